package oos

import (
	"fmt"
	"math"
	"strings"

	"github.com/assim/assim/internal/lag"
)

// Warning is a reason to doubt a result.
type Warning struct {
	Kind WarningKind
	// Message gives the evidence and what to try.
	Message string
}

// String returns the message.
func (w Warning) String() string { return w.Message }

// WarningKind tells warnings apart. More kinds may follow.
type WarningKind string

// The kinds of warning.
const (
	// WarnAtBound says that the minimum may lie beyond the weights that were scored.
	WarnAtBound WarningKind = "at-bound"
	// WarnFailedWeights says that [Result.Failures] is not empty.
	WarnFailedWeights WarningKind = "failed-weights"
	// WarnCorrelatedResiduals says that noise taken to be white left residuals that are not.
	WarnCorrelatedResiduals WarningKind = "correlated-residuals"
	// WarnNoiseLevel says that the residuals do not have the size of the declared noise.
	WarnNoiseLevel WarningKind = "noise-level"
	// WarnUnbalanced says that R does not match the declared noise.
	WarnUnbalanced WarningKind = "unbalanced"
	// WarnInterpolating says that the best fit follows most of each observation.
	WarnInterpolating WarningKind = "interpolating"
	// WarnLocalMinimum says that the trajectory may be a poor local minimum of the action.
	WarnLocalMinimum WarningKind = "local-minimum"
)

func (s *study) warnings(r *Result, end outcome, balanced bool) []Warning {
	var warnings []Warning
	warn := func(kind WarningKind, message string) { warnings = append(warnings, Warning{kind, message}) }
	if r.AtBound {
		warn(WarnAtBound, boundMessage(r.Best.Logit, end))
	}
	for _, g := range end.looseGroups {
		warn(WarnAtBound, fmt.Sprintf("the score has no minimum in the weight of group %d, which stopped at %.3g; a high one means that the group's equations or columns are as good as exact", g, r.Best.Groups[g]))
	}
	if len(r.Failures) > 0 {
		warn(WarnFailedWeights, failureMessage(r.Failures))
	}
	if r.Fit != nil && r.Fit.Doubt() != "" {
		warn(WarnLocalMinimum, r.Fit.Doubt())
	}
	// White noise leaves residuals whose correlation is zero or negative.
	if c, pairs := s.residualCorrelation(); s.white && c > max(0.1, 3/math.Sqrt(pairs)) {
		warn(WarnCorrelatedResiduals, fmt.Sprintf("the residuals have an autocorrelation of %.2f at one step, but the noise is taken to be white; "+
			"if it is correlated the best logit is too high, so declare it with noise.AR1; otherwise the fit is missing part of the signal", c))
	}
	if ratio, odd := s.noiseRatio(); end.tuned && odd {
		warn(WarnNoiseLevel, fmt.Sprintf("the residuals point to %.3g times the declared noise variance; check the noise and the model, or use GCV", ratio))
	}
	if !balanced {
		warn(WarnUnbalanced, "the declared noise covariance is not proportional to R⁻¹, so the fit is not the best possible and has no error bands; set R to its inverse")
	}
	if end.tuned && r.Best.Sensitivity > 0.9 {
		warn(WarnInterpolating, fmt.Sprintf("the best fit has a sensitivity of %.2f, so it nearly passes through the data; the model error outweighs the noise, or the noise is correlated in time", r.Best.Sensitivity))
	}
	return warnings
}

func boundMessage(logit float64, end outcome) string {
	switch {
	case end.below && end.above:
		return fmt.Sprintf("logit %.4g has no scored neighbour that is worse, so it need not be a minimum", logit)
	case end.below:
		return fmt.Sprintf("the least score is at the low end of the weights, logit %.4g; that is right if the model is as good as perfect, and otherwise a lower logit may be better", logit)
	}
	return fmt.Sprintf("the least score is at the high end of the weights, logit %.4g; a higher one may be better, or the model adds little to the data", logit)
}

func failureMessage(failures []Failure) string {
	const listed = 8
	var logits []string
	for _, f := range failures[:min(len(failures), listed)] {
		logits = append(logits, fmt.Sprintf("%.4g", f.Logit))
	}
	if len(failures) > listed {
		logits = append(logits, "...")
	}
	return fmt.Sprintf("there is no score at logit %s; the last of them: %v", strings.Join(logits, ", "), failures[len(failures)-1].Err)
}

// residualCorrelation returns the best fit's autocorrelation at one step, in the mean
// over the columns, and the number of pairs behind it.
func (s *study) residualCorrelation() (correlation, pairs float64) {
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
func (s *study) noiseRatio() (ratio float64, odd bool) {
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
