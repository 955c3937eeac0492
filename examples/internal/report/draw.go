package report

import (
	"image/color"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// The colours of package oosplot.
var (
	Blue      = color.NRGBA{0, 114, 178, 255}
	Vermilion = color.NRGBA{213, 94, 0, 255}
	Green     = color.NRGBA{0, 158, 115, 255}
)

// Line adds a line and its legend entry.
func Line(p *plot.Plot, name string, colour color.Color, points plotter.XYs) {
	line := &plotter.Line{XYs: points, LineStyle: draw.LineStyle{Color: colour, Width: 1.5}}
	p.Add(line)
	p.Legend.Add(name, line)
}

// Guide adds a dashed line and its legend entry.
func Guide(p *plot.Plot, name string, points plotter.XYs) {
	line := &plotter.Line{XYs: points, LineStyle: draw.LineStyle{Color: color.Gray{70}, Width: 0.8, Dashes: []vg.Length{4, 3}}}
	p.Add(line)
	p.Legend.Add(name, line)
}

// Points adds markers and their legend entry.
func Points(p *plot.Plot, name string, colour color.Color, shape draw.GlyphDrawer, points plotter.XYs) {
	marks := &plotter.Scatter{XYs: points, GlyphStyle: draw.GlyphStyle{Color: colour, Radius: 3.5, Shape: shape}}
	p.Add(marks)
	p.Legend.Add(name, marks)
}
