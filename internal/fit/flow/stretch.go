package flow

import (
	"context"
	"math"
)

// Stretch returns the most that a small change of the state grows between two nodes of a path, in the states' scales.
// Each leg starts from its own node. It carries that one change, so it needs no matrix for each node.
func (f *Flow) Stretch(ctx context.Context, p *Path, from, to int) (growth float64, err error) {
	if err := f.Begin(p); err != nil {
		return 0, err
	}
	// The change takes the place of a free first state.
	r := &response{sizes: []float64{1}}
	how := crossing{ctx: ctx, response: r}
	f.integrator.Reset()
	f.integrator.Settings.Tolerance = f.Tolerance
	defer f.account(f.integrator.Steps, to-from, how)
	last := f.Steps() + f.Budget + stepsPerLeg*len(p.Grid.Times) - f.allowance()
	_, peak := Growth(f.scale[:p.Dim], to-from, func(k int, change []float64) {
		leg := from + 1 + k
		r.carried = change
		f.integrator.Settings.MaxSteps = max(1, min(last+f.allowance(), f.LastStep)-f.Steps())
		copy(p.End(leg), p.State(leg-1))
		if err = ctx.Err(); err == nil {
			err = f.cross(p, leg, how, p.End(leg))
		}
		if err != nil {
			clear(change) // which ends Growth
		}
	})
	return math.Exp(peak), err
}
