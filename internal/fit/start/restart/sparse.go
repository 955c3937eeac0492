package restart

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/fit/engine/action/newton"
)

// isSparse reports whether the model is chaotic along the iterate, and its samples so far apart that
// a line from one to the next says little of the way between. It finds the leading Lyapunov exponent by the midpoint rule.
func isSparse(w *newton.Workspace) bool {
	// Lorenz '96 has 0.7 where fits from the data fail throughout, and Lorenz '63 has 0.2 where they fail here and there.
	const growthPerSample = 0.3
	v, half := make([]float64, w.Dim+len(w.Params)), make([]float64, w.Dim+len(w.Params))
	change, slope, sizes := v[:w.Dim], make([]float64, w.Dim), spreads(w.Discrete, w.Now)
	for i, size := range sizes {
		change[i] = size * math.Cos(float64(i*i)) / math.Sqrt(float64(w.Dim))
	}
	growth, tangent := 0.0, w.Workers[0].Field.Tangent
	w.Exclusive(func() {
		for k, h := range w.Mesh.Steps {
			tangent(slope, w.Mesh.Times[k], row(w.Now.Unknowns, k, w.Dim), v)
			floats.AddScaledTo(half[:w.Dim], change, h/2, slope)
			tangent(slope, w.Mesh.Times[k]+h/2, row(w.Now.Mid, k, w.Dim), half)
			floats.AddScaled(change, h, slope)
			norm := floats.Norm(floats.DivTo(slope, change, sizes), 2)
			floats.Scale(1/norm, change)
			growth += math.Log(norm)
		}
	})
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
