package model

import (
	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/base/fault"
)

// Linear is x' = Ax + B.
type Linear struct {
	// A is square. Gonum's dense, symmetric, triangular, diagonal and band types
	// are read from their storage, and a [mat.NonZeroDoer] by its non-zeros. Any
	// other type is read through At, which is slow: copy it to a [mat.Dense].
	A mat.Matrix
	// B has an element for each component. Nil means zero.
	B []float64
}

// Dim returns the number of rows of A.
func (l Linear) Dim() int { return rowsOf(l.A) }

// Field stores Ax + B in dst.
func (l Linear) Field(dst []float64, _ float64, x []float64) {
	multiply(dst, l.A, x)
	for i, b := range l.B {
		dst[i] += b
	}
}

// Differentiate returns the exact derivatives, leaving out the zeros of A.
func (l Linear) Differentiate() Derivatives { return constantJacobian(nonZeros(l.A)) }

// ConcurrentSafe returns true.
func (Linear) ConcurrentSafe() bool { return true }

func (l Linear) validate() error {
	if err := validateMatrix("the linear model's A", l.A); err != nil {
		return err
	}
	rows, columns := l.A.Dims()
	if rows != columns {
		return fault.Input("the linear model's A is %d×%d; it must be square", rows, columns)
	}
	if len(l.B) != 0 && len(l.B) != rows {
		return fault.Input("the linear model's B has %d elements; give one for each of the %d rows of A, or none", len(l.B), rows)
	}
	if i := firstNonFinite(l.B); i >= 0 {
		return fault.Input("the linear model's B[%d] is %v; give a finite value", i, l.B[i])
	}
	return nil
}

// Level is x' = 0. With model noise it is a random walk, and fitting it smooths
// the data.
type Level struct {
	// N is the number of components. Zero means 1.
	N int
}

// Dim returns the number of components.
func (l Level) Dim() int {
	if l.N == 0 {
		return 1
	}
	return l.N
}

// Field stores zeros in dst.
func (Level) Field(dst []float64, _ float64, _ []float64) { clear(dst) }

// Differentiate returns the exact derivatives, which have no entries.
func (Level) Differentiate() Derivatives { return constantJacobian([][2]int{}, nil) }

// ConcurrentSafe returns true.
func (Level) ConcurrentSafe() bool { return true }
