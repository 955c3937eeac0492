package ode

import "math"

const (
	// maxSurfaces is how many thresholds can hold the state at once. Each doubles the cost of f.
	maxSurfaces = 6
	// gradientError bounds the relative error of a threshold's differenced gradient.
	gradientError = 1e-7
	// The field is sampled this share of the tolerance to either side of a surface, and clear of rounding.
	bandShare, leastBand = 0.1, 1e-13
)

// surface is a threshold at which the fields of both sides meet, as at the rim of a
// full tank. The state then follows the mix of the two that runs along the surface
// (Filippov's sliding motion), until one of them turns away.
//
// The surface is taken as a plane. If it curves, the state drops off and is caught anew.
type surface struct {
	inner, mixed equations // without the surface, and with it

	// The distance beyond the plane is normal·(x - origin) + drift·(s - time), in units of the scales.
	origin, normal []float64
	time, drift    float64
	across         []float64 // a move of unit distance
	band           float64
	expired        bool // the plane no longer fits

	// At the last evaluation:
	sides   [2]*point
	holding bool
	release []float64 // the jump in f, scaled to unit speed across the plane
	work    []float64
}

func newSurface(inner equations) *surface {
	n, width := inner.dim, inner.dim+inner.params
	p := &surface{inner: inner, sides: [2]*point{inner.newPoint(), inner.newPoint()}, work: make([]float64, width)}
	p.origin, p.normal, p.across, p.release = make([]float64, n), make([]float64, n), make([]float64, n), make([]float64, n)
	system := inner.system
	system.Field = func(dst []float64, s float64, x []float64) { p.evaluate(dst, nil, s, x) }
	system.Jacobian, system.Pattern = p.evaluate, make([][2]int, n*width)
	for k := range system.Pattern {
		system.Pattern[k] = [2]int{k / width, k % width}
	}
	p.mixed = newEquations(system)
	return p
}

// slide makes the state follow the threshold that it meets at the given point.
// gradient is that of the time of crossing.
func (in *Integrator) slide(s float64, at *point, gradient []float64) {
	if in.sliding == len(in.surfaces) {
		in.surfaces = append(in.surfaces, newSurface(in.equations))
	}
	p := in.surfaces[in.sliding]
	in.equations, in.sliding = p.mixed, in.sliding+1

	length := 0.0
	for i, g := range gradient {
		length = math.Hypot(length, g*in.scale[i])
	}
	for i, g := range gradient {
		p.normal[i] = -g / length
		p.across[i] = p.normal[i] * in.scale[i] * in.scale[i]
	}
	copy(p.origin, at.x)
	p.time, p.drift = s, 1/length-dot(p.normal, at.f)
	if math.Abs(p.drift) < gradientError/length {
		p.drift = 0
	}
	p.band, p.expired = larger(bandShare*in.Settings.Tolerance, leastBand), false
}

// leaveSurfaces keeps only the given number of surfaces.
func (in *Integrator) leaveSurfaces(kept int) {
	if kept < in.sliding {
		in.equations, in.sliding = in.surfaces[kept].inner, kept
	}
}

// checkSurfaces leaves the first surface that does not hold the start of the step, and
// those after it, which are met again if they still do.
func (in *Integrator) checkSurfaces(s float64) {
	in.evaluate(in.start, s, in.start.linearised)
	for k, p := range in.surfaces[:in.sliding] {
		if !p.holding || p.expired {
			in.leaveSurfaces(k)
			in.evaluate(in.start, s, in.start.linearised)
			return
		}
	}
}

// evaluate gives the mixed field, and its dense Jacobian unless entries is nil.
func (p *surface) evaluate(dst, entries []float64, s float64, x []float64) {
	distance := p.drift * (s - p.time)
	for i, v := range x {
		distance += p.normal[i] * (v - p.origin[i])
	}
	var speeds [2]float64
	for k, move := range [2]float64{min(0, -p.band-distance), max(0, p.band-distance)} {
		side := p.sides[k]
		copy(side.x, x)
		axpy(move, p.across, side.x)
		p.inner.evaluateAt(side, s, entries != nil)
		speeds[k] = p.drift + dot(p.normal, side.f)
	}
	p.holding = speeds[0] > 0 && speeds[1] < 0
	share := 0.0 // of the far side
	switch {
	case p.holding:
		share = speeds[0] / (speeds[0] - speeds[1])
	case speeds[0] > 0:
		share = 1
	}
	for i, near := range p.sides[0].f {
		jump := p.sides[1].f[i] - near
		dst[i], p.release[i] = near+share*jump, jump/(speeds[1]-speeds[0])
	}
	if entries != nil {
		p.linearise(entries, share)
	}
}

// linearise mixes the Jacobians, and allows for the change in the share.
func (p *surface) linearise(entries []float64, share float64) {
	width := len(p.work)
	clear(entries)
	for k, at := range p.inner.system.Pattern {
		entries[at[0]*width+at[1]] += (1-share)*p.sides[0].entries[k] + share*p.sides[1].entries[k]
	}
	p.project(entries, width)
}

// project takes from each column of m what would lead off the surface.
func (p *surface) project(m []float64, width int) {
	if !p.holding {
		return
	}
	speeds := p.work[:width]
	clear(speeds)
	for i, v := range p.normal {
		axpy(v, m[i*width:][:width], speeds)
	}
	for i, v := range p.release {
		axpy(-v, speeds, m[i*width:])
	}
}
