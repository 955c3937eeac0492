package direct_test

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/bvp"
	"github.com/assim/assim/internal/fit/engine/action/newton"
	"github.com/assim/assim/internal/fixture/fitcase"
	"github.com/assim/assim/internal/fixture/testcase"
	"github.com/assim/assim/internal/linalg/dense"
	"github.com/assim/assim/model"
	"github.com/assim/assim/noise"
)

func minimum(t *testing.T, m model.Model, estimate ...string) *newton.Workspace {
	t.Helper()
	twin := testcase.Twin{Model: m, Samples: 12, Step: 0.05, Noise: noise.White{Variance: 0.01}, Missing: 0.2, Seed: 3}
	_, obs := twin.Run(t)
	w := fitcase.Workspace(t, fitcase.Scheme{Model: m, Settings: bvp.ActionSettings{Estimate: estimate}}, obs, 2, 2)
	testcase.Check(t, w.Minimize(t.Context(), 1e-12, 50, true))
	return w
}

// inverse takes the Hessian from differences of the gradient, and leaves the engine at the minimum.
func inverse(t *testing.T, w *newton.Workspace) *mat.Dense {
	t.Helper()
	const step = 1e-5
	hessian := mat.NewDense(w.Size(), w.Size(), nil)
	for j := range w.Size() {
		for _, move := range []float64{step, -step} {
			copy(w.Trial.Unknowns, w.Now.Unknowns)
			w.Trial.Unknowns[j] += move
			testcase.Check(t, w.Evaluate(t.Context(), w.Trial))
			gradient, err := w.Engine.Linearize(t.Context(), w.Trial, newton.Curvature{})
			testcase.Check(t, err)
			floats.AddScaled(hessian.RawRowView(j), 1/(2*move), gradient)
		}
	}
	testcase.Check(t, hessian.Inverse(hessian))
	_, err := w.Engine.Linearize(t.Context(), w.Now, newton.Exact)
	testcase.Check(t, err)
	return hessian
}

func TestSolveAndInfluenceAgainstADenseInverse(t *testing.T) {
	w := minimum(t, model.Lorenz96{N: 4, F: 8}, "F")
	want := inverse(t, w)
	last := w.Size() - 1
	column := make([]float64, w.Size())
	column[last] = 1
	testcase.Check(t, w.Engine.Solve(t.Context(), column, 0))
	if miss := floats.Distance(column, want.RawRowView(last), 2); !(miss < 1e-5*floats.Norm(column, 2)) {
		t.Errorf("the solution is off by %g", miss)
	}
	influence, err := w.Engine.(newton.Inverter).Influence(t.Context())
	testcase.Check(t, err)
	for k, got := range slices.Concat(influence.States, influence.Params) {
		e := last
		if k < len(influence.States) {
			e = w.Mesh.Nodes[k/w.Dim]*w.Dim + k%w.Dim
		}
		if !(math.Abs(got/want.At(e, e)-1) < 1e-5) {
			t.Fatalf("unknown %d: got a variance of %g, want %g", e, got, want.At(e, e))
		}
	}
}

// Without dynamics, ∂(hu)/∂x1 is the identity and Gauss-Newton's matrix is the Hessian.
func TestVolumeAndCovariancesOfARandomWalk(t *testing.T) {
	w := minimum(t, model.Func{N: 2, F: func(dst []float64, _ float64, _ []float64) { clear(dst) }})
	want, integrator := inverse(t, w), w.Engine.(newton.Integrator)
	logDet, _ := mat.LogDet(want)
	if volume, err := integrator.LogVolume(t.Context(), w.Now); err != nil || !(math.Abs(volume+logDet/2) < 1e-5) {
		t.Errorf("got %g and %v, want %g", volume, err, -logDet/2)
	}
	testcase.Check(t, integrator.Covariances(t.Context(), func(_, sample int, block dense.Matrix) {
		if e := w.Mesh.Nodes[sample] * w.Dim; !(math.Abs(block.Data[0]/want.At(e, e)-1) < 1e-5) {
			t.Errorf("sample %d: got %g, want %g", sample, block.Data[0], want.At(e, e))
		}
	}))
}
