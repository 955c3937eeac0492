package choose

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/engine/action/evidence"
	"github.com/assim/assim/internal/fit/flow"
	"github.com/assim/assim/internal/fit/start/anneal"
	"github.com/assim/assim/model"
)

// freeGrowth returns the logarithm of the factor by which a small change grows in a free run of the longest
// experiment from the first path, beyond the growth of the state itself. It also returns the rows that the run covers.
func freeGrowth(ctx context.Context, l *engine.Layout, action *evidence.Method, first *anneal.First) (growth float64, rows int) {
	const stretches, small = 20, 1e-6
	longest := slices.MaxFunc(l.Grids, func(a, b *flow.Grid) int { return len(a.Times) - len(b.Times) })
	e, n, times := slices.Index(l.Grids, longest), len(first.Sizes), longest.Times
	equations := model.Func{N: n, F: action.Field(l, first.Fit, e).Eval}
	x := slices.Clone(first.Fit.States[e][:n])
	size := func() float64 { return 1 + floats.Norm(floats.DivTo(make([]float64, n), x, first.Sizes), 2) }
	before := size()
	// A twin of the run carries the change. A run that fails ends the test.
	growth, _ = flow.Growth(first.Sizes, stretches, func(stretch int, change []float64) {
		last := (stretch + 1) * (len(times) - 1) / stretches
		if last == rows {
			return
		}
		twin := floats.AddScaledTo(make([]float64, n), x, small, change)
		for _, state := range [][]float64{x, twin} {
			run, err := model.Simulate(ctx, equations, state, []float64{times[rows], times[last]}, nil)
			if err != nil {
				clear(change)
				return
			}
			copy(state, run.Values.RawRowView(1))
		}
		floats.Scale(1/small, floats.SubTo(change, twin, x))
		rows = last
	})
	if rows < len(times)-1 {
		return 0, 0
	}
	return growth - max(0, math.Log(size()/before)), rows
}
