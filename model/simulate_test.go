package model_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	exprand "golang.org/x/exp/rand" //nolint:staticcheck // Deprecated, but its sources are still in use.
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/model"
)

type settings = model.SimulateSettings

// last returns the state at the end of a simulation from t = 0.
func last(t *testing.T, m model.Model, x0 []float64, end float64, s *settings) []float64 {
	t.Helper()
	run, err := model.Simulate(t.Context(), m, x0, []float64{0, end}, s)
	if err != nil {
		t.Fatal(err)
	}
	return run.Values.RawRowView(1)
}

func scalar(f func(t, x float64) float64) model.Model {
	return model.Func{N: 1, F: func(dst []float64, t float64, x []float64) { dst[0] = f(t, x[0]) }}
}

func TestOrdersOfConvergence(t *testing.T) {
	m, want := scalar(func(t, x float64) float64 { return x * x * math.Cos(t) }), 1/(2-math.Sin(1))
	for method, order := range map[model.Method]float64{model.Euler: 1, model.RK4: 4} {
		miss := func(step float64) float64 {
			return last(t, m, []float64{0.5}, 1, &settings{Method: method, Step: step})[0] - want
		}
		if got := math.Log2(miss(0.01) / miss(0.005)); !(math.Abs(got-order) < 0.1) {
			t.Errorf("order %v, want %v", got, order)
		}
		// The errors of the steps add up to a few times what one is allowed.
		allowed := map[model.Method]float64{model.Euler: 1e-8, model.RK4: 1e-10}[method]
		near(t, "with chosen steps", last(t, m, []float64{0.5}, 1, &settings{Method: method}), []float64{want}, 10*allowed)
	}
}

func TestOscillatorInAnyUnits(t *testing.T) {
	for _, c := range []struct{ size, tick, origin float64 }{{1, 1, 0}, {1e-6, 1e6, 0}, {1e6, 1e-6, 0}, {1, 1, 1e9}} {
		m := model.Linear{A: mat.NewDense(2, 2, []float64{-0.1 / c.tick, 1 / c.tick, -1 / c.tick, -0.1 / c.tick})}
		x0, ticks := []float64{c.size, 0}, []float64{0, 0.25, 3, 10}
		var at []float64
		for _, k := range ticks {
			at = append(at, c.origin+k*c.tick)
		}
		run, err := model.Simulate(t.Context(), m, x0, at, nil)
		if err != nil {
			t.Fatal(err)
		}
		for row, k := range ticks {
			got, decay := []float64{run.Values.At(row, 0) / c.size, run.Values.At(row, 1) / c.size}, math.Exp(-0.1*k)
			near(t, fmt.Sprint(c, k), got, []float64{decay * math.Cos(k), -decay * math.Sin(k)}, 1e-8)
		}
		if !slices.Equal(run.Times, at) || &run.Times[0] == &at[0] || x0[0] != c.size || !slices.Equal(run.Names, model.Names(m)) {
			t.Errorf("times %v, names %q, and x0 left as %v", run.Times, run.Names, x0)
		}
	}
}

func TestForcingAtLargeTimes(t *testing.T) {
	const origin = 1e9 // where times are known to 1.2e-7
	calls := 0
	m := scalar(func(t, _ float64) float64 {
		calls++
		return math.Cos(t-origin) + math.Floor((t-origin)/1.7)
	})
	run, err := model.Simulate(t.Context(), m, []float64{0}, []float64{origin, origin + 3}, nil)
	if err != nil || calls > 5000 {
		t.Fatalf("%v after %d calls", err, calls)
	}
	near(t, "the integral", run.Values.RawRowView(1), []float64{math.Sin(3) + 1.3}, 1e-5)
}

func TestConservedQuantities(t *testing.T) {
	x := last(t, model.Pendulum{Frequency: 2}, []float64{3, 0}, 20, nil)
	near(t, "energy", []float64{x[1]*x[1]/2 - 4*math.Cos(x[0])}, []float64{-4 * math.Cos(3)}, 1e-8)
	x = last(t, model.LotkaVolterra{A: 1, B: 2, C: 3, D: 4}, []float64{1, 1}, 20, nil)
	near(t, "Volterra's integral", []float64{4*x[0] - 3*math.Log(x[0]) + 2*x[1] - math.Log(x[1])}, []float64{6}, 1e-8)
}

