package bvp_test

import (
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/bvp"
	"github.com/assim/assim/internal/base/opaque"
	"github.com/assim/assim/model"
	"github.com/assim/assim/model/series"
)

// A dense pattern of this size would take 160 GB.
func TestALargeActionStatesItsStudyLazily(t *testing.T) {
	const n = 100_000
	m := model.Func{N: n, F: func(dst []float64, _ float64, x []float64) { floats.ScaleTo(dst, -1, x) }}
	obs := &series.Series{Times: []float64{0, 1, 2}, Values: mat.NewDense(3, 1, []float64{1, 0.4, 0.1})}
	a, err := bvp.NewAction(m, model.Select{0}, obs, nil)
	if err != nil {
		t.Fatal(err)
	}
	s := opaque.Open(a).Study
	if len(s.States) != n || s.Field.Outputs() != n || s.Means.Outputs() != 1 || s.Proportions.Ratio != 1 {
		t.Errorf("got %d states, %d rates, %d means and the ratio %g",
			len(s.States), s.Field.Outputs(), s.Means.Outputs(), s.Proportions.Ratio)
	}
}
