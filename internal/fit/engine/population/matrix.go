package population

import (
	"math"

	"github.com/assim/assim/internal/linalg/dense"
)

type matrix = dense.Matrix

// algebra makes the small matrices of one subject from storage that the next subject uses again. A vector is one column.
type algebra struct {
	store []float64
	used  int
}

// reset gives up all matrices so far.
func (a *algebra) reset() { a.used = 0 }

func (a *algebra) zeros(rows, columns int) matrix {
	size := rows * columns
	if a.used+size > len(a.store) {
		a.store, a.used = make([]float64, 2*(len(a.store)+size)), 0
	}
	data := a.store[a.used:][:size:size]
	a.used += size
	clear(data)
	return matrix{Rows: rows, Cols: columns, Stride: columns, Data: data}
}

func newMatrix(rows, columns int) matrix {
	return matrix{Rows: rows, Cols: columns, Stride: columns, Data: make([]float64, rows*columns)}
}

func column(v []float64) matrix { return matrix{Rows: len(v), Cols: 1, Stride: 1, Data: v} }

func row(m matrix, i int) []float64 { return m.Data[i*m.Stride:][:m.Cols] }

func entry(m matrix, i, j int) float64 { return m.Data[i*m.Stride+j] }

func (a *algebra) identity(n int) matrix {
	m := a.zeros(n, n)
	for i := range n {
		row(m, i)[i] = 1
	}
	return m
}

func (a *algebra) clone(m matrix) matrix {
	c := a.zeros(m.Rows, m.Cols)
	for i := range m.Rows {
		copy(row(c, i), row(m, i))
	}
	return c
}

// plus returns x + factor·y.
func (a *algebra) plus(x matrix, factor float64, y matrix) matrix {
	sum := a.clone(x)
	for i := range x.Rows {
		addScaled(row(sum, i), factor, row(y, i))
	}
	return sum
}

func addScaled(dst []float64, factor float64, v []float64) {
	for i, x := range v[:len(dst)] {
		dst[i] += factor * x
	}
}

// times returns x·y. Many entries are zero, and the sizes are too small for a kernel.
func (a *algebra) times(x, y matrix) matrix {
	product := a.zeros(x.Rows, y.Cols)
	for i := range x.Rows {
		for k, factor := range row(x, i) {
			if factor != 0 {
				addScaled(row(product, i), factor, row(y, k))
			}
		}
	}
	return product
}

// transposedTimes returns xᵀ·y.
func (a *algebra) transposedTimes(x, y matrix) matrix {
	product := a.zeros(x.Cols, y.Cols)
	for k := range x.Rows {
		for i, factor := range row(x, k) {
			if factor != 0 {
				addScaled(row(product, i), factor, row(y, k))
			}
		}
	}
	return product
}

func (a *algebra) transposed(m matrix) matrix {
	t := a.zeros(m.Cols, m.Rows)
	for i := range m.Rows {
		for j, v := range row(m, i) {
			row(t, j)[i] = v
		}
	}
	return t
}

// trace returns that of x·y.
func trace(x, y matrix) (sum float64) {
	for i := range x.Rows {
		for j, v := range row(x, i) {
			sum += v * entry(y, j, i)
		}
	}
	return sum
}

// root returns the lower Cholesky factor of a matrix, and its least pivot. A pivot that is not positive leaves its column zero.
func (a *algebra) root(m matrix) (root matrix, least float64) {
	root, least = a.zeros(m.Rows, m.Rows), math.Inf(1)
	for i := range m.Rows {
		own := row(root, i)
		for j := range i + 1 {
			sum, other := entry(m, i, j), row(root, j)
			for k := range j {
				sum -= own[k] * other[k]
			}
			if i == j {
				own[i], least = math.Sqrt(max(sum, 0)), min(least, sum)
			} else if other[j] > 0 {
				own[j] = sum / other[j]
			}
		}
	}
	return root, least
}

// forward returns root⁻¹·b for a lower triangular root. A row whose pivot is zero is zero.
func (a *algebra) forward(root, b matrix) matrix {
	x := a.clone(b)
	for i := range x.Rows {
		for j, factor := range row(root, i)[:i] {
			addScaled(row(x, i), -factor, row(x, j))
		}
		divide(row(x, i), entry(root, i, i))
	}
	return x
}

// solve returns (root·rootᵀ)⁻¹·b.
func (a *algebra) solve(root, b matrix) matrix {
	x := a.forward(root, b)
	for i := x.Rows - 1; i >= 0; i-- {
		divide(row(x, i), entry(root, i, i))
		for j, factor := range row(root, i)[:i] {
			addScaled(row(x, j), -factor, row(x, i))
		}
	}
	return x
}

// inverse is by Gauss and Jordan's elimination, with the largest pivot of each column.
func (a *algebra) inverse(m matrix) matrix {
	left, inverse := a.clone(m), a.identity(m.Rows)
	for j := range m.Rows {
		best := j
		for i := j + 1; i < m.Rows; i++ {
			if math.Abs(entry(left, i, j)) > math.Abs(entry(left, best, j)) {
				best = i
			}
		}
		pivot := entry(left, best, j)
		for _, x := range [...]matrix{left, inverse} {
			for k, v := range row(x, best) {
				row(x, best)[k], row(x, j)[k] = entry(x, j, k), v
			}
			divide(row(x, j), pivot)
		}
		for i := range m.Rows {
			if factor := entry(left, i, j); i != j && factor != 0 {
				addScaled(row(left, i), -factor, row(left, j))
				addScaled(row(inverse, i), -factor, row(inverse, j))
			}
		}
	}
	return inverse
}

func divide(v []float64, pivot float64) {
	if pivot == 0 {
		clear(v)
		return
	}
	for i := range v {
		v[i] /= pivot
	}
}

// halfLogDet is that of root·rootᵀ.
func halfLogDet(root matrix) float64 {
	var product dense.LogProduct
	for i := range root.Rows {
		product.Multiply(entry(root, i, i))
	}
	return product.Log()
}
