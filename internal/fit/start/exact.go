package start

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/estimate"
)

// The model with error contains the exact one, at intensities of zero. The exact fit is the outcome unless
// a likelihood ratio test rejects it. Both sides of that test are values of the marginal likelihood.

// Significant returns the gain in log-likelihood that chance exceeds one time in twenty, if some intensities are truly zero.
// For one intensity it is 1.35, as the test is one-sided (Self and Liang, 1987). For more it has Bonferroni's correction.
func Significant(intensities int) float64 {
	const level = 0.05
	z := distuv.UnitNormal.Quantile(level / float64(max(1, intensities)))
	return z * z / 2
}

// ExactLayout returns the layout of the study without its unknown model error, or nil if it has none.
func ExactLayout(l *engine.Layout) *engine.Layout {
	exact := *l.Study
	exact.States = slices.Clone(exact.States)
	for i, state := range exact.States {
		exact.States[i].Exact = state.Exact || !state.Diffused
	}
	if slices.Equal(exact.States, l.Study.States) {
		return nil
	}
	return engine.NewLayout(&exact)
}

// Transfer returns a fit in the layout of a study that differs only in which states are exact. Its intensities are zero.
func Transfer(fit *engine.Fit, from, to *engine.Layout) *engine.Fit {
	moved := &engine.Fit{Objective: engine.Noise, Point: to.Guess(), States: fit.States, Scale: fit.Scale}
	shared := func(s engine.Slots) []int { return slices.Concat(s.Param, s.First, s.Level, s.Memory) }
	targets := shared(to.Slots)
	for k, slot := range shared(from.Slots) {
		sources := from.Indices(slot)
		for e, index := range to.Indices(targets[k]) {
			moved.Point[index] = fit.Point[sources[e]]
		}
	}
	return moved
}

// compareWith returns the outcome of the search with model error if that gains significantly, and else that of the exact search.
func (s *search) compareWith(exact *search) (*Outcome, error) {
	exact.admitGuess()
	exact.runUntil(func() bool { return exact.reason() != "" || exact.looksInexact() })
	if s.starting.Err() != nil {
		return exact.finish()
	}
	significant := Significant(len(s.Layout.ErrorSlots()))
	if best := exact.assessBest(); best.Explains {
		gain, rising := s.testAtZero(Transfer(exact.minima[0].fit, exact.Layout, s.Layout))
		// That test holds the parameters, so it may miss a part of the gain.
		if best.LikeNoise && gain < significant/2 {
			return exact.complete()
		}
		if rising != nil {
			s.admit(&minimum{fit: rising, proposer: engine.None})
		}
	}
	outcome, err := s.complete()
	switch {
	case s.caller.Err() != nil && outcome != nil && !math.IsNaN(outcome.Best.Value):
		return outcome, err
	case err != nil:
		if fallback, failure := exact.complete(); fallback != nil {
			fallback.Lost = true
			return fallback, failure
		}
		return outcome, err
	}
	bar := outcome.Best.Value + significant
	if s.valueAtZero(outcome.Best) < bar+reach {
		exact.adopt(Transfer(outcome.Best, s.Layout, exact.Layout))
	}
	if len(exact.minima) == 0 || !s.comesBelow(Transfer(exact.minima[0].fit, exact.Layout, s.Layout), bar) {
		return outcome, s.caller.Err()
	}
	plain, err := exact.complete()
	if plain == nil {
		return outcome, s.caller.Err()
	}
	plain.WithError = outcome.Best
	return plain, err
}

// looksInexact reports whether a search of the exact equations should give way to one with model error.
// The more states there are, the dearer that is, so the longer this one goes on.
func (s *search) looksInexact() bool {
	const leastStarts = 4
	best := s.assessBest()
	if best.Chaotic || best.LikeNoise {
		return best.Chaotic && !best.LikeNoise
	}
	return best.Explains && s.agreed() >= 2 || s.starts >= max(leastStarts, len(s.Layout.Study.States))
}

// adopt runs a start from the path of a fit with model error.
func (s *search) adopt(fit *engine.Fit) {
	t := s.newTrial(s.Adopter, engine.None, 0)
	t.attempt.Leader = fit
	if s.run(s.finishing, t); t.fit != nil {
		s.starts++
		s.ended++
		s.admit(&minimum{fit: t.fit, starts: 1, proposer: engine.None})
	}
}

// testAtZero returns how much the likelihood gains by model error, linearised about a solution, and the fit with that error.
// The gain is infinite if the test fails.
func (s *search) testAtZero(solution *engine.Fit) (gain float64, rising *engine.Fit) {
	null := s.atZero(solution)
	if null == nil {
		return math.Inf(1), nil
	}
	rising, err := estimate.Descend(s.finishing, s.engine, s.scanErrors(null), levelsDescent)
	if err != nil {
		return math.Inf(1), nil
	}
	return null.Value - rising.Value + rising.Gap, rising
}

// scanErrors returns a fit of Levels with the best of many sizes of model error. The likelihood may dip before it rises.
func (s *search) scanErrors(null *engine.Fit) *engine.Fit {
	const decades = 7 // an error in an acceleration shows at a tiny share of its state's scale
	surface := s.engine.Begin(null, engine.Effort{MaxSteps: polishSteps * s.maxSteps()})
	defer surface.End()
	best, trial, least := null.As(engine.Levels), null.As(engine.Levels), math.Inf(1)
	resetErrors(s.Layout, trial)
	for range decades {
		if value, err := surface.Try(trial.Point); err == nil && value < least {
			least = value
			copy(best.Point, trial.Point)
		}
		for _, slot := range s.Layout.ErrorSlots() {
			trial.Point[slot] /= 10
		}
	}
	return best
}

// atZero returns the fit without model error of the model linearised about the path of a fit, or nil if that fails.
func (s *search) atZero(fit *engine.Fit) *engine.Fit {
	start, err := estimate.Refine(s.engine, fit.As(engine.Levels))
	if err != nil {
		return nil
	}
	descent := levelsDescent
	descent.Hold, descent.MaxSteps = s.Layout.ErrorSlots(), polishSteps*s.maxSteps()
	for _, slot := range descent.Hold {
		start.Point[slot] = 0
	}
	null, err := estimate.Descend(s.finishing, s.engine, start, descent)
	if err != nil {
		return nil
	}
	return null
}

func (s *search) valueAtZero(fit *engine.Fit) float64 {
	if null := s.atZero(fit); null != nil {
		return null.Value
	}
	return math.Inf(1)
}

// comesBelow reports whether the marginal likelihood without model error comes below a value, near a solution.
func (s *search) comesBelow(solution *engine.Fit, value float64) bool {
	null := s.atZero(solution)
	if null == nil || null.Value < value || null.Value > value+sameBasin {
		return null != nil && null.Value < value
	}
	// The parameters of the exact fit are not quite the best for this function, which integrates the first states out.
	descent := looseDescent
	descent.Hold, descent.MaxSteps = s.Layout.ErrorSlots(), fineSteps*s.maxSteps()
	null, err := estimate.Descend(s.finishing, s.engine, null.As(engine.Marginal), descent)
	return err == nil && null.Value < value
}

// Pinned returns the layout with each parameter held at its guess.
// A search of that finds only what has no guess: noise levels, intensities and free first states.
func Pinned(l *engine.Layout) *engine.Layout {
	pinned := *l.Study
	pinned.Params = slices.Clone(pinned.Params)
	for k, param := range pinned.Params {
		pinned.Params[k].Low, pinned.Params[k].High = param.Guess, param.Guess
	}
	return engine.NewLayout(&pinned)
}
