package series_test

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/model/series"
)

// ask makes settings from words such as "time=day"; the others are Columns.
func ask(words string) *series.TableSettings {
	var s series.TableSettings
	for word := range strings.FieldsSeq(words) {
		switch setting, name, _ := strings.Cut(word, "="); setting {
		case "time":
			if name == "" {
				s.Columns = append(s.Columns, word)
			}
			s.TimeColumn += name
		case "experiment":
			s.Experiment = name
		case "long":
			s.Key, s.Value, _ = strings.Cut(name, ",")
		case "+step":
			s.Step = 2
		case "+hours":
			s.TimeUnit = time.Hour
		case "+seconds":
			s.TimeUnit = time.Second
		case "+minutes":
			s.TimeUnit = time.Minute
		case "clock":
			s.Clock = series.ClockFormat(name)
		case "+optional":
			s.Optional = true
		default:
			s.Columns = append(s.Columns, strings.ReplaceAll(word, "%_", "% "))
		}
	}
	return &s
}

// summary prints the times, names, values and experiments of a table.
func summary(table *series.Table) string {
	return fmt.Sprint(table.Times, table.Names, table.Values.RawMatrix().Data, table.Experiments)
}

var tables = []struct{ text, ask, want string }{
	// Labels that begin like comments
	{"id,t,x\nc,0,1\n#1,0,2\n%A,0,3\n//b,0,4\n#A1,0,5\n", "experiment=id", "[0 0 0 0 0] [x] [1 2 3 4 5] [c #1 %A //b #A1]"},
	{"# by hand\nid;t;x\n#1;0;1,5\n# #1;1;9\n#b;0;\n", "experiment=id x", "[0 0] [x] [1.5 NaN] [#1 #b]"},
	{"id\tt\tx\n#1\t0\t\na\t0\t2\n", "experiment=id", "[0 0] [x] [NaN 2] [#1 a]"},
	{"#1 0 1\na 1 2\n", "experiment=1 time=2", "[0 1] [] [1 2] [#1 a]"},
	{"k,t,v\n% O2,0,1\nflow,0,2\n%CO2,1,3\n", "long=k,v %_O2 flow", "[0 0] [% O2 flow] [1 NaN NaN 2] []"},
	{"sample,t,x\nblank,0,1\n#7,1,2\n", "x", "[0 1] [x] [1 2] []"},
	// Rows that were made comments
	{"id,t,x\na,0,1\n#a,1,9\n%a,2,9\n# b,0,9\n#Total,3,9\n##1,0,9\n", "experiment=id", "[0] [x] [1] [a]"},
	{"#gain,1,2\nid,t,x\n1,0,1\n#2,0,9\n3,0,2\n", "experiment=id", "[0 0] [x] [1 2] [1 3]"},
	{"id t x\nm1 0 1\n#m2 0 9\n#fed 3 times\n", "experiment=id", "[0] [x] [1] [m1]"},
	{"t,x\n0,1\n#0.5,9\n%note,9\n1,2\n", "", "[0 1] [x] [1 2] []"},
	{"name,t,x\nAnn,0,1\n#Bob,1,9\n", "x", "[0] [x] [1] []"},
	// An unnamed first column that is the time
	{",y\n0,1\n1,2\n2,3\n7,4\n", "y", "[0 1 2 7] [y] [1 2 3 4] []"},
	{",sum,y\n1990,1,5\n1991,2,4\n1993,7,3\n", "y", "[1990 1991 1993] [y] [5 4 3] []"},
	{",a,y\n0,1,5\n10,2,4\n20,7,3\n", "", "[0 10 20] [a y] [1 5 2 4 7 3] []"},
	// Elapsed times
	{"t,x\n00:30,1\n75:00,2\n1:20:00,3\n", "clock=mm:ss +minutes", "[0.5 75 80] [x] [1 2 3] []"},
	{"t,x\n00:00,1\n00:05,2\n", "clock=hh:mm +seconds", "[0 300] [x] [1 2] []"},
	{"Time (mm:ss),x\n00:05,1\n30:00,2\n", "+seconds", "[5 1800] [x] [1 2] []"},
	{"t,x\n00:00.5,1\n01:02.25,2\n", "+seconds", "[0.5 62.25] [x] [1 2] []"},
	{"date,time,x\n2024-01-01,00:10,1\n2024-01-01,00:20,2\n", "clock=mm:ss +seconds time=time x", "[10 20] [x] [1 2] []"},
	{"t,x\n00:00,1\n00:06,2\n", "+hours", "[0 0.1] [x] [1 2] []"},
	{"t,x\n08:30,1\n08:35,2\n", "+minutes", "[0 5] [x] [1 2] []"},
	{"t,x\n0:00,1\n6:00,2\n", "", "[0 0.25] [x] [1 2] []"},
	{",age,x\n0,0 days 00:30:00,1\n2,1 days 02:00:00.000000,2\n3,-1 days +23:00:00,3\n", "+hours x", "[0.5 26 -1] [x] [1 2 3] []"},
	{"t,x\n0 days,1\n2 days,2\n", "", "[0 2] [x] [1 2] []"},
	{"t,x\n6:00:00,1\n\"1 day, 12:00:00\",2\n", "", "[0.25 1.5] [x] [1 2] []"},
	// Members of a family
	{"t,y1,Y_2,y[3],y3\n0,1,2,3,9\n", "y[1] y[2] y[3]", "[0] [y[1] y[2] y[3]] [1 2 3] []"},
	{"t,\"z[1, 2]\",z_2_1\n0,4,5\n", "z[1,2] z[2,1]", "[0] [z[1,2] z[2,1]] [4 5] []"},
	{"t,S1,u1\n0,1,2\n", "+optional S[1] s[1] u[1] u1", "[0] [S[1] u1] [1 2] []"},
	{"t,k,v\n0,y1,1\n0,y2,2\n", "long=k,v y[2]", "[0 0] [y[2]] [NaN 2] []"},
	// Rows
	{"t,x\n2,1\n0,.\n2,3\n", "", "[2 0 2] [x] [1 NaN 3] []"},
	{"id,t,x\n01,0,1\n1,0,2\nNone,0,3\n 01 ,1,4\n", "experiment=id", "[0 0 0 1] [x] [1 2 3 4] [01 1 None 01]"},
	{"id,t,x\ncontrol,0,1\n1,0,2\n2,0,3\n2,1,4\n", "experiment=id", "[0 0 0 1] [x] [1 2 3 4] [control 1 2 2]"},
	{"id,x\na,.\nb,2\n,\na,3\n", "+step experiment=id", "[0 0 2] [x] [NaN 2 3] [a b a]"},
	{"\"u\",\"y\",\"Ts\",\n1,2,4,\n3,4,,\n", "+step y u", "[0 2] [y u] [2 1 4 3] []"},
	{"\"B\" \"day\"\n\"1978-01-22\" 1 1\n\"1978-01-23\" 6 2\n", "time=day B", "[1 2] [B] [1 6] []"},
	// Names
	{"t,I,i,T\n0,1,2,3\n", "i I T t", "[0] [i I T t] [2 1 3 0] []"},
	{"Time,Conc,id\n5,1,7\n", "conc conc 2 id Time experiment=ID", "[5] [conc conc 2 id Time] [1 1 1 7 5] [7]"},
	{"t,S,x\n0,1,2\n", "+optional s S T X y", "[0] [S X] [1 2] []"},
	{"date,x\n2024-01-03,1\n2024-01-01,2\n", "date x", "[2 0] [date x] [2 1 0 2] []"},
	{"t,De\u0301bit,ｐＨ\n0,1,2\n", "Débit pH", "[0] [Débit pH] [1 2] []"},
	{"t,x\n12,1\n45306,2\n", "+hours", "[12 45306] [x] [1 2] []"},
	// Other columns
	{"t,x,note\n0,1,a;5\n1,2,<3;4\n2,3\n,,the end\n", "x", "[0 1 2] [x] [1 2 3] []"},
	{"code,t,x\nfoo,0,1\n2,1,2\n3,2,3\n4,3,4\n", "x", "[0 1 2 3] [x] [1 2 3 4] []"},
	{"t,x,\xf0\xe0\xf1\n0,1,2\n", "x", "[0] [x] [1] []"},
	// The long form
	{"t,k,v,sd\n0,a,1,0.1\n0,NA,2,0.2\n0,a,.,0.3\n", "long=k,v", "[0 0 0] [a NA sd] [1 NaN 0.1 NaN 2 0.2 NaN NaN 0.3] []"},
	{"t;k;v\n0;flag;<ok>\n0;a;0,5\n", "long=k,v A", "[0 0] [A] [NaN 0.5] []"},
	{"t,dvid,dv\n0,2,5\n1,1,6\n", "long=dvid,dv 1 2", "[0 1] [1 2] [NaN 5 6 NaN] []"},
	{"k,v\np,1\nq,2\np,3\n", "long=k,v +step p", "[0 0 2] [p] [1 NaN 3] []"},
	{"t,k,v\n0,S,1\n0,s,2\n", "long=k,v S", "[0 0] [S] [1 NaN] []"},
	{"t,k,v\n0,CO,1\n0,Co,2\n", "long=k,v CO Co", "[0 0] [CO Co] [1 NaN NaN 2] []"},
	{"id,t,x\ntotal,0,1\nfree,0,2\ntotal,1,3\n", "experiment=id", "[0 0 1] [x] [1 2 3] [total free total]"},
	// Dates and times of day
	{"id,date,x\na,2024-01-05,1\nb,2024-03-01,2\na,2024-01-02,3\nb,2024-03-02,4\n", "experiment=id", "[3 0 0 1] [x] [1 2 3 4] [a b a b]"},
	{"Day,Month,Year,x\n1,3,2024,1\n28,Feb,2024,2\n", "", "[2 0] [x] [1 2] []"},
	{"year,month,day,x\n2023,12,31,1\n2024,1,2,2\n", "time=day x", "[0 2] [x] [1 2] []"},
	{"year,month,day,x\n2024,1,31,1\n2024,2,2,2\n", "time=year x", "[0 2] [x] [1 2] []"},
	{"year,month,day,x\n2024,1,3,1\n2024,1,5,2\n", "time=day x", "[3 5] [x] [1 2] []"},
	{"year,month,day,x\n2024,1,3,1\n2024,2,40,2\n", "time=day x", "[3 40] [x] [1 2] []"},
	{"year,month,x\n2024,1,1\n2024,2,2\n", "", "[0 31] [x] [1 2] []"},
	{"year,month,day,hour,x,min\n2024,1,1,23,1,7\n2024,1,2,1,2,8\n", "+hours", "[0 2] [x min] [1 7 2 8] []"},
	{"year,month,day,time,x\n2024,1,1,23:00,1\n2024,1,2,1:30,2\n", "+hours time=time", "[0 2.5] [x] [1 2] []"},
	{"time,date,x\n01:30,2024-01-02,1\n23:00,2024-01-01,2\n", "+hours", "[2.5 0] [x] [1 2] []"},
	{"date,time,x\n2024-01-02,01:30,1\n2024-01-01,23:00,2\n", "+hours time=time", "[2.5 0] [x] [1 2] []"},
	{"clock,x\n9:30,.\n08:00:00,2\n49:00,3\n", "+hours x", "[1.5 0 41] [x] [NaN 2 3] []"},
	// Finding the time
	{"rownames,Subject,Wt,Time,c\n1,1,70,0,5\n2,1,70,1,6\n3,2,60,0,7\n", "experiment=Subject c", "[0 1 0] [c] [5 6 7] [1 1 2]"},
	{"n,id,wt,age,c\n1,a,70,0,5\n2,a,70,3,6\n3,b,60,0,7\n4,b,60,2,7\n", "experiment=id c", "[0 3 0 2] [c] [5 6 7 7] [a a b b]"},
	{"id,date,hour,c\na,2024-01-01,1,5\na,2024-01-01,1,6\na,2024-01-01,2,7\n", "experiment=id c", "[1 1 2] [c] [5 6 7] [a a a]"},
	{"hare,lynx,age\n30,4,0\n47,6,1\n20,9,2.5\n", "hare lynx", "[0 1 2.5] [hare lynx] [30 4 47 6 20 9] []"},
	{"0,1\n0,2\n5,3\n5,4\n9,5\n", "", "[0 0 5 5 9] [] [1 2 3 4 5] []"},
	{"c,time_h\n1,4\n2,0\n", "", "[4 0] [c] [1 2] []"},
}

