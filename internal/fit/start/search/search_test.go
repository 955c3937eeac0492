package search_test

import (
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/start"
	"github.com/assim/assim/internal/fit/start/search"
	"github.com/assim/assim/internal/fixture/checked"
	"github.com/assim/assim/internal/fixture/testcase"
	"github.com/assim/assim/internal/fixture/textbook"
)

func run(t *testing.T, text, table string, settings start.Settings) *start.Outcome {
	t.Helper()
	outcome, err := search.Run(t.Context(), engine.NewLayout(checked.Study(t, text, table)), settings)
	testcase.Check(t, err)
	return outcome
}

const oscillator = "y' = v\nv' = -w^2*y\nestimate w = 3"

var wave = textbook.Table(60, 0.3, 0.05, func(t float64) float64 { return math.Cos(2 * t) })

func TestWithoutModelErrorTheOutcomeIsTheExactFit(t *testing.T) {
	got, want := run(t, oscillator, wave, start.Settings{}), run(t, oscillator+"\nexact all", wave, start.Settings{})
	if len(got.Layout.Inexact) > 0 || !slices.Equal(got.Best.Point, want.Best.Point) || !slices.Equal(got.Ends, want.Ends) {
		t.Errorf("got %v with the ends %v, want %v with %v", got.Best.Point, got.Ends, want.Best.Point, want.Ends)
	}
	if w := got.Best.Point[0]; !(math.Abs(w-2) < 0.01) {
		t.Errorf("got the frequency %g, want 2", w)
	}
}

func TestModelErrorThatTheDataShowIsKept(t *testing.T) {
	const step, intensity = 0.1, 0.5
	random, x := rand.New(rand.NewPCG(4, 5)), 3.0
	table := textbook.Table(400, step, 0.05, func(float64) float64 {
		x = x*math.Exp(-step) + math.Sqrt(intensity*(1-math.Exp(-2*step))/2)*random.NormFloat64()
		return x
	})
	got := run(t, "y' = -k*y\nestimate k = 5", table, start.Settings{})
	if q := got.Layout.Intensity(got.Best, 0); got.Best.Objective != engine.Marginal || !(math.Abs(q/intensity-1) < 0.3) {
		t.Errorf("got the intensity %g, want %g", q, intensity)
	}
}

func TestSeedChoosesTheStartsAndCoresDoNot(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	ends := func(cores int, seed uint64) []float64 {
		runtime.GOMAXPROCS(cores)
		return run(t, oscillator+"\nexact all", wave, start.Settings{Starts: 13, Seed: seed}).Ends
	}
	one, five, other := ends(1, 0), ends(5, 0), ends(1, 1)
	if len(one) != 13 || !slices.Equal(one, five) || slices.Equal(one, other) {
		t.Errorf("got %v on one core, %v on five, and %v with another seed", one, five, other)
	}
}

// At a given rate, the first state is a coefficient of a linear regression.
func TestPinnedSearchFindsOnlyWhatHasNoGuess(t *testing.T) {
	table := textbook.Table(30, 0.2, 0.05, func(t float64) float64 { return 2 * math.Exp(-t) })
	l := engine.NewLayout(checked.Study(t, "y' = -k*y\nestimate k = 1.25\nexact y", table))
	got, err := search.Run(t.Context(), start.Pinned(l), start.Settings{})
	testcase.Check(t, err)
	var xx, xy, yy float64
	for row, y := range l.Study.Experiments[0].Values {
		x := math.Exp(-1.25 * 0.2 * float64(row))
		xx, xy, yy = xx+x*x, xy+x*y, yy+y*y
	}
	nll := 15 * (1 + math.Log(2*math.Pi*(yy-xy*xy/xx)/30))
	if got.Best.Point[0] != 1.25 || !(math.Abs(got.Best.States[0][0]-xy/xx) < 1e-4) || !(math.Abs(got.Ends[0]-nll) < 1e-3) {
		t.Errorf("got %v with the nll %g, want the first state %g and %g", got.Best.Point, got.Ends[0], xy/xx, nll)
	}
}

func TestAStudyWithOneSolutionFailsAtItsFirstStart(t *testing.T) {
	const text = "x' = -x\nx(0) = 1\nexact all\nobserve y = sqrt(x - 2)"
	_, err := search.Run(t.Context(), engine.NewLayout(checked.Study(t, text, wave)), start.Settings{})
	if err == nil || !strings.Contains(err.Error(), "none of 1 starts") {
		t.Errorf("got %v", err)
	}
}
