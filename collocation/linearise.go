package collocation

import (
	"errors"
	"math"
	"slices"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/calculus/lobatto"
	"github.com/assim/assim/internal/linalg/dense"
	"github.com/assim/assim/internal/linalg/staircase"
)

// relativeStep balances truncation and rounding in a one-sided difference.
const relativeStep = 0x1p-26

// linearise forms and factors the Jacobian at the current iterate.
func (r *run) linearise() error {
	it := r.current
	r.factored = false
	r.reweigh()
	r.jacobian.Reset(it.mesh, r.Dim, r.params, float64(r.MaxBytes)-r.ownBytes(len(it.mesh)))
	err := r.differentiateBoundary(it)
	done := err == nil && r.planar && !r.Concurrent && r.FieldJacobian == nil && r.differencePlanar()
	if err == nil && !done {
		err = r.each(r.ctx, 2*len(it.mesh)-1, r.Dim+r.params, r.differentiatePoints)
	}
	if err == nil {
		b := r.boundary.RawMatrix()
		err = r.jacobian.Factorize(r.ctx, dense.Matrix{Rows: b.Rows, Cols: b.Cols, Stride: b.Stride, Data: b.Data})
	}
	switch {
	case err == nil:
		r.factored, r.drift = true, 0
	case errors.Is(err, lobatto.ErrBudget):
		return fault.New(fault.ErrLimit, "the Jacobian for %d nodes of %d components does not fit in MaxBytes, %d; "+
			"raise MaxBytes or use fewer nodes", len(it.mesh), r.Dim, r.MaxBytes)
	case errors.Is(err, staircase.ErrPivot):
		return r.singular()
	}
	return err
}

func (r *run) singular() error {
	err := fault.New(fault.ErrSingular, "the Jacobian of the collocation equations is singular after %d Newton steps; "+
		"check that the boundary conditions fix one solution, or try another guess", r.iterations)
	if r.iterations > 0 {
		return meshFailure{err}
	}
	return err
}

func (r *run) differentiatePoints(s *pointScratch, lo, hi int) error {
	it, full := r.current, s.derivative.RawMatrix().Data
	for point := lo; point < hi; point++ {
		k := point / 2
		t, states, slopes := it.mesh[k], it.x, it.slopes
		if point%2 == 1 {
			t, states, slopes = t+(it.mesh[k+1]-t)/2, it.middles, it.midSlope
		}
		if r.FieldJacobian == nil {
			r.differenceField(s, full, t, r.row(states, k), r.row(slopes, k))
		} else {
			r.FieldJacobian(s.derivative, t, r.row(states, k), it.params)
			if r.Singular != nil {
				r.addSingular(s, t)
			}
		}
		finite, err := r.jacobian.Set(point, full, s.nonzero)
		if err != nil {
			return err
		}
		if !finite {
			return fault.New(fault.ErrNonFinite, "the Jacobian of Field is not finite at t = %g; "+
				"the guess must lie where Field is differentiable", t)
		}
	}
	return nil
}

func (r *run) addSingular(s *pointScratch, t float64) {
	if t == r.origin {
		s.derivative.Mul(r.atOrigin, s.derivative)
		return
	}
	for i := range r.Dim {
		dense.Axpy(1/(t-r.origin), r.Singular.RawRowView(i), s.derivative.RawRowView(i)[:r.Dim])
	}
}

// differenceField stores in full the derivatives of the field, whose value at z is f.
func (r *run) differenceField(s *pointScratch, full []float64, t float64, z, f []float64) {
	n, cols, moved := len(z), len(r.weights), s.f[:len(f)]
	copy(s.z, z)
	if cols > n {
		copy(s.p, r.current.params)
	}
	for j := range cols {
		var variable *float64
		if j < n {
			variable = &s.z[j]
		} else {
			variable = &s.p[j-n]
		}
		value := *variable
		step := relativeStep * (1 + math.Abs(value))
		// At the edge of the field's domain only one side is defined.
		for range 2 {
			*variable = value + step
			r.field(moved, t, s.z, s.p)
			reciprocal, poison := 1/(*variable-value), 0.0
			for i, v := range moved {
				full[i*cols+j] = (v - f[i]) * reciprocal
				poison += v * 0
			}
			if poison == 0 {
				break
			}
			step = -step
		}
		*variable = value
	}
}

func (r *run) differentiateBoundary(it *iterate) error {
	n, last := r.Dim, len(it.mesh)-1
	r.boundary.Zero()
	if r.BoundaryJacobian != nil {
		r.BoundaryJacobian(r.boundary, r.row(it.x, 0), r.row(it.x, last), it.params)
	} else {
		r.differenceBoundary(slices.Concat(r.row(it.x, 0), r.row(it.x, last), it.params), it.defects[last*n:])
	}
	if i := firstNonFinite(r.boundary.RawMatrix().Data); i >= 0 {
		return fault.New(fault.ErrNonFinite, "the Jacobian of Boundary is not finite for residual %d; "+
			"the guess must lie where Boundary is differentiable", i/(2*n+r.params))
	}
	return nil
}

// differenceBoundary differentiates the residuals g by ends = (za, zb, p). A residual
// so large that rounding hides its change is tried again with longer steps.
func (r *run) differenceBoundary(ends, g []float64) {
	n := r.Dim
	moved, change, settled := make([]float64, len(g)), make([]float64, len(g)), make([]bool, len(g))
	for stretch := 1.0; stretch < 0x1p100 && slices.Contains(settled, false); stretch *= 0x1p12 {
		for j, value := range ends {
			step := stretch * relativeStep * (1 + math.Abs(value))
			for _, ends[j] = range [2]float64{value + step, value - step} {
				if r.Boundary(moved, ends[:n:n], ends[n:2*n:2*n], ends[2*n:]); firstNonFinite(moved) < 0 {
					break
				}
			}
			for i := range g {
				if !settled[i] && (stretch == 1 || isFinite(moved[i])) {
					r.boundary.Set(i, j, (moved[i]-g[i])/(ends[j]-value))
					change[i] = max(change[i], math.Abs(moved[i]-g[i]))
				}
			}
			ends[j] = value
		}
		for i := range g {
			settled[i] = !(change[i] < 0x1p-38*math.Abs(g[i]))
		}
	}
}
