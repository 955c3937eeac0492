package riccati_test

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/bvp"
	"github.com/assim/assim/internal/fixture/testcase"
	"github.com/assim/assim/model"
	"github.com/assim/assim/model/series"
	"github.com/assim/assim/riccati"
)

// fitAt solves one action from a cold start.
func fitAt(t testing.TB, solver riccati.Solver, m model.Model, observer model.Observer, obs *series.Series, settings *bvp.ActionSettings, w bvp.Weights) *bvp.Fit {
	t.Helper()
	fit, err := tryFit(t, solver, m, observer, obs, settings, w)
	if err != nil {
		t.Fatal(err)
	}
	return fit
}

func tryFit(t testing.TB, solver riccati.Solver, m model.Model, observer model.Observer, obs *series.Series, settings *bvp.ActionSettings, w bvp.Weights) (*bvp.Fit, error) {
	a, err := bvp.NewAction(m, observer, obs, settings)
	if err != nil {
		return nil, err
	}
	path, err := solver.Open(a)
	if err != nil {
		return nil, err
	}
	return path.Solve(t.Context(), w)
}

func TestReferenceCases(t *testing.T) {
	for _, c := range testcase.All(t) {
		for _, m := range []model.Model{c.Model, model.Func{N: c.Model.Dim(), F: c.Model.Field}} {
			for _, point := range c.Points {
				fit := fitAt(t, riccati.Solver{}, m, nil, c.Observations, nil, bvp.Weights{Logit: point.Logit})
				leverages, err := fit.Leverages(t.Context())
				if err != nil {
					t.Fatal(err)
				}
				tracking, count, fitted := 0.0, 0.0, fit.Outputs().Values.RawMatrix().Data
				for e, v := range c.Observations.Values.RawMatrix().Data {
					if !math.IsNaN(v) {
						tracking += (v - fitted[e]) * (v - fitted[e])
						count++
					}
				}
				want, got := point.Sampled, [2]float64{tracking / count, mat.Sum(leverages.Values) / count}
				if math.Abs(got[0]/want.Tracking-1) > testcase.ScoreTolerance || math.Abs(got[1]/want.Sensitivity-1) > testcase.ScoreTolerance {
					t.Errorf("%s, %T, logit %g: tracking and sensitivity are %v, want %g and %g", c.Name, m, point.Logit, got, want.Tracking, want.Sensitivity)
				}
				middle := fit.States().Values.RawRowView(len(c.Observations.Times) / 2)
				if floats.Distance(middle, want.MiddleState, math.Inf(1)) > testcase.StateTolerance {
					t.Errorf("%s, %T, logit %g: the middle state is %v, want %v", c.Name, m, point.Logit, middle, want.MiddleState)
				}
			}
		}
	}
}
