package action_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/bvp"
	"github.com/assim/assim/internal/fit/engine/action"
	"github.com/assim/assim/internal/fit/engine/action/newton"
	"github.com/assim/assim/internal/fit/engine/action/problem"
	"github.com/assim/assim/internal/fixture/fitcase"
	"github.com/assim/assim/internal/fixture/testcase"
	"github.com/assim/assim/model"
	"github.com/assim/assim/model/series"
	"github.com/assim/assim/noise"
)

// products observes two nonlinear functions of three components.
type products struct{}

func (products) Outputs() int { return 2 }

func (products) Observe(dst []float64, _ float64, x []float64) {
	dst[0], dst[1] = x[0]+0.05*x[1]*x[2], math.Sin(0.1*x[2])+x[1]
}

// workspaces returns actions that between them take every branch of the assembly. Each has several chunks.
func workspaces(t *testing.T) map[string]*newton.Workspace {
	full := mat.NewSymDense(3, []float64{2, 0.5, 0.2, 0.5, 1, -0.3, 0.2, -0.3, 3})
	mean, all := []float64{1, 2, 20}, map[string]*newton.Workspace{}
	var params []string
	lorenz := model.Lorenz63{Sigma: 10, Rho: 28, Beta: 8.0 / 3}
	for _, param := range lorenz.Params() {
		params = append(params, param.Name)
	}
	for name, c := range map[string]struct {
		observer model.Observer
		settings bvp.ActionSettings
		missing  float64
		pieces   int
	}{
		"plain":              {pieces: 1},
		"hidden, finer mesh": {observer: model.Select{2, 0}, missing: 0.2, pieces: 3},
		"full weights":       {settings: bvp.ActionSettings{R: full, Q: full}, missing: 0.2, pieces: 1},
		"nonlinear observer": {
			observer: products{}, settings: bvp.ActionSettings{Background: &bvp.Background{Mean: mean}}, pieces: 2,
		},
		"full background": {settings: bvp.ActionSettings{Background: &bvp.Background{Mean: mean, Weight: full}}, pieces: 1},
		"parameters":      {settings: bvp.ActionSettings{Estimate: params, Positive: params[:1]}, pieces: 2},
	} {
		_, obs := testcase.Twin{
			Model: lorenz, Observer: c.observer, Samples: 300, Step: 0.02, Noise: noise.White{Variance: 0.1}, Missing: c.missing,
		}.Run(t)
		scheme := fitcase.Scheme{Model: lorenz, Observer: c.observer, Settings: c.settings}
		all[name] = fitcase.Workspace(t, scheme, obs, c.pieces, 2)
	}
	ring := model.Lorenz96{N: 32, F: 8}
	_, obs := testcase.Twin{Model: ring, Samples: 70, Step: 0.02, Noise: noise.White{Variance: 0.1}}.Run(t)
	all["many components"] = fitcase.Workspace(t, fitcase.Scheme{Model: ring}, obs, 1, 2)
	return all
}

// multiply returns the product of the system's Hessian and v.
func multiply(s *action.System, v []float64) []float64 {
	m, product := s.Matrix, make([]float64, len(v))
	add := func(i, j int, entry float64) {
		product[i] += entry * v[j]
		if i != j {
			product[j] += entry * v[i]
		}
	}
	for e, entry := range m.Diagonal {
		first, at := e/len(m.DiagonalPattern)*m.Dim, m.DiagonalPattern[e%len(m.DiagonalPattern)]
		add(first+at[0], first+at[1], entry)
	}
	for e, entry := range m.Link {
		first, at := e/len(m.LinkPattern)*m.Dim, m.LinkPattern[e%len(m.LinkPattern)]
		add(first+at[0], first+m.Dim+at[1], entry)
	}
	for p, whole := range s.Border {
		own := m.Blocks*m.Dim + p
		for j, entry := range whole[:own+1] {
			add(own, j, entry)
		}
	}
	return product
}

