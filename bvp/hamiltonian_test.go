package bvp_test

import (
	"errors"
	"math"
	"testing"

	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/bvp"
	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/fixture/testcase"
)

func TestHamiltonianJacobiansMatchDifferences(t *testing.T) {
	c := testcase.All(t)[0]
	a, err := bvp.NewAction(c.Model, nil, c.Observations, &bvp.ActionSettings{
		Q: mat.NewSymDense(3, []float64{1, 0.2, 0, 0.2, 2, 0.3, 0, 0.3, 1}), Background: &bvp.Background{Mean: []float64{1, 2, 3}},
	})
	if err != nil {
		t.Fatal(err)
	}
	problem, guess, err := a.Hamiltonian(bvp.Weights{Logit: 2})
	if err != nil {
		t.Fatal(err)
	}
	ends, time := []float64{1, -2, 20, 0.3, -0.7, 1.1, 4, 5, 6, 7, 8, 9}, (guess.Mesh[3]+guess.Mesh[4])/2
	central := &fd.JacobianSettings{Formula: fd.Central}

	got, want := mat.NewDense(6, 6, nil), mat.NewDense(6, 6, nil)
	problem.FieldJacobian(got, time, ends[:6], nil)
	fd.Jacobian(want, func(dst, z []float64) { problem.Field(dst, time, z, nil) }, ends[:6], central)
	if !mat.EqualApprox(got, want, 1e-7) {
		t.Errorf("the field's Jacobian is\n%v\nwant\n%v", mat.Formatted(got), mat.Formatted(want))
	}
	got, want = mat.NewDense(6, 12, nil), mat.NewDense(6, 12, nil)
	problem.BoundaryJacobian(got, ends[:6], ends[6:], nil)
	fd.Jacobian(want, func(dst, z []float64) { problem.Boundary(dst, z[:6], z[6:], nil) }, ends, central)
	if !mat.EqualApprox(got, want, 1e-7) {
		t.Errorf("the boundary's Jacobian is\n%v\nwant\n%v", mat.Formatted(got), mat.Formatted(want))
	}
	if _, _, err := a.Hamiltonian(bvp.Weights{Logit: math.NaN()}); !errors.Is(err, fault.ErrInput) {
		t.Errorf("a NaN logit gives %v", err)
	}
}

func TestHamiltonianRefusesGaps(t *testing.T) {
	c := testcase.All(t)[2]
	a, err := bvp.NewAction(c.Model, nil, c.Observations, nil)
	if err != nil {
		t.Fatal(err)
	}
	if _, _, err := a.Hamiltonian(bvp.Weights{}); !errors.Is(err, fault.ErrUnsupported) {
		t.Errorf("gaps give %v", err)
	}
}
