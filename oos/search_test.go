package oos_test

import (
	"context"
	"errors"
	"math"
	"runtime"
	"strings"
	"testing"
	"time"

	legacy "golang.org/x/exp/rand" //nolint:staticcheck // Deprecated, but users still bring its sources.
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim"
	"github.com/assim/assim/bvp"
	"github.com/assim/assim/internal/fixture/testcase"
	"github.com/assim/assim/model"
	"github.com/assim/assim/model/series"
	"github.com/assim/assim/noise"
	"github.com/assim/assim/oos"
	"github.com/assim/assim/riccati"
)

var unit = oos.Cp{Noise: noise.White{Variance: 1}}

// shrinking returns a method that multiplies the data by α, with its logit moved by
// shift, and data for it. Cp is then (1-α)²m + 2α for data of mean square m, which is
// least at logit ln(m-1).
func shrinking(meanSquare, shift float64) (oos.Func, *series.Series) {
	const rows = 400
	obs := &series.Series{Times: floats.Span(make([]float64, rows), 0, 1), Values: mat.NewDense(rows, 1, nil)}
	obs.Values.Apply(func(k, _ int, _ float64) float64 { return math.Sqrt(meanSquare) * float64(k%2*2-1) }, obs.Values)
	return oos.Func{Fit: func(_ context.Context, obs *series.Series, logit float64) (*mat.Dense, error) {
		obs.Values.Scale(1/(1+math.Exp(shift-logit)), obs.Values)
		return obs.Values, nil
	}}, obs
}

func TestSearchFindsAKnownMinimumFromAnyDistance(t *testing.T) {
	for shift := -24.0; shift <= 24; shift += 1.7 {
		for _, tolerance := range []float64{0.05, 1e-3} {
			method, obs := shrinking(3, shift)
			r := tune(t, method, obs, unit, &oos.Settings{Tolerance: tolerance, Probes: 2})
			if want := shift + math.Log(2); math.Abs(r.Best.Logit-want) > tolerance || r.AtBound || len(r.Curve) > 30 {
				t.Errorf("tolerance %g: logit %g in %d fits, want %g; %v", tolerance, r.Best.Logit, len(r.Curve), want, r.Warnings)
			}
		}
	}
}

func TestBounds(t *testing.T) {
	method, obs := shrinking(3, 0)
	for bounds, want := range map[[2]float64]float64{{2, 5}: 2, {-9, -3}: -3, {math.Inf(-1), 0}: 0, {1, math.Inf(1)}: 1, {0.5, 6}: math.Log(2), {-3, 0.9}: math.Log(2)} {
		r := tune(t, method, obs, unit, &oos.Settings{Bounds: bounds})
		atBound := want == bounds[0] || want == bounds[1]
		if math.Abs(r.Best.Logit-want) > 0.05 || r.AtBound != atBound || warned(r, oos.WarnAtBound) != atBound {
			t.Errorf("within %v: logit %g, at a bound %t, want %g", bounds, r.Best.Logit, r.AtBound, want)
		}
	}
	method, obs = shrinking(0.9, 0)
	if r := tune(t, method, obs, unit, nil); !r.AtBound || r.Best.Sensitivity > 1e-3 {
		t.Errorf("with no signal: %+v, at a bound %t", r.Best, r.AtBound)
	}
}

func TestSearchLooksPastALocalMinimum(t *testing.T) {
	// A fast cycle is noise to a stiff smoother and signal to a supple one.
	_, obs := testcase.Twin{Model: model.Level{}, Start: []float64{0}, Samples: 2000, Step: 1, Diffusion: 0.01, Noise: unit.Noise}.Run(t)
	obs.Values.Apply(func(k, _ int, v float64) float64 { return v + 1.6*float64(k%2*2-1) }, obs.Values)
	scheme := oos.Variational{Model: model.Level{}}
	grid, err := oos.Sweep(t.Context(), scheme, obs, unit, floats.Span(make([]float64, 41), -10, 10), nil)
	testcase.Check(t, err)
	if r := tune(t, scheme, obs, unit, nil); r.Best.OutOfSample > grid.Best.OutOfSample {
		t.Errorf("the search stopped at %+v, but the grid has %+v", r.Best, grid.Best)
	}
}

func TestFailedWeightsAreListedAndPassedOver(t *testing.T) {
	broken := errors.New("broken")
	for _, c := range []struct {
		from, to, want float64
		atBound        bool
	}{{-99, 0.2, math.Log(2), false}, {1.5, 99, math.Log(2), false}, {-99, 2, 2, true}, {-0.1, 0.1, math.Log(2), false}} {
		method, obs := shrinking(3, 0)
		fit := method.Fit
		method.Fit = func(ctx context.Context, obs *series.Series, logit float64) (*mat.Dense, error) {
			if logit > c.from && logit < c.to {
				return nil, broken
			}
			return fit(ctx, obs, logit)
		}
		r := tune(t, method, obs, unit, nil)
		tolerance := 0.05
		if c.atBound {
			tolerance = 0.35
		}
		if math.Abs(r.Best.Logit-c.want) > tolerance || r.AtBound != c.atBound || !warned(r, oos.WarnFailedWeights) || !errors.Is(r.Failures[0].Err, broken) {
			t.Errorf("%+v: logit %g, at a bound %t, %v", c, r.Best.Logit, r.AtBound, r.Warnings)
		}
	}
}

