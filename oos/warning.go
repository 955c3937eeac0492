package oos

import (
	"github.com/assim/assim/internal/base/opaque"
	"github.com/assim/assim/internal/fit/diagnose"
	"github.com/assim/assim/internal/linalg/weight"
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
	// It also marks a likelihood that is only approximate, as that of a threshold is under model error.
	WarnApproximate WarningKind = "approximate"
)

func publicWarnings(warnings []diagnose.Warning) (public []Warning) {
	for _, w := range warnings {
		public = append(public, Warning{WarningKind(w.Kind), w.Message()})
	}
	return public
}

// evidence gathers what package diagnose needs of the best fit and the curve.
func (s *trials) evidence() *diagnose.Tuning {
	score := func(p Point) diagnose.Score {
		return diagnose.Score{Logit: p.Logit, Tracking: p.Tracking, Sensitivity: p.Sensitivity, ModelError: p.ModelError}
	}
	best := s.best
	t := &diagnose.Tuning{
		Data: s.obs, Outputs: best.fit.outputs, Skip: s.plan.skip, Count: s.count, White: s.white,
		Distance: func(w *weight.Matrix) float64 { return s.distance(w, s.obs.Values, best.fit.outputs) },
		Best:     score(best.Point), Groups: best.Groups, Penalty: best.estimate.Penalty, S: best.estimate.S,
		Problem: s.plan.problem, Fit: opaque.Open(best.fit.variational),
	}
	if s.covariance != nil {
		t.Declared = s.declared(s.w)
	}
	for _, p := range s.curve {
		t.Curve = append(t.Curve, score(p))
	}
	for _, f := range s.failures {
		t.Failures = append(t.Failures, diagnose.Failure{Logit: f.Logit, Err: f.Err})
	}
	return t
}

func (s *trials) warnings(end outcome, balanced, complete bool) []Warning {
	t := s.evidence()
	t.Below, t.Above, t.Tuned, t.LooseGroups, t.OfParams = end.below, end.above, end.tuned, end.looseGroups, end.warnings
	t.Unbalanced, t.Incomplete, t.NearlyPerfect = !balanced, !complete, t.Fit != nil && s.nearlyPerfect()
	return publicWarnings(diagnose.Tune(t))
}

// nearlyPerfect reports whether the model error of the best variational fit takes up less than one degree of freedom.
func (s *trials) nearlyPerfect() bool {
	p := s.plan.problem
	return s.best.Sensitivity*s.count < float64(p.Dim+len(p.Params)+1)
}
