package start

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/estimate"
)

const (
	// finalists is the most minima that are taken down the likelihood at the end.
	finalists = 6
	// polishSteps is how many times the steps of a start the last descent may take.
	polishSteps = 30
)

// finish looks for mirror images of the best fit, and takes that to full accuracy.
func (s *search) finish() (*Outcome, error) {
	if outcome := s.unsolved(); outcome != nil {
		return outcome, s.caller.Err()
	}
	outcome := &Outcome{Layout: s.Layout, Reason: s.reason(), Starts: s.starts, Agreed: s.agreed()}
	unconfirmed := !outcome.Reason.Settled() && !s.assessBest().LikeNoise && s.agreed() < confirmingStarts
	if s.survey == nil {
		s.descendFinalists()
		s.runMirrors()
	}
	minima := s.finalMinima()
	if len(minima) == 0 {
		return s.withoutFit(outcome)
	}
	best := minima[0]
	if s.survey == nil || s.needsOrdinaryStarts() {
		best.fit, _ = estimate.Polish(s.finishing, s.engine, best.fit, polishSteps*s.maxSteps())
	}
	if s.survey != nil {
		best.fit = s.polishSurveyed(best.fit)
	}
	outcome.Best, outcome.Ends = best.fit, s.ends(best)
	outcome.Starts = max(outcome.Starts, len(outcome.Ends)) // some may have run on the exact equations
	for _, m := range minima[1:] {
		outcome.Others = append(outcome.Others, m.fit)
	}
	if err := s.caller.Err(); err != nil {
		outcome.Reason = Cancelled
		return outcome, err
	}
	if outcome.Reason == NothingToSearch {
		return outcome, nil
	}
	judged := s.judge.assess(best.fit)
	outcome.Unconfirmed, outcome.Plateau = unconfirmed && !judged.LikeNoise, judged.plateau
	if s.survey != nil {
		outcome.Agreed, outcome.Unconfirmed = s.survey.Agreed, s.survey.Agreed < 2
		if above := best.fit.Value - s.survey.Minima[0].Fit.Value; above > sameBasin {
			outcome.Above = above
		}
	}
	outcome.Lost = slices.ContainsFunc(s.minima, func(m *minimum) bool {
		return m.failed && m.fit.Value+reach < best.fit.Value && s.assess(m).shortfall < clearGain
	})
	if !judged.Explains {
		outcome.Shortfall = judged.shortfall
	}
	return outcome, nil
}

// descendFinalists descends from the minima that may yet win, and from the next if those fail.
func (s *search) descendFinalists() {
	for range finalists {
		k := slices.IndexFunc(s.minima, func(m *minimum) bool { return !m.descended })
		if k < 0 || s.finishing.Err() != nil || s.minima[k].value() > s.minima[0].value()+sameBasin {
			return
		}
		m := s.minima[k]
		s.minima = slices.Delete(s.minima, k, k+1)
		s.descend(s.finishing, m)
		s.add(m)
	}
}

// runMirrors admits what the mirrors find. They do not count as starts, since they set out from the best fit.
func (s *search) runMirrors() {
	if len(s.Layout.Movable()) == 0 {
		return
	}
	// One mirror moves events, which heavy model error makes all the more needed.
	if best := s.assessBest(); !best.Explains || best.Chaotic || best.heavyError && !s.Layout.Study.HasEvents() {
		return // under heavy model error, a sum of squares has its valleys elsewhere than the likelihood
	}
	var round []*trial
	for _, mirror := range s.Mirrors {
		round = append(round, s.newTrial(mirror, engine.None, 0))
	}
	s.runRound(round, func(t *trial) bool {
		if t.fit != nil {
			s.admit(&minimum{fit: t.fit, proposer: engine.None})
		}
		return false
	})
	s.descendFinalists()
}

// finalMinima returns the minima to report, with the chosen one first.
func (s *search) finalMinima() []*minimum {
	minima := slices.DeleteFunc(slices.Clone(s.minima), func(m *minimum) bool {
		cutShort := m == s.minima[0] && s.finishing.Err() != nil
		return m.failed || !m.descended && !cutShort
	})
	if len(minima) < 2 {
		return minima
	}
	minima = s.dropAliases(minima)
	// Of minima that fit alike, the user means the one nearest the guesses.
	tie := 0.02
	if s.hasModelError() {
		tie = sameValue // Laplace's method tells no finer
	}
	chosen := 0
	for k, m := range minima {
		if m.value() < minima[0].value()+tie && s.fromGuess(m) < s.fromGuess(minima[chosen]) {
			chosen = k
		}
	}
	return slices.Concat(minima[chosen:chosen+1], minima[:chosen], minima[chosen+1:])
}

func (s *search) fromGuess(m *minimum) float64 {
	return Distance(s.Layout, m.fit.Point, s.Layout.Guess())
}

// ends returns Outcome.Ends.
func (s *search) ends(best *minimum) []float64 {
	nll := s.Layout.NLL(best.fit)
	ends := slices.Repeat([]float64{nll}, max(1, best.starts))
	for _, m := range s.minima {
		if m != best {
			ends = append(ends, slices.Repeat([]float64{nll + max(0, m.fit.Value-best.fit.Value)}, m.starts)...)
		}
	}
	for _, m := range s.remote {
		ends = append(ends, slices.Repeat([]float64{nll + max(0, m.Fit.Value-best.fit.Value)}, m.Starts)...)
	}
	slices.Sort(ends)
	return ends
}

// withoutFit ends a search that has no value of the likelihood.
func (s *search) withoutFit(outcome *Outcome) (*Outcome, error) {
	switch err := s.caller.Err(); {
	case err != nil && s.Guess != nil:
		guess, slots := s.Guess.As(s.Guess.Objective), s.Layout.Slots
		guess.Value = math.NaN()
		for _, slot := range slices.Concat(slots.Level, slots.Error, slots.Memory) {
			if slot != engine.None {
				guess.Point[slot] = math.NaN()
			}
		}
		outcome.Best, outcome.Reason = guess, Cancelled
		return outcome, err
	case err != nil:
		return nil, err
	case s.starting.Err() != nil && s.failure != nil:
		return nil, fmt.Errorf("%w. One start ended with: %w", ErrOutOfTime, s.failure)
	case s.starting.Err() != nil:
		return nil, ErrOutOfTime
	}
	kind := fault.ErrNoConvergence
	if errors.Is(s.failure, fault.ErrNonFinite) {
		kind = fault.ErrNonFinite
	}
	return nil, fault.New(kind, "none of %d starts led to a fit; check the equations, the guesses and the bounds. "+
		"One ended with: %v", s.starts, cmp.Or(s.failure, fault.ErrNoConvergence))
}

// ErrOutOfTime is the error of a search whose deadline came before it had any fit.
var ErrOutOfTime = fault.New(fault.ErrLimit,
	"the guesses give no solution, and the time was up before a start led to one; allow more time, or give closer guesses")
