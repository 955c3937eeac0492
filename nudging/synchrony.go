package nudging

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/fault"
	"github.com/assim/assim/internal/spline"
)

// disturb follows a neighbour of the run, which is kept at a small distance. It
// returns the logarithm of the factor by which the distance would have grown at each
// row. The slope of that is the largest conditional Lyapunov exponent.
func (f *flow) disturb(ctx context.Context, fit *Fit, sizes []float64) ([]float64, error) {
	const (
		distance = 1e-7
		// lost is the shrinkage after which the direction may be rounding alone.
		lost = 1e-7
	)
	dim := f.data.Dim
	growth, direction, neighbour := make([]float64, len(f.data.Times)), make([]float64, dim), make([]float64, dim)
	length := 0.0
	for k, steps := range fit.steps {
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
		for i, x := range row(fit.states, k+1, dim) {
			direction[i] = (neighbour[i] - x) / (distance * sizes[i])
		}
		length, growth[k+1] = math.Sqrt(floats.Dot(direction, direction)), growth[k]
		if length-length != 0 {
			length = 0 // the neighbour left the model's domain, which says nothing
			continue
		}
		growth[k+1] += math.Log(max(length, lost))
	}
	return growth, nil
}

// judge returns an error if a disturbance keeps growing. It compares the peaks of the
// last and the second quarter, between which growth as t^p adds only p·ln 2, and an
// oscillation nothing. Time after the last pull is a forecast, and does not count.
func (f *flow) judge(growth []float64) error {
	const limit = 3 // about ln 20
	first, last := f.pulledRows()
	times := f.data.Times
	span := times[last] - times[first]
	at := func(share float64) int { return spline.Interval(times, times[first]+share*span) }
	rise := floats.Max(growth[at(0.75)+1:last+1]) - floats.Max(growth[at(0.25):at(0.5)+1])
	if rise < limit {
		return nil
	}
	return fault.New(fault.ErrNotSynchronized, "at κ = %.4g a disturbance of the run grows at the rate %.3g; raise the logit, change the Gain, observe more components, or use the variational fit",
		f.kappa, 2*rise/span)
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
