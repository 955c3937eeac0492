package oos_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/fixture/testcase"
	"github.com/assim/assim/model"
	"github.com/assim/assim/model/series"
	"github.com/assim/assim/noise"
	"github.com/assim/assim/oos"
)

// ringTwin is a twin of Lorenz '96 in which every stride-th variable is observed.
type ringTwin struct {
	dim, stride, samples int
	spacing, intensity   float64
	// deviation gives the noise of a column.
	deviation func(column int) float64
}

func (r ringTwin) twin(t *testing.T) (truth, obs *series.Series) {
	t.Helper()
	m, random, start := model.Lorenz96{N: r.dim, F: 8}, rand.New(rand.NewPCG(1, 40)), make([]float64, r.dim)
	for i := range start {
		start[i] = 2 + 3*random.NormFloat64()
	}
	settings := &model.SimulateSettings{Step: 0.002, Diffusion: r.intensity, Source: random}
	spun, err := model.Simulate(t.Context(), m, start, []float64{0, 2}, settings)
	testcase.Check(t, err)
	times := floats.Span(make([]float64, r.samples), 0, r.spacing*float64(r.samples-1))
	truth, err = model.Simulate(t.Context(), m, spun.Values.RawRowView(1), times, settings)
	testcase.Check(t, err)
	obs = &series.Series{Times: times, Values: mat.NewDense(r.samples, r.dim/r.stride, nil)}
	for c := range r.dim / r.stride {
		obs.Names = append(obs.Names, truth.Names[c*r.stride])
		for k := range times {
			obs.Values.Set(k, c, truth.Values.At(k, c*r.stride)+r.deviation(c)*random.NormFloat64())
		}
	}
	return truth, obs
}

func rootMeanSquare(a, b *series.Series) float64 {
	x, y := a.Values.RawMatrix().Data, b.Values.RawMatrix().Data
	return floats.Distance(x, y, 2) / math.Sqrt(float64(len(x)))
}

// Newton's method from the data ends at an error above one here.
func TestSparseChaosIsFoundFromTheDataAlone(t *testing.T) {
	if testing.Short() {
		t.Skip("takes seconds")
	}
	for _, dim := range []int{10, 36} {
		truth, obs := ringTwin{dim: dim, stride: 2, samples: 60, spacing: 0.4, deviation: func(int) float64 { return 0.5 }}.twin(t)
		m := model.Lorenz96{N: dim, F: 8}
		tuned, err := oos.Tune(t.Context(), oos.Variational{Model: m}, obs, oos.Cp{Noise: noise.White{Variance: 0.25}}, nil)
		testcase.Check(t, err)
		assimilated, err := oos.Assimilate(t.Context(), oos.Study{Model: m, Data: obs}, nil)
		testcase.Check(t, err)
		for name, result := range map[string]*oos.Result{"Tune": tuned, "Assimilate": assimilated} {
			if got := rootMeanSquare(result.States, truth); !(got < 0.3) {
				t.Errorf("%s on %d variables: an error of %.2f", name, dim, got)
			}
		}
	}
}

var unevenRing = ringTwin{
	dim: 14, stride: 1, samples: 300, spacing: 0.02, intensity: 0.5,
	deviation: func(column int) float64 { return []float64{0.2, 0.8}[column%2] },
}

func assimilateRing(t *testing.T, obs *series.Series) *oos.Result {
	t.Helper()
	study := oos.Study{Model: model.Lorenz96{N: unevenRing.dim, F: 6}, Data: obs, Estimate: []oos.Unknown{{Name: "F"}}}
	result, err := oos.Assimilate(t.Context(), study, nil)
	testcase.Check(t, err)
	return result
}

