package bvp

import (
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/base/opaque"
	"github.com/assim/assim/internal/fit/engine/action/hamilton"
	"github.com/assim/assim/internal/fit/engine/action/problem"
)

// Hamiltonian returns the conditions for a minimum of the action with interpolated
// observations, as a problem for z = (x, λ). With η the not-a-knot cubic spline
// through the data, h the observer, C its Jacobian and β = exp(Logit),
//
//	x' = f(t, x) - Q⁻¹λ
//	λ' = β CᵀR (η - h(t, x)) - f'(t, x)ᵀλ
//
// and λ = 0 at both ends, or λ = -βΔt Weight (x - Mean) at the start if there is a
// [Background]. Missing values and estimated parameters give assim.ErrUnsupported.
//
// The guess is the action's first trajectory at the sample times, with λ = 0, and the
// units are those of the data. collocation.Solver finds a better guess and better units.
func (a *Action) Hamiltonian(w Weights) (Problem, Guess, error) {
	p := opaque.Open(a)
	err := hamilton.Supported(p)
	if err == nil {
		err = p.Check(problem.Weights(w))
	}
	if err != nil {
		return Problem{}, Guess{}, err
	}
	s, err := hamilton.New(p, problem.Weights(w), p.Guess, false)
	if err != nil {
		return Problem{}, Guess{}, err
	}
	guess := Guess{Mesh: slices.Clone(p.Times), States: mat.NewDense(len(p.Times), 2*p.Dim, nil)}
	guess.States.Copy(mat.NewDense(len(p.Times), p.Dim, p.Guess))
	return Problem{
		Dim: 2 * p.Dim, Field: s.Field, Boundary: s.Boundary,
		FieldJacobian: s.FieldJacobian, BoundaryJacobian: s.BoundaryJacobian, Concurrent: p.Concurrent,
	}, guess, nil
}
