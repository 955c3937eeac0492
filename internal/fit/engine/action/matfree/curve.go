package matfree

import (
	"github.com/assim/assim/internal/linalg/dense"
	"github.com/assim/assim/internal/linalg/fused"
)

// curve bends the chain's nearly straight lines between joints into the cubics that the
// coarse mesh stands for. Straight lines would break the model's equations, at a cost
// that swamps the data term when the logit is low.
//
// With slopes t0, tm and t1 from the Jacobians at a span's start, middle and end, and o
// the offset from its middle as a share of its length H, the curve adds
//
//	H(o² - 1/4)((t1 - t0)/2 + 2o(t0 - 2tm + t1)/3)
type curve struct {
	// mesh is the coarse one.
	mesh *operator
	// even and odd hold the factors of t1 - t0 and t0 - 2tm + t1 at each fine node.
	even, odd []float64
	// freedom holds, for each span and component, about 1 if the data leave it free to
	// bend, and 0 if they hold it straight.
	freedom []float64
}

func newCurve(mesh *operator, fine *chain) *curve {
	nodes := len(fine.steps) + 1
	c := &curve{mesh: mesh, even: make([]float64, nodes), odd: make([]float64, nodes), freedom: make([]float64, len(fine.links))}
	for span, length := range mesh.steps {
		offset := -0.5
		for k := fine.joints[span] + 1; k < fine.joints[span+1]; k++ {
			offset += fine.steps[k-1] / length
			arch := length * (offset*offset - 0.25)
			c.even[k], c.odd[k] = arch/2, arch*offset*2/3
		}
	}
	return c
}

// follow sets the freedom from what the ties have left of each span's spring.
func (c *curve) follow(fine *chain) {
	for span, length := range c.mesh.steps {
		freedom, links := row(c.freedom, span, fine.dim), row(fine.links, span, fine.dim)
		for i, q := range fine.d.ModelWeight.Diagonal {
			freedom[i] = links[i] * length / q
		}
	}
}

// bend adds the curve for the values at the joints to a span's nodes in z, and returns
// the inner product of that change and product.
func (c *curve) bend(w *worker, z, product, ends []float64, span, start, end int) (sum float64) {
	o, dim := c.mesh, c.mesh.dim
	t0, t1, even, odd := w.tangents[0], w.tangents[1], w.multipliers[0], w.multipliers[1]
	copy(w.input[dim:], ends[o.states():])
	o.nodes.tangent(w, t0, span, o.inputAt(w, ends, span))
	o.nodes.tangent(w, t1, span+1, o.inputAt(w, ends, span+1))
	fused.Midpoint(w.input[:dim], row(ends, span, dim), row(ends, span+1, dim), t0, t1, o.steps[span])
	o.mids.tangent(w, odd, span, w.input)
	fused.Combine(even, t0, odd, t1, -1, 0, 1)
	fused.Combine(odd, t0, odd, t1, 1, -2, 1)
	fused.Multiply(even, even, row(c.freedom, span, dim))
	fused.Multiply(odd, odd, row(c.freedom, span, dim))
	for k := start + 1; k < end; k++ {
		sum += fused.AddTwo(row(z, k, dim), even, odd, row(product, k, dim), c.even[k], c.odd[k])
	}
	return sum
}

// load is the transpose of bend. It adds to the loads of the span's first joint, and of
// its last one followed by the parameters.
func (c *curve) load(w *worker, first, last, residual []float64, span, start, end int) {
	o, dim, h := c.mesh, c.mesh.dim, c.mesh.steps[span]
	slope, even, odd, mid := w.tangents[0], w.multipliers[0], w.multipliers[1], w.bent
	clear(even)
	clear(odd)
	for k := start + 1; k < end; k++ {
		fused.AddToTwo(even, odd, row(residual, k, dim), c.even[k], c.odd[k])
	}
	fused.Multiply(even, even, row(c.freedom, span, dim))
	fused.Multiply(odd, odd, row(c.freedom, span, dim))
	o.mids.adjoint(w, mid, span, odd)
	dense.Axpy(-2, mid[dim:], last[dim:])
	for side, load := range [2][]float64{first, last[:dim]} {
		sign := float64(2*side - 1)
		fused.Combine(slope, even, odd, mid, sign, 1, sign*h/4)
		o.nodes.adjoint(w, w.back, span+side, slope)
		fused.Combine(load, load, w.back, mid, 1, 1, -1)
		dense.Axpy(1, w.back[dim:], last[dim:])
	}
}
