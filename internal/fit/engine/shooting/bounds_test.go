package shooting_test

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/engine/shooting"
	"github.com/assim/assim/internal/fixture/checked"
)

const walk = "x' = 0\nx(0) = 1\n"

func TestABoundThatIsNotReachedChangesNothing(t *testing.T) {
	const above = "t,x\n1,0.9\n2,0.3\n3,0.1\n4,0.6"
	free, fit := begin(t, checked.Study(t, walk, above), 1, []float64{0.3}, []float64{0.5})
	bounded, _ := begin(t, checked.Study(t, walk+"positive x", above), 1, []float64{0.3}, []float64{0.5})
	near(t, "nll", nll(t, bounded, fit), nll(t, free, fit), 1e-10)
}

// The most likely path of a random walk above zero comes from projected Gauss-Seidel.
func TestBoundedWalkAgainstProjection(t *testing.T) {
	const noise, q = 0.4, 0.5
	y := []float64{0.9, 0.3, -0.8, -1.1, -0.6, 0.4, 1.2}
	solve := func(least float64) (x []float64, cost float64) {
		x = append([]float64{1}, y...)
		for range 500 {
			for k := 1; k < len(x); k++ {
				sum, weight := y[k-1]/(noise*noise)+x[k-1]/q, 1/(noise*noise)+1/q
				if k+1 < len(x) {
					sum, weight = sum+x[k+1]/q, weight+1/q
				}
				x[k] = max(sum/weight, least)
			}
		}
		for k, value := range y {
			miss, step := (x[k+1]-value)/noise, x[k+1]-x[k]
			cost += (miss*miss + step*step/q) / 2
		}
		return x, cost
	}
	want, cost := solve(0)
	_, freeCost := solve(math.Inf(-1))
	free, fit := begin(t, checked.Study(t, walk, fallen), 1, []float64{noise}, []float64{q})
	w, _ := begin(t, checked.Study(t, walk+"positive x", fallen), 1, []float64{noise}, []float64{q})
	near(t, "the price of the bound", nll(t, w, fit)-nll(t, free, fit), cost-freeCost, 1e-5)
	if got := w.Paths[0].X; !floats.EqualApprox(got, want, 1e-4) || slices.Min(got) < 0 {
		t.Errorf("got the path %.5f, want %.5f", got, want)
	}

	// At zero the state keeps a spread: less than without the bound, but not none.
	fit.States[0] = slices.Clone(w.Paths[0].X)
	if state, err := w.Pressed(fit); state >= 0 || err != nil {
		t.Errorf("state %d is pressed, with the error %v", state, err)
	}
	_, err := w.Reweigh(fit.Point, shooting.Laplace, func(int) {
		w.Chain.Smooth()
		near(t, "the mean at zero", w.Paths[0].X[4]+w.Chain.Mean(4)[0], 0, 1e-4)
		w.Chain.Covariances(func(node int, root []float64) {
			if spread := math.Abs(root[0]); node == 4 && !(spread > 0.1 && spread < noise*noise/1.1) {
				t.Errorf("got the spread %g, want nearly the exponential density's %g", spread, noise*noise/1.1)
			}
		})
	})
	if err != nil {
		t.Fatal(err)
	}
}

// Along a path that is far from the counts, no model error may make them more likely than their own means would.
func TestCountsKeepAProbability(t *testing.T) {
	const counts = "t,x\n1,40\n2,25\n3,0\n4,31"
	saturated := 0.0
	for _, y := range []float64{40, 25, 31} {
		saturated -= distuv.Poisson{Lambda: y}.LogProb(y)
	}
	for _, q := range []float64{1e-2, 1, 1e2, 1e4, 1e6} {
		w, fit := begin(t, checked.Study(t, "x' = 0\npositive x\nobserve x = x ~ poisson", counts), 1e-3, nil, []float64{q})
		if got := nll(t, w, fit.As(engine.Levels)); !(got > saturated-2) {
			t.Errorf("at q = %g got the nll %g, but the counts' own means give %g", q, got, saturated)
		}
	}
}
