package main

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/plot"

	"github.com/assim/assim/model/series"
	"github.com/assim/assim/oos"
	"github.com/assim/assim/oos/oosplot"
)

// filter fits the building on five days, and then follows the hidden temperature of its walls as each later row arrives.
func filter(ctx context.Context) (exhibit, error) {
	const fittedRows = 5 * 24
	study, truth, err := readStudy("building")
	if err != nil {
		return exhibit{}, err
	}
	whole := study.Table
	first := mat.DenseCopyOf(whole.Values.Slice(0, fittedRows, 0, len(whole.Names)))
	study.Table = &series.Table{Times: whole.Times[:fittedRows], Names: whole.Names, Values: first}
	result, err := oos.Assimilate(ctx, study, nil)
	if err != nil {
		return exhibit{}, err
	}
	fitted, err := result.Inference.Fitted(ctx)
	if err != nil {
		return exhibit{}, err
	}
	running, err := fitted.Filter("", true)
	if err != nil {
		return exhibit{}, err
	}

	var walls []float64
	var ends [][2]float64
	mean, covariance := make([]float64, 2), make([]float64, 4)
	for row := fittedRows; row < len(whole.Times); row++ {
		cell := func(name string) float64 { return whole.Values.At(row, slices.Index(whole.Names, name)) }
		inputs, values := []float64{cell("heater"), cell("outside")}, []float64{cell("inside")}
		if err := running.Step(ctx, whole.Times[row], inputs, values); err != nil {
			return exhibit{}, err
		}
		if err := running.State(mean, covariance); err != nil {
			return exhibit{}, err
		}
		reach := 1.96 * math.Sqrt(covariance[3])
		walls, ends = append(walls, mean[1]), append(ends, [2]float64{mean[1] - reach, mean[1] + reach})
	}

	draw := func() ([]*plot.Plot, error) {
		_, states, _, err := oosplot.Experiment(ctx, result, 0)
		if err != nil {
			return nil, err
		}
		addBand(states[1], "filter", whole.Times[fittedRows:], walls, ends)
		return states[1:], nil
	}
	return exhibit{result, truth, draw}, nil
}
