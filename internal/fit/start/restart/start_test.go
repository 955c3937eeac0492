package restart

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/bvp"
	"github.com/assim/assim/internal/fit/diagnose/doubt"
	"github.com/assim/assim/internal/fit/engine/action"
	"github.com/assim/assim/internal/fit/engine/action/newton"
	"github.com/assim/assim/internal/fit/engine/action/problem"
	"github.com/assim/assim/internal/fixture/fitcase"
	"github.com/assim/assim/internal/fixture/testcase"
	"github.com/assim/assim/model"
	"github.com/assim/assim/model/series"
	"github.com/assim/assim/noise"
)

// trap is a twin experiment in which Newton's method from the data ends in a poor minimum.
type trap struct {
	testcase.Twin
	pieces int
}

func lorenz63(seed uint64) trap {
	return trap{testcase.Twin{
		Model: model.Lorenz63{}, Observer: model.Select{0}, Samples: 60, Step: 0.2, Noise: noise.White{Variance: 0.1}, Seed: seed,
	}, 6}
}

// halfHidden has too many components for the filter.
func halfHidden(seed uint64) trap {
	var seen model.Select
	for i := 0; i < 34; i += 2 {
		seen = append(seen, i)
	}
	return trap{testcase.Twin{
		Model: model.Lorenz96{N: 34, F: 18}, Observer: seen, Samples: 300, Step: 0.01,
		Noise: noise.White{Variance: 1e-4}, Seed: seed,
	}, 1}
}

// open returns a maker of workspaces at the first guess, and the minimum that a start from the truth finds.
func (c trap) open(t *testing.T) (cold func() *newton.Workspace, right *action.Point) {
	// After a long run, rounding would give each processor other data.
	random, spinUp := rand.New(rand.NewPCG(c.Seed, 1)), testcase.Twin{Model: c.Model, Samples: 2, Step: 1}
	for range c.Model.Dim() {
		spinUp.Start = append(spinUp.Start, 2+5*random.NormFloat64())
	}
	spun, _ := spinUp.Run(t)
	c.Start = spun.Values.RawRowView(1)
	truth, obs := c.Run(t)
	from := func(guess *series.Series) *newton.Workspace {
		scheme := fitcase.Scheme{Model: c.Model, Observer: c.Observer, Settings: bvp.ActionSettings{Guess: guess}}
		return fitcase.Workspace(t, scheme, obs, c.pieces, problem.BelowPivot)
	}
	w := from(truth)
	testcase.Check(t, w.Minimize(t.Context(), 1e-8, 200, true))
	return func() *newton.Workspace { return from(nil) }, w.Now
}

func failing(context.Context, *newton.Workspace, Attempt) error { return errors.New("no candidate") }

func descend(t *testing.T, w *newton.Workspace, starts ...Start) *Multistart {
	m := &Multistart{Starts: starts}
	testcase.Check(t, m.Descend(t.Context(), w, 1e-8, 200))
	return m
}

func found(w *newton.Workspace, right *action.Point) bool {
	return math.Abs(w.Now.Value/right.Value-1) < 1e-3
}

func TestEachStartLeavesATrap(t *testing.T) {
	for name, c := range map[string]struct {
		trap
		start, rival Start
	}{
		"ensembleSmoother": {lorenz63(9), ensembleSmoother, failing},
		"synchronize":      {halfHidden(75), synchronize, perturb},
		"perturb":          {halfHidden(84), perturb, synchronize},
	} {
		cold, right := c.open(t)
		w := cold()
		if m := descend(t, w, c.rival); found(w, right) || !m.verdict.Raised() {
			t.Errorf("no %s: got %g and %q, want over %g and a doubt", name, w.Now.Value, m.verdict, right.Value)
		}
		w = cold()
		if m := descend(t, w, c.start); !found(w, right) || m.verdict.Raised() {
			t.Errorf("%s: got %g and the doubt %q, want %g and none", name, w.Now.Value, m.verdict, right.Value)
		}
	}
}

func TestAnnealingAvoidsATrap(t *testing.T) {
	traps := 0
	for seed := range uint64(6) {
		cold, right := halfHidden(seed).open(t)
		plain, annealed := cold(), cold()
		testcase.Check(t, plain.Minimize(t.Context(), 1e-8, 200, true))
		if !found(plain, right) {
			traps++
		}
		descend(t, annealed, failing)
		if !found(annealed, right) {
			t.Errorf("seed %d: got %g, want %g", seed, annealed.Now.Value, right.Value)
		}
	}
	if traps == 0 {
		t.Error("no case needs annealing")
	}
}

// Each of two trajectories is spoilt in one place. Between them they hold the right one.
func TestSpliceTakesTheBetterStretches(t *testing.T) {
	cold, right := lorenz63(0).open(t)
	w := cold()
	points := [2]*action.Point{w.Now, w.Trial}
	for i, at := range points {
		copy(at.Unknowns, right.Unknowns)
		floats.AddConst(5, at.Unknowns[150+600*i:][:60])
		testcase.Check(t, w.Evaluate(t.Context(), at))
	}
	got := make([]float64, w.Size())
	saving := splice(got, w.Discrete, points)
	if want := points[0].Value - right.Value; !slices.Equal(got, right.Unknowns) || math.Abs(saving/want-1) > 1e-9 {
		t.Errorf("got the saving %g, want %g and the right trajectory", saving, want)
	}
}

func TestLaterStartsRaiseAndClearTheDoubt(t *testing.T) {
	cold, _ := lorenz63(9).open(t)
	w := cold()
	m := descend(t, w, failing)
	m.verdict = doubt.Doubt{}
	for _, c := range []struct {
		start   Start
		escapes bool
	}{{failing, false}, {ensembleSmoother, true}} {
		w.Weigh(problem.Weights{Logit: w.Weights.Logit - 1.6})
		testcase.Check(t, w.Begin(t.Context()))
		m.Starts = []Start{c.start}
		tried, escaped, err := m.Revisit(t.Context(), w)
		if err != nil || !tried || escaped != c.escapes || m.verdict.Raised() == c.escapes {
			t.Errorf("tried %t, escaped %t, the doubt %q and %v; want an escape: %t", tried, escaped, m.verdict, err, c.escapes)
		}
	}
}
