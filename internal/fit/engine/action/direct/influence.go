package direct

import (
	"context"
	"math"
	"slices"

	"github.com/assim/assim/internal/base/pages"
	"github.com/assim/assim/internal/base/par"
	"github.com/assim/assim/internal/fit/engine/action"
	"github.com/assim/assim/internal/fit/engine/action/newton"
	"github.com/assim/assim/internal/fit/engine/action/problem"
	"github.com/assim/assim/internal/linalg/dense"
	"github.com/assim/assim/internal/linalg/fused"
)

// worstCondition bounds the product of a diagonal entry of the Hessian and that of
// its inverse. Rounding changes the inverse by 1e-16 times that product, summed
// over the samples that one fitted value depends on.
const worstCondition = 2e12

// Influence takes one pass over the diagonal blocks of the inverse.
func (e *engine) Influence(ctx context.Context) (*problem.Influence, error) {
	d := e.d
	result := &problem.Influence{States: pages.Floats(len(d.Times) * d.Dim), Params: make([]float64, len(d.Params))}
	if d.Select == nil || d.Tracking.Curvature.Coupled() {
		result.Leverages, result.Outputs = pages.Floats(len(d.Values)), pages.Floats(len(d.Values))
	}
	if d.Held != nil {
		e.borderHeld()
	}
	samples := e.sampleOfNode()
	sides := [2]*blockReader{newBlockReader(e, result), newBlockReader(e, result)}
	err := e.factor.Inverse(ctx, func(side, node int, block dense.Matrix) {
		e.prefetchDiagonal(node + 2*side - 1)
		sides[side].read(node, samples[node], block)
	})
	if err != nil {
		return nil, err
	}
	for p, whole := range e.system.Border {
		own := e.states() + p
		for _, mode := range e.modes {
			result.Params[p] += mode[own] * mode[own]
		}
		if d.Held == nil && !(result.Params[p]*whole[own] <= worstCondition) {
			return nil, newton.Undetermined(d, own)
		}
	}
	worse := sides[0]
	if sides[1].condition > worse.condition {
		worse = sides[1]
	}
	if worse.condition > worstCondition {
		return nil, newton.Undetermined(d, worse.unknown)
	}
	result.Sum = sides[0].sum
	dense.Axpy(1, sides[1].sum, result.Sum)
	return result, nil
}

// prefetchDiagonal draws the main diagonal of a node's block into the cache, if the pattern keeps it together.
func (e *engine) prefetchDiagonal(node int) {
	const smallestLarge = 16 // the processor follows smaller blocks by itself
	m, slots := &e.system.Matrix, e.system.DiagonalSlots
	if m.Dim >= smallestLarge && 0 <= node && node < m.Blocks && slots[m.Dim-1]-slots[0] == m.Dim-1 {
		dense.Prefetch(m.Diagonal[node*len(m.DiagonalPattern)+slots[0]:][:m.Dim])
	}
}

// sampleOfNode gives the sample at each node, or -1.
func (e *engine) sampleOfNode() []int {
	if e.samples == nil {
		e.samples = slices.Repeat([]int{-1}, len(e.d.Mesh.Times))
		for k, node := range e.d.Mesh.Nodes {
			e.samples[node] = k
		}
	}
	return e.samples
}

// blockReader turns blocks Σ of the inverse into H_kk = βΔt CΣCᵀR, on one core.
type blockReader struct {
	*engine
	result          *problem.Influence
	sum             []float64
	whole, half     dense.Matrix // Σ with the parameters' part, and CΣ
	covariance, own []float64
	// consecutive says that the outputs are a run of components, long enough for a kernel.
	consecutive bool
	// The largest product of diagonal entries so far, and where.
	condition float64
	unknown   int
	_         [64]byte // keeps the two cores' readers on different cache lines
}

