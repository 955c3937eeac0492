package oos

import (
	"context"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/bvp"
	"github.com/assim/assim/bvp/krylov"
	"github.com/assim/assim/bvp/shooting"
	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/opaque"
	"github.com/assim/assim/internal/base/par"
	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/fit/engine/action/problem"
	"github.com/assim/assim/internal/fit/estimate/weighted"
	"github.com/assim/assim/model"
	"github.com/assim/assim/model/series"
	"github.com/assim/assim/riccati"
	"github.com/assim/assim/sensitivity"
)

// Variational is weak-constraint variational assimilation: the fit minimises a
// [bvp.Action]. Only Model is needed.
type Variational struct {
	Model model.Model
	// Observer maps states to the columns of the data. Nil means [model.ObserverFor].
	Observer model.Observer
	// Settings holds R, Q, a background, parameters to estimate and groups.
	Settings *bvp.ActionSettings
	// Solver is that of package riccati, collocation, bvp/krylov or bvp/shooting. Nil picks
	// riccati, or shooting for a stiff model, or krylov for a large state unless leverages
	// or the exact sensitivity are asked for. [Result.Solver] says which.
	Solver bvp.Solver
}

func (v Variational) mayTrim() (before, after bool) {
	return v.Settings == nil || v.Settings.Background == nil, true
}

func (v Variational) plan(obs *series.Series, exact bool) (*plan, error) {
	a, err := bvp.NewAction(v.Model, v.Observer, obs, v.Settings)
	if err != nil {
		return nil, err
	}
	given := opaque.Open(a)
	given.AllowOpen = true
	if valid.Nil(v.Solver) {
		v.Solver = chooseSolver(given, exact)
	}
	path, err := v.open(a)
	if err != nil {
		return nil, err
	}
	traits := opaque.Open(path).Traits()
	const reachAbove = 20 // further above the pivot, the fit interpolates
	p := &plan{
		solver: traits.Name, model: v.Model, observe: given.Observer.Eval, problem: given, marginal: traits.Marginal,
		start: given.Pivot - problem.BelowPivot, stride: 2, bounds: [2]float64{given.LowestLogit(), given.Pivot + reachAbove},
		// A solver keeps two cores busy by itself.
		run: 8, workers: max(1, par.Workers()/2),
	}
	if traits.Bands {
		p.refit = v.refit
	}
	if traits.Likelihood {
		p.openHeld = v.openHeld
	}
	if traits.MatrixFree {
		// Conjugate gradients take about 1.6 times as long for each unit that the logit falls.
		p.stride, p.cautious, p.bounds[below] = 1.5, true, given.Pivot-14
	}
	p.openPath = func() (*bvp.Path, error) { return v.open(a) }
	p.open = func(*sensitivity.Estimator) (runner, error) {
		path, err := p.openPath()
		return pathRunner(path), err
	}
	return p, nil
}

func pathRunner(path *bvp.Path) runner {
	fit := func(ctx context.Context, w bvp.Weights) (*fitted, error) {
		fit, err := path.Solve(ctx, w)
		return variationalFit(fit), err
	}
	return runner{fit: fit, release: path.Release}
}

func variationalFit(fit *bvp.Fit) *fitted {
	if fit == nil {
		return nil
	}
	inner := opaque.Open(fit)
	return &fitted{
		weights: fit.Weights(), outputs: mat.NewDense(len(inner.Problem.Times), inner.Problem.Outputs, inner.Outputs),
		modelError: inner.ModelError, escaped: inner.Escaped, response: fit, states: fit.States, exact: fit, variational: fit,
		firstOrder: func(ctx context.Context) (*mat.Dense, error) {
			result, err := riccati.FirstOrder(ctx, fit, nil)
			if err != nil {
				return nil, err
			}
			return result.S, nil
		},
	}
}

// chooseSolver keeps to the direct solver, which gives more, until a fit would take it
// a few seconds and the matrix-free one is clearly faster, or the model is too stiff for it.
func chooseSolver(p *problem.Problem, exact bool) bvp.Solver {
	const smallState, smallWork = 128, 4e9
	dim := float64(p.Dim)
	if dim <= smallState/2 && tooStiff(p) {
		return shooting.Solver{}
	}
	if exact || dim <= smallState || dim*dim*dim*float64(len(p.Times)) <= smallWork {
		return riccati.Solver{}
	}
	return krylov.Solver{}
}

// tooStiff reports whether a model is too stiff for the direct solver.
func tooStiff(p *problem.Problem) (stiff bool) {
	// Above this product of the fastest rate and Δt, that solver's first mesh makes the band of the mode a tenth too narrow.
	const tooFast = 50
	fast := func(times, states []float64) bool { return p.FastestRateAt(times, states)*p.Step >= tooFast }
	p.Exclusive(func() { stiff = weighted.StaysStiff(p.Study, p.Guess, p.Step, fast) })
	return stiff
}

// open returns the solver's path. That, and not the solver's type, tells what it can do, so a
// pointer or a wrapper serves as well.
func (v Variational) open(a *bvp.Action) (*bvp.Path, error) {
	path, err := v.Solver.Open(a)
	if err == nil && opaque.Open(path) == nil {
		return nil, fault.Input("the Solver's Open returns no path and no error; return what another solver's Open does")
	}
	return path, err
}

// refit solves the scheme's action for other rows and parameters, from a guess that
// is all but the answer. It gives up soon, and returns no fit with an error.
func (v Variational) refit(ctx context.Context, obs, guess *series.Series, from *bvp.Fit) (*bvp.Fit, error) {
	var settings bvp.ActionSettings
	if v.Settings != nil {
		settings = *v.Settings
	}
	settings.Guess = guess
	m, held := from.Model(), opaque.Open(from).Problem.Held
	if held != nil {
		m = v.Model // a parameter may be held at its bound, where it cannot start
	}
	a, err := bvp.NewAction(m, v.Observer, obs, &settings)
	if err != nil {
		return nil, err
	}
	// A guess that needs more than this is not the answer, and the margins are not worth a search.
	const fewIterations, refinement = 10, 8
	limited := opaque.Open(a)
	limited.Held, limited.AllowOpen, limited.OneStart = held, true, true
	limited.MaxIterations, limited.MaxNodes = fewIterations, refinement*len(guess.Times)
	path, err := v.open(a)
	if err != nil {
		return nil, err
	}
	defer path.Release()
	fit, err := path.Solve(ctx, from.Weights())
	if err != nil {
		return nil, err
	}
	return fit, nil
}
