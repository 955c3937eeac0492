// Package stitch makes starts for a stiff study with fixed proportions, from a guess that follows the data.
package stitch

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/engine/shooting"
	"github.com/assim/assim/internal/fit/estimate/weighted"
	"github.com/assim/assim/internal/fit/flow"
	"github.com/assim/assim/internal/fit/study"
)

// Synchronise runs the model through a guess, and resets only the observed states at each node. That puts
// the hidden ones on the slow manifold, at levels that the data's mean knows nothing of. Nil means that all are observed.
func Synchronise(ctx context.Context, solver weighted.Solver, guess weighted.Start, observed []int) (weighted.Start, error) {
	w, times := solver.NewWorker(ctx, guess.Times), guess.Times
	w.Ready(guess.Fit)
	path := w.Paths[0]
	carry := func(node int, from []float64) {
		for i, x := range from {
			if observed != nil && !slices.Contains(observed, i) {
				path.State(node)[i] = x
			}
		}
	}
	for leg := 1; leg < len(times); leg++ {
		x := path.State(leg - 1)
		run, err := w.Run(ctx, x, times[leg-1], times[leg])
		if err != nil {
			// Noise may have taken an amount below zero.
			for i := range x {
				x[i] = math.Abs(x[i])
			}
			run, err = w.Run(ctx, x, times[leg-1], times[leg])
		}
		if err != nil {
			return weighted.Start{}, err
		}
		carry(leg, run.End(1))
	}
	if solver.Study.Proportions.Background == nil {
		carry(0, path.State(1))
	}
	return solver.Guess(times, path.X, w.Params(nil, guess.Fit.Point, 0)), nil
}

// Stitch is the start for a relaxation oscillator. From a noisy sample the flow may pass a front a leg early
// or late, and no linearisation mends that. So it fits the stretches between the fronts on their own, and then joins them.
// The start has no Fit if the data show no such stretches.
func Stitch(ctx context.Context, solver weighted.Solver, guess weighted.Start, observed []int) (weighted.Start, error) {
	from, err := Synchronise(ctx, solver, guess, observed)
	if err == nil {
		from.Fit, err = fitStretches(ctx, solver, from)
	}
	if err != nil || from.Fit == nil {
		return weighted.Start{}, err
	}
	// A leg that still misses its node is halved until the flow has no time to go astray.
	const mostRounds = 6
	var w *shooting.Worker
	for round, nodes := 0, 0; round < mostRounds && nodes < len(from.Times); round++ {
		w, nodes = solver.NewWorker(ctx, from.Times), len(from.Times)
		if err := crossLegs(ctx, w, from.Fit); err != nil {
			return from, err
		}
		if from, err = solver.Split(from, func(leg int) ([]float64, error) { return bypass(ctx, w, leg) }); err != nil {
			return from, err
		}
	}
	return solver.Guess(from.Times, from.Fit.States[0], w.Params(nil, from.Fit.Point, 0)), nil
}

// crossLegs finds the end of each leg from its node of a fit.
func crossLegs(ctx context.Context, w *shooting.Worker, fit *engine.Fit) error {
	w.Ready(fit)
	return w.Flow.Sweep(ctx, w.Paths[0], false, func(int) {})
}

// fronts holds the legs that are not trusted.
type fronts struct {
	*shooting.Worker
	// anchors has, for each leg that is left out, the state near which its node is held instead.
	anchors map[int][]float64
	// slack has the legs at whose end the state may jump.
	slack []int
}

// fitStretches returns the fit with the legs near fronts left out or slack, or nil if those are none or most.
func fitStretches(ctx context.Context, solver weighted.Solver, from weighted.Start) (*engine.Fit, error) {
	solver.Study = withPriors(solver.Study)
	f := &fronts{Worker: solver.NewWorker(ctx, from.Times), anchors: map[int][]float64{}}
	if err := crossLegs(ctx, f.Worker, from.Fit); err != nil {
		return nil, err
	}
	path := f.Paths[0]
	for leg := 1; leg < len(from.Times); leg++ {
		t, node, next := from.Times[leg], path.State(leg), path.State(min(leg+1, len(from.Times)-1))
		if f.Apart(t, path.End(leg), node) || f.Apart(t, path.State(leg-1), node) || f.Apart(t, node, next) {
			f.anchors[leg] = slices.Clone(node)
		}
	}
	if len(f.anchors) == 0 || 2*len(f.anchors) > len(from.Times) {
		return nil, nil
	}
	f.Amend = f.amend
	fit, err := solver.Descend(ctx, f.Worker, from.Fit)
	if err != nil {
		return nil, err
	}
	// The parameters that shape the fronts are found before the legs across them become strict.
	for leg := range f.anchors {
		if !f.Apart(from.Times[leg], path.End(leg), path.State(leg)) {
			f.slack = append(f.slack, leg)
			delete(f.anchors, leg)
		}
	}
	return solver.Descend(ctx, f.Worker, fit)
}

// withPriors holds the parameters within about their own size of their guesses, as some act on the legs that are left out alone.
func withPriors(s *study.Study) *study.Study {
	held := *s
	held.Params = slices.Clone(s.Params)
	for k, param := range s.Params {
		held.Params[k].Prior = study.Prior{Centre: param.Guess, SD: math.Abs(param.Guess)}
	}
	return &held
}

// amend puts a prior in place of each leg with an anchor, which leaves the node to the data and holds what they do not see.
// After a slack leg, a jump costs as much as a row that is off by the same share of the data's spread.
func (f *fronts) amend(path *flow.Path) {
	const vagueness = 100 // an anchor weighs as little as a row over this
	c := &f.Chain
	for leg, anchor := range f.anchors {
		clear(c.Transition(leg))
		clear(c.Offset(leg))
		clear(c.Noise(leg))
		for i, x := range anchor {
			c.Offset(leg)[i*c.Sides], c.Noise(leg)[i*c.Dim+i] = x-path.State(leg)[i], vagueness*f.RowVariance(i, x)
		}
	}
	for _, leg := range f.slack {
		for i, x := range path.State(leg) {
			c.Noise(leg)[i*c.Dim+i] += f.RowVariance(i, x)
		}
	}
}

// bypass returns a state for the middle of a leg whose end has a front between it and its node, and nil for any other.
// It finds when the flow comes nearest to the node, and shifts the second half of the leg in time to arrive then.
func bypass(ctx context.Context, w *shooting.Worker, leg int) ([]float64, error) {
	const parts = 16 // of half a leg; the scan covers two legs
	path := w.Paths[0]
	from, to, node := path.Grid.Times[leg-1], path.Grid.Times[leg], path.State(leg)
	if !w.Apart(to, path.End(leg), node) {
		return nil, nil
	}
	times := floats.Span(make([]float64, 4*parts+1), from, to+(to-from))
	scan, err := w.Run(ctx, path.State(leg-1), times...)
	if err != nil {
		return nil, err
	}
	nearest := 0
	for k := range times {
		if w.Distance(to, scan.State(k), node) < w.Distance(to, scan.State(nearest), node) {
			nearest = k
		}
	}
	if w.Apart(to, scan.State(nearest), node) {
		return nil, nil
	}
	return scan.State(max(nearest-parts, 0)), nil
}
