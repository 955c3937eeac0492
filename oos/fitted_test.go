package oos_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"runtime"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/assim/assim"
	"github.com/assim/assim/internal/fixture/testcase"
	"github.com/assim/assim/model"
	"github.com/assim/assim/model/series"
	"github.com/assim/assim/oos"
)

func readFitted(t testing.TB, text string) *oos.Fitted {
	t.Helper()
	f, err := oos.ReadFitted(strings.NewReader(text), nil)
	testcase.Check(t, err)
	return f
}

func tableFor(t testing.TB, f *oos.Fitted, csv string) *series.Table {
	t.Helper()
	table, err := f.ReadTable(strings.NewReader(csv), nil)
	testcase.Check(t, err)
	return table
}

func predicted(t testing.TB, f *oos.Fitted, table *series.Table, s oos.PredictSettings) *oos.Prediction {
	t.Helper()
	p, err := f.Predict(t.Context(), table, &s)
	testcase.Check(t, err)
	return p
}

// simulatedRows returns measurements of a study at the times step, 2·step, ...
func simulatedRows(t testing.TB, truth string, rows int, step float64, seed uint64) *series.Table {
	t.Helper()
	times := "t\n"
	for k := range rows {
		times += fmt.Sprintln(float64(k+1) * step)
	}
	f := readFitted(t, truth)
	table, err := f.Simulate(t.Context(), tableFor(t, f, times), &oos.PredictSettings{Seed: seed})
	testcase.Check(t, err)
	return table
}

func someRows(table *series.Table, from, to int) *series.Table {
	values := table.Values.Slice(from, to, 0, len(table.Names)).(*mat.Dense)
	return &series.Table{Times: table.Times[from:to], Names: table.Names, Values: values}
}

func asCSV(table *series.Table) string {
	csv := "t," + strings.Join(table.Names, ",") + "\n"
	for k, time := range table.Times {
		csv += fmt.Sprint(time, ",", strings.ReplaceAll(strings.Trim(fmt.Sprint(table.Values.RawRowView(k)), "[]"), " ", ","),
			"\n")
	}
	return csv
}

func fitText(t testing.TB, text, csv string) (*oos.Result, *oos.Fitted) {
	t.Helper()
	study, err := oos.ReadStudy(strings.NewReader(text), strings.NewReader(csv))
	testcase.Check(t, err)
	result, err := oos.Assimilate(t.Context(), study, &oos.StudySettings{Quick: true})
	testcase.Check(t, err)
	f, err := result.Inference.Fitted(t.Context())
	testcase.Check(t, err)
	return result, f
}

func reloaded(t testing.TB, f *oos.Fitted, study *oos.Study) (*oos.Fitted, error) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "model.json")
	testcase.Check(t, f.Save(path))
	file, err := os.ReadFile(path)
	testcase.Check(t, err)
	return oos.ReadFitted(bytes.NewReader(file), study)
}

func checkNear(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s is %.9g, want %.9g ± %.2g", what, got, want, tolerance)
	}
}

const (
	lineStudy = "x' = slope\nestimate slope = 1\nexact all\n"
	lineRows  = "t,x\n0,1.1\n1,2.9\n2,5.0\n3,7.1\n4,8.9\n5,11.2\n6,12.8\n7,15.1\n"
)

// checkLine compares the forecast of the line with the textbook intervals of a regression.
func checkLine(t *testing.T, f *oos.Fitted) {
	const squares = 42 // of the times about their mean
	data := tableFor(t, f, lineRows)
	values := data.Values.RawMatrix().Data
	_, slope := stat.LinearRegression(data.Times, values, nil, false)
	centre, variance := stat.MeanVariance(values, nil)
	level := math.Sqrt((7*variance - slope*slope*squares) / 6)
	p := predicted(t, f, tableFor(t, f, "t\n8\n20\n"), oos.PredictSettings{Continue: true})
	x, quantile := p.Columns["x"], distuv.StudentsT{Sigma: 1, Nu: 6}.Quantile(0.975)
	for k, time := range p.Times {
		mean, leverage := centre+slope*(time-3.5), 1.0/8+(time-3.5)*(time-3.5)/squares
		band, reach := quantile*level*math.Sqrt(leverage), quantile*level*math.Sqrt(1+leverage)
		checkNear(t, "the median", x.Median[k], mean, 1e-4)
		checkNear(t, "the band", x.Band[k][1]-mean, band, 0.06*band)
		checkNear(t, "the range", (x.Range[k][1]-x.Range[k][0])/2, reach, 0.06*reach)
	}
}

func TestSavedLineHasTheIntervalsOfARegression(t *testing.T) {
	result, f := fitText(t, lineStudy, lineRows)
	loaded, err := reloaded(t, f, nil)
	testcase.Check(t, err)
	checkLine(t, loaded)
	if _, err := json.Marshal(result); !errors.Is(err, assim.ErrUnsupported) {
		t.Errorf("marshalling a result gives %v", err)
	}
	_, err = f.Predict(t.Context(), tableFor(t, f, "t\n1\n2\n"), nil)
	if err == nil || !strings.Contains(err.Error(), "no stated start") {
		t.Errorf("a run with no start gives %v", err)
	}
}

