// Package defect holds the discretisations of the model, each an [action.Defect].
package defect

import (
	"slices"

	"github.com/assim/assim/internal/base/par"
	"github.com/assim/assim/internal/fit/engine/action"
	"github.com/assim/assim/internal/linalg/dense"
	"github.com/assim/assim/internal/linalg/fused"
	"github.com/assim/assim/internal/linalg/weight"
)

// hermiteSimpson is the fourth-order Hermite-Simpson (Lobatto IIIA) defect. On an interval
// of length h, with f0 and f1 the model at its ends,
//
//	mid = (x0 + x1)/2 - h/8 (f1 - f0)
//	u   = (x1 - x0)/h - (f0 + 4 f(mid) + f1)/6
type hermiteSimpson struct {
	*action.Discrete
	workers []*worker
	// truncation and turning hold each interval's share of the mesh's two errors.
	truncation, turning []float64
}

// worker is one goroutine's scratch space.
type worker struct {
	*action.Worker
	d                   *action.Discrete
	nodeField, midField []float64 // f over one chunk
	steps, scratch      []float64
	// pairs holds the states and the slopes with which measure checks a chunk.
	pairs []float64
	// weights repeats the diagonal of weighed for a chunk. It is ones for a full Q.
	weights []float64
	weighed *weight.Matrix
}

// HermiteSimpson returns the defect of that name on the mesh of d.
func HermiteSimpson(d *action.Discrete) action.Defect {
	m, size := &hermiteSimpson{Discrete: d}, d.ChunkSize*d.Dim
	for _, w := range d.Workers {
		m.workers = append(m.workers, &worker{
			Worker: w, d: d, nodeField: par.Scratch(size + d.Dim), midField: par.Scratch(size), steps: par.Scratch(size),
			pairs:   par.Scratch(3 * size),
			scratch: par.Scratch(6*d.Dim + len(d.Params)), weights: slices.Repeat([]float64{1}, size),
		})
	}
	return m
}

// spreadSteps returns the length of a chunk's interval for each of its components. Loops
// over a whole chunk are then as fast for a small state as for a large one.
func (w *worker) spreadSteps(c action.Chunk) []float64 {
	dim, steps := w.d.Dim, w.d.Mesh.Steps[c.First:c.End]
	spread := w.steps[:len(steps)*dim]
	for k, h := range steps {
		// With regular times the last chunk's values mostly serve.
		if first := k * dim; spread[first] != h {
			for e := first; e < first+dim; e++ {
				spread[e] = h
			}
		}
	}
	return spread
}

// evaluateField fills nodeField, midField and the point's midpoints for a chunk. It
// returns the spread steps.
func (w *worker) evaluateField(at *action.Point, c action.Chunk) []float64 {
	dim, field, spread := w.d.Dim, w.Field.Eval, w.spreadSteps(c)
	times, steps := w.d.Mesh.Times[c.First:c.End+1], w.d.Mesh.Steps[c.First:c.End]
	x, mid, f, fm := at.Unknowns[c.First*dim:], at.Mid[c.First*dim:c.End*dim], w.nodeField, w.midField
	w.d.Exclusive(func() { evaluateRows(field, f, dim, times, nil, x, dim, 0) })
	fused.Midpoints(mid, x, x[dim:], f, f[dim:], spread)
	w.d.Exclusive(func() { evaluateRows(field, fm, dim, times, steps, mid, dim, 0.5) })
	return spread
}

type function = func(dst []float64, t float64, x []float64)

// evaluateRows calls f on each row of x: at the times, or if there are steps, this share of
// a step after them.
func evaluateRows(f function, dst []float64, width int, times, steps, x []float64, dim int, share float64) {
	if steps != nil {
		times = times[:len(steps)]
	}
	for k, t := range times {
		if k < len(steps) {
			t += share * steps[k]
		}
		f(dst[k*width:(k+1)*width:(k+1)*width], t, x[k*dim:(k+1)*dim:(k+1)*dim])
	}
}

// Cost implements [action.Defect].
func (m *hermiteSimpson) Cost(base *action.Worker, at *action.Point, c action.Chunk) float64 {
	w := m.workers[base.Index]
	spread, dim, q := w.evaluateField(at, c), m.Dim, m.ModelWeight
	if q.Full == nil && w.weighed != q {
		w.weighed, w.weights = q, slices.Repeat(q.Diagonal, m.ChunkSize)
	}
	x, costate, f := at.Unknowns[c.First*dim:], at.Costate[c.First*dim:c.End*dim], w.nodeField
	sum := fused.Defects(costate, x, x[dim:], f, w.midField, f[dim:], w.weights, spread)
	if q.Full == nil {
		return sum / 2
	}
	sum = 0
	for k, h := range w.d.Mesh.Steps[c.First:c.End] {
		copy(w.scratch, row(costate, k, dim))
		q.Apply(row(costate, k, dim), w.scratch[:dim])
		sum += dense.Dot(w.scratch[:dim], row(costate, k, dim)) / h
	}
	return sum / 2
}

// row returns item k of a slice of items of the given size.
func row(items []float64, k, size int) []float64 { return items[k*size:][:size:size] }
