package oos_test

import (
	"context"
	"errors"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/bvp"
	"github.com/assim/assim/bvp/krylov"
	"github.com/assim/assim/internal/fixture/linear"
	"github.com/assim/assim/internal/fixture/testcase"
	"github.com/assim/assim/model"
	"github.com/assim/assim/model/series"
	"github.com/assim/assim/noise"
	"github.com/assim/assim/oos"
	"github.com/assim/assim/riccati"
)

func relaxation(rate, q float64) linear.System {
	return linear.System{A: []float64{-rate}, Q: []float64{q}, Step: 0.1, Seen: []int{0}, SD: []float64{0.3}}
}

func relaxing(rows int) *series.Series {
	_, obs := relaxation(1, 1).Draw([]float64{0}, rows, 5)
	return obs
}

func TestRateIsTheMostLikelyFromAnyStartInAnyUnits(t *testing.T) {
	obs := relaxing(400)
	want, wantError := linear.MostLikely(obs, 1, 1, relaxation)
	for _, c := range []struct{ start, time, state float64 }{{0.01, 1, 1}, {10, 1, 1}, {0, 1, 1}, {1, 1e6, 1}, {1, 1e-6, 1e8}} {
		scaled := obs.Clone()
		floats.Scale(c.time, scaled.Times)
		scaled.Values.Scale(c.state, scaled.Values)
		schemes := []oos.Variational{estimating(decay.WithParams([]float64{c.start / c.time}), []int{0}, "rate")}
		if c.start > 0 {
			schemes = append(schemes, positive(schemes[0]))
		}
		for _, scheme := range schemes {
			r := tune(t, scheme, scaled, known(0.3*c.state), nil)
			got, gotError := r.Params[0].Value*c.time, r.Uncertainty.Params[0]*c.time
			if !(math.Abs(got-want) < 0.1*wantError) || !within(gotError, wantError, 1.05) || len(r.Warnings) > 0 {
				t.Errorf("%+v: got %.4f ± %.4f and %v, want %.4f ± %.4f", c, got, gotError, r.Warnings, want, wantError)
			}
		}
	}
}

func TestTheWholeResultHasTheMostLikelyParameters(t *testing.T) {
	scheme := estimating(decay, []int{0}, "rate")
	want := tune(t, scheme, relaxing(200), oos.GCV{}, nil)
	got := tune(t, scheme, padded(relaxing(200), 2, 10), oos.GCV{}, nil)
	rate := want.Params[0].Value
	if math.Abs(got.Params[0].Value-rate) > 1e-9 || got.Uncertainty.Params[0] != want.Uncertainty.Params[0] {
		t.Errorf("empty rows turn %v ± %v into %v ± %v", want.Params, want.Uncertainty.Params, got.Params, got.Uncertainty.Params)
	}
	if fall := got.States.Values.At(211, 0) / got.States.Values.At(201, 0); math.Abs(fall-math.Exp(-rate)) > 1e-4 {
		t.Errorf("the forecast falls to %g of its start in a unit of time, at a rate of %g", fall, rate)
	}
	fixed := evaluate(t, oos.Variational{Model: want.Fit.Model()}, relaxing(200), oos.GCV{}, want.Best.Logit, nil)
	added := (want.Best.Sensitivity - fixed.Best.Sensitivity) * 200
	if off := testcase.RMS(fixed.States.Values, want.States.Values); off > 0.003 || !(added > 0 && added <= 1.01) {
		t.Errorf("the fit is %g from that of its own model, and has %g more degrees of freedom", off, added)
	}
}

