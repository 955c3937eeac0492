package action

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/linalg/dense"
	"github.com/assim/assim/internal/linalg/fused"
	"github.com/assim/assim/internal/linalg/weight"
)

// Tracking is the data term of the action.
type Tracking struct {
	// R is the weight with the groups' factors.
	R *weight.Matrix
	// Pattern is that of the observer's Jacobian C.
	Pattern [][2]int

	d *Discrete
	// slopes holds C at each sample as of the last Linearize, or once for all.
	slopes []float64
	stride int
	// full holds a non-diagonal R for each sample.
	full [][]float64
	// repeated is the diagonal of R for a chunk, or nil if R is full or values are missing.
	repeated []float64
	// Whole says that the outputs are the states, in the same order.
	Whole bool
}

func newTracking(d *Discrete, r *weight.Matrix) *Tracking {
	t := &Tracking{R: r, d: d}
	if d.Sensor != nil {
		t.Pattern = d.Sensor.Pattern()
		t.stride = len(t.Pattern)
		t.slopes = make([]float64, len(d.Times)*t.stride)
	}
	for i, component := range d.Select {
		t.Pattern, t.slopes = append(t.Pattern, [2]int{i, component}), append(t.slopes, 1)
	}
	t.Whole = len(d.Select) == d.Dim && d.Mesh != nil && len(d.Mesh.Times) == len(d.Times)
	for i, component := range d.Select {
		t.Whole = t.Whole && i == component
	}
	if r.Full == nil && d.Count == len(d.Values) {
		t.repeated = slices.Repeat(r.Diagonal, d.chunkSize+1)
	}
	if r.Full != nil {
		t.full = make([][]float64, len(d.Times))
		known, mask := map[string][]float64{}, make([]byte, d.Outputs)
		for k := range t.full {
			for i, v := range row(d.Values, k, d.Outputs) {
				if mask[i] = 0; math.IsNaN(v) {
					mask[i] = 1
				}
			}
			if known[string(mask)] == nil {
				known[string(mask)] = marginal(r.Full, mask)
			}
			t.full[k] = known[string(mask)]
		}
	}
	return t
}

// marginal eliminates the missing values from a weight matrix. If the weight is
// the inverse of a covariance, the result is the inverse of what is left of it.
func marginal(full []float64, missing []byte) []float64 {
	n, r := len(missing), slices.Clone(full)
	for m, gone := range missing {
		if gone == 0 {
			continue
		}
		pivot := row(r, m, n)
		for i := range n {
			if i != m {
				floats.AddScaled(row(r, i, n), -r[i*n+m]/pivot[m], pivot)
				r[i*n+m] = 0
			}
		}
		clear(pivot)
	}
	return r
}

// Slopes returns the entries of C at sample k.
func (t *Tracking) Slopes(k int) []float64 { return t.slopes[k*t.stride:][:len(t.Pattern)] }

// Weigh stores βΔt·R·v for sample k in dst, which must not overlap v. Missing
// values count as zero, whatever v holds there.
func (t *Tracking) Weigh(dst []float64, k int, v []float64) {
	n, scale := t.d.Outputs, t.d.DataWeight
	values := row(t.d.Values, k, n)
	for i, value := range values {
		switch {
		case math.IsNaN(value):
			dst[i] = 0
		case t.full == nil:
			dst[i] = scale * t.R.Diagonal[i] * v[i]
		default:
			sum := 0.0
			for j, r := range row(t.full[k], i, n) {
				if r != 0 {
					sum += r * v[j]
				}
			}
			dst[i] = scale * sum
		}
	}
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
	fitted, pull, values, n, scale, sum := at.Fitted, at.Pull, t.d.Values, t.d.Outputs, t.d.DataWeight, 0.0
	if first := c.FirstSample * n; t.repeated != nil {
		return fused.Pull(pull[first:c.EndSample*n], values[first:], fitted[first:], t.repeated, scale) / 2
	}
	for k := c.FirstSample; k < c.EndSample; k++ {
		if t.full != nil {
			sum += t.coupledCost(w.output, at, k)
			continue
		}
		first := k * n
		for i, r := range t.R.Diagonal {
			value, residual := values[first+i], 0.0
			if !math.IsNaN(value) {
				residual = value - fitted[first+i]
			}
			pull[first+i] = scale * r * residual
			sum += scale * r * residual * residual
		}
	}
	return sum / 2
}

func (t *Tracking) coupledCost(residual []float64, at *Point, k int) float64 {
	n := t.d.Outputs
	for i, value := range row(t.d.Values, k, n) {
		if residual[i] = 0; !math.IsNaN(value) {
			residual[i] = value - at.Fitted[k*n+i]
		}
	}
	t.Weigh(row(at.Pull, k, n), k, residual)
	return floats.Dot(row(at.Pull, k, n), residual)
}

// Linearize takes C at the chunk's samples and adds their part of the gradient.
func (t *Tracking) Linearize(gradient []float64, w *Worker, at *Point, c Chunk) {
	d := t.d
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
	pull := t.d.Workers[0].output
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

// Misfit returns Σ rᵀRr over the samples for the given outputs, with the missing
// values eliminated from R as they are in the action.
func (p *Problem) Misfit(r *weight.Matrix, outputs []float64) float64 {
	d := &Discrete{Problem: p, Plans: &Plans{}, DataWeight: 1}
	t, sum := newTracking(d, r), 0.0
	residual, pull := make([]float64, p.Outputs), make([]float64, p.Outputs)
	for k := range p.Times {
		for i, value := range row(p.Values, k, p.Outputs) {
			if residual[i] = 0; !math.IsNaN(value) {
				residual[i] = value - outputs[k*p.Outputs+i]
			}
		}
		t.Weigh(pull, k, residual)
		sum += floats.Dot(pull, residual)
	}
	return sum
}
