package fused

import (
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/linalg/simd"
)

// The portable loops are the kernels' definitions; package matfree tests what they mean.
func TestAssemblyAgreesWithThePortableLoops(t *testing.T) {
	const a, b, c = 0.7, -1.3, 0.4
	type rows = [9][]float64
	kernels := map[string]func(v rows, sum *float64){
		"Midpoint":        func(v rows, _ *float64) { Midpoint(v[0], v[1], v[2], v[3], v[4], a) },
		"Defect":          func(v rows, _ *float64) { Defect(v[0], v[1], v[2], v[3], v[0], v[4], v[5], a) },
		"Scatter":         func(v rows, _ *float64) { Scatter(v[0], v[1], v[2], v[3], v[4], v[5], v[6], a, b) },
		"Gather":          func(v rows, sum *float64) { *sum = Gather(v[0], v[1], v[2], v[3], v[4], a) },
		"Eliminate":       func(v rows, sum *float64) { *sum = Eliminate(v[0], v[1], v[2], v[3], v[4], v[5], v[6], v[7], a, b) },
		"Substitute":      func(v rows, sum *float64) { *sum = Substitute(v[0], v[1], v[2], v[3], v[4], v[5], v[6], a) },
		"Pivot":           func(v rows, _ *float64) { Pivot(v[0], v[1], v[2], v[3], v[4], v[5], v[6], a) },
		"Advance":         func(v rows, _ *float64) { Advance(v[0], v[1], v[2], a, b) },
		"AddProduct":      func(v rows, _ *float64) { AddProduct(v[0], v[1], v[2], a) },
		"AddFourProducts": func(v rows, _ *float64) { AddFourProducts(v[0], v[1], v[2], v[3], v[4], v[5], v[6], v[7], v[8]) },
		"Combine":         func(v rows, _ *float64) { Combine(v[0], v[1], v[0], v[2], a, b, c) },
		"AddTwo":          func(v rows, sum *float64) { *sum = AddTwo(v[0], v[1], v[2], v[3], a, b) },
		"AddToTwo":        func(v rows, _ *float64) { AddToTwo(v[0], v[1], v[2], a, b) },
		"Midpoints":       func(v rows, _ *float64) { Midpoints(v[0], v[1], v[2], v[3], v[4], v[5]) },
		"Defects":         func(v rows, sum *float64) { *sum = Defects(v[0], v[1], v[2], v[3], v[4], v[5], v[6], v[7]) },
		"ScatterEnds":     func(v rows, _ *float64) { ScatterEnds(v[0], v[1], v[2], v[3], v[4]) },
		"ScatterStarts":   func(v rows, _ *float64) { ScatterStarts(v[0], v[1], v[2], v[3], v[4]) },
		"Pull":            func(v rows, sum *float64) { *sum = Pull(v[0], v[1], v[2], v[3], a) },
		"RingTangent":     func(v rows, _ *float64) { RingTangent(v[0], v[1], v[2], v[3], v[4], v[5], v[6], v[7], a, b) },
		"RingAdjoint":     func(v rows, _ *float64) { RingAdjoint(v[0], v[1], v[2], v[3], v[4], v[5], v[6], v[7], v[8], a, b) },
		"CubicPair":       func(v rows, _ *float64) { CubicPair(v[0], v[1], v[2], v[3], v[4], v[5], v[6], v[7], v[8], c) },
		"ResidualPair":    func(v rows, _ *float64) { ResidualPair(v[0], v[1], v[0], v[1], v[2], v[3], v[4], v[5], v[6], c, a) },
		"Multiply":        func(v rows, _ *float64) { Multiply(v[0], v[0], v[1]) },
	}
	for name, kernel := range kernels {
		for n := range 28 {
			// The rows lie apart in one array, so that a stray write shows too.
			run := func() []float64 {
				random, all := rand.New(rand.NewPCG(1, uint64(n))), make([]float64, 9*(n+4)+1)
				for i := range all {
					all[i] = 0.5 + random.Float64()
				}
				var v rows
				for i := range v {
					v[i] = all[1+i*(n+4):][:n]
				}
				kernel(v, &all[0])
				return all
			}
			var want []float64
			simd.Each(func(set simd.Set) {
				got := run()
				if set == simd.Portable {
					want = got
				}
				if !floats.EqualApprox(got, want, 1e-13) {
					t.Errorf("%s, %v, length %d: got %v, want %v", name, set, n, got, want)
				}
			})
		}
	}
}
