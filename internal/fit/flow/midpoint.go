package flow

import (
	"context"

	"github.com/assim/assim/internal/base/valid"
)

// Midpoints is Linearise by the implicit midpoint rule, with no integration. The end of a leg is its
// start plus the field, halfway between its nodes, times its length. The derivative is that of this increment by the midpoint.
// It knows nothing of jumps of the states.
func (f *Flow) Midpoints(p *Path) error {
	if err := f.Begin(p); err != nil {
		return err
	}
	g, middle := p.Grid, f.before
	f.work += float64(len(g.Times)) * midpointCost * f.stepCost(len(f.columns), 0)
	for leg := 1; leg < len(g.Times); leg++ {
		end, jacobian := p.End(leg), p.Jacobian(leg)
		clear(jacobian)
		for i, x := range p.State(leg - 1) {
			end[i], middle[i] = x, (x+p.State(leg)[i])/2
		}
		if err := f.cutLeg(context.Background(), g, leg, stepsPerLeg+f.Budget/len(g.Times)); err != nil {
			return &legError{g.Times[leg-1], g.Times[leg], err}
		}
		for k := range len(f.cuts) + 1 {
			length := f.enter(g, leg, k)
			f.jacobian(f.drift.Values, f.drift.Entries, length/2, middle)
			for i, rate := range f.drift.Values {
				end[i] += length * rate
			}
			for k, entry := range f.drift.Pattern {
				if slope := f.drift.Entries[k]; valid.Finite(slope) {
					jacobian[entry[0]*p.Width+entry[1]] += length * slope
				}
			}
		}
	}
	return nil
}

// midpointCost is that of a leg of Midpoints and the algebra on it, in steps of the integrator.
const midpointCost = 0.5
