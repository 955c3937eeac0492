package action

import "github.com/assim/assim/internal/base/par"

// dataHessian adds what the observations and the background give to the diagonal
// blocks: βΔt CᵀRC, less the observer's curvature weighted by the pull.
type dataHessian struct {
	d    *Discrete
	size int // of a diagonal block
	// products lists the pairs of entries of C that a diagonal R joins.
	products []product
	// bends is the observer's curvature pattern.
	bends [][2]int
	// full is the whole upper triangle, which a full R or background needs.
	full                 [][2]int
	bendSlots, fullSlots []int
	scratch              [][]float64
}

type product struct{ output, left, right, slot int }

func newDataHessian(d *Discrete) *dataHessian {
	h := &dataHessian{d: d}
	if d.Sensor != nil {
		h.bends = d.Sensor.CurvaturePattern()
	}
	if d.Tracking.Curvature.Coupled() || d.Background != nil && d.Background.Full != nil {
		for i := range d.Dim {
			for j := i; j < d.Dim; j++ {
				h.full = append(h.full, [2]int{i, j})
			}
		}
	}
	if !d.Tracking.Curvature.Coupled() {
		pattern, byOutput := d.Tracking.Pattern, make([][]int, d.Outputs)
		for e, at := range pattern {
			byOutput[at[0]] = append(byOutput[at[0]], e)
			for _, other := range byOutput[at[0]] {
				h.products = append(h.products, product{output: at[0], left: other, right: e})
			}
		}
	}
	for range d.Workers {
		size := len(h.bends)
		if d.Tracking.Curvature.Coupled() {
			size += 2*d.Outputs + 2*d.Dim
		}
		h.scratch = append(h.scratch, par.Scratch(size))
	}
	return h
}

// entries lists what a diagonal block must hold besides the products of the defect.
func (h *dataHessian) entries() [][2]int {
	entries, pattern := append([][2]int{}, h.full...), h.d.Tracking.Pattern
	add := func(i, j int) {
		if max(i, j) < h.d.Dim {
			entries = append(entries, [2]int{min(i, j), max(i, j)})
		}
	}
	for _, p := range h.products {
		add(pattern[p.left][1], pattern[p.right][1])
	}
	for _, at := range h.bends {
		add(at[0], at[1])
	}
	for _, at := range h.d.Field.CurvaturePattern() {
		add(at[0], at[1])
	}
	return entries
}

// place finds the slots once the defect has fixed the pattern of a block.
func (h *dataHessian) place(size int, model Assembler) {
	h.size = size
	pattern := h.d.Tracking.Pattern
	for e, p := range h.products {
		h.products[e].slot = model.Slot(pattern[p.left][1], pattern[p.right][1])
	}
	for _, at := range h.bends {
		h.bendSlots = append(h.bendSlots, model.Slot(at[0], at[1]))
	}
	for _, at := range h.full {
		h.fullSlots = append(h.fullSlots, model.Slot(at[0], at[1]))
	}
}

// add adds a chunk's terms as for the given βΔt. Share multiplies the observer's curvature.
func (h *dataHessian) add(diagonal []float64, w *Worker, at *Point, c Chunk, weight, share float64) {
	d, t, scratch := h.d, h.d.Tracking, h.scratch[w.Index]
	if d.Select != nil && !t.Curvature.Coupled() {
		h.addSelected(diagonal, c, weight)
		return
	}
	for k := c.FirstSample; k < c.EndSample; k++ {
		block, slopes, weights := row(diagonal, d.Mesh.Nodes[k], h.size), t.Slopes(k), t.Curvature.Diagonal(k)
		for _, p := range h.products {
			block[p.slot] += weight * weights[p.output] * slopes[p.left] * slopes[p.right]
		}
		if t.Curvature.Coupled() {
			h.addCoupled(block, k, weight, scratch[len(h.bends):])
		}
	}
	if share == 0 || len(h.bends) == 0 {
		return
	}
	d.Exclusive(func() {
		for k := c.FirstSample; k < c.EndSample; k++ {
			node := d.Mesh.Nodes[k]
			w.Sensor.Curvature(scratch[:len(h.bends)], d.Times[k], row(at.Unknowns, node, d.Dim), row(at.Pull, k, d.Outputs))
			for e, slot := range h.bendSlots {
				diagonal[node*h.size+slot] -= share * scratch[e]
			}
		}
	})
}

// addSelected is add for an observer that picks components, and a diagonal R.
func (h *dataHessian) addSelected(diagonal []float64, c Chunk, scale float64) {
	curvature := h.d.Tracking.Curvature
	for k := c.FirstSample; k < c.EndSample; k++ {
		block, weights := diagonal[h.d.Mesh.Nodes[k]*h.size:], curvature.Diagonal(k)
		for _, p := range h.products {
			block[p.slot] += scale * weights[p.output]
		}
	}
}

// addCoupled adds βΔt CᵀRC for a full R, one row at a time.
func (h *dataHessian) addCoupled(block []float64, k int, weight float64, scratch []float64) {
	t, n, dim := h.d.Tracking, h.d.Outputs, h.d.Dim
	output, pull, unit, result := row(scratch, 0, n), row(scratch, 1, n), row(scratch[2*n:], 0, dim), row(scratch[2*n:], 1, dim)
	slots := h.fullSlots
	for i := range dim {
		unit[i] = 1
		t.Observe(output, k, unit)
		unit[i] = 0
		t.Curvature.Apply(pull, k, output, weight)
		clear(result)
		t.Spread(result, k, pull)
		for j, v := range result[i:] {
			block[slots[j]] += v
		}
		slots = slots[dim-i:]
	}
}

func (h *dataHessian) addBackground(diagonal []float64, diagonalSlots []int, weight float64) {
	switch background := h.d.Background; {
	case background == nil:
	case background.Full == nil:
		for i, slot := range diagonalSlots {
			diagonal[slot] += weight * background.Diagonal[i]
		}
	default:
		for e, at := range h.full {
			diagonal[h.fullSlots[e]] += weight * background.At(at[0], at[1])
		}
	}
}
