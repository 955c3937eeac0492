// Package newton minimises the discrete action on one mesh, by Newton's method with a line
// search. Where the Hessian is not positive definite, Gauss-Newton and then Levenberg-Marquardt
// steps stand in. An [Engine] does the linear algebra.
package newton

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/pages"
	"github.com/assim/assim/internal/base/par"
	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/fit/engine/action"
	"github.com/assim/assim/internal/fit/engine/action/problem"
	"github.com/assim/assim/internal/linalg/dense"
)

// Rough is the tolerance of a fit that only leads to another.
const Rough = 1e-5

// Workspace is the state of the iteration. It lasts as long as the mesh does.
type Workspace struct {
	*action.Discrete
	Engine Engine
	// Now is the iterate. Trial and Delta, the step, are scratch space between calls.
	Now, Trial *action.Point
	Delta      []float64
	Iterations int

	method Method
	// nonlinearity is the last ratio of a relative decrement to the square of that of the Newton step before it.
	nonlinearity float64
	// lastChord is scratch space for conjugate, made on first use.
	lastChord []float64
}

// NewWorkspace weighs d and returns a workspace for it, with an iterate of zeros.
func NewWorkspace(d *action.Discrete, method Method, w problem.Weights) *Workspace {
	d.Weigh(w)
	return &Workspace{
		Discrete: d, Engine: method.NewEngine(d), Now: d.NewPoint(), Trial: d.NewPoint(), Delta: pages.Floats(d.Size()),
		method: method, nonlinearity: 1,
	}
}

// Window returns the workspace of the samples from first to last, with a copy of the iterate. It holds the parameters.
func (w *Workspace) Window(first, last int) *Workspace {
	params := slices.Clone(w.ParamsOf(w.Now.Unknowns))
	window := NewWorkspace(w.Discrete.Window(first, last, params), w.method, w.Weights)
	copy(window.Now.Unknowns, w.Now.Unknowns[w.Mesh.Nodes[first]*w.Dim:])
	copy(window.ParamsOf(window.Now.Unknowns), params)
	return window
}

// Begin evaluates the iterate, after its unknowns or the weights have been set.
func (w *Workspace) Begin(ctx context.Context) error {
	err := w.Evaluate(ctx, w.Now)
	if err == nil && !valid.Finite(w.Now.Value) {
		return w.ExplainNonFinite(w.Now)
	}
	return err
}

// direction describes Workspace.Delta.
type direction struct {
	Curvature
	// decrement is gᵀH⁻¹g, twice the gain that the quadratic model promises.
	decrement float64
	// refused, if not nil, says why the matrix tried before this one would not do.
	refused *Indefinite
}

// Minimize iterates from the evaluated iterate. It stops when a step with the exact Hessian
// promises less than tolerance times the action, and takes that step too. The engine then holds
// the Hessian from just before it. Far from the minimum, Gauss-Newton gives the better steps.
func (w *Workspace) Minimize(ctx context.Context, tolerance float64, maxIterations int, far bool) error {
	const (
		largeGain = 0.2   // Fletcher and Xu's share of the cost, above which Gauss-Newton goes on
		flat      = 1e-14 // a relative gain that rounding in the action's sum hides
	)
	progress := 1.0 // the last decrement, relative to the action
	for range maxIterations {
		value, roundoff := w.Now.Value, w.Roundoff(w.Now)
		floor, slack := 16*roundoff, math.Sqrt(roundoff*value) // states are good to four units in the last place
		resolution := tolerance*value + floor

		d, err := w.findDirection(ctx, far, forcingTerm(progress, tolerance))
		if err != nil {
			return err
		}
		settled := d.decrement <= resolution
		if settled && d.Curvature == Exact {
			_, err = w.advance(ctx, d, resolution+slack)
			return err
		}
		if d.refused != nil && d.decrement <= flat*value+floor {
			return w.stationary(d)
		}

		moved, err := w.advance(ctx, d, slack)
		switch {
		case err != nil:
			return err
		case !moved && !far && d.refused != nil && settled:
			return w.stationary(d)
		case !moved && !far:
			return w.failure("no step lowers the action; " +
				"check that the model is smooth and its derivatives right, or give a Guess")
		}
		far = d.Curvature != Exact && value-w.Now.Value > largeGain*value
		progress = min(1, d.decrement/value)

		if w.recycles() && d.keptPromise(value-w.Now.Value) {
			value = w.Now.Value
			if err := w.followUp(ctx, d, tolerance*value+floor); err != nil {
				return err
			}
			hasSlowed := w.Now.Value < value && value-w.Now.Value <= largeGain*value
			far = far && !hasSlowed
		}
	}
	return w.failure("Newton's method has not settled after %d iterations; raise MaxIterations or the logit, or give a Guess",
		maxIterations)
}

// Approach takes Gauss-Newton steps while each gains at least a share of the action.
func (w *Workspace) Approach(ctx context.Context, share float64, maxIterations int) error {
	for range maxIterations {
		value := w.Now.Value
		d, err := w.findDirection(ctx, true, forcingTerm(1, 0))
		if err == nil {
			_, err = w.advance(ctx, d, 0)
		}
		if err != nil || !(value-w.Now.Value > share*value) {
			return err
		}
	}
	return nil
}

// forcingTerm is the accuracy of an inexact Newton step. An iterative engine need not be more
// exact than Newton's next error, nor than what the tolerance leaves to do.
func forcingTerm(progress, tolerance float64) float64 {
	return min(0.1, max(math.Sqrt(progress), math.Sqrt(tolerance/progress))/4)
}

func (w *Workspace) failure(format string, args ...any) error {
	return fault.New(fault.ErrNoConvergence, "at logit %.4g %s", w.Weights.Logit, fmt.Sprintf(format, args...))
}

