package choose_test

import (
	"context"
	"errors"
	"math"
	"runtime/debug"
	"slices"
	"strings"
	"testing"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/fit/choose"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/start"
	"github.com/assim/assim/internal/fixture/checked"
	"github.com/assim/assim/internal/fixture/ring"
	"github.com/assim/assim/internal/fixture/testcase"
	"github.com/assim/assim/model"
	"github.com/assim/assim/oos"
)

func layout(t *testing.T, twin ring.Twin) *engine.Layout {
	t.Helper()
	text, table, _ := twin.Study()
	return engine.NewLayout(checked.Study(t, text, table))
}

func TestChoiceFollowsSizeAndChaosAlone(t *testing.T) {
	for name, c := range map[string]struct {
		twin ring.Twin
		want string
	}{
		"few":           {ring.Twin{States: 12, Rows: 20}, "shooting"},
		"few sensors":   {ring.Twin{States: 12, Rows: 20, Stride: 4}, "riccati"},
		"many":          {ring.Twin{States: 13, Rows: 20}, "riccati"},
		"rich":          {ring.Twin{States: 13, Rows: 20, Jumps: true, Known: true, More: "positive all"}, "riccati"},
		"exact":         {ring.Twin{States: 40, Rows: 20, More: "exact all"}, "shooting"},
		"exact chaotic": {ring.Twin{States: 14, Rows: 200, Chaotic: true, More: "exact all"}, "riccati"},
		"ar1":           {ring.Twin{States: 13, Rows: 20, Observer: "x%d ~ ar1"}, "shooting"},
		"huge":          {ring.Twin{States: 600, Rows: 30}, "krylov"},
	} {
		choices, err := choose.Engines(t.Context(), layout(t, c.twin), nil)
		testcase.Check(t, err)
		if got := choices[0].Method.Name(); got != c.want {
			t.Errorf("%s: got %s, want %s", name, got, c.want)
		}
	}
}

func TestMemoryDecidesBeforeAnythingIsAllocated(t *testing.T) {
	l := layout(t, ring.Twin{States: 120, Rows: 200, More: "positive all"})
	defer debug.SetMemoryLimit(debug.SetMemoryLimit(100 << 20))
	choices, err := choose.Engines(t.Context(), l, nil)
	if err != nil || len(choices) != 1 || choices[0].Method.Name() != "krylov" {
		t.Errorf("with 100 MB: got %v and %v", choices, err)
	}
	debug.SetMemoryLimit(20 << 20)
	if _, err := choose.Engines(t.Context(), l, nil); !errors.Is(err, fault.ErrLimit) {
		t.Errorf("with 20 MB: got %v", err)
	}
}

func assimilate(t *testing.T, twin ring.Twin, settings *oos.StudySettings) (result *oos.Result, miss float64) {
	t.Helper()
	text, table, truth := twin.Study()
	study, err := oos.ReadStudy(strings.NewReader(text), strings.NewReader(table))
	testcase.Check(t, err)
	result, err = oos.Assimilate(t.Context(), study, settings)
	testcase.Check(t, err)
	states := result.States.Values.RawMatrix().Data
	return result, floats.Distance(states, truth[:len(states)], 2) / math.Sqrt(float64(len(states)))
}

func TestIdleFeaturesMoveNoEstimate(t *testing.T) {
	quick := &oos.StudySettings{Quick: true}
	for _, chaotic := range []bool{false, true} {
		var plain *oos.Result
		for k, twin := range []ring.Twin{
			{}, {More: "positive all"}, {Input: true}, {Estimate: "in [0.01, 10]"}, {Estimate: "~ normal(1, 10)"},
			{Observer: "x%d*1.0000001"},
		} {
			twin.States, twin.Rows, twin.Stride, twin.Chaotic = 14, 40, 2, chaotic
			result, _ := assimilate(t, twin, quick)
			if k == 0 {
				plain = result
			}
			moved := (result.Params[1].Value - plain.Params[1].Value) / plain.Uncertainty.Params[1]
			if !(math.Abs(moved) < 0.1) || result.Solver != "riccati" {
				t.Errorf("%+v: k moves by %.2f standard errors on %s", twin, moved, result.Solver)
			}
		}
	}
}

func TestRichStudiesFindTheTruth(t *testing.T) {
	for name, twin := range map[string]ring.Twin{
		"held input":    {Jumps: true},
		"known starts":  {Known: true, Stride: 2},
		"experiments":   {Split: true, Estimate: "each"},
		"some exact":    {Exact: true, More: "exact x0, x1, x2"},
		"no error":      {Exact: true},
		"student":       {Observer: "x%d ~ student(5)"},
		"lognormal":     {Observer: "x%d ~ lognormal"},
		"stated level":  {Observer: "x%d ~ normal(s)", More: "estimate s = 1 in [0, inf]"},
		"exact chaotic": {Exact: true, Chaotic: true, Rows: 200, More: "exact all"},
	} {
		twin.States, twin.Rows = 14, max(twin.Rows, 40)
		result, miss := assimilate(t, twin, nil)
		k, noise := 0.3, ring.Noise
		if twin.Chaotic {
			k, noise = 1, 10*ring.Noise
		}
		ends := result.Inference.Intervals[1]
		if reach := ends[1] - ends[0]; !(math.Abs(result.Params[1].Value-k) < reach && reach < k/10 && miss < 1.2*noise) {
			t.Errorf("%s: k is in %.4f, and the states are off by %.3f", name, ends, miss)
		}
		solver := "riccati"
		if name == "no error" {
			solver = "shooting" // the exact fit takes the place of the action's
		}
		if result.Solver != solver || result.Warnings != nil {
			t.Errorf("%s: got %s and %v", name, result.Solver, result.Warnings)
		}
	}
}

