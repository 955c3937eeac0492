package start

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/calculus/trust"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/estimate"
	"github.com/assim/assim/internal/fit/study"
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
	significant := Significant(len(s.Layout.Sources))
	null := s.nullOf(exact)
	if best := exact.assessBest(); null != nil && best.Explains {
		// This test holds the parameters, so it may miss a part of the gain.
		bar := null.Value - significant/2
		rising := s.freeErrors(null, bar)
		if best.LikeNoise && rising != nil && rising.Value-rising.Gap > bar {
			return exact.complete()
		}
		if rising != nil {
			// Linear equations have no other path to offer, so a start from the guesses would only repeat the exact search's.
			if s.Layout.IsLargeAndLinear() {
				s.starts, s.ended = 1, 1
			}
			s.admit(&minimum{fit: rising, starts: 1, proposer: engine.None})
		}
	}
	if len(exact.minima) == 0 {
		s.admitGuess()
	}
	outcome, err := s.complete()
	if outcome == nil || math.IsNaN(outcome.Best.Value) {
		return exact.standIn(outcome, err)
	}
	bar := outcome.Best.Value + significant
	// The search with model error may have found better parameters for the exact equations too, unless that error is plain.
	if s.waldGain(outcome.Best) < significant+reach {
		near := s.atZero(outcome.Best)
		if near != nil && near.Value < bar+reach && exact.adopt(Transfer(outcome.Best, s.Layout, exact.Layout)) {
			null = cmp.Or(s.nullOf(exact), null)
		}
	}
	if null == nil || !s.comesBelow(null, bar) && !s.lessLikely(outcome, exact) {
		return outcome, s.caller.Err()
	}
	plain, err := exact.complete()
	if plain == nil {
		return outcome, s.caller.Err()
	}
	plain.WithError = outcome.Best
	return plain, err
}

// waldGain returns the most that the curvature of a fit predicts to be lost if one intensity is zero.
// The likelihood of a variance falls faster towards zero than that parabola does.
func (s *search) waldGain(fit *engine.Fit) (gain float64) {
	if fit.Model == nil || fit.Objective != engine.Marginal {
		return 0
	}
	const floor = 1e-10 // of the curvature, which keeps a flat direction finite
	_, ridge := fit.Model.Totals()
	for i, curvature := range ridge {
		if ridge[i] = floor * curvature; curvature == 0 {
			ridge[i] = math.Inf(1)
		}
	}
	var factor trust.Factor
	factor.Set(fit.Model, ridge)
	for _, slot := range s.Layout.ErrorSlots() {
		if variance := factor.Marginal(slot); variance > 0 {
			gain = max(gain, fit.Point[slot]*fit.Point[slot]/variance/2)
		}
	}
	return gain
}

// lessLikely reports whether an outcome has a lower likelihood than the exact fit, when both are at their most likely
// first states. The marginal likelihood can still favour it, because model error leaves the first states more room.
// The outcome keeps what is found.
func (s *search) lessLikely(outcome *Outcome, exact *search) bool {
	if outcome.Best.Objective != engine.Marginal {
		return false
	}
	mode, err := s.engine.Linearise(outcome.Best)
	maximiser, ok := mode.(engine.Maximiser)
	if err != nil || !ok {
		return false
	}
	nll, err := maximiser.Likelihood()
	if err == nil && valid.Finite(nll) {
		outcome.Likelihood = &nll
	}
	return err == nil && nll > exact.Layout.NLL(exact.minima[0].fit)
}

// standIn returns the outcome of an exact search in place of one with model error that has no fit.
func (s *search) standIn(failed *Outcome, failure error) (*Outcome, error) {
	outcome, err := s.complete()
	switch {
	case outcome == nil:
		return failed, failure
	case err != nil:
	case s.starting.Err() != nil:
		outcome.Reason = OutOfTime
	default:
		outcome.Lost = true
	}
	return outcome, err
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

// adopt runs a start from the path of a fit with model error. It reports whether that changed the best fit.
func (s *search) adopt(fit *engine.Fit) bool {
	t := s.newTrial(s.Adopter, engine.None, 0)
	t.attempt.Leader = fit
	if s.run(s.finishing, t); t.fit == nil {
		return false
	}
	s.starts++
	s.ended++
	m := &minimum{fit: t.fit, starts: 1, proposer: engine.None}
	s.admit(m)
	return s.minima[0] == m
}

// nullOf returns the best fit of an exact search as one of this search without model error, or nil if there is none.
func (s *search) nullOf(exact *search) *engine.Fit {
	if len(exact.minima) == 0 || s.finishing.Err() != nil {
		return nil
	}
	return s.atZero(Transfer(exact.minima[0].fit, exact.Layout, s.Layout))
}

// freeErrors descends on the levels of a fit from atZero until it comes below a value. It returns nil if that fails.
// The likelihood is nearly flat at zero and may dip before it rises, so this tries several sizes of model error.
func (s *search) freeErrors(null *engine.Fit, value float64) (best *engine.Fit) {
	for _, share := range [...]float64{0.03, 1, 0.001} {
		start := null.As(engine.Levels)
		setErrors(s.Layout, start, share)
		fit, err := estimate.Descend(s.starting, s.engine, start, levelsDescent)
		if err != nil {
			return nil
		}
		if best == nil || fit.Value < best.Value {
			best = fit
		}
		if best.Value < value {
			break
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

// comesBelow reports whether the marginal likelihood without model error comes below a value, near a fit from atZero.
func (s *search) comesBelow(null *engine.Fit, value float64) bool {
	if null.Value < value || null.Value > value+sameBasin {
		return null.Value < value
	}
	// The parameters of the exact fit are not quite the best for this function, which integrates the first states out.
	descent := looseDescent
	descent.Hold, descent.MaxSteps = s.Layout.ErrorSlots(), fineSteps*s.maxSteps()
	null, err := estimate.Descend(s.finishing, s.engine, null.As(engine.Marginal), descent)
	return err == nil && null.Value < value
}

// Pinned returns the layout with each parameter held at its guess.
// A search of that finds only what has no guess: noise levels, intensities, free first states, and spreads that are not stated.
func Pinned(l *engine.Layout) *engine.Layout {
	pinned := *l.Study
	pinned.Params = slices.Clone(pinned.Params)
	for k, param := range pinned.Params {
		if !param.Role.Unguessed() {
			pinned.Params[k].Low, pinned.Params[k].High = param.Guess, param.Guess
			pinned.Params[k].Pinned = param.Role != study.Random
		}
	}
	return engine.NewLayout(&pinned)
}
