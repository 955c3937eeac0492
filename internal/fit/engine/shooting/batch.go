package shooting

import (
	"math"

	"github.com/assim/assim/internal/calculus/trust"
	"github.com/assim/assim/internal/linalg/dense"
)

// batch gathers the derivatives of many values, so that a product of matrices adds them to a curvature.
type batch struct {
	// rows has the derivatives by the slots of the signal, each times the root of its weight. Sum has their products so far.
	rows, sum dense.Matrix
}

const (
	// From batchSlots on, the product is faster than a loop for each value.
	batchSlots = 32
	batchRows  = 128
)

// addLocation is model.AddAt for the derivatives of a location by the signal's slots. The curvature may wait for flush.
func (w *Worker) addLocation(model *trust.Quadratic, e int, slope, weight float64) {
	b, width := &w.batch, len(w.signal)
	if width < batchSlots {
		model.AddAt(e, slope, weight, w.location, w.signal)
		return
	}
	if b.sum.Data == nil {
		b.rows, b.sum = zeroMatrix(batchRows, width), zeroMatrix(width, width)
		b.rows.Rows = 0
	}
	gradient, _ := model.Block(e)
	row, root := b.rows.Data[b.rows.Rows*width:], math.Sqrt(weight)
	for k, slot := range w.signal {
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
	if model == nil || b.sum.Data == nil {
		return
	}
	b.multiply()
	_, curvature := model.Block(e)
	for k, i := range w.signal {
		for l, j := range w.signal[:k+1] {
			curvature[i*model.Width()+j] += b.sum.Data[k*b.sum.Stride+l]
		}
	}
	clear(b.sum.Data)
}
