package oos

import (
	"math"

	"gonum.org/v1/gonum/stat/distuv"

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

// absorbedCorrelation looks for correlated noise that the best fit has taken for white model error, so that
// the residuals do not show it. Such noise does not build up as model error would. If the best weight β*
// is right, the fit at β has 2A/(βΔtσ²) = n - tr H + (tr H - D) β*/β in the mean, for a least action A.
// It returns the share of that which a firmer fit has, if that is less than chance can explain.
func (s *trials) absorbedCorrelation() (share float64, odd bool) {
	const (
		firmer = 3   // logits below the best
		slack  = 1.2 // for the scatter of the best weight itself
		rare   = 0.03
		gain   = 10 // over 2 log likelihood ratios, the best fit is not better by chance
	)
	p := s.plan.problem
	if p == nil || s.best.Groups != nil {
		return 1, false
	}
	span, fixed := p.Times[len(p.Times)-1]-p.Times[0], float64(p.Dim+len(p.Params))
	// The tracking error is weighted by W, and the action by R.
	toR := s.distance(p.R, s.obs.Values, s.best.fit.outputs) / s.best.Tracking
	misfit := func(at Point) float64 {
		return toR*at.Tracking*s.count + at.ModelError*span*float64(p.Dim)/(math.Exp(at.Logit)*p.Step)
	}
	crossValidated := func(at Point) float64 { return at.Tracking / ((1 - at.Sensitivity) * (1 - at.Sensitivity)) }
	variance := misfit(s.best.Point) / (s.count - fixed)
	for _, at := range s.curve {
		free := at.Sensitivity*s.count - fixed
		if at.Logit > s.best.Logit-firmer || !(free > 0) || s.count*math.Log(crossValidated(at)/crossValidated(s.best.Point)) < gain {
			continue
		}
		noise, drift := s.count*(1-at.Sensitivity), free*math.Exp(s.best.Logit-at.Logit)
		share = misfit(at) / variance / (noise + drift)
		// Satterthwaite's degrees of freedom, for terms h β*/β with Σh² about half of Σh.
		freedom := (noise + drift) * (noise + drift) / (noise + drift*drift/(2*free) + drift)
		if (distuv.ChiSquared{K: freedom}).CDF(slack*share*freedom) < rare {
			return share, true
		}
	}
	return 1, false
}

// persistentModelError reports whether the best fit's model error keeps its direction from one step
// to the next. White model error does not, once the fit follows half of each value.
func (s *trials) persistentModelError() bool {
	const (
		white  = 0.6 // above the correlation of the fit to white noise that drives a hidden velocity
		plenty = 500 // steps for a correlation that is good to 0.05
	)
	p := s.plan.problem
	now, before := make([]float64, p.Dim), make([]float64, p.Dim)
	product, square := 0.0, 0.0
	for k := 1; k+1 < len(p.Times); k += 1 + len(p.Times)/plenty {
		s.best.fit.variational.ModelError(before, (p.Times[k-1]+p.Times[k])/2)
		s.best.fit.variational.ModelError(now, (p.Times[k]+p.Times[k+1])/2)
		product, square = product+p.Q.Form(now, before), square+(p.Q.Form(now, now)+p.Q.Form(before, before))/2
	}
	return !(product <= white*square)
}
