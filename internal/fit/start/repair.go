package start

import (
	"context"
	"math/rand/v2"
	"slices"

	"github.com/assim/assim/internal/fit/newton"
	"github.com/assim/assim/internal/fit/problem"
)

// repair is the Start for a large state. It changes the best point around each burst, and takes
// components that are close in number to be neighbours. Two runs in three carry the hidden ones
// through by the model; the others go back to the first guess, and shift it at random.
func repair(ctx context.Context, w *newton.Workspace, a Attempt) error {
	copy(w.Now.Unknowns, a.Best.Unknowns)
	observed := make([]bool, w.Dim)
	for _, component := range w.Select {
		observed[component] = true
	}
	someHidden := w.Select != nil && slices.Contains(observed, false)
	carried := someHidden && a.Run%3 != 0
	random, guess, sizes := rand.New(rand.NewPCG(a.Run, 0x5c2a)), w.GuessOn(w.Mesh), spreads(w.Discrete, a.Best)
	for _, b := range a.bursts {
		// A wrong turn begins some way before its burst. How far is unknown, so the runs vary that.
		margin, reach := (b.to-b.from)*[]int{6, 4, 8, 6, 2, 12}[a.Run%6], b.end-b.first
		from, to := w.Mesh.Nodes[max(0, b.from-margin)], w.Mesh.Nodes[min(len(w.Times)-1, b.to+margin)]
		var free []int
		for i := b.first - reach; i < b.end+reach; i++ {
			if component := (i + w.Dim) % w.Dim; !someHidden || !observed[component] {
				free = append(free, component)
			}
		}
		if carried {
			// There is nothing sound to start from before the first sample.
			if from == 0 {
				from, to = to, from
			}
			w.Exclusive(func() { carry(w, free, from, to, sizes) })
			continue
		}
		for _, component := range free {
			shift := []float64{0.5, 1}[a.Run%2] * sizes[component] * random.NormFloat64()
			for e := from*w.Dim + component; e < (to+1)*w.Dim; e += w.Dim {
				w.Now.Unknowns[e] = guess[e] + shift
			}
		}
	}
	if carried {
		return nil
	}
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
