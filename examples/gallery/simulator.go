package main

import (
	"context"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/plot"

	"github.com/assim/assim/model"
	"github.com/assim/assim/model/series"
	"github.com/assim/assim/oos"
	"github.com/assim/assim/oos/oosplot"
)

// swing moves a damped pendulum by the leapfrog method. It stands for any program that can only step in time.
func swing(x []float64, _, dt float64, p []float64) {
	const steps = 10
	gravity, damping, h := p[0], p[1], dt/steps
	for range steps {
		x[0] += h / 2 * x[1]
		x[1] -= h * (gravity*math.Sin(x[0]) + damping*x[1])
		x[0] += h / 2 * x[1]
	}
}

// simulator fits a model that has no equations and no derivatives.
func simulator(ctx context.Context) (exhibit, error) {
	const rows, dt, gravity, damping, noise = 150, 0.2, 2.0, 0.08, 0.1
	data := &series.Series{Names: []string{"angle"}, Values: mat.NewDense(rows, 1, nil)}
	random, x := rand.New(rand.NewPCG(1, 1)), []float64{2.5, 0}
	for row := range rows {
		data.Times = append(data.Times, dt*float64(row))
		data.Values.Set(row, 0, x[0]+noise*random.NormFloat64())
		swing(x, data.Times[row], dt, []float64{gravity, damping})
	}

	pendulum := model.Simulator{
		N: 2, Names: []string{"angle", "velocity"}, Step: swing,
		Parameters: []model.Param{{Name: "gravity", Value: 1.5}, {Name: "damping", Value: 0.2}},
	}
	study := oos.Study{Model: pendulum, Data: data, Estimate: []oos.Unknown{{Name: "gravity"}, {Name: "damping"}}}
	result, err := oos.Assimilate(ctx, study, nil)

	draw := func() ([]*plot.Plot, error) {
		observed, states, _, err := oosplot.Experiment(ctx, result, 0)
		if err != nil {
			return nil, err
		}
		return append(observed, states[1]), nil
	}
	return exhibit{result, map[string]float64{"gravity": gravity, "damping": damping}, draw}, err
}