// stationary explains a stationary point at which the Hessian is not positive definite.
func (w *Workspace) stationary(d direction) error {
	if d.Damping > 0 {
		return Undetermined(w.Discrete, d.refused.Unknown)
	}
	return w.failure("the iteration stopped at a saddle or on a flat ridge of the action; " +
		"the data may not determine the hidden components, so observe more, or give a Guess or a Background")
}

// findDirection sets w.Delta from the first matrix that is positive definite.
func (w *Workspace) findDirection(ctx context.Context, far bool, accuracy float64) (d direction, err error) {
	w.Iterations++
	// Gauss-Newton's matrix is semidefinite, so damping has only rounding to overcome.
	candidates := []Curvature{Exact, {}, {Damping: 1e-12}, {Damping: 1e-8}, {Damping: 1e-4}}
	if far && !w.Affine() {
		candidates = candidates[1:]
	}
	for _, d.Curvature = range candidates {
		gradient, err := w.step(ctx, d.Curvature, accuracy)
		if err == nil {
			d.decrement, err = w.limitStep(ctx, gradient, accuracy)
		}
		if err == nil {
			return d, nil
		}
		if !errors.As(err, &d.refused) {
			return d, err
		}
		if e := slices.IndexFunc(gradient, valid.NotFinite); e >= 0 {
			return d, fault.New(fault.ErrNonFinite, "a derivative of the model or the observer by %s is not finite; "+
				"check it, or give a Guess inside its domain", w.Describe(e))
		}
	}
	return d, Undetermined(w.Discrete, d.refused.Unknown)
}

// step linearises at the iterate, sets w.Delta to the free step, and returns the gradient.
func (w *Workspace) step(ctx context.Context, c Curvature, accuracy float64) ([]float64, error) {
	if stepper, ok := w.Engine.(Stepper); ok {
		return stepper.Step(ctx, w.Delta, w.Now, c)
	}
	gradient, err := w.Engine.Linearize(ctx, w.Now, c)
	if err == nil {
		err = w.solve(ctx, gradient, accuracy)
	}
	return gradient, err
}

// solve sets w.Delta to the free step for the gradient.
func (w *Workspace) solve(ctx context.Context, gradient []float64, accuracy float64) error {
	par.Split(len(w.Delta), func(from, to int) { copy(w.Delta[from:to], gradient[from:to]) })
	return w.Engine.Solve(ctx, w.Delta, accuracy)
}

// limitStep keeps w.Delta within the limits, and returns its decrement.
func (w *Workspace) limitStep(ctx context.Context, gradient []float64, accuracy float64) (float64, error) {
	if err := w.bound(ctx, accuracy); err != nil {
		return 0, err
	}
	decrement := dense.Dot(gradient, w.Delta)
	if !valid.Finite(decrement) {
		return decrement, &Indefinite{Unknown: -1}
	}
	return decrement, nil
}

// advance searches along the direction, and writes the iteration's record.
func (w *Workspace) advance(ctx context.Context, d direction, slack float64) (moved bool, err error) {
	size, err := w.backtrack(ctx, d.decrement, slack)
	if w.Logger != nil && err == nil {
		w.Logger.LogAttrs(ctx, slog.LevelInfo, "newton",
			slog.Float64("logit", w.Weights.Logit), slog.Int("iteration", w.Iterations), slog.Float64("cost", w.Now.Value),
			slog.Float64("decrement", d.decrement), slog.Float64("step", size), slog.Bool("exact", d.Curvature == Exact),
			slog.Float64("damping", d.Damping), slog.Int("nodes", len(w.Mesh.Times)))
	}
	return size > 0, err
}

// backtrack moves against w.Delta until Armijo's condition holds, give or take slack. It returns
// the multiple of the step that it took, or zero. A NaN shortens the step.
func (w *Workspace) backtrack(ctx context.Context, decrement, slack float64) (float64, error) {
	const armijo, shortest = 1e-4, 1e-10 // the customary share of the slope; some twenty trials
	for size := 1.0; size > shortest; {
		change, err := w.try(ctx, size)
		if err != nil {
			return 0, err
		}
		if change <= slack-armijo*size*decrement {
			w.Now, w.Trial = w.Trial, w.Now
			// A gain well above the quadratic's promise of a half means that the action
			// bends down, as near a saddle, where Gauss-Newton alone would creep.
			if size == 1 && -change > 0.75*decrement+slack {
				return w.extend(ctx)
			}
			return size, nil
		}
		// The vertex of the parabola through what is known, kept within bounds.
		shrink := size * decrement / (2 * (change + size*decrement))
		if !(shrink > 0.25) {
			shrink = 0.25
		}
		size *= min(shrink, 0.5)
	}
	return 0, nil
}

// extend doubles the whole step just taken for as long as that lowers the action.
func (w *Workspace) extend(ctx context.Context) (size float64, err error) {
	const longest = 1000 // ten trials cost about what a new direction does
	for size = 1; size < longest; size *= 2 {
		change, err := w.try(ctx, size)
		if err != nil || !(change < 0) {
			return size, err
		}
		w.Now, w.Trial = w.Trial, w.Now
	}
	return size, nil
}

// try evaluates the trial point a multiple of the step away, and returns the change of the action.
func (w *Workspace) try(ctx context.Context, size float64) (change float64, err error) {
	par.Split(len(w.Delta), func(from, to int) {
		floats.AddScaledTo(w.Trial.Unknowns[from:to], w.Now.Unknowns[from:to], -size, w.Delta[from:to])
	})
	err = w.Evaluate(ctx, w.Trial)
	return w.Trial.Value - w.Now.Value, err
}