func TestStepDividesEachInterval(t *testing.T) {
	growth := scalar(func(_, x float64) float64 { return x })
	for step, steps := range map[float64]float64{0.1: 3, 0.09: 4, 5: 1} {
		got := last(t, growth, []float64{1}, math.Nextafter(0.3, 1), &settings{Method: model.Euler, Step: step})
		near(t, fmt.Sprint("step ", step), got, []float64{math.Pow(1+0.3/steps, steps)}, 1e-14)
	}
}

func TestStochasticEuler(t *testing.T) {
	// Each component is an Ornstein-Uhlenbeck process. After n steps of h its
	// variance is the sum of q h (1-h)^2k over k < n.
	const size, q, h, n = 20000, 3, 0.1, 10
	m := model.Linear{A: mat.NewDiagDense(size, slices.Repeat([]float64{-1}, size))}
	want := q * h * (1 - math.Pow(1-h, 2*n)) / (1 - (1-h)*(1-h))
	var runs [][]float64
	for _, source := range []rand.Source{nil, nil, rand.NewPCG(3, 4), rand.NewPCG(3, 4), exprand.NewSource(1)} {
		x := last(t, m, slices.Repeat([]float64{1}, size), n*h, &settings{Step: h, Diffusion: q, Source: source})
		mean, variance := stat.MeanVariance(x, nil)
		if !(math.Abs(mean-math.Pow(1-h, n)) < 4*math.Sqrt(want/size) && math.Abs(variance/want-1) < 4*math.Sqrt(2.0/size)) {
			t.Errorf("%T: mean %v and variance %v, want %v and %v", source, mean, variance, math.Pow(1-h, n), want)
		}
		runs = append(runs, x)
	}
	if !slices.Equal(runs[0], runs[1]) || !slices.Equal(runs[2], runs[3]) || slices.Equal(runs[0], runs[2]) {
		t.Error("the seed alone must decide the path")
	}
}

func TestBlowUp(t *testing.T) {
	square := scalar(func(_, x float64) float64 { return x * x }) // infinite at t = 1
	for _, s := range []*settings{nil, {Step: 1e-3}, {Step: 1e-3, Diffusion: 1e-9}} {
		_, err := model.Simulate(t.Context(), square, []float64{1}, []float64{0, 2}, s)
		if !errors.Is(err, fault.ErrNonFinite) {
			t.Fatalf("%+v: %v", s, err)
		}
		var when float64
		_, rest, _ := strings.Cut(err.Error(), "t = ")
		if _, scanErr := fmt.Sscanf(rest, "%g", &when); scanErr != nil || math.Abs(when-1) > 0.05 || !strings.Contains(err.Error(), "x0") {
			t.Errorf("%+v: %v", s, err)
		}
	}
}

func TestCancelStopsWithinAStep(t *testing.T) {
	for _, s := range []*settings{nil, {Step: 1e-3}} {
		ctx, cancel := context.WithCancel(t.Context())
		calls := 0
		m := scalar(func(t, _ float64) float64 {
			if calls++; calls == 100 {
				cancel()
			}
			return math.Cos(t)
		})
		if _, err := model.Simulate(ctx, m, []float64{0}, []float64{0, 1e6}, s); !errors.Is(err, context.Canceled) || calls > 112 {
			t.Errorf("%+v: %v after %d calls", s, err, calls)
		}
		cancel()
	}
}

func TestSimulateRefusals(t *testing.T) {
	one, span := []float64{1}, []float64{0, 1}
	for _, c := range []struct {
		x0, times []float64
		settings
		says string
	}{
		{nil, span, settings{}, "0 components"},
		{nans(1), span, settings{}, "is NaN"},
		{one, nil, settings{}, "no times"},
		{one, []float64{0, 1, 1}, settings{}, "times[2]"},
		{one, []float64{0, math.Inf(1)}, settings{}, "finite times"},
		{one, span, settings{Method: 2}, "Method is 2"},
		{one, span, settings{Step: -1}, "Step is -1"},
		{one, span, settings{Step: 1e-300}, "too small"},
		{one, span, settings{Step: 1, Diffusion: math.NaN()}, "Diffusion is NaN"},
		{one, span, settings{Diffusion: 1}, "needs a Step"},
	} {
		_, err := model.Simulate(t.Context(), model.Level{}, c.x0, c.times, &c.settings)
		refused(t, err, c.says)
	}
	var none context.Context
	_, err := model.Simulate(none, model.Level{}, one, span, nil)
	refused(t, err, "context is nil")
}
