package model

import (
	"math"

	"github.com/assim/assim/internal/base/fault"
)

// Lorenz63 is Lorenz's model of convection:
//
//	x0' = σ(x1 - x0)
//	x1' = x0(ρ - x2) - x1
//	x2' = x0 x1 - β x2
//
// The zero value has the usual σ = 10, ρ = 28 and β = 8/3. Otherwise set all
// three; [Lorenz63.WithParams] can set one to zero. The parameters are named
// sigma, rho and beta.
type Lorenz63 struct {
	Sigma, Rho, Beta float64
}

// unset reports whether a field was left out, as against set by WithParams.
func unset(v float64) bool { return math.Float64bits(v) == 0 }

// literal turns zero into negative zero, which computes the same but is not
// taken for a field that was left out.
func literal(v float64) float64 {
	if v == 0 {
		return math.Copysign(0, -1)
	}
	return v
}

func (l Lorenz63) values() (sigma, rho, beta float64) {
	if unset(l.Sigma) && unset(l.Rho) && unset(l.Beta) {
		return 10, 28, 8.0 / 3
	}
	return l.Sigma, l.Rho, l.Beta
}

// Dim returns 3.
func (Lorenz63) Dim() int { return 3 }

// Field stores f(x) in dst.
func (l Lorenz63) Field(dst []float64, _ float64, x []float64) {
	sigma, rho, beta := l.values()
	x2, x1, x0 := x[2], x[1], x[0]
	dst[2], dst[1], dst[0] = x0*x1-beta*x2, x0*(rho-x2)-x1, sigma*(x1-x0)
}

// Differentiate returns the exact derivatives.
func (l Lorenz63) Differentiate() Derivatives {
	sigma, rho, beta := l.values()
	return Derivatives{
		Sparsity: [][2]int{{0, 0}, {0, 1}, {1, 0}, {1, 1}, {1, 2}, {2, 0}, {2, 1}, {2, 2}},
		Jacobian: func(dst []float64, _ float64, x []float64) {
			x2, x1, x0 := x[2], x[1], x[0]
			dst[7], dst[6], dst[5] = -beta, x0, x1
			dst[4], dst[3], dst[2] = -x0, -1, rho-x2
			dst[1], dst[0] = sigma, -sigma
		},
		CurvatureSparsity: [][2]int{{0, 1}, {0, 2}},
		Curvature:         func(dst []float64, _ float64, _, w []float64) { dst[1], dst[0] = -w[1], w[2] },
	}
}

// Params returns sigma, rho and beta.
func (l Lorenz63) Params() []Param {
	sigma, rho, beta := l.values()
	return []Param{{"sigma", sigma}, {"rho", rho}, {"beta", beta}}
}

// WithParams returns a Lorenz63 with exactly these values, zeros included.
func (l Lorenz63) WithParams(values []float64) Model {
	if len(values) != 3 {
		return wrongCount(l, values)
	}
	return Lorenz63{literal(values[0]), literal(values[1]), literal(values[2])}
}

// ConcurrentSafe returns true.
func (Lorenz63) ConcurrentSafe() bool { return true }

func (l Lorenz63) validate() error {
	if unset(l.Sigma) != unset(l.Rho) || unset(l.Rho) != unset(l.Beta) {
		return fault.Input("Lorenz63 has only some of Sigma, Rho and Beta; set all three (usually 10, 28 and 8/3) or none, or use WithParams for a value of zero")
	}
	return nil
}
