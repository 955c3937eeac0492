package newton

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/fit/action"
)

// StartBelowPivot places the first fit of a search, and of a start without a guess.
// The data then hold the trajectory firmly, yet the noise is smoothed over some
// ten samples, so that it does not swamp what the model says of hidden components.
const StartBelowPivot = 5

// rough is the tolerance of fits that only lead to another.
const rough = 1e-5

// coldStart finds the path's first solution. It reports whether that is the one for
// the target, with its Hessian in the engine; any other is rough.
func (p *Path) coldStart(ctx context.Context, target action.Weights) (arrived bool, err error) {
	problem := p.problem
	plans, err := action.NewPlans(problem, problem.Times, problem.Guess, problem.Unknowns(), p.method.MatrixFree())
	if err != nil {
		return false, err
	}
	p.plans = plans
	mesh, pieces := action.NewMesh(problem.Times, nil), slices.Repeat([]int{1}, len(problem.Times)-1)
	if !p.settings.FixedMesh {
		mesh = action.NewMesh(problem.Times, problem.Breaks)
		pieces = action.InitialPieces(problem, plans, mesh, p.settings.MeshTolerance)
	}
	if err := p.settings.admit(p.method, problem, plans, action.CountNodes(pieces)); err != nil {
		return false, err
	}
	mesh = mesh.Split(pieces)
	first := target
	if problem.Guessed && !plans.Affine() {
		first.Logit = problem.Pivot - StartBelowPivot
		p.explorer.needed, p.explorer.lowest = len(problem.Params) > 0 || !action.Pinned(problem, plans), first.Logit
	}
	tolerance := max(rough, p.settings.Tolerance)
	if arrived = first.Logit == target.Logit; arrived {
		tolerance = p.settings.Tolerance
	}
	if err = p.rebuild(ctx, mesh, first, problem.GuessOn(mesh)); err == nil {
		err = p.descend(ctx, tolerance)
	}
	if err == nil && !arrived {
		p.remember(slices.Clone(p.work.now.Unknowns))
	}
	return arrived, err
}

// descend goes from the first guess to the best minimum that it can find.
func (p *Path) descend(ctx context.Context, tolerance float64) error {
	const fewIterations = 60
	w := p.work
	if !p.explorer.needed {
		return w.minimize(ctx, tolerance, p.settings.MaxIterations, true)
	}
	if w.Dim > smallState {
		if err := cmp.Or(w.prelude(ctx), w.start(ctx)); err != nil {
			return err
		}
	}
	first := w.minimize(ctx, tolerance, min(fewIterations, p.settings.MaxIterations), true)
	if first != nil && !errors.Is(first, fault.ErrNoConvergence) && !errors.Is(first, fault.ErrSingular) {
		return first
	}
	runs := p.explorer.runs
	_, doubt, err := p.explore(ctx, true)
	if p.explorer.doubt = doubt; err != nil || first == nil && p.explorer.runs == runs {
		return err
	}
	return w.minimize(ctx, tolerance, p.settings.MaxIterations, false)
}

// prelude takes a few steps from the present unknowns at a higher logit, and leaves
// them unevaluated. Coming down from there, Lorenz '96 with every second component
// hidden takes a quarter as many wrong turns. The only error is the context's.
func (w *workspace) prelude(ctx context.Context) error {
	const belowPivot, loose, fewIterations = 2, 0.05, 10
	weights := w.Weights
	defer w.Weigh(weights)
	if w.Weigh(action.Weights{Logit: max(weights.Logit, w.Pivot-belowPivot), Groups: weights.Groups}); w.start(ctx) == nil {
		_ = w.approach(ctx, loose, fewIterations)
	}
	return ctx.Err()
}

// approach takes Gauss-Newton steps while each gains at least a share of the action.
func (w *workspace) approach(ctx context.Context, share float64, maxIterations int) error {
	for range maxIterations {
		w.iterations++
		value := w.now.Value
		_, decrement, _, err := w.direction(ctx, true, 0.1)
		if err == nil {
			_, err = w.search(ctx, decrement, 0)
		}
		if err != nil || !(value-w.now.Value > share*value) {
			return err
		}
	}
	return nil
}
