package matfree

import (
	"context"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/base/pages"
	"github.com/assim/assim/internal/fit/engine/action"
	"github.com/assim/assim/internal/linalg/dense"
	"github.com/assim/assim/internal/linalg/fused"
)

// operator multiplies by the Hessian on one mesh.
//
// With w = hQu and a = Jmᵀw, an interval adds -w/h - a/3 - J0ᵀ(w/6 + ha/12) to the
// gradient at its start and w/h - a/3 - J1ᵀ(w/6 - ha/12) at its end. The product is
// the derivative of that, one interval after another, so that the rows stay in cache.
type operator struct {
	*shared
	steps       []float64
	chunks      []action.Chunk
	nodes, mids sites
	// share multiplies the model's curvature.
	share float64
	// diagonal is added to the matrix, and so is what rest adds for a chunk, if it is
	// not nil. That returns its part of the quadratic form.
	diagonal []float64
	rest     func(w *worker, dst, v []float64, c action.Chunk) float64

	// seams holds what each chunk adds to the next one's first node, and to the parameters.
	seams []float64
	forms []float64
	// dst and v are the arguments of the product under way.
	dst, v []float64
	pass   job
}

func newOperator(s *shared, times, steps []float64, chunks []action.Chunk) *operator {
	o := &operator{
		shared: s, steps: steps, chunks: chunks, nodes: sites{shared: s, times: times}, mids: sites{shared: s},
		seams: make([]float64, len(chunks)*(s.dim+s.params)), forms: make([]float64, len(chunks)),
	}
	for k, h := range steps {
		o.mids.times = append(o.mids.times, times[k]+h/2)
	}
	o.diagonal, o.pass = pages.Floats(o.size()), o.multiplyChunk
	return o
}

func (o *operator) states() int { return len(o.nodes.times) * o.dim }

func (o *operator) size() int { return o.states() + o.params }

// owned returns the end of the nodes that belong to a chunk.
func (o *operator) owned(c action.Chunk) int {
	if c.End == len(o.steps) {
		return c.End + 1
	}
	return c.End
}

// target returns the row of dst into which a chunk writes node k.
func (o *operator) target(dst []float64, k, chunk int) []float64 {
	if k < o.owned(o.chunks[chunk]) {
		return row(dst, k, o.dim)
	}
	return row(o.seams, chunk, o.dim+o.params)[:o.dim]
}

// join adds the seams to dst, in order.
func (o *operator) join(dst []float64) {
	params := dst[o.states():]
	clear(params)
	for index, c := range o.chunks {
		seam := row(o.seams, index, o.dim+o.params)
		if c.End < len(o.steps) {
			dense.Axpy(1, seam[:o.dim], row(dst, c.End, o.dim))
		}
		dense.Axpy(1, seam[o.dim:], params)
	}
}

// multiply stores the product with v in dst, and returns its inner product with v.
func (o *operator) multiply(ctx context.Context, dst, v []float64) (form float64, err error) {
	o.dst, o.v = dst, v
	if err := o.each(ctx, len(v), len(o.chunks), o.pass); err != nil {
		return 0, err
	}
	o.join(dst)
	first := o.states()
	fused.AddProduct(dst[first:], o.diagonal[first:], v[first:], 1)
	return floats.Sum(o.forms) + dense.Dot(dst[first:], v[first:]), nil
}

// inputAt returns node k of v, followed by the parameters.
func (o *operator) inputAt(w *worker, v []float64, k int) []float64 {
	if o.params == 0 {
		return row(v, k, o.dim)
	}
	copy(w.input, row(v, k, o.dim))
	return w.input
}

func (o *operator) multiplyChunk(w *worker, index int) {
	c, dim, q, form := o.chunks[index], o.dim, o.d.ModelWeight, 0.0
	t0, t1, m0, m1 := w.tangents[0], w.tangents[1], w.multipliers[0], w.multipliers[1]
	params := row(o.seams, index, dim+o.params)[dim:]
	clear(params)
	clear(m0)
	clear(row(o.dst, c.First, dim))
	copy(w.input[dim:], o.v[o.states():])
	o.nodes.tangent(w, t0, c.First, o.inputAt(w, o.v, c.First))
	for k := c.First; k < c.End; k++ {
		h, v0, v1 := o.steps[k], row(o.v, k, dim), row(o.v, k+1, dim)
		o.nodes.tangent(w, t1, k+1, o.inputAt(w, o.v, k+1))
		fused.Midpoint(w.input[:dim], v0, v1, t0, t1, h)
		o.mids.tangent(w, w.costate, k, w.input)
		if q.Full == nil {
			fused.Defect(w.costate, v0, v1, t0, w.costate, t1, q.Diagonal, h)
		} else {
			fused.Defect(t0, v0, v1, t0, w.costate, t1, o.ones, h)
			dense.Gemv(false, 1, dense.Matrix{Rows: dim, Cols: dim, Stride: dim, Data: q.Full}, t0, 0, w.costate)
		}
		o.mids.adjoint(w, w.back, k, w.costate)
		bent := w.back
		if o.share != 0 {
			bent = w.bent
			o.mids.bend(w, bent, k, w.input)
		}
		for p := range params {
			params[p] -= 2.0 / 3 * (w.back[dim+p] + o.share*bent[dim+p])
		}
		fused.Scatter(row(o.dst, k, dim), o.target(o.dst, k+1, index), m0, m1, w.costate, w.back, bent, o.share, h)
		form += o.finishNode(w, index, k, m0, params)
		t0, t1, m0, m1 = t1, t0, m1, m0
	}
	form += o.finishNode(w, index, c.End, m0, params)
	if o.rest != nil {
		form += o.rest(w, o.dst, o.v, c)
	}
	o.forms[index] = form
}

// finishNode adds the terms that pass through f at node k, and the diagonal.
func (o *operator) finishNode(w *worker, chunk, k int, multiplier, params []float64) (form float64) {
	o.nodes.adjoint(w, w.back, k, multiplier)
	bent, diagonal, share := w.back, o.zeros, 0.0
	if k < o.owned(o.chunks[chunk]) {
		diagonal = row(o.diagonal, k, o.dim)
		if o.share != 0 {
			bent, share = w.bent, o.share
			o.nodes.bend(w, bent, k, o.inputAt(w, o.v, k))
		}
	}
	for p := range params {
		params[p] += w.back[o.dim+p] + share*bent[o.dim+p]
	}
	return fused.Gather(o.target(o.dst, k, chunk), w.back, bent, diagonal, row(o.v, k, o.dim), share)
}

// takeJacobians stores those of the nodes and the midpoints, if any are stored.
func (o *operator) takeJacobians(ctx context.Context) error {
	if !o.nodes.stored() {
		return nil
	}
	return o.eachSite(ctx, (*sites).takeJacobian)
}

func (o *operator) eachSite(ctx context.Context, take func(s *sites, w *worker, k int)) error {
	return o.each(ctx, o.size(), len(o.chunks), func(w *worker, index int) {
		c := o.chunks[index]
		for k := c.First; k < o.owned(c); k++ {
			if take(&o.nodes, w, k); k < c.End {
				take(&o.mids, w, k)
			}
		}
	})
}
