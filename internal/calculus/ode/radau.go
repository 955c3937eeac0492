package ode

import "math"

// The three-stage Radau IIA method, of order five.
const (
	sqrt6        = 2.44948974278317809819728407470589139196594748065667
	node1, node2 = (4 - sqrt6) / 10, (4 + sqrt6) / 10
	// The eigenvalues of radauInverse.
	realRoot    = 3.637834252744495732
	complexRoot = 2.681082873627752134 + 3.050430199247410569i
)

var (
	radauNodes   = [3]float64{node1, node2, 1}
	radauWeights = [3]float64{(16 - sqrt6) / 36, (16 + sqrt6) / 36, 1. / 9}
	// radauInverse is the inverse of the Butcher matrix.
	radauInverse = matrix3{
		{2 + sqrt6/2, -6./5 + 29*sqrt6/30, 2./5 - 4*sqrt6/15},
		{-6./5 - 29*sqrt6/30, 2 - sqrt6/2, 2./5 + 4*sqrt6/15},
		{-1 + 8*sqrt6/3, -1 - 8*sqrt6/3, 5},
	}
	// In this basis it splits into its real root and its complex pair.
	fromEigen = matrix3{
		{9.1232394870892942792e-2, -0.14125529502095420843, -3.0029194105147424492e-2},
		{0.24171793270710701896, 0.20412935229379993199, 0.38294211275726193779},
		{0.96604818261509293619, 1, 0},
	}
	toEigen = matrix3{
		{4.3255798900631553510, 0.33919925181580986954, 0.54177053993587487119},
		{-4.1787185915519047273, -0.32768282076106238708, 0.47662355450055045196},
		{-0.50287263494578687595, 2.5719269498556054292, -0.59603920482822492497},
	}
)

const (
	// Newton's method stops at this share of the tolerance: its errors have one
	// sign and add up over the steps.
	newtonShare = 0.1
	// Beyond this many iterations a shorter step is cheaper.
	maxIterations = 8
	// A replay iterates beyond its plan only for a relative correction above this,
	// which no difference quotient causes.
	replaySlack = 1e-3
	// Factors that cost this many solutions are kept for later steps.
	costlyFactor = 4
	// failedRatio, as an error ratio, about halves the step.
	failedRatio = 10
	// At this fraction of a step, the defect estimates a stiff component's error
	// with the right constant: 3/realRoot.
	checkNode = 3 / realRoot
)

type matrix3 [3][3]float64

func (m *matrix3) times(a, b, c float64) (float64, float64, float64) {
	return m[0][0]*a + m[0][1]*b + m[0][2]*c, m[1][0]*a + m[1][1]*b + m[1][2]*c, m[2][0]*a + m[2][1]*b + m[2][2]*c
}

// cubic is a collocation polynomial in the fraction of its step, less its value at zero.
type cubic struct{ linear, square, cube float64 }

// newCubic interpolates the increments at the three nodes.
func newCubic(z [3]float64) cubic {
	return cubic{
		(13+7*sqrt6)/3*z[0] + (13-7*sqrt6)/3*z[1] + 1./3*z[2],
		(-23-22*sqrt6)/3*z[0] + (-23+22*sqrt6)/3*z[1] - 8./3*z[2],
		(10+15*sqrt6)/3*z[0] + (10-15*sqrt6)/3*z[1] + 10./3*z[2],
	}
}

func (c cubic) at(u float64) float64    { return u * (c.linear + u*(c.square+u*c.cube)) }
func (c cubic) slope(u float64) float64 { return c.linear + u*(2*c.square+3*u*c.cube) }

// radau solves the collocation equations by the simplified Newton method, with
// one real and one complex factorisation.
type radau struct {
	in         *Integrator
	points     [3]*point
	increments [][3]float64 // of each state, from the start to the nodes
	iterations int

	last     []cubic // the step before, if it was stiff and on this leg
	lastSize float64 // or else zero

	// The factors in hand are those of a step of factoredSize. Factored is nil if they must not serve again.
	factored        *algebra
	factoredSize    float64
	factoredEntries []float64
	planned         bool // the leg has a plan

	realPart       []float64
	complexPart    []complex128
	weights        []float64
	check          *point
	defect, excess []float64

	tolerance, embedded float64 // the latter is derived from the former

	variational
}

