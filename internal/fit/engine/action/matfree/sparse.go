package matfree

import (
	"slices"

	"github.com/assim/assim/internal/linalg/banded"
)

// layout orders the entries of a sparse matrix by diagonals.
type layout struct {
	// source gives each stored value's place in the pattern.
	source []int32
	// A symmetric matrix has no transposed.
	plain, transposed *banded.Product
}

// newLayout takes a pattern. In a symmetric one, entries stand for their mirror images too.
func newLayout(pattern [][2]int, symmetric bool) *layout {
	l := &layout{source: make([]int32, len(pattern))}
	for e := range l.source {
		l.source[e] = int32(e)
	}
	slices.SortStableFunc(l.source, func(a, b int32) int { return banded.Compare(pattern[a], pattern[b]) })
	sorted := make([][2]int, len(pattern))
	for e, from := range l.source {
		sorted[e] = pattern[from]
	}
	if symmetric {
		l.plain = banded.NewProduct(sorted, banded.Symmetric)
	} else {
		l.plain, l.transposed = banded.NewProduct(sorted, banded.Plain), banded.NewProduct(sorted, banded.Transposed)
	}
	return l
}

// matrices holds a sparse matrix for each of a run of points.
type matrices struct {
	*layout
	values []float64
}

func (l *layout) newMatrices(points int) matrices {
	return matrices{l, make([]float64, points*len(l.source))}
}

// set stores matrix k from entries in the pattern's order.
func (m *matrices) set(k int, entries []float64) {
	values := row(m.values, k, len(m.source))
	for e, from := range m.source {
		values[e] = entries[from]
	}
}

// multiply stores the product of matrix k and v.
func (m *matrices) multiply(dst []float64, k int, v []float64) {
	m.plain.Multiply(dst, row(m.values, k, len(m.source)), v)
}

func (m *matrices) multiplyTransposed(dst []float64, k int, v []float64) {
	m.transposed.Multiply(dst, row(m.values, k, len(m.source)), v)
}

// row returns item k of a slice of items of the given size.
func row(items []float64, k, size int) []float64 { return items[k*size:][:size:size] }
