package expm

import (
	"context"
	"math"

	"github.com/assim/assim/internal/linalg/dense"
)

// Adjoint differentiates a function of exp(A·h) and of the covariance by all entries of A at once. It goes backwards through
// the doublings and the series of a Solver, at about twice their cost. The zero value is ready for use.
type Adjoint struct {
	solver        Solver
	step          Step
	half, earlier []float64
}

// keep records a matrix, if the solver serves an Adjoint.
func (v *Solver) keep(m []float64) {
	if v.recording {
		v.tape = append(v.tape, m...)
	}
}

// Pull takes the function's gradient by exp(A·h) and its symmetric gradient by the covariance, and spoils both.
// It sets byA to the gradient by each entry of A, and returns exp(A·h).
// The system must have one noise, and no forcing or slopes.
func (a *Adjoint) Pull(ctx context.Context, s *System, h float64, byMap, byCovariance, byA []float64) (dense.Matrix, error) {
	v, n := &a.solver, s.Dim
	v.recording, v.tape = true, v.tape[:0]
	if err := v.Set(ctx, &a.step, s, h); err != nil {
		return dense.Matrix{}, err
	}
	pop := func() (m []float64) {
		v.tape, m = v.tape[:len(v.tape)-n*n], v.tape[len(v.tape)-n*n:]
		return m
	}
	a.half, a.earlier = zeros(a.half, n*n), zeros(a.earlier, n*n)
	doublings, mapTerms, covarianceTerms := v.plan(s, h)
	for range doublings {
		covariance, transition := pop(), pop()
		a.undoDoubling(packed(transition, n, n), packed(covariance, n, n), packed(byMap, n, n), packed(byCovariance, n, n))
	}
	h = math.Ldexp(h, -doublings)
	clear(byA)
	for k := 1; k <= covarianceTerms; k++ {
		a.undoTerm(s, 2*h/float64(k), pop(), byCovariance, byA)
		addTranspose(byCovariance, a.half, n, 0.5)
	}
	for k := 1; k <= mapTerms; k++ {
		sum := pop()
		for i := range n {
			sum[i*n+i]++
		}
		a.undoTerm(s, h/float64(k), sum, byMap, byA)
		copy(byMap, a.half)
	}
	return a.step.Map, nil
}

// undoDoubling reverses Q ← Q + Φ·Q·Φᵀ and Φ ← Φ².
func (a *Adjoint) undoDoubling(transition, covariance, byMap, byCovariance dense.Matrix) {
	n := transition.Rows
	half, earlier := packed(a.half, n, n), packed(a.earlier, n, n)
	dense.Gemm(false, false, 1, byCovariance, transition, 0, half)
	dense.Gemm(false, false, 2, half, covariance, 0, earlier)
	dense.Gemm(false, true, 1, byMap, transition, 1, earlier)
	dense.Gemm(true, false, 1, transition, byMap, 1, earlier)
	dense.Gemm(true, false, 1, transition, half, 1, byCovariance)
	copy(byMap.Data, earlier.Data)
}

// undoTerm reverses the product by·A·m, given the gradient by that. It adds to byA, and leaves the gradient by m in half.
func (a *Adjoint) undoTerm(s *System, by float64, m, byProduct, byA []float64) {
	n := s.Dim
	clear(a.half)
	for k, e := range s.A {
		row := byProduct[e.Row*n:][:n]
		byA[k] += by * dense.Dot(row, m[e.Column*n:])
		dense.Axpy(by*e.Value, row, a.half[e.Column*n:])
	}
}
