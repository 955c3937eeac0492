package oosplot

import (
	"cmp"
	"context"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg/draw"

	"github.com/assim/assim/oos"
)

// Residuals draws those of one observed column, counted from 0, of a result of Assimilate, against
// time and for all experiments together. If the study is right, they are about standard normal and show no pattern.
// Model error makes them smaller, since the fit then follows a part of the noise.
func Residuals(result *oos.Result, column int) (*plot.Plot, error) {
	in, err := inferenceOf(result)
	if err != nil {
		return nil, err
	}
	table := in.Residuals
	if err := checkIndex("observed column", column, len(table.Names)); err != nil {
		return nil, err
	}
	rows := make([]int, len(table.Times))
	for k := range rows {
		rows[k] = k
	}
	slices.SortFunc(rows, func(a, b int) int { return cmp.Compare(table.Times[a], table.Times[b]) })
	var residuals samples
	for _, k := range rows {
		residuals.times = append(residuals.times, table.Times[k])
		residuals.values = append(residuals.values, table.Values.At(k, column))
	}
	if err := drawable("the residuals", residuals.values, true); err != nil {
		return nil, err
	}

	p := timePlot(in.Experiments[0].Outputs, column, "column")
	p.Title.Text, p.Y.Label.Text = columnLabel(p.Y.Label.Text), "standardised residual"
	limits := levels{[]float64{-normalQuantile, normalQuantile}, guideStyle}
	p.Add(zeroLine, limits, dots{residuals})
	p.Legend.Add("residuals", dots{})
	p.Legend.Add("95% of the noise", limits)
	setTimeAxis(&p.X, residuals.times[0], slices.Compact(slices.Clone(residuals.times)))
	low, high := extent(residuals.values, limits.heights)
	setRange(&p.Y, min(low, -high), max(high, -low))
	return p, nil
}

// Profile draws the profile likelihood of a parameter of a result of Assimilate, counted from 0 as in
// its Params, with the estimate and the interval. It takes some twenty short fits; see [oos.Inference.Profile].
func Profile(ctx context.Context, result *oos.Result, param int) (*plot.Plot, error) {
	in, err := inferenceOf(result)
	if err != nil {
		return nil, err
	}
	if err := checkIndex("parameter", param, min(len(result.Params), len(in.Intervals))); err != nil {
		return nil, err
	}
	values, rises, err := in.Profile(ctx, param)
	if err != nil {
		return nil, err
	}
	if err := cmp.Or(drawable("the profile's values", values, false), drawable("the profile", rises, false)); err != nil {
		return nil, err
	}

	estimate := result.Params[param]
	p := New(estimate.Name, "rise of −ln likelihood")
	low, high := extent(values, []float64{estimate.Value})
	setRange(&p.X, low, high)
	if low >= 0 && high > manyDecades*leastPositive(values) {
		setLogarithmic(&p.X, low, high, leastPositive(values))
	}
	const threshold = normalQuantile * normalQuantile / 2
	ends := in.Intervals[param]
	interval := shade{stretches{{max(ends[0], p.X.Min), min(ends[1], p.X.Max)}}, bandColour}
	mark, limit := rule{estimate.Value, draw.LineStyle{Color: vermilion, Width: 1}}, levels{[]float64{threshold}, guideStyle}
	line := &plotter.Line{XYs: smoothed(distinct(pairs(values, rises, 1))), LineStyle: draw.LineStyle{Color: blue, Width: 1.5}}
	p.Add(interval, limit, mark, line)
	p.Legend.Add("profile", line)
	p.Legend.Add("estimate", mark)
	p.Legend.Add("95% interval", interval)
	p.Legend.Add("its threshold", limit)
	// One height for all makes a flat profile look flat.
	setRange(&p.Y, 0, 2*threshold)
	return p, nil
}

// distinct drops the points that a bound has held at the value of the one before.
func distinct(points plotter.XYs) plotter.XYs {
	return slices.CompactFunc(points, func(a, b plotter.XY) bool { return !resolved(min(a.X, b.X), max(a.X, b.X)) })
}
