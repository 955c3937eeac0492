package trust

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

const (
	// leastDamping is a prior with a deviation of a hundred sizes, which keeps a flat direction at rest.
	leastDamping = 1e-4
	// roundingRidge is the share of a diagonal entry below which rounding decides its pivot.
	roundingRidge = 1e-13
	// dampingStep is the spacing of the dampings that are tried.
	dampingStep = 3
	// maxSwaps limits the rounds of the active set method, which can cycle. It usually needs two.
	maxSwaps = 12
)

// subproblem minimises a quadratic within the bounds and a trust region.
type subproblem struct {
	model              *Quadratic
	unknowns           []Unknown
	gradient, diagonal []float64
	size, least, most  []float64 // the unit of each step, and its limits
	damping            float64
	// straight moves geometric unknowns by differences.
	straight bool

	step, ridge, slope []float64
	side               []int8 // -1 or 1 for a step that is held at its least or most
	factor             Factor
}

func newSubproblem(model *Quadratic, unknowns []Unknown) *subproblem {
	vector := func() []float64 { return make([]float64, len(unknowns)) }
	return &subproblem{
		model: model, unknowns: unknowns, size: vector(), least: vector(), most: vector(),
		step: vector(), ridge: vector(), slope: vector(), side: make([]int8, len(unknowns)),
	}
}

// centre reads the model at a new point, and reports whether it is finite.
func (s *subproblem) centre(point []float64, misfit float64) bool {
	s.gradient, s.diagonal = s.model.Totals()
	for i, u := range s.unknowns {
		s.size[i] = u.Size(point[i], s.diagonal[i], misfit)
		s.least[i], s.most[i] = 0, 0
		if !u.Fixed && s.diagonal[i] > 0 {
			s.least[i], s.most[i] = s.curve(i).Room(point[i], s.size[i])
		}
		if u.Kind == Variance {
			s.least[i], s.most[i] = max(s.least[i], -varianceFall*s.size[i]), min(s.most[i], varianceRise*s.size[i])
		}
	}
	return math.Abs(floats.Sum(s.gradient)+floats.Sum(s.diagonal)) <= math.MaxFloat64
}

// move sets dst to a point after the step.
func (s *subproblem) move(dst, point []float64) {
	for i := range dst {
		dst[i] = s.curve(i).Move(point[i], s.size[i], s.step[i])
	}
}

// curve returns an unknown with the kind of curve along which it now moves.
func (s *subproblem) curve(i int) Unknown {
	u := s.unknowns[i]
	if s.straight && u.Kind == Geometric {
		u.Kind = Linear
	}
	return u
}

// bendsLess predicts whether the other curve would have kept the last step nearer the floor of the valley,
// given the slope where it ended. A valley along which a product of parameters is constant
// is straight in their logarithms, and one along which a sum is constant is straight in their values.
func (s *subproblem) bendsLess(start, end []float64, there *Quadratic, excess float64) bool {
	s.straight = !s.straight
	other := make([]float64, len(start))
	s.move(other, start)
	s.straight = !s.straight
	floats.Sub(other, end)
	gradient, _ := there.Totals()
	there.Multiply(s.slope, other)
	return floats.Dot(gradient, other)+floats.Dot(s.slope, other)/2 < -excess/2
}

// solve sets the least damped step that stays within the radius. It returns its length and the predicted decrease.
func (s *subproblem) solve(radius float64) (length, decrease float64) {
	s.damping = max(leastDamping, s.damping/(dampingStep*dampingStep*dampingStep))
	if s.damping > leastDamping {
		length, decrease = s.damped(leastDamping)
		if length <= radius && decrease >= 0 {
			s.damping = leastDamping
			return length, decrease
		}
	}
	for ; s.damping < math.MaxFloat64/dampingStep; s.damping *= dampingStep {
		length, decrease = s.damped(s.damping)
		if length <= radius && decrease >= 0 {
			return length, decrease
		}
	}
	return 0, 0
}

// dampedParabola finds the Levenberg-Marquardt step within the limits, by a primal-dual active set method.
func (s *subproblem) dampedParabola(damping float64) (length, decrease float64) {
	for i, g := range s.gradient {
		s.side[i] = 0
		if s.least[i] == s.most[i] || s.least[i] == 0 && g >= 0 {
			s.side[i] = -1
		} else if s.most[i] == 0 && g <= 0 {
			s.side[i] = 1
		}
	}
	for range maxSwaps {
		s.solveFree(damping)
		if !s.swap(damping) {
			break
		}
	}
	for i, step := range s.step {
		step = min(max(step, s.least[i]), s.most[i])
		s.step[i] = step
		switch {
		case step > 0 && s.unknowns[i].Kind == Variance:
			length = max(length, step/(s.size[i]+step))
		case step != 0:
			length = max(length, math.Abs(step)/s.size[i])
		}
	}
	s.model.Multiply(s.slope, s.step)
	return length, -floats.Dot(s.gradient, s.step) - floats.Dot(s.slope, s.step)/2
}

// solveFree minimises over the steps that are not held at a limit.
func (s *subproblem) solveFree(damping float64) {
	for i, side := range s.side {
		switch side {
		case 0:
			s.step[i], s.ridge[i] = 0, damping/(s.size[i]*s.size[i])+roundingRidge*s.diagonal[i]
		case -1:
			s.step[i], s.ridge[i] = s.least[i], math.Inf(1)
		default:
			s.step[i], s.ridge[i] = s.most[i], math.Inf(1)
		}
	}
	s.factor.Set(s.model, s.ridge)
	s.model.Multiply(s.slope, s.step)
	floats.Add(s.slope, s.gradient)
	s.factor.Solve(s.slope)
	floats.Sub(s.step, s.slope)
}

// swap holds the steps that passed a limit, or if there are none, frees those that pull away from theirs.
func (s *subproblem) swap(damping float64) (changed bool) {
	for i, step := range s.step {
		if step < s.least[i] {
			s.side[i], changed = -1, true
		} else if step > s.most[i] {
			s.side[i], changed = 1, true
		}
	}
	if changed {
		return true
	}
	s.model.Multiply(s.slope, s.step)
	for i, side := range s.side {
		slope := s.gradient[i] + s.slope[i] + damping*s.step[i]/(s.size[i]*s.size[i])
		if s.least[i] < s.most[i] && float64(side)*slope > 0 {
			s.side[i], changed = 0, true
		}
	}
	return changed
}
