package main

import (
	"context"
	"errors"
	"image/color"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg/draw"

	"github.com/assim/assim/oos"
	"github.com/assim/assim/oos/oosplot"
)

// spring fits a model that lacks a term. Its k is not the true one, as it stands in for that term.
func spring(ctx context.Context) (exhibit, error) {
	shown, err := fromText("spring", springFigure)(ctx)
	delete(shown.truth, "k")
	return shown, err
}

// springFigure draws the fit with a forecast, and the model error against the position.
func springFigure(ctx context.Context, result *oos.Result) ([]*plot.Plot, error) {
	const position, velocity = 0, 1
	panels, fitErr := outputs(ctx, result)
	shape, shapeErr := oosplot.ErrorAgainstState(result, velocity, position)
	if err := errors.Join(fitErr, shapeErr); err != nil {
		return nil, err
	}
	panels[0].Title.Text = "The fit of a linear spring, and a forecast from t = 40"
	shape.Title.Text = "Its model error has the shape of the missing term"
	return []*plot.Plot{panels[0], shape}, addForecast(ctx, panels[0], result)
}

func addForecast(ctx context.Context, p *plot.Plot, result *oos.Result) error {
	fitted, err := result.Inference.Fitted(ctx)
	if err != nil {
		return err
	}
	file, err := studies.Open("studies/spring-later.csv")
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }()
	later, err := fitted.ReadTable(file, nil)
	if err != nil {
		return err
	}
	forecast, err := fitted.Predict(ctx, later, &oos.PredictSettings{Continue: true})
	if err != nil {
		return err
	}
	predicted := forecast.Columns["position"]
	addBand(p, "forecast", forecast.Times, predicted.Median, predicted.Range)
	measured := &plotter.Scatter{GlyphStyle: draw.GlyphStyle{Color: color.Black, Radius: 1.8, Shape: draw.RingGlyph{}}}
	for row, t := range later.Times {
		measured.XYs = append(measured.XYs, plotter.XY{X: t, Y: later.Values.At(row, slices.Index(later.Names, "position"))})
	}
	p.Add(measured)
	p.Legend.Add("later data", measured)
	return nil
}

// addBand draws a curve with a shaded band about it.
func addBand(p *plot.Plot, name string, times, middle []float64, ends [][2]float64) {
	curve := &plotter.Line{LineStyle: draw.LineStyle{Color: color.NRGBA{R: 213, G: 94, A: 255}, Width: 1.5}}
	outline := make(plotter.XYs, 2*len(times))
	for k, t := range times {
		curve.XYs = append(curve.XYs, plotter.XY{X: t, Y: middle[k]})
		outline[k], outline[len(outline)-1-k] = plotter.XY{X: t, Y: ends[k][0]}, plotter.XY{X: t, Y: ends[k][1]}
	}
	band := &plotter.Polygon{XYs: []plotter.XYs{outline}, Color: color.NRGBA{R: 213, G: 94, A: 50}}
	band.LineStyle.Color = color.Transparent
	p.Add(band, curve)
	p.Legend.Add(name, band, curve)
}
