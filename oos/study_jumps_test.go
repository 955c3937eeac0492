package oos_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim"
	"github.com/assim/assim/internal/fixture/testcase"
	"github.com/assim/assim/oos"
)

func checkAll(t *testing.T, what string, got, want []float64, tolerance float64) {
	t.Helper()
	if !slices.EqualFunc(got, want, func(a, b float64) bool { return math.Abs(a-b) <= tolerance }) {
		t.Errorf("%s:\n got %.8g\nwant %.8g", what, got, want)
	}
}

// followed returns the medians of y that Follow gives, one for each line.
func followed(t *testing.T, f *oos.Fitted, csv string, s oos.PredictSettings) (medians []float64, err error) {
	s.Rolling = true
	_, err = f.Follow(t.Context(), strings.NewReader(csv), nil, &s, func(p *oos.Prediction) error {
		medians = append(medians, p.Columns["y"].Median...)
		return nil
	})
	return medians, err
}

func TestReportsWithJumpsAreRightWithModelErrorToo(t *testing.T) {
	var cases map[string]struct{ Params map[string][2]float64 }
	testcase.Check(t, json.Unmarshal([]byte(fileText(t, "testdata/reports/expected.json")), &cases))
	for _, name := range []string{"weekly-sums", "steady-doses", "delayed-input"} {
		path := "testdata/reports/" + name
		result := assimilateText(t, strings.Replace(fileText(t, path+".study"), "exact all", "", 1), fileText(t, path+".csv"))
		for _, p := range result.Params {
			if limits := cases[name].Params[p.Name]; !(p.Value >= limits[0] && p.Value <= limits[1]) {
				t.Errorf("%s: got %s = %g, want it in %v", name, p.Name, p.Value, limits)
			}
		}
	}
}

func TestEveryModeOfPredictionFollowsJumps(t *testing.T) {
	const decay = "x(0) = 0\nexact all\ntime t\nobserve y = x ~ normal(1)\n"
	for _, c := range []struct {
		text, table string
		want        []float64
	}{
		{decay + "x' = 0\ndose amt to x after 1.5", "t,amt,rate,ii,addl\n0,4,2,3,1\n2,,,,\n5,1,,,\n9,,,,", []float64{0, 1, 5, 9}},
		{decay + "x' = -log(2)*x\ndose amt to x", "t,amt,ss,ii\n0,1,1,1\n1,,,\n2,3,,", []float64{2, 1, 3.5}},
		{decay + "x' = 1\nbefore 0: x = 1\nat 1: x = 2*x\nwhen x >= 6: x = 0", "t\n0\n1\n2\n3.5", []float64{1, 2, 5, 0.5}},
		{decay + "x' = u(t - 1.5)\ninput u held", "t,u\n0,0\n1,2\n2,0\n3,0\n4,0", []float64{0, 0, 0, 1, 2}},
		{"x' = 1\nx(0) = 0\nexact all\ntime t\nobserve y = x summed ~ normal(1)", "t,y\n1,\n2,2\n3,\n4,6", []float64{0.5, 2, 2.5, 6}},
	} {
		f := readFitted(t, c.text)
		for _, s := range []oos.PredictSettings{{}, {Given: 2}, {Rolling: true}, {Rolling: true, Ahead: 2}} {
			p := predicted(t, f, tableFor(t, f, c.table), s)
			if checkAll(t, fmt.Sprint(c.text, s), p.Columns["y"].Median, c.want, 1e-6); len(p.States) != 1 {
				t.Errorf("%s shows %d states", c.text, len(p.States))
			}
			got, err := followed(t, f, c.table, s)
			testcase.Check(t, err)
			checkAll(t, fmt.Sprint("following ", c.text, s), got, c.want, 1e-6)
		}
	}
}

func TestAnEmptySummedColumnRestartsAtEachRow(t *testing.T) {
	f := readFitted(t, "x' = 1\nx(0) = 0\nexact all\ntime t\nobserve y = x summed")
	checkAll(t, "the sums", predicted(t, f, tableFor(t, f, "t\n1\n2\n4"), oos.PredictSettings{}).Columns["y"].Median,
		[]float64{0.5, 1.5, 6}, 1e-9)
}

func TestDrawsCarryModelErrorThroughJumps(t *testing.T) {
	// The first is forecast by its moments. The condition of the second, which never holds, makes it take draws.
	for _, more := range []string{"", "when x > 100: x = 0"} {
		f := readFitted(t, "x' = 0\nx(0) = 0\ndiffusion x = 1\ntime t\nobserve y = x\nat 1: x = 3*x\nbefore 3: x = 0\n"+more)
		var deviations []float64
		for _, band := range predicted(t, f, tableFor(t, f, "t\n1\n2\n3"), oos.PredictSettings{}).States["x"].Band {
			deviations = append(deviations, (band[1]-band[0])/(2*1.96))
		}
		checkAll(t, "the deviations", deviations, []float64{1, math.Sqrt(10), 0}, 0.15)
	}
}

func TestNoDrawEscapesAnEvent(t *testing.T) {
	f := readFitted(t, "x' = 1\nx(0) = 0\ndiffusion x = 0.3\ntime t\nobserve y = x ~ normal(0.01)\nwhen x > 1: x = 0")
	for _, table := range []string{"t,y\n0.2,0.2\n3,", "t,y\n0.9,1.05\n3,"} {
		p := predicted(t, f, tableFor(t, f, table), oos.PredictSettings{Given: 1, Draws: 400})
		if band := p.States["x"].Band[1]; !(band[1] <= 1) {
			t.Errorf("after %q the band is %v", table, band)
		}
	}
}

