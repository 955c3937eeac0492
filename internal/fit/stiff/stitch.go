package stiff

import (
	"cmp"
	"context"
	"maps"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/fit/engine/action/problem"
	"github.com/assim/assim/internal/fit/flow"
)

// apart reports whether two states have a front between them.
func (w *workspace) apart(node int, a, b []float64) bool { return w.distance(node, a, b) > 1 }

// distance is the squared difference of two states' outputs at a node's time, in units of the data's spread.
func (w *workspace) distance(node int, a, b []float64) float64 {
	given := w.problem
	difference, other := make([]float64, given.Outputs), make([]float64, given.Outputs)
	given.Observer.Eval(difference, w.mesh.Times[node], a)
	given.Observer.Eval(other, w.mesh.Times[node], b)
	floats.Sub(difference, other)
	return given.R.Form(difference, difference) / (given.Spread * float64(given.Outputs))
}

// stitch is the start for a relaxation oscillator. From a noisy sample the flow may pass a front a leg early
// or late, and no linearisation mends that. So it fits the stretches between the fronts on their own, and then joins them.
// It returns nil if the data show no such stretches.
func (p *Path) stitch(ctx context.Context, guess *solution, weights problem.Weights) (*solution, error) {
	from, err := p.synchronise(ctx, guess, weights)
	if err != nil {
		return nil, err
	}
	w := p.newWorkspace(ctx, from, weights)
	if err := w.linearise(w.path, nil); err != nil {
		return nil, err
	}
	w.anchors = map[int][]float64{}
	for leg := 1; leg < len(w.mesh.Times); leg++ {
		node, next := w.path.State(leg), w.path.State(min(leg+1, len(w.mesh.Times)-1))
		if w.apart(leg, w.path.End(leg), node) || w.apart(leg, w.path.State(leg-1), node) || w.apart(leg, node, next) {
			w.anchors[leg] = slices.Clone(node)
		}
	}
	if len(w.anchors) == 0 || 2*len(w.anchors) > len(w.mesh.Times) {
		return nil, nil
	}
	if err := w.descend(); err != nil {
		return nil, err
	}
	// The parameters that shape the fronts are found before the legs across them become strict.
	for _, leg := range slices.Sorted(maps.Keys(w.anchors)) {
		if !w.apart(leg, w.path.End(leg), w.path.State(leg)) {
			w.slack = append(w.slack, leg)
			delete(w.anchors, leg)
		}
	}
	if err := w.descend(); err != nil {
		return nil, err
	}
	// A leg that still misses its node is halved until the flow has no time to go astray.
	const mostRounds = 6
	for range mostRounds {
		from, err = w.split(w.bypass)
		if err != nil || len(from.mesh.Times) == len(w.mesh.Times) {
			break
		}
		w = p.newWorkspace(ctx, from, weights)
		err = w.linearise(w.path, nil)
	}
	if err != nil {
		return nil, err
	}
	from.prior = nil
	return from, nil
}

// buildAnchor puts a prior in place of a leg. It leaves the node to the data, and holds what they do not see.
func (w *workspace) buildAnchor(l *linearisation, leg int) {
	const vagueness = 100 // it weighs as little as a sample over this
	c, anchor := &w.chain, w.anchors[leg]
	for i, x := range anchor {
		c.Offset(leg)[i*c.Sides] = x - l.State(leg)[i]
		c.Noise(leg)[i*w.dim+i] = vagueness * square(w.size(anchor, i)) / cmp.Or(w.problem.Spread, 1)
	}
}

// buildSlack lets each component jump after the slack legs, at the price of a sample that is off by the same share of the data's spread.
func (w *workspace) buildSlack(l *linearisation) {
	for _, leg := range w.slack {
		for i := range w.dim {
			w.chain.Noise(leg)[i*w.dim+i] += square(w.size(l.State(leg), i)) / cmp.Or(w.problem.Spread, 1)
		}
	}
}

// bypass returns a state for the middle of a leg whose end has a front between it and its node, and nil for any other.
// It finds when the flow comes nearest to the node, and shifts the second half of the leg in time to arrive then.
func (w *workspace) bypass(leg int) ([]float64, error) {
	const parts = 16 // of half a leg; the scan covers two legs
	node := w.path.State(leg)
	if !w.apart(leg, w.path.End(leg), node) {
		return nil, nil
	}
	times := floats.Span(make([]float64, 4*parts+1), w.mesh.Times[leg-1], w.mesh.Times[leg]+w.mesh.Steps[leg-1])
	scan := flow.NewPath(&flow.Grid{Study: w.study, Times: times})
	copy(scan.X, w.path.State(leg-1))
	if err := w.flow.Shoot(w.ctx, scan, false); err != nil {
		return nil, err
	}
	nearest := 0
	for k := range times {
		if w.distance(leg, scan.State(k), node) < w.distance(leg, scan.State(nearest), node) {
			nearest = k
		}
	}
	if w.apart(leg, scan.State(nearest), node) {
		return nil, nil
	}
	return scan.State(max(nearest-parts, 0)), nil
}
