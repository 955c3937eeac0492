package laplace

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/fit/engine/action/path"
	"github.com/assim/assim/internal/fit/engine/action/problem"
)

// Settings adjust Estimate.
type Settings struct {
	// Variance is σ², or zero if it is not known.
	Variance float64
	// Logits holds the least and the greatest logit.
	Logits [2]float64
	// First holds the weights of a start from the problem's own guess.
	First problem.Weights
	// Open returns a new path with the direct engine.
	Open func(*problem.Problem) (*path.Path, error)
}

// Result is a maximum of the likelihood.
type Result struct {
	// Problem holds the estimate, and Path solves it at any weights.
	Problem *problem.Problem
	Path    *path.Path
	// Weights are the most likely ones.
	Weights problem.Weights
	// Value is -log p, less a constant of the problem.
	Value     float64
	Converged bool
}

// Estimate maximises the likelihood over the parameters and the weights. It starts from a joint minimum
// of the action. If there is none, or it leads nowhere, it starts from the problem's guess.
func Estimate(ctx context.Context, p *problem.Problem, joint *problem.Fit, s Settings) (best *Result, err error) {
	if joint != nil {
		best, err = climb(ctx, p, joint, s)
		if err == nil && best.Converged || ctx.Err() != nil {
			return best, err
		}
	}
	other, failure := climb(ctx, p, nil, s)
	switch {
	case failure == nil && (best == nil || other.Value < best.Value):
		return other, nil
	case best != nil:
		return best, ctx.Err()
	}
	return nil, cmp.Or(ctx.Err(), err, failure)
}

func climb(ctx context.Context, p *problem.Problem, joint *problem.Fit, s Settings) (r *Result, err error) {
	estimate := &problem.Estimate{Values: p.Unknowns(), Redundant: make([]bool, len(p.Params))}
	r = &Result{Problem: p.Hold(estimate)}
	if r.Path, err = s.Open(r.Problem); err != nil {
		return nil, err
	}
	if joint != nil {
		err = r.Path.Resume(ctx, joint)
	} else {
		_, err = r.Path.Solve(ctx, s.First)
	}
	if err == nil {
		err = r.refine(ctx, s)
	}
	if err != nil {
		return nil, err
	}
	return r, nil
}

// refine maximises on one mesh after another, until the mesh suits the maximum.
func (r *Result) refine(ctx context.Context, s Settings) error {
	const mostMeshes = 4 // a finer mesh moves the maximum little, so two are usual
	first := r.Path.Workspace().Weights.Logit
	for round := 1; ; round++ {
		l := newLikelihood(r.Path, s.Variance)
		best, open, err := r.ascend(ctx, l, s, round == 1)
		if err != nil {
			return err
		}
		changed, err := r.rest(ctx, l, best)
		if err != nil {
			return err
		}
		if !changed || round == mostMeshes {
			return r.conclude(ctx, l, best, open, first)
		}
	}
}

var errShort = fault.New(fault.ErrSingular, "the data have no more values than the model has components and parameters")

// ascend maximises on the path's present mesh. It also says which parameters the data leave open.
func (r *Result) ascend(ctx context.Context, l *likelihood, s Settings, first bool) (best *solution, open []bool, err error) {
	if l.freedom() <= float64(len(l.Params)) {
		return nil, nil, errShort
	}
	if open, err = l.findRedundant(ctx); err != nil {
		return nil, nil, err
	}
	best, err = l.settled(ctx, l.start())
	if err == nil && first {
		best, err = l.leavePlateau(ctx, best, min(l.Pivot, s.Logits[1]))
	}
	if err == nil {
		best, r.Converged, err = l.maximize(ctx, best, s)
	}
	return best, open, err
}

// rest leaves the path at a solution, on a mesh that suits it. It reports whether the mesh or the
// trajectory has changed for that.
func (r *Result) rest(ctx context.Context, l *likelihood, at *solution) (changed bool, err error) {
	if _, err := l.solve(ctx, at.point, at); err != nil {
		return false, err
	}
	escaped, err := r.Path.Reconsider(ctx)
	if err == nil {
		err = r.Path.Adapt(ctx)
	}
	return escaped || r.Path.Workspace() != l.Workspace, err
}

// conclude fills in the estimate. The search began at the logit first.
func (r *Result) conclude(ctx context.Context, l *likelihood, best *solution, open []bool, first float64) (err error) {
	estimate := r.Problem.Held
	estimate.Values, r.Weights, r.Value = slices.Clone(best.point[:len(l.Params)]), l.weightsAt(best.point), best.value
	if r.Path.Workspace() != l.Workspace {
		l = newLikelihood(r.Path, l.variance)
		if best, err = l.settled(ctx, l.start()); err == nil {
			err = l.differentiate(ctx, best, nil)
		}
	}
	if err == nil {
		estimate.Errors, err = l.standardErrors(ctx, best)
	}
	if err == nil {
		l.widen(ctx, estimate.Errors, best, first)
	}
	for i := range estimate.Errors {
		if open[i] {
			estimate.Errors[i] = math.Inf(1)
		}
	}
	return cmp.Or(err, ctx.Err())
}
