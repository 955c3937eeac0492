package trust

import "math"

// Newton finds undamped steps within bounds, for a caller that runs its own iteration.
type Newton struct{ sub *subproblem }

// NewNewton returns one for some unknowns, which the caller may change between steps.
func NewNewton(unknowns []Unknown) *Newton { return &Newton{newSubproblem(nil, unknowns)} }

// Step returns the step that minimises the model about a point, and the decrease that it predicts. It holds until the next call.
// A finite radius limits the step of each positive unknown, which is then its value times the change of its logarithm.
func (n *Newton) Step(model *Quadratic, point []float64, radius float64) (step []float64, decrease float64) {
	const ridge = 1e-9 // as a share of the diagonal, for unknowns that act alike
	s := n.sub
	s.model = model
	s.gradient, s.diagonal = model.Totals()
	for i, u := range s.unknowns {
		s.size[i], s.least[i], s.most[i] = 1, 0, 0
		if u.Fixed || !(s.diagonal[i] > 0) {
			continue
		}
		value := point[i]
		s.size[i], s.least[i], s.most[i] = 1/math.Sqrt(s.diagonal[i]), u.Low-value, u.High-value
		if u.Low >= 0 && value > 0 && !math.IsInf(radius, 1) {
			s.least[i], s.most[i] = value*max(-radius, math.Log(u.Low/value)), value*min(radius, math.Log(u.High/value))
			// The damping keeps the step of an unknown with little effect near the radius, so that few limits are met.
			s.size[i] = min(s.size[i], value*math.Sqrt(ridge*radius/math.Abs(s.gradient[i]*value)*10))
		}
	}
	_, decrease = s.damped(ridge)
	return s.step, decrease
}
