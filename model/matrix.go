package model

import (
	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/valid"
)

func rowsOf(a mat.Matrix) int {
	if valid.Nil(a) {
		return 0
	}
	rows, _ := a.Dims()
	return rows
}

func validateMatrix(name string, a mat.Matrix) error {
	if rowsOf(a) == 0 {
		return fault.Input("%s is nil or empty; give a matrix", name)
	}
	entries, values := nonZeros(a)
	if k := firstNonFinite(values); k >= 0 {
		return fault.Input("%s has %v at (%d, %d); give finite entries", name, values[k], entries[k][0], entries[k][1])
	}
	return nil
}

// multiply stores ax in dst. It reads the storage of gonum's types directly.
func multiply(dst []float64, a mat.Matrix, x []float64) {
	if dense, ok := a.(*mat.Dense); ok && len(x) <= 16 { // too small to repay a call to BLAS
		raw := dense.RawMatrix()
		for i := range dst {
			sum := 0.0
			for j, v := range raw.Data[i*raw.Stride:][:len(x)] {
				sum += v * x[j]
			}
			dst[i] = sum
		}
		return
	}
	stored, transpose := a, blas.NoTrans
	if t, ok := a.(mat.Untransposer); ok {
		stored, transpose = t.Untranspose(), blas.Trans
	}
	in, out := blas64.Vector{N: len(x), Inc: 1, Data: x}, blas64.Vector{N: len(dst), Inc: 1, Data: dst}
	clear(dst)
	switch s := stored.(type) {
	case mat.RawMatrixer:
		blas64.Gemv(transpose, 1, s.RawMatrix(), in, 1, out)
	case mat.RawSymmetricer:
		blas64.Symv(1, s.RawSymmetric(), in, 1, out)
	case mat.RawBander:
		blas64.Gbmv(transpose, 1, s.RawBand(), in, 1, out)
	case mat.RawSymBander:
		blas64.Sbmv(1, s.RawSymBand(), in, 1, out)
	case mat.RawTriangular:
		copy(dst, x)
		blas64.Trmv(transpose, s.RawTriangular(), out)
	default:
		eachNonZero(a, func(i, j int, v float64) { dst[i] += v * x[j] })
	}
}

func eachNonZero(a mat.Matrix, visit func(i, j int, v float64)) {
	if sparse, ok := a.(mat.NonZeroDoer); ok {
		sparse.DoNonZero(visit)
		return
	}
	rows, columns := a.Dims()
	_, diagonal := a.(mat.Diagonal)
	for i := range rows {
		from, to := 0, columns
		if diagonal {
			from, to = i, i+1
		}
		for j := from; j < to; j++ {
			if v := a.At(i, j); v != 0 {
				visit(i, j, v)
			}
		}
	}
}

func nonZeros(a mat.Matrix) (entries [][2]int, values []float64) {
	entries = [][2]int{}
	if !valid.Nil(a) {
		eachNonZero(a, func(i, j int, v float64) {
			entries, values = append(entries, [2]int{i, j}), append(values, v)
		})
	}
	return entries, values
}

// constantJacobian returns the derivatives of an affine function.
func constantJacobian(entries [][2]int, values []float64) Derivatives {
	product := func(to, from int) func([]float64, float64, []float64, []float64) {
		return func(dst []float64, _ float64, _, v []float64) {
			clear(dst)
			for k, a := range values {
				dst[entries[k][to]] += a * v[entries[k][from]]
			}
		}
	}
	return Derivatives{
		Sparsity:          entries,
		Jacobian:          func(dst []float64, _ float64, _ []float64) { copy(dst, values) },
		CurvatureSparsity: [][2]int{},
		Curvature:         func([]float64, float64, []float64, []float64) {},
		Tangent:           product(0, 1),
		Adjoint:           product(1, 0),
		CurvatureProduct:  func(dst []float64, _ float64, _, _, _ []float64) { clear(dst) },
	}
}
