package oosplot

import (
	"context"
	"fmt"
	"image/color"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg/draw"

	"github.com/assim/assim/internal/fit/predict"
	"github.com/assim/assim/oos"
)

// PredictiveCheck returns the visual predictive check of a population, with a plot for each observed column that has values.
// Its lines are the median and two outer percentiles of the measurements over time. Its bands hold those of 95% of the
// studies that the fit simulates with new subjects. A study without random effects, or with an unknown first state, has no plots.
func PredictiveCheck(ctx context.Context, result *oos.Result) ([]*plot.Plot, error) {
	fit, err := requireFit(result)
	if err != nil || fit.Effects == nil || len(fit.Free) > 0 {
		return nil, err
	}
	model, err := fit.Saved(ctx, fit.Amounts(fit.Mode))
	if err != nil {
		return nil, err
	}
	checks, err := predict.Checks(ctx, fit.Study, model)
	if err != nil {
		return nil, err
	}
	var plots []*plot.Plot
	for column, check := range checks {
		if len(check.Centres) == 0 {
			continue
		}
		p := New("time", fit.Study.Columns[column].Name)
		if err := addCheck(p, check); err != nil {
			return nil, err
		}
		plots = append(plots, p)
	}
	return plots, nil
}

func addCheck(p *plot.Plot, c predict.Check) error {
	all := slices.Concat(c.Values, slices.Concat(c.Low[:]...), slices.Concat(c.High[:]...))
	if err := drawable("the predictive check", all, true); err != nil {
		return err
	}
	data := markers{samples{c.Times, c.Values}, draw.GlyphStyle{Color: color.Gray{150}, Radius: 1.2, Shape: draw.CircleGlyph{}}}
	p.Add(data)
	p.Legend.Add("data", data)
	first, last := extent(c.Times)
	// A lone bin is drawn from the first value to the last.
	times := slices.Concat([]float64{first}, c.Centres, []float64{last})
	extended := func(values []float64) []float64 { return slices.Concat(values[:1], values, values[len(values)-1:]) }
	if len(c.Centres) > 1 {
		times, extended = c.Centres, slices.Clone
	}
	var lines []plot.Plotter
	for _, level := range []int{0, 2, 1} {
		name, style, colour := fmt.Sprintf("%g%% and %g%%", 100*c.Tail, 100-100*c.Tail), guideStyle, bandColour
		if style.Width = 1.2; level == 1 {
			name, style.Dashes, colour = "median", nil, color.NRGBA{vermilion.R, vermilion.G, vermilion.B, 90}
		}
		simulated := band{times, extended(c.Low[level]), extended(c.High[level]), colour}
		observed := curve{samples{times, extended(c.Observed[level])}, style}
		p.Add(simulated)
		if lines = append(lines, observed); level > 0 {
			p.Legend.Add(name, observed)
			p.Legend.Add("simulated", simulated)
		}
	}
	p.Add(lines...)
	setRange(&p.X, first, last)
	low, high := extent(all)
	setRange(&p.Y, low, high)
	return nil
}