func TestDerivativesEqualDifferences(t *testing.T) {
	const h = 1e-5
	for name, w := range workspaces(t) {
		random, v, s := rand.New(rand.NewPCG(1, 2)), make([]float64, w.Size()), action.NewSystem(w.Discrete)
		for e := range v {
			v[e] = random.NormFloat64()
		}
		at := func(step float64) (value float64, gradient []float64) {
			floats.AddScaledTo(w.Trial.Unknowns, w.Now.Unknowns, step, v)
			testcase.Check(t, w.Evaluate(t.Context(), w.Trial))
			testcase.Check(t, s.Assemble(t.Context(), w.Trial, 1))
			return w.Trial.Value, slices.Clone(s.Gradient)
		}
		above, rise := at(h)
		below, fall := at(-h)
		_, gradient := at(0)
		if got, want := floats.Dot(gradient, v), (above-below)/(2*h); !(math.Abs(got/want-1) < 1e-6) {
			t.Errorf("%s: the slope is %g, but %g by differences", name, got, want)
		}
		floats.Sub(rise, fall)
		floats.Scale(1/(2*h), rise)
		if off := floats.Distance(multiply(s, v), rise, 2) / floats.Norm(rise, 2); !(off < 1e-6) {
			t.Errorf("%s: the Hessian is off its differences by %g", name, off)
		}

		// The direct engine must invert the same matrix.
		testcase.Check(t, s.Assemble(t.Context(), w.Now, 0))
		_, err := w.Engine.Linearize(t.Context(), w.Now, newton.Curvature{})
		testcase.Check(t, err)
		back := multiply(s, v)
		testcase.Check(t, w.Engine.Solve(t.Context(), back, 0))
		if !floats.EqualApprox(back, v, 1e-8) {
			t.Errorf("%s: solving is off by %g", name, floats.Distance(back, v, math.Inf(1)))
		}
	}
}

// For x' = 0 the action is a sum that can be written down.
func TestValueOfALevel(t *testing.T) {
	obs := &series.Series{Times: []float64{0, 1, 2, 4}, Values: mat.NewDense(4, 1, []float64{1, math.NaN(), 2, 5})}
	settings := bvp.ActionSettings{R: mat.NewDiagDense(1, []float64{3}), Q: mat.NewDiagDense(1, []float64{7})}
	w := fitcase.Workspace(t, fitcase.Scheme{Model: model.Level{N: 1}, Settings: settings}, obs, 1, 0)
	copy(w.Now.Unknowns, []float64{0, 1, 3, 4})
	w.Weigh(problem.Weights{Logit: 2})
	testcase.Check(t, w.Begin(t.Context()))
	if want := 7*(1+4+0.5)/2 + math.Exp(2)*obs.Step()*3*(1+1+1)/2; math.Abs(w.Now.Value-want) > 1e-12 {
		t.Errorf("got %g, want %g", w.Now.Value, want)
	}
}

func TestReweighEqualsANewAssembly(t *testing.T) {
	for name, w := range workspaces(t) {
		got, want, old := action.NewSystem(w.Discrete), action.NewSystem(w.Discrete), w.Weights.Logit
		testcase.Check(t, got.Assemble(t.Context(), w.Now, 1))
		w.Weigh(problem.Weights{Logit: old - 2})
		testcase.Check(t, w.Begin(t.Context()))
		testcase.Check(t, got.Reweigh(t.Context(), w.Now, old))
		testcase.Check(t, want.Assemble(t.Context(), w.Now, 1))
		if !slices.Equal(got.Gradient, want.Gradient) {
			t.Errorf("%s: the gradients differ", name)
		}
		if !floats.EqualApprox(multiply(got, w.Now.Unknowns), multiply(want, w.Now.Unknowns), 1e-9) {
			t.Errorf("%s: the Hessians differ", name)
		}
	}
}
