package oos_test

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/assim/assim"
	"github.com/assim/assim/internal/fixture/testcase"
	"github.com/assim/assim/oos"
)

// intervalsOf returns those of the parameters and of the reports, by name.
func intervalsOf(t *testing.T, text, table string, settings oos.StudySettings) map[string][2]float64 {
	t.Helper()
	result, intervals := inferFrom(t, text, table, settings), map[string][2]float64{}
	for k, p := range result.Params {
		intervals[p.Name] = result.Inference.Intervals[k]
	}
	for _, r := range result.Inference.Reports {
		intervals[r.Name] = r.Interval
	}
	for _, w := range result.Warnings {
		if w.Kind == oos.WarnApproximate {
			t.Error(w)
		}
	}
	return intervals
}

// checkEnds requires each end to lie within a share of the width from that of another interval.
func checkEnds(t *testing.T, what string, got, want [2]float64, share float64) {
	t.Helper()
	t.Logf("%s: %.5g, and by the other route %.5g", what, got, want)
	if miss := max(math.Abs(got[0]-want[0]), math.Abs(got[1]-want[1])); !(miss <= share*(want[1]-want[0])) || want[0] == want[1] {
		t.Errorf("%s has the interval %v; want %v", what, got, want)
	}
}

const decayText = "x' = -k*x \n estimate k = 0.2 in [0, inf] \n"

func TestReportOfOneParameterHasTheFunctionOfItsEnds(t *testing.T) {
	const reports = "report r = k \n report half = log(2)/k \n report bowl = (k - 0.3)^2 \n report pole = 1/(k - 0.3) \n"
	for _, more := range []string{"", "exact all"} {
		for _, quick := range []bool{false, true} {
			got := intervalsOf(t, decayText+reports+more, decayRuns(1, 12, 0), oos.StudySettings{Quick: quick})
			k := got["k"]
			checkEnds(t, "r", got["r"], k, 0)
			checkEnds(t, "half", got["half"], [2]float64{math.Ln2 / k[1], math.Ln2 / k[0]}, 1e-12)
			checkEnds(t, "bowl", got["bowl"], [2]float64{0, math.Pow(max(k[1]-0.3, 0.3-k[0]), 2)}, 1e-9)
			if got["pole"] != [2]float64{math.Inf(-1), math.Inf(1)} {
				t.Errorf("a pole within %v gives %v", k, got["pole"])
			}
		}
	}
}

// The other route makes the derived value a parameter.
func TestReportHasTheIntervalOfTheSameValueAsAParameter(t *testing.T) {
	const derived = decayText + "x(0) = a \n estimate a = 3 in [0, inf] \n report area = a/k \n report late = x(9) \n"
	const byArea = decayText + "x(0) = area*k \n estimate area = 10 in [0, inf] \n"
	const byLate = decayText + "x(0) = late*exp(9*k) \n estimate late = 0.5 in [0, inf] \n"
	for name, c := range map[string]struct {
		more  string
		rows  int
		drift float64
		quick bool
	}{
		"exact": {"exact all", 6, 0, false}, "Wald": {"exact all", 6, 0, true},
		"unseen error": {"", 14, 0, false}, "model error": {"", 60, 0.3, false},
	} {
		table, settings := decayRuns(1, c.rows, c.drift), oos.StudySettings{Quick: c.quick}
		got := intervalsOf(t, derived+c.more, table, settings)
		checkEnds(t, name+", area", got["area"], intervalsOf(t, byArea+c.more, table, settings)["area"], 0.03)
		if c.more == "" {
			continue
		}
		want := intervalsOf(t, byLate+c.more, table, settings)["late"]
		checkEnds(t, name+", late", got["late"], want, 0.03)
		free := intervalsOf(t, decayText+"report late = x(9) \n report fall = log(x(1)/x(3))/2 \n"+c.more, table, settings)
		checkEnds(t, name+", late from a free start", free["late"], want, 0.03)
		checkEnds(t, name+", the rate from two readings", free["fall"], free["k"], 0.03)
	}
}

// With all levels known, a random walk after the data has a normal density in closed form.
func TestReportOfAForecastAllowsForModelError(t *testing.T) {
	const text = "x' = 0 \n diffusion x = 0.5 \n observe x = x ~ normal(0.1) \n report change = x(29) - x(25) \n report x = x(25)"
	result := inferFrom(t, text, decayRuns(1, 20, 0.3), oos.StudySettings{})
	checkEnds(t, "change", result.Inference.Reports[0].Interval, [2]float64{-1.96, 1.96}, 0.03)
	later, err := result.Inference.At(t.Context(), 0, []float64{25})
	testcase.Check(t, err)
	x, reach := later.States.Values.At(0, 0), 1.96*later.StatesSD.Values.At(0, 0)
	checkEnds(t, "x", result.Inference.Reports[1].Interval, [2]float64{x - reach, x + reach}, 0.005)
}

func TestReportOfAStateAllowsForUnseenError(t *testing.T) {
	result := inferFrom(t, decayText+"report late = x(6)", decayRuns(1, 14, 0), oos.StudySettings{})
	fit := result.Inference.Experiments[0]
	x, reach := fit.States.Values.At(12, 0), 1.96*fit.StatesSD.Values.At(12, 0)
	// A band is as wide on both sides as the interval is on its longer one.
	got := result.Inference.Reports[0].Interval
	if longer := max(got[1]-x, x-got[0]); math.Abs(longer/reach-1) > 0.1 {
		t.Errorf("the interval is %v, and the band %v ± %v", got, x, reach)
	}
}

