package model_test

import (
	"context"
	"errors"
	"math"
	"testing"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/fixture/stiffset"
	"github.com/assim/assim/model"
)

// counted returns the problem as a model that knows no derivatives, and counts its calls.
func counted(p stiffset.Problem, calls *int) model.Func {
	return model.Func{N: len(p.Start), F: func(dst []float64, t float64, x []float64) {
		*calls++
		p.Field(dst, t, x, p.Params)
	}}
}

func TestStiffModelsMatchPublishedSolutions(t *testing.T) {
	for _, p := range stiffset.All() {
		if p.Published == nil {
			continue
		}
		for _, s := range []*settings{nil, {Method: model.Euler}} {
			calls, allowed := 0, 1e-8
			if s != nil {
				allowed = 1e-5
			}
			got := last(t, counted(p, &calls), p.Start, p.PublishedAt, s)
			for i, want := range p.Published {
				if !(math.Abs(got[i]/want-1) < allowed) {
					t.Errorf("%s, %+v: state %d is %.14g, want %.14g", p.Name, s, i, got[i], want)
				}
			}
			if s == nil && calls > 1e6 {
				t.Errorf("%s: %d calls", p.Name, calls)
			}
		}
	}
}

// follower is drawn to cos t at a great rate. Its second state counts the time after 5, and its third never moves.
func follower(dst []float64, t float64, x []float64) {
	dst[0], dst[1], dst[2] = -1e9*(x[0]-math.Cos(t))-math.Sin(t), 0, (x[0]+0.1)*3-3*x[0]-0.3
	if t >= 5 {
		dst[1] = 1
	}
}

func TestStiffModelAtManyTimes(t *testing.T) {
	times := make([]float64, 1001)
	for k := range times {
		times[k] = float64(k) / 100
	}
	run, err := model.Simulate(t.Context(), model.Func{N: 3, F: follower}, []float64{2, 0, 0}, times, nil)
	if err != nil {
		t.Fatal(err)
	}
	for k, at := range times[1:] {
		x := run.Values.RawRowView(k + 1)
		if !(math.Abs(x[0]-math.Cos(at))+math.Abs(x[1]-max(0, at-5))+math.Abs(x[2]) < 1e-9) {
			t.Fatalf("%v at %g", x, at)
		}
	}
}

func TestStiffModelStops(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	late := 0
	m := model.Func{N: 2, F: func(dst []float64, t float64, x []float64) {
		dst[0], dst[1] = x[0]*x[0], 1e9*(math.Cos(t)-x[1]) // infinite at t = 1
	}}
	if _, err := model.Simulate(ctx, m, []float64{1, 0}, []float64{0, 2}, nil); !errors.Is(err, fault.ErrNonFinite) {
		t.Error(err)
	}
	field := m.F
	m.F = func(dst []float64, t float64, x []float64) {
		if t > 0.5 && x[0] > 2 {
			late++
			cancel()
		}
		field(dst, t, x)
	}
	if _, err := model.Simulate(ctx, m, []float64{1, 0}, []float64{0, 2}, nil); !errors.Is(err, context.Canceled) || late > 50 {
		t.Errorf("%v after %d more calls", err, late)
	}
}

func TestTankRunsDry(t *testing.T) {
	tank := scalar(func(_, x float64) float64 { return -math.Sqrt(x) }) // empty at t = 2
	if got := last(t, tank, []float64{1}, 5, nil)[0]; got != 0 {
		t.Errorf("got %g", got)
	}
}
