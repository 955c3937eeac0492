package model_test

import (
	"errors"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/model"
)

func refused(t *testing.T, err error, says string) {
	t.Helper()
	if !errors.Is(err, fault.ErrInput) || !strings.Contains(err.Error(), says) {
		t.Errorf("got %v, want bad input with %q", err, says)
	}
}

func still(dst []float64, _ float64, _ []float64) { clear(dst) }

func TestEveryEntranceRefusesABadModel(t *testing.T) {
	withParams := func(p ...model.Param) model.Model {
		return model.ParamFunc{N: 1, Parameters: p, F: func(dst []float64, _ float64, _, _ []float64) { clear(dst) }}
	}
	one := mat.NewDense(1, 1, nil)
	for _, c := range []struct {
		model.Model
		says string
	}{
		{nil, "is nil"},
		{(*model.Func)(nil), "is nil"},
		{model.Func{}, "F is nil"},
		{model.ParamFunc{}, "F is nil"},
		{model.Func{F: still}, "0 components"},
		{model.Func{N: 2, F: still, Names: []string{"a"}}, "1 names"},
		{model.Func{N: 2, F: still, Names: []string{"a", "a"}}, `two components named "a"`},
		{model.Func{N: 1, F: still, Names: []string{""}}, "empty name"},
		{model.Func{N: 1, F: still, Derivatives: model.Derivatives{Sparsity: [][2]int{{0, 1}}}}, "(0, 1), outside"},
		{model.Func{N: 1, F: still, Derivatives: model.Derivatives{Sparsity: [][2]int{{0, 0}, {0, 0}}}}, "twice"},
		{model.Func{N: 1, F: still, Derivatives: model.Derivatives{CurvatureSparsity: [][2]int{{1, 0}}}}, "CurvatureSparsity lists"},
		{withParams(model.Param{Name: "k", Value: math.Inf(1)}), `"k" is +Inf`},
		{withParams(model.Param{Name: "k"}, model.Param{Name: "k"}), "two parameters"},
		{model.Lorenz63{Rho: 20}, "set all three"},
		{model.Lorenz63{Sigma: 10, Rho: 28}, "set all three"},
		{model.Lorenz96{}, "at least 4"},
		{model.Lorenz96{N: -1}, "at least 4"},
		{model.TwoScaleLorenz96{}, "at least 4 and 1"},
		{model.TwoScaleLorenz96{Slow: 4, Fast: 1, A1: 50}, "set both"},
		{model.Level{N: -1}, "-1 components"},
		{model.Linear{}, "nil or empty"},
		{model.Linear{A: (*mat.Dense)(nil)}, "nil or empty"},
		{model.Linear{A: mat.Transpose{}}, "nil or empty"},
		{model.Linear{A: new(mat.Dense)}, "nil or empty"},
		{model.Linear{A: mat.NewDense(1, 2, nil)}, "square"},
		{model.Linear{A: mat.NewDense(1, 1, nans(1))}, "NaN at (0, 0)"},
		{model.Linear{A: one, B: []float64{1, 2}}, "B has 2"},
		{model.Linear{A: one, B: nans(1)}, "B[0] is NaN"},
	} {
		x := make([]float64, len(model.Names(c.Model)))
		_, simulateErr := model.Simulate(t.Context(), c.Model, x, []float64{0, 1}, nil)
		_, observerErr := model.ObserverFor(c.Model, columns(1))
		for _, err := range []error{
			model.Validate(c.Model, nil), model.Validate(model.WithOffset(c.Model), nil), model.Check(c.Model, 0, x), simulateErr, observerErr,
		} {
			refused(t, err, c.says)
		}
	}
}

func TestBadObservers(t *testing.T) {
	for _, c := range []struct {
		model.Observer
		says string
	}{
		{(*model.ObserverFunc)(nil), "is nil"},
		{model.ObserverFunc{}, "H is nil"},
		{model.ObserverFunc{H: still}, "0 outputs"},
		{model.ObserverFunc{N: 1, H: still, Derivatives: model.Derivatives{Sparsity: [][2]int{{1, 0}}}}, "1×6 Jacobian"},
		{model.Select(nil), "0 outputs"},
		{model.Select{6}, "0 to 5"},
		{model.Select{-1}, "0 to 5"},
		{model.LinearObserver{}, "nil or empty"},
		{model.LinearObserver{C: mat.NewDense(6, 1, nil)}, "6×1"},
	} {
		refused(t, model.Validate(ring, c.Observer), c.says)
		refused(t, model.CheckObserver(c.Observer, 0, state), c.says)
	}
	refused(t, model.CheckObserver(nil, 0, state), "is nil")
}

func TestUsableZeroValues(t *testing.T) {
	for _, m := range []model.Model{model.Lorenz63{}, model.Level{}, model.LotkaVolterra{}, model.Pendulum{}} {
		if err := model.Check(m, 0, state[:m.Dim()]); err != nil {
			t.Errorf("%T: %v", m, err)
		}
	}
}

func TestNames(t *testing.T) {
	m := model.Func{N: 2, F: still, Names: []string{"a", "b"}}
	model.Names(m)[0] = "changed"
	if got := slices.Concat(model.Names(m), model.Names(model.Level{N: 2}), model.Names(nil)); !slices.Equal(got, []string{"a", "b", "x0", "x1"}) {
		t.Errorf("got %q", got)
	}
}
