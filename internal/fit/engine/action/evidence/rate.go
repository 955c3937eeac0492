package evidence

import (
	"slices"

	"github.com/assim/assim/internal/calculus/deriv"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/engine/action/problem"
	"github.com/assim/assim/internal/linalg/weight"
)

// Field returns the equations of an experiment at the parameters of a fit, with its inputs. They serve one goroutine.
func (m *Method) Field(l *engine.Layout, fit *engine.Fit, experiment int) deriv.Func {
	f := newFunctions(l.Grids[experiment], m.Model)
	f.start(l.Binding(fit.Point, fit.Scale, experiment))
	return f.field()
}

// Turns returns the model's fastest rate along a fit, times the usual time between rows.
// A mesh needs twice as many intervals to a row.
func (m *Method) Turns(l *engine.Layout, fit *engine.Fit) (most float64) {
	const experiments, points = 4, 4
	n := len(fit.Scale)
	for k := range min(experiments, len(l.Grids)) {
		e := k * len(l.Grids) / min(experiments, len(l.Grids))
		g, field := l.Grids[e], m.Field(l, fit, e)
		p := &problem.Problem{Dim: n, Guess: fit.States[e], Q: &weight.Matrix{Diagonal: slices.Repeat([]float64{1}, n)}}
		p.Model = func([]float64) (problem.Dynamics, deriv.Func) { return nil, field }
		var times, states []float64
		for point := range points {
			node := (2*point + 1) * len(g.Times) / (2 * points)
			times, states = append(times, g.Times[node]), append(states, row(fit.States[e], node, n)...)
		}
		most = max(most, p.FastestRateAt(times, states)*medianLeg(g))
	}
	return most
}
