package ode

import "math"

const (
	// searchLevels halvings of a stretch tell a jump in f from a smooth bend.
	searchLevels = 12
	// maxEarlier bounds the searches for an earlier jump than the one found.
	// Only a field that is not a function of its arguments has a jump in every stretch.
	maxEarlier = 64
	// maxBisections takes any stretch down to rounding.
	maxBisections = 64
	// On halving, a second difference falls to a quarter if f is smooth, to about
	// half at a corner, and not at all at a jump. A few falls end the search.
	fallen, maxFalls = 0.8, 3
	// A jump counts if it moves the state by this share of the tolerance over the
	// leg, and stands this far above the rounding of the terms of f.
	leastJump, aboveRounding = 0.01, 1e-9
	// nudgeShare is the relative change by which the time of crossing is differenced.
	// That time is found to rounding, which leaves ten digits.
	nudgeShare = 0x1p-20
)

// ray is the straight line x + τ·f from time s.
type ray struct {
	s    float64
	x, f []float64
}

// threshold finds where f jumps, from its values alone, and crosses there.
//
// A jump that moves with the state changes the derivatives by a finite amount, the
// saltation matrix I + (f⁻ - f⁺)·∇τ, where τ is the time of crossing. The variational
// equations cannot see it, however short the steps.
type threshold struct {
	in      *Integrator
	samples [5][]float64
	x, work []float64
	least   float64 // the scaled size of a jump that counts

	// The jump that was found last.
	at, reach     float64 // from the start of the step; the stretch searched
	witness       int     // the component of f that tells the sides apart
	near, far     float64 // its values
	before, after *point
	gradient      []float64 // of τ, by the states and the parameters
}

func (c *threshold) allocate() {
	in := c.in
	for k := range c.samples {
		c.samples[k] = make([]float64, in.dim)
	}
	c.x, c.work, c.gradient = make([]float64, in.dim), make([]float64, in.dim), make([]float64, in.dim+in.params)
	c.before, c.after = in.newPoint(), in.newPoint()
}

// sample sets dst to the field, and c.x to the state, at a time along the ray.
func (c *threshold) sample(dst []float64, r ray, tau float64) {
	for i, v := range r.x {
		c.x[i] = v + tau*r.f[i]
	}
	c.in.system.Field(dst, r.s+tau, c.x)
}

// bend returns the largest scaled second difference of three samples, and its component.
func (c *threshold) bend(a, middle, b []float64) (size float64, component int) {
	for i, scale := range c.in.scale {
		if v := math.Abs(a[i]-2*middle[i]+b[i]) / scale; v > size || math.IsNaN(v) {
			size, component = v, i
		}
	}
	return size, component
}

// find looks for the first jump within reach along the tangent at the start of the step.
func (c *threshold) find(leg *Leg, s, reach float64) bool {
	if c.x == nil {
		c.allocate()
	}
	r := ray{s, c.in.start.x, c.in.start.f}
	c.least = leastJump * c.in.Settings.Tolerance / leg.Length
	lo, hi, found := c.bracket(r, reach)
	if !found {
		return false
	}
	for range maxEarlier {
		earlierLo, earlierHi, found := c.bracket(r, lo)
		if !found {
			break
		}
		lo, hi = earlierLo, earlierHi
	}
	c.reach = reach
	return c.straddle(r, lo, hi)
}

// bracket follows the larger second difference into ever shorter stretches, for as long
// as it behaves like a jump. If it finds one, it sets the witness.
func (c *threshold) bracket(r ray, reach float64) (lo, hi float64, found bool) {
	hi = reach
	a, first, middle, third, b := c.samples[0], c.samples[1], c.samples[2], c.samples[3], c.samples[4]
	copy(a, r.f)
	c.sample(middle, r, reach/2)
	c.sample(b, r, reach)
	size, witness := c.bend(a, middle, b)
	for level, falls := 0, 0; level < searchLevels; level++ {
		if falls == maxFalls || !finite(size) || size <= c.least {
			return 0, 0, false
		}
		quarter, previous := (hi-lo)/4, size
		c.sample(first, r, lo+quarter)
		c.sample(third, r, hi-quarter)
		size, witness = c.bend(a, first, middle)
		if later, component := c.bend(middle, third, b); later > size {
			size, witness, lo = later, component, lo+2*quarter
			a, middle, third = middle, third, a
		} else {
			hi -= 2 * quarter
			b, middle, first = middle, first, b
		}
		if size < fallen*previous {
			falls++
		}
	}
	c.witness, c.near, c.far = witness, a[witness], b[witness]
	return lo, hi, true
}

// straddle sets the points on either side, and reports whether a true jump is left between them.
func (c *threshold) straddle(r ray, lo, hi float64) bool {
	in, i := c.in, c.witness
	lo, c.at = c.bisect(r, lo, hi)
	c.sample(c.before.f, r, lo)
	copy(c.before.x, c.x)
	c.sample(c.after.f, r, c.at)
	copy(c.after.x, c.x)

	in.lineariseStart(r.s)
	terms := math.Abs(r.f[i])
	for _, at := range in.byState {
		if at.row == i {
			terms += math.Abs(in.start.entries[at.index] * r.x[at.column])
		}
	}
	jump := math.Abs(c.after.f[i] - c.before.f[i])
	return jump > larger(math.Abs(c.far-c.near)/2, aboveRounding*terms) && allFinite(c.before.f) && allFinite(c.after.f)
}

