package variance_test

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/fit/engine/action/newton"
	"github.com/assim/assim/internal/fit/engine/action/variance"
	"github.com/assim/assim/internal/fixture/fitcase"
	"github.com/assim/assim/internal/fixture/testcase"
	"github.com/assim/assim/model"
	"github.com/assim/assim/noise"
)

func TestProbedFreedomAgainstTheLeverages(t *testing.T) {
	m := model.Lorenz96{N: 4, F: 8}
	_, obs := testcase.Twin{Model: m, Samples: 100, Step: 0.02, Noise: noise.White{Variance: 0.01}, Missing: 0.2, Seed: 1}.Run(t)
	w := fitcase.Workspace(t, fitcase.Scheme{Model: m}, obs, 1, 2)
	testcase.Check(t, w.Minimize(t.Context(), 1e-10, 50, true))
	influence, err := w.Engine.(newton.Inverter).Influence(t.Context())
	testcase.Check(t, err)
	columns, states, err := variance.Split(t.Context(), w, 100)
	testcase.Check(t, err)
	// What the path follows of the data, beyond its first state, is the freedom of the model error.
	followed := floats.Sum(influence.LeverageDiagonal(w.Problem, w.Weights))
	for name, pair := range map[string][2]float64{
		"the noise's freedom":       {floats.Sum(columns.Freedom), float64(w.Count) - followed},
		"the model error's freedom": {floats.Sum(states.Freedom), followed - float64(w.Dim)},
		"the squares":               {floats.Sum(columns.Squares) + floats.Sum(states.Squares), 2 * w.Now.Value},
	} {
		if !(math.Abs(pair[0]/pair[1]-1) < 0.05) {
			t.Errorf("%s: got %g, want %g", name, pair[0], pair[1])
		}
	}
}

func TestUpdateShrinksOnlyWhatTheDataCannotTellApart(t *testing.T) {
	ones, ratios := []float64{1, 1, 1, 1}, []float64{0.8, 1.25, 0.9, 1.1}
	updated := func(freedom float64, scales ...[]float64) []float64 {
		sums := variance.NewSums(4)
		floats.ScaleTo(sums.Squares, freedom, ratios)
		floats.AddConst(freedom, sums.Freedom)
		variances := slices.Clone(ones)
		sums.Update(variances, variance.NoiseInformation, scales...)
		return variances
	}
	if got := updated(1e6, ones); !floats.EqualApprox(got, ratios, 1e-3) {
		t.Errorf("many values give %v", got)
	}
	for _, got := range [][]float64{updated(10, ones), updated(10, []float64{1, 3, 9, 27}, ones)} {
		if !floats.EqualApprox(got, ones, 0.01) {
			t.Errorf("few values give %v", got)
		}
	}
}