func TestFunctionOfAStateHasTheFunctionOfItsEnds(t *testing.T) {
	for _, drift := range []float64{0, 0.3} {
		got := intervalsOf(t, decayText+"report x = x(4.2) \n report log = log(x(4.2))", decayRuns(1, 14, drift), oos.StudySettings{})
		checkEnds(t, "log", got["log"], [2]float64{math.Log(got["x"][0]), math.Log(got["x"][1])}, 0.01)
	}
	got := intervalsOf(t, decayText+"positive x \n report x = x(30)", decayRuns(1, 14, 0), oos.StudySettings{})["x"]
	if math.Abs(got[0]) > 1e-3*got[1] {
		t.Errorf("a positive state has the interval %v; want it from zero", got)
	}
}

func TestStepHasAWarningInPlaceOfAnInterval(t *testing.T) {
	result := inferFrom(t, decayText+"report high = x(2) > 2.2", decayRuns(1, 14, 0), oos.StudySettings{})
	if got := result.Inference.Reports[0]; !math.IsNaN(got.Interval[0]) || !slices.Contains(kindsOf(result), oos.WarnApproximate) {
		t.Errorf("got %v and %q", got, result.Warnings)
	}
}

func TestReportIsKnownWhereItsFactorsAreNot(t *testing.T) {
	const text = "x' = -a*b*x \n exact all \n estimate a = 1 in [0, inf] \n estimate b = 0.2 in [0, inf] \n" +
		"report rate = a*b \n report odds = a/b"
	table := decayRuns(1, 20, 0)
	got := intervalsOf(t, text, table, oos.StudySettings{})
	checkEnds(t, "rate", got["rate"], intervalsOf(t, decayText+"exact all", table, oos.StudySettings{})["k"], 0.03)
	if !math.IsInf(got["odds"][1], 1) {
		t.Errorf("the ratio has the interval %v", got["odds"])
	}
}

func TestReportsOfSeveralExperiments(t *testing.T) {
	const text = `u[i]' = -k*u[i] for i in 1..1
		u(0) = dose
		level = gain*u[1] + 0*t
		exact all
		estimate k = 0.2 each
		estimate gain = 1
		input dose
		experiment run
		observe x = level
		report twice = 2*gain
		report half = log(2)/k
		report first = gain*dose
		report at[j] = level(j) - gain*u[1](2*j) for j in 2..2`
	study, err := oos.ReadStudy(strings.NewReader(text), strings.NewReader(decayRuns(2, 12, 0)))
	testcase.Check(t, err)
	code := oos.Formula{Func: func(_ float64, _, input, p []float64) float64 { return p[1] * input[0] }}
	study.Reports = append(study.Reports, oos.Report{Name: "code", Value: code},
		oos.Report{Name: "text", Value: oos.Formula{Text: "level(0)"}})
	result, err := oos.Assimilate(t.Context(), study, nil)
	testcase.Check(t, err)
	gain, got := result.Params[2].Value, map[string]oos.Reported{}
	want := map[string]float64{"twice": 2 * gain}
	for e, label := range []string{"[A]", "[B]"} {
		k, first := result.Params[e].Value, gain*4*float64(e+1)
		want["half"+label], want["at[2]"+label] = math.Ln2/k, first*(math.Exp(-2*k)-math.Exp(-4*k))
		want["first"+label], want["code"+label], want["text"+label] = first, first, first
	}
	for _, r := range result.Inference.Reports {
		if got[r.Name] = r; !(math.Abs(r.Value/want[r.Name]-1) < 1e-5) || !(r.Interval[0] < r.Value && r.Value < r.Interval[1]) {
			t.Errorf("got %v; want the value %v", r, want[r.Name])
		}
	}
	if len(got) != len(want) {
		t.Errorf("got %v; want %v", got, want)
	}
	checkEnds(t, "code", got["code[B]"].Interval, got["first[B]"].Interval, 0.02)
	checkEnds(t, "text", got["text[B]"].Interval, got["first[B]"].Interval, 0.02)
}

func TestFaultsOfReports(t *testing.T) {
	for line, want := range map[string]string{
		"report r = x":                 "needs a time",
		"report r = x(k)":              "not a fixed number",
		"report r = x(-1)":             "before the start",
		"report r = k(2)":              "takes no time",
		"report r = ln(2)":             "write log(x)",
		"report r = pow(k, 2)":         "write x^y",
		"report r = k*t":               "changes with t",
		"report r = k/0":               "divides by 0",
		"report r = kk":                "not defined",
		"report r = k \n report r = 1": "already given",
		"report r = u \n input u = x":  "changes within",
		"report r = j \n estimate j=1": "nothing uses",
		"y = x(2) \n report r = y":     "no function",
		"report r = mod(k, 2, 3)":      "two values",
	} {
		text := fmt.Sprint(decayText, "observe dose = x \n", line)
		_, err := oos.ReadStudy(strings.NewReader(text), strings.NewReader(decayRuns(1, 5, 0)))
		if !errors.Is(err, assim.ErrInput) || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v; want %q", line, err, want)
		}
	}
}

func TestNewWordsStayFreeAsNames(t *testing.T) {
	const text = `sign' = -floor*sign*report
		sign(0) = mod
		report = 1
		mod = 4
		estimate floor = 0.3
		observe x = sign
		report ceil = 1000*sign(-floor) + 100*floor(2.5) + 10*ceil(2.5) + mod(-1, mod)`
	got := inferFrom(t, text, decayRuns(1, 8, 0), oos.StudySettings{Fixed: true}).Inference.Reports[0]
	if got.Value != -1000+200+30+3 || !math.IsNaN(got.Interval[0]) {
		t.Errorf("got %v", got)
	}
}
