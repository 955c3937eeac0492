package ode

import (
	"math"
	"slices"

	"github.com/assim/assim/internal/linalg/dense"
	"github.com/assim/assim/internal/linalg/sparse"
)

// lu is a sparse factorisation, or else Gaussian elimination with scaled partial pivoting.
// On small matrices, skipping zeros beats a blocked routine several times over.
type lu struct {
	n      int
	a      []float64 // by rows; then the factors, with the pivots inverted
	swaps  []int
	sparse *sparse.LU[float64] // unless nil, a is its values

	transposed triangles
}

// A row shorter than longRow does not repay the call of a kernel, nor do most rows of a triangle up to the size shortSystem.
const longRow, shortSystem = 2 * kernelDim, 4 * kernelDim

// newLU returns a matrix on a pattern, or a dense one if that is nil.
func newLU(n int, pattern *sparse.Pattern) lu {
	if pattern == nil {
		return lu{n: n, a: make([]float64, n*n), swaps: make([]int, n)}
	}
	f := sparse.NewLU[float64](pattern)
	return lu{a: f.Values, sparse: f}
}

// factor returns the sign of the determinant, or zero if there is no usable pivot.
// Rows compete for the pivot multiplied by their weights, which it reorders. The length of the step is h.
func (f *lu) factor(weights []float64, h float64) int {
	n, a, sign := f.n, f.a, 1
	if f.sparse != nil {
		f.sparse.Factor()
		for _, inverse := range f.sparse.Inverses {
			if !usable(math.Abs(inverse), h) {
				return 0
			}
			if inverse < 0 {
				sign = -sign
			}
		}
		return sign
	}
	for k := range n {
		best, largest := k, 0.0
		for i := k; i < n; i++ {
			if size := math.Abs(a[i*n+k]) * weights[i]; size > largest {
				best, largest = i, size
			}
		}
		if largest == 0 || !finite(largest) {
			return 0
		}
		f.swaps[k] = best
		row := a[k*n:][:n]
		if best != k {
			swap(row, a[best*n:])
			weights[best], sign = weights[k], -sign
		}
		if row[k] < 0 {
			sign = -sign
		}
		inverse := 1 / row[k]
		row[k] = inverse
		for i := k + 1; i < n; i++ {
			if below := a[i*n+k:]; below[0] != 0 {
				below[0] *= inverse
				if rest := row[k+1:]; len(rest) < longRow {
					axpy(-below[0], rest, below[1:])
				} else {
					dense.Axpy(-below[0], rest, below[1:])
				}
			}
		}
	}
	return sign
}

// usable judges the reciprocal of a sparse pivot by its size.
func usable(inverse, h float64) bool { return inverse > 0 && inverse*leastPivot < h }

func swap[T any](a, b []T) {
	b = b[:len(a)]
	for j := range a {
		a[j], b[j] = b[j], a[j]
	}
}

// substitute solves with the factors, in place.
func substitute[T float64 | complex128](a []T, swaps []int, b []T) {
	n := len(b)
	for k, other := range swaps {
		sum := b[other]
		b[other] = b[k]
		for j, v := range a[k*n:][:k] {
			sum -= v * b[j]
		}
		b[k] = sum
	}
	for k := n - 1; k >= 0; k-- {
		row, sum := a[k*n:][:n], b[k]
		for j := k + 1; j < n; j++ {
			sum -= row[j] * b[j]
		}
		b[k] = sum * row[k]
	}
}

func (f *lu) solve(b []float64) {
	if f.sparse != nil {
		f.sparse.Solve(b)
		return
	}
	substitute(f.a, f.swaps, b)
}

// solveRows solves for the matrix b, which has the given width, in place.
func (f *lu) solveRows(b []float64, width int) {
	if f.sparse != nil {
		sparse.SolveRows(f.sparse, b, width)
		return
	}
	n := f.n
	for k, other := range f.swaps {
		dst := b[k*width:][:width]
		if other != k {
			swap(dst, b[other*width:])
		}
		for j, v := range f.a[k*n:][:k] {
			if v != 0 && width < longRow {
				axpy(-v, b[j*width:][:width], dst)
			} else if v != 0 {
				dense.Axpy(-v, b[j*width:][:width], dst)
			}
		}
	}
	for k := n - 1; k >= 0; k-- {
		row, dst := f.a[k*n:][:n], b[k*width:][:width]
		for j := k + 1; j < n; j++ {
			if v := row[j]; v != 0 && width < longRow {
				axpy(-v, b[j*width:][:width], dst)
			} else if v != 0 {
				dense.Axpy(-v, b[j*width:][:width], dst)
			}
		}
		for j := range dst {
			dst[j] *= row[k]
		}
	}
}