func newBlockReader(e *engine, result *problem.Influence) *blockReader {
	dim, n := e.d.Dim, e.d.Outputs
	const shortestRun = 8
	consecutive := len(e.d.Select) >= shortestRun
	for i, component := range e.d.Select {
		consecutive = consecutive && component == e.d.Select[0]+i
	}
	return &blockReader{
		engine: e, result: result, sum: par.Scratch(n * n), whole: newMatrix(dim, dim), half: newMatrix(n, dim),
		covariance: par.Scratch(n), own: par.Scratch(n), consecutive: consecutive,
	}
}

func newMatrix(rows, cols int) dense.Matrix {
	return dense.Matrix{Rows: rows, Cols: cols, Stride: cols, Data: par.Scratch(rows * cols)}
}

func rowOf(m dense.Matrix, i int) []float64 { return m.Data[i*m.Stride:][:m.Cols] }

func (r *blockReader) read(node, k int, block dense.Matrix) {
	dim := r.d.Dim
	diagonal := r.system.Matrix.Diagonal[node*len(r.system.Matrix.DiagonalPattern):]
	for i, slot := range r.system.DiagonalSlots {
		if product := diagonal[slot] * block.Data[i*block.Stride+i]; !(product <= r.condition) {
			if slices.Contains(r.d.Open, i) {
				continue // its band is infinite anyway
			}
			r.condition, r.unknown = min(product, math.MaxFloat64), node*dim+i
			if math.IsNaN(product) {
				r.condition = math.Inf(1)
			}
		}
	}
	if k < 0 {
		return
	}
	if len(r.modes) > 0 {
		block = r.addModes(r.whole, node, block)
	}
	for i := range dim {
		r.result.States[k*dim+i] = block.Data[i*block.Stride+i]
	}
	if r.result.Leverages == nil {
		r.readSelected(k, block)
	} else {
		r.readGeneral(k, block)
	}
}

// addModes stores a node's block of the whole inverse in dst and returns it.
func (e *engine) addModes(dst dense.Matrix, node int, block dense.Matrix) dense.Matrix {
	dim := e.d.Dim
	for i := range dim {
		copy(rowOf(dst, i), rowOf(block, i))
		for _, mode := range e.modes {
			dense.Axpy(mode[node*dim+i], mode[node*dim:(node+1)*dim], rowOf(dst, i))
		}
	}
	return dst
}

func (r *blockReader) readSelected(k int, block dense.Matrix) {
	d, picks := r.d, r.d.Select
	n, scale := len(picks), d.DataWeight
	weights := d.Tracking.Curvature.Diagonal(k)[:n]
	for i, component := range picks {
		if weights[i] == 0 {
			continue
		}
		line, sum := block.Data[component*block.Stride:], r.sum[i*n:][:n]
		if r.consecutive {
			fused.AddProduct(sum, line[picks[0]:], weights, scale)
			continue
		}
		for j, other := range picks {
			sum[j] += scale * line[other] * weights[j]
		}
	}
}

func (r *blockReader) readGeneral(k int, block dense.Matrix) {
	t, n := r.d.Tracking, r.d.Outputs
	observeRows(r.half, t, k, block)
	for i, weight := range t.Curvature.Diagonal(k) {
		t.Observe(r.covariance, k, rowOf(r.half, i))
		r.result.Outputs[k*n+i] = r.covariance[i]
		if weight != 0 {
			t.Weigh(r.own, k, r.covariance)
			r.result.Leverages[k*n+i] = r.own[i]
			dense.Axpy(1, r.own, r.sum[i*n:][:n])
		}
	}
}

// observeRows stores C·m for sample k in dst, whose rows are contiguous.
func observeRows(dst dense.Matrix, t *action.Tracking, k int, m dense.Matrix) {
	clear(dst.Data)
	for e, slope := range t.Slopes(k) {
		dense.Axpy(slope, rowOf(m, t.Pattern[e][1]), rowOf(dst, t.Pattern[e][0]))
	}
}
