package ode

import "math"

// leastEffect is the share of the state's size below which the effect of a column's variable is held to an absolute error.
const leastEffect = 1e-3

// setOrigin sets dst to what the derivative of a step starts from: S, if that is carried directly, or else [I 0].
func (t *tangent) setOrigin(dst []float64) {
	if t.direct {
		copy(dst, t.origin)
		return
	}
	clear(dst)
	for i := range t.in.dim {
		dst[i*t.width+i] = 1
	}
}

// directRatio is the error ratio of S itself, along a mix of its columns in which each moves the state by about its scale.
func (t *tangent) directRatio(leg *Leg, st step) float64 {
	in, n := t.in, t.in.dim
	weights := t.weights[:t.width]
	t.measureColumns(weights, leg.S, t.matrix, t.width)
	for j, size := range weights {
		weights[j] = t.signs[j%len(t.signs)] / larger(size, leastEffect/leg.Sizes[j])
	}
	multiply(t.mix[:n], leg.S, t.width, weights)
	mix := append(t.mix[:n], weights[t.firstParam:]...)
	if st.stiff() {
		multiply(in.radau.nodal, in.radau.columns, t.width, weights)
		in.radau.errorAlong(t.errors, mix, st.h)
	} else {
		in.explicit.errorAlong(t.errors, weights)
		in.explicit.addCorners(t.errors, mix, st.h)
	}
	return in.relative(t.errors) / in.derivativeTolerance(st.stiff(), derivativeSlack)
}

// transit sets dst to Φ·v for the step in hand.
func (t *tangent) transit(dst, v []float64, st step) {
	in := t.in
	switch {
	case !t.direct:
		multiply(dst, t.matrix, t.width, v)
	case st.stiff():
		in.radau.solveAlong(v, st.h) // an iteration that falls short only makes a mismatch that is not removed
		for i := range dst {
			dst[i] = in.radau.nodal[3*i+2]
		}
	default:
		var slopes [stages][]float64
		copy(dst, v)
		for i := range stages - 1 {
			slopes[i] = in.explicit.slopes[i][:in.dim]
			clear(slopes[i])
			in.addProduct(slopes[i], in.explicit.points[i].entries, dst)
			combine(dst, v, i+1, st.h, &slopes)
		}
	}
}

// lineariseDirectly solves the variational equations of a Radau step for the columns of S, and reports whether it could.
func (r *radau) lineariseDirectly(h float64) bool {
	in, t := r.in, &r.in.tangent
	n, width := in.dim, t.width
	r.columns = resize(r.columns, 3*n*width)
	a, b, c := radauInverse.times(1/h, 1/h, 1/h)
	clear(r.columns)
	for i := range n {
		for node, weight := range [3]float64{a, b, c} {
			addRow(weight, t.origin[i*width:][:width], r.columns[(3*i+node)*width:])
		}
	}
	for _, at := range t.forcing() {
		for node, p := range r.points {
			r.columns[(3*at.row+node)*width+t.firstParam+at.column] += p.entries[at.index]
		}
	}
	if !in.iteratesDerivatives() && width >= kernelDim {
		in.algebra.transposed.solveTransposedRows(r.columns, width)
		for i := range n {
			copy(t.matrix[i*width:][:width], r.columns[(3*i+2)*width:])
		}
		return true
	}
	for j := range width {
		for k := range r.nodal {
			r.nodal[k] = r.columns[k*width+j]
		}
		if !r.solveNodal(h) {
			return false
		}
		for k, v := range r.nodal {
			r.columns[k*width+j] = v
		}
		for i := range n {
			t.matrix[i*width+j] = r.nodal[3*i+2]
		}
	}
	return true
}

// iteratesDerivatives reports whether the columns of S are so few that iterating
// with the state's own factors costs less than factoring the variational equations.
func (in *Integrator) iteratesDerivatives() bool {
	return in.tangent.direct && in.algebra.solvesPerFactor() > in.tangent.width+1
}

// iterateNodal solves the variational equations for nodal by the simplified Newton method, and reports whether that converged.
func (r *radau) iterateNodal(h float64) bool {
	in, y := r.in, r.nodal
	r.target, r.residual = append(r.target[:0], y...), resize(r.residual, len(y))
	clear(y)
	goal := newtonShare * in.derivativeTolerance(false, derivativeSlack)
	for range 2 * maxIterations {
		copy(r.residual, r.target)
		for _, at := range in.byState {
			for node, p := range r.points {
				r.residual[3*at.row+node] += p.entries[at.index] * y[3*at.column+node]
			}
		}
		for i := range in.dim {
			a, b, c := radauInverse.times(y[3*i]/h, y[3*i+1]/h, y[3*i+2]/h)
			a, b, c = toEigen.times(r.residual[3*i]-a, r.residual[3*i+1]-b, r.residual[3*i+2]-c)
			r.realPart[i], r.complexPart[i] = a, complex(b, c)
		}
		r.solveBoth()
		var correction, size float64
		for i, scale := range in.scale {
			a, b, c := fromEigen.times(r.realPart[i], real(r.complexPart[i]), imag(r.complexPart[i]))
			y[3*i], y[3*i+1], y[3*i+2] = y[3*i]+a, y[3*i+1]+b, y[3*i+2]+c
			correction = max(correction, (math.Abs(a)+math.Abs(b)+math.Abs(c))/scale)
			size = larger(size, math.Abs(y[3*i+2])/scale)
		}
		if correction <= goal*size {
			return true
		}
	}
	r.factored = nil
	return false
}
