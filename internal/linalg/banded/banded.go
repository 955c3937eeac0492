// Package banded multiplies vectors by sparse matrices along their diagonals. A model on a
// grid has few and long ones, which multiply as whole vectors. Any other pattern, or order of
// the entries, takes them one by one.
package banded

import (
	"cmp"
	"slices"

	"github.com/assim/assim/internal/linalg/fused"
)

// shortestRun is the least length at which a call of a kernel beats single entries.
const shortestRun = 12

// Compare orders entries (i, j) by diagonals, which is the order that multiplies fastest.
func Compare(a, b [2]int) int { return cmp.Or((a[1]-a[0])-(b[1]-b[0]), a[0]-b[0]) }

// Form says which matrix the stored entries stand for.
type Form int

// In a Symmetric matrix an entry stands for its mirror image too.
const (
	Plain Form = iota
	Transposed
	Symmetric
)

// run adds the products of a stretch of values and a stretch of the vector to a
// stretch of the result. It holds where each starts.
type run struct{ to, value, from, length int }

// Product is the product of a vector and any matrix with one pattern, cut into what the kernels can do.
type Product struct {
	// fours holds runs that add to the same stretch.
	fours [][4]run
	runs  []run
	loose []entry
}

type entry struct{ to, value, from int32 }

// NewProduct plans for matrices whose values are in the order of the pattern.
func NewProduct(pattern [][2]int, form Form) *Product {
	var runs, mirrored []run
	for e := 0; e < len(pattern); {
		i, j, n := pattern[e][0], pattern[e][1], 1
		for e+n < len(pattern) && pattern[e+n] == [2]int{i + n, j + n} {
			n++
		}
		if form != Transposed {
			runs = append(runs, run{i, e, j, n})
		}
		if form == Transposed || form == Symmetric && i != j {
			mirrored = append(mirrored, run{j, e, i, n})
		}
		e += n
	}
	return join(append(runs, mirrored...))
}

// join puts runs in fours where they cover nearly the same part of the result.
func join(runs []run) *Product {
	r := new(Product)
	slices.SortStableFunc(runs, func(a, b run) int { return cmp.Compare(a.to, b.to) })
	var long []run
	for _, one := range runs {
		if one.length >= shortestRun {
			long = append(long, one)
		} else {
			r.add(one)
		}
	}
	for len(long) >= 4 {
		four := [4]run(long)
		first, end, total := four[3].to, four[3].to+four[3].length, 0
		for _, one := range four {
			end, total = min(end, one.to+one.length), total+one.length
		}
		if end-first < shortestRun || 8*(end-first) < total {
			r.add(long[0])
			long = long[1:]
			continue
		}
		for n, one := range four {
			r.add(one.part(one.to, first))
			r.add(one.part(end, one.to+one.length))
			four[n] = one.part(first, end)
		}
		r.fours, long = append(r.fours, four), long[4:]
	}
	for _, one := range long {
		r.add(one)
	}
	return r
}

// part returns what the run adds to the result from first to end.
func (r run) part(first, end int) run {
	return run{first, r.value + first - r.to, r.from + first - r.to, end - first}
}

func (r *Product) add(one run) {
	if one.length >= shortestRun {
		r.runs = append(r.runs, one)
		return
	}
	for n := range one.length {
		r.loose = append(r.loose, entry{int32(one.to + n), int32(one.value + n), int32(one.from + n)})
	}
}

// Multiply stores in dst the product of v and the matrix with these values.
func (r *Product) Multiply(dst, values, v []float64) {
	clear(dst)
	for n := range r.fours {
		f := &r.fours[n]
		fused.AddFourProducts(dst[f[0].to:][:f[0].length], values[f[0].value:], v[f[0].from:],
			values[f[1].value:], v[f[1].from:], values[f[2].value:], v[f[2].from:], values[f[3].value:], v[f[3].from:])
	}
	for _, one := range r.runs {
		fused.AddProduct(dst[one.to:][:one.length], values[one.value:], v[one.from:], 1)
	}
	for _, e := range r.loose {
		dst[e.to] += values[e.value] * v[e.from]
	}
}
