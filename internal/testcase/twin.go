package testcase

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/model"
	"github.com/assim/assim/model/series"
	"github.com/assim/assim/noise"
)

// Twin describes a seeded experiment whose truth is a run of the model itself.
type Twin struct {
	Model model.Model
	// Observer is nil for every component, under its name.
	Observer model.Observer
	// Start is nil for a state on the attractor of a chaotic model.
	Start   []float64
	Samples int
	Step    float64
	// Diffusion is the intensity of white model error.
	Diffusion float64
	// Noise is nil for none, and Missing is the share of values that are dropped.
	Noise   noise.Model
	Missing float64
	Seed    uint64
}

// Run returns the true states and the observations.
func (e Twin) Run(t testing.TB) (truth, obs *series.Series) {
	t.Helper()
	random, start := rand.New(rand.NewPCG(e.Seed, 77)), e.Start
	if start == nil {
		for range e.Model.Dim() {
			start = append(start, 2+random.NormFloat64())
		}
		spun, err := model.Simulate(t.Context(), e.Model, start, []float64{0, 10}, &model.SimulateSettings{Step: 0.01})
		Check(t, err)
		start = spun.Values.RawRowView(1)
	}
	times := make([]float64, e.Samples)
	for k := range times {
		times[k] = float64(k) * e.Step
	}
	settings := &model.SimulateSettings{Diffusion: e.Diffusion, Source: random}
	if e.Diffusion > 0 {
		settings.Step = e.Step / 100
	}
	truth, err := model.Simulate(t.Context(), e.Model, start, times, settings)
	Check(t, err)
	if obs = truth.Clone(); e.Observer != nil {
		obs.Names, obs.Values = nil, mat.NewDense(e.Samples, e.Observer.Outputs(), nil)
		for k, time := range times {
			e.Observer.Observe(obs.Values.RawRowView(k), time, truth.Values.RawRowView(k))
		}
	}
	if e.Noise != nil {
		obs, err = noise.Add(obs, e.Noise, random)
		Check(t, err)
	}
	for i := range obs.Values.RawMatrix().Data {
		if random.Float64() < e.Missing {
			obs.Values.RawMatrix().Data[i] = math.NaN()
		}
	}
	return truth, obs
}

// Check ends the test if there is an error.
func Check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// RMS returns the root mean square of a - b.
func RMS(a, b mat.Matrix) float64 {
	var difference mat.Dense
	difference.Sub(a, b)
	rows, columns := a.Dims()
	return mat.Norm(&difference, 2) / math.Sqrt(float64(rows*columns))
}
