package shooting

import (
	"math"
	"slices"

	"github.com/assim/assim/internal/calculus/trust"
	"github.com/assim/assim/internal/linalg/dense"
)

// batch gathers the derivatives of many values, so that a product of matrices adds them to a curvature.
type batch struct {
	// rows has the derivatives by the acting slots, each times the root of its weight. Sum has their products so far.
	rows, sum dense.Matrix
}

const (
	// From batchSlots on, the product is faster than a loop for each value.
	batchSlots = 32
	batchRows  = 128
)

// addLocation is model.AddAt for the derivatives of a location by the acting slots. The curvature may wait for flush.
func (w *Worker) addLocation(model *trust.Quadratic, e int, slope, weight float64) {
	b, width := &w.batch, len(w.focus.acting)
	if width < batchSlots {
		model.AddAt(e, slope, weight, w.location, w.focus.acting)
		return
	}
	if b.sum.Rows == 0 {
		b.rows = dense.Matrix{Cols: width, Stride: width, Data: slices.Grow(b.rows.Data[:0], batchRows*width)[:batchRows*width]}
		b.sum = dense.Matrix{Rows: width, Cols: width, Stride: width, Data: append(b.sum.Data[:0], make([]float64, width*width)...)}
	}
	gradient, _ := model.Block(e)
	row, root := b.rows.Data[b.rows.Rows*width:], math.Sqrt(weight)
	for k, slot := range w.focus.acting {
		gradient[slot] += slope * w.location[slot]
		row[k] = root * w.location[slot]
	}
	if b.rows.Rows++; b.rows.Rows == batchRows {
		b.multiply()
	}
}

func (b *batch) multiply() {
	if b.rows.Rows > 0 {
		dense.Gemm(true, false, 1, b.rows, b.rows, 1, b.sum)
	}
	b.rows.Rows = 0
}

// flush adds what addLocation has gathered to an experiment's curvature.
func (w *Worker) flush(model *trust.Quadratic, e int) {
	b := &w.batch
	if model == nil || b.sum.Rows == 0 {
		return
	}
	b.multiply()
	_, curvature := model.Block(e)
	for k, i := range w.focus.acting {
		for l, j := range w.focus.acting[:k+1] {
			curvature[i*model.Width()+j] += b.sum.Data[k*b.sum.Stride+l]
		}
	}
	b.sum.Rows = 0
}