// solveTransposed solves with the transpose of the matrix, in place.
func (f *lu) solveTransposed(b []float64) {
	if f.sparse != nil {
		f.sparse.SolveTransposed(b)
		return
	}
	n := f.n
	for k := range n {
		row := f.a[k*n:][:n]
		b[k] *= row[k]
		if n <= shortSystem {
			axpy(-b[k], row[k+1:], b[k+1:])
		} else {
			dense.Axpy(-b[k], row[k+1:], b[k+1:])
		}
	}
	for k := n - 1; k >= 0; k-- {
		if n <= shortSystem {
			axpy(-b[k], f.a[k*n:][:k], b)
		} else {
			dense.Axpy(-b[k], f.a[k*n:][:k], b)
		}
		b[k], b[f.swaps[k]] = b[f.swaps[k]], b[k]
	}
}

// solveTransposedRows is solveRows for the transpose of the matrix.
func (f *lu) solveTransposedRows(b []float64, width int) {
	if f.sparse != nil {
		sparse.SolveTransposedRows(f.sparse, b, width)
		return
	}
	n, t := f.n, &f.transposed
	if t.values == nil {
		t.plan(n)
	}
	for k := range n {
		for j, v := range f.a[k*n:][:n] {
			t.values[j*n+k] = v
		}
		t.inverses[k] = f.a[k*n+k]
	}
	t.forward.Apply(b, b, width, -1, t.values, t.inverses)
	t.backward.Apply(b, b, width, -1, t.values, nil)
	for k := n - 1; k >= 0; k-- {
		if f.swaps[k] != k {
			swap(b[k*width:][:width], b[f.swaps[k]*width:])
		}
	}
}

// triangles has the transposes of dense factors, with the substitutions that they make.
type triangles struct {
	values, inverses  []float64
	forward, backward dense.RowSums
}

func (t *triangles) plan(n int) {
	t.values, t.inverses = make([]float64, n*n), make([]float64, n)
	rows := make([]int32, n)
	for k := range rows {
		rows[k] = int32(k)
	}
	for k := range n {
		t.forward.Add(k, k*n, rows[:k])
		back := n - 1 - k
		t.backward.Add(back, back*n+back+1, rows[back+1:])
	}
}

// complexLU is lu for a complex matrix.
type complexLU struct {
	n      int
	a      []complex128
	swaps  []int
	sparse *sparse.LU[complex128]
}

func newComplexLU(n int, pattern *sparse.Pattern) complexLU {
	if pattern == nil {
		return complexLU{n: n, a: make([]complex128, n*n), swaps: make([]int, n)}
	}
	f := sparse.NewLU[complex128](pattern)
	return complexLU{a: f.Values, sparse: f}
}

func (f *complexLU) factor(weights []float64, h float64) bool {
	if f.sparse != nil {
		f.sparse.Factor()
		return !slices.ContainsFunc(f.sparse.Inverses, func(inverse complex128) bool { return !usable(modulus(inverse), h) })
	}
	n, a := f.n, f.a
	for k := range n {
		best, largest := k, 0.0
		for i := k; i < n; i++ {
			if size := modulus(a[i*n+k]) * weights[i]; size > largest {
				best, largest = i, size
			}
		}
		if largest == 0 || !finite(largest) {
			return false
		}
		f.swaps[k] = best
		row := a[k*n:][:n]
		if best != k {
			swap(row, a[best*n:])
			weights[best] = weights[k]
		}
		row[k] = sparse.Reciprocal(row[k])
		for i := k + 1; i < n; i++ {
			below := a[i*n:][:n]
			if below[k] == 0 {
				continue
			}
			multiplier := below[k] * row[k]
			below[k] = multiplier
			for j := k + 1; j < n; j++ {
				below[j] -= multiplier * row[j]
			}
		}
	}
	return true
}

func (f *complexLU) solve(b []complex128) {
	if f.sparse != nil {
		f.sparse.Solve(b)
		return
	}
	substitute(f.a, f.swaps, b)
}

func modulus(z complex128) float64 { return math.Abs(real(z)) + math.Abs(imag(z)) }