func (c *threshold) passed(r ray, tau float64) bool {
	c.sample(c.work, r, tau)
	v := c.work[c.witness]
	return math.Abs(v-c.far) < math.Abs(v-c.near)
}

// bisect narrows the times on either side of the jump to rounding.
func (c *threshold) bisect(r ray, lo, hi float64) (float64, float64) {
	for k := 0; k < maxBisections && hi-lo > 0x1p-52*larger(c.reach, math.Abs(hi)+math.Abs(lo)); k++ {
		if middle := (lo + hi) / 2; c.passed(r, middle) {
			hi = middle
		} else {
			lo = middle
		}
	}
	return lo, hi
}

// delay returns the time at which a ray from near the threshold meets it. That is
// zero if it starts on it, to rounding, or only grazes it.
func (c *threshold) delay(r ray, longest float64) float64 {
	const growth = 32
	least := larger(0x1p-46*larger(c.reach, r.s), math.SmallestNonzeroFloat64)
	for width := least; width < longest; width *= growth {
		if c.passed(r, -width) || !c.passed(r, width) {
			continue
		}
		if width == least {
			return 0
		}
		lo, hi := c.bisect(r, -width, width)
		return (lo + hi) / 2
	}
	return 0
}

// differentiate sets the gradient of the time of crossing, which is s.
func (c *threshold) differentiate(s, longest float64, byParams bool) {
	in, r := c.in, ray{s, c.before.x, c.before.f}
	unmoved := c.delay(r, longest)
	for i, scale := range in.scale {
		v := r.x[i]
		r.x[i] += nudgeShare * scale
		c.gradient[i] = (c.delay(r, longest) - unmoved) / (r.x[i] - v)
		r.x[i] = v
	}
	if !byParams || in.system.Nudge == nil {
		return
	}
	for j := range in.params {
		if by := in.system.Nudge(j, nudgeShare); by != 0 {
			c.gradient[in.dim+j] = (c.delay(r, longest) - unmoved) / by
		}
		in.system.Nudge(j, 0)
	}
}

// margin is the least time on either side of a jump, which gives a replay room to move it.
func (c *threshold) margin() float64 { return math.Sqrt(c.in.Settings.Tolerance) * c.reach / 4 }

// cross takes a step over the jump that was found, by Euler's rule on either side. It
// reports whether the error is within the given multiple of what is allowed.
func (c *threshold) cross(leg *Leg, st step, limit float64) (bool, error) {
	in, t, rest := c.in, &c.in.tangent, st.h-c.at
	if c.eulerRatio(in.start, c.before, c.at, st.h) > limit {
		return false, nil
	}
	clear(c.gradient)
	if !c.isCurvature(st.s + c.at) {
		c.differentiate(st.s+c.at, larger(leg.Length, 1/in.relativeToStart(c.before.f)), t.width > t.firstParam)
	}
	if in.linearising {
		t.setIdentity()
		t.addEuler(in.start.entries, c.at)
	}
	depth := in.sliding
	if c.turnsBack() {
		if depth == maxSurfaces {
			return false, errSticks
		}
		in.slide(st.s+c.at, c.before, c.gradient[:in.dim])
		in.evaluate(c.after, st.s+c.at, false)
	}
	copy(in.end.x, c.after.x)
	axpy(rest, c.after.f, in.end.x)
	in.evaluate(in.end, st.s+st.h, true)
	if c.eulerRatio(in.end, c.after, rest, st.h) > limit {
		in.leaveSurfaces(depth)
		return false, nil
	}
	if in.linearising {
		c.saltate()
		t.addEuler(in.end.entries, rest)
	}
	return true, nil
}

// eulerRatio is the error ratio of Euler's rule between an end of the step and the
// threshold, in the state and in its derivatives.
func (c *threshold) eulerRatio(end, side *point, length, h float64) float64 {
	in := c.in
	product := h * in.fastestRate(end.entries, c.work)
	for i, f := range end.f {
		c.work[i] = length / 2 * (f - side.f[i])
	}
	state := in.relativeToStart(c.work) / in.Settings.Tolerance
	return larger(state, product*product/in.derivativeTolerance(false, derivativeSlack))
}

// isCurvature reports whether the jump is only a surface curving away from its plane, and so
// vanishes in a wider band. That band then stays for one step, after which the surface is met anew.
func (c *threshold) isCurvature(s float64) bool {
	const widening = 16
	for _, p := range c.in.surfaces[:c.in.sliding] {
		p.band *= widening
		if !p.expired && !c.passed(ray{s, c.after.x, c.after.f}, 0) {
			p.expired = true
			copy(c.after.f, c.work)
			return true
		}
		p.band /= widening
	}
	return false
}

// turnsBack reports whether the field beyond the threshold points back at it.
func (c *threshold) turnsBack() bool {
	speed := 1.0 // across the threshold, relative to that of the approach
	for i, f := range c.after.f {
		speed -= c.gradient[i] * (f - c.before.f[i])
	}
	return speed < -gradientError
}

// saltate multiplies the step's derivative by the saltation matrix.
func (c *threshold) saltate() {
	t, n := &c.in.tangent, c.in.dim
	delays := t.weights
	clear(delays)
	copy(delays[t.firstParam:], c.gradient[n:])
	for i, g := range c.gradient[:n] {
		axpy(g, t.matrix[i*t.width:][:t.width], delays)
	}
	for i, f := range c.before.f {
		axpy(f-c.after.f[i], delays, t.matrix[i*t.width:])
	}
}
