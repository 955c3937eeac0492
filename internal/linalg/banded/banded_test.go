package banded

import (
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
)

func TestProductsAgainstTheirDefinition(t *testing.T) {
	const n = 60
	random := rand.New(rand.NewPCG(8, 9))
	noise := func(size int) []float64 {
		values := make([]float64, size)
		for i := range values {
			values[i] = random.NormFloat64()
		}
		return values
	}
	for trial := range 60 {
		var pattern [][2]int
		for range random.IntN(16) {
			offset := random.IntN(7) * random.IntN(5)
			for i := random.IntN(8); i < n-trial/2; i++ {
				pattern = append(pattern, [2]int{i, (i + offset) % n})
			}
		}
		if trial%2 == 0 {
			slices.SortFunc(pattern, Compare)
		}
		values, v := noise(len(pattern)), noise(n)
		for _, form := range []Form{Plain, Transposed, Symmetric} {
			got, want := noise(n), make([]float64, n)
			for e, at := range pattern {
				if form != Transposed {
					want[at[0]] += values[e] * v[at[1]]
				}
				if form == Transposed || form == Symmetric && at[0] != at[1] {
					want[at[1]] += values[e] * v[at[0]]
				}
			}
			NewProduct(pattern, form).Multiply(got, values, v)
			if !floats.EqualApprox(got, want, 1e-12) {
				t.Errorf("trial %d, form %d: got %v, want %v", trial, form, got, want)
			}
		}
	}
}
