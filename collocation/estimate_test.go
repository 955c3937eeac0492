package collocation_test

import (
	"errors"
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/bvp"
	"github.com/assim/assim/collocation"
	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/fixture/bvpset"
)

// checkRightOrRefused allows an error only if mayRefuse is set, and never a wrong answer.
func checkRightOrRefused(t *testing.T, c bvpset.Case, problem bvp.Problem, guess bvp.Guess, tolerance float64, mayRefuse bool) {
	t.Helper()
	s, err := collocation.Solve(t.Context(), problem, guess, &collocation.Settings{Tolerance: tolerance, MaxNodes: 20000})
	switch {
	case err == nil && !(c.MaxError(s.At) < 5*max(1e-4, 10*tolerance)):
		t.Errorf("%s from %d nodes at %g: error %.2g, estimated as %.2g with condition %.2g",
			c.Name(), len(guess.Mesh), tolerance, c.MaxError(s.At), s.Error, s.Condition)
	case err != nil && !mayRefuse:
		t.Errorf("%s from %d nodes at %g: %v", c.Name(), len(guess.Mesh), tolerance, err)
	}
}

// The ends fix the odd part of problem 35 only to exp(1/2e) times the rounding.
func TestIllConditioned(t *testing.T) {
	for _, e := range []float64{0.05, 0.03, 0.02, 0.015, 0.01, 0.005, 0.001} {
		c := bvpset.New(35, e)
		exactJacobian := problemOf(c)
		exactJacobian.FieldJacobian = func(dst *mat.Dense, x float64, _, _ []float64) {
			dst.Set(0, 1, 1)
			dst.SetRow(1, []float64{-1 / e, x / e})
		}
		for _, problem := range []bvp.Problem{problemOf(c), exactJacobian} {
			for _, nodes := range []int{11, 40} {
				for _, tolerance := range []float64{1e-3, 1e-6} {
					checkRightOrRefused(t, c, problem, bvp.Guess{Mesh: bvpset.Uniform(-1, 1, nodes)}, tolerance, e < 0.03)
				}
			}
		}
	}
}

// Only terms of order exp(-1/e) hold the shock of Burgers' equation in the middle.
func TestShockThatNothingHolds(t *testing.T) {
	for _, e := range []float64{0.2, 0.1, 0.06, 0.04, 0.02} {
		exact := func(x float64) float64 { return math.Tanh(x / (2 * e)) }
		problem := secondOrder(func(_, y, v float64) float64 { return -y * v / e }, exact(-1), exact(1))
		guess := guessOn(bvpset.Uniform(-1, 1, 40), func(x float64) []float64 { return []float64{exact(x - 0.1), 0} })
		checkRightOrRefused(t, bvpset.Case{Epsilon: e, A: -1, B: 1, Exact: exact}, problem, guess, 1e-6, e < 0.1)
	}
}

func TestManySolutionsAreRefused(t *testing.T) {
	for _, c := range []bvpset.Case{bvpset.New(17, 0.01), bvpset.New(16, 0.25)} {
		for _, tolerance := range []float64{1e-3, 1e-6} {
			s, err := collocation.Solve(t.Context(), problemOf(c), plainGuess(c), &collocation.Settings{Tolerance: tolerance})
			if !errors.Is(err, fault.ErrSingular) {
				t.Errorf("%s at %g: %v, with error %.2g and condition %.2g", c.Name(), tolerance, err, s.Error, s.Condition)
			}
		}
	}
}

func TestErrorEstimateIsNearTheError(t *testing.T) {
	// y = sin(kx), with k near π for a large condition number.
	for _, k := range []float64{1, 3, 3.14, 3.1415, 20} {
		problem := secondOrder(func(_, y, _ float64) float64 { return -k * k * y }, 0, math.Sin(k))
		for _, settings := range []collocation.Settings{{Tolerance: 1e-4}, {Tolerance: 1e-7}, {FixedMesh: true}} {
			s := mustSolve(t, problem, bvp.Guess{Mesh: bvpset.Uniform(0, 1, 60)}, &settings)
			actual := 0.0
			for _, x := range bvpset.Uniform(0, 1, 2003) {
				z := s.At(nil, x)
				actual = max(actual, math.Abs(z[0]-math.Sin(k*x))/(1+math.Sin(min(k, math.Pi/2))),
					math.Abs(z[1]-k*math.Cos(k*x))/(1+k))
			}
			if !(s.Error > 0.8*actual && s.Error < 3*actual) {
				t.Errorf("k = %g, %+v: error %.2g, estimated as %.2g", k, settings, actual, s.Error)
			}
		}
	}
}

// For y' = a·y + r, y(0) = g, about y = 0, the worst y(1) with |r|, |g| ≤ 1 is exp(a) + (exp(a) - 1)/a.
func TestConditionOfGrowth(t *testing.T) {
	for _, a := range []float64{1, 5, 15} {
		s := mustSolve(t, bvp.Problem{
			Dim:      1,
			Field:    func(dst []float64, _ float64, z, _ []float64) { dst[0] = a * z[0] },
			Boundary: func(dst, za, _, _ []float64) { dst[0] = za[0] },
		}, bvp.Guess{Mesh: bvpset.Uniform(0, 1, 200)}, &collocation.Settings{FixedMesh: true})
		near(t, "condition over its closed form", s.Condition/(math.Exp(a)+math.Expm1(a)/a), 1, 1e-3)
	}
}
