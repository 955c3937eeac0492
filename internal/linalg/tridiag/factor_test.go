package tridiag

import (
	"fmt"
	"math"
	"runtime"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/linalg/dense"
	"github.com/assim/assim/internal/linalg/simd"
)

func must(t testing.TB, err error) {
	if err != nil {
		t.Helper()
		t.Fatal(err)
	}
}

func factorized(t testing.TB, m *Matrix) *Factor {
	f := new(Factor)
	must(t, f.Factorize(t.Context(), m))
	return f
}

func copyOf(m dense.Matrix) *mat.Dense {
	c := mat.NewDense(m.Rows, m.Cols, nil)
	for i := range m.Rows {
		c.SetRow(i, m.Data[i*m.Stride:][:m.Cols])
	}
	return c
}

// inverseBlocks also checks the order of the visits.
func inverseBlocks(t *testing.T, f *Factor) []*mat.Dense {
	t.Helper()
	blocks := make([]*mat.Dense, f.blocks)
	var order [2][]int
	must(t, f.Inverse(t.Context(), func(side, k int, block dense.Matrix) {
		blocks[k], order[side] = copyOf(block), append(order[side], k)
	}))
	slices.Reverse(order[0])
	visits := slices.Concat(order[0], order[1])
	if len(visits) != f.blocks || slices.Contains(blocks, nil) || !slices.IsSorted(visits) {
		t.Fatalf("the sides visited %v", order)
	}
	return blocks
}

func near(t *testing.T, what string, got, want mat.Matrix, tolerance float64) {
	t.Helper()
	var difference mat.Dense
	difference.Sub(got, want)
	if gap, size := mat.Norm(&difference, 2), mat.Norm(want, 2); !(gap <= tolerance*size) {
		t.Fatalf("%s is out by %.3g, in %.3g", what, gap, size)
	}
}

// compare checks every result for m against gonum's inverse of the whole matrix.
func compare(t *testing.T, f *Factor, m *Matrix, tolerance float64) {
	t.Helper()
	var (
		cholesky mat.Cholesky
		inverse  mat.SymDense
		want     mat.VecDense
	)
	if !cholesky.Factorize(m.whole()) {
		t.Fatal("the test matrix is not positive definite")
	}
	must(t, cholesky.InverseTo(&inverse))
	whole, d := mat.DenseCopyOf(&inverse), m.Dim
	part := func(k, l int) mat.Matrix { return whole.Slice(k*d, (k+1)*d, l*d, (l+1)*d) }
	right := randomVector(newRandom(), m.Blocks*d)
	must(t, cholesky.SolveVecTo(&want, mat.NewVecDense(len(right), right)))
	use := func() {
		if got, want := f.LogDet(), cholesky.LogDet(); !(math.Abs(got-want) <= tolerance*max(1, math.Abs(want))) {
			t.Fatalf("the log-determinant is %.15g, want %.15g", got, want)
		}
		for k, block := range inverseBlocks(t, f) {
			near(t, fmt.Sprint("block ", k), block, part(k, k), tolerance)
			near(t, "the transpose", block.T(), block, 0)
		}
		// A right-hand side of NaN must leave no trace in the next solution.
		f.Solve(slices.Repeat([]float64{math.NaN()}, len(right)))
		x := slices.Clone(right)
		f.Solve(x)
		near(t, "the solution", mat.NewVecDense(len(x), x), &want, tolerance)
	}

	before := slices.Concat(m.Diagonal, m.Link)
	must(t, f.Factorize(t.Context(), m))
	use()
	apart, together := slices.Clone(right), slices.Clone(right)
	f.Solve(apart)
	must(t, f.FactorizeSolve(t.Context(), m, together))
	if !slices.Equal(apart, together) {
		t.Fatal("FactorizeSolve differs from Factorize and Solve")
	}
	next := m.Blocks - 1
	must(t, f.InverseSweep(t.Context(), m, func(k int, block, gain dense.Matrix) {
		if k != next || (gain.Rows == 0) != (k == m.Blocks-1) {
			t.Fatalf("block %d came for %d, with a gain of %d rows", k, next, gain.Rows)
		}
		next--
		near(t, "the block of the sweep", copyOf(block), part(k, k), tolerance)
		if k+1 < m.Blocks {
			var product mat.Dense
			product.Mul(copyOf(gain), part(k+1, k+1))
			near(t, "the gain", &product, part(k, k+1), tolerance)
		}
	}))
	if next != -1 || !slices.Equal(before, slices.Concat(m.Diagonal, m.Link)) {
		t.Fatalf("the sweep stopped before block %d or changed the matrix", next)
	}
	// The factor does not rely on the matrix.
	clear(m.Diagonal)
	clear(m.Link)
	use()
}

