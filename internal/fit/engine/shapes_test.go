package engine

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/assim/assim/internal/fit/study"
)

func TestPriorsAreTheirDensitiesUpToAConstant(t *testing.T) {
	ofLog := func(d distuv.LogProber) func(float64) float64 {
		return func(x float64) float64 { return d.LogProb(math.Log(x)) }
	}
	for prior, logDensity := range map[study.Prior]func(float64) float64{
		{Centre: 2, SD: 0.5}:                                       distuv.Normal{Mu: 2, Sigma: 0.5}.LogProb,
		{Centre: 2, SD: 0.5, Shape: study.LaplacePrior}:            distuv.Laplace{Mu: 2, Scale: 0.5}.LogProb,
		{Centre: 2, SD: 0.5, Shape: study.LaplacePrior, Log: true}: ofLog(distuv.Laplace{Mu: math.Ln2, Scale: 0.5}),
		{Centre: 2, SD: 0.5, Shape: study.CauchyPrior}:             distuv.StudentsT{Mu: 2, Sigma: 0.5, Nu: 1}.LogProb,
		{Centre: 3, SD: 0.5, Shape: study.GammaPrior}:              distuv.Gamma{Alpha: 3, Beta: 2}.LogProb,
		{Centre: 0.5, SD: 4, Shape: study.GammaPrior}:              distuv.Gamma{Alpha: 0.5, Beta: 0.25}.LogProb,
		{SD: 1.5, Shape: study.RayleighPrior}:                      distuv.Weibull{K: 2, Lambda: 1.5 * math.Sqrt2}.LogProb,
		{Shape: study.UniformPrior, Log: true}: func(x float64) float64 {
			return ofLog(distuv.Uniform{Min: -9, Max: 9})(x) - math.Log(x)
		},
	} {
		for _, x := range []float64{0.1, 1.7, 6} {
			const h = 1e-6
			term, slope := termOf(prior, x), (logDensity(x-h)-logDensity(x+h))/(2*h)
			wrongSlope := prior.Shape != study.LaplacePrior && math.Abs(term.slope-slope) > 1e-6
			if rise := term.value - termOf(prior, 1).value; math.Abs(rise-logDensity(1)+logDensity(x)) > 1e-12 ||
				wrongSlope || term.curvature < 0 {
				t.Errorf("%+v at %v: got %+v, and the slope is %v", prior, x, term, slope)
			}
		}
	}
}
