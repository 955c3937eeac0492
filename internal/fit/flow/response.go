package flow

import (
	"context"
	"slices"
)

// response is the derivative of the state by the variables of single shooting, as it is carried along a path.
type response struct {
	free []int
	// The columns of carried are the free first states, the parameters that only First reads, and those among the flow's columns.
	// Each has its variable's typical size, and its place in a row of the result.
	carried, sizes []float64
	places         []int

	result []float64
	width  int // of a row of that
}

// Respond is Shoot with the derivatives that single shooting needs. It sets dst, by nodes and then by states, to the derivative
// of the state by every parameter and then by the first values of the free states. It leaves the path's Jacobians alone,
// and neither its time nor its memory grows with the square of a sparse system's size.
func (f *Flow) Respond(ctx context.Context, p *Path, free []int, dst []float64) error {
	r, n, params := &f.response, p.Dim, len(f.study.Params)
	r.free, r.sizes, r.places = free, r.sizes[:0], r.places[:0]
	for k, i := range free {
		r.sizes, r.places = append(r.sizes, f.scale[i]), append(r.places, params+k)
	}
	for _, column := range f.carriedParams {
		r.sizes, r.places = append(r.sizes, f.scale[column]), append(r.places, column-n)
	}
	r.result, r.width = dst, params+len(free)
	clear(dst)
	return f.sweep(ctx, p, crossing{response: r}, func(node int) {
		copy(p.State(node), p.End(node))
		r.store(node, n)
	})
}

// beginResponse sets the derivatives of the first state, after Begin.
func (f *Flow) beginResponse(r *response) {
	n, columns := len(f.study.States), len(r.sizes)
	r.carried = zeros(r.carried, n*columns)
	for k, i := range r.free {
		r.carried[i*columns+k] = 1
	}
	for k, entry := range f.first.Pattern {
		r.carried[entry[0]*columns+len(r.free)+slices.Index(f.carriedParams, entry[1])] = f.first.Entries[k]
	}
	r.store(0, n)
}

// store copies the derivatives of the n states at a node to the result.
func (r *response) store(node, n int) {
	for i := range n {
		row := block(r.result, node*n+i, r.width)
		for k, v := range block(r.carried, i, len(r.places)) {
			row[r.places[k]] = v
		}
	}
}
