package shooting_test

import (
	"context"
	"errors"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim"
	"github.com/assim/assim/bvp"
	"github.com/assim/assim/bvp/shooting"
	"github.com/assim/assim/internal/fixture/linear"
	"github.com/assim/assim/model"
	"github.com/assim/assim/model/series"
	"github.com/assim/assim/noise"
	"github.com/assim/assim/riccati"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// task is an action at a weight.
type task struct {
	model    model.Model
	observer model.Observer
	obs      *series.Series
	settings bvp.ActionSettings
	weights  bvp.Weights
}

func (k task) try(ctx context.Context, solver bvp.Solver) (*bvp.Fit, error) {
	path, err := solver.Open(must(bvp.NewAction(k.model, k.observer, k.obs, &k.settings)))
	if err != nil {
		return nil, err
	}
	return path.Solve(ctx, k.weights)
}

func (k task) solve(t *testing.T, solver bvp.Solver) *bvp.Fit {
	t.Helper()
	fit, err := k.try(t.Context(), solver)
	if err != nil {
		t.Fatal(err)
	}
	return fit
}

func agree(t *testing.T, what string, got, want []float64, tolerance float64) {
	t.Helper()
	if d := floats.Distance(got, want, math.Inf(1)); !(d <= tolerance) || floats.HasNaN(got) {
		t.Errorf("%s: got a difference of %.3g among values up to %.3g, want under %g", what, d, floats.Norm(want, math.Inf(1)), tolerance)
	}
}

func values(s *series.Series) []float64 { return s.Values.RawMatrix().Data }

func TestAgainstKalmanSmoother(t *testing.T) {
	for name, a := range map[string][]float64{
		"mild": {-0.2, 1, 0, -3}, "stiff": {-0.2, 1, 0, -3000}, "fast exchange": {-1000.1, 1000, 500, -500},
	} {
		system := linear.System{A: a, Q: []float64{1, 1}, Step: 1, Seen: []int{0, 1}, SD: []float64{0.5, 0.5}}
		_, obs := system.Draw([]float64{1, 0}, 40, 1)
		fit := task{model: system.Model(), obs: obs, weights: bvp.Weights{Logit: math.Log(4)}}.solve(t, shooting.Solver{})
		agree(t, name+" states", values(fit.States()), system.Smooth(obs).RawMatrix().Data, 1e-4)
		bands, leverages := must(fit.Uncertainty(t.Context(), 0.25)).States.Values, must(fit.Leverages(t.Context())).Values
		for _, row := range []int{0, 1, 20, 39} {
			for i := range 2 {
				want := system.Band(obs, row, i)
				agree(t, name+" band and leverage", []float64{bands.At(row, i) / want, leverages.At(row, i) * 0.25 / (want * want)}, []float64{1, 1}, 2e-3)
			}
		}
	}
}

// pendulum returns a task with gaps, coupled weights, a group, a background, a breakpoint and a nonlinear observer.
func pendulum() task {
	m := model.ParamFunc{N: 2, Parameters: []model.Param{{Name: "pull", Value: 1}}, Breakpoints: []float64{4.1}}
	m.F = func(dst []float64, t float64, x, p []float64) {
		dst[0], dst[1] = x[1], -p[0]*math.Sin(x[0])-0.1*x[1]
		if t > 4.1 {
			dst[1] += 0.3
		}
	}
	observer := model.ObserverFunc{N: 2, H: func(dst []float64, _ float64, x []float64) { dst[0], dst[1] = x[0], x[1]+0.2*x[0]*x[0] }}
	truth := must(model.Simulate(context.Background(), m, []float64{2, 0}, linear.Grid(30, 0.4), nil))
	obs := linear.Sample(truth.Times, 1, []float64{0.2, 0.2}, func(k, column int) float64 {
		outputs := make([]float64, 2)
		observer.H(outputs, 0, truth.Values.RawRowView(k))
		return outputs[column]
	})
	obs.Values.Set(3, 0, math.NaN())
	obs.Values.SetRow(12, []float64{math.NaN(), math.NaN()})
	return task{m, observer, obs, bvp.ActionSettings{
		R: mat.NewSymDense(2, []float64{1, 0.3, 0.3, 2}), Q: mat.NewSymDense(2, []float64{3, -1, -1, 1}),
		Background: &bvp.Background{Mean: []float64{1.8, 0.1}}, Groups: []bvp.Group{{Components: []int{0}}},
	}, bvp.Weights{Logit: 0, Groups: []float64{0.5}}}
}

func TestAgainstDirectSolver(t *testing.T) {
	k := pendulum()
	got, want := k.solve(t, shooting.Solver{MeshTolerance: 1e-3}), k.solve(t, riccati.Solver{MeshTolerance: 1e-5})
	agree(t, "states", values(got.States()), values(want.States()), 1e-3)
	agree(t, "outputs", values(got.Outputs()), values(want.Outputs()), 1e-3)
	agree(t, "leverages", values(must(got.Leverages(t.Context()))), values(must(want.Leverages(t.Context()))), 1e-3)
	gotBands, wantBands := must(got.Uncertainty(t.Context(), 1)), must(want.Uncertainty(t.Context(), 1))
	// These differ by the second derivatives, which the smoother's covariance leaves out.
	agree(t, "bands", values(gotBands.States), values(wantBands.States), 0.03)
	agree(t, "bands of the outputs", values(gotBands.Outputs), values(wantBands.Outputs), 0.03)
	for _, at := range []float64{0, 0.13, 4.05, 4.15, 7.9, 11.6} {
		agree(t, "state between samples", got.At(nil, at), want.At(nil, at), 1e-3)
		agree(t, "model error", got.ModelError(nil, at), want.ModelError(nil, at), 2e-3)
	}
}

// columnsOfH returns the response to each value in turn.
func columnsOfH(t *testing.T, fit *bvp.Fit, rows, columns int) (h []*mat.Dense) {
	t.Helper()
	for e := range rows * columns {
		unit, response := mat.NewDense(rows, columns, nil), new(mat.Dense)
		unit.Set(e/columns, e%columns, 1)
		if err := fit.Respond(t.Context(), response, unit); err != nil {
			t.Fatal(err)
		}
		h = append(h, response)
	}
	return h
}

func TestSensitivityMatrixIsTheSumOfResponses(t *testing.T) {
	k := pendulum()
	k.settings.Estimate = []string{"pull"}
	fit := k.solve(t, shooting.Solver{})
	h := columnsOfH(t, fit, 30, 2)
	for _, c := range []noise.Correlation{{}, {Phi: 0.6}, {Lags: []float64{0.4, 0.1}}} {
		want := make([]float64, 4)
		for e, response := range h {
			for f, v := range response.RawMatrix().Data {
				lag := max(e/2-f/2, f/2-e/2)
				share := math.Pow(c.Phi, float64(lag))
				if lag > 0 && lag <= len(c.Lags) {
					share = c.Lags[lag-1]
				}
				if !math.IsNaN(values(k.obs)[f]) {
					want[2*(f%2)+e%2] += 0.4 * share * v
				}
			}
		}
		agree(t, "S", must(fit.SensitivityMatrix(t.Context(), c)).RawMatrix().Data, want, 1e-9)
	}
}

// enzyme is a stiff and nonlinear task: the complex binds thousands of times in a step.
func enzyme() task {
	m := model.ParamFunc{N: 2, Parameters: []model.Param{{Name: "turnover", Value: 1}}, F: func(dst []float64, _ float64, x, p []float64) {
		dst[0], dst[1] = -p[0]*x[1], 1e4*(x[0]*(1-x[1])-x[1])
	}}
	truth := must(model.Simulate(context.Background(), m, []float64{4, 0.8}, linear.Grid(25, 0.25), nil))
	obs := linear.Sample(truth.Times, 2, []float64{0.2, 0.2}, truth.Values.At)
	return task{model: m, obs: obs, weights: bvp.Weights{Logit: 0}}
}

func TestResponseAgainstDifferences(t *testing.T) {
	estimating := enzyme()
	estimating.settings.Estimate = []string{"turnover"}
	solver := shooting.Solver{Tolerance: 1e-18, MeshTolerance: 1e-4, FixedMesh: true}
	for name, c := range map[string]struct {
		task
		tolerance float64
	}{"pendulum": {pendulum(), 2e-5}, "enzyme": {enzyme(), 2e-5}, "enzyme with a parameter": {estimating, 3e-3}} {
		c.settings.Guess = c.solve(t, shooting.Solver{}).States()
		fit, rows := c.solve(t, solver), len(c.obs.Times)
		h, leverages := columnsOfH(t, fit, rows, 2), values(must(fit.Leverages(t.Context())))
		for _, e := range []int{0, 15, 2*rows - 2} {
			const step = 1e-2
			moved := func(by float64) []float64 {
				other := c.task
				other.obs = c.obs.Clone()
				values(other.obs)[e] += by
				return values(other.solve(t, solver).Outputs())
			}
			want := floats.SubTo(make([]float64, 2*rows), moved(step), moved(-step))
			floats.Scale(0.5/step, want)
			agree(t, name+" response", h[e].RawMatrix().Data, want, c.tolerance)
			agree(t, name+" leverage", leverages[e:e+1], want[e:e+1], c.tolerance)
		}
	}
}

// The joint minimum of the action would take this rate to about zero.
func TestRateFromMarginalLikelihood(t *testing.T) {
	family := func(rate, q float64) linear.System {
		return linear.System{A: []float64{-rate, 1, 0, -3000}, Q: []float64{q, q}, Step: 0.2, Seen: []int{0}, SD: []float64{0.3}}
	}
	_, obs := family(1, 1).Draw([]float64{0, 0}, 300, 2)
	want, wantError := linear.MostLikely(obs, 1, 1, family)
	m := model.ParamFunc{N: 2, Parameters: []model.Param{{Name: "rate", Value: 3}}, F: func(dst []float64, _ float64, x, p []float64) {
		dst[0], dst[1] = x[1]-p[0]*x[0], -3000*x[1]
	}}
	for _, positive := range [][]string{nil, {"rate"}} {
		settings := bvp.ActionSettings{Estimate: []string{"rate"}, Positive: positive}
		fit := task{m, model.Select{0}, obs, settings, bvp.Weights{Logit: -math.Log(0.09 * 0.2)}}.solve(t, shooting.Solver{})
		got, gotError := fit.Params()[0].Value, must(fit.Uncertainty(t.Context(), 0.09)).Params[0]
		if !(math.Abs(got-want) < 0.5*wantError && math.Abs(gotError/wantError-1) < 0.25) {
			t.Errorf("Positive %v: got %.3f ± %.3f, want %.3f ± %.3f", positive, got, gotError, want, wantError)
		}
	}
}

func TestUnobservedComponentHasNoBand(t *testing.T) {
	system := linear.System{A: []float64{-1, 0, 1, 0}, Q: []float64{1, 1}, Step: 1, Seen: []int{0}, SD: []float64{0.5}}
	_, obs := system.Draw([]float64{1, 0}, 20, 1)
	fit := task{model: system.Model(), observer: model.Select{0}, obs: obs}.solve(t, shooting.Solver{})
	if bands := must(fit.Uncertainty(t.Context(), 1)).States.Values.RawRowView(10); !(bands[0] < 1 && math.IsInf(bands[1], 1)) {
		t.Errorf("got the bands %v, want a finite and an infinite one", bands)
	}
}

func TestRefusals(t *testing.T) {
	product, wrong, undefined := enzyme(), enzyme(), enzyme()
	product.model = model.ParamFunc{
		N: 2, Parameters: []model.Param{{Name: "contact", Value: 0.5}, {Name: "uptake", Value: 3}},
		F: func(dst []float64, t float64, x, p []float64) { enzyme0.F(dst, t, x, []float64{p[0] * p[1]}) },
	}
	product.settings.Estimate = []string{"contact", "uptake"}
	wrong.model = model.Func{N: 2, F: enzyme0.Field, Derivatives: model.Derivatives{
		Jacobian: func(dst []float64, _ float64, _ []float64) { copy(dst, []float64{1, 2, 3, 4}) },
	}}
	undefined.model = model.Func{N: 2, F: func(dst []float64, t float64, x []float64) { dst[0], dst[1] = -x[0], math.Sqrt(3.1-t) }}
	for _, c := range []struct {
		task
		solver shooting.Solver
		kind   error
		word   string
	}{
		{enzyme(), shooting.Solver{Tolerance: -1}, assim.ErrInput, "Tolerance"},
		{enzyme(), shooting.Solver{MaxNodes: 10}, assim.ErrLimit, "MaxNodes"},
		{enzyme(), shooting.Solver{MaxBytes: 1000}, assim.ErrLimit, "MaxBytes"},
		{enzyme(), shooting.Solver{MaxIterations: 1}, assim.ErrNoConvergence, "1 steps"},
		{product, shooting.Solver{}, assim.ErrSingular, "uptake"},
		{wrong, shooting.Solver{}, assim.ErrInput, "Jacobian"},
		{undefined, shooting.Solver{}, assim.ErrNonFinite, "t = 3"},
	} {
		if _, err := c.try(t.Context(), c.solver); !errors.Is(err, c.kind) || !strings.Contains(err.Error(), c.word) {
			t.Errorf("got the error %v, want %v about %q", err, c.kind, c.word)
		}
	}
	if _, err := (shooting.Solver{}).Open(nil); !errors.Is(err, assim.ErrInput) {
		t.Errorf("no action: got %v, want ErrInput", err)
	}
}

var enzyme0 = enzyme().model.(model.ParamFunc)

func TestPathSurvivesCancellation(t *testing.T) {
	k := enzyme()
	want := values(k.solve(t, shooting.Solver{}).States())
	for _, after := range []int{1000, 30_000, 100_000} {
		ctx, cancel := context.WithCancel(t.Context())
		calls := 0
		counted := model.Func{N: 2, F: func(dst []float64, t float64, x []float64) {
			if calls++; calls == after {
				cancel()
			}
			k.model.Field(dst, t, x)
		}}
		path := must(shooting.Solver{}.Open(must(bvp.NewAction(counted, nil, k.obs, nil))))
		if _, err := path.Solve(ctx, k.weights); !errors.Is(err, context.Canceled) {
			t.Errorf("after %d of %d calls: got %v, want the cancellation", after, calls, err)
		}
		cancel()
		fit := must(path.Solve(t.Context(), k.weights))
		before := fit.At(nil, 1.1)
		must(path.Solve(t.Context(), bvp.Weights{Logit: 3}))
		path.Release()
		agree(t, "states", values(fit.States()), want, 1e-3)
		if !slices.Equal(fit.At(nil, 1.1), before) {
			t.Error("a later fit changed an earlier one")
		}
	}
}