func TestLargeStudyFindsEachLevel(t *testing.T) {
	truth, obs := unevenRing.twin(t)
	result := assimilateRing(t, obs)
	in, meanLog := result.Inference, 0.0
	for c, name := range obs.Names {
		// The standard error of a level from 300 values is 4%.
		if got, want := in.Noise[name], unevenRing.deviation(c); !(math.Abs(got/want-1) < 0.16) {
			t.Errorf("noise of %s: got %.3f, want %.1f", name, got, want)
		}
		meanLog += math.Log(in.ModelNoise[name]/unevenRing.intensity) / float64(len(obs.Names))
	}
	if !(math.Abs(meanLog) < 0.5) {
		t.Errorf("the model error is %.2f times the true one", math.Exp(meanLog))
	}
	if ends := in.Intervals[0]; !(ends[0] < 8 && 8 < ends[1] && ends[1]-ends[0] < 0.6) || len(result.Warnings) > 0 {
		t.Errorf("F is in %v, with the warnings %v", ends, result.Warnings)
	}
	covered, fit := 0.0, in.Experiments[0]
	for e, x := range truth.Values.RawMatrix().Data {
		if math.Abs(x-fit.States.Values.RawMatrix().Data[e]) < 1.96*fit.StatesSD.Values.RawMatrix().Data[e] {
			covered += 1 / float64(unevenRing.dim*unevenRing.samples)
		}
	}
	if !(0.9 < covered && covered < 0.98) {
		t.Errorf("the bands cover %.3f", covered)
	}
}

// At builds its fit by multiple shooting, which shares no numerics with the sampled action.
func TestLargeStudyAgreesWithMultipleShooting(t *testing.T) {
	_, obs := unevenRing.twin(t)
	in := assimilateRing(t, obs).Inference
	again, err := in.At(t.Context(), 0, obs.Times)
	testcase.Check(t, err)
	fit := in.Experiments[0]
	typical := floats.Sum(fit.StatesSD.Values.RawMatrix().Data) / float64(unevenRing.dim*unevenRing.samples)
	if states, bands := rootMeanSquare(again.States, fit.States), rootMeanSquare(again.StatesSD, fit.StatesSD); !(max(states, bands) < 0.05*typical) {
		t.Errorf("the states differ by %.3g and the bands by %.3g, of a deviation of %.3g", states, bands, typical)
	}
	drawn, err := in.Draw(t.Context(), 0, obs.Times, rand.NewPCG(1, 2))
	testcase.Check(t, err)
	if ratio := rootMeanSquare(drawn, fit.States) / typical; !(0.85 < ratio && ratio < 1.2) {
		t.Errorf("a draw strays by %.2f deviations", ratio)
	}
	values, rises, err := in.Profile(t.Context(), 0)
	testcase.Check(t, err)
	if best := values[floats.MinIdx(rises)]; best < in.Intervals[0][0] || best > in.Intervals[0][1] || slices.Max(rises) < 1.92 {
		t.Errorf("the profile is %.3g at %.3g, and the interval %.3g", rises, values, in.Intervals[0])
	}
}

func TestUnitsOfALargeStudyDoNotMatter(t *testing.T) {
	const hours, shift = 3600, 1.7e9
	_, obs := unevenRing.twin(t)
	base, units := model.Lorenz96{N: unevenRing.dim, F: 8}, make([]float64, unevenRing.dim)
	for i := range units {
		units[i] = math.Pow(10, float64(3*(i%7)-9))
	}
	scaled := model.Func{N: len(units), F: func(dst []float64, t float64, x []float64) {
		base.Field(dst, t, floats.DivTo(make([]float64, len(x)), x, units))
		floats.Mul(dst, units)
		floats.Scale(1.0/hours, dst)
	}}
	other := &series.Series{Times: slices.Clone(obs.Times), Values: mat.DenseCopyOf(obs.Values)}
	for k := range other.Times {
		other.Times[k] = shift + hours*other.Times[k]
		floats.Mul(other.Values.RawRowView(k), units)
	}
	want, err := oos.Assimilate(t.Context(), oos.Study{Model: base, Data: obs}, nil)
	testcase.Check(t, err)
	got, err := oos.Assimilate(t.Context(), oos.Study{Model: scaled, Data: other}, nil)
	testcase.Check(t, err)
	for k := range other.Times {
		floats.Div(got.States.Values.RawRowView(k), units)
	}
	if miss := rootMeanSquare(got.States, want.States); !(miss < 1e-3) {
		t.Errorf("the states differ by %.2g", miss)
	}
}
