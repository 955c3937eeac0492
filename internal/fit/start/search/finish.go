package search

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/engine/shooting"
	"github.com/assim/assim/internal/fit/start"
)

// finalists is the most candidates that are taken to the minimum of the likelihood at the end.
const finalists = 6

// finish takes the best candidates to the minimum of the likelihood.
func (s *searcher) finish() (*start.Outcome, error) {
	agreed := s.agreed()
	_, searched := s.best()
	fits := s.descendFinalists()
	if len(fits) == 0 && s.ctx.Err() != nil {
		return s.unfinished(), s.ctx.Err()
	}
	if len(fits) == 0 {
		return nil, s.explain()
	}
	slices.SortStableFunc(fits, func(a, b *engine.Fit) int { return cmp.Compare(a.Value, b.Value) })
	fits = s.dropAliases(fits)
	// Of minima that fit alike, the user means the one near the guesses.
	tie := 0.02
	if !s.exact() {
		tie = sameValue // Laplace's method tells no finer
	}
	chosen := 0
	for k, fit := range fits {
		if fit.Value < fits[0].Value+tie && s.fromGuess(fit) < s.fromGuess(fits[chosen]) {
			chosen = k
		}
	}
	best, err := s.explorers[0].polish(fits[chosen])
	outcome := &start.Outcome{Best: best, Others: slices.Delete(fits, chosen, chosen+1), Starts: s.starts, Agreed: agreed}
	if err != nil || s.fixed() {
		return outcome, err
	}
	judged := s.explorers[0].assess(best)
	// The search stops early on residuals like noise, so a verdict that the last descent has tipped is no ground for doubt.
	outcome.Unconfirmed = judged.verdict != likeNoise && searched.verdict != likeNoise && !s.confirms(agreed, judged)
	outcome.Plateau = judged.plateau
	outcome.Lost = slices.ContainsFunc(s.candidates, func(c *candidate) bool {
		return c.failed && c.fit == nil && c.approach.Value+approachGap < best.Value && s.explorers[0].assess(c.approach).shortfall < clearGain
	})
	if judged.verdict == unexplained {
		outcome.Shortfall = judged.shortfall
	}
	return outcome, nil
}

func (s *searcher) fromGuess(fit *engine.Fit) float64 {
	return distance(s.Layout, fit.Point, s.guess.Point)
}

// dropAliases removes from sorted fits those that fit no better than a far slower one, unless the
// guesses are near them. Evenly spaced samples cannot tell a frequency from infinitely many higher ones.
func (s *searcher) dropAliases(fits []*engine.Fit) []*engine.Fit {
	// chance is a gain in log-likelihood that is not significant, and near a distance of a factor of two.
	const chance, near = 2, 0.3
	if len(fits) < 2 {
		return fits
	}
	speeds := map[*engine.Fit]float64{}
	for _, fit := range fits {
		speeds[fit] = s.explorers[0].speed(fit)
	}
	return slices.DeleteFunc(slices.Clone(fits), func(fit *engine.Fit) bool {
		return s.fromGuess(fit) > near && slices.ContainsFunc(fits, func(slow *engine.Fit) bool {
			return speeds[fit] > aliasSpeed*max(1, speeds[slow]) && slow.Value < fit.Value+chance
		})
	})
}

// Polish descends to full accuracy from a point that has turned out to be better than the best.
func Polish(ctx context.Context, p *engine.Layout, fit *engine.Fit) (*engine.Fit, error) {
	return (&explorer{Worker: shooting.NewWorker(ctx, p), ctx: ctx}).polish(fit)
}

// descendFinalists returns the fits of the candidates that may win, and of others if those fail.
func (s *searcher) descendFinalists() (fits []*engine.Fit) {
	wanted := func(c *candidate) bool {
		return len(fits) < finalists && s.withinReach(c) && (s.exact() || c.approach.Value < s.candidates[0].current().Value+sameBasin)
	}
	for pair := range slices.Chunk(s.candidates, 2) {
		var errs [2]error
		descend := func(k int, x *explorer) {
			if k < len(pair) && pair[k].fit == nil && !pair[k].failed && (wanted(pair[k]) || len(fits) == 0 && k == 0) {
				errs[k] = s.descend(x, pair[k])
			}
		}
		if len(pair) == 2 && wanted(pair[1]) {
			s.both(descend)
		} else {
			descend(0, s.explorers[0])
		}
		if len(fits) == 0 && pair[0].fit == nil && len(pair) == 2 && pair[1].fit == nil && errs[1] == nil {
			errs[1] = s.descend(s.explorers[0], pair[1])
		}
		for k, c := range pair {
			s.failure = cmp.Or(errs[k], s.failure)
			if c.fit != nil {
				fits = append(fits, c.fit)
			}
		}
	}
	return fits
}

func (s *searcher) explain() error {
	kind := fault.ErrNoConvergence
	if errors.Is(s.failure, fault.ErrNonFinite) {
		kind = fault.ErrNonFinite
	}
	return fault.New(kind, "none of %d starts led to a fit; check the equations, the guesses and the bounds. One ended with: %v",
		s.starts, s.failure)
}
