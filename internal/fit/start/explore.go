package start

import (
	"context"
	"math"
	"slices"
	"time"

	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/estimate"
)

// Explorer is a search with its own starts and its own stopping rule, for a study of exact equations.
type Explorer interface {
	// Explore ends somewhat before the deadline of the settings, if they have one. A known fit, unless nil, is a candidate.
	// Conclusive reports whether the residuals of a fit speak so well for it that a second start that agrees is enough.
	Explore(ctx context.Context, settings Settings, known *Surveyed, conclusive func(*engine.Fit) bool) Survey
}

// Survey is what an Explorer has found.
type Survey struct {
	// Minima has the best first.
	Minima []Surveyed
	Reason Reason
	// Of the Starts, Agreed came to the best fit independently.
	Starts, Agreed int
}

// Surveyed is where some starts ended. The fit is one of Single, and need have no paths and no derivatives.
// Its value is NaN if there was no time to find it.
type Surveyed struct {
	Fit    *engine.Fit
	Starts int
}

// needsOrdinaryStarts reports whether a study is small enough for the Proposers, which alone can fit chaos.
func (s *search) needsOrdinaryStarts() bool {
	const fewParams = 12
	return len(s.Layout.Movable()) <= fewParams && !s.Layout.IsLarge()
}

// explore runs the Explorer, if there is one that has not run, for a share of the time that is left.
func (s *search) explore(timeShare float64) {
	const ordinaryStarts, ordinaryWork = 8, 1
	if s.Explorer == nil {
		return
	}
	if s.needsOrdinaryStarts() {
		s.runUntil(func() bool { return s.reason() != "" || s.starts >= ordinaryStarts || s.spent() > ordinaryWork })
		if s.assessBest().Chaotic {
			return
		}
	}
	settings, earlier := s.Settings, s.total
	if !settings.Deadline.IsZero() {
		settings.Deadline = time.Now().Add(time.Duration(timeShare * float64(time.Until(settings.Deadline))))
	}
	if s.Progress != nil {
		settings.Progress = func(starts int, best *engine.Fit) { s.Progress(earlier+starts, best) }
	}
	var known *Surveyed
	if s.ended > 0 && !s.minima[0].failed {
		known = &Surveyed{s.minima[0].fit, s.agreed()}
	}
	survey := s.Explorer.Explore(s.finishing, settings, known, s.isConclusive)
	s.starts, s.total = s.starts+survey.Starts, s.total+survey.Starts
	if len(survey.Minima) > 0 {
		s.survey = &survey
		s.admitSurvey()
	}
	// Without a fit the Proposers go on, and their failures say why.
	if s.Explorer = nil; len(s.minima) == 0 && s.unsolved() == nil {
		s.survey, s.remote, s.ended = nil, nil, 0
		s.admitGuess()
	}
}

// isConclusive asks for many values to each parameter. With few, many a poor minimum leaves residuals that look like noise.
func (s *search) isConclusive(fit *engine.Fit) bool {
	const valuesPerParam = 10
	if s.Layout.Values < max(conclusiveValues, valuesPerParam*len(s.Layout.Movable())) {
		return false
	}
	solved := s.solve(fit)
	return solved != nil && s.judge.assess(solved).LikeNoise
}

// admitSurvey adds the best minima of the survey, at the engine's own accuracy. The others only count among the ends.
func (s *search) admitSurvey() {
	const mostRivals, mostTries = 3, 8
	lowest, admitted := math.Inf(1), 0
	for k, found := range s.survey.Minima {
		s.ended += found.Starts
		var fit *engine.Fit
		if k < mostTries && admitted <= mostRivals && !(found.Fit.Value > lowest+sameBasin) {
			fit = s.solve(found.Fit)
		}
		if fit == nil {
			s.remote = append(s.remote, found)
			continue
		}
		lowest, admitted = min(lowest, fit.Value), admitted+1
		s.add(&minimum{fit: fit, approach: found.Fit, descended: true, starts: found.Starts, proposer: engine.None})
	}
}

// solve returns a fit with its paths and derivatives, or nil if that fails.
// One without a value does not hear the deadline, as nothing else would be left of the search.
func (s *search) solve(fit *engine.Fit) *engine.Fit {
	e := s.engine
	if math.IsNaN(fit.Value) {
		e = s.Method.New(s.caller, s.Layout)
	}
	fit, _ = estimate.Descend(s.caller, e, fit, estimate.Descent{Tolerance: -1})
	return fit
}

// unsolved returns the outcome of a survey if there was no time to find the derivatives at its best fit, and else nil.
func (s *search) unsolved() *Outcome {
	if s.survey == nil || s.finishing.Err() == nil {
		return nil
	}
	best := s.survey.Minima[0].Fit
	if best.States == nil || len(s.minima) > 0 && s.minima[0].value() < best.Value+sameValue {
		return nil
	}
	outcome := &Outcome{Layout: s.Layout, Best: best, Reason: OutOfTime, Starts: s.starts, Agreed: s.survey.Agreed}
	if s.caller.Err() != nil {
		outcome.Reason = Cancelled
	}
	for _, m := range s.survey.Minima {
		end := s.Layout.NLL(best) + m.Fit.Value - best.Value
		outcome.Ends = append(outcome.Ends, slices.Repeat([]float64{end}, max(1, m.Starts))...)
	}
	return outcome
}

// polishSurveyed takes a few more steps at full accuracy. The curvature of a poorly determined fit promises gains
// that no step achieves, so only an actual gain shows that it is unfinished.
func (s *search) polishSurveyed(fit *engine.Fit) *engine.Fit {
	const unfinished = 0.1
	next, err := estimate.Refine(s.engine, fit)
	if err == nil {
		next, _ = estimate.Descend(s.finishing, s.engine, next, estimate.Descent{Tolerance: 1e-6, MaxTrials: 12})
	}
	if next == nil || next.Value > fit.Value+sameBasin {
		next = fit.As(fit.Objective)
	}
	next.Converged = next.Converged || next.Value > fit.Value-unfinished
	return next
}
