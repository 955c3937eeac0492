package dense

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
)

func filled(rows, cols int) Matrix {
	return Matrix{rows, cols, cols, slices.Repeat([]float64{0.5}, rows*cols)}
}

func reportPer(b *testing.B, count int, unit string) {
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*count), unit)
}

func BenchmarkGemm(b *testing.B) {
	sizes := [][2]int{{3, 3}, {8, 8}, {16, 16}, {37, 37}, {64, 64}, {128, 128}, {256, 256}, {128, 8}, {256, 8}, {256, 32}}
	for _, size := range sizes {
		for _, transB := range []bool{false, true} {
			n, depth := size[0], size[1]
			b.Run(fmt.Sprintf("n=%d/depth=%d/transB=%v", n, depth, transB), func(b *testing.B) {
				left, right, c := filled(n, depth), filled(depth, n), filled(n, n)
				if transB {
					right = filled(n, depth)
				}
				for b.Loop() {
					Gemm(false, transB, -1, left, right, 1, c)
				}
				b.ReportMetric(float64(2*n*n*depth*b.N)/float64(b.Elapsed().Nanoseconds()), "GFLOP/s")
			})
		}
	}
}

func BenchmarkSums(b *testing.B) {
	const inputs, outputs = 4000, 4000
	random, registers, terms := rand.New(rand.NewPCG(1, 2)), NewLanes(inputs+outputs), 0
	var sums Sums
	for first := int32(0); first < outputs; first += Together {
		group := make([]Sum, Together)
		for n := range group {
			group[n].Dst = inputs + first + int32(n)
			for range 1 + first%15 {
				group[n].Pairs = append(group[n].Pairs, (first+random.Int32N(100))%inputs, (first+random.Int32N(100))%inputs)
				terms++
			}
		}
		sums.Add(group)
	}
	for b.Loop() {
		sums.Run(registers, Ahead{})
	}
	reportPer(b, terms, "ns/term")
}

func BenchmarkLanes(b *testing.B) {
	const n = 832
	rows, lanes := make([]float64, Lanes*n), make([]Lane, n)
	for b.Loop() {
		ToLanes(lanes, rows, n)
		FromLanes(rows, n, lanes)
	}
	reportPer(b, 2*n, "ns/lane")
}
