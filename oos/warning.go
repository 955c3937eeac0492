package oos

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/assim/assim/internal/base/opaque"
	"github.com/assim/assim/internal/fit/diagnose"
	"github.com/assim/assim/model/series"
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
	// WarnUnbalanced says that R does not match the noise, or Q the sizes of the components.
	WarnUnbalanced WarningKind = "unbalanced"
	// WarnInterpolating says that the best fit follows most of each observation.
	WarnInterpolating WarningKind = "interpolating"
	// WarnEmptyRows says that the fit could not be carried to the empty rows around the data.
	WarnEmptyRows WarningKind = "empty-rows"
	// WarnEmptyColumn says that a column of the data has no value at all.
	WarnEmptyColumn WarningKind = "empty-column"
	// WarnOutlier says that some residuals are far larger than the others of their column.
	WarnOutlier WarningKind = "outlier"
	// WarnLocalMinimum says that the trajectory may be a poor local minimum of the action.
	WarnLocalMinimum WarningKind = "local-minimum"
	// WarnUnidentifiable says that the data do not determine some parameters or states.
	WarnUnidentifiable WarningKind = "unidentifiable"
	// WarnBiased says that the parameters do not come from their likelihood, though there is model error.
	WarnBiased WarningKind = "biased"
	// WarnRepeatedRows says that some rows of a study's table look like copies of others.
	WarnRepeatedRows WarningKind = "repeated-rows"
	// WarnInput says that straight lines between the rows do not suit an input.
	WarnInput WarningKind = "input"
	// WarnApproximate says that some intervals are Wald's, because their profiles would have taken too long.
	WarnApproximate WarningKind = "approximate"
)

func publicWarnings(warnings []diagnose.Warning) (public []Warning) {
	for _, w := range warnings {
		public = append(public, Warning{WarningKind(w.Kind), w.Message()})
	}
	return public
}

func (s *trials) warnings(r *Result, end outcome, balanced, complete bool) []Warning {
	var warnings []Warning
	warn := func(kind WarningKind, message string) { warnings = append(warnings, Warning{kind, message}) }
	if r.AtBound {
		warn(WarnAtBound, boundMessage(r, end))
	}
	for _, g := range end.looseGroups {
		warn(WarnAtBound, fmt.Sprintf("the score has no minimum in the weight of group %d, which stopped at %.3g; a high one means that the group's equations or columns are as good as exact", g, r.Best.Groups[g]))
	}
	if len(r.Failures) > 0 {
		warn(WarnFailedWeights, failureMessage(r.Failures))
	}
	if fit := s.best.fit.variational; fit.Doubt() != "" {
		warn(WarnLocalMinimum, fit.Doubt())
	}
	warnings = slices.Concat(warnings, end.warnings, unidentifiable(opaque.Open(s.best.fit.variational)))
	if !complete {
		warn(WarnEmptyRows, "the fit does not reach all the empty rows before or after the data, so its states or bands are NaN there; drop the furthest of them")
	}
	warnings = append(warnings, emptyColumns(s.obs)...)
	// White noise leaves residuals whose correlation is zero or negative.
	if c, pairs := s.residualCorrelation(); s.white && c > max(0.1, 3/math.Sqrt(pairs)) {
		warn(WarnCorrelatedResiduals, fmt.Sprintf("the residuals have an autocorrelation of %.2f at one step, but the noise is taken to be white; "+
			"if it is correlated the best logit is too high, so declare it with noise.AR1; otherwise the fit is missing part of the signal", c))
	} else if share, odd := s.absorbedCorrelation(); end.tuned && s.white && odd {
		warn(WarnCorrelatedResiduals, fmt.Sprintf("a firmer fit has only %.2g of the misfit that the model error of the best one would build up, "+
			"so that looks like noise correlated in time, and the best logit is too high; declare it with noise.AR1, "+
			"or use Assimilate with ar1 noise; otherwise the model lacks a fast part of the signal", share))
	}
	if ratio, odd := s.noiseRatio(); end.tuned && odd {
		warn(WarnNoiseLevel, fmt.Sprintf("the residuals point to %.3g times the declared noise variance; check the noise and the model, or use GCV", ratio))
	}
	if !balanced {
		warn(WarnUnbalanced, "the declared noise covariance is not proportional to R⁻¹, so the fit is not the best possible and has no error bands; set R to its inverse")
	} else if end.tuned {
		warnings = append(warnings, s.proportionWarnings()...)
	}
	warnings = append(warnings, s.outlierWarning()...)
	if end.tuned && r.Params != nil && r.Best.Sensitivity > 0.5 && s.persistentModelError() {
		warn(WarnInterpolating, fmt.Sprintf("the best fit has a sensitivity of %.2f, so the model explains little; the parameters may lie in a poor local minimum, so try other starting values", r.Best.Sensitivity))
	} else if end.tuned && r.Best.Sensitivity > 0.9 {
		warn(WarnInterpolating, fmt.Sprintf("the best fit has a sensitivity of %.2f, so it nearly passes through the data; the model error outweighs the noise, or the noise is correlated in time", r.Best.Sensitivity))
	}
	return warnings
}

// emptyColumns warns of each column without a value, whose fit rests on the model alone.
func emptyColumns(obs *series.Series) []Warning {
	var warnings []Warning
	rows, columns := obs.Values.Dims()
	for j := range columns {
		k := 0
		for k < rows && math.IsNaN(obs.Values.At(k, j)) {
			k++
		}
		if k == rows {
			message := columnName(obs, j) + " has no values, so its fit rests on the model and the other columns alone; fill it, or leave it out"
			warnings = append(warnings, Warning{WarnEmptyColumn, message})
		}
	}
	return warnings
}

// columnName names column j of the data in a message.
func columnName(obs *series.Series, j int) string {
	if j < len(obs.Names) {
		return fmt.Sprintf("column %d (%q)", j, obs.Names[j])
	}
	return fmt.Sprintf("column %d", j)
}

func boundMessage(r *Result, end outcome) string {
	logit := r.Best.Logit
	switch {
	case end.below && !end.above && len(r.Failures) > 0 && r.Failures[0].Logit < logit:
		return fmt.Sprintf("the least score is at logit %.4g, below which the fits failed; a lower one may be better", logit)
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
