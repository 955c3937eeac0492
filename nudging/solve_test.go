package nudging_test

import (
	"context"
	"errors"
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim"
	"github.com/assim/assim/internal/base/par"
	"github.com/assim/assim/internal/fixture/testcase"
	"github.com/assim/assim/model"
	"github.com/assim/assim/model/series"
	"github.com/assim/assim/noise"
	"github.com/assim/assim/nudging"
)

func scalar(f func(t, x float64) float64) model.Model {
	return model.Func{N: 1, F: func(dst []float64, t float64, x []float64) { dst[0] = f(t, x[0]) }}
}

var level = scalar(func(_, _ float64) float64 { return 0 })

// sampled returns η at t = 0, 0.1, ..., 4.
func sampled(eta func(t float64) float64) *series.Series {
	s := &series.Series{Times: floats.Span(make([]float64, 41), 0, 4), Values: mat.NewDense(41, 1, nil)}
	for k, t := range s.Times {
		s.Values.Set(k, 0, eta(t))
	}
	return s
}

func cube(t float64) float64 { return t * t * t }

func TestClosedFormAtAnyCoupling(t *testing.T) {
	for _, k := range []float64{0.5, 10, 100, 1e4} {
		fit := setup{model: level, obs: sampled(cube), settings: nudging.Settings{Start: []float64{5}}}.solve(t, k)
		for n, at := range fit.States().Times {
			want := cube(at) - 3*at*at/k + 6*at/k/k - 6/cube(k) + (5+6/cube(k))*math.Exp(-k*at)
			if got := fit.States().Values.At(n, 0); math.Abs(got-want) > 64*2e-5 {
				t.Fatalf("κ = %g, t = %g: got %g, want %g", k, at, got, want)
			}
		}
	}
}

func TestResolvesFastForcing(t *testing.T) {
	m := scalar(func(t, _ float64) float64 { return 90 * math.Cos(90*t) })
	fit := setup{model: m, obs: sampled(func(float64) float64 { return 0 })}.solve(t, 1)
	want := 90 * (math.Cos(360) + 90*math.Sin(360) - math.Exp(-4)) / (1 + 90*90)
	if got := fit.States().Values.At(40, 0); math.Abs(got-want) > 1e-4 {
		t.Errorf("got %g, want %g", got, want)
	}
}

func TestNoPullAcrossAGap(t *testing.T) {
	empty, short := sampled(cube), &series.Series{}
	var values []float64
	for k, at := range empty.Times {
		if k > 10 && k < 20 {
			empty.Values.Set(k, 0, math.NaN())
		} else {
			short.Times, values = append(short.Times, at), append(values, cube(at))
		}
	}
	short.Values = mat.NewDense(len(values), 1, values)
	a, b := setup{model: level, obs: empty}.solve(t, 5).States().Values, setup{model: level, obs: short}.solve(t, 5).States().Values
	if a.At(20, 0) != a.At(10, 0) || a.At(21, 0) == a.At(20, 0) || math.Abs(a.At(40, 0)-b.At(31, 0)) > 1e-6 {
		t.Errorf("with empty rows: %v; with rows left out: %v", a.RawMatrix().Data, b.RawMatrix().Data)
	}
	// A column with a slower clock of its own has no gaps.
	sparse := sampled(cube)
	for k := 1; k < 41; k += 2 {
		sparse.Values.Set(k, 0, math.NaN())
	}
	if d := relativeDistance(setup{model: level, obs: sparse}.solve(t, 5).States().Values, setup{model: level, obs: sampled(cube)}.solve(t, 5).States().Values); d > 1e-5 {
		t.Errorf("every second value of a cubic changes the run by %g", d)
	}
}

func TestUnitsDoNotMatter(t *testing.T) {
	c := testcase.All(t)[0]
	run := func(time, state, origin float64) (*mat.Dense, float64) {
		m := model.Func{N: 3, F: func(dst []float64, _ float64, x []float64) {
			c.Model.Field(dst, 0, []float64{x[0] / state, x[1] / state, x[2] / state})
			floats.Scale(state/time, dst)
		}}
		obs := c.Observations.Clone()
		floats.Scale(time, obs.Times)
		floats.AddConst(origin, obs.Times)
		obs.Values.Scale(state, obs.Values)
		fit := setup{m, model.Select{0}, obs, nudging.Settings{}}.solve(t, 30/time)
		s, err := fit.SensitivityMatrix(t.Context(), noise.Correlation{})
		testcase.Check(t, err)
		states := fit.States().Values
		states.Scale(1/state, states)
		return states, s.At(0, 0) / time
	}
	want, wantS := run(1, 1, 0)
	for _, units := range [][3]float64{{1e6, 1, 0}, {1e-6, 1e6, 0}, {1, 1e-6, 0}, {1, 1, 1e9}} {
		if got, s := run(units[0], units[1], units[2]); relativeDistance(got, want) > 1e-5 || math.Abs(s/wantS-1) > 1e-4 {
			t.Errorf("%v: the states are off by %g and S by %g", units, relativeDistance(got, want), s/wantS-1)
		}
	}
}

