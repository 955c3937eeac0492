// Package sparse factors real and complex sparse matrices on a pattern that is analysed once.
// The pivots are the diagonal entries, in an order that keeps the fill small. That suits the matrices
// of an implicit step, whose diagonal grows as the step shrinks. The caller judges the pivots.
package sparse

import (
	"math"
	"slices"
)

// Pattern is the structure of the factors L and U. It never changes.
type Pattern struct {
	// Places has, for each of the entries that were analysed, its place among the Values of an LU.
	Places []int
	// Operations counts the multiplications of one factorisation.
	Operations int

	// rows has the rows in the order of elimination, and columns the column of each value, in that order within a row.
	rows    []row
	columns []int32
}

// row locates one row of the factors. L's part runs from start to the pivot, and U's from there to end.
type row struct{ index, start, pivot, end int32 }

// Analyse finds the fill of a matrix with the given entries, which may repeat, when it is eliminated in an order.
func Analyse(entries [][2]int, order []int) *Pattern {
	n := len(order)
	rank, byRow := make([]int, n), make([][]int, n)
	for k, i := range order {
		rank[i] = k
	}
	for k, at := range entries {
		byRow[at[0]] = append(byRow[at[0]], k)
	}
	p := &Pattern{Places: make([]int, len(entries))}
	seen, place := slices.Repeat([]int{-1}, n), make([]int, n)
	var ahead heap
	for k, i := range order {
		reach := func(column int) {
			if seen[column] != k {
				seen[column] = k
				ahead.push(int64(rank[column]))
			}
		}
		reach(i)
		for _, e := range byRow[i] {
			reach(entries[e][1])
		}
		r := row{index: int32(i), start: int32(len(p.columns))}
		for len(ahead) > 0 {
			next := int(ahead.pop())
			place[order[next]] = len(p.columns)
			p.columns = append(p.columns, int32(order[next]))
			if next < k {
				above := p.rows[next]
				p.Operations += int(above.end - above.pivot)
				for _, column := range p.columns[above.pivot+1 : above.end] {
					reach(int(column))
				}
			}
		}
		r.pivot, r.end = int32(place[i]), int32(len(p.columns))
		p.rows = append(p.rows, r)
		for _, e := range byRow[i] {
			p.Places[e] = place[entries[e][1]]
		}
	}
	return p
}

// Size is the number of values in the factors.
func (p *Pattern) Size() int { return len(p.columns) }

// LU is a matrix on a Pattern, and then its factors.
type LU[T float64 | complex128] struct {
	// Values holds the matrix at the pattern's Places, with zeros elsewhere, until Factor replaces it.
	Values []T
	// Inverses has the reciprocal of each pivot. One that is not finite means that the factors are of no use.
	Inverses []T

	pattern *Pattern
	byIndex []row
	work    []T
	invert  func(T) T

	plain, transposed substitutions
}

// NewLU returns a matrix of zeros.
func NewLU[T float64 | complex128](p *Pattern) *LU[T] {
	n := len(p.rows)
	f := &LU[T]{Values: make([]T, p.Size()), Inverses: make([]T, n), pattern: p, byIndex: make([]row, n), work: make([]T, n)}
	for _, r := range p.rows {
		f.byIndex[r.index] = r
	}
	f.invert = func(v T) T { return 1 / v }
	if ofComplex, isComplex := any(Reciprocal).(func(T) T); isComplex {
		f.invert = ofComplex
	}
	return f
}

// Reciprocal is 1/z without overflow, and without the runtime's slow division.
func Reciprocal(z complex128) complex128 {
	shrink := 1 / (math.Abs(real(z)) + math.Abs(imag(z)))
	re, im := real(z)*shrink, imag(z)*shrink
	shrink /= re*re + im*im
	return complex(re*shrink, -im*shrink)
}

// Factor eliminates row by row (Doolittle's method).
func (f *LU[T]) Factor() {
	columns, values, work := f.pattern.columns, f.Values, f.work
	for _, r := range f.pattern.rows {
		for k := r.start; k < r.end; k++ {
			work[columns[k]] = values[k]
		}
		for _, j := range columns[r.start:r.pivot] {
			above, multiplier := f.byIndex[j], work[j]*f.Inverses[j]
			work[j] = multiplier
			upper := values[above.pivot+1 : above.end]
			for k, column := range columns[above.pivot+1 : above.end] {
				work[column] -= multiplier * upper[k]
			}
		}
		for k := r.start; k < r.end; k++ {
			values[k] = work[columns[k]]
		}
		f.Inverses[r.index] = f.invert(values[r.pivot])
	}
}

// Solve replaces b by the solution.
func (f *LU[T]) Solve(b []T) {
	rows, columns, values := f.pattern.rows, f.pattern.columns, f.Values
	for _, r := range rows {
		sum := b[r.index]
		for k := r.start; k < r.pivot; k++ {
			sum -= values[k] * b[columns[k]]
		}
		b[r.index] = sum
	}
	for i := len(rows) - 1; i >= 0; i-- {
		r := rows[i]
		sum := b[r.index]
		for k := r.pivot + 1; k < r.end; k++ {
			sum -= values[k] * b[columns[k]]
		}
		b[r.index] = sum * f.Inverses[r.index]
	}
}

// SolveTransposed is Solve for the transpose of the matrix.
func (f *LU[T]) SolveTransposed(b []T) {
	rows, columns, values := f.pattern.rows, f.pattern.columns, f.Values
	for _, r := range rows {
		v := b[r.index] * f.Inverses[r.index]
		b[r.index] = v
		for k := r.pivot + 1; k < r.end; k++ {
			b[columns[k]] -= values[k] * v
		}
	}
	for i := len(rows) - 1; i >= 0; i-- {
		r := rows[i]
		v := b[r.index]
		for k := r.start; k < r.pivot; k++ {
			b[columns[k]] -= values[k] * v
		}
	}
}
