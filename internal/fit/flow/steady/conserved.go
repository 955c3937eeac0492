package steady

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// sampler evaluates the field at seeded random states and parameters, to tell what holds for all of them.
type sampler struct {
	*system
	random    *rand.Rand
	from      []float64
	x, params []float64
	count     int
}

func (s *system) newSampler(from []float64) *sampler {
	return &sampler{s, rand.New(rand.NewPCG(1, 2)), from, slices.Clone(from), slices.Clone(s.bound), 0}
}

// next sets the rates at a new sample. Held states keep their values.
// Every other sample has parameters near 1, so that a term which is now tiny or zero still shows.
func (s *sampler) next() {
	factor := func() float64 { return math.Exp(4*s.random.Float64() - 2) }
	s.count++
	for k, p := range s.starts.params {
		value := factor()
		if s.count%2 == 0 {
			value *= s.bound[k]
		}
		s.params[k] = min(max(value, p.Low), p.High)
	}
	for i := range s.x {
		if s.x[i] = s.from[i]; !s.held[i] {
			s.x[i] = s.scale[i] * factor()
		}
	}
	s.evaluator.Bind(s.params, s.scale)
	s.locate(s.x)
	s.evaluator.Eval(s.rates, &s.at)
	s.evaluator.Bind(s.bound, s.scale)
}

// holdAbsent holds the states that start at zero whatever the parameters, and that nothing makes while all of them are zero.
// They stay there even if a trace of them would grow, as an infection would, so they must not enter the test of stability.
func (s *system) holdAbsent(from point) {
	width := len(s.columns)
	isZero := func(v float64) bool { return v == 0 }
	var absent []int
	for i := range s.states {
		if !s.held[i] && from.x[i] == 0 && floats.Count(isZero, from.slopes[i*width:][:width]) == width {
			s.held[i], absent = true, append(absent, i)
		}
	}
	// A long chain is made link by link. If that takes more rounds than these, none is held.
	const rounds, samples = 200, 2
	sampler := s.newSampler(from.x)
	for round, quiet := 0, 0; len(absent) > 0 && quiet < samples; round++ {
		sampler.next()
		before := len(absent)
		absent = slices.DeleteFunc(absent, func(i int) bool {
			s.held[i] = s.rates[i] == 0 && round < rounds
			return !s.held[i]
		})
		if quiet++; len(absent) < before {
			quiet = 0
		}
	}
}

// sums are the linear combinations of states that the equations conserve, whatever the parameters.
// Each state that is neither held nor free moves by a fixed combination of the moves of the free ones.
type sums struct {
	free []int
	// follows has that combination for each state, in rows. It is 0 for a held state, and a unit vector for a free one.
	follows []float64
}

// findSums finds the rates that are combinations of others at every sample, by Gram and Schmidt's method with pivoting.
// It returns nil if the field is not defined at enough samples.
func (s *system) findSums(from []float64) *sums {
	const spare, dependent = 4, 1e-12
	n := len(s.states)
	rows := s.sampleRates(from, 2*(n+spare))
	if rows == nil {
		return nil
	}
	// Each row is followed by its combination of the original rows.
	samples, sizes := len(rows[0]), make([]float64, n)
	var open []int
	for i, row := range rows {
		if sizes[i] = floats.Norm(row, 2); sizes[i] > 0 {
			floats.Scale(1/sizes[i], row)
			rows[i], open = append(row, make([]float64, n)...), append(open, i)
			rows[i][samples+i] = 1
		}
	}
	c := &sums{}
	for len(open) > 0 {
		best, norm := 0, 0.0
		for k, i := range open {
			if own := floats.Dot(rows[i][:samples], rows[i][:samples]); own > norm {
				best, norm = k, own
			}
		}
		if norm < dependent*dependent {
			break
		}
		pivot := rows[open[best]]
		c.free, open = append(c.free, open[best]), slices.Delete(open, best, best+1)
		for _, i := range open {
			floats.AddScaled(rows[i], -floats.Dot(rows[i][:samples], pivot[:samples])/norm, pivot)
		}
	}
	c.follows = make([]float64, n*len(c.free))
	for k, j := range c.free {
		c.follows[j*len(c.free)+k] = 1
		for _, i := range open {
			// A share at the level of rounding is no part of the sum.
			if share := rows[i][samples+j]; math.Abs(share) > 100*dependent {
				c.follows[i*len(c.free)+k] = -share * sizes[i] / sizes[j]
			}
		}
	}
	return c
}

// sampleRates returns a row of samples for each state's rate. Each sample is scaled so that its largest relative rate is 1.
func (s *system) sampleRates(from []float64, count int) [][]float64 {
	rows, sampler := make([][]float64, len(s.states)), s.newSampler(from)
	for len(rows[0]) < count {
		if sampler.count == 4*count {
			return nil
		}
		sampler.next()
		largest := 0.0
		for i := range s.rates {
			if s.held[i] {
				s.rates[i] = 0
			}
			largest = max(largest, math.Abs(s.rates[i])/s.scale[i])
		}
		if !allFinite(s.rates) {
			continue
		}
		for i, rate := range s.rates {
			rows[i] = append(rows[i], rate/max(largest, math.SmallestNonzeroFloat64))
		}
	}
	return rows
}
