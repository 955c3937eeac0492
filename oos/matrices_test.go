package oos_test

import (
	"errors"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim"
	"github.com/assim/assim/bvp"
	"github.com/assim/assim/model"
	"github.com/assim/assim/model/series"
	"github.com/assim/assim/noise"
	"github.com/assim/assim/nudging"
	"github.com/assim/assim/oos"
)

// A nil matrix, however it is wrapped, does what a nil interface does. An empty one is a fault of input.
func TestNilAndEmptyMatrices(t *testing.T) {
	decay := model.Linear{A: mat.NewDense(1, 1, []float64{-1})}
	obs := &series.Series{Times: []float64{0, 0.1, 0.2, 0.3}, Values: mat.NewDense(4, 1, []float64{1, 0.9, 0.83, 0.74})}
	evaluate := func(scheme oos.Scheme, white noise.White, w mat.Symmetric) error {
		_, err := oos.Evaluate(t.Context(), scheme, obs, oos.Cp{Noise: white}, 1, &oos.Settings{W: w})
		return err
	}
	known := noise.White{Variance: 0.01}
	nudge := func(scheme oos.Nudging) error { return evaluate(scheme, known, nil) }
	action := func(settings bvp.ActionSettings) error {
		_, err := bvp.NewAction(decay, nil, obs, &settings)
		return err
	}
	var dense *mat.Dense
	checkAbsent(t, []mat.Matrix{dense, dense.T(), mat.Transpose{}, mat.Transpose{Matrix: dense.T()}, (*mat.VecDense)(nil).T()},
		[]mat.Matrix{new(mat.Dense), new(mat.Dense).T()}, map[string]func(mat.Matrix) error{
			"Gain": func(m mat.Matrix) error {
				return nudge(oos.Nudging{Model: decay, Settings: &nudging.Settings{Gain: m}})
			},
			"A": func(m mat.Matrix) error { return nudge(oos.Nudging{Model: model.Linear{A: m}}) },
			"C": func(m mat.Matrix) error {
				return nudge(oos.Nudging{Model: decay, Observer: model.LinearObserver{C: m}})
			},
		})
	checkAbsent(t, []mat.Symmetric{(*mat.SymDense)(nil), (*mat.DiagDense)(nil), (*mat.Cholesky)(nil)},
		[]mat.Symmetric{new(mat.SymDense), new(mat.DiagDense), new(mat.Cholesky)}, map[string]func(mat.Symmetric) error{
			"R": func(m mat.Symmetric) error { return action(bvp.ActionSettings{R: m}) },
			"Q": func(m mat.Symmetric) error { return action(bvp.ActionSettings{Q: m}) },
			"Background": func(m mat.Symmetric) error {
				return action(bvp.ActionSettings{Background: &bvp.Background{Mean: []float64{1}, Weight: m}})
			},
			"W": func(m mat.Symmetric) error { return evaluate(oos.Nudging{Model: decay}, known, m) },
			"Covariance": func(m mat.Symmetric) error {
				return evaluate(oos.Nudging{Model: decay}, noise.White{Covariance: m}, nil)
			},
		})
}

func checkAbsent[M mat.Matrix](t *testing.T, nils, empties []M, uses map[string]func(M) error) {
	t.Helper()
	for name, use := range uses {
		var none M
		want := use(none)
		for _, m := range nils {
			if got := use(m); (got == nil) != (want == nil) {
				t.Errorf("%s = %#v gives %v, but nil gives %v", name, m, got, want)
			}
		}
		for _, m := range empties {
			if err := use(m); !errors.Is(err, assim.ErrInput) {
				t.Errorf("an empty %T as %s gives %v", m, name, err)
			}
		}
	}
}
