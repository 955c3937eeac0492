package flow

import (
	"slices"

	"github.com/assim/assim/internal/calculus/ode"
	"github.com/assim/assim/internal/calculus/spline"
)

// strides lets single shooting cross many legs as one, so that close rows do not each cost a step.
type strides struct {
	// striding says that the field allows it. It must be smooth and must not read the time,
	// lest a long step miss a pulse that steps from row to row would meet.
	striding bool
	samples  ode.Samples
}

// sampledLegs of a stride cost as much Work as one leg by itself.
const sampledLegs = 8

func (f *Flow) canStride() bool {
	smooth := !f.study.Field.Switches() && f.finder == nil && len(f.positive) == 0
	return f.reducer != nil && f.reducer.Autonomous() && smooth && f.linear == nil
}

// crossFrom crosses a leg from its node, and in single shooting perhaps some after it. It returns the last that it has completed.
func (f *Flow) crossFrom(p *Path, leg int, how crossing) (reached int, err error) {
	if err := how.ctx.Err(); err != nil {
		return leg - 1, err
	}
	if how.solving {
		if last := f.strideEnd(p.Grid, leg); last > leg {
			return f.stride(p, leg, last, how)
		}
	}
	how.arrived = p.End(leg - 1)
	if how.guide != nil {
		if err := f.jumps.crossSteered(p, leg, how); err != nil {
			return leg - 1, err
		}
		return leg, nil
	}
	copy(p.End(leg), p.State(leg-1))
	if err := f.cross(p, leg, how, p.End(leg)); err != nil {
		return leg - 1, err
	}
	how.response.store(leg)
	return leg, nil
}

// strideEnd returns the last leg that can be crossed together with one, as the field stays the same on all.
func (f *Flow) strideEnd(g *Grid, leg int) int {
	inputs := g.curvesAfter(leg - 1)
	varies := func(c spline.Cubic) bool { return c != spline.Cubic{c[0]} }
	if !f.striding || g.Times[leg] == g.Times[leg-1] || slices.ContainsFunc(inputs, varies) {
		return leg
	}
	end := g.Times[len(g.Times)-1]
	if breaks := f.breaksIn(g.Times[leg-1], end); len(breaks) > 0 {
		end = breaks[0].Time
	}
	last := leg
	for last+1 < len(g.Times) && g.Times[last+1] <= end && slices.Equal(g.curvesAfter(last), inputs) {
		last++
	}
	return last
}

// stride crosses the legs from first to last, and sets their ends and their responses.
// It returns the last leg that it has completed.
func (f *Flow) stride(p *Path, first, last int, how crossing) (reached int, err error) {
	times, s := p.Grid.Times, &f.samples
	*s = ode.Samples{Times: s.Times[:0], X: p.ends[first*p.Dim:]}
	for _, t := range times[first:last] {
		s.Times = append(s.Times, t-times[first-1])
	}
	f.cuts = f.cuts[:0]
	f.enter(p.Grid, first, 0)
	piece := ode.Leg{Context: how.ctx, Length: times[last] - times[first-1], X: p.End(last), Samples: s}
	copy(piece.X, p.State(first-1))
	how.response.attach(&piece)
	if r := how.response; r != nil {
		s.S = r.Values[first*len(r.carried):]
	}
	if err := f.integrator.Advance(&piece); err != nil {
		return min(first-1+s.Done, last-1), err
	}
	how.response.store(last)
	return last, nil
}
