package oos

import (
	"math"
	"os"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/fit/study"
	"github.com/assim/assim/model"
	"github.com/assim/assim/model/series"
)

const twoCompartments = "gut' = -gut\nbody' = gut - k*body\ngut(0) = 0\nbody(0) = 0\nexact all\nestimate k = 0.1\n"

// checkRecords returns the checked form of twoCompartments with more statements. A space in the table parts its rows.
func checkRecords(statements, table string) (*study.Study, error) {
	s, err := ReadStudy(strings.NewReader(twoCompartments+statements), strings.NewReader(strings.ReplaceAll(table, " ", "\n")))
	if err != nil {
		return nil, err
	}
	return s.compile()
}

func measuredRows(e study.Experiment) (rows []int) {
	for k, v := range e.Values {
		if !math.IsNaN(v) {
			rows = append(rows, k)
		}
	}
	return rows
}

func TestDoseRecordsMeanWhatTheyDoInNONMEM(t *testing.T) {
	const oral, both = "dose amt to gut\nobserve y = body", "dose amt to gut cmt 1\ndose amt to body over 2 cmt 2\nobserve y = body"
	for name, c := range map[string]struct {
		statements, table string
		doses             []study.Dose
		measured          []int
	}{
		"each evid": {oral, "TIME,AMT,Y,EVID 0,5,9,1 1,.,1,0 2,0,9,2 3,.,9,3 4,6,9,4 5,7,9,101 6,0,9,1 7,0,2,0",
			[]study.Dose{{Amount: 5}, {Row: 3, Route: -1, Reset: true}, {Row: 4, Reset: true, Amount: 6}, {Row: 5,
				Amount: 7}}, []int{1, 7}},
		"mdv":           {oral, "t,amt,y,Mdv 0,5,9,1 1,0,9,1 2,0,1,0", []study.Dose{{Amount: 5}}, []int{2}},
		"zeros fill":    {oral, "t,amt,y 0,5,0 1,0,0 2,5,0 3,0,1", []study.Dose{{Amount: 5}, {Row: 2, Amount: 5}}, []int{1, 3}},
		"a plain table": {oral, "t,amt,y 0,5,0 2,5,3", []study.Dose{{Amount: 5}, {Row: 1, Amount: 5}}, []int{0, 1}},
		"DV":            {"dose amt to gut\nobserve DV = body", "t,amt,dv 0,5,0.7 2,.,3", []study.Dose{{Amount: 5}}, []int{1}},
		"order":         {oral, "t,amt,y 2,.,1 2,5,. 2,.,2 0,4,.", []study.Dose{{Amount: 4}, {Row: 2, Amount: 5}}, []int{1, 3}},
		"repeats": {oral, "t,amt,rate,ii,addl,ss,y 0,5,2,12,3,.,. 50,5,.,24,.,1,. 60,5,0,8,1,2,. 70,0,3,0,0,3,. " +
			"75,1,0,9,0,0,. 80,.,.,.,.,.,1",
			[]study.Dose{
				{Amount: 5, Rate: 2, Interval: 12, Additional: 3}, {Row: 1, Amount: 5, Interval: 24, Steady: 1},
				{Row: 2, Amount: 5, Interval: 8, Additional: 1, Steady: 2}, {Row: 3, Rate: 3, Steady: 1}, {Row: 4, Amount: 1},
			}, []int{5}},
		"cmt": {both, "t,amt,cmt,rate,y 0,5,1,0,. 0,6,2,-2,. 1,7,.,.,. 2,.,3,.,1",
			[]study.Dose{{Amount: 5}, {Row: 1, Route: 1, Amount: 6}, {Row: 2, Amount: 7}}, []int{3}},
		"named cmt": {"dose amt to gut\ndose amt to body\nobserve y = body", "t,amt,CMT,y 0,5,body,. 1,6,Gut,. 2,.,cp,1",
			[]study.Dose{{Route: 1, Amount: 5}, {Row: 1, Amount: 6}}, []int{2}},
		"two columns": {"dose po to gut\ndose iv to body\nobserve y = body", "t,po,iv,y 0,5,0,. 1,.,6,. 2,.,.,1",
			[]study.Dose{{Amount: 5}, {Row: 1, Route: 1, Amount: 6}}, []int{2}},
		"duration": {oral, "t,amt,TINF,y 0,6,1.5,. 2,.,.,1", []study.Dose{{Amount: 6, Rate: 4}}, []int{1}},
		"its own dur": {"input dur\ndose amt to gut times k over dur\nobserve y = body", "t,amt,dur,y 0,6,1.5,. 2,.,.,1",
			[]study.Dose{{Amount: 6}}, []int{1}},
		"by default":  {"dose amt to gut", "t,amt,evid,body 0,5,1,0 2,0,0,1", []study.Dose{{Amount: 5}}, []int{1}},
		"a real rate": {"dose amt to gut\nobserve rate = body", "t,amt,rate 0,5,. 2,0,1", []study.Dose{{Amount: 5}}, []int{1}},
		"the long way": {oral + "\nlong cmt, dv\nobserve \"2\" = gut", "t,amt,cmt,dv,y 0,5,1,0,. 2,0,2,1,4",
			[]study.Dose{{Amount: 5}}, []int{2, 3}},
		"no dose": {"observe y = body", "t,amt,evid,y 0,5,1,3 2,0,7,1", nil, []int{0, 1}},
	} {
		s, err := checkRecords(c.statements, c.table)
		if err != nil {
			t.Errorf("%s: %v", name, err)
		} else if e := s.Experiments[0]; !reflect.DeepEqual(e.Doses, c.doses) || !slices.Equal(measuredRows(e), c.measured) {
			t.Errorf("%s: the doses are %+v and the values %v", name, e.Doses, e.Values)
		}
	}
}

