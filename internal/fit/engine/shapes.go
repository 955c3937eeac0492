package engine

import (
	"math"

	"github.com/assim/assim/internal/fit/study"
)

// priorTerm is minus the logarithm of a prior at a value, up to a constant, with its slope and a positive curvature.
type priorTerm struct{ value, slope, curvature float64 }

// termOf returns that of a prior. One with Log is a density of the logarithm, so that its mode is the median.
// The uniform and the double Pareto one are densities of the value, and so have the factor 1/x.
func termOf(prior study.Prior, x float64) priorTerm {
	switch prior.Shape {
	case study.UniformPrior:
		return priorTerm{math.Log(x), 1 / x, 0}
	case study.GammaPrior:
		return powerTerm(prior.Centre-1, x, priorTerm{x / prior.SD, 1 / prior.SD, 0}, 1/(prior.Centre*square(prior.SD)))
	case study.RayleighPrior:
		weight := 1 / square(prior.SD)
		return powerTerm(1, x, priorTerm{weight * x * x / 2, weight * x, weight}, 0)
	}
	z, slope := standardised(prior, x)
	switch prior.Shape {
	case study.LaplacePrior:
		return priorTerm{value: math.Abs(z)} // its derivatives are those of a kink
	case study.DoubleParetoPrior:
		return priorTerm{value: math.Abs(z) + math.Log(x), slope: 1 / x} // beside the same kink
	case study.CauchyPrior:
		// The curvature is that of reweighted least squares, which is exact at the centre.
		weight := 2 / (1 + z*z)
		return priorTerm{math.Log1p(z * z), weight * z * slope, weight * slope * slope}
	}
	return priorTerm{z * z / 2, z * slope, slope * slope}
}

// standardised returns the distance of a value from a prior's centre in scales, and its slope.
func standardised(prior study.Prior, x float64) (z, slope float64) {
	if prior.Log {
		return math.Log(x/prior.Centre) / prior.SD, 1 / prior.SD / x
	}
	return (x - prior.Centre) / prior.SD, 1 / prior.SD
}

// powerTerm multiplies a density by a power of x. Its curvature is at least the given one.
func powerTerm(power, x float64, rest priorTerm, least float64) priorTerm {
	if power != 0 {
		rest = priorTerm{rest.value - power*math.Log(x), rest.slope - power/x, rest.curvature + power/(x*x)}
	}
	rest.curvature = max(rest.curvature, least)
	return rest
}
