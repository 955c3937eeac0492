package trust

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// kink is a term |z + v·step| of a block.
type kink struct {
	z float64
	v []float64
}

// AddKink adds a term |z| with the derivatives v to a block: its slope, and v·vᵀ as the curvature, which is Fisher's
// information for Laplace's density. A step then allows for the kink, where a parabola alone would stall.
func (q *Quadratic) AddKink(block int, z float64, v []float64) {
	q.Add(block, sign(z), 1, v)
	q.kinks[block] = append(q.kinks[block], kink{z, slices.Clone(v)})
}

func sign(z float64) float64 {
	if z == 0 {
		return 0
	}
	return math.Copysign(1, z)
}

func (q *Quadratic) hasKinks() bool {
	return slices.ContainsFunc(q.kinks, func(kinks []kink) bool { return len(kinks) > 0 })
}

// eachKink calls visit with each kink, its number, and the change of its z in a step.
func (q *Quadratic) eachKink(step []float64, visit func(block, number int, k kink, change float64)) {
	number := 0
	for block, kinks := range q.kinks {
		for _, k := range kinks {
			change := 0.0
			for slot, v := range k.v {
				change += v * step[q.Index(block, slot)]
			}
			visit(block, number, k, change)
			number++
		}
	}
}

// copyParabola sets q to the gradient and the curvature of another.
func (q *Quadratic) copyParabola(other *Quadratic) {
	copy(q.gradients, other.gradients)
	copy(q.curvatures, other.curvatures)
}

// damped finds the step for a damping. It returns its length and the predicted decrease.
//
// With kinks it minimises the model with their absolute values. They are rounded off to √(z² + width²), and the width
// shrinks with each step of the primal-dual Newton method of Chan, Golub and Mulet.
func (s *subproblem) damped(damping float64) (length, decrease float64) {
	// The kinks keep a share of their parabolas, for the curvature that their linearisation leaves out.
	const kept, firstWidth, narrowing, leastWidth, rounds, mostSlope = 0.1, 1.0, 0.4, 1e-8, 26, 1 - 1e-6
	model, gradient := s.model, s.gradient
	if !model.hasKinks() {
		return s.dampedParabola(damping)
	}
	smooth, rounded := NewQuadratic(model.Shape), NewQuadratic(model.Shape)
	smooth.copyParabola(model)
	clear(s.step)
	// Each kink has the z of the last step, and a slope that tends to its multiplier.
	var reached, slopes, weights []float64
	model.eachKink(s.step, func(block, _ int, k kink, _ float64) {
		smooth.Add(block, -sign(k.z), kept-1, k.v)
		reached, slopes, weights = append(reached, k.z), append(slopes, 0), append(weights, 0)
	})
	smoothGradient, _ := smooth.Totals()
	best, least := make([]float64, len(s.step)), 0.0
	for round, width := 0, firstWidth; round < rounds; round, width = round+1, max(narrowing*width, leastWidth) {
		rounded.copyParabola(smooth)
		model.eachKink(s.step, func(block, i int, k kink, change float64) {
			size := math.Hypot(reached[i], width)
			weights[i] = (1 - slopes[i]*reached[i]/size) / size
			slopes[i] = reached[i] / size
			rounded.Add(block, slopes[i]-weights[i]*change, weights[i], k.v)
		})
		s.model = rounded
		s.gradient, _ = rounded.Totals()
		ownLength, _ := s.dampedParabola(damping)
		smooth.Multiply(s.slope, s.step)
		rise := floats.Dot(smoothGradient, s.step) + floats.Dot(s.slope, s.step)/2
		model.eachKink(s.step, func(_, i int, k kink, change float64) {
			slopes[i] = min(max(slopes[i]+weights[i]*(k.z+change-reached[i]), -mostSlope), mostSlope)
			reached[i] = k.z + change
			rise += math.Abs(reached[i]) - math.Abs(k.z)
		})
		if penalised := rise + damping*s.stepSquares()/2; penalised < least {
			copy(best, s.step)
			least, length, decrease = penalised, ownLength, -rise
		}
	}
	s.model, s.gradient = model, gradient
	copy(s.step, best)
	return length, decrease
}

// stepSquares returns the sum of squares of the step in sizes.
func (s *subproblem) stepSquares() (sum float64) {
	for i, step := range s.step {
		if step != 0 {
			sum += step * step / (s.size[i] * s.size[i])
		}
	}
	return sum
}
