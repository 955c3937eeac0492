package evidence

import (
	"context"
	"math"
	"slices"
	"sort"

	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/flow"
	"github.com/assim/assim/internal/fit/study"
)

// switches returns the times at which the equations jump by themselves, at some parameters and sizes.
func switches(ctx context.Context, g *flow.Grid, params, sizes []float64) ([]flow.Switch, error) {
	s := g.Study
	if s.Breaks.Outputs() == 0 && len(study.TimedSwitches(s.Field)) == 0 {
		return nil, nil // a Flow takes the square of the state's size
	}
	carrier := flow.New(s)
	carrier.Bind(params, sizes)
	return carrier.Switches(ctx, g)
}

// switchesStay reports whether a small move of the guesses leaves the switches of an experiment where they are.
func switchesStay(l *engine.Layout, e int) bool {
	const share, rounding = 1e-4, 1e-10
	g, n := l.Grids[e], len(l.Study.States)
	params, sizes := l.Binding(l.Guess(), slices.Repeat([]float64{1}, n), e)
	// Admit has no context. The Flow's budget bounds this search.
	before, err := switches(context.Background(), g, params, sizes)
	if err != nil {
		return false
	}
	for k, param := range l.Study.Params {
		// The shares are unequal, so that no two moves cancel.
		move := share * math.Sqrt(float64(k+1)) * sizes[n+k]
		if params[k]+move > param.High {
			move = -move
		}
		params[k] = max(params[k]+move, param.Low)
	}
	after, err := switches(context.Background(), g, params, sizes)
	near := func(a, b flow.Switch) bool { return math.Abs(a.Time-b.Time) <= rounding*g.Span()+a.After-a.Before }
	return err == nil && slices.EqualFunc(before, after, near)
}

// ramp is the share of a leg over which a jump is spread. The two intervals at a node share the field there,
// so a jump needs a short interval of its own. That moves it by a sixth of its length.
const ramp = 1e-3

// meshBreaks returns the nodes that the jumps of the equations and of the inputs need, in increasing order.
func meshBreaks(g *flow.Grid, jumps []flow.Switch) (nodes []float64) {
	for k, jump := range jumps {
		t := jump.Time
		leg := min(max(sort.SearchFloat64s(g.Times, t), 1), len(g.Times)-1)
		room := g.Times[leg] - g.Times[leg-1]
		// A short pulse needs a ramp that is short beside it, and the mesh one that is long beside rounding.
		for _, other := range jumps[max(k-1, 0):min(k+2, len(jumps))] {
			if other.Time != t {
				room = min(room, max(math.Abs(other.Time-t), 2*ramp*room))
			}
		}
		nodes = append(nodes, t-ramp*room, t, t+ramp*room)
	}
	arriving := make([]float64, len(g.Study.Inputs))
	for leg := 1; leg < len(g.Times); leg++ {
		from, to := g.Times[leg-1], g.Times[leg]
		g.InputsAt(arriving, to, from)
		for i, leaving := range g.NodeInputs(leg) {
			const rounding = 1e-9
			size := math.Abs(leaving) + math.Abs(g.NodeInputs(leg - 1)[i])
			if math.Abs(leaving-arriving[i]) > rounding*size && g.Study.Field.ReadsInput(i) {
				nodes = append(nodes, to-ramp*(to-from))
			}
		}
	}
	slices.Sort(nodes)
	return slices.Compact(nodes)
}
