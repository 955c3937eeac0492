package restart

import (
	"context"
	"math/rand/v2"
	"slices"

	"github.com/assim/assim/internal/fit/engine/action/newton"
	"github.com/assim/assim/internal/fit/engine/action/problem"
)

// eachRepair copies the best point, and calls change with the nodes and the components around
// each burst. Components that are close in number count as neighbours. Where some are hidden,
// only those are free.
func eachRepair(w *newton.Workspace, a Attempt, change func(from, to int, free []int)) {
	copy(w.Now.Unknowns, a.Best.Unknowns)
	hidden := someHidden(w.Problem)
	for _, b := range a.bursts {
		// A wrong turn begins some way before its burst. How far is unknown, so the runs vary that.
		margin, reach := (b.to-b.from)*[]int{6, 4, 8, 6, 2, 12}[a.Run%6], b.end-b.first
		var free []int
		for i := b.first - reach; i < b.end+reach; i++ {
			if component := (i + w.Dim) % w.Dim; !hidden || !slices.Contains(w.Select, component) {
				free = append(free, component)
			}
		}
		change(w.Mesh.Nodes[max(0, b.from-margin)], w.Mesh.Nodes[min(len(w.Times)-1, b.to+margin)], free)
	}
}

func someHidden(p *problem.Problem) bool {
	return p.Select != nil && len(slices.Compact(slices.Sorted(slices.Values(p.Select)))) < p.Dim
}

// synchronize is the Start that carries the hidden components through each burst by the
// model, driven by the observed ones.
func synchronize(_ context.Context, w *newton.Workspace, a Attempt) error {
	sizes := spreads(w.Discrete, a.Best)
	eachRepair(w, a, func(from, to int, free []int) {
		// There is nothing sound to start from before the first sample.
		if from == 0 {
			from, to = to, from
		}
		w.Exclusive(func() { carry(w, free, from, to, sizes) })
	})
	return nil
}

// perturb is the Start that goes back to the first guess around each burst, and shifts it
// at random, by half a spread or a whole one.
func perturb(ctx context.Context, w *newton.Workspace, a Attempt) error {
	random, guess, sizes := rand.New(rand.NewPCG(a.Run, a.seed^0x5c2a)), w.GuessOn(w.Mesh), spreads(w.Discrete, a.Best)
	eachRepair(w, a, func(from, to int, free []int) {
		for _, component := range free {
			shift := []float64{0.5, 1}[a.Run%2] * sizes[component] * random.NormFloat64()
			for e := from*w.Dim + component; e < (to+1)*w.Dim; e += w.Dim {
				w.Now.Unknowns[e] = guess[e] + shift
			}
		}
	})
	return anneal(ctx, w)
}

// fromData is the Start of a problem that has no guess of the user's.
func fromData(ctx context.Context, w *newton.Workspace, _ Attempt) (err error) {
	var cold *problem.Problem
	w.Exclusive(func() { cold, err = w.FromData() })
	if err != nil {
		return err
	}
	copy(w.Now.Unknowns, cold.GuessOn(w.Mesh))
	return anneal(ctx, w)
}

// anneal takes a few steps from the present unknowns at a higher logit, and leaves
// them unevaluated. Coming down from there, Lorenz '96 with every second component
// hidden takes a quarter as many wrong turns. The only error is the context's.
func anneal(ctx context.Context, w *newton.Workspace) error {
	const belowPivot, loose, fewIterations = 2, 0.05, 10
	weights := w.Weights
	defer w.Weigh(weights)
	w.Weigh(problem.Weights{Logit: max(weights.Logit, w.Pivot-belowPivot), Groups: weights.Groups})
	if w.Begin(ctx) == nil {
		_ = w.Approach(ctx, loose, fewIterations)
	}
	return ctx.Err()
}

// carry integrates the free components from one node to another, forwards or
// backwards, by Heun's method. The others keep their values and so drive them. No free
// one moves further than a few times its size.
func carry(w *newton.Workspace, free []int, from, to int, sizes []float64) {
	const furthest = 4
	field, times := w.Workers[0].Field.Eval, w.Mesh.Times
	state := func(node int) []float64 { return w.Now.Unknowns[node*w.Dim:][:w.Dim] }
	early, late, old := make([]float64, w.Dim), make([]float64, w.Dim), make([]float64, w.Dim)
	for node := from; node != to; {
		next := node + min(max(to-node, -1), 1)
		h, x, y := times[next]-times[node], state(node), state(next)
		copy(old, y)
		field(early, times[node], x)
		for _, i := range free {
			y[i] = x[i] + h*early[i]
		}
		field(late, times[next], y)
		for _, i := range free {
			y[i] = max(old[i]-furthest*sizes[i], min(x[i]+h*(early[i]+late[i])/2, old[i]+furthest*sizes[i]))
		}
		node = next
	}
}
