package oos

import (
	"context"
	"log/slog"
	"math"
	"time"

	"github.com/assim/assim/bvp"
	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/opaque"
	"github.com/assim/assim/internal/fit/choose"
	"github.com/assim/assim/internal/fit/diagnose"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/engine/ensemble"
	"github.com/assim/assim/internal/fit/engine/shooting"
	"github.com/assim/assim/internal/fit/posterior"
	"github.com/assim/assim/internal/fit/start"
)

// StudySettings adjust [Assimilate]. Nil or zero means the default.
type StudySettings struct {
	// Logger, if not nil, gets a record at the level Info as each stage begins, and once a second while it lasts.
	Logger *slog.Logger
	// Time, unless zero, is the most that the fit may take. It then ends with the best fit so far, and no error.
	// A search that is not settled goes on until then. Without it, counted work ends each stage, so every run gives the same.
	Time time.Duration
	// Starts is the least number of starts, and Seed chooses the random ones.
	Starts int
	Seed   uint64
	// Quick gives Wald's intervals, from the curvature alone, and follows no profiles.
	Quick bool
	// Fixed estimates no parameter, and gives the likelihood and the trajectory at the guesses.
	// What has no guess is still found: unknown noise levels, model error and first states.
	Fixed bool
	// Suggest looks for terms that the equations lack, and sets Inference.Suggestions. That takes up to six more fits.
	// The fit itself then has a third of the Time.
	Suggest bool
}

func (s *StudySettings) validate() error {
	switch {
	case s.Time < 0:
		return fault.Input("the Time is %v; give a positive one, or zero for no limit", s.Time)
	case s.Starts < 0:
		return fault.Input("Starts is %d; give a positive number, or zero to let the search choose", s.Starts)
	case s.Suggest && s.Fixed:
		return fault.Input("suggestions need estimates, so they do not go with fixed parameters; ask for one or the other")
	}
	return nil
}

// deadline returns when a share of the Time has passed since a beginning, or the zero time if there is no limit.
func (s *StudySettings) deadline(began time.Time, share float64) time.Time {
	if s.Time == 0 {
		return time.Time{}
	}
	return began.Add(time.Duration(share * float64(s.Time)))
}

// The search and then the profiles end at these shares of the Time, which leaves some for the bands.
const searchShare, profileShare = 0.85, 0.95

// Assimilate fits a study from its equations and data alone. It finds the trajectory, the
// parameters and every noise level by their likelihood, and then lets the out-of-sample
// error have the last word on the weight of the model. Nothing depends on units.
//
// The result has States, Outputs and Uncertainty for the first experiment, and Params, Best,
// Curve and Warnings. Its Solver names the engine, and its Inference has the rest. The scores
// are mean deviances, and a logit is the logarithm of a factor on the model error.
//
// If the context ends, the error may come with the best fit so far. What was not yet found, such as the intervals, is NaN.
func Assimilate(ctx context.Context, study Study, settings *StudySettings) (*Result, error) {
	began := time.Now()
	if settings == nil {
		settings = &StudySettings{}
	}
	if err := settings.validate(); err != nil {
		return nil, err
	}
	d, err := study.checkAny()
	if err != nil {
		return nil, err
	}
	progress := newProgress(settings.Logger)
	defer progress.stop()
	checked := d.checked // a copy, so that the result does not keep the caller's data alive
	checked.States = checked.StatesInDomain()
	layout := engine.NewLayout(&checked)
	if settings.Fixed {
		layout = start.Pinned(layout)
	}
	fitShare := 1.0
	if settings.Suggest {
		if err := admitSuggestions(layout); err != nil {
			return nil, err
		}
		fitShare = 1.0 / 3
	}
	budget := start.Settings{
		Deadline: settings.deadline(began, fitShare*searchShare),
		Starts:   settings.Starts, Seed: settings.Seed, Progress: progress.searched,
	}
	best, err := choose.Search(ctx, layout, d.Model, budget)
	_, simulator := checked.Field.(*simulated) // it has no rates to tell which states are amounts
	if err == nil && !simulator && keepAmountsPositive(layout, best.Outcome) {
		best, err = choose.Search(ctx, layout, d.Model, budget)
	}
	if best == nil {
		return nil, err
	}
	result, err := infer(ctx, layout, best, posterior.Settings{
		// Without a likelihood there is nothing to profile.
		Quick: settings.Quick || best.MatrixFree, Fixed: settings.Fixed,
		Deadline: settings.deadline(began, fitShare*profileShare),
		Fallback: shooting.Method{}, Stage: progress.begin,
	})
	result.Inference.stated = study.withoutData(d.header())
	opaque.Inside(result.Inference).Text = study.text
	if err == nil && settings.Suggest {
		progress.begin("looking for missing terms")
		refits := start.Settings{Deadline: settings.deadline(began, profileShare), Seed: settings.Seed}
		err = d.suggest(ctx, result, layout.Study, refits)
	}
	return result, err
}

// infer adds the uncertainty and the warnings to what a search has found.
func infer(ctx context.Context, layout *engine.Layout, best *choose.Found, settings posterior.Settings) (*Result, error) {
	inferring, cancel := context.WithCancel(ctx)
	defer cancel()
	if best.Unfinished() {
		cancel() // the result then has the fit alone
	}
	if best.Method == (ensemble.Method{}) || layout.Study.Population != nil {
		settings.Fallback = nil // it has views at any times
	}
	found, err := posterior.New(inferring, best.Method, layout, best.Outcome, settings)
	var warnings []diagnose.Warning
	if err == nil {
		warnings, err = diagnose.Study(found, best.Outcome)
	}
	reports := found.ListReports()
	if err == nil {
		err = found.FindReports(inferring, reports, best.Outcome)
	}
	result := newStudyResult(found, err == nil)
	result.Inference.Reports = publicReports(reports)
	if best.Unfinished() {
		err = ctx.Err()
	}
	if err == nil {
		result.Warnings = append(publicWarnings(append(warnings, best.Warnings()...)), reportWarnings(reports)...)
	}
	result.Solver, result.Inference.Stop = best.Method.Name(), string(best.Reason)
	for _, end := range best.Ends {
		result.Inference.Starts = append(result.Inference.Starts, result.Inference.NLL+end-best.Ends[0])
	}
	if best.MatrixFree {
		result.Method, result.Inference.Starts, result.Inference.NLL = Probe, nil, math.NaN()
		result.Inference.AIC, result.Inference.BIC = math.NaN(), math.NaN()
	}
	return result, err
}

func newStudyResult(p *posterior.Posterior, complete bool) *Result {
	inference := newInference(p, complete)
	first := inference.Experiments[0]
	result := &Result{
		Method: Exact, Inference: inference,
		States: first.States, Outputs: first.Outputs, Params: paramsAt(p, p.Mode),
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
	return result
}

func scorePoint(s posterior.Score) Point {
	return Point{Logit: s.Logit, Tracking: s.Tracking, Sensitivity: s.Sensitivity, OutOfSample: s.OutOfSample}
}
