package newton

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/linalg/dense"
)

// limits returns the least and the most that a step may take from each parameter. A positive one changes by at
// most a factor, which keeps the first steps from a poor guess in reason. It goes to zero, where a
// model is often degenerate, only from nearby.
func (w *Workspace) limits() (least, most []float64) {
	const factor, nearby = 4, 0.02 // so three steps lead from the start to nearby
	for i, value := range w.ParamsOf(w.Now.Unknowns) {
		low, high := math.Inf(-1), math.Inf(1)
		if start := w.Params[i].Start; w.Params[i].Positive {
			low, high = 0, factor*max(value, start)
			if value > nearby*start {
				low = value / factor
			}
		}
		least, most = append(least, value-high), append(most, value-low)
	}
	return least, most
}

// constraint holds one entry of the step at a limit.
type constraint struct {
	param int
	// sign is 1 at the most, and -1 at the least.
	sign, limit float64
	// response is the Hessian's inverse times the parameter's unit vector, and force its Lagrange multiplier.
	response []float64
	force    float64
}

// bound turns w.Delta into the least of the quadratic model within the limits, by an active set method.
// Each limit that it meets costs one more solve.
func (w *Workspace) bound(ctx context.Context, accuracy float64) error {
	if w.Held != nil {
		return nil
	}
	least, most := w.limits()
	free := w.ParamsOf(w.Delta)
	step := slices.Clone(free)
	var active []constraint
	// The method can cycle, though seldom. What then lies below zero is cut off.
	for range 3 * len(step) {
		loose := slices.IndexFunc(active, func(c constraint) bool { return c.sign*c.force < 0 })
		if loose >= 0 {
			active = slices.Delete(active, loose, loose+1)
		} else {
			c, violated := firstViolation(step, least, most)
			if !violated {
				break
			}
			c.response = make([]float64, len(w.Delta))
			w.ParamsOf(c.response)[c.param] = 1
			if err := w.Engine.Solve(ctx, c.response, accuracy); err != nil {
				return err
			}
			active = append(active, c)
		}
		if err := w.setForces(active, free); err != nil {
			return err
		}
		copy(step, free)
		for _, c := range active {
			dense.Axpy(-c.force, w.ParamsOf(c.response), step)
		}
		for _, c := range active {
			step[c.param] = c.limit // exactly, so that zero is reached
		}
	}
	for _, c := range active {
		dense.Axpy(-c.force, c.response, w.Delta)
	}
	copy(free, step)
	return nil
}

func firstViolation(step, least, most []float64) (c constraint, violated bool) {
	for i, v := range step {
		switch {
		case v > most[i]:
			return constraint{param: i, sign: 1, limit: most[i]}, true
		case v < least[i]:
			return constraint{param: i, sign: -1, limit: least[i]}, true
		}
	}
	return c, false
}

// setForces finds the multipliers that take the free step to the active limits.
// Their matrix is a block of the Hessian's inverse, so it is positive definite if the Hessian is.
func (w *Workspace) setForces(active []constraint, free []float64) error {
	if len(active) == 0 {
		return nil
	}
	coupling, forces := mat.NewSymDense(len(active), nil), mat.NewVecDense(len(active), nil)
	for a, c := range active {
		forces.SetVec(a, free[c.param]-c.limit)
		for b, other := range active[:a+1] {
			coupling.SetSym(a, b, w.ParamsOf(other.response)[c.param])
		}
	}
	var factor mat.Cholesky
	if !factor.Factorize(coupling) {
		return &Indefinite{Unknown: w.Size() - len(w.Params) + active[len(active)-1].param}
	}
	_ = factor.SolveVecTo(forces, forces) // the error only remarks on the parameters' units
	for a := range active {
		active[a].force = forces.AtVec(a)
	}
	return nil
}
