package newton

import (
	"context"
	"errors"
	"log/slog"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/base/pages"
	"github.com/assim/assim/internal/linalg/dense"
)

// A chord step solves with a factorisation from an earlier point. With large blocks it costs a fraction of
// a Newton step. Chord steps never end the iteration: they lead to a point at which one more factorisation,
// which the fit needs anyway, confirms the minimum.

const (
	// smallestRecycled is the dimension from which a Newton step costs more than two chord steps.
	smallestRecycled = 24
	// slowestContraction is the largest ratio of two decrements at which chord steps beat a new factorisation.
	slowestContraction = 0.1
)

// recycles reports whether chord steps can save work.
func (w *Workspace) recycles() bool {
	_, ok := w.Engine.(Recycler)
	return ok && w.Dim >= smallestRecycled && !w.Affine()
}

// keptPromise reports whether a step gained what its quadratic model promised, so that its matrix still fits.
func (d direction) keptPromise(gain float64) bool {
	return d.Damping == 0 && math.Abs(2*gain-d.decrement) <= slowestContraction*d.decrement
}

// followUp takes chord steps after the step d, unless quadratic convergence should have reached the resolution.
func (w *Workspace) followUp(ctx context.Context, d direction, resolution float64) error {
	square := d.decrement * d.decrement / w.Now.Value
	if d.Curvature == Exact && w.nonlinearity*square <= resolution {
		w.nonlinearity = min(1, 2*w.nonlinearity) // an estimate that is not renewed must not last
		return nil
	}
	gradient, decrement, err := w.findChord(ctx)
	if gradient == nil {
		return err
	}
	if d.Curvature == Exact {
		w.nonlinearity = min(1, decrement/square)
	}
	// What Newton's step leaves lies where its matrix fits worst, and contracts more slowly than the whole did.
	contraction := math.Sqrt(decrement / d.decrement)
	if contraction > slowestContraction {
		return nil
	}
	return w.conjugate(ctx, gradient, decrement, contraction, resolution)
}

// Correct improves the evaluated iterate, if that is cheap with the Hessian that the engine holds from the minimum
// at another logit. Unmoved says that the iterate is still that minimum. Minimize must follow.
//
// The data's weight has changed by a factor r, so the eigenvalues of the preconditioned Hessian lie between 1
// and r. By Kantorovich's inequality, a step then multiplies the decrement by at most about (1-r)²/(1+r)².
func (w *Workspace) Correct(ctx context.Context, oldLogit float64, unmoved bool, tolerance float64) error {
	r := math.Exp(w.Weights.Logit - oldLogit)
	contraction := (1 - r) * (1 - r) / ((1 + r) * (1 + r))
	switch {
	case !w.recycles() || r == 1:
		return nil
	case !(contraction <= slowestContraction) && unmoved:
		return w.restep(ctx, oldLogit, tolerance)
	case !(contraction <= slowestContraction):
		return nil
	}
	gradient, decrement, err := w.findChord(ctx)
	if gradient == nil {
		return err
	}
	return w.conjugate(ctx, gradient, decrement, contraction, tolerance*w.Now.Value)
}

// restep takes a Newton step for which only the data's part of the Hessian is made anew.
func (w *Workspace) restep(ctx context.Context, oldLogit, tolerance float64) error {
	d, value := direction{Curvature: Exact}, w.Now.Value
	gradient, err := w.Engine.(Recycler).Restep(ctx, w.Delta, w.Now, oldLogit)
	if err == nil {
		d.decrement, err = w.limitStep(ctx, gradient, 0)
	}
	if errors.As(err, &d.refused) {
		d, err = w.findDirection(ctx, true, 0)
	} else {
		w.Iterations++
	}
	if err == nil {
		_, err = w.advance(ctx, d, 0)
	}
	if err != nil || !d.keptPromise(value-w.Now.Value) {
		return err
	}
	return w.followUp(ctx, d, tolerance*w.Now.Value)
}

// findChord sets w.Delta to the chord step. The gradient is nil if there is none.
func (w *Workspace) findChord(ctx context.Context) (gradient []float64, decrement float64, err error) {
	gradient, err = w.Engine.(Recycler).Gradient(ctx, w.Now)
	if err == nil {
		err = w.solve(ctx, gradient, 0)
	}
	if err == nil {
		decrement, err = w.limitStep(ctx, gradient, 0)
	}
	if _, ok := errors.AsType[*Indefinite](err); ok {
		return nil, 0, nil // the Newton step that follows names the cause
	}
	if err != nil || !(decrement > 0) {
		return nil, 0, err
	}
	return gradient, decrement, nil
}

// conjugate runs Fletcher and Reeves's conjugate gradients from the chord step in w.Delta, with the factorisation
// as preconditioner. It stops when the next decrement is expected within the resolution, or when they fall too slowly.
func (w *Workspace) conjugate(ctx context.Context, gradient []float64, decrement, contraction, resolution float64) error {
	const mostSteps = 4 // about the cost of a Newton step
	for step := 1; ; step++ {
		moved, err := w.searchParabola(ctx, dense.Dot(gradient, w.Delta))
		if !moved {
			return err
		}
		if w.Logger != nil {
			w.Logger.LogAttrs(ctx, slog.LevelInfo, "chord",
				slog.Float64("logit", w.Weights.Logit), slog.Float64("cost", w.Now.Value), slog.Float64("decrement", decrement))
		}
		inReach := decrement*math.Pow(contraction, float64(mostSteps-step+1)) <= resolution
		tooSlow := contraction > slowestContraction && !inReach
		if step == mostSteps || contraction*decrement <= resolution || tooSlow {
			return nil
		}
		if w.lastChord == nil {
			w.lastChord = pages.Floats(len(w.Delta))
		}
		copy(w.lastChord, w.Delta)
		last := decrement
		if gradient, decrement, err = w.findChord(ctx); gradient == nil {
			return err
		}
		contraction = decrement / last
		floats.AddScaled(w.Delta, contraction, w.lastChord)
	}
}

// searchParabola moves against w.Delta, along which the action falls with the given slope. It takes the whole
// step, or goes to the vertex of the parabola through that, if it lowers the action.
func (w *Workspace) searchParabola(ctx context.Context, slope float64) (moved bool, err error) {
	const (
		near    = 0.02 // the whole step then leaves less than a thousandth of the gain
		longest = 2    // beyond this the factorisation does not describe the action
	)
	change, err := w.try(ctx, 1)
	if size := slope / (2 * (change + slope)); err == nil && math.Abs(size-1) > near && size > 0 {
		change, err = w.try(ctx, min(size, longest))
	}
	if err != nil || !(change < 0) {
		return false, err
	}
	w.Now, w.Trial = w.Trial, w.Now
	return true, nil
}