func TestDoseRecordsThatAreRefused(t *testing.T) {
	const oral = "dose amt to gut"
	for _, c := range [][4]string{
		{oral, "evid", "5,5", "evid 5"}, {oral, "evid", "5,10101", "evid 10101"}, {oral, "evid", "5,0", "evid 0 is no dose"},
		{oral, "evid", ".,1", "no amount"}, {oral, "mdv", "5,100", "mdv 100"}, {oral, "rate", "5,-1", "rate -1"},
		{oral, "rate", "5,-2", "over DURATION"}, {oral, "rate", "5,-3", "rate -3"}, {oral, "rate", "0,3", "no amount"},
		{oral, "ss", "5,1", "no ii"}, {oral, "ss", "5,4", "ss 4"}, {oral, "addl", "5,2", "no ii"}, {oral, "addl", "5,-4", "addl -4"},
		{oral, "ii", "5,-1", "ii -1"}, {oral, "cmt", "5,-1", "cmt -1"}, {oral, "cmt", "0,-2", "turning a compartment off"},
		{oral + " cmt 1", "cmt", "5,2", "cmt 2, which the study does not take"}, {oral + " cmt 2", "other", "5,2", "without a cmt"},
		{oral, "cmt", "5,body", "names no state"}, {oral, "cmt", "5,1,. 0,5,2", "both would go"},
		{oral + " over 2", "rate", "5,0,. 0,5,-2", "mixes"}, {oral + " times k", "dur", "5,2", "input dur"},
		{oral, "limit", "0,0.1", "limit 0.1"}, {oral + " times 1 + t", "evid", "5,1,. 9,0,0,1 0,5,4", "time starts again"},
		{oral, "evid", "5,1,. 9,5,4", "which side of a reset"}, {oral, "evid", "5,1,. 9,0,0,1 3,0,0,1 0,5,4", "which side of a reset"},
		{oral + "\ndose amt to body", "ss", "0,1", "several parts"}, {"dose mg to gut", "evid", "5,1", `no column "mg"`},
	} {
		_, err := checkRecords(c[0]+"\nobserve y = body", "t,amt,"+c[1]+",y 0,"+c[2]+",. 1,.,.,2")
		if err == nil || !strings.Contains(err.Error(), c[3]) {
			t.Errorf("%q: got %v", c, err)
		}
	}
}

func TestSubjectsWithoutMeasurementsAreLeftOut(t *testing.T) {
	s, err := checkRecords("dose amt to gut times wt\ninput wt\nobserve y = body\nexperiment id",
		"id,t,amt,wt,y 1,0,5,.,. 2,0,5,70,. 2,1,.,.,3")
	if err != nil || len(s.Experiments) != 1 || s.Experiments[0].Label != "2" || !slices.Equal(s.LeftOut, []string{"1"}) {
		t.Fatal(s, err)
	}
}