// The files of every format version stay here, and are never made again.
func TestFirstFormatIsRead(t *testing.T) {
	file, err := os.ReadFile("testdata/line-v1.json")
	testcase.Check(t, err)
	checkLine(t, readFitted(t, string(file)))
	checkLine(t, readFitted(t, strings.Replace(string(file), "{", `{"later": [1],`, 1)))

	for _, c := range [][3]string{
		{`"version": 1`, `"version": 2, "estimates": {}`, "newer release"},
		{`"assim fit"`, `"other"`, "not a saved fit"},
		{`"estimates": [`, `"estimates": [1,`, "damaged"},
		{`"noise": [`, `"noise": [-1], "was": [`, "damaged"},
		{`"covariance": [`, `"covariance": [[-1]], "was": [`, "damaged"},
		{`x' = slope`, `x' = 2*slope`, "not the one that was fitted"},
		{`x' = slope`, `x' = (`, "damaged"},
	} {
		_, err := oos.ReadFitted(strings.NewReader(strings.Replace(string(file), c[0], c[1], 1)), nil)
		if err == nil || !strings.Contains(err.Error(), c[2]) {
			t.Errorf("with %s the error is %v", c[1], err)
		}
	}
	for end := 0; end < len(file)-2; end += 37 {
		if _, err := oos.ReadFitted(bytes.NewReader(file[:end]), nil); !errors.Is(err, assim.ErrInput) {
			t.Fatalf("the first %d bytes give %v", end, err)
		}
	}
}

func TestFailedSaveLeavesTheOldFile(t *testing.T) {
	dir, f := t.TempDir(), readFitted(t, lineStudy)
	path := filepath.Join(dir, "model.json")
	testcase.Check(t, os.WriteFile(path, []byte("old"), 0o666))
	testcase.Check(t, os.Mkdir(filepath.Join(dir, "folder"), 0o777))
	if new(oos.Fitted).Save(path) == nil || f.Save(filepath.Join(dir, "folder")) == nil {
		t.Error("a save did not fail")
	}
	old, _ := os.ReadFile(path)
	if entries, _ := os.ReadDir(dir); string(old) != "old" || len(entries) != 2 {
		t.Errorf("the file has %q, among %v", old, entries)
	}
}

func TestGoStudyIsGivenAgain(t *testing.T) {
	decay := func(power float64) *oos.Study {
		return &oos.Study{
			Model: model.ParamFunc{
				N: 1, Names: []string{"x"}, Parameters: []model.Param{{Name: "k", Value: 1}},
				F: func(dst []float64, _ float64, x, p []float64) { dst[0] = -p[0] * math.Pow(x[0], power) },
			},
			Estimate: []oos.Unknown{{Name: "k"}}, Exact: []string{"all"}, Initial: map[string]oos.Formula{"x": {Text: "5"}},
		}
	}
	study := decay(1)
	study.Table = simulatedRows(t, "x' = -0.3*x\nx(0) = 5\nobserve x = x ~ normal(0.1)", 20, 0.5, 1)
	result, err := oos.Assimilate(t.Context(), *study, nil)
	testcase.Check(t, err)
	f, err := result.Inference.Fitted(t.Context())
	testcase.Check(t, err)
	loaded, err := reloaded(t, f, decay(1))
	testcase.Check(t, err)
	p := predicted(t, loaded, study.Table, oos.PredictSettings{})
	if !reflect.DeepEqual(p, predicted(t, f, study.Table, oos.PredictSettings{})) {
		t.Error("the loaded fit predicts otherwise")
	}
	checkNear(t, "the rmse", p.Scores["x"].RMSE, math.Sqrt(result.Inference.RSS/20), 1e-5)
	for _, other := range []*oos.Study{nil, decay(1.001)} {
		if _, err := reloaded(t, f, other); !errors.Is(err, assim.ErrInput) {
			t.Errorf("another study gives %v", err)
		}
	}
}

func TestBandsHaveClosedForms(t *testing.T) {
	const z = 1.959964
	for _, c := range []struct {
		name, study string
		low, high   float64
	}{
		{"geometric Brownian motion", "x' = 0.1*x\ndiffusion x = 0.5*x\nx(0) = 1", math.Exp(-0.1 - z), math.Exp(-0.1 + z)},
		{"a stiff decay", "x' = -50*x - 1e-9*x^3\ndiffusion x = 10\nx(0) = 1", -z, z},
		{"an integral", "x' = v + 1e-9*v^3\nv' = 0\ndiffusion v = 1\nx(0) = 0\nv(0) = 0", -z * 8 / math.Sqrt(3),
			z * 8 / math.Sqrt(3)},
	} {
		f := readFitted(t, c.study)
		band := predicted(t, f, tableFor(t, f, "t\n4\n"), oos.PredictSettings{}).States["x"].Band[0]
		checkNear(t, c.name, band[0], c.low, 0.08*math.Abs(c.low))
		checkNear(t, c.name, band[1], c.high, 0.08*c.high)
	}
}

