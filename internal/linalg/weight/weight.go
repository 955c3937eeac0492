// Package weight holds a checked, positive definite matrix, such as R, Q, W or a
// noise covariance. A diagonal one takes linear time and space.
package weight

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/valid"
)

// Matrix is symmetric positive definite. Its fields are read-only.
type Matrix struct {
	Diagonal []float64
	// Full is the whole matrix by rows, or nil when it is diagonal.
	Full []float64
}

// New copies and checks m, which must be n×n; nil is the identity. Errors call
// the matrix by name.
func New(name string, m mat.Symmetric, n int) (*Matrix, error) {
	w := &Matrix{Diagonal: make([]float64, n)}
	if valid.Nil(m) {
		floats.AddConst(1, w.Diagonal)
		return w, nil
	}
	if size := m.SymmetricDim(); size != n {
		return nil, fault.Input("%s is %d×%d, but must be %d×%d", name, size, size, n, n)
	}
	for i := range n {
		v := m.At(i, i)
		if !(v > 0) || math.IsInf(v, 0) {
			return nil, fault.Input("%s is not positive definite: diagonal entry %d is %g, but must be positive and finite", name, i, v)
		}
		w.Diagonal[i] = v
	}
	if _, diagonal := m.(mat.Diagonal); diagonal {
		return w, nil
	}
	full, coupled := make([]float64, n*n), false
	for i := range n {
		for j := range n {
			v := m.At(i, j)
			if math.IsNaN(v) || math.IsInf(v, 0) {
				return nil, fault.Input("entry (%d, %d) of %s is %g, but must be finite", i, j, name, v)
			}
			full[i*n+j] = v
			coupled = coupled || i != j && v != 0
		}
	}
	if coupled {
		if !new(mat.Cholesky).Factorize(mat.NewSymDense(n, full)) {
			return nil, fault.Input("%s is not positive definite: its off-diagonal entries are too large for its diagonal", name)
		}
		w.Full = full
	}
	return w, nil
}

// At returns entry (i, j).
func (w *Matrix) At(i, j int) float64 {
	switch {
	case i == j:
		return w.Diagonal[i]
	case w.Full == nil:
		return 0
	}
	return w.Full[i*len(w.Diagonal)+j]
}

// Apply stores the product with x in dst, which must not overlap x.
func (w *Matrix) Apply(dst, x []float64) {
	if w.Full == nil {
		for i, v := range w.Diagonal {
			dst[i] = v * x[i]
		}
		return
	}
	n := len(w.Diagonal)
	for i := range n {
		dst[i] = floats.Dot(w.Full[i*n:(i+1)*n], x[:n])
	}
}

// Form returns xᵀ W y.
func (w *Matrix) Form(x, y []float64) float64 {
	n, sum := len(w.Diagonal), 0.0
	if w.Full == nil {
		for i, v := range w.Diagonal {
			sum += x[i] * v * y[i]
		}
		return sum
	}
	for i := range n {
		sum += x[i] * floats.Dot(w.Full[i*n:(i+1)*n], y[:n])
	}
	return sum
}

// Symmetric returns the matrix as a gonum type that shares its storage.
func (w *Matrix) Symmetric() mat.Symmetric {
	if w.Full == nil {
		return mat.NewDiagDense(len(w.Diagonal), w.Diagonal)
	}
	return mat.NewSymDense(len(w.Diagonal), w.Full)
}

// Inverse returns the inverse.
func (w *Matrix) Inverse() *Matrix {
	n := len(w.Diagonal)
	inverse := &Matrix{Diagonal: make([]float64, n)}
	if w.Full == nil {
		for i, v := range w.Diagonal {
			inverse.Diagonal[i] = 1 / v
		}
		return inverse
	}
	var root mat.Cholesky
	var full mat.SymDense
	root.Factorize(w.Symmetric())
	// The only error is a warning about the condition number, which units alone can raise.
	_ = root.InverseTo(&full)
	inverse.Full = mat.DenseCopyOf(&full).RawMatrix().Data
	for i := range n {
		inverse.Diagonal[i] = inverse.Full[i*n+i]
	}
	return inverse
}
