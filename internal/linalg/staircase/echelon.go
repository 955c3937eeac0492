package staircase

import (
	"math"

	"github.com/assim/assim/internal/linalg/dense"
)

// leafRows is the height below which reduce stops halving.
const leafRows = 4

// echelon is a matrix C with no more rows than columns, which reduce brings to the
// form [I X] by exchanging columns and combining rows. The solutions of C·z = g are
// then z = E·g + Z·y for any y, where in the exchanged order
//
//	E = [ C1⁻¹ ]    Z = [ -X ]
//	    [  0   ]        [  I ]
//
// and C1 holds the pivot columns. The method is that of Gauss and Huard, which
// costs what LU does, is as stable under column pivoting, and when applied by
// halves is all matrix products. The multipliers take the place of I.
type echelon struct {
	dense.Matrix
	order []int32 // the original index of each column
}

func (e *echelon) free() int { return e.Cols - e.Rows }

// reduce takes its pivots from the first candidates columns, and reports whether
// it found them.
func (e *echelon) reduce(candidates int) bool {
	for j := range e.order {
		e.order[j] = int32(j)
	}
	return e.reduceRows(0, e.Rows, candidates)
}

// halve splits at a multiple of leafRows, which suits the kernels' tiles.
func halve(lo, hi int) int { return lo + (hi-lo+leafRows)/(2*leafRows)*leafRows }

func (e *echelon) reduceRows(lo, hi, candidates int) bool {
	if hi-lo <= leafRows {
		return e.reduceLeaf(lo, hi, candidates)
	}
	mid := halve(lo, hi)
	if !e.reduceRows(lo, mid, candidates) {
		return false
	}
	e.cancel(mid, hi, lo, mid)
	if !e.reduceRows(mid, hi, candidates) {
		return false
	}
	e.cancel(lo, mid, mid, hi)
	return true
}

// cancel removes the pivot columns of the reduced rows [from, to) from the rows [lo, hi).
func (e *echelon) cancel(lo, hi, from, to int) {
	if rest := e.Cols - to; rest > 0 {
		dense.Gemm(false, false, -1, e.View(lo, from, hi-lo, to-from), e.View(from, to, to-from, rest), 1, e.View(lo, to, hi-lo, rest))
	}
}

func (e *echelon) reduceLeaf(lo, hi, candidates int) bool {
	for i := lo; i < hi; i++ {
		current := row(e.Matrix, i)
		for j := lo; j < i; j++ {
			dense.Axpy(-current[j], row(e.Matrix, j)[i:], current[i:])
		}
		best, largest := 0, 0.0
		for c, v := range current[i:candidates] {
			if size := math.Abs(v); size > largest {
				best, largest = c, size
			}
		}
		if !usable(largest) {
			return false
		}
		if best > 0 {
			e.exchange(i, i+best)
		}
		reciprocal, rest := 1/current[i], current[i+1:]
		current[i] = reciprocal
		for c := range rest {
			rest[c] *= reciprocal
		}
		for j := lo; j < i; j++ {
			above := row(e.Matrix, j)
			dense.Axpy(-above[i], rest, above[i+1:])
		}
	}
	return true
}

func (e *echelon) exchange(a, b int) {
	e.order[a], e.order[b] = e.order[b], e.order[a]
	data, stride := e.Data, e.Stride
	for range e.Rows {
		data[a], data[b] = data[b], data[a]
		a, b = a+stride, b+stride
	}
}

// divide replaces g[lo:hi] by repeating on it what reduceRows did to the rows.
func (e *echelon) divide(g []float64, lo, hi int) {
	if hi-lo > leafRows {
		mid := halve(lo, hi)
		e.divide(g, lo, mid)
		dense.Gemv(false, -1, e.View(mid, lo, hi-mid, mid-lo), g[lo:mid], 1, g[mid:hi])
		e.divide(g, mid, hi)
		dense.Gemv(false, -1, e.View(lo, mid, mid-lo, hi-mid), g[mid:hi], 1, g[lo:mid])
		return
	}
	for i := lo; i < hi; i++ {
		v := g[i]
		for j := lo; j < i; j++ {
			v -= e.Data[i*e.Stride+j] * g[j]
		}
		v *= e.Data[i*e.Stride+i]
		g[i] = v
		for j := lo; j < i; j++ {
			g[j] -= e.Data[j*e.Stride+i] * v
		}
	}
}

// divideTranspose is the transpose of divide.
func (e *echelon) divideTranspose(g []float64, lo, hi int) {
	if hi-lo > leafRows {
		mid := halve(lo, hi)
		dense.Gemv(true, -1, e.View(lo, mid, mid-lo, hi-mid), g[lo:mid], 1, g[mid:hi])
		e.divideTranspose(g, mid, hi)
		dense.Gemv(true, -1, e.View(mid, lo, hi-mid, mid-lo), g[mid:hi], 1, g[lo:mid])
		e.divideTranspose(g, lo, mid)
		return
	}
	for i := hi - 1; i >= lo; i-- {
		v := g[i]
		for j := lo; j < i; j++ {
			v -= e.Data[j*e.Stride+i] * g[j]
		}
		v *= e.Data[i*e.Stride+i]
		g[i] = v
		for j := lo; j < i; j++ {
			g[j] -= e.Data[i*e.Stride+j] * v
		}
	}
}

// particular sets z = E·g. Here and below, work has a place for each column.
func (e *echelon) particular(z, g, work []float64) {
	copy(work, g[:e.Rows])
	e.divide(work, 0, e.Rows)
	clear(z)
	for i, at := range e.order[:e.Rows] {
		z[at] = work[i]
	}
}

// particularTranspose sets g = Eᵀ·z.
func (e *echelon) particularTranspose(g, z []float64) {
	for i, at := range e.order[:e.Rows] {
		g[i] = z[at]
	}
	e.divideTranspose(g, 0, e.Rows)
}

// addNull adds Z·y to z.
func (e *echelon) addNull(z, y, work []float64) {
	if e.free() == 0 {
		return
	}
	if e.Rows > 0 {
		dense.Gemv(false, -1, e.View(0, e.Rows, e.Rows, e.free()), y[:e.free()], 0, work[:e.Rows])
	}
	copy(work[e.Rows:e.Cols], y)
	for i, at := range e.order {
		z[at] += work[i]
	}
}

// nullTranspose sets y = Zᵀ·z.
func (e *echelon) nullTranspose(y, z, work []float64) {
	for i, at := range e.order {
		work[i] = z[at]
	}
	copy(y, work[e.Rows:e.Cols])
	if e.Rows > 0 && e.free() > 0 {
		dense.Gemv(true, -1, e.View(0, e.Rows, e.Rows, e.free()), work[:e.Rows], 1, y[:e.free()])
	}
}

// null returns Z, stored in data.
func (e *echelon) null(data []float64) dense.Matrix {
	z := shaped(data, e.Cols, e.free())
	for i, at := range e.order {
		to := row(z, int(at))
		clear(to)
		if i < e.Rows {
			dense.Axpy(-1, row(e.Matrix, i)[e.Rows:], to)
		} else {
			to[i-e.Rows] = 1
		}
	}
	return z
}