func TestInputsAndScoresOfAStudyAlone(t *testing.T) {
	f := readFitted(t, "x' = u\ninput u held\nx(0) = 1\nobserve n = x^2 ~ poisson\nexperiment id")
	p := predicted(t, f, tableFor(t, f, "id,t,u,n\na,0,1,\na,1,2,\na,2,0,12\nb,3,0,9\n"), oos.PredictSettings{})
	if got := fmt.Sprintf("%.6g %v %v", p.States["x"].Median, p.Experiments,
		p.Scores["n"].Cover); got != "[1 2 4 1] [a a a b] 0.5" {
		t.Error(got)
	}
	checkNear(t, "the log score", p.Scores["n"].LogScore,
		(distuv.Poisson{Lambda: 16}.LogProb(12)+distuv.Poisson{Lambda: 1}.LogProb(9))/2, 0.02)
	checkNear(t, "the range", p.Columns["n"].Range[2][1], 24, 1)
	_, err := f.Predict(t.Context(), tableFor(t, f, "id,t,n\na,1,2\n"), nil)
	if err == nil || !strings.Contains(err.Error(), `"u"`) {
		t.Errorf("a table without the input gives %v", err)
	}
}

// Where the model is about linear, the draws agree with the bands of the fit.
func TestContinuedExperimentsAgreeWithTheFit(t *testing.T) {
	csv := "id,t,y\n"
	for id, k := range []string{"0.2", "0.3", "0.4"} {
		rows := asCSV(simulatedRows(t, "x' = 2 - "+k+"*x\nx(0) = 1\nobserve y = x ~ normal(0.05)", 15, 0.3, uint64(id)))
		for _, line := range strings.Fields(rows)[1:] {
			csv += fmt.Sprint(id, ",", line, "\n")
		}
	}
	result, f := fitText(t, "x' = a - k*x\nx(0) = 1\nestimate a = 1\nestimate k = 0.1 each\n"+
		"exact all\nobserve y = x\nexperiment id", csv)
	at, err := result.Inference.At(t.Context(), 1, []float64{12})
	testcase.Check(t, err)
	for _, continued := range []bool{true, false} {
		x := predicted(t, f, tableFor(t, f, "id,t\n1,12\n"), oos.PredictSettings{Continue: continued}).States["x"]
		checkNear(t, "the median", x.Median[0], at.States.Values.At(0, 0), 1e-3)
		checkNear(t, "the deviation", (x.Band[0][1]-x.Band[0][0])/3.92, at.StatesSD.Values.At(0, 0),
			0.06*at.StatesSD.Values.At(0, 0))
	}
	// A new experiment learns its own rate from its first rows.
	fresh := simulatedRows(t, "x' = 2 - 0.36*x\nx(0) = 1\nobserve y = x ~ normal(0.05)", 30, 0.3, 9)
	fresh.Experiments = strings.Fields(strings.Repeat("new ", 30))
	checkNear(t, "the rmse", predicted(t, f, fresh, oos.PredictSettings{Given: 15}).Scores["y"].RMSE, 0.05, 0.04)
}

func TestPredictionDoesNotDependOnTheCores(t *testing.T) {
	f, table := readFitted(t, noisyLorenz), simulatedRows(t, noisyLorenz, 10, 0.05, 1)
	many := predicted(t, f, table, oos.PredictSettings{Draws: 100, Given: 3})
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	if !reflect.DeepEqual(many, predicted(t, f, table, oos.PredictSettings{Draws: 100, Given: 3})) {
		t.Error("one core predicts otherwise")
	}
}

// A new run of a fit without model error follows its equations, and one that goes on allows for what the data may hide.
func TestHiddenModelErrorWidensAForecast(t *testing.T) {
	var ratios []float64
	for seed := range uint64(8) {
		rows := simulatedRows(t, "x' = 2\nx(0) = 1\nobserve x = x ~ normal(0.1)", 12, 1, seed)
		result, f := fitText(t, "x' = slope\nestimate slope = 1\nx(0) = 1", asCSV(rows))
		if result.Inference.ModelNoise["x"] > 0 {
			continue
		}
		f, err := reloaded(t, f, nil)
		testcase.Check(t, err)
		band := func(continued bool) [2]float64 {
			return predicted(t, f, tableFor(t, f, "t\n24\n"), oos.PredictSettings{Continue: continued}).States["x"].Band[0]
		}
		fresh, continued, slope := band(false), band(true), result.Params[0].Value
		checkNear(t, "the middle of a new run", (fresh[0]+fresh[1])/2, 1+24*slope, 1e-6)
		ratios = append(ratios, (continued[1]-continued[0])/(fresh[1]-fresh[0]))
	}
	if !(stat.Mean(ratios, nil) > 1.2) {
		t.Errorf("the forecasts are %v times as wide", ratios)
	}
}
