package stiff

import (
	"context"

	"github.com/assim/assim/internal/fit/engine/action/problem"
	"github.com/assim/assim/internal/fit/flow"
)

// tooFast is the product of the fastest rate and Δt above which the direct solver's first mesh,
// of 32 intervals to a step, makes the band of that mode a tenth too narrow.
const tooFast = 50

// Needed reports whether a model is too stiff for the direct solver. It is asked of every small problem, so it begins
// with a few evaluations at the guess. A guess can be far from any solution, so the model must also be stiff a step later.
func Needed(p *problem.Problem) (stiff bool) {
	const points = 4
	params := p.Unknowns()
	var times, states []float64
	for point := range points {
		k := (2*point + 1) * len(p.Times) / (2 * points)
		times, states = append(times, p.Times[k]), append(states, row(p.Guess, k, p.Dim)...)
	}
	p.Exclusive(func() {
		if p.FastestRateAt(times, states)*p.Step < tooFast {
			return
		}
		s := newStudy(p)
		carrier := flow.New(s)
		const accuracy, budget = 1e-4, 5000 // a few cycles of a relaxation oscillator
		carrier.Tolerance, carrier.Budget = accuracy, budget
		carrier.Bind(params, append(magnitudes(p, p.Guess), paramSizes(p, params)...))
		for k, t := range times {
			later := flow.NewPath(&flow.Grid{Study: s, Times: []float64{t, min(t+p.Step, p.Times[len(p.Times)-1])}})
			copy(later.X, row(states, k, p.Dim))
			if carrier.Shoot(context.Background(), later, false) == nil {
				times[k] = later.Grid.Times[1]
				copy(row(states, k, p.Dim), later.State(1))
			}
		}
		stiff = p.FastestRateAt(times, states)*p.Step >= tooFast
	})
	return stiff
}
