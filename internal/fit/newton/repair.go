package newton

import (
	"math/rand/v2"
	"slices"

	"github.com/assim/assim/internal/fit/action"
)

// repair changes the present unknowns around each burst, in a way that depends on
// the run. It takes components that are close in number to be neighbours. It reports
// whether it carried the hidden ones through by the model; otherwise it went back to
// the first guess, and moved them at random.
func (w *workspace) repair(held *action.Point, bursts []burst, run uint64) (carried bool) {
	observed := make([]bool, w.Dim)
	for _, component := range w.Select {
		observed[component] = true
	}
	someHidden := w.Select != nil && slices.Contains(observed, false)
	carried = someHidden && run%3 != 0
	random, guess, sizes := rand.New(rand.NewPCG(run, 0x5c2a)), w.GuessOn(w.Mesh), w.Sizes(held)
	for _, b := range bursts {
		margin, reach := (b.to-b.from)*[]int{6, 4, 8, 6, 2, 12}[run%6], b.end-b.first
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
			w.Exclusive(func() { w.carry(free, from, to, sizes) })
			continue
		}
		for _, component := range free {
			shift := []float64{0.5, 1}[run%2] * sizes[component] * random.NormFloat64()
			for e := from*w.Dim + component; e < (to+1)*w.Dim; e += w.Dim {
				w.now.Unknowns[e] = guess[e] + shift
			}
		}
	}
	return carried
}

// carry integrates the free components from one node to another, forwards or
// backwards, by Heun's method. The others keep their values and so drive them. No free
// one moves further than a few times its size.
func (w *workspace) carry(free []int, from, to int, sizes []float64) {
	const furthest = 4
	field, times := w.Workers[0].Field.Eval, w.Mesh.Times
	state := func(node int) []float64 { return w.now.Unknowns[node*w.Dim:][:w.Dim] }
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
