package search

import (
	"math"
	"slices"

	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/start"
)

func (s *searcher) keepIfCutShort(c *candidate) {
	if s.ctx.Err() != nil && s.cutShort == nil && c != nil {
		s.cutShort = c.current()
	}
}

// unfinished returns the best parameters and path of a search that ended before any descent
// of the likelihood did, or nil if there are none. The likelihood and the levels are NaN.
func (s *searcher) unfinished() *start.Outcome {
	best := s.cutShort
	if len(s.candidates) > 0 {
		best = s.candidates[0].current()
	}
	if best == nil {
		return nil
	}
	best = best.As(best.Objective)
	best.Value = math.NaN()
	for _, slot := range slices.Concat(s.Slots.Level, s.Slots.Error, s.Slots.Memory) {
		if slot != engine.None {
			best.Point[slot] = math.NaN()
		}
	}
	return &start.Outcome{Best: best, Starts: s.starts}
}
