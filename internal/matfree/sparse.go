package matfree

import (
	"cmp"
	"slices"

	"github.com/assim/assim/internal/fused"
)

// layout orders the entries of a sparse matrix by diagonals. A model on a grid has
// few and long ones, which multiply as whole vectors.
type layout struct {
	// source gives each stored value's place in the pattern.
	source []int32
	runs   []run
	// loose lists the entries after those of the runs.
	loose []entry
}

type entry struct{ row, column int32 }

// run is a stretch of one diagonal.
type run struct{ row, column, length int }

func newLayout(pattern [][2]int) *layout {
	const shortestRun = 12
	order := make([]int32, len(pattern))
	for e := range order {
		order[e] = int32(e)
	}
	slices.SortStableFunc(order, func(a, b int32) int {
		p, q := pattern[a], pattern[b]
		return cmp.Or(cmp.Compare(p[1]-p[0], q[1]-q[0]), cmp.Compare(p[0], q[0]))
	})
	l, rest := &layout{}, []int32{}
	for len(order) > 0 {
		first, n := pattern[order[0]], 1
		for n < len(order) && pattern[order[n]] == [2]int{first[0] + n, first[1] + n} {
			n++
		}
		if n >= shortestRun {
			l.source, l.runs = append(l.source, order[:n]...), append(l.runs, run{first[0], first[1], n})
		} else {
			rest = append(rest, order[:n]...)
		}
		order = order[n:]
	}
	for _, e := range rest {
		l.source, l.loose = append(l.source, e), append(l.loose, entry{int32(pattern[e][0]), int32(pattern[e][1])})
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
func (m matrices) set(k int, entries []float64) {
	values := row(m.values, k, len(m.source))
	for e, from := range m.source {
		values[e] = entries[from]
	}
}

// multiply stores the product of matrix k and v.
func (m matrices) multiply(dst []float64, k int, v []float64) {
	clear(dst)
	values := row(m.values, k, len(m.source))
	for _, r := range m.runs {
		fused.AddProduct(dst[r.row:][:r.length], values, v[r.column:], 1)
		values = values[r.length:]
	}
	for e, at := range m.loose {
		dst[at.row] += values[e] * v[at.column]
	}
}

// multiplyTransposed stores the product of the transpose of matrix k and w.
func (m matrices) multiplyTransposed(dst []float64, k int, w []float64) {
	clear(dst)
	values := row(m.values, k, len(m.source))
	for _, r := range m.runs {
		fused.AddProduct(dst[r.column:][:r.length], values, w[r.row:], 1)
		values = values[r.length:]
	}
	for e, at := range m.loose {
		dst[at.column] += values[e] * w[at.row]
	}
}

// multiplySymmetric is multiply for entries that stand for their mirror images too.
func (m matrices) multiplySymmetric(dst []float64, k int, v []float64) {
	clear(dst)
	values := row(m.values, k, len(m.source))
	for _, r := range m.runs {
		fused.AddProduct(dst[r.row:][:r.length], values, v[r.column:], 1)
		if r.row != r.column {
			fused.AddProduct(dst[r.column:][:r.length], values, v[r.row:], 1)
		}
		values = values[r.length:]
	}
	for e, at := range m.loose {
		dst[at.row] += values[e] * v[at.column]
		if at.row != at.column {
			dst[at.column] += values[e] * v[at.row]
		}
	}
}

// row returns item k of a slice of items of the given size.
func row(items []float64, k, size int) []float64 { return items[k*size:][:size:size] }
