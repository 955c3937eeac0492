package matfree

import (
	"cmp"
	"slices"

	"github.com/assim/assim/internal/linalg/fused"
)

// shortestRun is the least length at which a call of a kernel beats single entries.
const shortestRun = 12

// layout orders the entries of a sparse matrix by diagonals. A model on a grid has
// few and long ones, which multiply as whole vectors.
type layout struct {
	// source gives each stored value's place in the pattern.
	source []int32
	// A symmetric matrix has no transposed.
	plain, transposed recipe
}

// run adds the products of a stretch of values and a stretch of the vector to a
// stretch of the result. It holds where each starts.
type run struct{ to, value, from, length int }

// recipe is a product, cut into what the kernels can do.
type recipe struct {
	// fours holds runs that add to the same stretch.
	fours [][4]run
	runs  []run
	loose []entry
}

type entry struct{ to, value, from int32 }

// newLayout takes a pattern. In a symmetric one, entries stand for their mirror images too.
func newLayout(pattern [][2]int, symmetric bool) *layout {
	l := &layout{source: make([]int32, len(pattern))}
	for e := range l.source {
		l.source[e] = int32(e)
	}
	slices.SortStableFunc(l.source, func(a, b int32) int {
		p, q := pattern[a], pattern[b]
		return cmp.Or(cmp.Compare(p[1]-p[0], q[1]-q[0]), cmp.Compare(p[0], q[0]))
	})
	var runs, mirrored []run
	for e := 0; e < len(pattern); {
		i, j := pattern[l.source[e]][0], pattern[l.source[e]][1]
		n := 1
		for e+n < len(pattern) && pattern[l.source[e+n]] == [2]int{i + n, j + n} {
			n++
		}
		if runs = append(runs, run{i, e, j, n}); !symmetric || i != j {
			mirrored = append(mirrored, run{j, e, i, n})
		}
		e += n
	}
	if symmetric {
		l.plain = newRecipe(append(runs, mirrored...))
	} else {
		l.plain, l.transposed = newRecipe(runs), newRecipe(mirrored)
	}
	return l
}

// newRecipe joins runs in fours where they cover nearly the same part of the result.
func newRecipe(runs []run) (r recipe) {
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

func (r *recipe) add(one run) {
	if one.length >= shortestRun {
		r.runs = append(r.runs, one)
		return
	}
	for n := range one.length {
		r.loose = append(r.loose, entry{int32(one.to + n), int32(one.value + n), int32(one.from + n)})
	}
}

func (r *recipe) multiply(dst, values, v []float64) {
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
	m.plain.multiply(dst, row(m.values, k, len(m.source)), v)
}

func (m *matrices) multiplyTransposed(dst []float64, k int, v []float64) {
	m.transposed.multiply(dst, row(m.values, k, len(m.source)), v)
}

// row returns item k of a slice of items of the given size.
func row(items []float64, k, size int) []float64 { return items[k*size:][:size:size] }
