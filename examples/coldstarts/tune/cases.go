package main

import (
	"context"
	"fmt"
	"math/rand/v2"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/assim/assim/model"
	"github.com/assim/assim/model/series"
	"github.com/assim/assim/noise"
)

// system is a model with the ways in which it is observed.
type system struct {
	name string
	// biased is the truth when the model has a wrong parameter.
	model, biased model.Model
	start         []float64
	// A case takes one spacing and one list of observed components.
	spacings []float64
	observed []model.Select
	// diffusion is the truth's intensity of white model error, if it has any.
	diffusion float64
	spinUp    float64
	duration  float64
}

var systems = []system{
	{
		name: "lorenz63", model: model.Lorenz63{}, biased: model.Lorenz63{Sigma: 10, Rho: 29, Beta: 8.0 / 3},
		start: []float64{1, 2, 20}, spacings: []float64{0.01, 0.05, 0.1, 0.25}, observed: []model.Select{{0, 1, 2}, {0}, {1}, {0, 2}},
		diffusion: 1, spinUp: 10, duration: 25,
	},
	{
		name: "lorenz96", model: model.Lorenz96{N: 12, F: 8}, biased: model.Lorenz96{N: 12, F: 8.5},
		start: []float64{1, 5, 2, -3, 4, 7, 1, 2, -1, 6, 3, 2}, spacings: []float64{0.01, 0.05, 0.1, 0.2},
		observed:  []model.Select{{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11}, {0, 1, 3, 4, 6, 7, 9, 10}, {0, 2, 4, 6, 8, 10}},
		diffusion: 0.2, spinUp: 10, duration: 10,
	},
	{
		name: "lotka-volterra", model: model.LotkaVolterra{A: 0.55, B: 0.028, C: 0.84, D: 0.026}, biased: model.LotkaVolterra{A: 0.6, B: 0.028, C: 0.84, D: 0.026},
		start: []float64{30, 6}, spacings: []float64{0.1, 0.5, 1, 2}, observed: []model.Select{{0, 1}, {0}, {1}},
		diffusion: 0.05, duration: 80,
	},
	{
		name: "pendulum", model: model.Pendulum{Frequency: 2, Damping: 0.05}, biased: model.Pendulum{Frequency: 2.1, Damping: 0.05},
		start: []float64{2.2, 0}, spacings: []float64{0.02, 0.1, 0.3, 0.6}, observed: []model.Select{{0, 1}, {0}, {1}},
		diffusion: 0.002, duration: 30,
	},
}

// trial is one twin experiment.
type trial struct {
	label    string
	model    model.Model
	observer model.Select
	// truth has several rows for each of obs, and sampled has the same rows as obs.
	truth, sampled, obs *series.Series
	noise               noise.White
}

// newTrial draws case number seed.
func newTrial(ctx context.Context, seed uint64) (*trial, error) {
	const between = 10
	random := rand.New(rand.NewPCG(seed, 0x5eed))
	s := systems[seed%uint64(len(systems))]
	spacing, level := pick(random, s.spacings), pick(random, []float64{0.01, 0.1, 0.3})
	t := &trial{model: s.model, observer: pick(random, s.observed)}

	nature, settings, fault := s.model, model.SimulateSettings{Source: random}, pick(random, []string{"none", "white", "biased"})
	switch fault {
	case "white":
		settings.Diffusion, settings.Step = s.diffusion, s.spacings[0]/50
	case "biased":
		nature = s.biased
	}
	t.label = fmt.Sprintf("%s, observed %v every %g, noise %g of the spread, model error %s", s.name, t.observer, spacing, level, fault)

	start := make([]float64, len(s.start))
	for i, v := range s.start {
		start[i] = v * (1 + 0.1*random.NormFloat64())
	}
	spun, err := model.Simulate(ctx, nature, start, []float64{0, s.spinUp + 10*spacing*random.Float64()}, nil)
	if err != nil {
		return nil, err
	}
	samples := min(1000, int(s.duration/spacing)) + 1
	times := make([]float64, (samples-1)*between+1)
	for k := range times {
		times[k] = float64(k) * spacing / between
	}
	if t.truth, err = model.Simulate(ctx, nature, spun.Values.RawRowView(1), times, &settings); err != nil {
		return nil, err
	}

	t.sampled = &series.Series{Names: t.truth.Names, Values: mat.NewDense(samples, len(start), nil)}
	clean := &series.Series{Values: mat.NewDense(samples, len(t.observer), nil)}
	for k := range samples {
		t.sampled.Times = append(t.sampled.Times, times[k*between])
		t.sampled.Values.SetRow(k, t.truth.Values.RawRowView(k*between))
		t.observer.Observe(clean.Values.RawRowView(k), 0, t.sampled.Values.RawRowView(k))
	}
	clean.Times = t.sampled.Times
	t.noise.Variance = level * level * stat.Variance(mat.Col(nil, 0, clean.Values), nil)
	t.obs, err = noise.Add(clean, t.noise, random)
	return t, err
}

func pick[T string | float64 | model.Select](random *rand.Rand, from []T) T {
	return from[random.IntN(len(from))]
}
