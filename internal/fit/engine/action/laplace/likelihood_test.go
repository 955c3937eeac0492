package laplace

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/bvp"
	"github.com/assim/assim/internal/base/opaque"
	"github.com/assim/assim/internal/fit/engine/action/defect"
	"github.com/assim/assim/internal/fit/engine/action/direct"
	"github.com/assim/assim/internal/fit/engine/action/path"
	"github.com/assim/assim/internal/fit/engine/action/problem"
	"github.com/assim/assim/internal/fixture/linear"
	"github.com/assim/assim/internal/fixture/testcase"
	"github.com/assim/assim/model"
	"github.com/assim/assim/model/series"
	"github.com/assim/assim/noise"
)

// settle returns the likelihood of an action at its first parameters and a logit.
func settle(t *testing.T, a *bvp.Action, meshTolerance, logit, variance float64) (*likelihood, *solution) {
	t.Helper()
	p := opaque.Open(a)
	held := p.Hold(&problem.Estimate{Values: p.Unknowns(), Redundant: make([]bool, len(p.Params))})
	parts := path.Parts{Defect: defect.HermiteSimpson, Method: direct.Method{}}
	route, err := path.New(held, parts, path.Settings{MeshTolerance: meshTolerance, Tolerance: 1e-12})
	testcase.Check(t, err)
	_, err = route.Solve(t.Context(), problem.Weights{Logit: logit})
	testcase.Check(t, err)
	l := newLikelihood(route, variance)
	at, err := l.settled(t.Context(), l.start())
	testcase.Check(t, err)
	at, err = l.solve(t.Context(), at.point, at) // after Solve, the engine lets the parameters respond
	testcase.Check(t, err)
	return l, at
}

func newAction(t *testing.T, m model.Model, seen []int, obs *series.Series, settings *bvp.ActionSettings) *bvp.Action {
	t.Helper()
	a, err := bvp.NewAction(m, model.Select(seen), obs, settings)
	testcase.Check(t, err)
	return a
}

// ring is a damped rotation of components, of which every second one is seen.
func ring(dim int, damping, q float64) linear.System {
	s := linear.System{A: make([]float64, dim*dim), Q: slices.Repeat([]float64{q}, dim), Step: 0.4}
	for i := range dim {
		s.A[i*dim+i] = -damping
		if i > 0 {
			s.A[i*dim+i-1], s.A[(i-1)*dim+i] = -1-0.1*float64(i), 1
		}
		if i%2 == 0 {
			s.Seen, s.SD = append(s.Seen, i), append(s.SD, 0.3)
		}
	}
	return s
}

// Both sides lack a constant, so they are compared between two points. One group weighs the first
// equation and another the first column.
func TestLinearModelsHaveTheKalmanFiltersLikelihood(t *testing.T) {
	const damping, q, variance = 0.5, 0.4, 0.09
	for _, dim := range []int{1, 2, 7} {
		truth := ring(dim, damping, q)
		_, obs := truth.Draw(make([]float64, dim), 60, 1)
		m := model.ParamFunc{N: dim, Parameters: []model.Param{{Name: "damping", Value: damping}}}
		turn := mat.NewDense(dim, dim, ring(dim, 0, q).A)
		m.F = func(dst []float64, _ float64, x, p []float64) {
			for i := range dst {
				dst[i] = floats.Dot(turn.RawRowView(i), x) - p[0]*x[i]
			}
		}
		groups := []bvp.Group{{Components: []int{0}}, {Columns: []int{0}}}
		a := newAction(t, m, truth.Seen, obs, &bvp.ActionSettings{Estimate: []string{"damping"}, Groups: groups})
		point := []float64{1.2, -0.7, 0.4, -0.3}
		other := ring(dim, point[0], q*math.Exp(point[1]))
		other.Q[0], other.SD[0] = other.Q[0]*math.Exp(-point[2]), other.SD[0]*math.Exp(-point[3]/2)
		before, _ := truth.Filter(obs)
		after, _ := other.Filter(obs)

		// The mesh is made at the first point. Its error is of second order, some (h·rate)²/10.
		for meshTolerance, allowed := range map[float64]float64{1e-2: 0.03, 1e-5: 2e-4} {
			l, from := settle(t, a, meshTolerance, math.Log(q/variance/truth.Step), variance)
			to, err := l.solve(t.Context(), point, from)
			testcase.Check(t, err)
			if got, want := to.value-from.value, before-after; !(math.Abs(got/want-1) < allowed) {
				t.Errorf("%d components, mesh tolerance %g: -log p rises by %.6f, want %.6f", dim, meshTolerance, got, want)
			}
		}
	}
}

func TestGradientAgreesWithDifferencesOfWholeFits(t *testing.T) {
	twin := testcase.Twin{Model: model.Lorenz63{}, Observer: model.Select{0, 2}, Samples: 100, Step: 0.05, Diffusion: 2}
	twin.Noise, twin.Missing = noise.White{Variance: 1}, 0.1
	_, obs := twin.Run(t)
	settings := &bvp.ActionSettings{
		Estimate: []string{"sigma", "beta"}, Positive: []string{"beta"}, Groups: []bvp.Group{{Components: []int{1}}},
		Background: &bvp.Background{Mean: []float64{0, 0, 20}, Weight: mat.NewDiagDense(3, []float64{0.01, 0.01, 0.01})},
	}
	for _, variance := range []float64{0, 1.2} {
		l, at := settle(t, newAction(t, model.Lorenz63{}, []int{0, 2}, obs, settings), 0, 3, variance)
		testcase.Check(t, l.differentiate(t.Context(), at, nil))
		for j := range at.point {
			const step = 1e-3
			var values [2]float64
			for side, move := range []float64{-step, step} {
				point := slices.Clone(at.point)
				point[j] += move
				moved, err := l.solve(t.Context(), point, at)
				testcase.Check(t, err)
				values[side] = moved.value
			}
			// The difference counts in standard errors.
			if want := (values[1] - values[0]) / (2 * step); !(math.Abs(at.gradient[j]-want) < 0.01*at.metric.lower.At(j, j)) {
				t.Errorf("variance %g, unknown %d: the slope is %g, want %g", variance, j, at.gradient[j], want)
			}
		}
	}
}
