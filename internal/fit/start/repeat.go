package start

import (
	"math"
	"slices"

	"github.com/assim/assim/internal/fit/engine"
)

// Most starts end where an earlier one did. These rules spare the search the work that such a start would only repeat.

// ending is what a start came to. It never changes, so the starts of later rounds may read it while they run.
type ending struct {
	// proposed is the fit as its proposer left it, and scored has the likelihood there.
	proposed, scored *engine.Fit
	proposer         int
	leader           *engine.Fit
}

// scoreOf returns the scored fit of an earlier start that ended at the same point and as low, or nil.
// Only with model error is a score dear enough to be worth the search.
func scoreOf(l *engine.Layout, fit *engine.Fit, earlier []ending) *engine.Fit {
	const near = samePoint / 10
	k := slices.IndexFunc(earlier, func(e ending) bool {
		alike := e.proposed.Objective == fit.Objective && e.proposed.Jump == fit.Jump && e.proposed.Model != nil
		return alike && math.Abs(e.proposed.Value-fit.Value) < sameValue && Distance(l, fit.Point, e.proposed.Point) < near
	})
	if k < 0 || fit.Model == nil || earlier[k].scored.Objective != engine.Levels {
		return nil
	}
	return earlier[k].scored
}

// strays reports whether two starts of a proposer have gone from the present leader to one point, which is far worse.
func (s *search) strays(proposer int) bool {
	var strayed []*engine.Fit
	for _, e := range s.endings {
		if best := s.minima[0]; e.proposer != proposer || e.leader != best.fit || e.scored.Value < best.value()+reach {
			continue
		}
		same := func(other *engine.Fit) bool {
			return math.Abs(other.Value-e.scored.Value) < sameBasin && Distance(s.Layout, other.Point, e.scored.Point) < samePoint
		}
		if slices.ContainsFunc(strayed, same) {
			return true
		}
		strayed = append(strayed, e.scored)
	}
	return false
}
