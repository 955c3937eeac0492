package ode

import (
	"math"

	"github.com/assim/assim/internal/linalg/dense"
)

const (
	// Derivatives may err by this multiple of the tolerance: they only steer a
	// search. The covariance has a rule of lower order, and needs shorter steps.
	derivativeSlack, covarianceSlack = 100, 10
	// maxDerivativeError keeps the explicit pair stable at the loosest tolerance.
	maxDerivativeError = 3e-3
	// forcedResolution·tolerance^(1/5) is the shortest share of a leg that f_p can
	// demand. It resolves twenty cycles, and bounds the work where f_p is only
	// rounding error or starts with a jump, so that no step has a small relative error.
	forcedResolution = 0.25
	// cornerResolution is the further share down to which a jump in f_p is pursued.
	cornerResolution = 1. / 16
	// From this many states on, the dense kernels repay their call.
	kernelDim = 4
)

// tangent carries S and C over the steps, and judges the error in them.
//
// It does so along two probes rather than in every column: a generic perturbation
// of the state, and a generic mix of the parameters' columns.
type tangent struct {
	in *Integrator
	// matrix is the derivative of one step by its start, Φ, and if the leg is forced by the parameters.
	matrix     []float64
	width      int
	firstParam int // the first column of matrix that is by a parameter, or else width
	// direct says that matrix is instead S at the end of the step, and origin is S at its start.
	direct       bool
	origin       []float64
	weights      []float64 // for each column
	explicitSize float64   // the length of that step if it was explicit, or else zero

	carried        []float64 // S at the end of the step
	propagated     bool      // carried is up to date
	slope          []float64 // shaped like matrix
	probe, mix     []float64
	powers         [2][]float64 // of Φ
	signs          []float64
	flow           []float64 // see measureMismatch
	errors, vector []float64
	covariance
}

func (t *tangent) begin(leg *Leg) {
	n, params := t.in.dim, t.in.params
	if t.signs == nil {
		t.probe, t.errors, t.vector = make([]float64, n), make([]float64, n), make([]float64, n)
		t.mix, t.signs, t.flow = make([]float64, n+params), make([]float64, n+params), make([]float64, n)
		for i := range t.signs {
			// Sizes from ½ to 1 with no pattern, so that no symmetry of a model hides a mode.
			_, u := math.Modf(float64((i+1)*(i+1)) * math.Phi)
			t.signs[i] = u - math.Floor(1.5-u)
		}
	}
	if !leg.Forced || leg.Columns == 0 {
		params = 0
	}
	t.direct = leg.Sizes != nil && !leg.noisy()
	if t.width = n + params; t.direct {
		t.width, t.origin = leg.Columns, leg.S[:n*leg.Columns]
	}
	t.firstParam, t.weights = t.width-params, resize(t.weights, t.width)
	t.matrix, t.carried = resize(t.matrix, n*t.width), resize(t.carried, n*leg.Columns)
	t.explicitSize = 0
	t.resetProbe()
}

func (t *tangent) setIdentity() {
	t.setOrigin(t.matrix)
	t.propagated, t.explicitSize = false, 0
}

// addEuler moves the step's derivative on by Euler's rule.
func (t *tangent) addEuler(entries []float64, h float64) {
	t.slope = resize(t.slope, len(t.matrix))
	t.setSlope(t.slope, entries, t.matrix)
	axpy(h, t.slope, t.matrix)
}

// scatter sets dst, which is shaped like the step's derivative, to [f_x f_p].
func (t *tangent) scatter(dst, entries []float64) {
	clear(dst)
	for _, at := range t.in.byState {
		dst[at.row*t.width+at.column] += entries[at.index]
	}
	t.force(dst, entries)
}

// setSlope sets dst to f_x·m + [0 f_p].
func (t *tangent) setSlope(dst, entries, m []float64) {
	clear(dst)
	t.in.addProducts(dst, entries, m, t.width)
	t.force(dst, entries)
}

// force adds [0 f_p] to dst.
func (t *tangent) force(dst, entries []float64) {
	for _, at := range t.forcing() {
		dst[at.row*t.width+t.firstParam+at.column] += entries[at.index]
	}
}

// forcing lists the entries of f_p, if the leg is forced by them.
func (t *tangent) forcing() []entry {
	if t.firstParam == t.width {
		return nil
	}
	return t.in.byParam
}

func (t *tangent) resetProbe() {
	for i, scale := range t.in.scale {
		t.probe[i] = t.signs[i] * scale
	}
}

// linearise sets the derivative of the step in hand, and reports whether it exists.
func (t *tangent) linearise(st step, withError bool) bool {
	t.propagated, t.explicitSize = false, 0
	if st.stiff() {
		return t.in.radau.linearise(st)
	}
	t.in.explicit.linearise(st, withError)
	t.explicitSize = st.h
	return true
}

// propagate sets carried to S at the end of the step.
func (t *tangent) propagate(leg *Leg) {
	n, columns := t.in.dim, leg.Columns
	t.propagated = true
	product(t.carried, t.matrix, t.width, leg.S, n, columns)
	if params := t.width - n; params > 0 {
		for i := range n {
			axpy(1, t.matrix[i*t.width+n:][:params], t.carried[(i+1)*columns-params:])
		}
	}
}