func TestReportsNoSynchronisation(t *testing.T) {
	m, half := model.Lorenz96{N: 64, F: 18}, model.Select{}
	for i := range 32 {
		half = append(half, 2*i)
	}
	for _, c := range []struct {
		observer model.Observer
		kappas   []float64
	}{{half, []float64{10, 20, 40, 80}}, {nil, []float64{1, 3}}} {
		_, obs := testcase.Twin{Model: m, Observer: c.observer, Samples: 2049, Step: 5.12e-3, Noise: noise.White{Variance: 1e-4}, Seed: 3}.Run(t)
		for _, kappa := range c.kappas {
			fit, err := setup{model: m, observer: c.observer, obs: obs}.try(t, kappa)
			if fit == nil || !errors.Is(err, assim.ErrNotSynchronized) {
				t.Fatalf("κ = %g: got %v", kappa, err)
			}
			if _, err = fit.SensitivityMatrix(t.Context(), noise.Correlation{}); !errors.Is(err, assim.ErrNotSynchronized) {
				t.Errorf("κ = %g: the sensitivity gives %v", kappa, err)
			}
		}
	}
}

func TestNoAlarmForNeutralModels(t *testing.T) {
	for name, f := range map[string]func(dst []float64, t float64, x []float64){
		"trend":      func(dst []float64, _ float64, x []float64) { dst[0], dst[1] = x[1], 0 },
		"oscillator": func(dst []float64, _ float64, x []float64) { dst[0], dst[1] = x[1], -9*x[0] },
		"pendulum":   func(dst []float64, _ float64, x []float64) { dst[0], dst[1] = x[1], -math.Sin(x[0]) },
		"predators":  func(dst []float64, _ float64, x []float64) { dst[0], dst[1] = x[0]*(1-x[1]), x[1]*(x[0]-1) },
	} {
		m := model.Func{N: 2, F: f}
		_, obs := testcase.Twin{Model: m, Observer: model.Select{0}, Start: []float64{2, 0.5}, Samples: 600, Step: 0.1, Noise: noise.White{Variance: 1e-3}}.Run(t)
		for _, kappa := range []float64{1e-6, 1e-3, 0.01, 0.1, 1, 50} {
			if _, err := (setup{m, model.Select{0}, obs, nudging.Settings{Start: []float64{1.8, 0.6}}}).try(t, kappa); err != nil {
				t.Errorf("%s: %v", name, err)
			}
		}
	}
}

func TestSolvesAtOnceWithAModelThatKeepsScratch(t *testing.T) {
	var scratch float64
	m := scalar(func(_, x float64) float64 { scratch = x; return -math.Sin(scratch) })
	problem, err := nudging.NewProblem(m, nil, sampled(cube), nil)
	testcase.Check(t, err)
	var results [4]float64
	testcase.Check(t, par.For(t.Context(), 4, 4, func(_, task int) error {
		fit, err := problem.Solve(t.Context(), 5)
		if err == nil {
			results[task] = fit.Coupling()
			_, err = fit.SensitivityMatrix(t.Context(), noise.Correlation{})
		}
		return err
	}))
	if floats.Min(results[:]) != floats.Max(results[:]) {
		t.Errorf("the runs differ: %v", results)
	}
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := problem.Solve(cancelled, 5); !errors.Is(err, context.Canceled) {
		t.Errorf("cancelled: got %v", err)
	}
}

func TestFaults(t *testing.T) {
	obs := sampled(cube)
	for _, settings := range []nudging.Settings{
		{Gain: mat.NewDense(2, 1, nil)}, {Gain: mat.NewDense(1, 1, []float64{math.NaN()})}, {Start: []float64{1, 2}}, {Start: []float64{math.Inf(1)}},
		{Transient: 5}, {Transient: math.NaN()}, {MaxGap: -1}, {MaxGap: 0.01}, {Tolerance: -1}, {MaxSteps: -1},
	} {
		if _, err := nudging.NewProblem(level, nil, obs, &settings); !errors.Is(err, assim.ErrInput) {
			t.Errorf("%+v: got %v", settings, err)
		}
	}
	for name, c := range map[string]struct {
		setup
		kappa float64
		want  error
	}{
		"no model": {setup{obs: obs, settings: nudging.Settings{Start: []float64{1}}}, 1, assim.ErrInput},
		"no data":  {setup{model: level, settings: nudging.Settings{Start: []float64{1}}}, 1, assim.ErrInput},
		"logit":    {setup{model: level, obs: obs}, -1, assim.ErrInput},
		"steps":    {setup{model: level, obs: obs}, 1e12, assim.ErrLimit},
		"blow-up":  {setup{model: scalar(func(_, x float64) float64 { return 1 + x*x }), obs: obs}, 0.01, assim.ErrNonFinite},
		"runaway":  {setup{model: level, obs: obs, settings: nudging.Settings{Gain: mat.NewDense(1, 1, []float64{-1})}}, 3, assim.ErrNotSynchronized},
	} {
		if _, err := c.try(t, c.kappa); !errors.Is(err, c.want) {
			t.Errorf("%s: got %v, want %v", name, err, c.want)
		}
	}
	fit := setup{model: level, obs: obs}.solve(t, 1)
	for _, perturbation := range []*mat.Dense{nil, mat.NewDense(3, 1, nil), sampled(math.Log).Values} {
		if err := fit.Respond(t.Context(), &mat.Dense{}, perturbation); !errors.Is(err, assim.ErrInput) {
			t.Errorf("a bad perturbation gives %v", err)
		}
	}
}
