package riccati_test

import (
	"context"
	"errors"
	"math"
	"runtime"
	"strings"
	"sync/atomic"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim"
	"github.com/assim/assim/bvp"
	"github.com/assim/assim/internal/fixture/testcase"
	"github.com/assim/assim/model"
	"github.com/assim/assim/model/series"
	"github.com/assim/assim/noise"
	"github.com/assim/assim/riccati"
)

type attempt struct {
	solver   riccati.Solver
	model    model.Model
	observer model.Observer
	obs      *series.Series
	settings bvp.ActionSettings
	weights  bvp.Weights
}

func TestErrorsNameTheCause(t *testing.T) {
	base := testcase.All(t)[0]
	broken := model.Func{N: 3, F: func(dst []float64, t float64, x []float64) {
		if (model.Lorenz63{}).Field(dst, t, x); t > 2 {
			dst[1] = math.NaN()
		}
	}}
	wrong := model.Lorenz63{Sigma: 11, Rho: 28, Beta: 8.0 / 3}.Differentiate()
	for _, c := range []struct {
		change func(*attempt)
		kind   error
		words  string
	}{
		{func(a *attempt) { a.model = nil }, assim.ErrInput, "model"},
		{func(a *attempt) { a.obs = nil }, assim.ErrInput, "series"},
		{func(a *attempt) { a.observer = model.Select{0, 1} }, assim.ErrInput, "2 outputs, but the data have 1"},
		{func(a *attempt) { a.obs.Names = []string{"flow"} }, assim.ErrInput, "observer"},
		{func(a *attempt) { a.obs.Times[7] = 0 }, assim.ErrInput, "strictly increasing"},
		{func(a *attempt) { a.obs.Values.Set(3, 0, math.Inf(1)) }, assim.ErrInput, "row 3"},
		{func(a *attempt) { a.obs.Values.Scale(math.NaN(), a.obs.Values) }, assim.ErrInput, "fewer than two times"},
		{func(a *attempt) { a.settings.R = mat.NewDiagDense(2, nil) }, assim.ErrInput, "R is 2×2"},
		{func(a *attempt) { a.settings.Q = mat.NewSymDense(3, []float64{1, 2, 0, 2, 1, 0, 0, 0, 1}) }, assim.ErrInput, "Q is not positive definite"},
		{func(a *attempt) { a.settings.Estimate = []string{"F"} }, assim.ErrInput, "sigma, rho, beta"},
		{func(a *attempt) { a.settings.Positive = []string{"rho"} }, assim.ErrInput, "Estimate does not"},
		{func(a *attempt) { a.settings.Background = &bvp.Background{} }, assim.ErrInput, "Background.Mean"},
		{func(a *attempt) { a.settings.Groups = []bvp.Group{{Components: []int{3}}} }, assim.ErrInput, "component 3"},
		{func(a *attempt) { a.settings.Guess = a.obs }, assim.ErrInput, "Guess has 1 columns"},
		{func(a *attempt) { a.weights.Logit = math.NaN() }, assim.ErrInput, "logit"},
		{func(a *attempt) { a.weights.Groups = []float64{1} }, assim.ErrInput, "group weights"},
		{func(a *attempt) { a.solver.Tolerance = -1 }, assim.ErrInput, "Tolerance"},
		{func(a *attempt) { a.model = model.Func{N: 3, F: base.Model.Field, Derivatives: wrong} }, assim.ErrInput, "differences give"},
		{func(a *attempt) { a.model = broken }, assim.ErrNonFinite, "NaN for x1 at t = 2.0"},
		{func(a *attempt) { a.solver.MaxIterations = 1 }, assim.ErrNoConvergence, "MaxIterations"},
		{func(a *attempt) { a.model = model.Level{N: 2} }, assim.ErrSingular, "do not determine x1"},
		{func(a *attempt) { a.solver.MaxNodes = 100 }, assim.ErrLimit, "MaxNodes"},
		{func(a *attempt) { a.solver.MaxBytes = 1000 }, assim.ErrLimit, "MaxBytes"},
		{func(a *attempt) { a.obs.Times[len(a.obs.Times)-1] = 1e12 }, assim.ErrLimit, "gaps"},
	} {
		a := attempt{model: base.Model, obs: base.Observations.Clone(), weights: bvp.Weights{Logit: 4}}
		c.change(&a)
		fit, err := tryFit(t, a.solver, a.model, a.observer, a.obs, &a.settings, a.weights)
		if !errors.Is(err, c.kind) || !strings.Contains(err.Error(), c.words) {
			t.Errorf("got %v, want %v with %q", err, c.kind, c.words)
		}
		if !errors.Is(c.kind, assim.ErrNoConvergence) {
			continue
		}
		if fit == nil || math.IsNaN(mat.Sum(fit.States().Values)) {
			t.Fatal("the last iterate did not come with the error")
		}
		if _, err := fit.Leverages(t.Context()); err == nil {
			t.Error("an iterate that has not converged gave leverages")
		}
	}
}