func TestTables(t *testing.T) {
	for _, c := range tables {
		table, err := series.ReadTable(strings.NewReader(c.text), ask(c.ask))
		if err != nil {
			t.Errorf("%q with %q: %v", c.text, c.ask, err)
		} else if got := summary(table); got != c.want {
			t.Errorf("%q with %q:\ngot  %s\nwant %s", c.text, c.ask, got, c.want)
		}
	}
}

var tableRefusals = []struct {
	text, ask     string
	line          int
	setting, says string
}{
	{"id,t,x\na,0,1\n#b,0,2\n", "experiment=id", 3, "", "may be a label"},
	{"id,t,x\na,0,1\n#1,0,2\n#1,1,2o\n", "experiment=id", 4, "Missing", `"2o"`},
	{",age,y\n0,0,9\n1,0.25,8\n3,1,7\n", "y", 1, "TimeColumn", `times in "age"`},
	{",age,y\n0,0,9\n1,0.25,8\n3,1,7\n", "", 1, "TimeColumn", `times in "age"`},
	{",age,y\n0,0,9\n10,2.5,8\n20,5,7\n", "", 1, "TimeColumn", `times in "age"`},
	{",age,y\n0,1,9\n1,0,8\n3,2,7\n", "y", 1, "TimeColumn", `times in "age"`},
	{"index,age,y\n4,0,9\n5,0.5,8\n6,2,7\n", "y", 1, "TimeColumn", `times in "age"`},
	{",id,age,y\n0,a,0,9\n1,a,0.5,8\n0,b,0,7\n1,b,0.5,6\n", "experiment=id y", 1, "TimeColumn", `times in "age"`},
	{"t,x\n00:00,1\n00:30,2\n", "+seconds", 2, "Clock", "mm:ss"},
	{"t,x\n12:00,1\n12:05,2\n", "+seconds", 2, "Clock", "mm:ss"},
	{"t,x\n00:00,1\n00:30,2\n", "+minutes", 2, "Clock", "mm:ss"},
	{"t,x\n00:00,1\n00:05,2\n", "", 2, "Clock", "mm:ss"},
	{"t,x\n00:00,1\n00:75,2\n", "clock=mm:ss", 3, "", "not an elapsed time"},
	{"t,x\n59:50,1\n00:10,2\n", "clock=mm:ss", 3, "", "next hour"},
	{"t,y1,y_1\n0,1,2\n", "y[1]", 1, "Columns", "column 2 or column 3"},
	{",y\n0,1\n1,2\n2,3\n4,4\n", "y", 1, "TimeColumn", "numbers the rows"},
	{"t,y1\n0,1\n", "y[2]", 1, "Columns", `nor "y2", "y_2"`},
	{"t,x\n0,1\n", "clock=ss", 0, "Clock", "hh:mm or mm:ss"},
	{"t,x\n0,1\n1,1_2\n", "", 3, "Missing", `"1_2"`},
	{"t,x\n0,1\n1,0x1p4\n", "", 3, "Missing", `"0x1p4"`},
	{"Timestamp,x\n45306.25,1\n45306.5,2\n", "+hours x", 2, "TimeFormat", "count of days"},
	{"t,conc\n0,<0.1\n1,2\n", "conc", 2, "Missing", `"<0.1" in "conc" is a limit`},
	{"t,k,v\n0,a,1\n1,a,BLQ\n", "long=k,v", 3, "Missing", `"BLQ"`},
	{"t,dose,conc (mg/L)\n0,1,2\n", "cnoc", 1, "Columns", `nearest is "conc (mg/L)"`},
	{"t,k,v\n0,prey,1\n", "long=k,v pery", 1, "Columns", `nearest is "prey"`},
	{"Subject,t,x\n1,0,1\n", "experiment=subjct", 1, "Experiment", `nearest is "Subject"`},
	{"t,x\n0,1\n", "+optional y z", 1, "Columns", `no column "y"`},
	{"t,x\n0,1\n", "T", 1, "Columns", `no column "T"`},
	{"t,S\n0,1\n", "S s", 1, "Columns", `no column "s"`},
	{"t,ab,AB\n0,1,2\n", "Ab", 1, "Columns", "column 2 or column 3"},
	{"t,k,v,a\n0,a,1,2\n", "long=k,v a", 1, "Columns", `the key "a" or column 4`},
	{"t,k,v\n0,a,1\n1,,2\n", "long=k,v", 3, "", "no key"},
	{"t,k,v\n0,hare,1\n1,Hare,2\n", "long=k,v hare", 3, "", `"Hare" is nearly "hare"`},
	{"t,k,v\n0,hare.,1\n1,hare,2\n", "long=k,v hare", 2, "", `"hare." is nearly`},
	{"t,k,v\n0,hare,1\n1,ｈａｒｅ,2\n", "long=k,v hare", 3, "", "is nearly"},
	{"t,k,v\n0,\xf0\xe0\xf1,1\n", "long=k,v", 2, "Encoding", "neither Unicode"},
	{"id,t,x\na,0,1\n\xf0\xe0\xf1,0,2\n", "experiment=id", 3, "Encoding", "neither Unicode"},
	{"id,t,x\na,0,1\na,1,2\nTotal:,1,3\n", "experiment=id", 4, "", "summary"},
	{"t,k,v\n0,a,1\n", "long=k", 0, "Value", "needs"},
	{"t,k,v\n0,a,1\n", "long=k,k", 1, "Value", "both"},
	{"id,t,x\na,0,1\n,1,2\n", "experiment=id", 3, "", "no experiment"},
	{"t,x\n0,1\n.,2\n", "x", 3, "", "no time"},
	{"t,x\n23:00,1\n23:30,2\n00:00,3\n", "", 4, "", "next day"},
	{"year,month,day,x\n2023,2,28,1\n2023,2,29,2\n", "", 3, "TimeFormat", "2023-02-29"},
	{"day,hour,x\n1,0,1\n1,6,2\n2,0,3\n", "x", 1, "TimeColumn", `"day" or in "hour"`},
	{"age,month,x\n0.5,12,1\n0.6,1,2\n", "x", 1, "TimeColumn", `"age" or in "month"`},
	{"hare,lynx\n30,4\n47,6\n20,9\n", "", 1, "TimeColumn", "clearly"},
	{"tank,age,x\n1,0,1\n1,1,2\n2,0,3\n2,1,4\n3,0,5\n", "x", 1, "TimeColumn", "clearly"},
	{"t,x,y\n0,1,2\n1,2\n", "x", 3, "", "ends after"},
}

