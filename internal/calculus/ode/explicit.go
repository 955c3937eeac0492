package ode

import (
	"math"

	"github.com/assim/assim/internal/linalg/dense"
)

// explicit is the 5(4) pair of Dormand and Prince. Its last stage is the first of the next step.
type explicit struct {
	in     *Integrator
	points [stages]*point
	rates  [stages][]float64 // the field at the points
	errors []float64

	slopes       [stages][]float64 // of the step's derivative
	origin, work []float64         // the derivative at the start, and at a stage
	direct       bool              // origin is not [I 0]
	stack        []float64         // holds the slopes, one after another
}

const stages = 7

var explicitNodes = [stages]float64{0, 1. / 5, 3. / 10, 4. / 5, 8. / 9, 1, 1}

// tableau has the weights that combine gives to the slopes at each stage, and then those of embeddedError.
var tableau = func() (rows [stages + 1][stages]float64) {
	var units [stages][]float64
	for k := range units {
		units[k] = make([]float64, stages)
		units[k][k] = 1
	}
	for i := 1; i < stages; i++ {
		combine(rows[i][:], rows[0][:], i, 1, &units)
	}
	embeddedError(rows[stages][:], 1, &units)
	return rows
}()

func (e *explicit) init(in *Integrator) {
	e.in, e.errors = in, make([]float64, in.dim)
	for i := 1; i < stages-1; i++ {
		e.points[i] = in.newPoint()
		e.rates[i] = e.points[i].f
	}
}

// step sets the end of the step.
func (e *explicit) step(st step) {
	in := e.in
	e.points[0], e.points[stages-1] = in.start, in.end
	e.rates[0], e.rates[stages-1] = in.start.f, in.end.f
	for i := 1; i < stages; i++ {
		combine(e.points[i].x, in.start.x, i, st.h, &e.rates)
		in.evaluate(e.points[i], st.s+explicitNodes[i]*st.h, in.linearising)
	}
}

func (e *explicit) errorRatio(st step) float64 {
	embeddedError(e.errors, st.h, &e.rates)
	return e.in.relative(e.errors) / e.in.Settings.Tolerance
}

// combine sets dst to the value at a stage, from the value y at the start and the slopes k so far.
func combine(dst, y []float64, stage int, h float64, k *[stages][]float64) {
	n := len(dst)
	y, k0 := y[:n], k[0][:n]
	switch stage {
	case 1:
		for i := range dst {
			dst[i] = y[i] + h/5*k0[i]
		}
	case 2:
		k1 := k[1][:n]
		for i := range dst {
			dst[i] = y[i] + h*(3./40*k0[i]+9./40*k1[i])
		}
	case 3:
		k1, k2 := k[1][:n], k[2][:n]
		for i := range dst {
			dst[i] = y[i] + h*(44./45*k0[i]-56./15*k1[i]+32./9*k2[i])
		}
	case 4:
		k1, k2, k3 := k[1][:n], k[2][:n], k[3][:n]
		for i := range dst {
			dst[i] = y[i] + h*(19372./6561*k0[i]-25360./2187*k1[i]+64448./6561*k2[i]-212./729*k3[i])
		}
	case 5:
		k1, k2, k3, k4 := k[1][:n], k[2][:n], k[3][:n], k[4][:n]
		for i := range dst {
			dst[i] = y[i] + h*(9017./3168*k0[i]-355./33*k1[i]+46732./5247*k2[i]+49./176*k3[i]-5103./18656*k4[i])
		}
	default:
		k2, k3, k4, k5 := k[2][:n], k[3][:n], k[4][:n], k[5][:n]
		for i := range dst {
			dst[i] = y[i] + h*(35./384*k0[i]+500./1113*k2[i]+125./192*k3[i]-2187./6784*k4[i]+11./84*k5[i])
		}
	}
}