func TestParametersWithoutALikelihoodAreCalledBiased(t *testing.T) {
	forced := model.ParamFunc{
		N: 1, Parameters: []model.Param{{Name: "forcing"}},
		F: func(dst []float64, _ float64, x, p []float64) { dst[0] = p[0] - x[0] },
	}
	correlated := oos.Cp{Noise: noise.AR1{Variance: 0.09, Phi: 0.1}}
	for _, m := range []model.ParamFunc{decay, forced} {
		name := m.Parameters[0].Name
		for solver, criterion := range map[bvp.Solver]oos.Criterion{krylov.Solver{}: known(0.3), riccati.Solver{}: correlated} {
			scheme := estimating(m, []int{0}, name)
			scheme.Solver = solver
			if r := tune(t, scheme, relaxing(200), criterion, nil); warned(r, oos.WarnBiased) != (name == "rate") {
				t.Errorf("%s by %T: got the warnings %v", name, solver, r.Warnings)
			}
		}
		if r := evaluate(t, estimating(m, []int{0}, name), relaxing(200), oos.GCV{}, 4, nil); warned(r, oos.WarnBiased) != (name == "rate") {
			t.Errorf("%s at a given weight: got the warnings %v", name, r.Warnings)
		}
	}
}

func TestAChainOfSinksChangesNoScore(t *testing.T) {
	chain := model.Func{N: 3, F: func(dst []float64, _ float64, x []float64) { dst[0], dst[1], dst[2] = -x[0], x[0]-x[1]/2, x[1]/2 }}
	for _, solver := range []bvp.Solver{riccati.Solver{}, krylov.Solver{}} {
		want := evaluate(t, oos.Variational{Model: decay, Solver: solver}, relaxing(100), oos.GCV{}, 3, nil)
		got := evaluate(t, oos.Variational{Model: chain, Observer: model.Select{0}, Solver: solver}, relaxing(100), oos.GCV{}, 3, nil)
		if !within(got.Best.OutOfSample, want.Best.OutOfSample, 1.002) || len(got.Warnings) != 1 || !warnsOf(got, "x1, x2") {
			t.Errorf("%T: got %+v and the warnings %v, want %+v", solver, got.Best, got.Warnings, want.Best)
		}
	}
}

func TestCancellingTheLikelihoodKeepsTheJointFit(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	scheme, joint := estimating(decay, []int{0}, "rate"), 0
	whole := tune(t, scheme, relaxing(200), oos.GCV{}, &oos.Settings{Progress: func(oos.Progress) { joint++ }})
	joint -= len(whole.Curve)
	r, err := oos.Tune(ctx, scheme, relaxing(200), oos.GCV{}, &oos.Settings{Progress: func(p oos.Progress) {
		if p.Fits == joint {
			cancel()
		}
	}})
	if !errors.Is(err, context.Canceled) || len(r.Curve) != joint || !warned(r, oos.WarnBiased) {
		t.Errorf("got %v, %d of %d points, and the warnings %v", err, len(r.Curve), joint, r.Warnings)
	}
}

// Over the weights the best damping changes sign. With the bound it is zero where the free one is
// negative, and the same elsewhere.
func TestPositiveIsABoundAtEveryWeight(t *testing.T) {
	times := linear.Grid(150, 0.1)
	guarded := model.ParamFunc{N: 2, Parameters: []model.Param{{Name: "stiffness", Value: 1}, {Name: "damping", Value: 0.1}}}
	guarded.F = func(dst []float64, _ float64, x, p []float64) {
		if min(p[0], p[1]) < 0 {
			t.Errorf("the model is called with %v", p)
		}
		dst[0], dst[1] = x[1], -p[0]*x[0]-p[1]*x[1]
	}
	open := guarded
	open.F = func(dst []float64, _ float64, x, p []float64) { dst[0], dst[1] = x[1], -p[0]*x[0]-p[1]*x[1] }
	var signs []bool
	for seed, solver := range []bvp.Solver{riccati.Solver{}, riccati.Solver{}, riccati.Solver{}, krylov.Solver{}} {
		obs := linear.Sample(times, uint64(seed), []float64{0.2}, func(k, _ int) float64 { return math.Cos(times[k]) })
		var paths []*bvp.Path
		free, bounded := estimating(open, []int{0}, "stiffness", "damping"), positive(estimating(guarded, []int{0}, "stiffness", "damping"))
		for _, scheme := range []oos.Variational{free, bounded} {
			a, err := bvp.NewAction(scheme.Model, scheme.Observer, obs, scheme.Settings)
			testcase.Check(t, err)
			path, err := solver.Open(a)
			testcase.Check(t, err)
			paths = append(paths, path)
		}
		for _, logit := range []float64{2, 0, -2, -4, -7, 1} {
			want, err := paths[0].Solve(t.Context(), bvp.Weights{Logit: logit})
			testcase.Check(t, err)
			got, err := paths[1].Solve(t.Context(), bvp.Weights{Logit: logit})
			testcase.Check(t, err)
			damping := want.Params()[1].Value
			if signs = append(signs, damping > 0); math.Abs(got.Params()[1].Value-max(damping, 0)) > 1e-5 {
				t.Errorf("seed %d, logit %g: got %v with the bound and %v without", seed, logit, got.Params(), want.Params())
			}
		}
	}
	if !slices.Contains(signs, true) || !slices.Contains(signs, false) {
		t.Errorf("the free damping is positive in %v, want both kinds", signs)
	}
}

