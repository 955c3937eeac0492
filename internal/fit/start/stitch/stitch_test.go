package stitch_test

import (
	"math"
	"testing"

	"github.com/assim/assim/bvp"
	"github.com/assim/assim/internal/base/opaque"
	"github.com/assim/assim/internal/fit/estimate/weighted"
	"github.com/assim/assim/internal/fit/start/stitch"
	"github.com/assim/assim/internal/fixture/linear"
	"github.com/assim/assim/model"
)

// The hidden state follows the square of the observed one ten thousand times faster than the rows.
func TestStartsOnASlowManifold(t *testing.T) {
	m := model.Func{N: 2, F: func(dst []float64, _ float64, x []float64) { dst[0], dst[1] = -0.1*x[0], 1e4*(x[0]*x[0]-x[1]) }}
	times := linear.Grid(12, 1)
	obs := linear.Sample(times, 1, []float64{0}, func(k, _ int) float64 { return 3 * math.Exp(-0.1*times[k]) })
	a, err := bvp.NewAction(m, model.Select{0}, obs, nil)
	if err != nil {
		t.Fatal(err)
	}
	given := opaque.Open(a)
	solver := weighted.Solver{Study: given.Study, MeshTolerance: 0.01}
	guess := solver.Guess(times, given.Guess, nil)
	start, err := stitch.Synchronise(t.Context(), solver, guess, given.Select)
	if err != nil {
		t.Fatal(err)
	}
	for k := 1; k < len(times); k++ {
		if x, y := start.Fit.States[0][2*k:], obs.Values.At(k, 0); x[0] != y || !(math.Abs(x[1]/(y*y)-1) < 1e-3) {
			t.Errorf("row %d: got %.4g, want %.4g and its square", k, x[:2], y)
		}
	}
	if start, err := stitch.Stitch(t.Context(), solver, guess, given.Select); start.Fit != nil || err != nil {
		t.Errorf("data without a front gave the start %v and the error %v", start.Fit, err)
	}
}