// embeddedError sets dst to the difference between the results of orders five and four.
func embeddedError(dst []float64, h float64, k *[stages][]float64) {
	n := len(dst)
	k0, k2, k3, k4, k5, k6 := k[0][:n], k[2][:n], k[3][:n], k[4][:n], k[5][:n], k[6][:n]
	for i := range dst {
		dst[i] = h * (71./57600*k0[i] - 71./16695*k2[i] + 71./1920*k3[i] - 17253./339200*k4[i] + 22./525*k5[i] - 1./40*k6[i])
	}
}

// linearise sets the step's derivative by the same rule, applied to the variational equations.
func (e *explicit) linearise(st step, withError bool) {
	in, t := e.in, &e.in.tangent
	if len(e.origin) != len(t.matrix) || e.direct != t.direct {
		e.shape()
	}
	if t.direct {
		t.setOrigin(e.origin)
		t.setSlope(e.slopes[0], in.start.entries, e.origin)
	} else {
		t.scatter(e.slopes[0], in.start.entries)
	}
	for i := 1; i < stages-1; i++ {
		e.combineSlopes(e.work, i, st.h)
		t.setSlope(e.slopes[i], e.points[i].entries, e.work)
	}
	e.combineSlopes(t.matrix, stages-1, st.h)
	if withError {
		t.setSlope(e.slopes[stages-1], in.end.entries, t.matrix)
		e.combineSlopes(e.work, stages, st.h)
	}
}

// combineSlopes sets dst to the derivative at a stage, or past the last stage to its error.
func (e *explicit) combineSlopes(dst []float64, stage int, h float64) {
	// From this many values on, the kernel beats the unrolled sums.
	const kernelSize = 32
	switch size := len(dst); {
	case size >= kernelSize && e.direct && stage < stages:
		copy(dst, e.origin)
		dense.Gemm(false, false, h, packed(tableau[stage][:], 1, stage), packed(e.stack, stage, size), 1, packed(dst, 1, size))
	case size >= kernelSize:
		dense.Gemm(false, false, h, packed(tableau[stage][:], 1, stage), packed(e.stack, stage, size), 0, packed(dst, 1, size))
		for k := 0; k < size && stage < stages; k += e.in.tangent.width + 1 {
			dst[k]++
		}
	case stage < stages:
		combine(dst, e.origin, stage, h, &e.slopes)
	default:
		embeddedError(dst, h, &e.slopes)
	}
}

func (e *explicit) shape() {
	size := len(e.in.tangent.matrix)
	e.origin, e.work, e.stack = resize(e.origin, size), resize(e.work, size), resize(e.stack, stages*size)
	for i := range e.slopes {
		e.slopes[i] = e.stack[i*size:][:size]
	}
	e.direct = e.in.tangent.direct
	e.in.tangent.setOrigin(e.origin)
}

// errorAlong sets dst to the error of the step's derivative in the given direction,
// which has states and perhaps parameters.
func (e *explicit) errorAlong(dst, direction []float64) {
	multiply(dst, e.work, e.in.tangent.width, direction)
}

// addCorners adds to the size of those errors what corners in f make, which are jumps in its
// Jacobian. Within the first four fifths of a step, the embedded estimate sees a hundredth of it.
// An entry is taken to jump if it changes between two nodes by more than a parabola could.
func (e *explicit) addCorners(dst, direction []float64, h float64) {
	// The most that the pair's quadrature errs on a unit jump.
	const jumpError = 0.25
	a, b, c, d := e.points[0].entries, e.points[2].entries, e.points[3].entries, e.points[stages-1].entries
	for k, at := range e.in.system.Pattern {
		early, middle, late := math.Abs(b[k]-a[k]), math.Abs(c[k]-b[k]), math.Abs(d[k]-c[k])
		if (early > 2*(middle+late) || middle > 4*(early+late)) && at[1] < len(direction) {
			dst[at[0]] = math.Abs(dst[at[0]]) + jumpError*h*(early+middle)*math.Abs(direction[at[1]])
		}
	}
}
