package oosplot

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg/draw"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/oos"
)

// ErrorAgainstState draws the model error in the equation of one state against the value of any state, for all
// experiments of a result of Assimilate. Both count from 0.
// A line joins local means, and a shape in it is a term that the equation lacks.
func ErrorAgainstState(result *oos.Result, equation, state int) (*plot.Plot, error) {
	in, err := inferenceOf(result)
	if err != nil {
		return nil, err
	}
	names := in.Experiments[0].States.Names
	if err := cmp.Or(checkIndex("state", equation, len(names)), checkIndex("state", state, len(names))); err != nil {
		return nil, err
	}
	var pairs [][2]float64
	for _, e := range in.Experiments {
		for k := 1; k < len(e.States.Times); k++ {
			// The error is a mean between two times, so it belongs to the state midway.
			x, rate := (e.States.Values.At(k-1, state)+e.States.Values.At(k, state))/2, e.ModelError.Values.At(k, equation)
			if math.Abs(x) <= largest && math.Abs(rate) <= largest {
				pairs = append(pairs, [2]float64{x, rate})
			}
		}
	}
	if len(pairs) == 0 {
		return nil, fault.Input("the fit has no model error between its times")
	}
	slices.SortFunc(pairs, func(a, b [2]float64) int { return cmp.Compare(a[0], b[0]) })
	var points, means samples
	for _, pair := range pairs {
		points.times, points.values = append(points.times, pair[0]), append(points.values, pair[1])
	}
	const mostGroups = 24
	groups := min(int(math.Sqrt(float64(len(pairs)))), mostGroups)
	for k := range groups {
		from, to := k*len(pairs)/groups, (k+1)*len(pairs)/groups
		means.times = append(means.times, stat.Mean(points.times[from:to], nil))
		means.values = append(means.values, stat.Mean(points.values[from:to], nil))
	}
	p := New(names[state], "error in "+names[equation]+"'")
	line := curve{means, draw.LineStyle{Color: vermilion, Width: 1.6}}
	p.Add(zeroLine, dots{points}, line)
	p.Legend.Add("local mean", line)
	low, high := extent(points.times)
	setRange(&p.X, low, high)
	low, high = extent(points.values, []float64{0})
	setRange(&p.Y, low, high)
	return p, nil
}
