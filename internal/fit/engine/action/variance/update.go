package variance

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// What one degree of freedom tells of a level, against one of a plain sample.
// A smoother shares each of its own between frequencies.
const (
	NoiseInformation = 1
	ErrorInformation = 0.5
)

// longestStep bounds the change of a level's logarithm, as the sums hold only near the present fit.
const longestStep = 2

// Factor returns the most likely common factor on the variances.
func (s Sums) Factor() float64 { return floats.Sum(s.Squares) / floats.Sum(s.Freedom) }

// Update takes a scoring step from the variances that the weights stand for. Relative to the squares of some
// scales, their logarithms are taken to be drawn from one normal density, whose width is found from them as well
// (DerSimonian and Laird). Levels that the data cannot tell apart so become one.
// Of several sets of scales it takes the first, unless the levels agree clearly better in another.
//
// It returns how far their proportions have moved, as a root mean square of logarithms.
func (s Sums) Update(variances []float64, information float64, scales ...[]float64) (moved float64) {
	const clearly = 4 // a fall of χ²
	common, count := s.Factor(), len(variances)
	steps, weights := make([]float64, count), make([]float64, count)
	for i := range variances {
		if s.Freedom[i] > 0 && s.Squares[i] > 0 {
			steps[i] = math.Log(s.Squares[i]/s.Freedom[i]/common) / information
			weights[i] = information * s.Freedom[i] / 2
		}
	}
	if !(floats.Sum(weights) > 0) {
		return 0
	}
	var estimates []float64
	least := math.Inf(1)
	for _, scale := range scales {
		relative := make([]float64, count)
		for i, variance := range variances {
			relative[i] = math.Log(variance/(scale[i]*scale[i])) + steps[i]
		}
		if excess := heterogeneity(relative, weights); estimates == nil || excess < least-clearly {
			estimates, least = relative, excess
		}
	}
	centre, spread := pool(estimates, weights)
	for i, weight := range weights {
		step := steps[i] - (estimates[i]-centre)/(1+spread*weight)
		step = min(max(step, -longestStep), longestStep)
		variances[i] *= common * math.Exp(step)
		moved += step * step / float64(count)
	}
	return math.Sqrt(moved)
}

// heterogeneity is Cochran's Q less its degrees of freedom.
func heterogeneity(estimates, precisions []float64) float64 {
	mean, excess := floats.Dot(precisions, estimates)/floats.Sum(precisions), 1.0
	for i, precision := range precisions {
		if precision > 0 {
			excess += precision*(estimates[i]-mean)*(estimates[i]-mean) - 1
		}
	}
	return excess
}

// pool returns the mean and the variance of the true values behind estimates of known precisions.
func pool(estimates, precisions []float64) (centre, spread float64) {
	total, excess := floats.Sum(precisions), heterogeneity(estimates, precisions)
	if room := total - floats.Dot(precisions, precisions)/total; excess > 0 && room > 0 {
		spread = excess / room
	}
	weights := 0.0
	for i, precision := range precisions {
		weight := precision / (1 + spread*precision)
		centre, weights = centre+weight*estimates[i], weights+weight
	}
	return centre / weights, spread
}
