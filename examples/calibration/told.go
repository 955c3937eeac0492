package main

import (
	"context"
	"math"
	"slices"

	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/engine/population"
	"github.com/assim/assim/internal/fit/engine/shooting"
	"github.com/assim/assim/internal/fit/estimate"
)

// fitTold holds every level, spread and correlation at its true value,
// and finds the parameters and the path by a descent from the truth.
func fitTold(ctx context.Context, l *engine.Layout, fit *engine.Fit) (*engine.Fit, error) {
	descent := estimate.Descent{Tolerance: 1e-2, MaxTrials: 50}
	for _, slot := range l.LevelSlots() {
		descent.Hold = append(descent.Hold, l.Indices(slot)...)
	}
	if l.Study.Population != nil {
		for k, param := range l.Study.Params {
			if param.Role.Unguessed() {
				descent.Hold = append(descent.Hold, l.Slots.Param[k])
			}
		}
		if l.Exact() {
			fit.Objective = engine.Single
		}
		return estimate.Descend(ctx, population.NewWorker(ctx, l), fit, descent)
	}
	return estimate.Descend(ctx, shooting.NewWorker(ctx, l), fit, descent)
}

func trueFit(m model, l *engine.Layout, truth [][]float64) *engine.Fit {
	n := len(l.Study.States)
	fit := &engine.Fit{Objective: engine.Marginal, Point: l.Guess(), Scale: slices.Repeat([]float64{1}, n)}
	for e, states := range truth {
		// A node between the rows has the state of the row before, and a hidden state is zero.
		visible, path := len(m.starts[e]), make([]float64, n*len(l.Grids[e].Times))
		states = slices.Concat(m.starts[e], states)
		for node, t := range l.Grids[e].Times {
			copy(path[node*n:], states[int(t/m.of(e).spacing+1e-6)*visible:][:visible])
		}
		fit.States = append(fit.States, path)
	}
	fit.Scale = engine.Magnitudes(fit)
	set := func(slot int, value float64) {
		if slot != engine.None {
			fit.Point[slot] = value
		}
	}
	for c, column := range m.columns {
		set(l.Slots.Level[c], column.noise.level*column.noise.level)
		set(l.Slots.Memory[c], column.noise.memory)
	}
	// With the roots of the intensities as the states' shares, every intensity is one.
	fit.Shares = make([]float64, n)
	for i, q := range m.intensities {
		fit.Shares[i] = math.Sqrt(q)
		set(l.Slots.Error[i], 1)
	}
	for _, i := range l.Free {
		for e, index := range l.Indices(l.Slots.First[i]) {
			fit.Point[index] = fit.States[e][i]
		}
	}
	for k, param := range l.Study.Params {
		for e, index := range l.Indices(l.Slots.Param[k]) {
			name := param.Name
			if param.Each {
				name += "[" + l.Study.Experiments[e].Label + "]"
			}
			fit.Point[index] = m.params[name]
		}
	}
	return fit
}
