package main

import (
	"context"
	"errors"
	"math/rand/v2"
	"os"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/examples/internal/twin"
	"github.com/assim/assim/model"
	"github.com/assim/assim/model/series"
	"github.com/assim/assim/noise"
)

// paperCase returns the search on one of the paper's experiments.
func (b *bench) paperCase(ctx context.Context, settings *twin.Settings) (task, error) {
	e, err := twin.New(ctx, settings)
	if err != nil {
		return task{}, err
	}
	return b.store(e.Observations, task{Dim: e.Model.N, Variance: e.Noise.Variance})
}

// randomCase returns the search on a run of the model with white model noise. Every
// component is observed, with noise of variance 1 at the paper's spacing.
func (b *bench) randomCase(ctx context.Context, dim, samples int) (task, error) {
	const intensity = 0.5
	random, m, start := rand.New(rand.NewPCG(1, 2)), modelOf(dim), make([]float64, dim)
	for i := range start {
		start[i] = 3 + 5*random.NormFloat64()
	}
	spun, err := model.Simulate(ctx, m, start, []float64{0, 3}, &model.SimulateSettings{Step: twin.Spacing})
	if err != nil {
		return task{}, err
	}
	times := floats.Span(make([]float64, samples), 0, twin.Spacing*float64(samples-1))
	truth, err := model.Simulate(ctx, m, spun.Values.RawRowView(1), times, &model.SimulateSettings{Step: twin.Spacing / 50, Diffusion: intensity, Source: random})
	if err != nil {
		return task{}, err
	}
	obs, err := noise.Add(truth, noise.White{Variance: 1}, random)
	if err != nil {
		return task{}, err
	}
	return b.store(obs, task{Dim: dim, Variance: 1})
}

// store writes the observations for a task, which reads them as the peers do.
func (b *bench) store(obs *series.Series, t task) (task, error) {
	file, err := os.CreateTemp(b.folder, "*.csv")
	if err != nil {
		return t, err
	}
	t.File = file.Name()
	return t, errors.Join(series.WriteCSV(file, obs), file.Close())
}
