package diagnose

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/assim/assim/internal/calculus/lag"
)

// residualsAt stores those of a row in dst.
func (t *Tuning) residualsAt(dst []float64, row int) {
	floats.SubTo(dst, t.Data.Values.RawRowView(row), t.Outputs.RawRowView(row))
}

// checkWhiteness tests noise that is taken to be white.
func (t *Tuning) checkWhiteness() []Warning {
	const harmless, significant = 0.1, 3 // a correlation, and standard errors
	if !t.White {
		return nil
	}
	// White noise leaves residuals whose correlation is zero or negative.
	if c, pairs := t.residualCorrelation(); c > max(harmless, significant/math.Sqrt(pairs)) {
		return []Warning{{CorrelatedResiduals,
			fmt.Sprintf("the residuals have an autocorrelation of %.2f at one step, but the noise is taken to be white", c),
			"if it is correlated the best logit is too high, so declare it with noise.AR1; " +
				"otherwise the fit is missing part of the signal"}}
	}
	if share, odd := t.absorbedCorrelation(); odd {
		return []Warning{{CorrelatedResiduals,
			fmt.Sprintf("a firmer fit has only %.2g of the misfit that the model error of the best one would build up, "+
				"so that looks like noise correlated in time, and the best logit is too high", share),
			"declare it with noise.AR1, or use Assimilate with ar1 noise; otherwise the model lacks a fast part of the signal"}}
	}
	return nil
}

func (t *Tuning) checkLevel() []Warning {
	if ratio, odd := t.NoiseRatio(); t.Tuned && odd {
		return []Warning{{NoiseLevel, fmt.Sprintf("the residuals point to %.3g times the declared noise variance", ratio),
			"check the noise and the model, or use GCV"}}
	}
	return nil
}

// residualCorrelation returns the best fit's autocorrelation at one step, in the mean
// over the columns, and the number of pairs behind it.
func (t *Tuning) residualCorrelation() (correlation, pairs float64) {
	type sums struct{ product, square, pairs float64 }
	columns := make([]sums, t.Outputs.RawMatrix().Cols)
	now, before := make([]float64, len(columns)), make([]float64, len(columns))
	ticks, outputs := lag.Ticks(t.Data.Times, t.Data.Step()), t.Outputs
	for k := t.Skip; k < len(ticks); k++ {
		now, before = before, now
		t.residualsAt(now, k)
		if k == t.Skip || ticks[k] != ticks[k-1]+1 {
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

// NoiseRatio compares the residuals with the declared noise, and reports whether chance
// cannot explain the difference. Cp picks a weight at which they roughly agree, so
// white noise is judged at the point that cross-validation prefers.
func (t *Tuning) NoiseRatio() (ratio float64, odd bool) {
	if t.Declared == 0 {
		return 1, false
	}
	tracking, free := t.Best.Tracking, 1-t.Penalty/t.Declared
	for _, p := range t.Curve {
		if other := 1 - p.Sensitivity; t.White && p.Tracking/(other*other) < tracking/(free*free) {
			tracking, free = p.Tracking, other
		}
	}
	// Near interpolation the residuals say little of the noise.
	ratio = tracking / (t.Declared * free)
	return ratio, free > 0.5 && math.Abs(math.Log(ratio)) > math.Log(1.3)+3*math.Sqrt(2/(t.Count*free))
}

// absorbedCorrelation looks for correlated noise that the best fit has taken for white model error, so that
// the residuals do not show it. Such noise does not build up as model error would. If the best weight β*
// is right, the fit at β has 2A/(βΔtσ²) = n - tr H + (tr H - D) β*/β in the mean, for a least action A.
// It returns the share of that which a firmer fit has, if that is less than chance can explain.
func (t *Tuning) absorbedCorrelation() (share float64, odd bool) {
	const (
		firmer = 3   // logits below the best
		slack  = 1.2 // for the scatter of the best weight itself
		rare   = 0.03
		gain   = 10 // over 2 log likelihood ratios, the best fit is not better by chance
	)
	p := t.Problem
	if !t.Tuned || p == nil || t.Groups != nil {
		return 1, false
	}
	span, fixed := p.Times[len(p.Times)-1]-p.Times[0], float64(p.Dim+len(p.Params))
	// The tracking error is weighted by W, and the action by R.
	toR := t.Distance(p.R) / t.Best.Tracking
	misfit := func(at Score) float64 {
		return toR*at.Tracking*t.Count + at.ModelError*span*float64(p.Dim)/(math.Exp(at.Logit)*p.Step)
	}
	crossValidated := func(at Score) float64 { return at.Tracking / ((1 - at.Sensitivity) * (1 - at.Sensitivity)) }
	variance := misfit(t.Best) / (t.Count - fixed)
	for _, at := range t.Curve {
		free := at.Sensitivity*t.Count - fixed
		tooNear := at.Logit > t.Best.Logit-firmer || t.Count*math.Log(crossValidated(at)/crossValidated(t.Best)) < gain
		if tooNear || !(free > 0) {
			continue
		}
		noise, drift := t.Count*(1-at.Sensitivity), free*math.Exp(t.Best.Logit-at.Logit)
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
func (t *Tuning) persistentModelError() bool {
	const (
		white  = 0.6 // above the correlation of the fit to white noise that drives a hidden velocity
		plenty = 500 // steps for a correlation that is good to 0.05
	)
	p := t.Problem
	now, before := make([]float64, p.Dim), make([]float64, p.Dim)
	product, square := 0.0, 0.0
	for k := 1; k+1 < len(p.Times); k += 1 + len(p.Times)/plenty {
		t.Fit.Curve.At(nil, before, (p.Times[k-1]+p.Times[k])/2)
		t.Fit.Curve.At(nil, now, (p.Times[k]+p.Times[k+1])/2)
		product, square = product+p.Q.Form(now, before), square+(p.Q.Form(now, now)+p.Q.Form(before, before))/2
	}
	return !(product <= white*square)
}
