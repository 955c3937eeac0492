package display_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/interp"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/assim/assim/internal/base/opaque"
	"github.com/assim/assim/internal/fit/display"
	"github.com/assim/assim/internal/fit/study"
	"github.com/assim/assim/internal/fixture/checked"
	"github.com/assim/assim/internal/fixture/testcase"
	"github.com/assim/assim/oos"
)

func TestRangesAreTheQuantilesOfSimulatedMeasurements(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	count := func(mean float64) float64 { return distuv.Poisson{Lambda: mean, Src: random}.Rand() }
	dispersed := func(mean float64) float64 { return count(mean * distuv.Gamma{Alpha: 4, Beta: 4, Src: random}.Rand()) }
	student := func(mean float64) float64 { return distuv.StudentsT{Mu: mean, Sigma: 0.5, Nu: 4, Src: random}.Rand() }
	for _, c := range []struct {
		noise           study.Noise
		mean, deviation float64
		measure         func(mean float64) float64
	}{
		{study.Normal, 3, 0.4, func(mean float64) float64 { return mean + 0.5*random.NormFloat64() }},
		{study.LogNormal, 3, 0.3, func(mean float64) float64 { return mean * math.Exp(0.5*random.NormFloat64()) }},
		{study.Student, 3, 0.1, student},
		{study.Poisson, 2.5, 0, count},
		{study.Poisson, 400, 20, count},
		{study.Poisson, 9000, 0, count},
		{study.Poisson, 1e8, 0, count},
		{study.NegBinomial, 60, 5, dispersed},
		{study.NegBinomial, 1e6, 1e5, dispersed},
	} {
		draws := make([]float64, 40_000)
		for k := range draws {
			draws[k] = c.measure(c.mean + c.deviation*random.NormFloat64())
		}
		slices.Sort(draws)
		low, high := display.Range(study.Column{Noise: c.noise, Freedom: 4})(c.mean, c.deviation, 0.5)
		wantLow, wantHigh := draws[1000], draws[39_000]
		if !(max(math.Abs(low-wantLow), math.Abs(high-wantHigh)) < 0.025*(high-low)) {
			t.Errorf("noise %d about %g: got [%g, %g], and the draws give [%g, %g]", c.noise, c.mean, low, high, wantLow, wantHigh)
		}
	}
}

const (
	decay = "x' = -k*x\nx(0) = a\nestimate k = 0.3 in [0, inf]\nestimate a = 8\n"
	table = "t,x\n1,7.9\n2,4.6\n3,4.4\n4,2.1\n5,2.5\n6,0.7\n7,1.2\n8,0.2\n"
)

func TestAStatedLevelFollowsTheState(t *testing.T) {
	fit := opaque.Inside(checked.Fit(t, decay+"observe x = x ~ normal(0.1 + 0.2*x)\nexact all", table, nil).Inference)
	got := fit.Levels(0, []float64{0.5, 3}, mat.NewDense(2, 1, []float64{10, 2}))
	if math.Abs(got[0]-2.1)+math.Abs(got[1]-0.5) > 1e-12 {
		t.Errorf("the levels are %v", got)
	}
}

// What the search for an interval has seen must agree with a profile that is followed afresh, in small steps.
func TestTraceAgreesWithTheProfile(t *testing.T) {
	for _, errors := range []string{"exact all", ""} {
		in := checked.Fit(t, decay+errors, table, nil).Inference
		for k := range 2 {
			fit := opaque.Inside(in)
			below, above, followed := fit.Trace(k, 0), fit.Trace(k, 1), fit.Params[k].Followed(1)
			slices.Reverse(below)
			var values, rises []float64
			for _, point := range append(below, above[1:]...) {
				values, rises = append(values, point.Value), append(rises, point.Rise)
			}
			var trace interp.PiecewiseLinear
			testcase.Check(t, trace.Fit(values, rises))
			values, rises, err := in.Profile(t.Context(), k)
			testcase.Check(t, err)
			for i, value := range values {
				within := in.Intervals[k][0] <= value && value <= in.Intervals[k][1]
				if got := trace.Predict(value); !followed || within && math.Abs(got-rises[i]) > 0.06 {
					t.Errorf("%q, parameter %d at %g: the trace has %g, and the profile %g", errors, k, value, got, rises[i])
				}
			}
		}
	}
}

func TestQuickTraceIsWalds(t *testing.T) {
	r := checked.Fit(t, decay+"observe x = x ~ normal(0.5)\nexact all", table, &oos.StudySettings{Quick: true})
	fit := opaque.Inside(r.Inference)
	points, followed := fit.Trace(0, 1), fit.Params[0].Followed(1)
	last := points[len(points)-1]
	if errors := (last.Value - r.Params[0].Value) / r.Uncertainty.Params[0]; followed || math.Abs(last.Rise-errors*errors/2) > 1e-9 {
		t.Errorf("%g standard errors out it has risen by %g", errors, last.Rise)
	}
}
