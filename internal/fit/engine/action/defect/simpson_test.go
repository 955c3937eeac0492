package defect_test

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/fit/engine/action/newton"
	"github.com/assim/assim/internal/fixture/fitcase"
	"github.com/assim/assim/model"
	"github.com/assim/assim/model/series"
)

// onTruth returns the action at the exact solution x = 1/(1+t) of x' = -x², sampled a step apart.
func onTruth(t *testing.T, step float64) *newton.Workspace {
	obs := &series.Series{Times: floats.Span(make([]float64, int(2/step)+1), 0, 2)}
	obs.Values = mat.NewDense(len(obs.Times), 1, nil)
	for k, time := range obs.Times {
		obs.Values.Set(k, 0, 1/(1+time))
	}
	m := model.Func{N: 1, F: func(dst []float64, _ float64, x []float64) { dst[0] = -x[0] * x[0] }}
	return fitcase.Workspace(t, fitcase.Scheme{Model: m}, obs, 1, 0)
}

func TestDefectIsOfFourthOrder(t *testing.T) {
	coarse, fine := onTruth(t, 0.125).Now.ModelCost, onTruth(t, 0.0625).Now.ModelCost
	if order := math.Log2(coarse/fine) / 2; !(math.Abs(order-4) < 0.05) {
		t.Errorf("got the order %g", order)
	}
}

func TestNewNodesAndTheCurveFollowTheSolution(t *testing.T) {
	w, state := onTruth(t, 0.125), []float64{0}
	pieces := slices.Repeat([]int{1, 3}, 8)
	split, curve := w.Defect.Split(w.Now.Unknowns, pieces), w.Defect.Curve(w.Now.Unknowns)
	for k, time := range w.Mesh.Split(pieces).Times {
		curve.At(state, nil, time)
		// The error of a Hermite cubic is at most h⁴/384 times the fourth derivative, which is below 24.
		if want := 1 / (1 + time); !(math.Abs(split[k]-want) < 1.6e-5 && math.Abs(state[0]-split[k]) < 1e-14) {
			t.Errorf("at %g: got the node %g and the curve %g, want %g", time, split[k], state[0], want)
		}
	}
}
