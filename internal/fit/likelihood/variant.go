package likelihood

import (
	"math"
	"slices"

	"github.com/assim/assim/internal/fit/shooting"
	"github.com/assim/assim/internal/fit/study"
)

// Variant returns the problem for a study that differs only in its bounds and its positive states,
// with each leg cut into at least some parts, and into more if it is longer than most.
func (p *Problem) Variant(s *study.Study, parts int) *Problem {
	variant := *p
	variant.Study, variant.Grids, variant.Spacing = s, nil, p.Spacing/float64(parts)
	for _, g := range p.Grids {
		var extra []float64
		for leg := 1; leg < len(g.Times); leg++ {
			start, length := g.Times[leg-1], g.Times[leg]-g.Times[leg-1]
			count := max(float64(parts), math.Round(length/variant.Spacing))
			for k := 1.0; k < count; k++ {
				extra = append(extra, start+length*k/count)
			}
		}
		variant.Grids = append(variant.Grids, shooting.NewGrid(s, g.Experiment, extra))
	}
	return &variant
}

// Given returns the problem of one experiment in which every state has model error and all levels are
// held, and its fit at the values that another method has found.
func (p *Problem) Given(params, variances, intensities, states []float64) (*Problem, *Fit) {
	held := *p
	held.Pooled, held.heldLevels, held.Inexact = true, true, p.Free
	held.assignSlots()
	fit := &Fit{Objective: Marginal, Point: held.Guess(), States: [][]float64{states}, Tolerance: max(tightest, loosest*p.contrast)}
	for _, intensity := range intensities {
		fit.Shares, fit.Scale = append(fit.Shares, math.Sqrt(intensity)), append(fit.Scale, math.Sqrt(intensity*p.Spacing))
	}
	held.setScales(fit, magnitudes(fit))
	fit.Point[held.Slots.Error[0]] = 1
	for k, slot := range held.Slots.Param {
		fit.Point[slot] = params[k]
	}
	for c, slot := range held.Slots.Level {
		if slot != None {
			fit.Point[slot] = variances[c]
		}
	}
	return &held, fit
}

// Window returns a worker for a share of each experiment's nodes, from its start. It shares the Flow.
func (w *Worker) Window(share float64) *Worker {
	window := *w.Problem
	window.Grids, window.Values = nil, 0
	for _, g := range w.Grids {
		head := *g
		head.Times = g.Times[:int(math.Ceil(share*float64(len(g.Times))))]
		if end := slices.IndexFunc(g.Values, func(v shooting.Value) bool { return g.Node[v.Row] >= len(head.Times) }); end >= 0 {
			head.Values = g.Values[:end]
		}
		window.Grids, window.Values = append(window.Grids, &head), window.Values+len(head.Values)
	}
	return window.newWorker(w.ctx, w.Flow)
}

// Adopt returns a fit of another variant of the problem on the nodes of this one, joined by straight lines.
func (p *Problem) Adopt(f *Fit, from *Problem) *Fit {
	adopted, n := f.As(f.Objective), len(f.Scale)
	adopted.States = make([][]float64, len(p.Grids))
	for e, g := range p.Grids {
		times := from.Grids[e].Times
		for _, t := range g.Times {
			node, exact := slices.BinarySearch(times, t)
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

// Miss is an observed value less its prediction, on the scale of its noise's location.
type Miss struct {
	// Size is NaN if the value only serves to place the first state.
	Size float64
	// Variance is that of the prediction and the noise, or one if the equations are exact.
	Variance float64
}

// Misses returns those of each experiment. With model error, a prediction knows the earlier values.
func (w *Worker) Misses(fit *Fit) ([][]Miss, error) {
	misses := make([][]Miss, len(w.Paths))
	for e, g := range w.Grids {
		misses[e] = slices.Repeat([]Miss{{Size: math.NaN()}}, len(g.Values))
	}
	if !fit.Objective.hasModelError() {
		_, err := w.RoughValue(fit)
		for e, path := range w.Paths {
			for v, value := range path.Grid.Values {
				column := &w.Columns[value.Column]
				misses[e][v] = Miss{column.Location(value.Y) - column.Location(path.Means[v]), 1}
			}
		}
		return misses, err
	}
	frozen := fit.As(Levels)
	if _, err := w.Evaluate(frozen); err != nil {
		return nil, err
	}
	_, err := w.Reweigh(fit.Point, Laplace, func(e int) {
		for index, r := range w.rows {
			if !r.level && !w.isDiffuse(e, r) {
				misses[e][r.value] = Miss{w.Chain.Innovation(index)[0], w.Chain.Predicted[index]}
			}
		}
	})
	return misses, err
}

// Location returns a value on the scale on which the column's noise is about even.
func (c *Column) Location(value float64) float64 {
	location, _ := c.rounded.Location(value)
	return location
}
