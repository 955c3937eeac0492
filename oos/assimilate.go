package oos

import (
	"context"
	"log/slog"
	"math"

	"github.com/assim/assim/bvp"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/posterior"
	"github.com/assim/assim/internal/fit/start"
	"github.com/assim/assim/internal/fit/start/search"
)

// StudySettings adjust [Assimilate]. Nil or zero means the default.
type StudySettings struct {
	// Logger, if not nil, gets a record at the level Info as each stage begins or ends.
	Logger *slog.Logger
}

// Assimilate fits a study from its equations and data alone. It finds the trajectory, the
// parameters and every noise level by their likelihood, and then lets the out-of-sample
// error have the last word on the weight of the model. Nothing depends on units.
//
// The result has States, Outputs and Uncertainty for the first experiment, and Params, Best,
// Curve and Warnings. Its Inference has the rest. The scores are mean deviances, and a logit
// is the logarithm of a factor on the model error.
//
// If the context ends, the error may come with the best fit so far. What was not yet found, such as the intervals, is NaN.
func Assimilate(ctx context.Context, study Study, settings *StudySettings) (*Result, error) {
	d, err := study.check()
	if err != nil {
		return nil, err
	}
	logger := slog.New(slog.DiscardHandler)
	if settings != nil && settings.Logger != nil {
		logger = settings.Logger
	}
	checked := d.checked // a copy, so that the result does not keep the caller's data alive
	problem := engine.NewLayout(&checked)
	if result, err := assimilateLarge(ctx, d, problem, logger); result != nil || err != nil {
		return result, err
	}
	checked.States = checked.StatesInDomain() // only now, as the sampled action cannot hold a bound
	outcome, err := search.Run(ctx, problem, start.Settings{Progress: func(starts int, best *engine.Fit) {
		logger.Info("searching", "starts", starts, "cost", best.Value)
	}})
	if outcome == nil {
		return nil, err
	}
	found, err := posterior.New(ctx, problem, outcome, logger)
	return newStudyResult(found, err == nil), err
}

var warningKinds = map[posterior.Kind]WarningKind{
	posterior.Unidentifiable: WarnUnidentifiable,
	posterior.LocalMinimum:   WarnLocalMinimum,
	posterior.Outlier:        WarnOutlier,
	posterior.Correlated:     WarnCorrelatedResiduals,
	posterior.NoiseLevel:     WarnNoiseLevel,
}

func newStudyResult(p *posterior.Posterior, complete bool) *Result {
	inference := newInference(p, complete)
	first := inference.Experiments[0]
	result := &Result{
		Solver: "shooting", Method: Exact, Inference: inference,
		States: first.States, Outputs: first.Outputs, Params: paramsAt(p, p.Fit),
		Uncertainty: &bvp.Uncertainty{States: first.StatesSD, Outputs: first.OutputsSD},
		Best:        scorePoint(p.Chosen),
	}
	for _, param := range p.Params {
		result.Uncertainty.Params = append(result.Uncertainty.Params, param.Error)
	}
	for _, score := range p.Curve {
		if !math.IsNaN(score.OutOfSample) {
			result.Curve = append(result.Curve, scorePoint(score))
		}
	}
	for _, doubt := range p.Doubts {
		result.Warnings = append(result.Warnings, Warning{warningKinds[doubt.Kind], doubt.Message})
	}
	return result
}

func scorePoint(s posterior.Score) Point {
	return Point{Logit: s.Logit, Tracking: s.Tracking, Sensitivity: s.Sensitivity, OutOfSample: s.OutOfSample}
}
