package matfree

import (
	"github.com/assim/assim/internal/fit/engine/action"
	"github.com/assim/assim/internal/linalg/dense"
)

// dataTerm is what the observations and the background add to the Hessian:
// βΔt CᵀRC, less the observer's curvature weighted by the pull.
type dataTerm struct {
	*shared
	// coupled says that CᵀRC or the background is not diagonal.
	coupled bool
	// curvatures holds the observer's, if it has any, and share multiplies them.
	curvatures matrices
	share      float64
	// at is the point of the last linearisation.
	at *action.Point
}

func newDataTerm(s *shared) *dataTerm {
	d := s.d
	t := &dataTerm{shared: s, coupled: d.Tracking.Curvature.Coupled() || d.Background != nil && d.Background.Full != nil}
	seen := make([]bool, d.Outputs)
	for _, at := range d.Tracking.Pattern {
		t.coupled, seen[at[0]] = t.coupled || seen[at[0]], true
	}
	if d.Sensor != nil && !d.Sensor.Affine() {
		t.curvatures = newLayout(d.Sensor.CurvaturePattern(), true).newMatrices(len(d.Times))
	}
	return t
}

func (t *dataTerm) curved() bool { return t.share != 0 && t.curvatures.layout != nil }

// linearize takes the curvatures at a chunk's samples, and adds the diagonal of the
// rest to ties. For a full R it leaves out what joins the outputs.
func (t *dataTerm) linearize(w *worker, ties []float64, at *action.Point, c action.Chunk) {
	d, pattern := t.d, t.d.Tracking.Pattern
	for k := c.FirstSample; k < c.EndSample; k++ {
		node := d.Mesh.Nodes[k]
		own, weights := row(ties, node, t.dim), d.Tracking.Curvature.Diagonal(k)
		for e, slope := range d.Tracking.Slopes(k) {
			own[pattern[e][1]] += d.DataWeight * weights[pattern[e][0]] * slope * slope
		}
		if t.curved() {
			entries := w.entries[:len(t.curvatures.source)]
			d.Exclusive(func() {
				w.Sensor.Curvature(entries, d.Times[k], row(at.Unknowns, node, t.dim), row(at.Pull, k, d.Outputs))
			})
			t.curvatures.set(k, entries)
		}
	}
	d.Tracking.EachBarrier(at, c, func(node, i int, weight float64) { ties[node*t.dim+i] += weight })
	if c.First == 0 && d.Background != nil {
		dense.Axpy(d.DataWeight, d.Background.Diagonal, ties)
	}
}

// addProduct adds to dst the product with what the operator's diagonal does not hold,
// at a chunk's samples, and returns its part of the quadratic form.
func (t *dataTerm) addProduct(w *worker, dst, v []float64, c action.Chunk) (form float64) {
	d, scratch := t.d, w.costate
	add := func(node int, scale float64) {
		dense.Axpy(scale, scratch, row(dst, node, t.dim))
		form += scale * dense.Dot(scratch, row(v, node, t.dim))
	}
	for k := c.FirstSample; k < c.EndSample; k++ {
		node := d.Mesh.Nodes[k]
		if t.coupled {
			d.Tracking.Observe(w.output, k, row(v, node, t.dim))
			d.Tracking.Weigh(w.pull, k, w.output)
			d.Tracking.Spread(row(dst, node, t.dim), k, w.pull)
			form += dense.Dot(w.pull, w.output)
		}
		if t.curved() {
			t.curvatures.multiply(scratch, k, row(v, node, t.dim))
			add(node, -t.share)
		}
	}
	if t.coupled {
		d.Tracking.EachBarrier(t.at, c, func(node, i int, weight float64) {
			e := node*t.dim + i
			dst[e] += weight * v[e]
			form += weight * v[e] * v[e]
		})
	}
	if t.coupled && c.First == 0 && d.Background != nil {
		d.Background.Apply(scratch, v[:t.dim])
		add(0, d.DataWeight)
	}
	return form
}
