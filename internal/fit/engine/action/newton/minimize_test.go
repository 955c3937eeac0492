package newton_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"log/slog"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim"
	"github.com/assim/assim/bvp"
	"github.com/assim/assim/internal/fit/engine/action/newton"
	"github.com/assim/assim/internal/fixture/fitcase"
	"github.com/assim/assim/internal/fixture/testcase"
	"github.com/assim/assim/model"
	"github.com/assim/assim/model/series"
	"github.com/assim/assim/noise"
)

type record struct {
	Cost, Decrement, Step, Damping float64
	Iteration, Nodes               int
	Exact                          bool
}

// minimize returns the trace of the iteration.
func minimize(t *testing.T, w *newton.Workspace, maxIterations int) (trace []record, err error) {
	var text bytes.Buffer
	w.Logger = slog.New(slog.NewJSONHandler(&text, nil))
	err = w.Minimize(t.Context(), 1e-12, maxIterations, false)
	for line := range bytes.Lines(text.Bytes()) {
		var r record
		testcase.Check(t, json.Unmarshal(line, &r))
		trace = append(trace, r)
	}
	return trace, err
}

func pendulum(t *testing.T) *newton.Workspace {
	m, seen := model.Pendulum{Frequency: 2}, model.Select{1}
	_, obs := testcase.Twin{
		Model: m, Observer: seen, Start: []float64{2.5, 0}, Samples: 60, Step: 0.1, Noise: noise.White{Variance: 0.01},
	}.Run(t)
	return fitcase.Workspace(t, fitcase.Scheme{Model: m, Observer: seen}, obs, 1, 3)
}

func constant(value float64) *series.Series {
	return &series.Series{Times: []float64{0, 1, 2, 3}, Values: mat.NewDense(4, 1, slices.Repeat([]float64{value}, 4))}
}

func TestGaussNewtonLeadsToQuadraticConvergence(t *testing.T) {
	w := pendulum(t)
	before := w.Now.Value
	trace, err := minimize(t, w, 100)
	testcase.Check(t, err)
	for i, r := range trace {
		if r.Cost > before*(1+1e-12) || r.Iteration != i+1 || r.Nodes != 60 {
			t.Errorf("record %d is %+v, after the cost %g", i+1, r, before)
		}
		before = r.Cost
	}
	gaussNewton := func(r record) bool { return !r.Exact }
	last, previous := trace[len(trace)-1], trace[len(trace)-2]
	if !slices.ContainsFunc(trace, gaussNewton) || !last.Exact || last.Step != 1 || last.Cost != w.Now.Value {
		t.Errorf("got %+v, want Gauss-Newton steps on the way and a whole Newton step last", trace)
	}
	if last.Decrement/last.Cost > math.Pow(previous.Decrement/previous.Cost, 1.5) {
		t.Errorf("the decrement falls only from %g to %g", previous.Decrement, last.Decrement)
	}
}

func TestQuadraticActionTakesOneStep(t *testing.T) {
	obs := constant(1)
	obs.Values.Set(2, 0, 3)
	trace, err := minimize(t, fitcase.Workspace(t, fitcase.Scheme{Model: model.Level{N: 1}}, obs, 1, 0), 100)
	if err != nil || len(trace) != 2 || trace[1].Decrement > 1e-20 {
		t.Errorf("got %+v and %v, want one step and one that confirms it", trace, err)
	}
}

// curved observes a function of one component.
type curved func(float64) float64

func (curved) Outputs() int                                    { return 1 }
func (f curved) Observe(dst []float64, _ float64, x []float64) { dst[0] = f(x[0]) }

func TestStepOutOfTheDomainIsShortened(t *testing.T) {
	scheme := fitcase.Scheme{Model: model.Level{N: 1}, Observer: curved(math.Log)}
	scheme.Settings.Guess = constant(1)
	w := fitcase.Workspace(t, scheme, constant(-3), 1, 0)
	trace, err := minimize(t, w, 100)
	if err != nil || trace[0].Step >= 1 || math.Abs(w.Now.Unknowns[0]-math.Exp(-3)) > 1e-9 {
		t.Errorf("got %v and %v after %+v, want exp(-3) after a short step", w.Now.Unknowns, err, trace)
	}
}

func TestFailuresAreNamed(t *testing.T) {
	// A hidden component of either sign would explain the rise, so zero is a saddle.
	square := model.Func{N: 2, F: func(dst []float64, _ float64, x []float64) { dst[0], dst[1] = x[1]*x[1], -x[1] }}
	rising := constant(0)
	rising.Values.SetCol(0, rising.Times)
	guess := &series.Series{Times: rising.Times, Values: mat.NewDense(4, 2, nil)}
	scheme := fitcase.Scheme{Model: square, Observer: model.Select{0}}
	vague := &bvp.Background{Mean: []float64{0, 0}, Weight: mat.NewDiagDense(2, []float64{1e-3, 1e-3})}
	scheme.Settings = bvp.ActionSettings{Guess: guess, Background: vague}
	saddle := fitcase.Workspace(t, scheme, rising, 1, 0)
	unseen := fitcase.Workspace(t, fitcase.Scheme{Model: model.Level{N: 2}, Observer: model.Select{0}}, constant(1), 1, 0)
	for text, c := range map[string]struct {
		w          *newton.Workspace
		iterations int
		kind       error
	}{
		"after 2 iterations":  {pendulum(t), 2, assim.ErrNoConvergence},
		"do not determine x1": {unseen, 100, assim.ErrSingular},
		"saddle":              {saddle, 100, assim.ErrNoConvergence},
	} {
		if _, err := minimize(t, c.w, c.iterations); !errors.Is(err, c.kind) || !strings.Contains(err.Error(), text) {
			t.Errorf("got %v, want %q", err, text)
		}
	}
}
