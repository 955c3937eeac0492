package search

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/fit/engine"
)

// candidate is where one or more starts ended.
type candidate struct {
	// approach is the end of the cheap descents, with the value of Rough, or of Levels if there is model error.
	// fit is the end of the likelihood's descent, if that has been run.
	approach, fit *engine.Fit
	starts        int
	// chaotic says that single shooting cannot follow its path.
	chaotic bool
	// filtered says that the Kalman filter came to it first.
	filtered bool
	// failed says that the descent on the likelihood did, or ended far above the approach, whose value is then an artefact.
	failed bool
	// tracked counts the filters that have run with its parameters.
	tracked int
	// assessment is that of the current fit, once it has been asked for.
	assessment *assessment
}

// current is the fit by whose value candidates are ranked.
func (c *candidate) current() *engine.Fit { return cmp.Or(c.fit, c.approach) }

func (c *candidate) value() float64 {
	if c.failed && c.fit == nil {
		return math.Inf(1)
	}
	return c.current().Value
}

const (
	// sameValue is the difference of log-likelihoods within which two descents have found fits as good as each other.
	sameValue = 0.15
	// samePoint is the distance within which they have found the same one.
	samePoint = 0.02
	// An approach weighs the data otherwise than the likelihood does, so one within this gap of the best may yet win.
	approachGap = 20
	// sameBasin is the rise of a quadratic model, at three standard errors, within which a descent would lead to its minimum.
	sameBasin = 4.5
)

// admit ranks the end of a start. With model error, it first descends on the likelihood if that may find something new.
func (s *searcher) admit(c *candidate) {
	if s.exact() {
		s.add(c)
		return
	}
	for _, earlier := range s.candidates {
		if s.leadsTo(c.approach, earlier) {
			earlier.starts++
			earlier.chaotic = earlier.chaotic || c.chaotic
			return
		}
	}
	if s.withinReach(c) && s.assess(c).shortfall < 1 {
		s.descendInexact(c)
	}
	s.add(c)
}

// descendLeader descends on the best approach that did not look promising, once starts agree on it, and from time
// to time while nothing else does. The likelihood's descent is dear from there, but often finds its way.
func (s *searcher) descendLeader() {
	first := slices.IndexFunc(s.candidates, func(c *candidate) bool { return !c.failed && (c.fit == nil || s.assess(c).shortfall < 1) })
	if s.exact() || first < 0 || s.candidates[first].fit != nil {
		return
	}
	c := s.candidates[first]
	if s.starts%(3*leastStarts) == 0 || c.starts >= confirmingStarts || c.starts >= 2 && s.assess(c).verdict != unexplained {
		s.candidates = slices.Delete(s.candidates, first, first+1)
		s.descendInexact(c)
		s.add(c)
	}
}

func (s *searcher) descendInexact(c *candidate) {
	x := s.explorers[0]
	x.allowance = marginalRations * solutionsPerDescent * x.usualSteps()
	err := s.descend(x, c)
	s.failure, c.failed = cmp.Or(s.failure, err), err != nil || c.fit.Value > c.approach.Value+approachGap
	x.allowance = 0
}

// marginalRations is how many times as many steps as an approach that descent may take, since it integrates more finely.
const marginalRations = 3

// leadsTo reports whether an approach is as good as that of a candidate, and near that or its fit.
func (s *searcher) leadsTo(approach *engine.Fit, c *candidate) bool {
	// Approaches stop short, by more where there are many values. Paths can differ at one point only if they are chaotic.
	const near = 3 * samePoint
	slack, gap := 1+float64(s.Values)/300, approach.Value-c.approach.Value
	if gap > -slack && (gap < slack || gap < approachGap && !c.chaotic) && distance(s.Layout, approach.Point, c.approach.Point) < near {
		return true
	}
	if c.fit == nil || approach.Value < c.fit.Value || approach.Value > c.fit.Value+sameBasin {
		return false
	}
	step := make([]float64, len(approach.Point))
	for _, slot := range s.Slots.Param {
		for _, index := range s.Indices(slot) {
			step[index] = approach.Point[index] - c.fit.Point[index]
		}
	}
	return rise(c.fit, step) < sameBasin
}

// rise is what the curvature at a fit adds over a step.
func rise(fit *engine.Fit, step []float64) float64 {
	slope := make([]float64, len(step))
	fit.Model.Multiply(slope, step)
	return floats.Dot(step, slope) / 2
}

// withinReach reports whether no candidate's approach is far better than this one's.
func (s *searcher) withinReach(c *candidate) bool {
	return !slices.ContainsFunc(s.candidates, func(other *candidate) bool {
		return !other.failed && other.approach.Value+approachGap < c.approach.Value
	})
}

// descend sets the fit of a candidate, or returns why it cannot.
func (s *searcher) descend(x *explorer, c *candidate) (err error) {
	switch {
	case !s.exact():
		c.fit, err = x.fitMarginal(c.approach)
		c.assessment = nil
	case c.approach.Objective == engine.Multiple:
		c.fit, err = x.fitExact(c.approach, engine.Multiple, looseDescent)
	default:
		c.fit, err = x.fitExact(c.approach, engine.Single, looseDescent)
	}
	return err
}

// add merges a candidate with one at the same point, or else ranks it.
func (s *searcher) add(c *candidate) {
	for _, earlier := range s.candidates {
		a, b := earlier.current(), c.current()
		if math.Abs(a.Value-b.Value) < sameValue && (earlier.fit == nil) == (c.fit == nil) && s.sameValley(a, b) {
			earlier.starts += c.starts
			earlier.chaotic = earlier.chaotic || c.chaotic
			return
		}
	}
	s.candidates = append(s.candidates, c)
	slices.SortStableFunc(s.candidates, func(a, b *candidate) int { return cmp.Compare(a.value(), b.value()) })
}

// sameValley reports whether two points are near each other, or if the curvature at the first sees no hill between them.
func (s *searcher) sameValley(a, b *engine.Fit) bool {
	if distance(s.Layout, a.Point, b.Point) < samePoint {
		return true
	}
	step := floats.SubTo(make([]float64, len(a.Point)), b.Point, a.Point)
	return a.Objective == engine.Rough && b.Objective == a.Objective && rise(a, step) < 0.5
}

// agreed counts the starts that came as low as the best.
func (s *searcher) agreed() (starts int) {
	for _, c := range s.candidates {
		if c.value() < s.candidates[0].value()+sameValue {
			starts += c.starts
		}
	}
	return starts
}
