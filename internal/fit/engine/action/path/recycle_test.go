package path_test

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/bvp"
	"github.com/assim/assim/internal/base/opaque"
	"github.com/assim/assim/internal/fit/engine/action"
	"github.com/assim/assim/internal/fit/engine/action/defect"
	"github.com/assim/assim/internal/fit/engine/action/direct"
	"github.com/assim/assim/internal/fit/engine/action/newton"
	"github.com/assim/assim/internal/fit/engine/action/path"
	"github.com/assim/assim/internal/fit/engine/action/problem"
	"github.com/assim/assim/internal/fixture/testcase"
	"github.com/assim/assim/model"
	"github.com/assim/assim/noise"
)

// plainNewton is the direct method with a factorisation for every step.
type plainNewton struct{ direct.Method }

func (m plainNewton) NewEngine(d *action.Discrete) newton.Engine {
	e := m.Method.NewEngine(d)
	return struct {
		newton.Engine
		newton.Inverter
	}{e, e.(newton.Inverter)}
}

func TestChordStepsSaveFactorisationsAndChangeNoFit(t *testing.T) {
	const deviation = 0.5
	m := model.Lorenz96{N: 24, F: 8}
	white := noise.White{Variance: deviation * deviation}
	_, obs := testcase.Twin{Model: m, Samples: 100, Step: 0.02, Noise: white, Seed: 2}.Run(t)
	newProblem := func(settings *bvp.ActionSettings) *problem.Problem {
		a, err := bvp.NewAction(m, nil, obs, settings)
		testcase.Check(t, err)
		return opaque.Open(a)
	}
	free := newProblem(&bvp.ActionSettings{Estimate: []string{"F"}, Positive: []string{"F"}})
	held := free.Hold(&problem.Estimate{Values: []float64{7.5}, Redundant: []bool{false}})
	for name, p := range map[string]*problem.Problem{"no parameter": newProblem(nil), "free": free, "held": held} {
		chords, err := path.New(p, parts, path.Settings{})
		testcase.Check(t, err)
		plain, err := path.New(p, path.Parts{Defect: defect.HermiteSimpson, Method: plainNewton{}}, path.Settings{})
		testcase.Check(t, err)
		saved := 0
		for _, depth := range []float64{5, 7, 6.2, 6.5, 6.4} {
			got, err := chords.Solve(t.Context(), problem.Weights{Logit: p.Pivot - depth})
			testcase.Check(t, err)
			want, err := plain.Solve(t.Context(), got.Weights)
			testcase.Check(t, err)
			saved += want.Iterations - got.Iterations
			miss := floats.Distance(slices.Concat(got.States, got.Params), slices.Concat(want.States, want.Params), math.Inf(1))
			if !(miss < 1e-5*deviation) || p == held && got.Params[0] != want.Params[0] {
				t.Errorf("%s, %g below the pivot: off by %g, with the parameters %v", name, depth, miss, got.Params)
			}
			gotInfluence, err := got.Response.Influence(t.Context())
			testcase.Check(t, err)
			wantInfluence, err := want.Response.Influence(t.Context())
			testcase.Check(t, err)
			if !floats.EqualApprox(gotInfluence.Sum, wantInfluence.Sum, 1e-4) {
				t.Errorf("%s, %g below the pivot: the sensitivities differ", name, depth)
			}
		}
		if saved < 3 {
			t.Errorf("%s: chord steps saved %d factorisations in five fits", name, saved)
		}
	}
}
