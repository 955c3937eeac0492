package riccati_test

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/bvp"
	"github.com/assim/assim/internal/fixture/testcase"
	"github.com/assim/assim/model"
	"github.com/assim/assim/riccati"
)

func TestFitCanBeReadAtAnyTimeAndRunOn(t *testing.T) {
	m := model.Pendulum{Frequency: 2, Damping: 0.1}
	start := []float64{2, 0}
	_, obs := testcase.Twin{Model: m, Start: start, Samples: 15, Step: 0.7}.Run(t)
	wrong := model.Pendulum{Frequency: 2.2, Damping: 0.3}
	fit := fitAt(t, riccati.Solver{}, wrong, nil, obs, &bvp.ActionSettings{Estimate: []string{"frequency", "damping"}}, bvp.Weights{Logit: -2})
	if len(fit.Mesh()) <= len(obs.Times) {
		t.Error("coarse samples got no sub-steps")
	}
	times := []float64{0, 0.33, 4.01, 9.79, 10.5, 14}
	truth, err := model.Simulate(t.Context(), m, start, times, nil)
	testcase.Check(t, err)
	forecast, err := fit.Forecast(t.Context(), times[4:])
	testcase.Check(t, err)
	for k, time := range times {
		got := fit.At(nil, time)
		if k >= 4 {
			if !math.IsNaN(got[0]) {
				t.Errorf("At gives %v beyond the data", got)
			}
			got = forecast.Values.RawRowView(k - 4)
		} else if u := fit.ModelError(nil, time); floats.Norm(u, 2) > 1e-5 {
			t.Errorf("the model error at t = %g is %v, but the model is perfect", time, u)
		}
		if want := truth.Values.RawRowView(k); floats.Distance(got, want, 2) > 1e-4 {
			t.Errorf("the state at t = %g is %v, want %v", time, got, want)
		}
	}
}

func TestModelErrorIsWhatTheModelLacks(t *testing.T) {
	_, obs := testcase.Twin{Model: model.Lorenz96{N: 5, F: 8}, Samples: 200, Step: 0.02}.Run(t)
	fit := fitAt(t, riccati.Solver{}, model.Lorenz96{N: 5, F: 6.5}, nil, obs, nil, bvp.Weights{Logit: 16})
	for _, u := range fit.ModelError(nil, 2.01) {
		if math.Abs(u-1.5) > 1e-3 {
			t.Errorf("u is %g, want the missing forcing of 1.5", u)
		}
	}
}
