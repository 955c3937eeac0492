package oos_test

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim"
	"github.com/assim/assim/bvp"
	"github.com/assim/assim/bvp/krylov"
	"github.com/assim/assim/model"
	"github.com/assim/assim/model/series"
	"github.com/assim/assim/oos"
	"github.com/assim/assim/riccati"
)

// spring returns an oscillator whose position is observed at 60 times, of which the
// given numbers at the start and at the end are empty.
func spring(before, after int) (oos.Variational, *series.Series) {
	random := rand.New(rand.NewPCG(1, 0))
	obs := &series.Series{Times: floats.Span(make([]float64, 60), 0, 29.5), Values: mat.NewDense(60, 1, nil)}
	for k, t := range obs.Times {
		obs.Values.Set(k, 0, math.Sin(t)+0.1*random.NormFloat64())
		if k < before || k >= len(obs.Times)-after {
			obs.Values.Set(k, 0, math.NaN())
		}
	}
	m := model.Func{N: 2, F: func(dst []float64, _ float64, x []float64) { dst[0], dst[1] = x[1], -x[0] }}
	return oos.Variational{Model: m, Observer: model.Select{0}}, obs
}

// A pointer to a solver keeps its settings when the fit is carried to empty rows.
// With FixedMesh, the sample times are the only nodes.
func TestLibrarySolverPointerKeepsSettings(t *testing.T) {
	scheme, obs := spring(5, 10)
	scheme.Solver = &riccati.Solver{FixedMesh: true}
	if got, want := len(tune(t, scheme, obs, oos.GCV{}, nil).Fit.Mesh()), len(obs.Times); got != want {
		t.Errorf("got %d nodes, want %d", got, want)
	}
}

// A type that embeds a solver gives what the solver gives, in the empty rows too.
func TestLibraryWrappedSolverFillsEmptyRows(t *testing.T) {
	scheme, obs := spring(5, 10)
	scheme.Solver = riccati.Solver{}
	want := tune(t, scheme, obs, oos.GCV{}, nil)
	scheme.Solver = struct{ riccati.Solver }{}
	got := tune(t, scheme, obs, oos.GCV{}, nil)
	if a, b := got.States.Values, want.States.Values; !mat.EqualApprox(a, b, 1e-6) {
		t.Errorf("first position: got %.6g, want %.6g, and so on", a.At(0, 0), b.At(0, 0))
	}
	if a, b := got.Uncertainty.States.Values, want.Uncertainty.States.Values; !mat.EqualApprox(a, b, 1e-6) {
		t.Errorf("last band: got %.6g, want %.6g, and so on", a.At(59, 0), b.At(59, 0))
	}
}

// The user cancels while the model is run past the last value. The result is then
// incomplete, and the error says why.
func TestLibraryCancelledInEmptyRows(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	scheme, obs := spring(0, 10)
	inner := scheme.Model
	scheme.Model = model.Func{N: 2, F: func(dst []float64, t float64, x []float64) {
		if t > obs.Times[52] {
			cancel()
		}
		inner.Field(dst, t, x)
	}}
	if result, err := oos.Tune(ctx, scheme, obs, oos.GCV{}, nil); !errors.Is(err, context.Canceled) {
		t.Errorf("got the error %v and the warnings %q, want %v", err, result.Warnings, context.Canceled)
	}
}

// nilFamily is a model whose WithParams returns a nil pointer by mistake.
type nilFamily struct{ model.Pendulum }

func (nilFamily) WithParams([]float64) model.Model { return (*model.Pendulum)(nil) }

// A nil pointer in an interface is refused. Where nil means the default, as it does
// for a *mat.SymDense, it may be taken for that.
func TestLibraryTypedNil(t *testing.T) {
	scheme, obs := spring(0, 0)
	broken := nilFamily{model.Pendulum{Frequency: 1}}
	for name, c := range map[string]struct {
		change func(*oos.Variational, *oos.Settings)
		want   error
	}{
		"R":        {func(v *oos.Variational, _ *oos.Settings) { v.Settings.R = (*mat.SymBandDense)(nil) }, nil},
		"Q":        {func(v *oos.Variational, _ *oos.Settings) { v.Settings.Q = (*mat.SymBandDense)(nil) }, nil},
		"W":        {func(_ *oos.Variational, s *oos.Settings) { s.W = (*mat.SymBandDense)(nil) }, nil},
		"Source":   {func(_ *oos.Variational, s *oos.Settings) { s.Source = (*rand.PCG)(nil) }, nil},
		"Solver":   {func(v *oos.Variational, _ *oos.Settings) { v.Solver = (*riccati.Solver)(nil) }, nil},
		"Open":     {func(v *oos.Variational, _ *oos.Settings) { v.Solver = nilSolver{} }, assim.ErrInput},
		"Model":    {func(v *oos.Variational, _ *oos.Settings) { v.Model = (*model.Pendulum)(nil) }, assim.ErrInput},
		"Observer": {func(v *oos.Variational, _ *oos.Settings) { v.Observer = (*model.Select)(nil) }, assim.ErrInput},
		"WithParams": {func(v *oos.Variational, _ *oos.Settings) {
			v.Model, v.Settings.Estimate = broken, []string{"frequency"}
		}, assim.ErrInput},
		"WithParams under an offset": {func(v *oos.Variational, _ *oos.Settings) {
			v.Model, v.Settings.Estimate = model.WithOffset(broken), []string{"frequency"}
		}, assim.ErrNonFinite},
	} {
		t.Run(name, func(t *testing.T) {
			changed, settings := scheme, new(oos.Settings)
			changed.Settings = new(bvp.ActionSettings)
			c.change(&changed, settings)
			if _, err := oos.Tune(t.Context(), changed, obs, oos.GCV{}, settings); !errors.Is(err, c.want) {
				t.Errorf("got %v, want %v", err, c.want)
			}
		})
	}
}

type nilSolver struct{}

func (nilSolver) Open(*bvp.Action) (*bvp.Path, error) { return nil, nil }

// A wrapped matrix-free solver gets that solver's name and its cautious search.
func TestWrappedSolverIsSearchedAlike(t *testing.T) {
	scheme, obs := spring(0, 0)
	scheme.Solver = krylov.Solver{}
	want := tune(t, scheme, obs, oos.GCV{}, nil)
	scheme.Solver = &struct{ krylov.Solver }{}
	got := tune(t, scheme, obs, oos.GCV{}, nil)
	if got.Solver != "krylov" || got.Best.Logit != want.Best.Logit || len(got.Curve) != len(want.Curve) {
		t.Errorf("got %s with %+v, want %+v", got.Solver, got.Curve, want.Curve)
	}
}
