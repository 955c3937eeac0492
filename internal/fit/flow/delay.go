package flow

import (
	"math"
	"slices"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/calculus/expr"
)

// recordHistory keeps the course of the delayed inputs, from row to row.
func (g *Grid) recordHistory() {
	times := g.Experiment.Times
	if len(times) == 0 {
		return
	}
	g.history = g.Study.NewHistory(times[0], g.RowInputs(0))
	for row := 1; g.history != nil && row < len(times); row++ {
		g.history.Extend(g.Study, times[row], g.RowInputs(row), g.curvesAfter(g.Node[row-1]))
	}
}

var errDelay = fault.New(fault.ErrNonFinite, "the delay of an input is not finite; bound its parameters")

// withKnots returns some breakpoints of a leg in order, together with the shifted knots of the delayed inputs.
func (f *Flow) withKnots(points []breakpoint, g *Grid, from, to float64) ([]breakpoint, error) {
	h := g.history
	f.delays.Update(h)
	f.knots = append(f.knots[:0], points...)
	for k, d := range f.delays.All {
		if !valid.Finite(d.Value) {
			return nil, errDelay
		}
		knots := h.Signals[d.Input].Knots
		for knot := max(h.KnotAt(d.Input, from, d.Value)-1, 0); knot < len(knots) && knots[knot]+d.Value < to; knot++ {
			t, output := knots[knot]+d.Value, corner
			if h.Leaps(d.Input, knot) {
				output = firstLeap - k
			}
			// A corner at a node needs no cut, but a leap has a derivative.
			if blur := blurOf(t, d.Value); t >= from && (output != corner || t > from+blur && t < to-blur) {
				f.knots = append(f.knots, breakpoint{expr.Crossing{Time: t, Own: true}, output})
			}
		}
	}
	slices.SortStableFunc(f.knots, inTime)
	return f.knots, nil
}

// sideBeforeKnot moves a time, if need be, to where the delayed inputs are plainly on their last curves before a cut.
func (f *Flow) sideBeforeKnot(side float64, c cut) float64 {
	h := f.at.History
	for _, d := range f.delays.All {
		plainly := c.before - blurOf(c.time, d.Value)
		if knot := h.KnotAt(d.Input, plainly, d.Value); knot >= 0 {
			side = max(side, (h.Signals[d.Input].Knots[knot]+d.Value+plainly)/2)
		}
		side = math.Min(side, plainly)
	}
	return side
}