func TestTableRefusals(t *testing.T) {
	for _, c := range tableRefusals {
		_, err := series.ReadTable(strings.NewReader(c.text), ask(c.ask))
		got, ok := errors.AsType[*series.ParseError](err)
		if !ok || got.Line != c.line || got.Setting != c.setting || !strings.Contains(got.Reason, c.says) {
			t.Errorf("%q with %q: got %v, want line %d, %q and %q", c.text, c.ask, err, c.line, c.setting, c.says)
		}
	}
}

func TestTableReadsTheSpellingsOfASeries(t *testing.T) {
	for name, c := range spellings {
		for _, columns := range [][]string{nil, {"débit", "x"}} {
			var s series.TableSettings
			if c.settings != nil {
				s.CSVSettings = *c.settings
			}
			if s.Columns == nil {
				s.Columns = columns
			}
			table, err := series.ReadTable(strings.NewReader(c.text), &s)
			if err != nil {
				t.Errorf("%s with %q: %v", name, columns, err)
			} else if got := summary(table); !strings.HasPrefix(got, "[0 0.5 1] ") || !strings.HasSuffix(got, " [1234.5 -2 NaN 0.25 7 3] []") {
				t.Errorf("%s with %q: got %s", name, columns, got)
			}
		}
	}
}

func TestOriginIsTheStartThatExperimentsShare(t *testing.T) {
	const file = "id,date,x\na,2024-01-05,1\na,2024-01-02,2\nb,%s,3\n"
	for start, want := range map[string]time.Time{"2024-01-02": time.Date(2024, 1, 2, 0, 0, 0, 0, time.UTC), "2024-01-03": {}} {
		table, err := series.ReadTable(strings.NewReader(fmt.Sprintf(file, start)), ask("experiment=id"))
		if err != nil || !table.Origin.Equal(want) || table.TimeUnit != series.Day {
			t.Errorf("b from %s: got %+v and %v, want the origin %v", start, table, err, want)
		}
	}
}