// ring is large enough for both cores to take part.
func ring(t *testing.T) (model.Lorenz96, *series.Series) {
	m := model.Lorenz96{N: 16, F: 8}
	_, obs := testcase.Twin{Model: m, Samples: 600, Step: 0.01, Diffusion: 0.5, Noise: noise.White{Variance: 0.5}, Missing: 0.1}.Run(t)
	return m, obs
}

func TestCoresDoNotChangeTheFit(t *testing.T) {
	m, obs := ring(t)
	before := obs.Clone()
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	var want *mat.Dense
	for _, cores := range []int{1, 2, 5} {
		runtime.GOMAXPROCS(cores)
		var busy atomic.Bool
		lonely := model.Func{N: m.N, F: func(dst []float64, time float64, x []float64) {
			if busy.Swap(true) {
				t.Error("calls of a model that is not Concurrent overlap")
			}
			m.Field(dst, time, x)
			busy.Store(false)
		}}
		got := fitAt(t, riccati.Solver{}, lonely, nil, obs, nil, bvp.Weights{Logit: 4}).States().Values
		if want == nil {
			want = got
		}
		if !mat.Equal(got, want) {
			t.Errorf("%d cores move the fit by %g", cores, testcase.RMS(got, want))
		}
	}
	for i, v := range obs.Values.RawMatrix().Data {
		if math.Float64bits(v) != math.Float64bits(before.Values.RawMatrix().Data[i]) {
			t.Fatal("the data changed")
		}
	}
}

func TestPanicReachesTheCaller(t *testing.T) {
	m, obs := ring(t)
	var calls atomic.Int64
	faulty := model.Func{N: m.N, Concurrent: true, Derivatives: m.Differentiate(), F: func(dst []float64, t float64, x []float64) {
		if m.Field(dst, t, x); calls.Add(1) > 3000 {
			panic("from the model")
		}
	}}
	defer func() {
		if got := recover(); got != "from the model" {
			t.Errorf("recovered %v", got)
		}
	}()
	fitAt(t, riccati.Solver{}, faulty, nil, obs, nil, bvp.Weights{Logit: 4})
}

func TestPathSurvivesCancelling(t *testing.T) {
	m, obs := ring(t)
	want := fitAt(t, riccati.Solver{}, m, nil, obs, nil, bvp.Weights{Logit: 2}).States().Values
	for _, after := range []int64{1, 2000, 5000, 9000} {
		ctx, cancel := context.WithCancel(t.Context())
		var calls atomic.Int64
		counted := model.Func{N: m.N, Derivatives: m.Differentiate(), F: func(dst []float64, t float64, x []float64) {
			if m.Field(dst, t, x); calls.Add(1) == after {
				cancel()
			}
		}}
		a, err := bvp.NewAction(counted, nil, obs, nil)
		testcase.Check(t, err)
		path, err := riccati.Solver{}.Open(a)
		testcase.Check(t, err)
		if _, err := path.Solve(ctx, bvp.Weights{Logit: 2}); !errors.Is(err, context.Canceled) {
			t.Errorf("cancelled after %d calls: %v", after, err)
		}
		fit, err := path.Solve(t.Context(), bvp.Weights{Logit: 2})
		testcase.Check(t, err)
		if off := testcase.RMS(fit.States().Values, want); off > 1e-6 {
			t.Errorf("cancelled after %d calls: the next fit is off by %g", after, off)
		}
	}
}
