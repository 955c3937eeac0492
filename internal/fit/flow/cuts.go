package flow

import (
	"cmp"
	"context"
	"math"
	"slices"
	"sort"

	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/calculus/expr"
	"github.com/assim/assim/internal/fit/study"
)

// breakpoint is a time at which the field jumps or has a corner. It is an output of Breaks, or the crossing of a timed switch.
type breakpoint struct {
	expr.Crossing
	output int // of Breaks, or else one of the negative codes
}

// These stand for the output of a breakpoint that a search has found, and of a knot at which a delayed input has a corner.
// One at which it leaps has firstLeap less its place among the delays.
const found, corner, firstLeap = -1, -2, -3

// cut divides a leg into smooth pieces, at one breakpoint or at several that coincide.
type cut struct {
	time float64
	// The field is on a definite side up to before, and from after on.
	before, after float64
	members       []breakpoint
}

// Switch is a time at which the equations jump or have a corner.
type Switch struct {
	// Up to Before and from After on, they are on a definite side of it in spite of rounding. To evaluate them at
	// a switch, take the one of these for the time and the inputs, and any Side in the piece that is meant.
	Time, Before, After float64
}

// Switches lists in order the times of a grid at which the field or the diffusion switches whatever the state,
// at the bound parameters. Those at which an input jumps are nodes, and are not listed.
func (f *Flow) Switches(ctx context.Context, g *Grid) ([]Switch, error) {
	f.findBreaks(g.PointAt(0, make([]float64, len(f.study.States))))
	var all []Switch
	for leg := 1; leg < len(g.Times); leg++ {
		if err := f.cutLeg(ctx, g, leg, max(f.Budget-len(all), 0)); err != nil {
			return nil, &legError{g.Times[leg-1], g.Times[leg], err}
		}
		for _, c := range f.cuts {
			if last := len(all) - 1; last >= 0 && c.before <= all[last].After { // both legs at a node have found it
				all[last].After = max(all[last].After, c.after)
				continue
			}
			all = append(all, Switch{c.time, c.before, c.after})
		}
	}
	return all, nil
}

// findBreaks lists the outputs of Breaks in order of time, given the start of a path.
func (f *Flow) findBreaks(start *study.Point) {
	f.start = *start
	if f.jumps != nil {
		f.jumps.beginRun(&f.start)
	}
	f.breaks.At(&f.start, true)
	f.breakpoints = f.breakpoints[:0]
	for output, t := range f.breaks.Values {
		if valid.Finite(t) {
			f.breakpoints = append(f.breakpoints, breakpoint{expr.Crossing{Time: t, Own: true}, output})
		}
	}
	slices.SortStableFunc(f.breakpoints, inTime)
}

func inTime(a, b breakpoint) int { return cmp.Compare(a.Time-a.Margin, b.Time-b.Margin) }

// breaksIn returns the outputs of Breaks from one time up to another.
func (f *Flow) breaksIn(from, to float64) []breakpoint {
	if len(f.breakpoints) == 0 {
		return nil
	}
	first := func(t float64) int {
		return sort.Search(len(f.breakpoints), func(k int) bool { return f.breakpoints[k].Time >= t })
	}
	return f.breakpoints[first(from):first(to)]
}

// cutLeg sets the cuts of a leg. More crossings than the limit are an error.
func (f *Flow) cutLeg(ctx context.Context, g *Grid, leg, limit int) error {
	from, to := g.Times[leg-1], g.Times[leg]
	points := f.breaksIn(from, to)
	if f.finder != nil && from < to {
		const operationCost = 2e-8
		work := f.finder.Work
		crossings, err := f.finder.Find(ctx, from, to, g.curvesAfter(leg-1), limit)
		f.work += operationCost * float64(f.finder.Work-work)
		if err != nil {
			return err
		}
		f.onLeg = append(f.onLeg[:0], points...)
		for _, c := range crossings {
			switch {
			case c.Time-c.Margin <= from:
				c.Time, c.Margin = from, c.Time+c.Margin-from
			case c.Time+c.Margin >= to: // the next leg has its derivative
				c.Time, c.Margin, c.Own = to, to-c.Time+c.Margin, false
			}
			f.onLeg = append(f.onLeg, breakpoint{c, found})
		}
		points = f.onLeg
		slices.SortStableFunc(points, inTime)
	}
	if f.at.History = g.history; g.history != nil {
		var err error
		if points, err = f.withKnots(points, g, from, to); err != nil {
			return err
		}
	}
	f.cuts = f.cuts[:0]
	for len(points) > 0 {
		f.cuts = append(f.cuts, firstCut(points))
		points = points[len(f.cuts[len(f.cuts)-1].members):]
	}
	return nil
}

// firstCut gathers the first of some breakpoints, and those that rounding cannot tell from it.
func firstCut(points []breakpoint) cut {
	first := points[0]
	c := cut{first.Time, first.Time - first.Margin, first.Time + first.Margin, points[:1]}
	for k := 1; k < len(points); k++ {
		b := points[k]
		if b.Time-b.Margin > c.after+rounding*math.Abs(c.after) {
			break
		}
		c.after, c.members = max(c.after, b.Time+b.Margin), points[:k+1]
		if b.output != found {
			c.time = b.Time
		}
	}
	return c
}

// rounding is the relative error of a time that a few operations have computed.
const rounding = 0x1p-51

// enter readies the field for the piece of a leg that ends at cut k, or at the node after the last cut. It returns its length.
func (f *Flow) enter(g *Grid, leg, k int) (length float64) {
	start, end := g.Times[leg-1], g.Times[leg]
	f.earliest, f.latest = math.Inf(-1), math.Inf(1)
	if k > 0 {
		start = f.cuts[k-1].time
		f.earliest = f.cuts[k-1].after - start
	}
	if k < len(f.cuts) {
		end = f.cuts[k].time
		if before := f.cuts[k].before; before < end {
			f.latest = before - start
		}
	}
	if f.earliest == 0 {
		f.earliest = math.Inf(-1)
	}
	f.origin, f.at.Side = start, start+(end-start)/2
	for i, curve := range g.curvesAfter(leg - 1) {
		f.inputs[i] = curve.Shift(start - g.Times[leg-1])
	}
	return end - start
}

// moveOrigin lets the piece that has been entered begin at another time.
func (f *Flow) moveOrigin(g *Grid, leg int, t float64) {
	if t == f.origin {
		return
	}
	f.earliest, f.latest, f.origin = f.earliest-(t-f.origin), f.latest-(t-f.origin), t
	for i, curve := range g.curvesAfter(leg - 1) {
		f.inputs[i] = curve.Shift(t - g.Times[leg-1])
	}
}
