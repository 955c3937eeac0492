package weighted_test

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/bvp"
	"github.com/assim/assim/internal/base/opaque"
	"github.com/assim/assim/internal/fit/engine/shooting"
	"github.com/assim/assim/internal/fit/estimate/weighted"
	"github.com/assim/assim/model"
	"github.com/assim/assim/model/series"
)

// One leg is too long for a path that model error pulls across a cubic's bend. The reference has 256 legs.
func TestHalvingApproachesAFineMesh(t *testing.T) {
	m := model.Func{N: 1, F: func(dst []float64, _ float64, x []float64) { dst[0] = -x[0] * x[0] * x[0] }}
	obs := &series.Series{Times: []float64{0, 1}, Values: mat.NewDense(2, 1, []float64{0.2, 1.5})}
	a, err := bvp.NewAction(m, nil, obs, nil)
	if err != nil {
		t.Fatal(err)
	}
	end := func(nodes int, fixed bool) (x float64, finalNodes int) {
		solver := weighted.Solver{
			Study: opaque.Open(a).Study, Tolerance: 1e-10, MeshTolerance: 1e-4, FixedMesh: fixed, MaxIterations: 200,
			Admit: func(int) error { return nil }, Record: func(*shooting.Worker, float64, float64) {},
		}
		times, states := floats.Span(make([]float64, nodes), 0, 1), floats.Span(make([]float64, nodes), 0.2, 1.5)
		found, err := solver.Minimize(t.Context(), solver.Guess(times, states, nil))
		if err != nil {
			t.Fatal(err)
		}
		return found.AtRows(found.Fit.States[0])[1], len(found.Nodes())
	}
	want, _ := end(257, true)
	coarse, _ := end(2, true)
	got, nodes := end(2, false)
	if !(math.Abs(got-want) < math.Abs(coarse-want)/10) || nodes > 64 {
		t.Errorf("got %.5f on %d nodes and %.5f on two, want %.5f", got, nodes, coarse, want)
	}
}
