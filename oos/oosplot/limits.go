package oosplot

import (
	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/assim/assim/internal/fit/study"
)

// limitGlyph is an open triangle round the dot of a limit. It points to the side on which the value lies.
type limitGlyph study.Side

func (g limitGlyph) DrawGlyph(c *draw.Canvas, style draw.GlyphStyle, at vg.Point) {
	up, half := vg.Length(g)*style.Radius, 0.87*style.Radius
	tip := vg.Point{X: at.X, Y: at.Y + up}
	corners := []vg.Point{tip, {X: at.X - half, Y: at.Y - up/2}, {X: at.X + half, Y: at.Y - up/2}, tip}
	c.StrokeLines(draw.LineStyle{Color: style.Color, Width: 0.7}, corners)
}

// limits holds the places of censored values, by their side.
type limits map[study.Side]samples

func (l limits) add(side study.Side, x, y float64) {
	if side != study.Measured {
		l[side] = samples{append(l[side].times, x), append(l[side].values, y)}
	}
}

func (l limits) addTo(p *plot.Plot) {
	for _, side := range []study.Side{study.Below, study.Above} {
		if points, found := l[side]; found {
			p.Add(markers{points, draw.GlyphStyle{Color: dotStyle.Color, Radius: 5.5, Shape: limitGlyph(side)}})
		}
	}
}

// limitsOf returns the censored values of a column in the experiment.
func (v *view) limitsOf(column int) limits {
	found, columns := limits{}, len(v.fit.Study.Columns)
	for _, e := range v.fit.Study.Experiments {
		for k := 0; e.Sides != nil && e.Label == v.coarse.Experiment && k < len(e.Times); k++ {
			found.add(e.Sides[k*columns+column], e.Times[k], e.Values[k*columns+column])
		}
	}
	return found
}
