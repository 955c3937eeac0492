package ensemble

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/study"
)

// unstable is the growth of a small change, as a logarithm, that counts as instability.
const unstable = 1

// Preferred reports whether the ensemble is the engine for a study that it admits.
//
// Its likelihood has a sampling error, so it must be cheaper than a Kalman filter on the full covariance, and more:
// either that filter is beyond patience, or the equations are nonlinear and unstable, so that one linearisation loses the signal.
func Preferred(ctx context.Context, l *engine.Layout) bool {
	// Beyond some seconds for a fit, a sampling error is the lesser evil. More so if that filter is not exact either.
	const fewStates, patience, linearPatience = 16, 20, 120
	uncertain := len(l.Free)
	if len(l.Inexact) > 0 {
		uncertain = len(l.Study.States)
	}
	full := fullSeconds(l, uncertain)
	if uncertain <= fewStates {
		return false
	}
	linear := isLinear(l)
	slow := full > linearPatience || full > patience && !linear
	if !slow && (len(l.Free) <= fewStates || linear) {
		return false
	}
	growth, seconds := New(ctx, Layout(l)).probe(full, !slow)
	return seconds < full && (slow || growth > unstable)
}

// fullSeconds estimates a fit that carries the derivatives by some states, and their covariance.
func fullSeconds(l *engine.Layout, uncertain int) float64 {
	const gradients, stepsPerLeg, perDerivative, perProduct = 40, 10, 2e-8, 4e-9
	entries := float64(len(l.Study.States)) * float64(uncertain)
	return gradients * float64(legs(l)) * entries * (stepsPerLeg*perDerivative + perProduct*float64(uncertain))
}

func legs(l *engine.Layout) (count int) {
	for _, g := range l.Grids {
		count += len(g.Times) - 1
	}
	return count
}

// isLinear reports whether the field at the guesses is straight along an arbitrary line.
func isLinear(l *engine.Layout) bool {
	const rounding = 1e-9
	n, field := len(l.Study.States), l.Study.Field.Evaluator()
	field.Bind(l.Params(nil, l.Guess(), 0), ones(n+len(l.Study.Params)))
	x, rates, bend, size := make([]float64, n), make([]float64, n), make([]float64, n), 0.0
	for k, weight := range []float64{1, -2, 1} {
		for i := range x {
			x[i] = 1 + float64(k)*(1+math.Sin(float64(i*i)))
		}
		field.Eval(rates, l.Grids[0].PointOfRow(0, x))
		floats.AddScaled(bend, weight, rates)
		size += floats.Norm(rates, 1)
	}
	return floats.Norm(bend, 1) <= rounding*size
}

// probe runs members that start close together, without data, for a few legs or if it is to look for growth for many.
// It returns the largest rise of the logarithm of their spread, and the estimated seconds of a fit.
// It stops once those pass a limit, and they are infinite if the run fails.
func (e *Engine) probe(limit float64, forGrowth bool) (growth, seconds float64) {
	// A fit takes so many passes, and so many more for each unknown that needs differences.
	const fewLegs, manyLegs, passes, perUnknown, apart = 4, 100, 12, 6, 1e-2
	fit := e.Guess(e.Layout.Guess(), 1, 0)
	t := task{fit: fit, tuning: fit.Tuning.(*Tuning), point: fit.Point, grid: e.Grids[0]}
	f := newFilter(e.Study, t.tuning.draws)
	breaks := breakTimes(e.start(f, t), t.grid)
	for i := range f.states {
		members := row(f.members, i)
		first := members[0]
		floats.Scale(apart, members)
		floats.AddConst((1-apart)*first, members)
	}
	perPass := evaluationCost * float64(legs(e.Layout)*Members(f.states)) / float64(f.members.Cols)
	if _, symbolic := e.Study.Field.(study.Batcher); !symbolic {
		perPass *= goFactor
	}
	unknowns := len(e.Study.Params) + len(e.Sources) + min(len(e.Levels), mostLevels)
	last, lowest := fewLegs, math.Inf(1)
	if forGrowth {
		last = manyLegs
	}
	r := &run{steps: make([]float64, len(t.grid.Times))}
	for node := 1; node <= min(last, len(t.grid.Times)-1) && (node <= fewLegs || seconds < limit && growth <= unstable); node++ {
		if err := e.crossLeg(f, t, node, breaks, r); err != nil {
			return 0, math.Inf(1)
		}
		seconds = float64(passes+perUnknown*unknowns) * perPass * f.evaluations / float64(node)
		squares := 0.0
		for i, scale := range fit.Scale {
			_, variance := f.average.moments(row(f.members, i))
			squares += variance / square(scale)
		}
		lowest = min(lowest, squares)
		growth = max(growth, math.Log(squares/lowest)/2)
	}
	return growth, seconds
}

// goFactor is how many times as long as in vector lanes a rate takes in Go code, one member at a time.
const goFactor = 4
