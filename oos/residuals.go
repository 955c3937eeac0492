package oos

import (
	"math"

	"github.com/assim/assim/internal/calculus/lag"
)

// residualCorrelation returns the best fit's autocorrelation at one step, in the mean
// over the columns, and the number of pairs behind it.
func (s *trials) residualCorrelation() (correlation, pairs float64) {
	type sums struct{ product, square, pairs float64 }
	columns := make([]sums, len(s.w.Diagonal))
	now, before := make([]float64, len(columns)), make([]float64, len(columns))
	ticks, outputs := lag.Ticks(s.obs.Times, s.obs.Step()), s.best.fit.outputs
	for k := s.plan.skip; k < len(ticks); k++ {
		now, before = before, now
		subtract(now, s.obs.Values, outputs, k)
		if k == s.plan.skip || ticks[k] != ticks[k-1]+1 {
			continue
		}
		for i, r := range now {
			// Residuals at the level of rounding are not noise.
			if product := r * before[i]; !math.IsNaN(product) && math.Abs(r) > 1e-12*math.Abs(outputs.At(k, i)) {
				c := &columns[i]
				c.product, c.square, c.pairs = c.product+product, c.square+(r*r+before[i]*before[i])/2, c.pairs+1
			}
		}
	}
	for _, c := range columns {
		if c.square > 0 {
			correlation, pairs = correlation+c.pairs*c.product/c.square, pairs+c.pairs
		}
	}
	return correlation / pairs, pairs
}

// noiseRatio compares the residuals with the declared noise, and reports whether chance
// cannot explain the difference. Cp picks a weight at which they roughly agree, so
// white noise is judged at the point that cross-validation prefers.
func (s *trials) noiseRatio() (ratio float64, odd bool) {
	if s.covariance == nil {
		return 1, false
	}
	declared := s.declared(s.w)
	tracking, free := s.best.Tracking, 1-s.best.estimate.Penalty/declared
	for _, p := range s.curve {
		if other := 1 - p.Sensitivity; s.white && p.Tracking/(other*other) < tracking/(free*free) {
			tracking, free = p.Tracking, other
		}
	}
	// Near interpolation the residuals say little of the noise.
	ratio = tracking / (declared * free)
	return ratio, free > 0.5 && math.Abs(math.Log(ratio)) > math.Log(1.3)+3*math.Sqrt(2/(s.count*free))
}

// worstResidual returns the place of the residual that is largest beside the others of
// its column, and how many of their standard deviations it is.
func (s *trials) worstResidual() (row, column int, ratio float64) {
	type sums struct {
		size, largest, count float64
		row                  int
	}
	columns, residuals := make([]sums, len(s.w.Diagonal)), make([]float64, len(s.w.Diagonal))
	for k := s.plan.skip; k < len(s.obs.Times); k++ {
		subtract(residuals, s.obs.Values, s.best.fit.outputs, k)
		for i, r := range residuals {
			if c, size := &columns[i], math.Abs(r); !math.IsNaN(r) {
				if c.size, c.count = c.size+size, c.count+1; size > c.largest {
					c.largest, c.row = size, k
				}
			}
		}
	}
	for i, c := range columns {
		// An outlier drags its neighbours along, which would inflate a mean square more.
		const enough, meanToDeviation = 15, 1.25
		usual := max(meanToDeviation*(c.size-c.largest)/(c.count-1), 1e-6*math.Abs(s.obs.Values.At(c.row, i)))
		if c.count >= enough && c.largest > ratio*usual {
			row, column, ratio = c.row, i, c.largest/usual
		}
	}
	return row, column, ratio
}
