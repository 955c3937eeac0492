package start

import (
	"errors"

	"github.com/assim/assim/internal/base/fault"
)

const (
	// conclusiveValues is how many residuals must look like noise to need no second start that agrees.
	conclusiveValues = 80
	// confirmingStarts must agree on a fit whose residuals do not look like noise.
	confirmingStarts = 3
	// thoroughStarts must have run before a suspect fit is accepted, unless all starts agree on it.
	thoroughStarts = 16
	// mostStarts ends a search. It is doubled while nothing explains the data.
	mostStarts = 48
	// cheapWork, in estimated seconds, is so little that a second start that agrees is always worth it.
	cheapWork = 0.1
	// mostWork, in estimated seconds, ends a search that has run thoroughStarts.
	mostWork = 6
)

// reason is the stopping rule. It returns why the search should end, or "" if it should go on.
func (s *search) reason() Reason {
	switch {
	case s.caller.Err() != nil:
		return Cancelled
	case s.isDetermined() && len(s.minima) > 0:
		return NothingToSearch
	case s.survey != nil:
		return s.survey.Reason
	case s.failsAlike():
		return OutOfStarts
	}
	// Failed starts do not count towards the user's number, within reason.
	owed := s.ended < s.Starts && s.starts/confirmingStarts < s.Starts
	if settled := s.settled(); settled != "" && !owed {
		return settled
	}
	switch {
	case s.starting.Err() != nil:
		return OutOfTime
	case owed, !s.Deadline.IsZero() && len(s.minima) > 0:
		return ""
	case s.starts >= s.startLimit():
		return OutOfStarts
	case s.starts >= thoroughStarts && s.spent() > mostWork:
		return OutOfWork
	}
	return ""
}

// failsAlike reports whether starts have failed, and further ones have nothing to draw.
// Only more steps could then help, or with model error another method.
func (s *search) failsAlike() bool {
	switch {
	case s.ended > 0 || len(s.Layout.Movable())+len(s.Layout.Free) > 0:
		return false
	case errors.Is(s.failure, fault.ErrLimit):
		return s.starts >= thoroughStarts
	case s.hasModelError():
		return s.starts >= max(confirmingStarts, len(s.Proposers))
	}
	return s.starts > 0
}

// spent estimates the seconds of the search so far.
func (s *search) spent() float64 { return s.work + s.engine.Work() }

// isDetermined reports whether the study has just one path.
func (s *search) isDetermined() bool {
	return len(s.Layout.Movable())+len(s.Layout.Free) == 0 && !s.hasModelError()
}

// settled returns why the best fit can be accepted, or "" if it cannot yet.
func (s *search) settled() Reason {
	best := s.assessBest()
	pathOnly := len(s.Layout.Movable()) == 0
	unanimous := !best.Chaotic && s.agreed() == s.starts && s.starts > confirmingStarts
	switch {
	case pathOnly && s.agreed() >= confirmingStarts && 2*s.agreed() >= s.ended:
		return StartsAgree // however poor the fit is, no parameter can mend it
	case !best.Explains, best.plateau && s.Local:
		return ""
	case !s.Local:
		return Explained
	case best.LikeNoise && !best.suspect && !best.Chaotic && pathOnly:
		return NoiseLeft
	case s.starts < s.leastStarts(), best.suspect && s.starts < thoroughStarts && !unanimous:
		return ""
	case best.LikeNoise && (s.agreed() >= 2 || s.starts >= thoroughStarts):
		return NoiseLeft
	case best.LikeNoise && !best.Chaotic && s.Layout.Values >= conclusiveValues && s.spent() > cheapWork:
		return NoiseLeft
	case s.agreed() >= confirmingStarts:
		return StartsAgree
	}
	return ""
}

// leastStarts is two, so that two methods are tried. In a large system the second start would only shoot from the guesses again.
func (s *search) leastStarts() int {
	if s.Layout.IsLargeAndExact() || s.Layout.IsLargeAndLinear() {
		return 1
	}
	return 2
}

func (s *search) startLimit() int {
	switch {
	case !s.Local:
		return confirmingStarts
	case s.assessBest().Explains:
		return mostStarts
	}
	return 2 * mostStarts
}
