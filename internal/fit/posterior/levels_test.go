package posterior

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"
)

// Each variance has n values whose mean square is one, so n over it is χ² with n degrees of freedom.
func TestBlocksSampleTheLevels(t *testing.T) {
	const columns, n, passes = 40, 30, 3000
	var levels []level
	for c := range columns {
		levels = append(levels, level{index: c, high: math.Inf(1), spread: math.Sqrt(2.0 / n)})
	}
	objective := func(point []float64) (value float64) {
		for _, variance := range point {
			value += n * (math.Log(variance) + 1/variance) / 2
		}
		return value
	}
	blocks, point, random := blocksOf(levels), slices.Repeat([]float64{1}, columns), rand.New(rand.NewPCG(1, 2))
	if len(blocks) > columns/10 {
		t.Fatalf("%d blocks", len(blocks))
	}
	var squares []float64
	value := objective(point)
	for range passes {
		for _, b := range blocks {
			value = b.metropolis(point, value, objective, random)
		}
		for _, variance := range point {
			squares = append(squares, n/variance)
		}
	}
	if mean, variance := stat.MeanVariance(squares, nil); !(math.Abs(mean-n) < 0.3 && math.Abs(variance/(2*n)-1) < 0.05) {
		t.Errorf("the mean is %g and the variance %g, want %d and %d", mean, variance, n, 2*n)
	}
}
