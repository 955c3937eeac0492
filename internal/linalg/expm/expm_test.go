package expm

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/linalg/dense"
)

// place adds a multiple of a sparse matrix, or of its transpose, to a block of m.
func place(m *mat.Dense, row, column int, by float64, entries []Entry, transposed bool) {
	for _, e := range entries {
		i, j := e.Row, e.Column
		if transposed {
			i, j = j, i
		}
		m.Set(row+i, column+j, m.At(row+i, column+j)+by*e.Value)
	}
}

func TestAgainstExponentialsOfBlockMatrices(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	const n = 5
	draw := func(count int) (entries []Entry) {
		for range count {
			entries = append(entries, Entry{random.IntN(n), random.IntN(n), random.NormFloat64()})
		}
		return entries
	}
	exp := func(m *mat.Dense, h float64) *mat.Dense {
		var e mat.Dense
		m.Scale(h, m)
		e.Exp(m)
		return &e
	}
	var solver Solver
	var step Step
	for _, h := range []float64{1e-3, 0.3, 2} {
		s := &System{
			Dim: n, A: draw(12), Scale: []float64{1, 2, 1, 3, 1}, Forced: []int{1, 4}, Terms: 4,
			Slopes: [][]Entry{draw(3)}, Noises: [][]Entry{{{0, 0, 1}, {0, 2, 0.5}, {2, 0, 0.5}, {2, 2, 3}}},
		}
		if err := solver.Set(t.Context(), &step, s, h); err != nil {
			t.Fatal(err)
		}
		check := func(name string, got dense.Matrix, want mat.Matrix) {
			if !mat.EqualApprox(mat.NewDense(got.Rows, got.Cols, got.Data), want, 1e-10) {
				t.Errorf("%s is wrong at h = %v", name, h)
			}
		}
		w := s.Width()
		augmented := append([]Entry{{1, n, 1}, {4, n + 1, 1}}, s.A...)
		for k := n; k+2 < w; k++ {
			augmented = append(augmented, Entry{k, k + 2, 1})
		}
		m := mat.NewDense(2*w, 2*w, nil)
		place(m, 0, 0, 1, augmented, false)
		place(m, w, w, 1, augmented, false)
		place(m, 0, w, 1, s.Slopes[0], false)
		e := exp(m, h)
		check("the map", step.Map, e.Slice(0, n, 0, w))
		check("its derivative", step.Slopes[0], e.Slice(0, n, w, 2*w))

		m = mat.NewDense(2*n, 2*n, nil)
		place(m, 0, 0, -1, s.A, false)
		place(m, n, n, 1, s.A, true)
		place(m, 0, n, 1, s.Noises[0], false)
		e = exp(m, h)
		var q mat.Dense
		q.Mul(e.Slice(n, 2*n, n, 2*n).T(), e.Slice(0, n, n, 2*n))
		check("the covariance", step.Covariances[0], &q)
	}
}

func TestASlowStateKeepsItsDigitsBesideAFastOne(t *testing.T) {
	const fast = 1e12
	s := &System{
		Dim: 2, A: []Entry{{0, 0, -fast}, {1, 0, fast}, {1, 1, -1}}, Scale: []float64{1, 1},
		Slopes: [][]Entry{{{1, 1, -1}}}, Noises: [][]Entry{{{0, 0, 1}}},
	}
	var step Step
	if err := new(Solver).Set(t.Context(), &step, s, 2); err != nil {
		t.Fatal(err)
	}
	for _, pair := range [][2]float64{
		{step.Map.Data[3], math.Exp(-2)}, {step.Map.Data[2], math.Exp(-2) * fast / (fast - 1)},
		{step.Slopes[0].Data[3], -2 * math.Exp(-2)}, {step.Covariances[0].Data[0], 0.5 / fast},
	} {
		if !(math.Abs(pair[0]/pair[1]-1) < 1e-13) {
			t.Errorf("got %v, want %v", pair[0], pair[1])
		}
	}
}