// A saved fit goes on with its additional doses, a dose after its last value, its sums and the past of its inputs.
func TestAContinuedRunIsTheRestOfTheWholeOne(t *testing.T) {
	const text = "x' = u(t - 1.5) - k*x\nx(0) = 0\nexact all\nestimate k = 0.4\ninput u\ndose amt to x over 0.5\ntime t\n" +
		"observe y = x summed ~ normal(1e-4)\nreport late = x(7)"
	const head, early, late = "t,u,amt,ii,addl,y\n", "0,1,2,1.3,3,\n1,3,,,,%v\n2,0,,,,%v\n2,0,5,,,\n", "3,2,,,,%v\n7,1,,,,%v\n"
	truth := readFitted(t, strings.Replace(text, "k = 0.4", "k = 0.5", 1))
	whole := predicted(t, truth, tableFor(t, truth, head+fmt.Sprintf(early+late, 1, 1, 1, 1)), oos.PredictSettings{})
	y := whole.Columns["y"].Median
	result, f := fitText(t, text, head+fmt.Sprintf(early, y[1], y[2]))
	checkNear(t, "k", result.Params[0].Value, 0.5, 1e-5)
	f, err := reloaded(t, f, nil)
	testcase.Check(t, err)
	rest := head + fmt.Sprintf(late, y[3], y[4])
	checkAll(t, "the continued sums", predicted(t, f, tableFor(t, f, rest), oos.PredictSettings{Continue: true}).Columns["y"].Median,
		y[3:], 1e-3)
	got, err := followed(t, f, rest, oos.PredictSettings{Continue: true})
	testcase.Check(t, err)
	checkAll(t, "the followed sums", got, y[3:], 1e-3)
}

func TestAFilterTakesDosesAndHidesItsSums(t *testing.T) {
	f := readFitted(t, "x' = -log(2)*x\nx(0) = 0\nexact all\ndose amt to x after 0.5\nobserve y = x summed ~ normal(1)")
	filter, err := f.Filter("", false)
	testcase.Check(t, err)
	mean, covariance, gap := make([]float64, 1), make([]float64, 1), []float64{math.NaN()}
	for day := range 300 {
		testcase.Check(t, filter.Dose("amt", 1))
		testcase.Check(t, filter.Step(t.Context(), float64(day), nil, gap))
	}
	testcase.Check(t, filter.State(mean, covariance))
	checkNear(t, "the trough", mean[0], math.Sqrt2, 1e-6)
	f, err = filter.Fitted()
	testcase.Check(t, err)
	if file, _ := json.Marshal(f); strings.Count(string(file), `"route"`) > 60 {
		t.Error("the filter keeps every dose")
	}
	if err := filter.Dose("other", 1); !errors.Is(err, assim.ErrInput) {
		t.Errorf("a dose in an unknown column gives %v", err)
	}
}

func TestANegativeDelayNeedsTheWholeTable(t *testing.T) {
	const table = "t,u\n0,0\n1,1\n2,4"
	f := readFitted(t, "x' = 0\nx(0) = 0\nexact all\ninput u\ntime t\nobserve y = u(t + 0.5) ~ normal(1)")
	checkAll(t, "the medians", predicted(t, f, tableFor(t, f, table), oos.PredictSettings{}).Columns["y"].Median,
		[]float64{0.5, 2.5, 4}, 1e-12)
	if _, err := followed(t, f, table, oos.PredictSettings{}); err == nil || !strings.Contains(err.Error(), "negative delay") {
		t.Errorf("following gives %v", err)
	}
}

// The slope of the likelihood by the day knows nothing of the rows between the guess and the truth.
func TestTheTimeOfAJumpIsFoundAcrossRows(t *testing.T) {
	const text = "x' = r*x*(1 - x/100)\nx(0) = 10\nexact all\ntime t\nobserve y = x ~ normal(2)\nat day: x = 0.3*x\n"
	rows := simulatedRows(t, text+"r = 0.5\nday = 7.3", 40, 0.5, 1)
	result, _ := fitText(t, text+"estimate r = 0.3\nestimate day = 2", asCSV(rows))
	checkNear(t, "r", result.Params[0].Value, 0.5, 0.03)
	checkNear(t, "day", result.Params[1].Value, 7.3, 0.25)
}

// A random walk with exact measurements is known at those, and spreads from the last.
func TestForecastsAndDrawsGoThroughJumps(t *testing.T) {
	const text = "x' = 0\nx(0) = 0\ndiffusion x = 1\nestimate f = 1\ndose amt to x times f\nat 4: x = 3*x\ntime t\n" +
		"observe y = x ~ normal(1e-3)\nobserve z = x summed ~ normal(1e3)"
	result, _ := fitText(t, text, "t,amt,y,z\n0,1,,\n0,,2,\n1,,2.5,2\n2,,3,\n2,1,,\n2,,5,")
	times := []float64{0, 2, 3, 5}
	forecast, err := result.Inference.At(t.Context(), 0, times)
	testcase.Check(t, err)
	if _, states := forecast.States.Values.Dims(); states != 1 {
		t.Fatalf("the forecast shows %d states", states)
	}
	checkAll(t, "the states", mat.Col(nil, 0, forecast.States.Values), []float64{2, 5, 5, 15}, 0.01)
	checkAll(t, "their deviations", mat.Col(nil, 0, forecast.StatesSD.Values), []float64{0, 0, 1, math.Sqrt(19)}, 0.02)
	draw, err := result.Inference.Draw(t.Context(), 0, []float64{2, 4, 4 + 1e-9}, rand.NewPCG(1, 2))
	testcase.Check(t, err)
	x := mat.Col(nil, 0, draw.Values)
	checkAll(t, "a draw", []float64{x[0], x[2]}, []float64{5, 3 * x[1]}, 0.01)
}
