package restart

import (
	"cmp"
	"context"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/fit/engine/action/newton"
	"github.com/assim/assim/internal/fit/flow"
)

// isSparse reports whether the model is chaotic along the iterate, and its samples so far apart that
// a line from one to the next says little of the way between. A change is carried by the midpoint rule.
func isSparse(w *newton.Workspace) bool {
	// Lorenz '96 has 0.7 where fits from the data fail throughout, and Lorenz '63 has 0.2 where they fail here and there.
	const growthPerSample = 0.3
	v, half, slope := make([]float64, w.Dim+len(w.Params)), make([]float64, w.Dim+len(w.Params)), make([]float64, w.Dim)
	growth, tangent := 0.0, w.Workers[0].Field.Tangent
	carry := func(k int, change []float64) {
		t, h := w.Mesh.Times[k], w.Mesh.Steps[k]
		copy(v, change)
		tangent(slope, t, row(w.Now.Unknowns, k, w.Dim), v)
		floats.AddScaledTo(half[:w.Dim], change, h/2, slope)
		tangent(slope, t+h/2, row(w.Now.Mid, k, w.Dim), half)
		floats.AddScaled(change, h, slope)
	}
	sizes := spreads(w.Discrete, w.Now)
	w.Exclusive(func() { growth, _ = flow.Growth(sizes, len(w.Mesh.Steps), carry) })
	return growth > growthPerSample*float64(len(w.Times))
}

// stretch is a run of samples, with its last.
type stretch struct{ first, last int }

// lockOn is about the most samples that a smoother takes to find the signal.
const lockOn = 16

// stretches returns the first samples, which a smoother meets before it has the signal, and those about each burst.
func stretches(bursts []burst, samples int) []stretch {
	found := []stretch{{0, min(lockOn, samples-1)}}
	for _, b := range slices.SortedFunc(slices.Values(bursts), func(a, b burst) int { return cmp.Compare(a.from, b.from) }) {
		next, last := stretch{max(0, b.from-lockOn/2), min(b.to+lockOn/2, samples-1)}, &found[len(found)-1]
		if next.first <= last.last {
			last.last = max(last.last, next.last)
		} else {
			found = append(found, next)
		}
	}
	return found
}

// smoothStretches is the Start that runs a thorough smoother over each doubtful stretch, and minimises the action there alone.
func smoothStretches(ctx context.Context, w *newton.Workspace, a Attempt) error {
	const fewIterations = 30
	s := newSmoother(w, a, true)
	copy(s.path, s.past)
	for _, part := range stretches(a.bursts, len(w.Times)) {
		var err error
		if part.first > 0 {
			s.startNear(part.first, spreads(w.Discrete, a.Best))
		} else {
			err = s.startAnywhere(ctx, false)
		}
		if err = cmp.Or(err, s.sweep(ctx, part.first, part.last)); err != nil {
			return err
		}
		window := w.Window(part.first, part.last)
		if window.Begin(ctx) == nil {
			_ = window.Minimize(ctx, newton.Rough, fewIterations, true)
			copy(s.path[w.Mesh.Nodes[part.first]*w.Dim:], window.Now.Unknowns[:len(window.Mesh.Times)*w.Dim])
		}
	}
	return ctx.Err()
}
