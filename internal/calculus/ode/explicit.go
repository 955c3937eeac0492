package ode

// explicit is the 5(4) pair of Dormand and Prince. Its last stage is the first of the next step.
type explicit struct {
	in     *Integrator
	points [stages]*point
	rates  [stages][]float64 // the field at the points
	errors []float64

	slopes       [stages][]float64 // of the step's derivative
	origin, work []float64         // the derivative at the start, [I 0], and at a stage
}

const stages = 7

var explicitNodes = [stages]float64{0, 1. / 5, 3. / 10, 4. / 5, 8. / 9, 1, 1}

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
	if len(e.origin) != len(t.matrix) {
		e.shape(in.dim, t.width)
	}
	clear(e.slopes[0])
	for _, at := range in.byState {
		e.slopes[0][at.row*t.width+at.column] += in.start.entries[at.index]
	}
	e.force(0)
	for i := 1; i < stages-1; i++ {
		combine(e.work, e.origin, i, st.h, &e.slopes)
		e.slope(i, e.work)
	}
	combine(t.matrix, e.origin, stages-1, st.h, &e.slopes)
	if withError {
		e.slope(stages-1, t.matrix)
		embeddedError(e.work, st.h, &e.slopes)
	}
}

func (e *explicit) shape(n, width int) {
	e.origin, e.work = resize(e.origin, n*width), resize(e.work, n*width)
	for i := range e.slopes {
		e.slopes[i] = resize(e.slopes[i], n*width)
	}
	clear(e.origin)
	for i := range n {
		e.origin[i*width+i] = 1
	}
}

// slope sets the slope at a stage to f_x·m + [0 f_p].
func (e *explicit) slope(stage int, m []float64) {
	dst, entries, w := e.slopes[stage], e.points[stage].entries, e.in.tangent.width
	clear(dst)
	for _, at := range e.in.byState {
		axpy(entries[at.index], m[at.column*w:][:w], dst[at.row*w:])
	}
	e.force(stage)
}

func (e *explicit) force(stage int) {
	in, w := e.in, e.in.tangent.width
	if w == in.dim {
		return
	}
	dst, entries := e.slopes[stage][in.dim:], e.points[stage].entries
	for _, at := range in.byParam {
		dst[at.row*w+at.column] += entries[at.index]
	}
}

// errorAlong sets dst to the error of the step's derivative in the given direction.
func (e *explicit) errorAlong(dst, direction []float64) {
	multiply(dst, e.work, e.in.tangent.width, direction)
}