// onEveryPath runs a test with each instruction set that the processor has.
func onEveryPath(t *testing.T, test func(*testing.T)) {
	simd.Each(func(set simd.Set) { t.Run(set.String(), test) })
}

func TestAgainstGonum(t *testing.T) { onEveryPath(t, testAgainstGonum) }

func testAgainstGonum(t *testing.T) {
	random := newRandom()
	var f Factor // one for all, to show that nothing stale survives
	for _, dim := range []int{1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 16, 17, 22, 27, 32, 37, 53, 64, 70} {
		for _, p := range patterns {
			counts := []int{3, 1, 2, 6, 7}
			if dim > 17 {
				counts = counts[:1]
			}
			for _, blocks := range counts {
				t.Run(fmt.Sprintf("D=%d/%s/N=%d", dim, p.name, blocks), func(t *testing.T) {
					compare(t, &f, randomMatrix(random, blocks, dim, p, true), 1e-13)
				})
			}
		}
	}
	compare(t, &f, randomMatrix(random, 7, 41, ring, false), 1e-13)
}

// A chain of weakly observed states with strongly correlated model errors, the
// hard case for stored inverses: each link nearly cancels its pivot.
func TestIllConditionedChain(t *testing.T) {
	const blocks, condition = 12, 1e6
	for _, dim := range []int{3, 10} {
		var qr mat.QR
		var rotation, precision mat.Dense
		qr.Factorize(mat.NewDense(dim, dim, randomVector(newRandom(), dim*dim)))
		qr.QTo(&rotation)
		spectrum := mat.NewDiagDense(dim, nil)
		for i := range dim {
			spectrum.SetDiag(i, math.Pow(condition, float64(i)/float64(dim-1)))
		}
		precision.Product(&rotation, spectrum, rotation.T())
		m := randomMatrix(newRandom(), blocks, dim, full, false)
		m.each(func(i, j int, value *float64) {
			*value = precision.At(i%dim, j%dim)
			if k := i / dim; k != j/dim {
				*value *= -1
			} else if k > 0 && k < blocks-1 {
				*value *= 2
			}
			if i == j {
				*value += 0.1
			}
		})
		// The whole matrix has the condition number 4·condition/0.1.
		compare(t, new(Factor), m, 40*condition*0x1p-52)
	}
}

// Scaling by powers of two is exact, so it must not change a single bit.
func TestScaleOfComponents(t *testing.T) {
	random := newRandom()
	for _, dim := range []int{1, 3, 4, 10, 45} {
		const blocks = 9
		m := randomMatrix(random, blocks, dim, ring, true)
		x, scales := randomVector(random, blocks*dim), make([]float64, blocks*dim)
		scaled := slices.Clone(x)
		for i := range scales {
			scales[i] = math.Ldexp(1, random.IntN(161)-80)
			scaled[i] *= scales[i]
		}
		f := factorized(t, m)
		f.Solve(x)
		want := inverseBlocks(t, f)
		m.each(func(i, j int, value *float64) { *value *= scales[i] * scales[j] })
		must(t, f.Factorize(t.Context(), m))
		f.Solve(scaled)
		for i := range x {
			if got := scaled[i] * scales[i]; got != x[i] {
				t.Fatalf("D=%d: x[%d] = %v, want %v", dim, i, got, x[i])
			}
		}
		for k, block := range inverseBlocks(t, f) {
			block.Apply(func(i, j int, v float64) float64 { return v * scales[k*dim+i] * scales[k*dim+j] }, block)
			near(t, "the scaled block", block, want[k], 0)
		}
	}
}

