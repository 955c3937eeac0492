package oos_test

import (
	"context"
	"math"
	"slices"
	"testing"
	"time"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/bvp"
	"github.com/assim/assim/bvp/krylov"
	"github.com/assim/assim/collocation"
	"github.com/assim/assim/internal/fixture/testcase"
	"github.com/assim/assim/model"
	"github.com/assim/assim/model/series"
	"github.com/assim/assim/noise"
	"github.com/assim/assim/oos"
)

// padded returns obs with empty rows before and after it.
func padded(obs *series.Series, before, after int) *series.Series {
	rows, columns := obs.Values.Dims()
	s := &series.Series{Names: obs.Names, Values: mat.NewDense(before+rows+after, columns, slices.Repeat([]float64{math.NaN()}, (before+rows+after)*columns))}
	for k := -before; k < rows+after; k++ {
		s.Times = append(s.Times, float64(k)*obs.Times[1])
	}
	s.Values.Slice(before, before+rows, 0, columns).(*mat.Dense).Copy(obs.Values)
	return s
}

func TestEmptyRowsAtTheEndsChangeNoScore(t *testing.T) {
	_, obs := testcase.Twin{Model: model.Lorenz63{}, Samples: 100, Step: 0.05, Diffusion: 1, Noise: unit.Noise}.Run(t)
	for _, scheme := range []oos.Scheme{oos.Variational{Model: model.Lorenz63{}}, oos.Nudging{Model: model.Lorenz63{}}} {
		want := tune(t, scheme, obs, unit, nil)
		for _, rows := range [][2]int{{0, 20}, {3, 0}, {100, 1000}} {
			got := tune(t, scheme, padded(obs, rows[0], rows[1]), unit, nil)
			if got.Best.OutOfSample != want.Best.OutOfSample || testcase.RMS(got.States.Values.Slice(rows[0], rows[0]+100, 0, 3), want.States.Values) > 0.01 {
				t.Errorf("%T with %v empty rows: got %+v, want %+v", scheme, rows, got.Best, want.Best)
			}
			if incomplete := math.IsNaN(mat.Sum(got.States.Values)); incomplete != warned(got, oos.WarnEmptyRows) || incomplete && rows[0] == 0 {
				t.Errorf("%T with %v empty rows: NaN in the states is %t, and the warnings are %v", scheme, rows, incomplete, got.Warnings)
			}
			if rows[1] > 0 {
				run, err := model.Simulate(t.Context(), model.Lorenz63{}, want.States.Values.RawRowView(99), []float64{0, 0.5}, nil)
				testcase.Check(t, err)
				if off := floats.Distance(got.States.Values.RawRowView(rows[0]+109), run.Values.RawRowView(1), 2); !(off < 0.1) {
					t.Errorf("%T with %v empty rows: the forecast is off by %g", scheme, rows, off)
				}
			}
		}
	}
}

func TestBandsGrowBeyondTheData(t *testing.T) {
	_, obs := testcase.Twin{Model: model.Level{}, Start: []float64{0}, Samples: 100, Step: 1, Diffusion: 0.1, Noise: unit.Noise}.Run(t)
	r := tune(t, oos.Variational{Model: model.Level{}}, padded(obs, 7, 30), unit, nil)
	bands := r.Uncertainty.States.Values.RawMatrix().Data
	// The variance of a random walk grows by q in each unit of time.
	got := []float64{bands[0]*bands[0] - bands[7]*bands[7], bands[136]*bands[136] - bands[106]*bands[106]}
	if want := []float64{7 * r.ModelNoise, 30 * r.ModelNoise}; !floats.EqualApprox(got, want, 1e-9) {
		t.Errorf("the variances grow by %v, want %v", got, want)
	}
}

func TestDosesBetweenSamples(t *testing.T) {
	const rate, width = 0.1, 0.05
	input := &series.Series{Times: floats.Span(make([]float64, 801), 0, 40), Values: mat.NewDense(801, 1, nil)}
	for k := 7; k < 801; k += 100 {
		input.Values.Set(k, 0, 2/width)
	}
	for _, how := range []model.Interpolation{model.InputLinear, model.InputHeld} {
		body, err := model.WithInput(model.InputFunc{
			N: 1, Parameters: []model.Param{{Name: "rate", Value: rate}},
			F: func(dst []float64, _ float64, x, input, p []float64) { dst[0] = input[0] - p[0]*x[0] },
		}, input, how)
		testcase.Check(t, err)
		truth, obs := testcase.Twin{Model: body, Start: []float64{0}, Samples: 41, Step: 1, Noise: noise.White{Variance: 1e-3}}.Run(t)
		if got, want := truth.Values.At(1, 0), 2*math.Exp(-rate*(0.65-float64(how)*width/2)); math.Abs(got-want) > 1e-5 {
			t.Errorf("interpolation %d: the simulation gives %g after the first dose, want %g", how, got, want)
		}
		r := tune(t, oos.Variational{Model: body.WithParams([]float64{0.3}), Settings: &bvp.ActionSettings{Estimate: []string{"rate"}}}, obs, oos.GCV{}, nil)
		if math.Abs(r.Params[0].Value/rate-1) > 0.02 {
			t.Errorf("interpolation %d: got %v, want %g", how, r.Params, rate)
		}
		for _, scheme := range []oos.Scheme{oos.Nudging{Model: body}, oos.Variational{Model: body, Solver: krylov.Solver{}}} {
			if off := testcase.RMS(evaluate(t, scheme, obs, unit, -4, nil).States.Values, truth.Values); off > 0.05 {
				t.Errorf("interpolation %d, %T: off by %g", how, scheme, off)
			}
		}
		if how == model.InputLinear {
			if off := testcase.RMS(evaluate(t, oos.Variational{Model: body, Solver: collocation.Solver{}}, obs, unit, -4, nil).States.Values, truth.Values); off > 0.1 {
				t.Errorf("collocation: off by %g", off)
			}
		}
	}
}