// longFile returns shuffled rows whose value and deviation follow from the other cells.
func longFile(experiments int) string {
	var rows []string
	for e := range experiments {
		for k := range 10 {
			value := 100*e + k
			rows = append(rows, fmt.Sprintf("run %d,%d,%c,%d,%d\n", e, k/2, 'p'+k%2, value, value+1))
		}
	}
	rand.New(rand.NewPCG(1, 2)).Shuffle(len(rows), func(i, j int) { rows[i], rows[j] = rows[j], rows[i] })
	return "id,t,k,v,sd\n" + strings.Join(rows, "")
}

func TestLongRowsKeepTheirOwnCells(t *testing.T) {
	table, err := series.ReadTable(strings.NewReader(longFile(50)), ask("experiment=id long=k,v p q sd"))
	if err != nil || len(table.Times) != 500 {
		t.Fatal(err)
	}
	for k, at := range table.Times {
		row := table.Values.RawRowView(k)
		value := int(row[2]) - 1
		want := []float64{nan, nan, row[2]}
		want[value%2] = float64(value)
		if !floats.Same(row, want) || at != float64(value%100/2) || table.Experiments[k] != fmt.Sprint("run ", value/100) {
			t.Fatalf("row %d is %v at %v in %s", k, row, at, table.Experiments[k])
		}
	}
}

