package trust

import (
	"cmp"
	"math"
	"slices"
)

const (
	// leastLeap is the step, in sizes, from which a leap goes further than a descent would.
	leastLeap = 5
	// A leap must promise leapGain in log-likelihood, and achieve leapShare of that or of its own promise.
	leapGain, leapShare = 3, 0.1
	// leapers is how many unknowns may try, and mostLeaps how often a search may leap.
	leapers, mostLeaps = 3, 4
)

// leap tries to leave a plateau, on which an unknown is so far too small or too large that doubling it changes
// nothing. The objective is then nearly quadratic in that unknown or in its reciprocal, so Newton's
// step on the one or the other has the right order of magnitude. On success the trial is the point last tried.
func (s *subproblem) leap(objective Objective, point, trial []float64, value float64) (lower float64, found bool) {
	gain := func(i int) float64 { return s.gradient[i] * s.gradient[i] / s.diagonal[i] / 2 }
	var promising []int
	for i, u := range s.unknowns {
		step := math.Abs(s.gradient[i] / s.diagonal[i]) // infinite if rounding has left no curvature
		if !u.Fixed && u.Kind != Variance && gain(i) > leapGain && step > leastLeap*s.size[i] && !math.IsInf(step, 1) {
			promising = append(promising, i)
		}
	}
	slices.SortStableFunc(promising, func(i, j int) int { return cmp.Compare(gain(j), gain(i)) })
	for _, i := range promising[:min(len(promising), leapers)] {
		copy(trial, point)
		for step := -s.gradient[i] / s.diagonal[i]; math.Abs(step) > leastLeap*s.size[i]; step /= 10 {
			trial[i] = point[i] + step
			if step*point[i] < 0 {
				trial[i] = point[i] / (1 - step/point[i])
			}
			trial[i] = min(max(trial[i], s.unknowns[i].Low), s.unknowns[i].High)
			if trial[i] == point[i] || math.Abs(step) < 1e-3*math.Abs(s.gradient[i]/s.diagonal[i]) {
				break
			}
			lower, err := objective.Try(trial)
			if err == nil && lower < value-leapShare*leapGain {
				return lower, true
			}
		}
	}
	return value, false
}
