package oos

import (
	"cmp"
	"context"
	"fmt"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/bvp"
	"github.com/assim/assim/bvp/krylov"
	"github.com/assim/assim/collocation"
	"github.com/assim/assim/internal/base/opaque"
	"github.com/assim/assim/internal/base/par"
	"github.com/assim/assim/internal/fit/action"
	"github.com/assim/assim/internal/fit/newton"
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
	// Solver is a riccati.Solver, collocation.Solver or krylov.Solver. Nil picks
	// riccati, or krylov for a large state unless leverages or the exact sensitivity
	// are asked for. [Result.Solver] says which.
	Solver bvp.Solver
}

// The names in [Result.Solver].
const (
	solverRiccati     = "riccati"
	solverCollocation = "collocation"
	solverKrylov      = "krylov"
)

func (v Variational) mayTrim() (before, after bool) {
	return v.Settings == nil || v.Settings.Background == nil, true
}

func (v Variational) plan(obs *series.Series, exact bool) (*plan, error) {
	a, err := bvp.NewAction(v.Model, v.Observer, obs, v.Settings)
	if err != nil {
		return nil, err
	}
	problem := opaque.Open(a)
	if isNil(v.Solver) {
		v.Solver = chooseSolver(problem, exact)
	}
	// Further below the pivot, rounding hides the data term. Above, the fit interpolates.
	const reachBelow, reachAbove = 26, 20
	p := &plan{
		solver: solverName(v.Solver), refit: v.refit, model: v.Model, observe: problem.Observer.Eval, problem: problem,
		start: problem.Pivot - newton.StartBelowPivot, stride: 2, bounds: [2]float64{problem.Pivot - reachBelow, problem.Pivot + reachAbove},
		// A solver keeps two cores busy by itself.
		run: 8, workers: max(1, par.Workers()/2),
	}
	if p.solver == solverKrylov {
		// Conjugate gradients take about 1.6 times as long for each unit that the logit falls.
		p.stride, p.cautious, p.bounds[below] = 1.5, true, problem.Pivot-14
	}
	p.open = func(*sensitivity.Estimator) (runner, error) {
		path, err := v.Solver.Open(a)
		fit := func(ctx context.Context, w bvp.Weights) (*fitted, error) {
			fit, err := path.Solve(ctx, w)
			return variationalFit(fit), err
		}
		return runner{fit: fit, release: path.Release}, err
	}
	return p, nil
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
// a few seconds and the matrix-free one is clearly faster.
func chooseSolver(p *action.Problem, exact bool) bvp.Solver {
	const smallState, smallWork = 128, 4e9
	dim := float64(p.Dim)
	if exact || dim <= smallState || dim*dim*dim*float64(len(p.Times)) <= smallWork {
		return riccati.Solver{}
	}
	return krylov.Solver{}
}

func solverName(solver bvp.Solver) string {
	switch solver.(type) {
	case riccati.Solver, *riccati.Solver:
		return solverRiccati
	case collocation.Solver, *collocation.Solver:
		return solverCollocation
	case krylov.Solver, *krylov.Solver:
		return solverKrylov
	}
	return fmt.Sprintf("%T", solver)
}

// refit solves the scheme's action for other rows and parameters, from a guess that
// is all but the answer. It gives up soon, and returns no fit with an error.
func (v Variational) refit(ctx context.Context, m model.Model, obs, guess *series.Series, w bvp.Weights) (*bvp.Fit, error) {
	var settings bvp.ActionSettings
	if v.Settings != nil {
		settings = *v.Settings
	}
	settings.Guess = guess
	a, err := bvp.NewAction(m, v.Observer, obs, &settings)
	if err != nil {
		return nil, err
	}
	const fewIterations, refinement = 10, 8
	solver, _ := v.Solver.(riccati.Solver)
	solver.MaxIterations, solver.MaxNodes = fewIterations, min(cmp.Or(solver.MaxNodes, math.MaxInt), refinement*len(guess.Times))
	path, err := solver.Open(a)
	if err != nil {
		return nil, err
	}
	defer path.Release()
	fit, err := path.Solve(ctx, w)
	if err != nil {
		return nil, err
	}
	return fit, nil
}
