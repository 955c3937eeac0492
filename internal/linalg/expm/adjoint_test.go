package expm

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
)

func TestAdjointAgainstDifferences(t *testing.T) {
	const n, step = 4, 1e-6
	random := rand.New(rand.NewPCG(5, 6))
	byMap, byCovariance := make([]float64, n*n), make([]float64, n*n)
	for k := range byMap {
		byMap[k] = random.NormFloat64()
	}
	addTranspose(byCovariance, byMap, n, 0.5)
	s := &System{Dim: n, Scale: []float64{1, 2, 1, 3}, Noises: [][]Entry{{{0, 0, 1}, {2, 2, 3}}}}
	for i := range n {
		s.A = append(s.A, Entry{i, i, -math.Pow(4, float64(i))}, Entry{i, (i + 1) % n, random.NormFloat64()})
	}
	for _, h := range []float64{1e-3, 0.3, 2} {
		byA := make([]float64, len(s.A))
		if _, err := new(Adjoint).Pull(t.Context(), s, h, slices.Clone(byMap), slices.Clone(byCovariance), byA); err != nil {
			t.Fatal(err)
		}
		for k, entry := range s.A {
			at := func(by float64) float64 {
				var found Step
				s.A[k].Value = entry.Value + by
				if err := new(Solver).Set(t.Context(), &found, s, h); err != nil {
					t.Fatal(err)
				}
				s.A[k] = entry
				return floats.Dot(byMap, found.Map.Data) + floats.Dot(byCovariance, found.Covariances[0].Data)
			}
			if want := (at(step) - at(-step)) / (2 * step); !(math.Abs(byA[k]-want) < 1e-8) {
				t.Errorf("over %g, entry %d: got %g, want %g", h, k, byA[k], want)
			}
		}
	}
}
