package search

const (
	// A search takes from leastStarts to mostStarts, and wideStarts more for each parameter whose bounds span decades.
	leastStarts, mostStarts, wideStarts = 4, 40, 12
	// desperateStarts replaces mostStarts while nothing explains the data.
	desperateStarts = 96
	// conclusiveValues is how many residuals must look like noise for one start to suffice.
	conclusiveValues = 80
	// confirmingStarts must agree on a fit whose residuals do not look like noise.
	confirmingStarts = 3
	// In estimated seconds, a search is cheap up to cheapWork, thorough from thoroughWork, and ends at workLimit.
	cheapWork, thoroughWork, workLimit = 0.05, 1.2, 6
)

// spent estimates the seconds of the search so far.
func (s *searcher) spent() float64 { return s.explorers[0].work() + s.explorers[1].work() }

// done reports whether to stop. Two starts that agree suffice if their residuals look like noise, and otherwise it takes more.
func (s *searcher) done() bool {
	wide, work := wideStarts*countWide(s.Layout), s.spent()
	switch {
	case s.starts == 0:
		return false
	case s.starts >= desperateStarts+wide, work > workLimit:
		return true
	case len(s.candidates) == 0:
		return !hasSignalParams(s.Layout) && s.starts >= 3*leastStarts
	case s.determined():
		return true
	}
	best, judged := s.best()
	conclusive := judged.verdict == likeNoise && s.Values >= conclusiveValues
	thorough := min(2*leastStarts+4*len(s.Study.Params), mostStarts/2)
	unanimous := judged.verdict == likeNoise && !judged.weak && !best.chaotic && s.agreed() == s.starts
	settled := !judged.doubtful && !s.wantsTracking(best, judged) && wide == 0 && (s.exact() || best.fit != nil)
	switch {
	case settled && (unanimous || conclusive && work > cheapWork):
		return true // further starts would only look for rivals, of which crossRidges finds more
	case s.starts < leastStarts+wide/3, s.starts < leastStarts+wide && s.agreed() < 2*confirmingStarts && wide > 0:
		return false
	case judged.verdict == unexplained, judged.plateau && work < thoroughWork:
		return false
	case s.starts >= mostStarts+wide:
		return true
	case !s.exact() && best.fit == nil:
		return false
	case s.wantsTracking(best, judged), judged.doubtful && s.starts < thorough && work < thoroughWork:
		return false
	case judged.verdict == likeNoise:
		return s.agreed() >= 2 || conclusive || s.starts >= thorough
	case judged.weak && 3*s.agreed() < 2*s.starts && work < thoroughWork:
		return false // there are several minima, and little speaks for this one
	}
	return s.confirms(s.agreed(), judged)
}

// determined reports whether a study without parameters leaves no choice: it has one solution, or all starts came to one good path.
func (s *searcher) determined() bool {
	if hasSignalParams(s.Layout) {
		return false
	}
	best, judged := s.best()
	good := !best.chaotic && judged.verdict != unexplained && !judged.weak
	return s.fixed() || good && s.agreed() == s.starts
}

// fixed reports whether the study leaves nothing of the path unknown.
func (s *searcher) fixed() bool { return !hasSignalParams(s.Layout) && s.exact() && len(s.Free) == 0 }

// confirms reports whether enough starts agree on a fit whose residuals do not look like noise.
// If an autoregression does better, the equations may be at fault, but only if half of all starts agree.
// For a weak fit, a third must. A long series may leave time for so few starts that two are half of them.
func (s *searcher) confirms(agreed int, judged assessment) bool {
	if judged.shortfall > worseRatio && 2*agreed < s.starts || judged.weak && 3*agreed < s.starts {
		return false
	}
	return agreed >= min(confirmingStarts, s.starts) || agreed >= 2 && s.starts <= leastStarts && s.spent() > workLimit
}