// allocate is put off until the first stiff step, which a large system may never take.
func (r *radau) allocate() {
	in, n := r.in, r.in.dim
	r.points[0], r.points[1], r.check = in.newPoint(), in.newPoint(), in.newPoint()
	r.increments, r.last = make([][3]float64, n), make([]cubic, n)
	r.nodal = make([]float64, 3*n)
	r.realPart, r.complexPart = make([]float64, n), make([]complex128, n)
	r.weights, r.defect, r.excess = make([]float64, 3*n), make([]float64, n), make([]float64, n)
}

// try takes a step and returns its error as a multiple of what is allowed.
func (r *radau) try(st step) float64 {
	// A negative determinant shows a mode that grows too fast for the step, and would be damped.
	if r.prepare(st) <= 0 || !r.converge(st) {
		r.factored = nil
		return failedRatio
	}
	r.finish(st)
	if !allFinite(r.in.end.f) {
		return math.Inf(1)
	}
	return r.errorRatio(st)
}

// repeat takes a step with a given number of iterations.
func (r *radau) repeat(st step, iterations int) bool {
	if r.prepare(st) == 0 {
		return false
	}
	for k := 1; k <= iterations+maxIterations; k++ {
		correction := r.iterate(st)
		if k >= iterations && correction <= replaySlack+r.in.Settings.Tolerance/replaySlack {
			r.finish(st)
			return true
		}
	}
	return false
}

// prepare guesses the increments and factors root/h - f_x for both roots. It
// returns the sign of the real determinant, or zero on failure.
func (r *radau) prepare(st step) int {
	in := r.in
	if r.increments == nil {
		r.allocate()
	}
	r.points[2] = in.end
	r.extrapolate(st.h)
	in.lineariseStart(st.s)
	if r.reusable(st.h) {
		return 1
	}
	sign := in.factorShifted(in.start.entries, in.scale, r.weights, st.h)
	r.factoredSize, r.factored, r.iterations = st.h, nil, 0
	if sign > 0 && !r.planned && in.algebra.solvesPerFactor() >= costlyFactor {
		r.factored, r.factoredEntries = in.algebra, append(r.factoredEntries[:0], in.start.entries...)
	}
	return sign
}

// reusable reports whether costly factors of an earlier step will do, as Newton's method
// converged at once with them and the length has changed little. A replay could not repeat that.
func (r *radau) reusable(h float64) bool {
	const quick, shortest, longest = 3, 0.8, 1.3
	kept := !r.planned && r.factored == r.in.algebra && r.iterations <= quick
	return kept && h > shortest*r.factoredSize && h < longest*r.factoredSize && r.similar(h)
}

// similar reports whether f_x is near the one that was factored. Factors of a much stiffer
// one would shrink both the corrections and the error estimate, and so pass a wrong step.
func (r *radau) similar(h float64) bool {
	const change = 0.1
	in := r.in
	for _, at := range in.byState {
		now, then := in.start.entries[at.index], r.factoredEntries[at.index]
		if math.Abs(now-then) > change*(math.Abs(now)+in.scale[at.row]/in.scale[at.column]/h) {
			return false
		}
	}
	return true
}

func (r *radau) solveBoth() {
	r.in.algebra.real.solve(r.realPart)
	r.in.algebra.complex.solve(r.complexPart)
}

func (r *radau) extrapolate(h float64) {
	if r.lastSize == 0 {
		clear(r.increments)
		return
	}
	ratio := h / r.lastSize
	for i, c := range r.last {
		end := c.at(1)
		r.increments[i] = [3]float64{c.at(1+node1*ratio) - end, c.at(1+node2*ratio) - end, c.at(1+ratio) - end}
	}
}

// remember keeps an accepted step for the next guess.
func (r *radau) remember(st step) {
	r.lastSize = 0
	if st.stiff() {
		r.lastSize = st.h
		for i, z := range r.increments {
			r.last[i] = newCubic(z)
		}
	}
}