func TestLastIterateComesWithTheError(t *testing.T) {
	c := testcase.All(t)[0]
	r, err := oos.Evaluate(t.Context(), oos.Variational{Model: c.Model, Solver: riccati.Solver{MaxIterations: 1}}, c.Observations, unit, 4, nil)
	if !errors.Is(err, assim.ErrNoConvergence) || r == nil || r.States == nil || len(r.Failures) != 1 || len(r.Curve) != 0 {
		t.Errorf("got %+v and %v", r, err)
	}
}

func TestCancellingKeepsThePointsSoFar(t *testing.T) {
	c := testcase.All(t)[1]
	before := runtime.NumGoroutine()
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	r, err := oos.Tune(ctx, oos.Variational{Model: c.Model}, c.Observations, unit, &oos.Settings{Progress: func(p oos.Progress) {
		if p.Fits == 2 {
			cancel()
		}
	}})
	if !errors.Is(err, context.Canceled) || len(r.Curve) != 2 || r.States == nil || len(r.Failures) > 0 {
		t.Errorf("got %+v and %v", r, err)
	}
	for wait := 0; runtime.NumGoroutine() > before; wait++ {
		if time.Sleep(time.Millisecond); wait == 2000 {
			t.Fatal("goroutines were left running")
		}
	}
}

func TestSweepDoesNotDependOnTheCores(t *testing.T) {
	c := testcase.All(t)[2]
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	var want *oos.Result
	for _, cores := range []int{1, 6} {
		runtime.GOMAXPROCS(cores)
		settings := &oos.Settings{Sensitivity: oos.Probe, Probes: 2, Source: legacy.NewSource(3)}
		got, err := oos.Sweep(t.Context(), oos.Variational{Model: c.Model}, c.Observations, unit, floats.Span(make([]float64, 18), 9, 2), settings)
		if testcase.Check(t, err); want == nil {
			want = got
		}
		for i, p := range got.Curve {
			if p.OutOfSample != want.Curve[i].OutOfSample || i > 0 && p.Logit <= got.Curve[i-1].Logit {
				t.Errorf("%d cores give %+v, and one gives %+v", cores, p, want.Curve[i])
			}
		}
	}
}

func TestProbesAgreeWithTheExactSensitivity(t *testing.T) {
	c := testcase.All(t)[2]
	scheme, criterion := oos.Variational{Model: c.Model}, oos.Cp{Noise: noise.AR1{Variance: 0.25, Phi: 0.5}}
	want := evaluate(t, scheme, c.Observations, criterion, 5, nil)
	got := evaluate(t, scheme, c.Observations, criterion, 5, &oos.Settings{Sensitivity: oos.Probe})
	if want.Method != oos.Exact || got.Method != oos.Probe || got.Best.SensitivityError > 0.03*want.Best.Sensitivity ||
		math.Abs(got.Best.Sensitivity-want.Best.Sensitivity) > 3*got.Best.SensitivityError || math.Abs(got.Best.OutOfSample-want.Best.OutOfSample) > 3*got.Best.OutOfSampleError {
		t.Errorf("probes give %+v, want %+v", got.Best, want.Best)
	}
}

func TestTruthAsStateOrOutputs(t *testing.T) {
	observer := model.Select{2, 0}
	truth, clean := testcase.Twin{Model: model.Lorenz63{}, Observer: observer, Samples: 60, Step: 0.02}.Run(t)
	_, obs := testcase.Twin{Model: model.Lorenz63{}, Observer: observer, Samples: 60, Step: 0.02, Noise: unit.Noise}.Run(t)
	unnamed := &series.Series{Times: truth.Times, Values: truth.Values}
	named := &series.Series{Times: truth.Times, Values: clean.Values, Names: []string{"X2", "x0"}}
	obs.Names = []string{"x2", "x0"}
	for _, given := range []*series.Series{truth, clean, unnamed, named} {
		r := evaluate(t, oos.Variational{Model: model.Lorenz63{}}, obs, unit, 3, &oos.Settings{Truth: given})
		if want := math.Pow(testcase.RMS(r.Outputs.Values, clean.Values), 2); math.Abs(r.Best.Assimilation-want) > 1e-12 {
			t.Errorf("columns %v: the assimilation error is %g, want %g", given.Names, r.Best.Assimilation, want)
		}
	}
}