func TestNoCliffFromOneEngineToTheOther(t *testing.T) {
	l := layout(t, ring.Twin{States: 13, Rows: 25})
	choices, err := choose.Engines(t.Context(), l, nil)
	testcase.Check(t, err)
	var fits []*engine.Fit
	for _, choice := range choices {
		found, err := choice.Search(t.Context(), l, start.Settings{})
		testcase.Check(t, err)
		fits = append(fits, found.Best)
	}
	_, curvature := fits[1].Model.Totals()
	for k := range l.Study.Params {
		if moved := (fits[0].Point[k] - fits[1].Point[k]) * math.Sqrt(curvature[k]); !(math.Abs(moved) < 1.5) {
			t.Errorf("%s differs by %.2f standard errors", l.Study.Params[k].Name, moved)
		}
	}
}

func TestFixedKeepsTheGuesses(t *testing.T) {
	result, _ := assimilate(t, ring.Twin{States: 14, Rows: 20}, &oos.StudySettings{Fixed: true})
	if result.Params[1].Value != 0.6 || math.IsNaN(result.Inference.NLL) || !(result.Inference.ModelNoise["x0"] > 0.1) {
		t.Errorf("got %v, an NLL of %g and %v", result.Params, result.Inference.NLL, result.Inference.ModelNoise)
	}
}

func TestASearchThatIsCutShortHasAFit(t *testing.T) {
	twin := ring.Twin{States: 14, Rows: 20}
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	found, err := choose.Search(ended, layout(t, twin), nil, start.Settings{})
	if !errors.Is(err, context.Canceled) || found == nil || !found.Unfinished() || len(found.Best.States[0]) != 14*20 {
		t.Errorf("got %v and %v", found, err)
	}
	result, miss := assimilate(t, twin, &oos.StudySettings{Time: time.Nanosecond})
	rough := slices.ContainsFunc(result.Warnings, func(w oos.Warning) bool { return w.Kind == oos.WarnApproximate })
	if !rough || !(miss < 2*ring.Noise) {
		t.Errorf("the states are off by %.3f, with %v", miss, result.Warnings)
	}
}

// The text has exact sparse derivatives. Those of the Go code are found by trial and by differences.
func TestAModelInGoAgreesWithItsText(t *testing.T) {
	const n = 14
	text, table, _ := ring.Twin{States: n, Rows: 30, Jumps: true}.Study()
	study, err := oos.ReadStudy(strings.NewReader(text), strings.NewReader(table))
	testcase.Check(t, err)
	want, err := oos.Assimilate(t.Context(), study, nil)
	testcase.Check(t, err)
	study.Model = model.ParamFunc{
		N: n, Parameters: []model.Param{{Name: "c"}, {Name: "k"}, {Name: "w"}},
		F: func(dst []float64, _ float64, x, p []float64) {
			for i := range dst {
				dst[i] = p[0]*(x[(i+n-1)%n]-x[i]) - p[1]*x[i] + 1 + p[2]/10
			}
		},
	}
	got, err := oos.Assimilate(t.Context(), study, nil)
	testcase.Check(t, err)
	if moved := (got.Params[1].Value - want.Params[1].Value) / want.Uncertainty.Params[1]; !(math.Abs(moved) < 0.01) {
		t.Errorf("k moves by %.3f standard errors", moved)
	}
	if got.Solver != "riccati" {
		t.Errorf("got the engine %s", got.Solver)
	}
}

func TestModelErrorThatGainsNothingGivesTheExactFit(t *testing.T) {
	twin := ring.Twin{States: 14, Rows: 40, Exact: true}
	allowed, _ := assimilate(t, twin, nil)
	twin.More = "exact all"
	exact, _ := assimilate(t, twin, nil)
	if got, want := allowed.Inference.NLL, exact.Inference.NLL; !(math.Abs(got-want) < 1e-3) {
		t.Errorf("the nll is %.4f with model error allowed, and %.4f without", got, want)
	}
}

// One curvature over all levels and first states would take 46 MB, and a fit keeps several.
func TestThousandsOfColumnsShareFewSlots(t *testing.T) {
	twin := ring.Twin{States: 1200, Rows: 8}
	defer debug.SetMemoryLimit(debug.SetMemoryLimit(200 << 20))
	result, miss := assimilate(t, twin, nil)
	if k := result.Params[1].Value; result.Solver != "krylov" || !(miss < ring.Noise && math.Abs(k-0.3) < 0.01) {
		t.Errorf("got k = %.3f on %s, and states that are off by %.3f", k, result.Solver, miss)
	}
}

// The shooting engine has the other times, so it must read the prior that the action has estimated.
func TestOtherTimesKeepTheEstimatedPrior(t *testing.T) {
	result, _ := assimilate(t, ring.Twin{States: 15, Rows: 40, Stride: 5}, &oos.StudySettings{Quick: true})
	later, err := result.Inference.At(t.Context(), 0, []float64{0, 0.1})
	testcase.Check(t, err)
	got, want := later.StatesSD.Values.At(0, 1), result.Uncertainty.States.Values.At(0, 1)
	if !(math.Abs(got/want-1) < 0.02) {
		t.Errorf("the first value of x1 has the deviation %.3f, and at the rows %.3f", got, want)
	}
}
