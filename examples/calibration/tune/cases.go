package main

import (
	"context"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/model"
	"github.com/assim/assim/model/series"
	"github.com/assim/assim/noise"
	"github.com/assim/assim/oos"
)

// experiment is a model with white model error, whose first component is observed.
type experiment struct {
	name  string
	model model.ParamFunc
	start []float64
	// step is the spacing of the samples, diffusion the intensity of the model error, and noise a standard deviation.
	step, diffusion, noise float64
}

func family(dim int, f func(dst, x, p []float64), params ...model.Param) model.ParamFunc {
	return model.ParamFunc{N: dim, Parameters: params, F: func(dst []float64, _ float64, x, p []float64) { f(dst, x, p) }}
}

var experiments = []experiment{
	{
		name: "decay", start: []float64{0}, step: 0.1, diffusion: 1, noise: 0.3,
		model: family(1, func(dst, x, p []float64) { dst[0] = -p[0] * x[0] }, model.Param{Name: "rate", Value: 1}),
	},
	{
		name: "pendulum", start: []float64{1, 0}, step: 0.2, diffusion: 0.05, noise: 0.2,
		model: family(2, func(dst, x, p []float64) { dst[0], dst[1] = x[1], -math.Sin(x[0])-p[0]*x[1] },
			model.Param{Name: "damping", Value: 0.3}),
	},
	{
		name: "logistic", start: []float64{2}, step: 0.2, diffusion: 0.1, noise: 0.4,
		model: family(1, func(dst, x, p []float64) { dst[0] = p[0] * x[0] * (1 - x[0]/p[1]) },
			model.Param{Name: "growth", Value: 0.5}, model.Param{Name: "capacity", Value: 10}),
	},
	{
		name: "double well", start: []float64{1}, step: 0.1, diffusion: 0.5, noise: 0.2,
		model: family(1, func(dst, x, p []float64) { dst[0] = p[0]*x[0] - p[1]*x[0]*x[0]*x[0] },
			model.Param{Name: "a", Value: 1}, model.Param{Name: "b", Value: 1}),
	},
}

// observe simulates the experiment. Neighbouring values of the noise have the given correlation.
func (e experiment) observe(ctx context.Context, samples int, correlation float64, random *rand.Rand) (*series.Series, error) {
	times := floats.Span(make([]float64, samples), 0, e.step*float64(samples-1))
	settings := &model.SimulateSettings{Step: e.step / 50, Diffusion: e.diffusion, Source: random}
	truth, err := model.Simulate(ctx, e.model, e.start, times, settings)
	if err != nil {
		return nil, err
	}
	values, disturbance := mat.Col(nil, 0, truth.Values), random.NormFloat64()
	for k := range values {
		values[k] += e.noise * disturbance
		disturbance = correlation*disturbance + math.Sqrt(1-correlation*correlation)*random.NormFloat64()
	}
	return &series.Series{Times: times, Values: mat.NewDense(samples, 1, values)}, nil
}

// criterion is Cp, told the noise's variance, in even runs, and GCV in odd ones.
func (e experiment) criterion(run int) oos.Criterion {
	if run%2 == 1 {
		return oos.GCV{}
	}
	return oos.Cp{Noise: noise.White{Variance: e.noise * e.noise}}
}
