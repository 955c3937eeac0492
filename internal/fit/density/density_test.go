package density

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/assim/assim/internal/fit/study"
)

func TestTermsAgainstDistributionsAndDifferences(t *testing.T) {
	const y, mean, level = 3, 4.5, 0.5
	// With this level the negative binomial counts failures before the fourth success.
	success := 4 / (4 + mean)
	logDensities := map[study.Noise]float64{
		study.Normal:      distuv.Normal{Mu: mean, Sigma: level}.LogProb(y),
		study.LogNormal:   distuv.LogNormal{Mu: math.Log(mean), Sigma: level}.LogProb(y),
		study.Student:     distuv.StudentsT{Mu: mean, Sigma: level, Nu: 4}.LogProb(y),
		study.Poisson:     distuv.Poisson{Lambda: mean}.LogProb(y),
		study.NegBinomial: distuv.Binomial{N: y + 3, P: success}.LogProb(3) + math.Log(success),
	}
	for noise, want := range logDensities {
		family := For(study.Column{Noise: noise, Freedom: 4}, 1e-9)
		value := func(mean, level float64) float64 {
			location, _ := family.Location(mean)
			return family.Term(y, location, level).Value
		}
		location, slope := family.Location(mean)
		term, central := family.Term(y, location, level), &fd.Settings{Formula: fd.Central}
		for name, pair := range map[string][2]float64{
			"value":    {term.Value, -want},
			"by mean":  {term.ByLocation * slope, fd.Derivative(func(m float64) float64 { return value(m, level) }, mean, central)},
			"by level": {term.ByLevel, fd.Derivative(func(s float64) float64 { return value(mean, s) }, level, central)},
		} {
			if !(math.Abs(pair[0]-pair[1]) < 1e-6) {
				t.Errorf("noise %d, %s: got %g, want %g", noise, name, pair[0], pair[1])
			}
		}
	}
}

func TestStudentBecomesNormalWithItsConstant(t *testing.T) {
	const mean, level = 4.5, 0.5
	for _, freedom := range []float64{9e3, 1.1e4, 1e8, 1e15} {
		for _, y := range []float64{mean, 4, 3} {
			got, want := For(study.Column{Noise: study.Student, Freedom: freedom}, 0).Term(y, mean, level), Normal{}.Term(y, mean, level)
			// The logarithms of the two densities differ by this, to first order in 1/freedom.
			squared := (y - mean) * (y - mean) / (level * level)
			value := -distuv.Normal{Mu: mean, Sigma: level}.LogProb(y) - (squared*squared-2*squared-1)/(4*freedom)
			if !(math.Abs(got.Value-value) < 1e-13+200/(freedom*freedom)) {
				t.Errorf("freedom %g, value %g: got %.15g, want %.15g", freedom, y, got.Value, value)
			}
			differences := []float64{
				got.ByLocation - want.ByLocation, got.ByLevel - want.ByLevel,
				got.LocationWeight - want.LocationWeight, got.LevelWeight - want.LevelWeight, got.Sharpness,
			}
			if !(floats.Norm(differences, 1) < 1e-13+300/freedom) {
				t.Errorf("freedom %g, value %g: got %+v, want %+v", freedom, y, got, want)
			}
		}
	}
}
