package flow

import "github.com/assim/assim/internal/base/valid"

// Midpoints is Linearise by the implicit midpoint rule, with no integration. The end of a leg is its
// start plus the field, halfway between its nodes, times its length. The derivative is that of this increment by the midpoint.
func (f *Flow) Midpoints(p *Path) error {
	if err := f.Begin(p); err != nil {
		return err
	}
	g, middle := p.Grid, f.before
	f.work += float64(len(g.Times)) * midpointCost * f.stepCost(0)
	for leg := 1; leg < len(g.Times); leg++ {
		end, jacobian := p.End(leg), p.Jacobian(leg)
		clear(jacobian)
		for i, x := range p.State(leg - 1) {
			end[i], middle[i] = x, (x+p.State(leg)[i])/2
		}
		breaks := f.breaksIn(g.Times[leg-1], g.Times[leg])
		for k, start := 0, g.Times[leg-1]; k <= len(breaks); k++ {
			stop := g.Times[leg]
			if k < len(breaks) {
				stop = breaks[k].time
			}
			length := stop - start
			f.enter(g, leg, start, stop)
			f.jacobian(f.Field.Values, f.Field.Entries, length/2, middle)
			for i, rate := range f.Field.Values {
				end[i] += length * rate
			}
			for k, entry := range f.Field.Pattern {
				if slope := f.Field.Entries[k]; valid.Finite(slope) {
					jacobian[entry[0]*p.Width+entry[1]] += length * slope
				}
			}
			start = stop
		}
	}
	return nil
}

// midpointCost is that of a leg of Midpoints and the algebra on it, in steps of the integrator.
const midpointCost = 0.5
