package tridiag

import (
	"fmt"
	"testing"

	"github.com/assim/assim/internal/linalg/dense"
)

func ignore(int, int, dense.Matrix) {}

func BenchmarkFactorInverse(b *testing.B) {
	for _, dim := range []int{16, 37, 40, 64, 128} {
		b.Run(fmt.Sprintf("D=%d", dim), func(b *testing.B) {
			m := randomMatrix(newRandom(), 2049, dim, full, false)
			f := factorized(b, m)
			for b.Loop() {
				must(b, f.Factorize(b.Context(), m))
				must(b, f.Inverse(b.Context(), ignore))
			}
		})
	}
}

// BenchmarkPasses times each call for itself. The banded pattern is that of Lorenz '96.
func BenchmarkPasses(b *testing.B) {
	for _, c := range []struct {
		pattern
		blocks int
		dims   []int
	}{
		{full, 100_000, []int{1, 2, 3, 4}},
		{full, 10_000, []int{5, 6, 7, 8, 12, 16}},
		{ring, 2049, []int{40, 64, 128}},
	} {
		for _, dim := range c.dims {
			b.Run(fmt.Sprintf("%s/D=%d", c.name, dim), func(b *testing.B) {
				m := randomMatrix(newRandom(), c.blocks, dim, c.pattern, false)
				f, right := factorized(b, m), randomVector(newRandom(), c.blocks*dim)
				x := make([]float64, len(right))
				perBlock := func(name string, pass func(b *testing.B)) {
					b.Run(name, func(b *testing.B) {
						for b.Loop() {
							pass(b)
						}
						b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*c.blocks), "ns/block")
					})
				}
				perBlock("Factorize", func(b *testing.B) { must(b, f.Factorize(b.Context(), m)) })
				perBlock("Solve", func(*testing.B) { copy(x, right); f.Solve(x) })
				perBlock("Inverse", func(b *testing.B) { must(b, f.Inverse(b.Context(), ignore)) })
			})
		}
	}
}
