package newton

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/par"
	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/fit/action"
	"github.com/assim/assim/internal/linalg/dense"
)

// workspace is everything that lasts as long as the mesh does.
type workspace struct {
	*action.Discrete
	engine     Engine
	now, trial *action.Point
	step       []float64
	iterations int
	// served lists weights at which the mesh was found fine enough.
	served []action.Weights
}

// meshServes reports whether the mesh has served at a lower and at a higher logit.
// Each of its two errors is monotonic in between.
func (w *workspace) meshServes() bool {
	var lower, higher bool
	for _, other := range w.served {
		if slices.Equal(other.Groups, w.Weights.Groups) {
			lower, higher = lower || other.Logit <= w.Weights.Logit, higher || other.Logit >= w.Weights.Logit
		}
	}
	return lower && higher
}

func newWorkspace(method Method, p *action.Problem, plans *action.Plans, mesh *action.Mesh, w action.Weights) *workspace {
	d := action.NewDiscrete(p, plans, mesh)
	d.Weigh(w)
	return &workspace{Discrete: d, engine: method.NewEngine(d), now: d.NewPoint(), trial: d.NewPoint(), step: make([]float64, d.Size())}
}

// start evaluates the present unknowns.
func (w *workspace) start(ctx context.Context) error {
	if err := w.Evaluate(ctx, w.now); err != nil {
		return err
	}
	if !valid.Finite(w.now.Value) {
		return w.ExplainNonFinite(w.now)
	}
	return nil
}

// minimize iterates from the evaluated point w.now. It stops when a step with the
// exact Hessian promises less than tolerance times the action, and takes that
// step too. The engine then holds the Hessian from just before it.
//
// Where the Hessian is not positive definite, Gauss-Newton steps stand in. They are
// also the better steps far from the minimum, so they go on while they gain much.
func (w *workspace) minimize(ctx context.Context, tolerance float64, maxIterations int, far bool) error {
	const largeGain = 0.2
	progress := 1.0
	for range maxIterations {
		w.iterations++
		value, roundoff := w.now.Value, w.Roundoff(w.now)
		resolution := tolerance*value + 16*roundoff
		// An iterative engine need not be more exact than Newton's next error.
		accuracy := min(0.1, max(math.Sqrt(progress)/4, math.Sqrt(tolerance/progress)/4))
		used, decrement, blocked, err := w.direction(ctx, far, accuracy)
		if err != nil {
			return err
		}
		settled := decrement <= resolution
		if settled && used == exact {
			_, err = w.search(ctx, decrement, resolution+math.Sqrt(roundoff*value))
			return err
		}
		if blocked != nil && decrement <= 1e-14*value+16*roundoff {
			return w.stuck(used, blocked)
		}
		moved, err := w.search(ctx, decrement, math.Sqrt(roundoff*value))
		switch {
		case err != nil:
			return err
		case !moved && !far && blocked != nil && settled:
			return w.stuck(used, blocked)
		case !moved && !far:
			return fault.New(fault.ErrNoConvergence, "at logit %.4g no step lowers the action; check that the model is smooth and its derivatives right, or give a Guess", w.Weights.Logit)
		}
		far, progress = used != exact && value-w.now.Value > largeGain*value, min(1, decrement/value)
	}
	return fault.New(fault.ErrNoConvergence, "at logit %.4g Newton's method has not settled after %d iterations; raise MaxIterations or the logit, or give a Guess", w.Weights.Logit, maxIterations)
}

// stuck explains a stationary point at which the Hessian is not positive definite.
func (w *workspace) stuck(used Curvature, blocked *Indefinite) error {
	if used.Damping > 0 {
		return undetermined(w.Discrete, blocked.Unknown)
	}
	return fault.New(fault.ErrNoConvergence, "at logit %.4g the iteration stopped at a saddle or on a flat ridge of the action; "+
		"the data may not determine the hidden components, so observe more, or give a Guess or a Background", w.Weights.Logit)
}

// direction sets w.step from the first matrix that is positive definite. It returns
// that matrix, the Newton decrement, and why the one before it was refused.
func (w *workspace) direction(ctx context.Context, far bool, accuracy float64) (used Curvature, decrement float64, blocked *Indefinite, err error) {
	candidates := []Curvature{exact, {}, {Damping: 1e-12}, {Damping: 1e-8}, {Damping: 1e-4}}
	if far && !w.Affine() {
		candidates = candidates[1:]
	}
	for _, used = range candidates {
		var gradient []float64
		if gradient, err = w.engine.Linearize(ctx, w.now, used); err == nil {
			par.Split(len(w.step), func(from, to int) { copy(w.step[from:to], gradient[from:to]) })
			err = w.engine.Solve(ctx, w.step, accuracy)
		}
		if err == nil {
			if decrement = dense.Dot(gradient, w.step); valid.Finite(decrement) {
				return used, decrement, blocked, nil
			}
			err = &Indefinite{Unknown: -1}
		}
		if blocked = asIndefinite(err); blocked == nil {
			return used, 0, nil, err
		}
		if e := slices.IndexFunc(gradient, valid.NotFinite); e >= 0 {
			return used, 0, nil, fault.New(fault.ErrNonFinite, "a derivative of the model or the observer by %s is not finite; check it, or give a Guess inside its domain", w.Describe(e))
		}
	}
	return used, 0, nil, undetermined(w.Discrete, blocked.Unknown)
}

// search moves against w.step as far as lowers the action enough, give or take
// slack. A NaN shortens the step.
func (w *workspace) search(ctx context.Context, decrement, slack float64) (moved bool, err error) {
	const enough, shortest = 1e-4, 1e-10
	for size := 1.0; size > shortest; {
		w.propose(size)
		if err := w.Evaluate(ctx, w.trial); err != nil {
			return false, err
		}
		change := w.trial.Value - w.now.Value
		if change <= slack-enough*size*decrement {
			w.now, w.trial = w.trial, w.now
			// A gain well above the quadratic's promise of a half means that the action
			// bends down, as near a saddle, where Gauss-Newton alone would creep.
			if size == 1 && -change > 0.75*decrement+slack {
				return true, w.extend(ctx)
			}
			return true, nil
		}
		// The vertex of the parabola through what is known, kept within bounds.
		shrink := size * decrement / (2 * (change + size*decrement))
		if !(shrink > 0.25) {
			shrink = 0.25
		}
		size *= min(shrink, 0.5)
	}
	return false, nil
}

// propose sets the trial's unknowns a multiple of the step away.
func (w *workspace) propose(size float64) {
	par.Split(len(w.step), func(from, to int) {
		floats.AddScaledTo(w.trial.Unknowns[from:to], w.now.Unknowns[from:to], -size, w.step[from:to])
	})
}

// extend doubles the step just taken for as long as that lowers the action.
func (w *workspace) extend(ctx context.Context) error {
	const longest = 1000
	for size := 1.0; size < longest; size *= 2 {
		w.propose(size)
		if err := w.Evaluate(ctx, w.trial); err != nil || !(w.trial.Value < w.now.Value) {
			return err
		}
		w.now, w.trial = w.trial, w.now
	}
	return nil
}