func TestWarningsAboutTheNoise(t *testing.T) {
	c := testcase.All(t)[1]
	scheme := oos.Variational{Model: c.Model}
	for _, variance := range []float64{0.1, 1} {
		if r := tune(t, scheme, c.Observations, oos.Cp{Noise: noise.White{Variance: variance}}, nil); !warned(r, oos.WarnNoiseLevel) {
			t.Errorf("variance %g declared for 0.25: %v", variance, r.Warnings)
		}
	}
	variances, inverse := floats.Span(make([]float64, 10), 0.1, 0.4), make([]float64, 10)
	for i, v := range variances {
		inverse[i] = 1 / v
	}
	uneven := oos.Cp{Noise: noise.White{Variances: variances}}
	if r := evaluate(t, scheme, c.Observations, uneven, 4, nil); !warned(r, oos.WarnUnbalanced) || r.Uncertainty != nil {
		t.Errorf("uneven noise with R = I: %v", r.Warnings)
	}
	scheme.Settings = &bvp.ActionSettings{R: mat.NewDiagDense(10, inverse)}
	if r := evaluate(t, scheme, c.Observations, uneven, 4, nil); warned(r, oos.WarnUnbalanced) || r.Uncertainty == nil {
		t.Errorf("uneven noise with its own R: %v", r.Warnings)
	}
}

func TestRefusals(t *testing.T) {
	c := testcase.All(t)[0]
	scheme := oos.Variational{Model: c.Model}
	method, _ := shrinking(3, 0)
	short := oos.Func{Fit: func(context.Context, *series.Series, float64) (*mat.Dense, error) {
		return mat.NewDense(1, 1, nil), nil
	}}
	for _, r := range []struct {
		scheme    oos.Scheme
		criterion oos.Criterion
		settings  oos.Settings
		kind      error
		words     string
	}{
		{nil, unit, oos.Settings{}, assim.ErrInput, "scheme"},
		{(*oos.Variational)(nil), unit, oos.Settings{}, assim.ErrInput, "scheme"},
		{scheme, nil, oos.Settings{}, assim.ErrInput, "criterion"},
		{oos.Variational{}, unit, oos.Settings{}, assim.ErrInput, "model"},
		{oos.Func{}, unit, oos.Settings{}, assim.ErrInput, "Fit"},
		{short, unit, oos.Settings{}, assim.ErrInput, "like the data"},
		{scheme, oos.Cp{}, oos.Settings{}, assim.ErrInput, "GCV"},
		{scheme, oos.Cp{Noise: noise.White{}}, oos.Settings{}, assim.ErrInput, "Variance"},
		{scheme, unit, oos.Settings{W: mat.NewDiagDense(1, []float64{-1})}, assim.ErrInput, "W is not positive definite"},
		{scheme, unit, oos.Settings{Bounds: [2]float64{3, 1}}, assim.ErrInput, "Bounds"},
		{scheme, unit, oos.Settings{Sensitivity: "guess"}, assim.ErrInput, "Sensitivity"},
		{scheme, unit, oos.Settings{Groups: []float64{1}}, assim.ErrInput, "groups"},
		{scheme, unit, oos.Settings{Truth: testcase.All(t)[1].Observations}, assim.ErrInput, "Truth"},
		{scheme, oos.Cp{Noise: noise.AR1{Variance: 1, Phi: 0.5}}, oos.Settings{Sensitivity: oos.FirstOrder}, assim.ErrUnsupported, "exact"},
		{method, unit, oos.Settings{Sensitivity: oos.Exact}, assim.ErrUnsupported, "probes"},
		{method, oos.LeaveOneOut{}, oos.Settings{}, assim.ErrUnsupported, "GCV"},
	} {
		result, err := oos.Tune(t.Context(), r.scheme, c.Observations, r.criterion, &r.settings)
		if result != nil || !errors.Is(err, r.kind) || !strings.Contains(err.Error(), r.words) {
			t.Errorf("got %v, want %v with %q", err, r.kind, r.words)
		}
	}
}

// A large problem stops a fit sooner, and must still keep the tolerance.
func TestSearchOfALargeProblemKeepsItsTolerance(t *testing.T) {
	const rows = 60_000
	obs := &series.Series{Times: floats.Span(make([]float64, rows), 0, 1), Values: mat.NewDense(rows, 1, nil)}
	obs.Values.Apply(func(k, _ int, _ float64) float64 { return math.Sqrt(3) * float64(k%2*2-1) }, obs.Values)
	for shift := -3.0; shift <= 3; shift += 0.47 {
		method, _ := shrinking(3, shift)
		r := tune(t, method, obs, unit, &oos.Settings{Probes: 2})
		if want := shift + math.Log(2); math.Abs(r.Best.Logit-want) > 0.05 {
			t.Errorf("logit %g in %d fits, want %g", r.Best.Logit, len(r.Curve), want)
		}
	}
}