// derivativeTolerance bounds the estimated error of a step's derivative.
func (in *Integrator) derivativeTolerance(stiff bool, slack float64) float64 {
	if stiff {
		return min(math.Sqrt(slack)*in.radau.embeddedTolerance(), maxDerivativeError)
	}
	return min(slack*in.Settings.Tolerance, maxDerivativeError)
}

// errorRatio returns the larger of the given ratio and that of the derivatives.
func (t *tangent) errorRatio(leg *Leg, st step, ratio float64) float64 {
	if t.direct {
		return larger(ratio, t.directRatio(leg, st))
	}
	in, slack := t.in, float64(derivativeSlack)
	if leg.noisy() {
		slack = covarianceSlack
		t.resetProbe() // model error excites every mode anew
	}
	tolerance := in.derivativeTolerance(st.stiff(), slack)
	ratio = t.ratioAlong(leg, t.probe, st, tolerance*larger(1, in.relative(t.probe)), ratio)
	if t.width == in.dim {
		return ratio
	}
	// sizeFactor gives the inverse fifth root.
	shortest := leg.Length * forcedResolution / sizeFactor(in.Settings.Tolerance, false)
	if st.h <= shortest && (st.stiff() || st.h <= cornerResolution*shortest) {
		return ratio
	}
	t.propagate(leg)
	t.mixParameters(leg)
	if st.h > shortest {
		return t.ratioAlong(leg, t.mix, st, tolerance, ratio)
	}
	clear(t.errors)
	in.explicit.addCorners(t.errors, t.mix, st.h)
	return larger(ratio, in.relative(t.errors)/tolerance)
}

// mixParameters sets mix to a change of the parameters in which each moves the
// state by about its scale, together with its effect up to the start of the step.
func (t *tangent) mixParameters(leg *Leg) {
	in, n := t.in, t.in.dim
	first, weights := leg.Columns-in.params, t.mix[n:]
	t.measureColumns(weights, leg.S[first:], t.carried[first:], leg.Columns)
	for j, size := range weights {
		weights[j] = t.signs[n+j] / size
		if !finite(weights[j]) {
			weights[j] = 0
		}
	}
	multiply(t.mix[:n], leg.S[first:], leg.Columns, weights)
}

// measureColumns sets the size over the step of some columns of S, in the states' scales, given S before and after it.
func (t *tangent) measureColumns(sizes, before, after []float64, stride int) {
	clear(sizes)
	for i, v := range t.in.end.x {
		perScale := 1 / larger(t.in.scale[i], math.Abs(v))
		early, late := before[i*stride:][:len(sizes)], after[i*stride:][:len(sizes)]
		for j, size := range sizes {
			sizes[j] = larger(size, perScale*(math.Abs(early[j])+math.Abs(late[j])))
		}
	}
}

// ratioAlong returns the larger of the given ratio and that of the derivative in one direction.
func (t *tangent) ratioAlong(leg *Leg, direction []float64, st step, tolerance, ratio float64) float64 {
	in := t.in
	if !st.stiff() {
		in.explicit.errorAlong(t.errors, direction)
		in.explicit.addCorners(t.errors, direction, st.h)
		return larger(ratio, in.relative(t.errors)/tolerance)
	}
	in.radau.solveAlong(direction, st.h)
	in.radau.errorAlong(t.errors, direction, st.h)
	local := in.relative(t.errors) / tolerance
	if local <= ratio {
		return ratio
	}
	return larger(ratio, min(local, t.lasting(leg, st, ratio*tolerance)/tolerance))
}

// carry moves S and C to the end of an accepted step.
func (t *tangent) carry(leg *Leg, st step) {
	if t.direct {
		copy(leg.S, t.matrix)
		return
	}
	if !t.propagated {
		t.propagate(leg)
	}
	if st.left > 0 {
		multiply(t.vector, t.matrix, t.width, t.probe)
		t.probe, t.vector = t.vector, t.probe
	}
	copy(leg.S, t.carried)
	if leg.noisy() {
		t.carryCovariance(leg, st)
	}
}

func (t *tangent) finite(leg *Leg) bool {
	n := t.in.dim
	return allFinite(leg.S[:n*leg.Columns]) && allFinite(leg.C[:n*n*leg.blocks()])
}

func packed(values []float64, rows, columns int) dense.Matrix {
	return dense.Matrix{Rows: rows, Cols: columns, Stride: columns, Data: values}
}

// multiply sets dst to m·v, where the rows of m are stride apart.
func multiply(dst, m []float64, stride int, v []float64) {
	if len(dst) >= 2*kernelDim {
		dense.Gemv(false, 1, dense.Matrix{Rows: len(dst), Cols: len(v), Stride: stride, Data: m}, v, 0, dst)
		return
	}
	for i := range dst {
		dst[i] = dot(v, m[i*stride:])
	}
}

// product sets dst to a·b, where a is n×n with rows stride apart, and b is n×columns.
func product(dst, a []float64, stride int, b []float64, n, columns int) {
	if n >= kernelDim {
		left := dense.Matrix{Rows: n, Cols: n, Stride: stride, Data: a}
		dense.Gemm(false, false, 1, left, packed(b, n, columns), 0, packed(dst, n, columns))
		return
	}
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
