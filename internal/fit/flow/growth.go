package flow

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// Growth is the test for chaos: Benettin's method for the leading Lyapunov exponent.
// It follows a small change of the state, which carry moves over each leg in turn, and measures it in the states' scales.
// It returns the logarithm of the factor by which the change has grown at the end, and of the largest on the way.
func Growth(scale []float64, legs int, carry func(leg int, change []float64)) (last, peak float64) {
	change, scaled := make([]float64, len(scale)), make([]float64, len(scale))
	for i := range scaled {
		scaled[i] = math.Sin(float64(i*i + 1)) // unequal, so that no symmetry hides a mode
	}
	norm := floats.Norm(scaled, 2)
	for leg := range legs {
		floats.Scale(1/norm, floats.MulTo(change, scaled, scale))
		carry(leg, change)
		norm = floats.Norm(floats.DivTo(scaled, change, scale), 2)
		if !(norm > 0 && norm <= math.MaxFloat64) {
			break
		}
		last += math.Log(norm)
		peak = max(peak, last)
	}
	return last, peak
}
