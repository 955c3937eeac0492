package sparse

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"
)

func TestSolutionsSatisfyTheEquations(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	const width, shift = 9, 2i
	for n := 1; n < 40; n += 3 {
		var entries [][2]int
		for i := range n {
			entries = append(entries, [2]int{i, i}, [2]int{i, random.IntN(n)}, [2]int{random.IntN(n), i})
		}
		p := Analyse(entries, Order(n, entries, math.MaxInt))
		a, reals, complexes := mat.NewDense(n, n, nil), NewLU[float64](p), NewLU[complex128](p)
		for k, at := range entries {
			v := random.NormFloat64()
			if k%3 == 0 {
				v += 6
				complexes.Values[p.Places[k]] += shift
			}
			a.Set(at[0], at[1], a.At(at[0], at[1])+v)
			reals.Values[p.Places[k]] += v
			complexes.Values[p.Places[k]] += complex(v, 0)
		}
		reals.Factor()
		complexes.Factor()
		b := make([]float64, n*width)
		for k := range b {
			b[k] = random.NormFloat64()
		}
		check := func(name string, a mat.Matrix, width int, solve func(x []float64)) {
			x := slices.Clone(b[:n*width])
			solve(x)
			var product mat.Dense
			product.Mul(a, mat.NewDense(n, width, x))
			if !mat.EqualApprox(&product, mat.NewDense(n, width, b[:n*width]), 1e-12) {
				t.Errorf("%s is wrong at n = %d", name, n)
			}
		}
		check("Solve", a, 1, reals.Solve)
		check("SolveTransposed", a.T(), 1, reals.SolveTransposed)
		check("SolveRows", a, width, func(x []float64) { SolveRows(reals, x, width) })
		check("SolveTransposedRows", a.T(), width, func(x []float64) { SolveTransposedRows(reals, x, width) })

		z := slices.Repeat([]complex128{1 + 1i}, n)
		complexes.Solve(z)
		for i := range n {
			residual := shift*z[i] - (1 + 1i)
			for j := range n {
				residual += complex(a.At(i, j), 0) * z[j]
			}
			if !(cmplx.Abs(residual) < 1e-12) {
				t.Errorf("a complex residual is %v at n = %d", residual, n)
			}
		}
	}
}

func TestOrderKeepsTheFillSmall(t *testing.T) {
	const side = 30
	const n = side * side
	var ring, star, grid [][2]int
	both := func(entries [][2]int, i, j int) [][2]int { return append(entries, [2]int{i, j}, [2]int{j, i}) }
	for i := range n {
		ring, star = both(ring, 7*i%n, 7*(i+1)%n), both(star, 0, i)
		if i%side > 0 {
			grid = both(grid, i, i-1)
		}
		if i >= side {
			grid = both(grid, i, i-side)
		}
	}
	// The grid's own order fills its band, of 2·side values in a row.
	for most, entries := range map[int][][2]int{5 * n: ring, 3 * n: star, side * n: grid} {
		if size := Analyse(entries, Order(n, entries, math.MaxInt)).Size(); size > most {
			t.Errorf("%d values, want at most %d", size, most)
		}
	}
	if Order(n, grid, n) != nil {
		t.Error("the limit does not hold")
	}
}
