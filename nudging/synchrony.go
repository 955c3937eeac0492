package nudging

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/calculus/spline"
)

// disturb follows a neighbour of the run, which is kept at a small distance. It
// returns the logarithm of the factor by which the distance would have grown at each
// row. The slope of that is the largest conditional Lyapunov exponent, or with κ = 0
// the model's own exponent along the run.
func (f *flow) disturb(ctx context.Context, fit *Fit, sizes []float64) ([]float64, error) {
	const (
		distance = 1e-7
		// lost is the shrinkage after which the direction may be rounding alone.
		lost = 1e-7
		// gone is the logarithm of a shrinkage that leaves no doubt.
		gone = 20
	)
	dim := f.data.Dim
	growth, direction, neighbour := make([]float64, len(f.data.Times)), make([]float64, dim), make([]float64, dim)
	length, uncoupled := 0.0, make([]float64, dim)
	inverse := make([]float64, dim)
	for i, size := range sizes {
		inverse[i] = 1 / (distance * size)
	}
	for k, since := 0, 0; k < len(fit.steps); k++ {
		// Where it has plainly died away, its rate stands for three times as long again.
		if f.idle == nil && f.kappa > 0 && growth[k]-growth[since] < -gone {
			slope := (growth[k] - growth[since]) / float64(k-since)
			for end := min(k+3*(k-since), len(fit.steps)-1); k < end; k++ {
				growth[k+1] = growth[k] + slope
			}
			since = k
		}
		steps := fit.steps[k]
		if !(length > lost) {
			scatter(direction)
			length = floats.Norm(direction, 2)
		}
		factor := distance / length
		for i, x := range row(fit.states, k, dim) {
			neighbour[i] = x + factor*sizes[i]*direction[i]
		}
		if err := f.advance(ctx, neighbour, nil, k, steps); err != nil {
			return nil, err
		}
		next := row(fit.states, k+1, dim)
		if f.kappa == 0 {
			next = uncoupled
			copy(next, row(fit.states, k, dim))
			if err := f.advance(ctx, next, nil, k, steps); err != nil {
				return nil, err
			}
		}
		for i, x := range next {
			direction[i] = (neighbour[i] - x) * inverse[i]
		}
		length, growth[k+1] = math.Sqrt(floats.Dot(direction, direction)), growth[k]
		if !valid.Finite(length) {
			length = 0 // the neighbour left the model's domain, which says nothing
			continue
		}
		growth[k+1] += math.Log(max(length, lost))
	}
	return growth, nil
}

// judge sets the fit's error if it has not synchronised.
func (f *flow) judge(ctx context.Context, fit *Fit, sizes []float64) error {
	// These are logarithms of factors: about 3, 20 and 3000.
	const marked, runaway, chaotic = 1, 3, 8
	first, last := f.pulledRows() // what follows is a forecast, and does not count
	times := f.data.Times
	span := times[last] - times[first]
	at := func(share float64) int {
		return min(max(spline.Interval(times, times[first]+share*span), first), last-1)
	}
	// Between the peaks of the second and the last quarter, growth as t^p adds only
	// p·ln 2, and an oscillation nothing.
	rise := func(growth []float64) float64 {
		return floats.Max(growth[at(0.75)+1:last+1]) - floats.Max(growth[at(0.25):at(0.5)+1])
	}
	coupled, settled := rise(fit.growth), fit.growth[at(0.25):last+1]
	if coupled < runaway {
		if coupled < -marked || floats.Max(settled)-floats.Min(settled) < marked {
			return nil
		}
		own, err := f.newFlow(f.plans, 0).disturb(ctx, fit, sizes)
		if err != nil || rise(own) < chaotic {
			return err
		}
	}
	fit.unsynchronised = fault.New(fault.ErrNotSynchronized,
		"at κ = %.4g a disturbance of the run does not die away (its growth rate is %.2g); raise the logit, change the Gain, observe more components, or use the variational fit",
		f.kappa, 2*coupled/span)
	return nil
}

// pulledRows returns the rows at which the first pull begins and the last one ends.
func (p *Problem) pulledRows() (first, last int) {
	last = len(p.data.Times) - 1
	pulls := func(k int) bool { return p.idle == nil || slices.Contains(p.idleIn(k), false) }
	for !pulls(first) {
		first++
	}
	for !pulls(last - 1) {
		last--
	}
	return first, last
}