func TestPositiveParameterWhoseBestValueIsZero(t *testing.T) {
	atZero := 0
	for seed := range uint64(6) {
		_, obs := testcase.Twin{Model: model.Pendulum{Frequency: 1}, Start: []float64{1, 0}, Samples: 100, Step: 0.2, Noise: noise.White{Variance: 0.01}, Seed: seed}.Run(t)
		settings := &bvp.ActionSettings{Estimate: []string{"damping"}, Positive: []string{"damping"}}
		r := tune(t, oos.Variational{Model: model.Pendulum{Frequency: 1, Damping: 0.1}, Settings: settings}, obs, oos.GCV{}, nil)
		if damping, spread := r.Params[0].Value, r.Uncertainty.Params[0]; damping < 0 || damping > 3*spread || spread < 1e-4 || spread > 0.1 {
			t.Errorf("seed %d: the damping is %g ± %g, want 0", seed, damping, spread)
		} else if damping < 1e-9 {
			atZero++
		}
	}
	if atZero == 0 {
		t.Error("no case reached the bound")
	}
}

func TestNoiseOutsideTheModelsDomain(t *testing.T) {
	tank := model.Func{N: 1, F: func(dst []float64, _ float64, x []float64) { dst[0] = 0.1 - 0.5*math.Sqrt(x[0]) }}
	white := noise.White{Variance: 0.0016}
	truth, obs := testcase.Twin{Model: tank, Start: []float64{2}, Samples: 100, Step: 0.1, Noise: white}.Run(t)
	if mat.Min(obs.Values) >= 0 {
		t.Fatal("no value is below zero")
	}
	if off := testcase.RMS(tune(t, oos.Variational{Model: tank}, obs, oos.Cp{Noise: white}, nil).States.Values, truth.Values); off > 0.015 {
		t.Errorf("the fit is off by %g", off)
	}
}

func TestOutlierIsNamed(t *testing.T) {
	_, obs := testcase.Twin{Model: model.Level{}, Start: []float64{0}, Samples: 100, Step: 1, Diffusion: 0.1, Noise: unit.Noise}.Run(t)
	obs.Values.Set(40, 0, -99)
	if r := tune(t, oos.Variational{Model: model.Level{}}, obs, oos.GCV{}, nil); !warned(r, oos.WarnOutlier) {
		t.Errorf("the warnings are %v", r.Warnings)
	}
}

func TestAWeightBeyondRoundingFailsAtOnce(t *testing.T) {
	_, obs := testcase.Twin{Model: model.Level{}, Start: []float64{0}, Samples: 30, Step: 1, Noise: unit.Noise}.Run(t)
	// The deadline only keeps an endless loop from holding up the other tests.
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	r, err := oos.Sweep(ctx, oos.Variational{Model: model.Level{}}, obs, oos.GCV{}, []float64{0, -34, -36, -38, -40, -60}, nil)
	if err != nil || r.Best.Logit != 0 || len(r.Failures) != 5 {
		t.Errorf("got %+v and %v", r, err)
	}
}

func TestABackgroundFromTheFirstRowDoesNotMakeGCVInterpolate(t *testing.T) {
	_, obs := testcase.Twin{Model: model.Lorenz63{}, Samples: 100, Step: 0.05, Diffusion: 1, Noise: unit.Noise}.Run(t)
	scheme := oos.Variational{Model: model.Lorenz63{}, Settings: &bvp.ActionSettings{Background: &bvp.Background{Mean: obs.Values.RawRowView(0)}}}
	want := tune(t, scheme, obs, unit, nil).Best.Logit
	got, err := oos.Sweep(t.Context(), scheme, obs, oos.GCV{}, floats.Span(make([]float64, 26), -5, 20), nil)
	testcase.Check(t, err)
	if math.Abs(got.Best.Logit-want) > 1.5 {
		t.Errorf("GCV is least at logit %g, and Cp at %g", got.Best.Logit, want)
	}
}
