package oos

import (
	"context"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/bvp"
	"github.com/assim/assim/internal/base/opaque"
	"github.com/assim/assim/internal/base/par"
	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/model"
	"github.com/assim/assim/model/series"
	"github.com/assim/assim/nudging"
	"github.com/assim/assim/sensitivity"
)

// Nudging is assimilation by synchronisation, with the logit as ln κ. Only Model is
// needed. A run that has not synchronised is a [Failure], and so is never the best.
type Nudging struct {
	Model model.Model
	// Observer maps states to the columns of the data. Nil means [model.ObserverFor].
	Observer model.Observer
	// Settings holds the gain, the transient and the start.
	Settings *nudging.Settings
}

func (n Nudging) mayTrim() (before, after bool) {
	return n.Settings == nil || n.Settings.Start == nil, true
}

func (n Nudging) plan(obs *series.Series, _ bool) (*plan, error) {
	problem, err := nudging.NewProblem(n.Model, n.Observer, obs, n.Settings)
	if err != nil {
		return nil, err
	}
	a, err := bvp.NewAction(n.Model, n.Observer, obs, nil)
	if err != nil {
		return nil, err
	}
	// At the logit even, KC·Δt is about one. The action's pivot is -ln(C²Δt²).
	checked := opaque.Open(a)
	logStep := math.Log(checked.Step)
	even := checked.Pivot + logStep
	if n.Settings != nil && !valid.Nil(n.Settings.Gain) && mat.Norm(n.Settings.Gain, 1) > 0 {
		even = checked.Pivot/2 - math.Log(mat.Norm(n.Settings.Gain, 1))
	}
	p := &plan{
		solver: "nudging", model: n.Model, observe: checked.Observer.Eval, skip: problem.Skip(),
		start: even + math.Log(0.1), stride: 1, cautious: true, bounds: [2]float64{even + math.Log(1e-6), even + math.Log(50)},
		run: 1, workers: par.Workers(),
	}
	fit := func(ctx context.Context, w bvp.Weights) (*fitted, error) {
		run, err := problem.Solve(ctx, w.Logit)
		if run == nil {
			return nil, err
		}
		return &fitted{
			weights: w, outputs: run.Outputs().Values, modelError: run.Coupling(), response: sharedResponse{run}, states: run.States, exact: run,
			firstOrder: func(context.Context) (*mat.Dense, error) { return run.FirstOrder() },
		}, err
	}
	p.open = func(*sensitivity.Estimator) (runner, error) { return runner{fit: fit, release: func() {}}, nil }
	return p, nil
}

// sharedResponse is one whose probes may run in parallel.
type sharedResponse struct{ sensitivity.Response }

func (sharedResponse) ConcurrentSafe() bool { return true }
