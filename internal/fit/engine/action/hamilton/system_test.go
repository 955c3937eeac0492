package hamilton_test

import (
	"errors"
	"math"
	"testing"

	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/bvp"
	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/opaque"
	"github.com/assim/assim/internal/fit/engine/action/hamilton"
	"github.com/assim/assim/internal/fit/engine/action/problem"
	"github.com/assim/assim/internal/fixture/testcase"
	"github.com/assim/assim/model"
)

func newProblem(t *testing.T, twin testcase.Twin, settings *bvp.ActionSettings) *problem.Problem {
	t.Helper()
	twin.Samples, twin.Step = 10, 0.1
	_, obs := twin.Run(t)
	a, err := bvp.NewAction(twin.Model, twin.Observer, obs, settings)
	testcase.Check(t, err)
	return opaque.Open(a)
}

func TestFieldOfADecay(t *testing.T) {
	decay := model.Func{N: 1, F: func(dst []float64, _ float64, x []float64) { dst[0] = -3 * x[0] }}
	settings := &bvp.ActionSettings{Q: mat.NewDiagDense(1, []float64{4})}
	p := newProblem(t, testcase.Twin{Model: decay, Start: []float64{1}}, settings)
	s, err := hamilton.New(p, problem.Weights{Logit: math.Log(5)}, p.Guess, false)
	testcase.Check(t, err)
	const x, costate = 0.7, 0.2
	got := make([]float64, 2)
	s.Field(got, p.Times[3], []float64{x, costate}, nil)
	if want := []float64{-3*x - costate/4, 5*(p.Values[3]-x) + 3*costate}; !floats.EqualApprox(got, want, 1e-8) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestJacobianAgainstDifferences(t *testing.T) {
	bent := model.ObserverFunc{N: 2, H: func(dst []float64, _ float64, x []float64) {
		dst[0], dst[1] = x[0]*x[1], math.Sin(x[2])
	}}
	twin := testcase.Twin{Model: model.Lorenz96{N: 4, F: 8}, Observer: bent, Samples: 10, Step: 0.1}
	truth, _ := twin.Run(t)
	p := newProblem(t, twin, &bvp.ActionSettings{Guess: truth})
	for _, scaled := range []bool{false, true} {
		s, err := hamilton.New(p, problem.Weights{Logit: 1}, p.Guess, scaled)
		testcase.Check(t, err)
		z, at := []float64{0.3, -0.5, 0.8, 0.1, 0.2, -0.4, 0.6, -0.7}, (s.Knots[2]+s.Knots[3])/2
		got, want := mat.NewDense(8, 8, nil), mat.NewDense(8, 8, nil)
		s.FieldJacobian(got, at, z, nil)
		central := &fd.JacobianSettings{Formula: fd.Central, Step: 1e-4}
		fd.Jacobian(want, func(dst, z []float64) { s.Field(dst, at, z, nil) }, z, central)
		if !mat.EqualApprox(got, want, 1e-4) {
			t.Errorf("scaled is %t: got\n%.4g\nwant\n%.4g", scaled, mat.Formatted(got), mat.Formatted(want))
		}
	}
}

func TestGapsAreUnsupported(t *testing.T) {
	p := newProblem(t, testcase.Twin{Model: model.Lorenz96{N: 4, F: 8}, Missing: 0.3}, nil)
	if err := hamilton.Supported(p); !errors.Is(err, fault.ErrUnsupported) {
		t.Errorf("got %v", err)
	}
}
