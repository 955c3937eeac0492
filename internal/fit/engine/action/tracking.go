package action

import (
	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/fit/density"
	"github.com/assim/assim/internal/linalg/dense"
)

// Tracking is the data term of the action: the misfit, carried to the states by the observer.
type Tracking struct {
	// Curvature is the misfit's, as of the last Linearize. For normal noise it is R.
	Curvature *density.Curvature
	// Pattern is that of the observer's Jacobian C.
	Pattern [][2]int
	// Whole says that the outputs are the states, in the same order.
	Whole bool

	d      *Discrete
	misfit density.Misfit
	// slopes holds C at each sample as of the last Linearize, or once for all.
	slopes []float64
	stride int
}

func newTracking(d *Discrete, m density.Misfit) *Tracking {
	t := &Tracking{Curvature: m.Curvature(), d: d, misfit: m}
	if d.Sensor != nil {
		t.Pattern = d.Sensor.Pattern()
		t.stride = len(t.Pattern)
		t.slopes = make([]float64, len(d.Times)*t.stride)
	}
	t.Whole = len(d.Select) == d.Dim && len(d.Mesh.Times) == len(d.Times)
	for i, component := range d.Select {
		t.Pattern, t.slopes = append(t.Pattern, [2]int{i, component}), append(t.slopes, 1)
		t.Whole = t.Whole && i == component
	}
	return t
}

// Slopes returns the entries of C at sample k.
func (t *Tracking) Slopes(k int) []float64 { return t.slopes[k*t.stride:][:len(t.Pattern)] }

// Weigh stores βΔt·R·v for sample k in dst, under the rules of [density.Curvature.Apply].
func (t *Tracking) Weigh(dst []float64, k int, v []float64) {
	t.Curvature.Apply(dst, k, v, t.d.DataWeight)
}

// observeChunk fills the point's outputs for a chunk.
func (t *Tracking) observeChunk(w *Worker, at *Point, c Chunk) {
	d, n := t.d, t.d.Outputs
	switch {
	case t.Whole:
		// The point's outputs share its unknowns' memory.
	case w.Sensor != nil:
		d.Exclusive(func() {
			for k := c.FirstSample; k < c.EndSample; k++ {
				w.Sensor.Eval(row(at.Fitted, k, n), d.Times[k], row(at.Unknowns, d.Mesh.Nodes[k], d.Dim))
			}
		})
	default:
		x, fitted, dim, picks := at.Unknowns, at.Fitted[c.FirstSample*n:], d.Dim, d.Select
		for k, node := range d.Mesh.Nodes[c.FirstSample:c.EndSample] {
			for i, component := range picks {
				fitted[k*n+i] = x[node*dim+component]
			}
		}
	}
}

// cost fills the point's outputs and pulls for a chunk, and returns its data term.
func (t *Tracking) cost(w *Worker, at *Point, c Chunk) float64 {
	t.observeChunk(w, at, c)
	from, to := c.FirstSample*t.d.Outputs, c.EndSample*t.d.Outputs
	return t.misfit.Evaluate(at.Pull[from:to], at.Fitted[from:to], c.FirstSample, t.d.DataWeight) + t.barrierCost(at, c)
}

// EachBarrier visits the unknowns of a chunk that lie below their barrier, with their node, component and weight.
func (t *Tracking) EachBarrier(at *Point, c Chunk, visit func(node, component int, weight float64)) {
	d := t.d
	for k := c.FirstSample; d.Barrier != nil && k < c.EndSample; k++ {
		for i, x := range row(at.Unknowns, d.Mesh.Nodes[k], d.Dim) {
			if x < 0 && d.Barrier[i] > 0 {
				visit(d.Mesh.Nodes[k], i, d.DataWeight*d.Barrier[i])
			}
		}
	}
}

func (t *Tracking) barrierCost(at *Point, c Chunk) (cost float64) {
	t.EachBarrier(at, c, func(node, i int, weight float64) {
		x := at.Unknowns[node*t.d.Dim+i]
		cost += weight / 2 * x * x
	})
	return cost
}

// Linearize takes C and the curvature at the chunk's samples and adds their part of the gradient.
func (t *Tracking) Linearize(gradient []float64, w *Worker, at *Point, c Chunk) {
	d := t.d
	t.misfit.Linearize(at.Fitted[c.FirstSample*d.Outputs:c.EndSample*d.Outputs], c.FirstSample)
	t.EachBarrier(at, c, func(node, i int, weight float64) { gradient[node*d.Dim+i] += weight * at.Unknowns[node*d.Dim+i] })
	if first, end := c.FirstSample*d.Dim, c.EndSample*d.Dim; t.Whole {
		dense.Axpy(-1, at.Pull[first:end], gradient[first:end])
		return
	}
	if w.Sensor == nil {
		dim, n, picks, pull := d.Dim, d.Outputs, d.Select, at.Pull[c.FirstSample*d.Outputs:]
		for k, node := range d.Mesh.Nodes[c.FirstSample:c.EndSample] {
			for i, component := range picks {
				gradient[node*dim+component] -= pull[k*n+i]
			}
		}
		return
	}
	d.Exclusive(func() {
		for k := c.FirstSample; k < c.EndSample; k++ {
			w.Sensor.Jacobian(t.Slopes(k), d.Times[k], row(at.Unknowns, d.Mesh.Nodes[k], d.Dim))
		}
	})
	for k := c.FirstSample; k < c.EndSample; k++ {
		node, first := d.Mesh.Nodes[k]*d.Dim, k*d.Outputs
		for e, slope := range t.Slopes(k) {
			gradient[node+t.Pattern[e][1]] -= slope * at.Pull[first+t.Pattern[e][0]]
		}
	}
}

// Observe stores C·x for sample k in dst.
func (t *Tracking) Observe(dst []float64, k int, x []float64) {
	clear(dst)
	for e, slope := range t.Slopes(k) {
		dst[t.Pattern[e][0]] += slope * x[t.Pattern[e][1]]
	}
}

// Spread adds Cᵀ·v for sample k to dst.
func (t *Tracking) Spread(dst []float64, k int, v []float64) {
	for e, slope := range t.Slopes(k) {
		dst[t.Pattern[e][1]] += slope * v[t.Pattern[e][0]]
	}
}

// Force sets dst, a vector of unknowns, to the right-hand side whose solution with
// the Hessian is the response to a perturbation of the observed values.
func (t *Tracking) Force(dst []float64, perturbation *mat.Dense) {
	clear(dst)
	pull := make([]float64, t.d.Outputs)
	for k, node := range t.d.Mesh.Nodes {
		t.Weigh(pull, k, perturbation.RawRowView(k))
		t.Spread(row(dst, node, t.d.Dim), k, pull)
	}
}

// Read stores in dst the change of the outputs that a change of the unknowns makes.
func (t *Tracking) Read(dst *mat.Dense, change []float64) {
	for k, node := range t.d.Mesh.Nodes {
		t.Observe(dst.RawRowView(k), k, row(change, node, t.d.Dim))
	}
}

// Form returns βΔt Σ δᵀRδ for the change δ of the outputs that a change of the unknowns makes.
func (t *Tracking) Form(change []float64) float64 {
	sum, output, pull := 0.0, make([]float64, t.d.Outputs), make([]float64, t.d.Outputs)
	for k, node := range t.d.Mesh.Nodes {
		t.Observe(output, k, row(change, node, t.d.Dim))
		t.Weigh(pull, k, output)
		sum += dense.Dot(pull, output)
	}
	return sum
}
