package search

import "math"

const (
	// grossImbalance is the cost, for each sample, of a slope or an observer that is off by a factor of about twelve.
	grossImbalance = 5
	// balanceReach is how many decades a guess may be off.
	balanceReach = 12
)

// balance moves parameters by whole decades, the most telling first, while the equations are grossly out of
// proportion to the slopes of the data. From there every solution lies on a plateau, which no descent can leave.
func (s *sketcher) balance() {
	paces := s.paces()
	cost := func() float64 {
		s.bind(0)
		return s.imbalance(paces, nil) / maxSamples
	}
	for range s.Study.Params {
		present := cost()
		if present < grossImbalance {
			return
		}
		chosen, power, least := -1, 0, present
		for k, noise := range s.NoiseOnly {
			for step := 2; step <= 2*balanceReach+1 && !noise; step++ {
				// A further decade must earn its place, or a rate would be sent to where it no longer matters.
				decades := step / 2 * (1 - 2*(step%2))
				undo := s.shift(k, decades)
				if c := cost() + 0.3*float64(step/2); c < least {
					chosen, power, least = k, decades, c
				}
				undo()
			}
		}
		if chosen < 0 {
			break
		}
		s.shift(chosen, power)
	}
	s.bind(0)
}

// shift multiplies a parameter by a power of ten, within its bounds.
func (s *sketcher) shift(k, decades int) (undo func()) {
	param, indices := s.Study.Params[k], s.Indices(s.Slots.Param[k])
	old := s.point[indices[0]]
	set := func(value float64) {
		for _, index := range indices {
			s.point[index] = value
		}
	}
	set(min(max(old*math.Pow10(decades), param.Low), param.High))
	return func() { set(old) }
}
