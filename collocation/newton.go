package collocation

import (
	"errors"
	"math"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/linalg/dense"
	"github.com/assim/assim/internal/linalg/staircase"
)

const (
	// newtonShare is the part of the tolerance left to the iteration.
	newtonShare = 0.05
	// leastDamping is where a step has shrunk to nothing.
	leastDamping = 1e-5
	// A step below roundingStep that fails to contract is rounding error.
	roundingStep = 1e-9
	// A step on a linear problem contracts by more than this, though differences limit it.
	linearContraction = 1e-3
	// An old factor is kept while it shrinks the step by these ratios. A wide one
	// costs as much as ten steps or more, and a narrow one two or three.
	narrowReuse, wideReuse = 0.1, 0.35
)

// newton solves the equations of the current mesh, to the tolerance or to rounding.
//
// A trial is judged by Deuflhard's natural monotonicity test: the correction that
// the same factor gives there must be shorter than the step. Unlike the size of
// the defects, that does not depend on how the equations are scaled. The
// correction is also the next step for as long as the factor is kept.
func (r *run) newton() error {
	r.shape(r.trial, r.current.mesh)
	r.step, r.correction = staircase.Resize(r.step, len(r.current.x)), staircase.Resize(r.correction, len(r.current.x))
	reuse, damping, keep := narrowReuse, 1.0, r.factored
	if r.Dim+r.params > staircase.Narrow {
		reuse = wideReuse
	}
	r.chattering = false
	if keep {
		if err := r.differentiateBoundary(r.current); err != nil {
			return err
		}
		r.reweigh()
		r.jacobian.Solve(r.step, r.current.defects, &r.work)
	}
	for taken := 0; taken < r.MaxIterations; {
		fresh := !keep
		if fresh {
			if err := r.linearise(); err != nil {
				return err
			}
			r.jacobian.Solve(r.step, r.current.defects, &r.work)
		}
		size := r.size(r.step)
		var contraction float64
		var err error
		if fresh {
			damping, contraction, err = r.search(size, min(1, 4*damping))
			r.nonlinear = r.nonlinear || damping < 1
		} else {
			contraction, err = r.try(size, 1)
			if errors.Is(err, fault.ErrNonFinite) || err == nil && !(contraction < 0.75) {
				keep = false
				continue
			}
		}
		if err != nil {
			return err
		}
		taken++
		r.nonlinear = r.nonlinear || contraction > linearContraction
		r.accept(size, damping, fresh)
		if contraction == 0 {
			return nil
		}
		keep = damping == 1 && contraction < reuse
	}
	return meshFailure{fault.New(fault.ErrNoConvergence, "the residual is still %.3g after %d Newton steps on %d nodes; "+
		"improve the guess, use Continue, or raise MaxIterations", r.misfit(r.current), r.MaxIterations, len(r.current.mesh))}
}

// search shortens a Newton step until the trial passes. A contraction of zero
// means that no further step is needed or can help.
func (r *run) search(size, damping float64) (taken, contraction float64, err error) {
	if !isFinite(size) {
		return 0, 0, r.singular()
	}
	for damping >= leastDamping {
		contraction, err = r.try(size, damping)
		switch {
		case errors.Is(err, fault.ErrNonFinite):
			damping /= 2
		case err != nil:
			return 0, 0, err
		case size < roundingStep && !(contraction < 0.5):
			return damping, 0, nil
		case contraction <= 1-damping/4:
			return damping, contraction, nil
		case damping == 1 && r.chatters(size):
			r.chattering = true
			return damping, 0, nil
		default:
			// What the correction has beyond the rest of the step shows the curvature.
			dense.Axpy(damping-1, r.step, r.correction)
			best := damping * damping * size / (2 * r.size(r.correction))
			if !(best > damping/10) {
				best = damping / 10
			}
			damping = min(best, damping/2)
		}
	}
	if err != nil {
		return 0, 0, meshFailure{err}
	}
	return 0, 0, meshFailure{fault.New(fault.ErrNoConvergence, "no Newton step improves on a residual of %.3g with %d nodes; "+
		"there may be no solution near the guess: improve it, use Continue, or check any Jacobians given",
		r.misfit(r.current), len(r.current.mesh))}
}

// chatters reports whether a small full step has left defects on only a few intervals. That
// is how a jump of the field in the state shows: a point crosses it back and forth, and the
// equations of this mesh may have no solution. The cure is to refine there.
func (r *run) chatters(size float64) bool {
	const smallStep, few, fewShare = 0.05, 2, 0.05
	if r.FixedMesh || size > smallStep || r.boundaryResidual(r.trial) > r.Tolerance {
		return false
	}
	intervals, failing := len(r.trial.mesh)-1, 0
	for k := range intervals {
		if r.largestMidResidual(r.trial, k, k+1) > r.Tolerance {
			failing++
		}
	}
	return float64(failing) <= few+fewShare*float64(intervals)
}

// try evaluates the trial at a fraction of the step. It returns the ratio of the
// correction there to the step, or zero if the trial solves the equations.
func (r *run) try(size, damping float64) (contraction float64, err error) {
	copy(r.trial.x, r.current.x)
	dense.Axpy(-damping, r.step, r.trial.x)
	if err := r.evaluate(r.ctx, r.trial); err != nil {
		return 0, err
	}
	if r.misfit(r.trial) <= newtonShare*r.Tolerance {
		return 0, nil
	}
	r.jacobian.Solve(r.correction, r.trial.defects, &r.work)
	return r.size(r.correction) / size, nil
}

func (r *run) accept(size, damping float64, fresh bool) {
	r.current, r.trial = r.trial, r.current
	r.step, r.correction = r.correction, r.step
	r.drift += damping * size
	r.iterations++
	if r.Progress != nil {
		r.Progress(Progress{Iteration: r.iterations, Nodes: len(r.current.mesh), Damping: damping,
			Residual: r.misfit(r.current), Factored: fresh})
	}
}

// reweigh weights each component and parameter by 1/(1 + its largest magnitude).
func (r *run) reweigh() {
	r.weights = staircase.Resize(r.weights, r.Dim+r.params)
	r.magnitudes(r.weights, r.current.x)
	for i, v := range r.weights {
		r.weights[i] = 1 / (1 + v)
	}
}

// magnitudes stores the largest magnitude in v of each component and parameter.
func (r *run) magnitudes(dst, v []float64) {
	n, states := r.Dim, len(v)-r.params
	if r.planar {
		dst[0], dst[1] = largestEvery(2, v), largestEvery(2, v[1:])
		return
	}
	clear(dst)
	for at := 0; at < states; at += n {
		for i, value := range v[at : at+n] {
			if size := math.Abs(value); size > dst[i] || math.IsNaN(size) {
				dst[i] = size
			}
		}
	}
	for i, value := range v[states:] {
		dst[n+i] = math.Abs(value)
	}
}

// size is the weighted norm of a step, as a root mean square over the nodes.
func (r *run) size(step []float64) float64 {
	n, states, sum := r.Dim, len(step)-r.params, 0.0
	if r.planar {
		return r.sizePlanar(step)
	}
	for at := 0; at < states; at += n {
		for i, w := range r.weights[:n] {
			v := w * step[at+i]
			sum += v * v
		}
	}
	sum /= float64(states / n)
	for i, w := range r.weights[n:] {
		v := w * step[states+i]
		sum += v * v
	}
	return math.Sqrt(sum)
}
