package oosplot

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg/draw"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/member"
	"github.com/assim/assim/internal/fit/display"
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

// Predicted draws the observed values of a result of Assimilate against what the fit gives for them, for all experiments together.
// There is a plot for each column, or for each family of columns. Its axes are logarithmic if the noise is lognormal.
func Predicted(result *oos.Result) ([]*plot.Plot, error) {
	fit, err := requireFit(result)
	if err != nil {
		return nil, err
	}
	values, err := fit.Values()
	if err != nil {
		return nil, err
	}
	type group struct {
		name        string
		logarithmic bool
	}
	var groups []group
	pooled := map[group][]display.Value{}
	for c, column := range fit.Study.Columns {
		family, _ := member.Split(column.Name)
		g := group{columnLabel(cmp.Or(column.Family, family)), column.Noise.Logarithmic()}
		if pooled[g] == nil && len(values[c]) > 0 {
			groups = append(groups, g)
		}
		pooled[g] = append(pooled[g], values[c]...)
	}
	var plots []*plot.Plot
	for _, g := range groups {
		slices.SortFunc(pooled[g], func(a, b display.Value) int { return cmp.Compare(a.Fitted, b.Fitted) })
		var points samples
		censored := limits{}
		for _, v := range pooled[g] {
			censored.add(v.Side, v.Fitted, v.Observed)
			points.times, points.values = append(points.times, v.Fitted), append(points.values, v.Observed)
		}
		if err := cmp.Or(drawable("the fit", points.times, false), drawable("the data", points.values, false)); err != nil {
			return nil, err
		}
		plots = append(plots, againstDiagonal(g.name, points, g.logarithmic))
		censored.addTo(plots[len(plots)-1])
	}
	return plots, nil
}

func againstDiagonal(name string, points samples, logarithmic bool) *plot.Plot {
	p := New("predicted "+name, "observed "+name)
	low, high := extent(points.times, points.values)
	for _, axis := range []*plot.Axis{&p.X, &p.Y} {
		if setRange(axis, low, high); logarithmic && low > 0 {
			setPositiveRange(axis, low, high)
		}
	}
	ends := []float64{p.X.Min, p.X.Max}
	diagonal := curve{samples{ends, ends}, draw.LineStyle{Color: blue, Width: 1}}
	p.Add(dots{points}, diagonal)
	p.Legend.Add("observations", dots{})
	p.Legend.Add("equality", diagonal)
	return p
}

// Starts draws how far above the best each start of the search ended, in order.
// A level run at zero means that the best fit was found again and again.
func Starts(result *oos.Result) (*plot.Plot, error) {
	in, err := inferenceOf(result)
	if err != nil {
		return nil, err
	}
	ends := slices.DeleteFunc(slices.Sorted(slices.Values(in.Starts)), func(nll float64) bool { return !(math.Abs(nll) < largest) })
	if len(ends) == 0 {
		return nil, fault.Input("no start of the search ended with a likelihood")
	}
	var gaps samples
	for k, nll := range ends {
		gaps.times, gaps.values = append(gaps.times, float64(k+1)), append(gaps.values, nll-ends[0])
	}
	p := New("starts, in order of their fit", "−ln likelihood above the best")
	limit := levels{[]float64{profileThreshold}, guideStyle}
	marks := markers{gaps, draw.GlyphStyle{Color: blue, Radius: 2.5, Shape: draw.CircleGlyph{}}}
	p.Add(zeroLine, limit, marks)
	p.Legend.Add("end of a start", marks)
	p.Legend.Add("95% threshold", limit)
	setRange(&p.X, 0.8, float64(len(in.Starts))+0.2)
	p.X.Tick.Marker = plot.TickerFunc(wholeTicks)
	const knee = 0.3 // smaller differences of log-likelihood mean nothing
	setLogarithmic(&p.Y, -knee/2, 1.5*max(gaps.values[len(ends)-1], 10), knee)
	return p, nil
}
