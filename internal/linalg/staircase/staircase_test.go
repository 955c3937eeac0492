package staircase

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/linalg/dense"
)

// explicit holds [A_k B_k] for each interval.
type explicit []dense.Matrix

func (e explicit) Fill(dst []float64, k int) { copy(dst, e[k].Data) }

func (e explicit) Mul(dst, x, _ dense.Matrix, k int, side Side, transposed bool) {
	dense.Gemm(transposed, false, 1, e[k].View(0, int(side)*x.Rows, x.Rows, x.Rows), x, 0, dst)
}

func random(rng *rand.Rand, rows, cols int) dense.Matrix {
	m := shaped(make([]float64, rows*cols), rows, cols)
	for i := range m.Data {
		m.Data[i] = rng.NormFloat64()
	}
	return m
}

// randomSystem returns a system and its matrix. Each block is a permutation plus
// noise, which is well conditioned and cannot be factored without pivoting.
func randomSystem(rng *rand.Rand, w, intervals, first int) (System, *mat.Dense) {
	blocks := make(explicit, intervals)
	s := System{w, intervals, random(rng, first, w), random(rng, w-first, w), blocks}
	size := (intervals + 1) * w
	whole := make([]float64, size*size)
	copyRows(whole, size, s.First)
	for k := range blocks {
		blocks[k] = random(rng, w, 2*w)
		for side := range 2 {
			for i, j := range rng.Perm(w) {
				blocks[k].Data[i*2*w+side*w+j] += float64(3 * w)
			}
		}
		copyRows(whole[(first+k*w)*size+k*w:], size, blocks[k])
	}
	if first < w {
		copyRows(whole[(first+intervals*w)*size+intervals*w:], size, s.Last)
	}
	return s, mat.NewDense(size, size, whole)
}

// forShapes factors systems on both sides of Narrow, all in one Factor.
func forShapes(t *testing.T, check func(t *testing.T, f *Factor, whole *mat.Dense)) {
	rng := rand.New(rand.NewPCG(1, 2))
	var f Factor
	for _, w := range []int{1, 2, 3, Narrow, Narrow + 1, 21} {
		for _, intervals := range []int{1, 2, 5} {
			for _, first := range slices.Compact([]int{0, 1, (w + 1) / 2, w}) {
				t.Run(fmt.Sprintf("width=%d,intervals=%d,first=%d", w, intervals, first), func(t *testing.T) {
					s, whole := randomSystem(rng, w, intervals, first)
					if err := f.Factorize(t.Context(), s); err != nil {
						t.Fatal(err)
					}
					check(t, &f, whole)
				})
			}
		}
	}
}

func checkSolves(t *testing.T, f *Factor, whole *mat.Dense) {
	size, _ := whole.Dims()
	b := random(rand.New(rand.NewPCG(3, 4)), size, 1).Data
	for matrix, solve := range map[mat.Matrix]func(x, b []float64){whole: f.Solve, whole.T(): f.SolveTranspose} {
		x := slices.Repeat([]float64{7}, size)
		solve(x, slices.Clone(b))
		var back mat.VecDense
		back.MulVec(matrix, mat.NewVecDense(size, x))
		if e := floats.Distance(back.RawVector().Data, b, 2) / floats.Norm(x, 2) / mat.Norm(whole, 1); !(e < 1e-15) {
			t.Errorf("%T: backward error %g", matrix, e)
		}
	}
}

func TestSolvesAreBackwardStable(t *testing.T) { forShapes(t, checkSolves) }

func TestBothEndsAtOnce(t *testing.T) {
	s, whole := randomSystem(rand.New(rand.NewPCG(5, 6)), 70, 7, 33)
	var f Factor
	if err := f.Factorize(t.Context(), s); err != nil || len(f.values) < parallelWork {
		t.Fatal(err, len(f.values))
	}
	checkSolves(t, &f, whole)
}

func product(a, b dense.Matrix) dense.Matrix {
	c := shaped(make([]float64, a.Rows*b.Cols), a.Rows, b.Cols)
	for i := range a.Rows {
		for k, v := range row(a, i) {
			floats.AddScaled(row(c, i), v, row(b, k))
		}
	}
	return c
}

func TestGreenMatchesDenseInverse(t *testing.T) {
	forShapes(t, func(t *testing.T, f *Factor, whole *mat.Dense) {
		var inverse mat.Dense
		if err := inverse.Inverse(whole); err != nil {
			t.Fatal(err)
		}
		green, err := f.Green(t.Context())
		if err != nil {
			t.Fatal(err)
		}
		intervals := make([]Interval, f.Intervals)
		for l := range intervals {
			if err := green.At(&intervals[l], l); err != nil {
				t.Fatal(err)
			}
		}
		w, tolerance := f.Width, 1e-15*mat.Norm(&inverse, 1)*mat.Norm(&inverse, 1)*mat.Norm(whole, 1)
		compare := func(k, l int, got dense.Matrix) {
			want := inverse.Slice(k*w, (k+1)*w, f.First.Rows+l*w, f.First.Rows+(l+1)*w)
			if !mat.EqualApprox(mat.NewDense(w, w, got.Data), want, min(tolerance, 1e-8)) {
				t.Errorf("G(%d, %d) differs", k, l)
			}
		}
		for l := range intervals {
			for k, y := l, intervals[l].Left.Source; k >= 0; k-- {
				if k < l {
					y = product(intervals[k].Left.Transfer, y)
				}
				compare(k, l, product(intervals[k].Left.Basis, y))
			}
			for k, y := l, intervals[l].Right.Source; k < f.Intervals; k++ {
				if k > l {
					y = product(intervals[k].Right.Transfer, y)
				}
				compare(k+1, l, product(intervals[k].Right.Basis, y))
			}
		}
	})
}

func TestFailures(t *testing.T) {
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	for _, w := range []int{4, Narrow + 4} {
		s, _ := randomSystem(rand.New(rand.NewPCG(7, 8)), w, 4, 2)
		var f Factor
		if err := f.Factorize(cancelled, s); !errors.Is(err, context.Canceled) {
			t.Errorf("width %d, cancelled: %v", w, err)
		}
		clear(row(s.Blocks.(explicit)[2], 1))
		if err := f.Factorize(t.Context(), s); !errors.Is(err, ErrPivot) {
			t.Errorf("width %d, a zero row: %v", w, err)
		}
	}
}
