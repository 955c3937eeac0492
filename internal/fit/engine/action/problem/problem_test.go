package problem_test

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/bvp"
	"github.com/assim/assim/internal/base/opaque"
	"github.com/assim/assim/internal/fit/engine/action/problem"
	"github.com/assim/assim/internal/fixture/testcase"
	"github.com/assim/assim/model"
)

func TestMeshKeepsSamplesAndBreakpoints(t *testing.T) {
	// The second breakpoint is a sample but for rounding.
	mesh := problem.NewMesh([]float64{0, 1, 3}, []float64{0.5, 1 + 1e-12, 7}).Split([]int{1, 2, 4})
	want := []float64{0, 0.5, 0.75, 1, 1.5, 2, 2.5, 3}
	if !slices.Equal(mesh.Times, want) || !slices.Equal(mesh.Nodes, []int{0, 3, 7}) {
		t.Fatalf("got %v", mesh)
	}
	window := mesh.Window(1, 2)
	if !slices.Equal(window.AtSamples(window.Times, 1), []float64{1, 3}) || floats.Sum(window.Steps) != 2 {
		t.Errorf("got the window %v", window)
	}
}

func TestGapsAndInterpolationFollowStraightLines(t *testing.T) {
	nan, times := math.NaN(), []float64{0, 1, 2, 5, 6}
	values := []float64{nan, nan, 1, nan, nan, nan, 9, nan, nan, nan}
	problem.FillGaps(values, times, []float64{0, 4})
	if want := []float64{1, 4, 1, 4, 3, 4, 9, 4, 9, 4}; !slices.Equal(values, want) {
		t.Errorf("got %v, want %v", values, want)
	}
	got, want := problem.Interpolate(times, values, []float64{-1, 3.5, 8}), []float64{1, 4, 6, 4, 9, 4}
	if !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

// The oscillator turns at the rate 2, in very unequal units. A third component follows it, and drives nothing.
func TestRatePivotAndWhatTheDataPin(t *testing.T) {
	m := model.Func{N: 3, F: func(dst []float64, _ float64, x []float64) {
		dst[0], dst[1], dst[2] = x[1]/100, -400*x[0], x[0]-x[2]
	}}
	doubled := model.ObserverFunc{N: 3, H: func(dst []float64, _ float64, x []float64) { floats.ScaleTo(dst, 2, x) }}
	for name, c := range map[string]struct {
		observer   model.Observer
		step, gain float64
		pinned     bool
		open       []int
	}{
		"all":     {model.Select{0, 1, 2}, 0.1, 1, true, nil},
		"gain":    {doubled, 0.1, 2, true, nil},
		"seldom":  {model.Select{0, 1, 2}, 1, 1, false, nil},
		"only x0": {model.Select{0}, 0.1, 1, false, []int{2}},
	} {
		_, obs := testcase.Twin{Model: m, Observer: c.observer, Start: []float64{1, 0, 0}, Samples: 30, Step: c.step}.Run(t)
		a, err := bvp.NewAction(m, c.observer, obs, nil)
		testcase.Check(t, err)
		p := opaque.Open(a)
		p.AllowOpen = true
		plans, err := problem.NewPlans(p, p.Times, p.Guess, nil, false)
		testcase.Check(t, err)
		if rate := p.FastestRateAt(p.Times[:2], p.Guess); !(math.Abs(rate-2) < 0.05) {
			t.Errorf("%s: got a rate of %g", name, rate)
		}
		if want := -2 * math.Log(c.gain*c.step); !(math.Abs(p.Pivot-want) < 1e-6) {
			t.Errorf("%s: got a pivot of %g, want %g", name, p.Pivot, want)
		}
		pinned, open := problem.Pinned(p, plans), problem.Unobserved(p, plans)
		if pinned != c.pinned || !slices.Equal(open, c.open) {
			t.Errorf("%s: pinned is %t, and %v are open", name, pinned, open)
		}
	}
}
