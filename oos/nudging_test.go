package oos_test

import (
	"errors"
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim"
	"github.com/assim/assim/internal/fixture/testcase"
	"github.com/assim/assim/model"
	"github.com/assim/assim/nudging"
	"github.com/assim/assim/oos"
)

func TestNudgingIsTuned(t *testing.T) {
	truth, obs := testcase.Twin{Model: ring, Samples: 3000, Step: 0.005, Diffusion: 0.5, Noise: unit.Noise}.Run(t)
	scheme := oos.Nudging{Model: ring}
	r := tune(t, scheme, obs, unit, &oos.Settings{Truth: truth})
	if least := leastAssimilation(t, scheme, obs, truth, r.Best.Logit+0.5); r.Best.Assimilation > 1.03*least || r.AtBound {
		t.Errorf("the assimilation error is %g at κ = %g, against %g", r.Best.Assimilation, math.Exp(r.Best.Logit), least)
	}
	if want := math.Exp(2*r.Best.Logit) * r.Best.Tracking; math.Abs(r.Best.ModelError/want-1) > 1e-9 {
		t.Errorf("the coupling term is %g, want κ²A_T = %g", r.Best.ModelError, want)
	}
	probed := evaluate(t, scheme, obs, unit, 5, &oos.Settings{Sensitivity: oos.Probe}).Best
	if exact := evaluate(t, scheme, obs, unit, 5, nil).Best; math.Abs(probed.Sensitivity-exact.Sensitivity) > 3*probed.SensitivityError {
		t.Errorf("probes give %+v, want %+v", probed, exact)
	}
	if got := evaluate(t, scheme, obs, unit, 5, &oos.Settings{Sensitivity: oos.FirstOrder}).Best.Sensitivity; math.Abs(got-math.Exp(5)*0.005/2) > 1e-9 {
		t.Errorf("the first-order sensitivity is %g, want κΔt/2", got)
	}

	// The search finds its range whatever the size of the gain.
	gain := mat.NewDense(10, 10, nil)
	for i := range 10 {
		gain.Set(i, i, 1e6)
	}
	scheme.Settings = &nudging.Settings{Gain: gain}
	if got := tune(t, scheme, obs, unit, nil).Best.Logit + math.Log(1e6); math.Abs(got-r.Best.Logit) > 1e-3 {
		t.Errorf("with a larger gain the logit is %g, want %g", got, r.Best.Logit)
	}
}

func TestARunThatHasNotSynchronisedIsNeverBest(t *testing.T) {
	_, obs := testcase.Twin{Model: ring, Samples: 3000, Step: 0.01, Noise: unit.Noise}.Run(t)
	r, err := oos.Sweep(t.Context(), oos.Nudging{Model: ring}, obs, unit, []float64{-4, 3}, nil)
	if err != nil || r.Best.Logit != 3 || len(r.Failures) != 1 || !errors.Is(r.Failures[0].Err, assim.ErrNotSynchronized) {
		t.Errorf("got %+v and %v", r, err)
	}
	_, obs = testcase.Twin{Model: ring, Observer: model.Select{0}, Samples: 3000, Step: 0.01, Noise: unit.Noise}.Run(t)
	if _, err := oos.Tune(t.Context(), oos.Nudging{Model: ring, Observer: model.Select{0}}, obs, unit, nil); !errors.Is(err, assim.ErrNotSynchronized) {
		t.Errorf("with one component of ten observed: %v", err)
	}
}
