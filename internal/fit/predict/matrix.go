package predict

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/fit/saved"
)

func square(x float64) float64 { return x * x }

func allFinite(values []float64) bool {
	return !slices.ContainsFunc(values, func(v float64) bool { return !valid.Finite(v) })
}

// largest returns the greatest magnitude among some values, passing over gaps.
func largest(values []float64) (size float64) {
	for _, v := range values {
		if math.Abs(v) > size {
			size = math.Abs(v)
		}
	}
	return size
}

func isZero(m [][]float64) bool {
	return !slices.ContainsFunc(m, func(row []float64) bool { return largest(row) > 0 })
}

func copyMatrix(dst, m [][]float64) {
	for i, row := range m {
		copy(dst[i], row)
	}
}

func cloneMatrix(m [][]float64) [][]float64 {
	if len(m) == 0 {
		return m
	}
	clone := saved.Zeros(len(m), len(m[0]))
	copyMatrix(clone, m)
	return clone
}

// covarianceOf returns a copy of an experiment's, in full.
func covarianceOf(e *saved.Experiment) [][]float64 {
	covariance := saved.Zeros(len(e.Mean), len(e.Mean))
	copyMatrix(covariance, e.Covariance)
	for i, v := range e.Variance {
		covariance[i][i] = v
	}
	return covariance
}

// multiply sets dst to a·b.
func multiply(dst, a, b [][]float64) {
	for i, row := range dst {
		clear(row)
		for k, factor := range a[i] {
			if factor != 0 {
				for j, v := range b[k] {
					row[j] += factor * v
				}
			}
		}
	}
}

// addSandwich adds a·middle·aᵀ to a symmetric matrix. The scratch has the shape of a.
func addSandwich(dst, a, middle, scratch [][]float64) {
	multiply(scratch, a, middle)
	addProduct(dst, scratch, a)
}

// addProduct adds a·bᵀ, which is symmetric.
func addProduct(dst, a, b [][]float64) {
	for i, row := range dst {
		for j := range i + 1 {
			row[j] += floats.Dot(a[i], b[j])
			dst[j][i] = row[j]
		}
	}
}

// cholesky returns the lower factor of a covariance that may be singular, which gonum's refuses.
func cholesky(covariance [][]float64) [][]float64 {
	const rounding = 1e-13
	root := saved.Zeros(len(covariance), len(covariance))
	for i, row := range root {
		for j := range i {
			if root[j][j] > 0 {
				row[j] = (covariance[i][j] - floats.Dot(row[:j], root[j][:j])) / root[j][j]
			}
		}
		explained := floats.Dot(row[:i], row[:i])
		if left := covariance[i][i] - explained; left > rounding*covariance[i][i] {
			row[i] = math.Sqrt(left)
		} else if explained > 0 {
			floats.Scale(math.Sqrt(max(covariance[i][i], 0)/explained), row)
		}
	}
	return root
}