func TestWhatTheDataLeaveOpenIsInfinite(t *testing.T) {
	m := model.ParamFunc{N: 2, Names: []string{"drug", "cleared"}, Parameters: []model.Param{
		{Name: "renal", Value: 0.5}, {Name: "hepatic", Value: 1}, {Name: "infusion", Value: 1}, {Name: "yield", Value: 1},
	}}
	m.F = func(dst []float64, _ float64, x, p []float64) { dst[0], dst[1] = p[2]-(p[0]+p[1])*x[0], p[3]*x[0] }
	obs := relaxing(200)
	want := tune(t, estimating(m, []int{0}, "renal", "infusion"), obs, oos.GCV{}, nil)
	got := tune(t, estimating(m, []int{0}, "renal", "hepatic", "infusion", "yield"), obs, oos.GCV{}, nil)
	for i, name := range []string{"renal", "hepatic", "infusion", "yield"} {
		if open := name != "infusion"; math.IsInf(got.Uncertainty.Params[i], 1) != open || warnsOf(got, name) != open {
			t.Errorf("%s has the standard error %g, and the warnings are %v", name, got.Uncertainty.Params[i], got.Warnings)
		}
	}
	sum := got.Params[0].Value + got.Params[1].Value
	if math.Abs(sum-want.Params[0].Value-1) > 0.02 || !within(got.Uncertainty.Params[2], want.Uncertainty.Params[1], 1.02) {
		t.Errorf("got %v ± %v, but %v ± %v with two parameters", got.Params, got.Uncertainty.Params, want.Params, want.Uncertainty.Params)
	}
	if bands := got.Uncertainty.States.Values; !math.IsInf(bands.At(100, 1), 1) || !(mat.Max(bands.ColView(0)) < 0.3) {
		t.Errorf("the bands in the middle are %v", bands.RawRowView(100))
	}
}

// The fit of a perfect model is a parabola, however exact Q makes one of its equations.
func TestExactEquationsKeepTheBands(t *testing.T) {
	times := linear.Grid(300, 0.1)
	obs := linear.Sample(times, 1, []float64{0.5}, func(k, _ int) float64 { return times[k] * times[k] / 200 })
	want := linear.RegressionError(times, 0.5, func(t float64) []float64 { return []float64{1, t, t * t / 2} })
	body := model.Linear{A: mat.NewDense(3, 3, []float64{0, 1, 0, 0, 0, 1, 0, 0, 0})}
	for _, q := range [][]float64{{1e6, 1e6, 1}, {1e9, 1e4, 1}} {
		scheme := oos.Variational{Model: body, Observer: model.Select{0}, Settings: &bvp.ActionSettings{Q: mat.NewDiagDense(3, q)}}
		r := evaluate(t, scheme, obs, known(0.5), -20, nil)
		if got := r.Uncertainty.States.Values.At(150, 2); !within(got, want, 1.05) {
			t.Errorf("with %v in Q the acceleration's band is %g, want %g", q, got, want)
		}
	}
}