func TestCovariatesOfText(t *testing.T) {
	const statements = "input arm\nobserve y = body + (arm == \"none\") + 2*(arm == \"High dose\")"
	table := "t,arm,y\n0, NONE ,1\n1,,1\n2,high dose,1\n3,low,1\n4,NA,1"
	stated, err := ReadStudy(strings.NewReader(twoCompartments+statements), strings.NewReader(table))
	if err != nil {
		t.Fatal(err)
	}
	if s, _ := stated.compile(); !slices.Equal(s.Experiments[0].Inputs, []float64{1, 1, 2, 0, 0}) {
		t.Error(s.Experiments[0].Inputs)
	}
	if _, err := checkRecords(statements, "t,arm,y 0,none,1 1,none.,1"); err == nil || !strings.Contains(err.Error(), "nearly") {
		t.Error(err)
	}
	if _, err := checkRecords(statements, "t,arm,y 0,A,1 1,B,1"); err == nil || !strings.Contains(err.Error(), `has "A", "B"`) {
		t.Error(err)
	}
}

func TestJumpsAndDosesReadInputsToo(t *testing.T) {
	const table = "t,amt,u,y 0,.,1,1 1,5,2,. 1,6,3,. 1,.,4,1"
	if _, err := checkRecords("input u\ndose amt to gut times u\nobserve y = body", table); err != nil {
		t.Errorf("each dose reads its own row: %v", err)
	}
	if _, err := checkRecords("input u\nat 1: gut = u\nobserve y = body", table); err == nil {
		t.Error("a jump cannot tell which of three values to read")
	}
}

func TestDoseRecordsInGoAndForPrediction(t *testing.T) {
	m, err := model.Parse("x' = -x")
	if err != nil {
		t.Fatal(err)
	}
	gap := math.NaN()
	values := []float64{5, 1, 12, 2, 9, 0, 0, gap, gap, 1}
	table := &series.Table{Times: []float64{0, 1}, Names: []string{"mg", "EVID", "ii", "addl", "x"}, Values: mat.NewDense(2, 5, values)}
	stated := Study{Model: m, Table: table, Doses: []Dose{{Column: "mg", To: "x"}}}
	want := []study.Dose{{Amount: 5, Interval: 12, Additional: 2}}
	s, err := stated.compile()
	if err != nil || len(s.Columns) != 1 || !reflect.DeepEqual(s.Experiments[0].Doses, want) || values[4] != 9 {
		t.Fatal(s, err)
	}
	f, err := ReadFitted(strings.NewReader(twoCompartments+"input sex\ndose mg to gut times 1 + (sex == \"f\")"), nil)
	if err != nil {
		t.Fatal(err)
	}
	if table, err = f.ReadTable(strings.NewReader("t,sex,amount,II,ADDL\n0,m,5,12,2\n"+
		"9,,.,.,."), map[string]string{"mg": "amount"}); err != nil {
		t.Fatal(err)
	}
	runs, err := f.experiments(table, false)
	if err != nil || !reflect.DeepEqual(runs[0].Doses, want) || !slices.Equal(runs[0].Inputs, []float64{0, 0}) {
		t.Fatal(runs, err)
	}
}

func TestPublishedDoseRecordsAreReadUnchanged(t *testing.T) {
	for name, want := range map[string][3]int{"theoph": {12, 12, 132}, "phenobarbital": {59, 589, 155}, "warfarin": {32, 32, 483}} {
		statements, err := os.ReadFile("../../shared/targets/populations/" + name + ".study")
		table, _ := os.ReadFile("../../shared/targets/populations/" + name + ".csv")
		if err != nil {
			t.Skip(err)
		}
		fixed := regexp.MustCompile(`each ~ lognormal`).ReplaceAllString(string(statements), "")
		stated, err := ReadStudy(strings.NewReader(fixed), strings.NewReader(string(table)))
		if err != nil {
			t.Fatal(name, err)
		}
		s, _ := stated.compile()
		got := [3]int{len(s.Experiments)}
		for _, e := range s.Experiments {
			got[1], got[2] = got[1]+len(e.Doses), got[2]+len(measuredRows(e))
		}
		if got != want {
			t.Errorf("%s has %v subjects, doses and values, want %v", name, got, want)
		}
	}
}
