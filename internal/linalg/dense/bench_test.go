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
	for _, size := range [][2]int{{3, 3}, {8, 8}, {16, 16}, {37, 37}, {64, 64}, {128, 128}, {256, 256}, {128, 8}, {256, 8}, {256, 32}} {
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

func BenchmarkSumProducts(b *testing.B) {
	const inputs, outputs = 4000, 4000
	random, registers := rand.New(rand.NewPCG(1, 2)), make([]Lane, inputs+outputs)
	var code []int32
	for dst := range int32(outputs) {
		count := 1 + dst%15
		code = append(code, inputs+dst, count)
		for range 2 * count {
			code = append(code, (dst+random.Int32N(100))%inputs)
		}
	}
	for b.Loop() {
		SumProducts(registers, code, outputs, Ahead{})
	}
	reportPer(b, len(code)/2-outputs, "ns/term")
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
