package path_test

import (
	"errors"
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/bvp"
	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/memory"
	"github.com/assim/assim/internal/base/opaque"
	"github.com/assim/assim/internal/fit/engine/action/defect"
	"github.com/assim/assim/internal/fit/engine/action/direct"
	"github.com/assim/assim/internal/fit/engine/action/path"
	"github.com/assim/assim/internal/fit/engine/action/problem"
	"github.com/assim/assim/internal/fixture/testcase"
	"github.com/assim/assim/model"
	"github.com/assim/assim/noise"
)

var parts = path.Parts{Defect: defect.HermiteSimpson, Method: direct.Method{}}

func newProblem(t *testing.T) *problem.Problem {
	t.Helper()
	m := model.Lorenz96{N: 5, F: 8}
	_, obs := testcase.Twin{Model: m, Samples: 40, Step: 0.1, Noise: noise.White{Variance: 0.04}, Seed: 2}.Run(t)
	a, err := bvp.NewAction(m, nil, obs, nil)
	testcase.Check(t, err)
	return opaque.Open(a)
}

func solve(t *testing.T, p *problem.Problem, s path.Settings, belowPivot ...float64) (fit *problem.Fit) {
	t.Helper()
	route, err := path.New(p, parts, s)
	testcase.Check(t, err)
	for _, depth := range belowPivot {
		fit, err = route.Solve(t.Context(), problem.Weights{Logit: p.Pivot - depth})
		testcase.Check(t, err)
		route.Release()
	}
	return fit
}

func TestAFitIsWithinTheMeshToleranceByAnyRoute(t *testing.T) {
	const deviation, tolerance = 0.2, 0.01
	p := newProblem(t)
	want := solve(t, p, path.Settings{MeshTolerance: tolerance / 100}, 9)
	for _, route := range [][]float64{{9}, {0, 12, 3, 9}} {
		got := solve(t, p, path.Settings{MeshTolerance: tolerance}, route...)
		if miss := floats.Distance(got.States, want.States, 2) / math.Sqrt(float64(p.Count)); !(miss < tolerance*deviation) {
			t.Errorf("by %v: off by %g", route, miss)
		}
	}
}

func TestLimitsComeBeforeTheWork(t *testing.T) {
	p := newProblem(t)
	for _, s := range []path.Settings{{MaxNodes: 39}, {MaxBytes: 1000}} {
		if _, err := path.New(p, parts, s); !errors.Is(err, fault.ErrLimit) {
			t.Errorf("%+v: got %v", s, err)
		}
	}
	if s, err := (path.Settings{}).Resolve(p); err != nil || s.MaxBytes > memory.Budget() {
		t.Errorf("the default MaxBytes is %d, with %v", s.MaxBytes, err)
	}
}