func BenchmarkReadTable(b *testing.B) {
	for _, experiments := range []int{1000, 10_000, 100_000} {
		b.Run(fmt.Sprint(experiments), func(b *testing.B) {
			file := longFile(experiments)
			for b.Loop() {
				if _, err := series.ReadTable(strings.NewReader(file), ask("experiment=id long=k,v p q sd")); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}

func TestFilesOfTheStudies(t *testing.T) {
	studies, _ := filepath.Glob("../../../shared/*/*.study")
	if len(studies) == 0 {
		t.Skip("the shared studies are absent")
	}
	elsewhere := map[string]string{"flu.study": "flu.txt", "lynx-hare.study": "../data/hudson-bay-lynx-hare.csv"}
	for _, study := range studies {
		path := strings.TrimSuffix(study, "study") + "csv"
		if other, found := elsewhere[filepath.Base(study)]; found {
			path = filepath.Join(filepath.Dir(study), other)
		}
		text, textErr := os.ReadFile(study)
		data, dataErr := os.ReadFile(path)
		if err := errors.Join(textErr, dataErr); err != nil {
			t.Fatal(err)
		}
		var words string
		for line := range strings.Lines(string(text)) {
			switch fields := append(strings.Fields(line), ""); fields[0] {
			case "observe", "input":
				words += " " + fields[1]
			case "time", "experiment":
				words += " " + fields[0] + "=" + fields[1]
			case "step":
				words += " +step"
			}
		}
		s := ask(words)
		table, err := series.ReadTable(strings.NewReader(string(data)), s)
		if err != nil || table.Validate() != nil || !slices.Equal(table.Names, s.Columns) {
			t.Fatalf("%s: got %v and %v", path, table, err)
		}
		s.TimeColumn = ""
		if found, err := series.ReadTable(strings.NewReader(string(data)), s); err != nil || summary(found) != summary(table) {
			t.Errorf("%s without the name of its times: got %v and %v", path, found.Times, err)
		}
	}
}

func TestSpacesInNamesNeedNotMatch(t *testing.T) {
	s := &series.TableSettings{CSVSettings: series.CSVSettings{Columns: []string{"flow rate", "in\u00a0let"}}}
	table, err := series.ReadTable(strings.NewReader("t,in  let,flow\u00a0rate\n0,1,2\n"), s)
	if err != nil || !slices.Equal(table.Values.RawRowView(0), []float64{2, 1}) {
		t.Errorf("got %v and %v", table, err)
	}
}

func TestTableValidate(t *testing.T) {
	values := mat.NewDense(2, 1, []float64{1, nan})
	if err := (&series.Table{Times: []float64{1, 1}, Values: values}).Validate(); err != nil {
		t.Error(err)
	}
	for _, table := range []*series.Table{
		nil, {}, {Times: []float64{0}, Values: values}, {Times: []float64{0, nan}, Values: values},
		{Times: []float64{1e308, -1e308}, Values: values},
		{Times: []float64{0, 1}, Values: values, Names: []string{"a", "b"}},
		{Times: []float64{0, 1}, Values: values, Experiments: []string{"a"}},
	} {
		if err := table.Validate(); !errors.Is(err, fault.ErrInput) {
			t.Errorf("%+v: got %v", table, err)
		}
	}
}

func FuzzReadTable(f *testing.F) {
	for _, c := range tables {
		f.Add(c.text, c.ask, uint16(0))
	}
	for i, c := range tableRefusals {
		f.Add(c.text, c.ask, uint16(1)<<(i%16))
	}
	f.Fuzz(func(t *testing.T, text, words string, bits uint16) {
		s, other := ask(words), fuzzSettings(bits)
		s.Separator, s.Decimal, s.TimeFormat = other.Separator, other.Decimal, other.TimeFormat
		s.Missing, s.HeaderLine, s.Encoding = other.Missing, other.HeaderLine, other.Encoding
		table, err := series.ReadTable(strings.NewReader(text), s)
		if err == nil {
			err = table.Validate()
		}
		if _, ok := errors.AsType[*series.ParseError](err); err != nil && !ok {
			t.Fatal(err)
		}
	})
}
