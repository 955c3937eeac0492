package tridiag

import (
	"math"

	"github.com/assim/assim/internal/linalg/dense"
)

// LogDet returns the logarithm of the determinant, or NaN if the last factorisation failed.
func (f *Factor) LogDet() float64 {
	if !f.valid {
		return math.NaN()
	}
	// An unrolled record holds the reciprocal pivots, and a tiled one their roots.
	places, power := make([]int, f.dim), -1.0
	for i := range places {
		places[i] = f.dim*f.dim + i
		if f.dim > maxUnrolled {
			places[i], power = f.recordSize-dense.TriangleSize(f.dim)+dense.TriangleSize(i)+i, -2
		}
	}
	var product dense.LogProduct
	for k := range f.blocks {
		record := f.record(k)
		for _, place := range places {
			product.Multiply(record[place])
		}
	}
	return power * product.Log()
}
