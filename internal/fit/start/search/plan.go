package search

// method is a way to approach a minimum.
type method int

const (
	byShooting method = iota
	byMatching
	byTracking
	byFiltering
	methods
)

// plan describes a start.
type plan struct {
	number int
	method method
	// turn counts the earlier starts of its method.
	turn int
	// patient lifts the limits on the steps.
	patient bool
	// near keeps the parameters within a decade. Further out, a start is many times as dear.
	near bool
	// thorough says that the residuals of the best fit so far do not look like noise.
	thorough bool
}

// grows reports whether a start shoots over a growing window.
func (p plan) grows() bool {
	return p.method == byShooting && p.thorough && p.turn%2 == 1 && !p.patient
}

// nextPlan chooses the method of a start. The second of a pair matches. The first does too
// while the dearer methods have had more than their share of the work.
func (s *searcher) nextPlan() plan {
	const dearShare = 3
	p := plan{number: s.starts, method: byMatching}
	best, judged := s.best()
	p.thorough = judged.verdict != likeNoise && s.agreed() < s.starts&^1 || judged.verdict == unexplained
	switch {
	case s.starts == 0:
		p.method = byShooting
	case s.starts == 1:
	case judged.verdict != unexplained && !judged.doubtful && !s.wantsTracking(best, judged) && s.agreed() == s.starts&^1 && !best.chaotic:
		// While every start has agreed, the further ones only look for rivals nearby, by the cheaper method.
		p.near = countWide(s.Layout) == 0 && s.starts < leastStarts
		if s.work[byShooting] < s.work[byMatching] {
			p.method = byShooting
		}
		s.turns[byMatching] = max(s.turns[byMatching], guessedStyles)
	case s.starts%2 == 1:
		if s.work[byMatching] > dearShare*s.work[byShooting] && s.starts > 2*leastStarts && s.starts%4 == 1 {
			p.method = byShooting
		}
	case s.tooLong && judged.verdict == unexplained && (best == nil || s.starts >= 4*leastStarts):
		p.method, p.patient, s.tooLong = byShooting, true, false
	case s.wantsTracking(best, judged):
		p.method = byTracking
		best.tracked++
	case s.wantsFiltering(best, judged):
		p.method = byFiltering
	case judged.shortfall < 1 && best != nil && best.chaotic:
	case s.work[byShooting] <= dearShare*s.work[byMatching] || s.starts%8 == 2:
		p.method = byShooting
	}
	p.turn = s.turns[p.method]
	s.turns[p.method]++
	s.starts++
	return p
}

// wantsFiltering reports whether it is the turn of the Kalman filter. It has one start in eight while
// no fit is good, and every other one where it found the best fit, which the others may never confirm.
func (s *searcher) wantsFiltering(best *candidate, judged assessment) bool {
	if judged.verdict != unexplained && best.filtered {
		return true
	}
	return (judged.verdict == unexplained || judged.shortfall > worseRatio) && s.starts > 8*s.turns[byFiltering]
}

// wantsTracking reports whether a particle filter may find a better path for a candidate's parameters.
func (s *searcher) wantsTracking(c *candidate, judged assessment) bool {
	const chaoticTracks = 3
	switch {
	case judged.verdict == unexplained, s.tooStiff:
		return false
	case judged.verdict == likeNoise:
		return c.chaotic && c.tracked == 0 && s.agreed() < 2
	case c.chaotic:
		return c.tracked < chaoticTracks && (c.tracked == 0 || s.agreed() < confirmingStarts)
	}
	return judged.patchy && c.tracked == 0 && len(s.Free)+len(s.Inexact) > 0
}
