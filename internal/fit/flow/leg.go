package flow

import (
	"cmp"
	"context"
	"slices"
	"sort"

	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/calculus/ode"
	"github.com/assim/assim/internal/fit/study"
)

// crossing says what is wanted of the legs.
type crossing struct {
	ctx       context.Context // may be nil
	linearise bool
	diffused  bool
	sources   [][]float64
	plans     [][]ode.Plan // where to record the steps, or to read them for a replay
	replay    bool
}

// breakpoint is a time at which the field jumps, with the output of Breaks that gives it.
type breakpoint struct {
	time   float64
	output int
}

func (f *Flow) findBreaks(at *study.Point) {
	f.breaks.At(at, true)
	f.breakpoints = f.breakpoints[:0]
	for output, t := range f.breaks.Values {
		if valid.Finite(t) {
			f.breakpoints = append(f.breakpoints, breakpoint{t, output})
		}
	}
	slices.SortStableFunc(f.breakpoints, func(a, b breakpoint) int { return cmp.Compare(a.time, b.time) })
	f.breakpoints = slices.CompactFunc(f.breakpoints, func(a, b breakpoint) bool { return a.time == b.time })
}

// cross carries x over a leg, and sets what else is wanted of it, piece by piece between breakpoints.
func (f *Flow) cross(p *Path, leg int, how crossing, x []float64) error {
	from, to := p.Grid.Times[leg-1], p.Grid.Times[leg]
	piece := ode.Leg{X: x, Sources: how.sources, Pooled: f.Pooled, Diffused: how.diffused, Context: how.ctx}
	if how.linearise {
		piece.Columns, piece.S, piece.Forced = len(f.columns), f.tangent, true
		clear(f.tangent)
		for i := range x {
			f.tangent[i*piece.Columns+i] = 1
		}
	}
	if len(how.sources) > 0 || how.diffused {
		piece.C = block(p.covariances, leg, p.blocks*p.Dim*p.Dim)
	}
	breaks := f.breaksIn(from, to)
	plans := how.plansFor(leg, len(breaks)+1)
	for k, start := 0, from; k <= len(breaks); k++ {
		end := to
		if k < len(breaks) {
			end = breaks[k].time
		}
		f.enter(p.Grid, leg, start, end)
		if k > 0 && how.linearise {
			f.addJump(breaks[k-1], x)
		}
		piece.Length, start = end-start, end
		if plans != nil {
			piece.Plan, piece.Replay = &plans[k], how.replay
		}
		if err := f.integrator.Advance(&piece); err != nil {
			return err
		}
	}
	f.finish(p, leg, how.linearise, x)
	return nil
}

// breaksIn returns the breakpoints from one time up to another.
func (f *Flow) breaksIn(from, to float64) []breakpoint {
	if len(f.breakpoints) == 0 {
		return nil
	}
	first := func(t float64) int {
		return sort.Search(len(f.breakpoints), func(k int) bool { return f.breakpoints[k].time >= t })
	}
	return f.breakpoints[first(from):first(to)]
}

// plansFor returns a plan for each piece of a leg, or nil. A leg with breakpoints
// is never replayed, since they move, and a piece may then vanish or appear.
func (how crossing) plansFor(leg, pieces int) []ode.Plan {
	switch {
	case how.plans == nil:
		return nil
	case pieces > 1 && !how.replay:
		how.plans[leg] = nil
	case how.plans[leg] == nil && !how.replay:
		how.plans[leg] = make([]ode.Plan, 1)
	}
	if pieces > 1 {
		return nil
	}
	return how.plans[leg]
}

// enter readies the field for a piece of a leg.
func (f *Flow) enter(g *Grid, leg int, start, end float64) {
	f.origin, f.at.Side = start, start+(end-start)/2
	for i, curve := range g.curvesAfter(leg - 1) {
		f.inputs[i] = curve.Shift(start - g.Times[leg-1])
	}
}

// addJump adds what a moving breakpoint does to the derivative: the jump of the field times its own derivative.
func (f *Flow) addJump(b breakpoint, x []float64) {
	after := f.at.Side
	// Any time since the last breakpoint will do for the side before, if rounding cannot confuse it.
	f.at.Side = b.time - (after - b.time)
	if earlier := f.breaksIn(f.at.Side, b.time); len(earlier) > 0 {
		f.at.Side = (earlier[len(earlier)-1].time + b.time) / 2
	}
	f.field(f.before, 0, x)
	f.at.Side = after
	f.field(f.Field.Values, 0, x)
	for k, entry := range f.breaks.Pattern {
		if entry[0] != b.output {
			continue
		}
		column, _ := slices.BinarySearch(f.columns, entry[1])
		for i, rate := range f.before {
			f.tangent[i*len(f.columns)+column] += (rate - f.Field.Values[i]) * f.breaks.Entries[k]
		}
	}
}

// finish stores the derivative of a leg. A positive state that ends below zero is put at zero, whatever its start.
func (f *Flow) finish(p *Path, leg int, linearise bool, x []float64) {
	for _, i := range f.positive {
		if x[i] < 0 {
			x[i] = 0
			clear(block(f.tangent, i, len(f.columns)))
		}
	}
	for i := 0; linearise && i < len(x); i++ {
		row := block(p.Jacobian(leg), i, p.Width)
		for k, v := range block(f.tangent, i, len(f.columns)) {
			row[f.columns[k]] = v
		}
	}
}
