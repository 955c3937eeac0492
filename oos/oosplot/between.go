package oosplot

import (
	"math"

	"github.com/assim/assim/bvp"
	"github.com/assim/assim/internal/base/opaque"
)

// curvePoints is how often a curve is read along the time axis: about twice a pixel.
const curvePoints = 1500

// stateAt returns a component of the fit as a function of time, or nil without a fit.
func stateAt(fit *bvp.Fit, component int) func(t float64) float64 {
	x := fit.At(nil, math.NaN())
	if component >= len(x) {
		return nil
	}
	return func(t float64) float64 { return fit.At(x, t)[component] }
}

// outputAt returns an output of the fit as a function of time, or nil without a fit.
func outputAt(fit *bvp.Fit, column int) func(t float64) float64 {
	inner := opaque.Open(fit)
	if inner == nil || column >= inner.Problem.Outputs {
		return nil
	}
	problem := inner.Problem
	x, y := make([]float64, problem.Dim), make([]float64, problem.Outputs)
	return func(t float64) float64 {
		fit.At(x, t)
		problem.Exclusive(func() { problem.Observer.Eval(y, t, x) })
		return y[column]
	}
}

// refined adds points of the curve between the samples that lie far apart. It adds
// none if the curve is nil or misses them, as when the caller has changed their units.
func (s samples) refined(at func(t float64) float64) samples {
	if at == nil {
		return s
	}
	// A miss below this part of the values' size is rounding.
	const tolerance = 1e-6
	low, high := extent(s.values)
	slack := tolerance * max(math.Abs(low), math.Abs(high))
	last := len(s.times) - 1
	span := s.times[last] - s.times[0]
	var fine samples
	for k, from := range s.times[:last] {
		fine.times, fine.values = append(fine.times, from), append(fine.values, s.values[k])
		width := s.times[k+1] - from
		pieces := math.Ceil(curvePoints * (width / span))
		if pieces > 1 && !(math.Abs(at(from)-s.values[k]) <= slack) {
			return s
		}
		for i := 1.0; i < pieces; i++ {
			t := from + width*i/pieces
			v := at(t)
			if math.Abs(v) > largest {
				v = math.NaN()
			}
			fine.times, fine.values = append(fine.times, t), append(fine.values, v)
		}
	}
	return samples{append(fine.times, s.times[last]), append(fine.values, s.values[last])}
}

// interpolated returns the values at increasing times within the samples' span, by
// straight lines.
func (s samples) interpolated(times []float64) []float64 {
	values := make([]float64, len(times))
	k := 0
	for i, t := range times {
		for k+1 < len(s.times) && s.times[k+1] <= t {
			k++
		}
		values[i] = s.values[k]
		if t > s.times[k] && k+1 < len(s.times) {
			values[i] += (s.values[k+1] - s.values[k]) * (t - s.times[k]) / (s.times[k+1] - s.times[k])
		}
	}
	return values
}
