package engine

import (
	"math"

	"github.com/assim/assim/internal/fit/flow"
	"github.com/assim/assim/internal/fit/study"
)

// Only returns the problem and the fit of one experiment, on another grid of it. The fit has no States.
func (l *Layout) Only(f *Fit, experiment int, grid *flow.Grid) (*Layout, *Fit) {
	problem, fit := *l, *f
	own := *l.Study // or a question about all its rows would cost as much as all experiments
	own.Experiments = own.Experiments[experiment : experiment+1]
	problem.Study, problem.Grids, problem.Shape.Blocks = &own, []*flow.Grid{grid}, 1
	fit.Point, fit.States, fit.Model = make([]float64, l.Shape.Width()), nil, nil
	for slot := range fit.Point {
		fit.Point[slot] = f.Point[l.Shape.Index(experiment, slot)]
	}
	if f.Diffuse != nil {
		fit.Diffuse = f.Diffuse[experiment : experiment+1]
	}
	return &problem, &fit
}

// Variant returns the problem for a study that differs only in its bounds and its positive states,
// with each leg cut into at least some parts, and into more if it is longer than most.
func (l *Layout) Variant(s *study.Study, parts int) *Layout {
	variant := *l
	variant.Study, variant.Grids, variant.Spacing = s, nil, l.Spacing/float64(parts)
	for _, g := range l.Grids {
		var extra []float64
		for leg := 1; leg < len(g.Times); leg++ {
			start, length := g.Times[leg-1], g.Times[leg]-g.Times[leg-1]
			count := max(float64(parts), math.Round(length/variant.Spacing))
			for k := 1.0; k < count; k++ {
				extra = append(extra, start+length*k/count)
			}
		}
		variant.Grids = append(variant.Grids, flow.NewGrid(s, g.Experiment, extra))
	}
	return &variant
}

// Adopt returns a fit of another variant of the problem on the nodes of this one, joined by straight lines.
func (l *Layout) Adopt(f *Fit, from *Layout) *Fit {
	adopted, n := f.As(f.Objective), len(f.Scale)
	adopted.States = make([][]float64, len(l.Grids))
	for e, g := range l.Grids {
		times := from.Grids[e].Times
		for k, t := range g.Times {
			node, exact := from.Grids[e].Counterpart(g, k)
			for i, x := range f.States[e][node*n:][:n] {
				if !exact {
					x += (f.States[e][(node-1)*n+i] - x) * (times[node] - t) / (times[node] - times[node-1])
				}
				adopted.States[e] = append(adopted.States[e], x)
			}
		}
	}
	return adopted
}
