package hamilton

import (
	"cmp"
	"math"
	"slices"

	"github.com/assim/assim/internal/fit/engine/action/problem"
)

// units relate the user's time and (x, λ) to the system's: t = origin + period·time,
// x = centre + size·z and λ = size·z.
type units struct {
	origin, period float64
	centre, size   []float64
	// rate is period/size.
	rate []float64
}

func userUnits(dim int) units {
	ones := slices.Repeat([]float64{1}, 2*dim)
	return units{period: 1, centre: make([]float64, dim), size: ones, rate: ones}
}

// naturalUnits measures each component by its spread, time by how long the fit
// remembers an observation, and λ by what a residual of one spread builds up meanwhile.
func (s *System) naturalUnits(states []float64) units {
	n := s.Dim
	centre, size := spreads(states, n)
	_, guessed := spreads(s.Guess, n)
	for i := range size {
		// Rounding in x must stay far below the tolerances.
		size[i] = max(size[i], guessed[i], 1e-5*math.Abs(centre[i]))
	}
	largest := cmp.Or(slices.Max(size), 1)
	for i := range size {
		size[i] = cmp.Or(size[i], largest)
	}

	var stiffness, energy float64
	stride, count := 1+len(s.Times)/16, 0.0
	for k := 0; k < len(s.Times); k, count = k+stride, count+1 {
		s.at(s.Times[k], slices.Concat(row(states, k, n), make([]float64, n)), func(p *point) {
			for e, at := range s.sensed {
				weight := s.beta * p.c[e] * p.c[e] * s.r.Diagonal[at[0]] / float64(s.Outputs)
				stiffness += weight * s.inverse.Diagonal[at[1]]
				energy += weight * size[at[1]] * size[at[1]]
			}
		})
	}
	u := units{origin: s.Times[0], centre: centre, size: size}
	u.period = min(math.Sqrt(count/stiffness), s.Times[len(s.Times)-1]-u.origin)
	for _, spread := range size {
		u.size = append(u.size, cmp.Or(u.period*energy/count, 1)/spread)
	}
	for _, v := range u.size {
		u.rate = append(u.rate, u.period/v)
	}
	return u
}

// spreads returns the middle and half the width of each column's range.
func spreads(states []float64, dim int) (centre, spread []float64) {
	centre, spread = make([]float64, dim), make([]float64, dim)
	for i := range dim {
		low, high := states[i], states[i]
		for e := i; e < len(states); e += dim {
			low, high = min(low, states[e]), max(high, states[e])
		}
		centre[i], spread[i] = (low+high)/2, (high-low)/2
	}
	return centre, spread
}

// Scale returns times in the system's units.
func (s *System) Scale(times []float64) []float64 {
	scaled := make([]float64, len(times))
	for k, t := range times {
		scaled[k] = (t - s.origin) / s.period
	}
	return scaled
}

// Start returns z along a curve, with λ = -Qu, at nodes in the system's units.
func (s *System) Start(curve problem.Curve, nodes []float64) []float64 {
	n := s.Dim
	states, u := make([]float64, 2*n*len(nodes)), make([]float64, n)
	for k, time := range nodes {
		z := row(states, k, 2*n)
		curve.At(z[:n], u, s.userTime(time))
		s.q.Apply(z[n:], u)
		for i := range n {
			z[i], z[n+i] = (z[i]-s.centre[i])/s.size[i], -z[n+i]/s.size[n+i]
		}
	}
	return states
}

func row(items []float64, k, size int) []float64 { return items[k*size:][:size:size] }
