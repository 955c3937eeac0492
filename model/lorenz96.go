package model

import "github.com/assim/assim/internal/base/fault"

// Lorenz96 is Lorenz's model of a quantity carried round a circle of latitude:
//
//	x_i' = x_{i-1}(x_{i+1} - x_{i-2}) - x_i + F
//
// Its one parameter is named F.
type Lorenz96 struct {
	// N is the number of components, at least 4.
	N int
	// F is the forcing. It has no default; 8 is the usual chaotic choice.
	F float64
}

var slowRing = ring{speed: 1, damping: 1}

// Dim returns N.
func (l Lorenz96) Dim() int { return l.N }

// Field stores f(x) in dst.
func (l Lorenz96) Field(dst []float64, _ float64, x []float64) {
	n := len(x)
	before2, before, here := x[n-2], x[n-1], x[0]
	ahead := x[1:]
	out := dst[:len(ahead)]
	for i, after := range ahead {
		out[i] = before*(after-before2) - here + l.F
		before2, before, here = before, here, after
	}
	dst[n-1] = before*(x[0]-before2) - here + l.F
}

// Differentiate returns the exact derivatives and their products.
func (l Lorenz96) Differentiate() Derivatives {
	n := max(l.N, 0)
	d := Derivatives{
		Sparsity:          make([][2]int, 0, 4*n),
		Jacobian:          func(dst []float64, _ float64, x []float64) { slowRing.jacobian(dst[:4*n], x) },
		CurvatureSparsity: make([][2]int, 0, 2*n),
		Curvature:         func(dst []float64, _ float64, _, w []float64) { slowRing.curvature(dst, w) },
		Tangent:           func(dst []float64, _ float64, x, v []float64) { slowRing.tangent(dst[:n], x, v[:n]) },
		Adjoint:           func(dst []float64, _ float64, x, w []float64) { slowRing.adjoint(dst[:n], x, w[:n]) },
		CurvatureProduct:  func(dst []float64, _ float64, _, w, v []float64) { slowRing.curvatureProduct(dst[:n], w[:n], v[:n]) },
	}
	slowRing.patterns(&d, 0, n)
	return d
}

// Params returns F.
func (l Lorenz96) Params() []Param { return []Param{{"F", l.F}} }

// WithParams returns a Lorenz96 with this forcing.
func (l Lorenz96) WithParams(values []float64) Model {
	if len(values) != 1 {
		return wrongCount(l, values)
	}
	return Lorenz96{l.N, values[0]}
}

// ConcurrentSafe returns true.
func (Lorenz96) ConcurrentSafe() bool { return true }

func (l Lorenz96) validate() error {
	if l.N < 4 {
		return fault.Input("Lorenz96 has N = %d; it needs at least 4 components", l.N)
	}
	return nil
}