// converge iterates until the error that remains, judged by the rate of contraction, is small.
func (r *radau) converge(st step) bool {
	const rounding = 0x1p-50
	goal := larger(newtonShare*r.in.Settings.Tolerance, rounding)
	previous := 0.0
	for r.iterations = 1; r.iterations <= maxIterations; r.iterations++ {
		correction := r.iterate(st)
		switch {
		case correction <= goal:
			return true
		case !finite(correction):
			return false
		case previous > 0:
			rate := correction / previous
			if rate >= 1 {
				// Within the tolerance it has stalled at the rounding of f, as where large terms cancel.
				return correction <= r.in.Settings.Tolerance
			}
			if rate*correction <= (1-rate)*goal && correction < replaySlack {
				return true
			}
		}
		previous = correction
	}
	return false
}

// iterate corrects the increments once, and returns the relative size of the correction.
func (r *radau) iterate(st step) float64 {
	in := r.in
	r.evaluate(st, false)
	f0, f1, f2, perTime := r.points[0].f, r.points[1].f, r.points[2].f, 1/st.h
	for i := range r.increments {
		z := &r.increments[i]
		a, b, c := radauInverse.times(z[0], z[1], z[2])
		a, b, c = toEigen.times(f0[i]-a*perTime, f1[i]-b*perTime, f2[i]-c*perTime)
		r.realPart[i], r.complexPart[i] = a, complex(b, c)
	}
	r.solveBoth()
	for i := range r.increments {
		z := &r.increments[i]
		a, b, c := fromEigen.times(r.realPart[i], real(r.complexPart[i]), imag(r.complexPart[i]))
		z[0], z[1], z[2] = z[0]+a, z[1]+b, z[2]+c
		r.realPart[i] = larger(math.Abs(c), larger(math.Abs(a), math.Abs(b)))
		in.end.x[i] = in.start.x[i] + z[2]
	}
	return in.relative(r.realPart)
}

// evaluate sets the field at the three nodes.
func (r *radau) evaluate(st step, linearise bool) {
	for k, p := range r.points {
		for i, v := range r.in.start.x {
			p.x[i] = v + r.increments[i][k]
		}
		r.in.evaluate(p, st.s+radauNodes[k]*st.h, linearise)
	}
}

// finish evaluates what the next step and the derivatives need.
func (r *radau) finish(st step) {
	if r.in.linearising {
		r.evaluate(st, true)
	} else {
		r.in.evaluate(r.in.end, st.s+st.h, true)
	}
}

// errorRatio judges the step by the defect of the collocation polynomial.
//
// The defect at the start gives the usual estimate of order three. Filtered twice,
// it lets a step pass over a fast transient, but is blind to the error with which
// a stiff component follows a slow one. That shows in the defect at a second
// point, once the part is taken off that a linear equation would give.
func (r *radau) errorRatio(st step) float64 {
	const linearShare = (checkNode - node1) * (checkNode - node2) * (checkNode - 1) / (-node1 * node2)
	in := r.in
	for i, z := range r.increments {
		c := newCubic(z)
		r.check.x[i] = in.start.x[i] + c.at(checkNode)
		r.defect[i], r.excess[i] = in.start.f[i]-c.linear/st.h, c.slope(checkNode)/st.h
	}
	in.evaluate(r.check, st.s+checkNode*st.h, false)
	for i, f := range r.check.f {
		r.excess[i] = (f-r.excess[i])/linearShare - r.defect[i]
	}
	r.defectToError(r.defect)
	r.defectToError(r.excess)
	copy(r.realPart, r.excess)
	r.in.algebra.real.solve(r.realPart)
	axpy(-realRoot/r.factoredSize, r.realPart, r.excess) // leaves the stiff components
	return larger(in.relative(r.defect)/r.embeddedTolerance(), in.relative(r.excess)/in.Settings.Tolerance)
}

// defectToError multiplies by about h/realRoot, and damps stiff components twice over.
func (r *radau) defectToError(defect []float64) {
	r.in.algebra.real.solve(defect)
	for i := range defect {
		defect[i] *= realRoot / r.factoredSize
	}
	r.in.algebra.real.solve(defect)
}

// embeddedTolerance is the bound on an estimate of order h⁴ that holds the true
// error, of order h⁶, to the tolerance. The constant is Hairer and Wanner's.
func (r *radau) embeddedTolerance() float64 {
	if tolerance := r.in.Settings.Tolerance; tolerance != r.tolerance {
		r.tolerance, r.embedded = tolerance, 0.1*math.Cbrt(tolerance*tolerance)
	}
	return r.embedded
}
