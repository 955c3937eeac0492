package krylov_test

import (
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/bvp"
	"github.com/assim/assim/model"
	"github.com/assim/assim/model/series"
)

// step is the paper's Δt.
const step = 5.12e-3

// simulate returns a run of Lorenz '96 on its attractor, with white model error.
func simulate(t testing.TB, m model.Lorenz96, samples int) *series.Series {
	t.Helper()
	random := rand.New(rand.NewPCG(1, 2))
	start, times := make([]float64, m.N), make([]float64, samples)
	for i := range start {
		start[i] = 4 * random.NormFloat64()
	}
	for k := range times {
		times[k] = step * float64(k)
	}
	settled, err := model.Simulate(t.Context(), m, start, []float64{0, 3}, &model.SimulateSettings{Step: step})
	if err != nil {
		t.Fatal(err)
	}
	truth, err := model.Simulate(t.Context(), m, settled.Values.RawRowView(1), times, &model.SimulateSettings{Step: step / 32, Diffusion: 0.25, Source: random})
	if err != nil {
		t.Fatal(err)
	}
	return truth
}

// every selects every stride-th of dim components.
func every(stride, dim int) (picked model.Select) {
	for i := 0; i < dim; i += stride {
		picked = append(picked, i)
	}
	return picked
}

// measure observes the truth with noise of variance 1.
func measure(truth *series.Series, observer model.Observer) *series.Series {
	random := rand.New(rand.NewPCG(3, 4))
	obs := &series.Series{Times: truth.Times, Values: mat.NewDense(len(truth.Times), observer.Outputs(), nil)}
	for k, t := range truth.Times {
		values := obs.Values.RawRowView(k)
		observer.Observe(values, t, truth.Values.RawRowView(k))
		for i := range values {
			values[i] += random.NormFloat64()
		}
	}
	return obs
}

// twin returns the paper's large-noise case at another size, with every stride-th
// component observed.
func twin(t testing.TB, dim, samples, stride int) problem {
	t.Helper()
	ring, observer := model.Lorenz96{N: dim, F: 18}, every(stride, dim)
	return problem{model: ring, observer: observer, obs: measure(simulate(t, ring, samples), observer), weights: bvp.Weights{Logit: 5}}
}
