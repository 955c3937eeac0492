package anneal

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/engine/action/problem"
	"github.com/assim/assim/internal/fit/start/initial"
	"github.com/assim/assim/internal/fit/study"
)

// First is the first path of a study.
type First struct {
	// Fit has the guesses, and levels that are only in the right proportions.
	Fit *engine.Fit
	// Sizes says how much each state varies.
	Sizes []float64
	// detectable is as from initial.Path, or nil.
	detectable []float64
}

// NewFirst puts the states on the data. If that leaves some open, package initial finds those, unless that would take too long.
func NewFirst(ctx context.Context, l *engine.Layout) *First {
	// Package initial evaluates all columns for each value, and all equations for each hidden state.
	const mostWork = 3e7
	n, f := float64(len(l.Study.States)), &First{}
	fit, complete := onData(l)
	if !complete && l.HasFirstSlots() && n*n*float64(len(l.Grids))*l.Span/l.Spacing < mostWork {
		fit, f.detectable = byEquations(ctx, l)
	}
	fit.Objective, fit.Value = engine.Marginal, math.NaN()
	f.Fit, f.Sizes = fit, f.sizesAlong(l, fit)
	for c, column := range l.Columns {
		if slot := l.Slots.Level[c]; slot != engine.None {
			const noise = 0.2 // of the scatter
			fit.Point[slot] = math.Pow(max(noise*column.LocationScatter, column.Floor), 2)
		}
	}
	return f
}

// byEquations is initial.Path. That places positive states in another way, so it is told of them only
// if one would be negative. A bound that is never reached then leaves the start as it is.
func byEquations(ctx context.Context, l *engine.Layout) (fit *engine.Fit, detectable []float64) {
	signed, unbounded := *l.Study, *l
	signed.States, unbounded.Study = slices.Clone(signed.States), &signed
	positive := make([]bool, len(signed.States))
	for i := range signed.States {
		positive[i], signed.States[i].Positive = signed.States[i].Positive, false
	}
	if fit, detectable = initial.Path(ctx, &unbounded); fit.Leaves(positive) {
		return initial.Path(ctx, l)
	}
	return fit, detectable
}

// at returns the first path with the parameters of a point.
func (f *First) at(l *engine.Layout, point []float64) *engine.Fit {
	fit := f.Fit.As(engine.Marginal)
	for _, slot := range l.Slots.Param {
		for _, index := range l.Indices(slot) {
			fit.Point[index] = point[index]
		}
	}
	return fit
}

// onData solves each column that reads one state for that state, as if its observer were linear.
// The other states get the mean of those. It reports whether every state was found.
func onData(l *engine.Layout) (fit *engine.Fit, complete bool) {
	s, n := l.Study, len(l.Study.States)
	fit, complete = &engine.Fit{Point: l.Guess(), Scale: slices.Repeat([]float64{1}, n)}, true
	readers := loneReaders(s)
	for e := range l.Grids {
		states, linear := solveColumns(l, fit, e, readers)
		sum, found := 0.0, make([]bool, n)
		count := 0.0
		for k, x := range states {
			if !math.IsNaN(x) {
				sum, count, found[k%n] = sum+x, count+1, true
			}
		}
		complete = complete && linear && !slices.Contains(found, false)
		problem.FillGaps(states, l.Grids[e].Times, slices.Repeat([]float64{sum / max(count, 1)}, n))
		fit.States = append(fit.States, states)
	}
	clear(fit.Scale)
	scale := engine.Magnitudes(fit)
	for i, size := range scale {
		if size == 0 {
			scale[i], complete = 1, false
		}
	}
	fit.Scale = scale
	l.SetScales(fit, scale)
	return fit, complete
}

// loneReaders returns, for each column, the place in the observers' pattern of the only state that it reads, or -1.
func loneReaders(s *study.Study) []int {
	places, counts := make([]int, len(s.Columns)), make([]int, len(s.Columns))
	for place, entry := range s.Means.Pattern() {
		if entry[1] < len(s.States) {
			places[entry[0]] = place
			counts[entry[0]]++
		}
	}
	for c, count := range counts {
		if count != 1 {
			places[c] = -1
		}
	}
	return places
}

// solveColumns returns the states of an experiment, with NaN for what no value gives. It reports whether they meet the values.
func solveColumns(l *engine.Layout, fit *engine.Fit, e int, readers []int) (states []float64, met bool) {
	const inside, accuracy = 1e-3, 1e-6 // shares of a column's scatter
	s, g, n := l.Study, l.Grids[e], len(l.Study.States)
	means, first, pattern := s.Means.Evaluator(), s.First.Evaluator(), s.Means.Pattern()
	means.Bind(l.Binding(fit.Point, fit.Scale, e))
	first.Bind(l.Binding(fit.Point, fit.Scale, e))
	states, met = slices.Repeat([]float64{math.NaN()}, len(g.Times)*n), true
	ones, x := slices.Repeat([]float64{1}, n), make([]float64, n)
	base, outputs, slopes := make([]float64, len(s.Columns)), make([]float64, len(s.Columns)), make([]float64, len(pattern))
	for row, node := range g.Node {
		means.Jacobian(base, slopes, g.PointOfRow(row, ones))
		values := g.Experiment.Values[row*len(base):][:len(base)]
		for c, place := range readers {
			if place < 0 || !valid.Finite((values[c]-base[c])/slopes[place]) {
				continue
			}
			i := pattern[place][1]
			x[i] = 1 + (values[c]-base[c])/slopes[place]
			if states[node*n+i] = x[i]; s.States[i].Positive {
				states[node*n+i] = max(x[i], inside*l.Scatter(c)/math.Abs(slopes[place]))
			}
		}
		means.Eval(outputs, g.PointOfRow(row, x))
		floats.Sub(outputs, values)
		for c, place := range readers {
			alone := place >= 0 && !math.IsNaN(values[c])
			met = met && (!alone || math.Abs(outputs[c]) <= accuracy*l.Scatter(c))
		}
	}
	first.Eval(x, g.PointAt(0, ones))
	for i, state := range s.States {
		if state.Known {
			states[i] = x[i]
		}
	}
	return states, met
}
