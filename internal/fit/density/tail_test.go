package density

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/integrate/quad"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/assim/assim/internal/fit/study"
)

func familyOf(noise study.Noise) Family { return For(study.Column{Noise: noise, Freedom: 4}, 1e-7) }

func near(a, b, tolerance float64) bool { return math.Abs(a-b) <= tolerance*(1e-3+math.Abs(b)) }

func TestLaplaceDensities(t *testing.T) {
	for _, y := range []float64{0.2, 3, 9} {
		if got, want := familyOf(study.Laplace).Term(y, 3, 0.7).Value, -(distuv.Laplace{Mu: 3,
			Scale: 0.7}).LogProb(y); !near(got, want, 1e-14) {
			t.Errorf("at %v: got %v, want %v", y, got, want)
		}
		want := math.Log(y) - distuv.Laplace{Mu: 1, Scale: 0.7}.LogProb(math.Log(y))
		if got := familyOf(study.LogLaplace).Term(y, 1, 0.7).Value; !near(got, want, 1e-14) {
			t.Errorf("in the logarithm at %v: got %v, want %v", y, got, want)
		}
	}
	rounded := For(study.Column{Noise: study.Laplace}, 0.05)
	half := quad.Fixed(func(y float64) float64 { return math.Exp(-rounded.Term(y, 0, 0.7).Value) }, 0, 30, 300, nil, 0)
	if !near(half, 0.5, 1e-5) {
		t.Errorf("the rounded density has the area %v", 2*half)
	}
}

// sumOfCounts adds the probabilities of one side in logarithms.
func sumOfCounts(f Family, limit float64, side study.Side, location, level float64) float64 {
	var terms []float64
	for y := limit; y >= 0 && len(terms) < 5000; y += float64(side) {
		terms = append(terms, -f.Term(y, location, level).Value)
	}
	return -floats.LogSumExp(terms)
}

func TestCensoredValuesHaveTheProbabilityOfTheirSide(t *testing.T) {
	const level = 0.4
	for _, noise := range []study.Noise{study.Normal, study.LogNormal, study.Student, study.Laplace, study.LogLaplace,
		study.Poisson, study.NegBinomial} {
		f := familyOf(noise)
		for _, side := range []study.Side{study.Below, study.Above} {
			for _, mean := range []float64{1.9, 3.1, 4.2} {
				location, _ := f.Location(mean)
				below := map[study.Noise]float64{
					study.Normal:     distuv.Normal{Mu: mean, Sigma: level}.CDF(3),
					study.LogNormal:  distuv.LogNormal{Mu: location, Sigma: level}.CDF(3),
					study.Student:    distuv.StudentsT{Mu: mean, Sigma: level, Nu: 4}.CDF(3),
					study.Laplace:    distuv.Laplace{Mu: mean, Scale: level}.CDF(3),
					study.LogLaplace: distuv.Laplace{Mu: location, Scale: level}.CDF(math.Log(3)),
				}[noise]
				want := -math.Log(0.5 - float64(side)*(below-0.5))
				if noise.Counts() {
					want = sumOfCounts(f, 3, side, location, level)
				}
				const h = 1e-5
				value := func(dl, ds float64) float64 { return Censored(f, 3, side, location+dl, level+ds).Value }
				got := Censored(f, 3, side, location, level)
				if !near(got.Value, want, 1e-9) || !near(got.ByLocation, (value(h, 0)-value(-h, 0))/(2*h), 1e-5) ||
					!near(got.ByLevel, (value(0, h)-value(0, -h))/(2*h), 1e-4) || !(got.LocationWeight > 0) {
					t.Errorf("noise %d, side %d, mean %v: got %+v, want the value %v", noise, side, mean, got, want)
				}
				if curvature := (value(10*h, 0) - 2*got.Value + value(-10*h, 0)) / (100 * h * h); noise == study.Normal &&
					!near(got.LocationWeight, curvature, 1e-4) {
					t.Errorf("side %d, mean %v: the weight is %v, and the curvature %v", side, mean, got.LocationWeight, curvature)
				}
			}
		}
	}
}

func TestCensoredValuesFarInTheTails(t *testing.T) {
	for _, u := range []float64{19.9, 20.1, 50, 1e4, 1e9} {
		// Mills's ratio has the series (1 - 1/u² + 3/u⁴ - 15/u⁶)/u.
		want := u*u/2 + halfLog2Pi + math.Log(u) - math.Log1p(-1/(u*u)+3/math.Pow(u, 4)-15/math.Pow(u, 6))
		if got := Censored(Normal{}, 0, study.Below, u, 1); !near(got.Value, want, 1e-10) || !near(got.LocationWeight, 1-1/(u*u), 1e-4) {
			t.Errorf("%v deviations out: got %+v, want the value %v", u, got, want)
		}
	}
	for _, c := range []struct {
		noise       study.Noise
		limit, mean float64
		side        study.Side
	}{{study.Poisson, 5, 3000, study.Below}, {study.Poisson, 400, 0.5, study.Above}, {study.NegBinomial, 900, 0.5, study.Above}} {
		f := familyOf(c.noise)
		location, _ := f.Location(c.mean)
		if got, want := Censored(f, c.limit, c.side, location, 0.3).Value, sumOfCounts(f, c.limit, c.side, location,
			0.3); !near(got, want, 1e-10) {
			t.Errorf("%+v: got %v, want %v", c, got, want)
		}
	}
	for noise := range study.LogLaplace + 1 {
		for _, mean := range []float64{1e-30, 1e-3, 1e3, 1e9, 1e30} {
			for _, side := range []study.Side{study.Below, study.Above} {
				location, _ := familyOf(noise).Location(mean)
				got := Censored(familyOf(noise), 2, side, location, 0.01)
				if sum := got.Value + got.ByLocation + got.ByLevel + got.LevelWeight + 1/got.LocationWeight; !(got.Value >= 0) || sum-sum != 0 {
					t.Errorf("noise %d, mean %v, side %d: got %+v", noise, mean, side, got)
				}
			}
		}
	}
}

func TestBlurredLikelihoodsAgreeWithQuadrature(t *testing.T) {
	for _, mean := range []float64{-1, 0.1, 2} {
		blur := func(variance float64, likelihood func(float64) float64) float64 {
			law := distuv.Normal{Mu: mean, Sigma: math.Sqrt(variance)}
			f := func(x float64) float64 { return law.Prob(x) * likelihood(x) }
			return -math.Log(quad.Fixed(f, -15, 0, 200, nil, 0) + quad.Fixed(f, 0, 15, 200, nil, 0))
		}
		for name, c := range map[string]struct {
			at   func(mean float64) Blurred
			want float64
		}{
			"limit": {func(m float64) Blurred { return BlurLimit(Normal{}, 0, study.Above, m, 2, 0.5) }, blur(2,
				distuv.Normal{Sigma: 0.5}.CDF)},
			"laplace": {func(m float64) Blurred { return BlurLaplace(m, 2, 0.5) }, blur(2.01, distuv.Laplace{Scale: 0.5}.Prob)},
		} {
			const h = 1e-4
			got, before, after := c.at(mean), c.at(mean-h), c.at(mean+h)
			if !near(got.Value, c.want, 1e-8) || !near(got.Slope, (after.Value-before.Value)/(2*h), 1e-5) ||
				!near(got.Curvature, (after.Slope-before.Slope)/(2*h), 1e-5) {
				t.Errorf("%s at %v: got %+v, want the value %v", name, mean, got, c.want)
			}
		}
	}
}
