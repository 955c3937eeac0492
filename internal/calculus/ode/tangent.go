package ode

import "math"

const (
	// Derivatives may err by this multiple of the tolerance: they only steer a
	// search. The covariance has a rule of lower order, and needs shorter steps.
	derivativeSlack, covarianceSlack = 100, 10
	// maxDerivativeError keeps the explicit pair stable at the loosest tolerance.
	maxDerivativeError = 3e-3
	// maxLookahead is how many later steps are credited with damping an error. Many
	// more, and the method's own slight damping would hide a lasting oscillation.
	maxLookahead = 32
	// forcedResolution·tolerance^(1/5) is the shortest share of a leg that f_p can
	// demand. It resolves twenty cycles, and bounds the work where f_p is only
	// rounding error or starts with a jump, so that no step has a small relative error.
	forcedResolution = 0.25
)

// tangent carries S and C over the steps, and judges the error in them.
//
// It does so along two probes rather than in every column: a generic perturbation
// of the state, and a generic mix of the parameters' columns.
type tangent struct {
	in *Integrator
	// matrix is the derivative of one step by its start, Φ, and if the leg is forced by the parameters.
	matrix []float64
	width  int

	carried        []float64 // S at the end of the step
	probe, mix     []float64
	signs          []float64
	errors, vector []float64
	covariance
}

func (t *tangent) begin(leg *Leg) {
	n, params := t.in.dim, t.in.params
	if t.signs == nil {
		t.probe, t.errors, t.vector = make([]float64, n), make([]float64, n), make([]float64, n)
		t.mix, t.signs = make([]float64, n+params), make([]float64, n+params)
		for i := range t.signs {
			// Sizes from ½ to 1 with no pattern, so that no symmetry of a model hides a mode.
			_, u := math.Modf(float64((i+1)*(i+1)) * math.Phi)
			t.signs[i] = u - math.Floor(1.5-u)
		}
	}
	t.width = n
	if leg.Forced && leg.Columns > 0 {
		t.width += params
	}
	t.matrix, t.carried = resize(t.matrix, n*t.width), resize(t.carried, n*leg.Columns)
	t.resetProbe()
}

func (t *tangent) resetProbe() {
	for i, scale := range t.in.scale {
		t.probe[i] = t.signs[i] * scale
	}
}

// linearise sets the derivative of the step in hand, and reports whether it exists.
func (t *tangent) linearise(st step, withError bool) bool {
	if st.stiff {
		return t.in.radau.linearise(st)
	}
	t.in.explicit.linearise(st, withError)
	return true
}

// propagate sets carried to S at the end of the step.
func (t *tangent) propagate(leg *Leg) {
	n, columns := t.in.dim, leg.Columns
	product(t.carried, t.matrix, t.width, leg.S, n, columns)
	if params := t.width - n; params > 0 {
		for i := range n {
			axpy(1, t.matrix[i*t.width+n:][:params], t.carried[(i+1)*columns-params:])
		}
	}
}

// errorRatio returns the larger of the given ratio and that of the derivatives.
func (t *tangent) errorRatio(leg *Leg, st step, ratio float64) float64 {
	in := t.in
	tolerance, slack := in.Settings.Tolerance, float64(derivativeSlack)
	if len(leg.Sources) > 0 {
		slack = covarianceSlack
		t.resetProbe() // model error excites every mode anew
	}
	if st.stiff {
		tolerance = in.radau.embeddedTolerance()
		slack = math.Sqrt(slack)
	}
	tolerance = min(slack*tolerance, maxDerivativeError)
	t.propagate(leg)
	ratio = t.ratioAlong(t.probe, st, tolerance*larger(1, in.relative(t.probe)), ratio)
	if t.width == in.dim {
		return ratio
	}
	// sizeFactor gives the inverse fifth root.
	shortest := leg.Length * forcedResolution / sizeFactor(in.Settings.Tolerance, false)
	if st.h <= shortest {
		return ratio
	}
	t.mixParameters(leg)
	return t.ratioAlong(t.mix, st, tolerance, ratio)
}

// mixParameters sets mix to a change of the parameters in which each moves the
// state by about its scale, together with its effect up to the start of the step.
func (t *tangent) mixParameters(leg *Leg) {
	in, n := t.in, t.in.dim
	first, weights := leg.Columns-in.params, t.mix[n:]
	clear(weights)
	for i, v := range in.end.x {
		perScale := 1 / larger(in.scale[i], math.Abs(v))
		before, after := leg.S[i*leg.Columns+first:][:len(weights)], t.carried[i*leg.Columns+first:][:len(weights)]
		for j, w := range weights {
			weights[j] = larger(w, perScale*(math.Abs(before[j])+math.Abs(after[j])))
		}
	}
	for j, size := range weights {
		weights[j] = t.signs[n+j] / size
		if !finite(weights[j]) {
			weights[j] = 0
		}
	}
	multiply(t.mix[:n], leg.S[first:], leg.Columns, weights)
}

// ratioAlong returns the larger of the given ratio and that of the derivative in one direction.
func (t *tangent) ratioAlong(direction []float64, st step, tolerance, ratio float64) float64 {
	in := t.in
	if !st.stiff {
		in.explicit.errorAlong(t.errors, direction)
		return larger(ratio, in.relative(t.errors)/tolerance)
	}
	in.radau.errorAlong(t.errors, direction, st.h)
	// Only what is left at the end of the leg counts. Otherwise every leg would
	// have to resolve the decay of each fast mode of Φ.
	local := in.relative(t.errors) / tolerance
	left := local
	for later := min(maxLookahead, st.left/st.h); later > 0.5 && left > ratio; later-- {
		multiply(t.vector, t.matrix, t.width, t.errors)
		t.errors, t.vector = t.vector, t.errors
		left = in.relative(t.errors) / tolerance
	}
	return larger(ratio, min(local, left))
}

// carry moves S and C to the end of an accepted step.
func (t *tangent) carry(leg *Leg, st step) {
	if leg.Replay {
		t.propagate(leg)
	} else if st.left > 0 {
		multiply(t.vector, t.matrix, t.width, t.probe)
		t.probe, t.vector = t.vector, t.probe
	}
	copy(leg.S, t.carried)
	if len(leg.Sources) > 0 {
		t.carryCovariance(leg, st)
	}
}

func (t *tangent) finite(leg *Leg) bool {
	n := t.in.dim
	return allFinite(leg.S[:n*leg.Columns]) && allFinite(leg.C[:n*n*leg.blocks()])
}

// multiply sets dst to m·v, where the rows of m are stride apart.
func multiply(dst, m []float64, stride int, v []float64) {
	for i := range dst {
		row, sum := m[i*stride:][:len(v)], 0.0
		for j, x := range v {
			sum += row[j] * x
		}
		dst[i] = sum
	}
}

// product sets dst to a·b, where a is n×n with rows stride apart, and b is n×columns.
func product(dst, a []float64, stride int, b []float64, n, columns int) {
	clear(dst)
	for i := range n {
		row := dst[i*columns:][:columns]
		for j, v := range a[i*stride:][:n] {
			if v != 0 {
				axpy(v, b[j*columns:][:columns], row)
			}
		}
	}
}