// longCases are large enough for two goroutines and many stretches.
var longCases = []struct{ blocks, dim int }{{20_000, 3}, {3001, 9}, {300, 41}}

func TestSameOnAnyNumberOfCores(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	for _, c := range longCases {
		m := randomMatrix(newRandom(), c.blocks, c.dim, ring, false)
		right := randomVector(newRandom(), c.blocks*c.dim)
		var results [2][]float64
		for i, cores := range []int{1, 4} {
			runtime.GOMAXPROCS(cores)
			f, x := factorized(t, m), slices.Clone(right)
			f.Solve(x)
			product := make([]float64, len(x))
			m.each(func(i, j int, value *float64) {
				product[i] += *value * x[j]
				if i != j {
					product[j] += *value * x[i]
				}
			})
			near(t, "the residual", mat.NewVecDense(len(x), product), mat.NewVecDense(len(x), right), 1e-14)
			blocks := inverseBlocks(t, f)
			must(t, f.InverseSweep(t.Context(), m, func(k int, block, _ dense.Matrix) {
				if k%100 == 0 {
					near(t, "the block from two sides", blocks[k], copyOf(block), 1e-13)
				}
			}))
			for _, block := range blocks {
				x = append(x, block.RawMatrix().Data...)
			}
			results[i] = x
		}
		if !slices.Equal(results[0], results[1]) {
			t.Errorf("D=%d: the results depend on the number of cores", c.dim)
		}
	}
}

func TestSteadyStateDoesNotAllocate(t *testing.T) {
	for _, dim := range []int{3, 9, 41} {
		m := randomMatrix(newRandom(), 20, dim, ring, false)
		f, x, ctx := factorized(t, m), make([]float64, 20*dim), t.Context()
		allocations := testing.AllocsPerRun(3, func() {
			must(t, f.Factorize(ctx, m))
			f.Solve(x)
			must(t, f.Inverse(ctx, ignore))
			must(t, f.InverseSweep(ctx, m, func(int, dense.Matrix, dense.Matrix) {}))
		})
		if allocations > 0 {
			t.Errorf("D=%d: %v allocations", dim, allocations)
		}
	}
}

func TestBytesBoundsTheMemory(t *testing.T) {
	inUse := func() int64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return int64(stats.HeapAlloc)
	}
	for _, c := range []struct{ blocks, dim int }{{5000, 3}, {1000, 9}, {50, 64}, {1, 130}} {
		for _, p := range []pattern{full, ring} {
			m := randomMatrix(newRandom(), c.blocks, c.dim, p, false)
			before := inUse()
			f := factorized(t, m)
			used, bound := inUse()-before, Bytes(c.blocks, c.dim)
			if used > bound || p.name == full.name && 2*used < bound {
				t.Errorf("%v, %s: %d bytes in use, and Bytes gives %d", c, p.name, used, bound)
			}
			runtime.KeepAlive(f)
			runtime.KeepAlive(m)
		}
	}
	if got := Bytes(math.MaxInt32, math.MaxInt32); got != math.MaxInt64 {
		t.Errorf("a huge size gives %d", got)
	}
}

// A chain whose model errors are nearly smooth along a ring has sparse links with a condition of 10⁴,
// and an inverse that is large where they are small.
func TestIllConditionedSparseLinks(t *testing.T) {
	const blocks, dim, smoothness, observed = 6, 24, 4e-4, 1e-3
	m := &Matrix{Blocks: blocks, Dim: dim}
	for i := range dim {
		j := (i + 1) % dim
		m.DiagonalPattern = append(m.DiagonalPattern, [2]int{i, i}, [2]int{min(i, j), max(i, j)})
		m.LinkPattern = append(m.LinkPattern, [2]int{i, i}, [2]int{i, j}, [2]int{j, i})
	}
	m.Link = slices.Repeat([]float64{-2 - smoothness, 1, 1}, (blocks-1)*dim)
	for _, links := range []float64{1, 2, 2, 2, 2, 1} {
		m.Diagonal = append(m.Diagonal, slices.Repeat([]float64{links*(2+smoothness) + observed, -links}, dim)...)
	}
	compare(t, new(Factor), m, 1e-11)
}
