package oosplot

import (
	"cmp"
	"context"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/oos"
)

// profileThreshold is the rise of a profile at the ends of its interval.
const profileThreshold = normalQuantile * normalQuantile / 2

var (
	profileStyle = draw.LineStyle{Color: blue, Width: 1.5}
	waldStyle    = draw.LineStyle{Color: blue, Width: 1.2, Dashes: []vg.Length{1.5, 2.5}}
	fittedStyle  = draw.GlyphStyle{Color: blue, Radius: 2.4, Shape: draw.CircleGlyph{}}
)

// Profile draws the profile likelihood of a parameter of a result of Assimilate, counted from 0 as in
// its Params, with the estimate and the interval. It takes some twenty short fits; see [oos.Inference.Profile].
// [Interval] takes none.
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
	p, err := profileAxes(result, param, samples{values, rises})
	if err != nil {
		return nil, err
	}
	line := &plotter.Line{XYs: smoothed(distinct(pairs(values, rises, 1))), LineStyle: profileStyle}
	p.Add(line)
	p.Legend.Add("profile", line)
	// One height for all makes a flat profile look flat.
	setRange(&p.Y, 0, 2*profileThreshold)
	return p, nil
}

// Interval is [Profile] from the few points that the fit found as it sought the ends of the interval, so it fits nothing.
// Those points are marked. On a side where the fit followed no profile, a dotted line has the curve that gave Wald's interval.
func Interval(result *oos.Result, param int) (*plot.Plot, error) {
	fit, err := requireFit(result)
	if err != nil {
		return nil, err
	}
	if !fit.Complete || fit.Fixed() {
		return nil, fault.Input("the fit has no intervals, since it was cut short or its parameters were fixed")
	}
	count := min(len(result.Params), len(result.Inference.Intervals), len(fit.Params))
	if err := checkIndex("parameter", param, count); err != nil {
		return nil, err
	}
	var all samples
	var sides [2]curve
	marks := markers{style: fittedStyle}
	for side := range sides {
		points := fit.Trace(param, side)
		// What lies far above the plot would only widen it.
		for len(points) > 1 && points[len(points)-2].Rise > 2*profileThreshold {
			points = points[:len(points)-1]
		}
		if side == 0 {
			slices.Reverse(points)
		}
		line := &sides[side]
		if line.style = waldStyle; fit.Params[param].Followed(side) {
			line.style = profileStyle
		}
		for _, point := range points {
			line.times, line.values = append(line.times, point.Value), append(line.values, min(point.Rise, largest))
			if point.Fitted {
				marks.times, marks.values = append(marks.times, point.Value), append(marks.values, point.Rise)
			}
		}
		all.times, all.values = append(all.times, line.times...), append(all.values, line.values...)
	}
	p, err := profileAxes(result, param, all)
	if err != nil {
		return nil, err
	}
	p.Add(sides[0], sides[1], marks)
	// A grid shows the longest legend, so that one has every kind of line.
	wald := !fit.Params[param].Followed(0) || !fit.Params[param].Followed(1)
	p.Legend.Add("profile", curve{style: profileStyle})
	if wald || len(marks.times) > 0 {
		p.Legend.Add("a fitted point", marks)
	}
	if wald {
		p.Legend.Add("curvature alone", curve{style: waldStyle})
	}
	setRange(&p.Y, 0, 1.5*profileThreshold)
	return p, nil
}

// profileAxes returns a plot with room for a profile, and with the estimate, the interval and its threshold.
func profileAxes(result *oos.Result, param int, profile samples) (*plot.Plot, error) {
	values := profile.times
	if err := cmp.Or(drawable("the profile's values", values, false), drawable("the profile", profile.values, false)); err != nil {
		return nil, err
	}
	estimate := result.Params[param]
	p := New(estimate.Name, "rise of −ln likelihood")
	low, high := extent(values, []float64{estimate.Value})
	setRange(&p.X, low, high)
	// A profile that runs down to zero has points at any small size. Only an estimate that is far below the top needs decades.
	if least := leastPositive(values); low >= 0 && high > manyDecades*least && high > 5*estimate.Value && estimate.Value > 0 {
		setLogarithmic(&p.X, low, high, least)
	}
	ends := result.Inference.Intervals[param]
	interval := shade{stretches{{max(ends[0], p.X.Min), min(ends[1], p.X.Max)}}, intervalColour}
	mark, limit := rule{estimate.Value, draw.LineStyle{Color: vermilion, Width: 1}}, levels{[]float64{profileThreshold}, guideStyle}
	p.Add(interval, limit, mark)
	p.Legend.Add("estimate", mark)
	p.Legend.Add("95% interval", interval)
	p.Legend.Add("its threshold", limit)
	return p, nil
}

// distinct drops the points that a bound has held at the value of the one before.
func distinct(points plotter.XYs) plotter.XYs {
	return slices.CompactFunc(points, func(a, b plotter.XY) bool { return !resolved(min(a.X, b.X), max(a.X, b.X)) })
}
