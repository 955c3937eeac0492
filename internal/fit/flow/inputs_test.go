package flow

import (
	"testing"

	"github.com/assim/assim/internal/fit/study"
)

// A spline reproduces a cubic. This one jumps to a parabola at t = 4, and its row at t = 1 is repeated.
func TestSmoothInputIsBrokenAtAJump(t *testing.T) {
	times := []float64{0, 1, 1, 2.5, 3, 4, 4, 5, 7}
	inputs := []float64{0, 1, 1, 15.625, 27, 64, 16, 25, 49}
	s := written(t, "x' = u", "", study.Input{Smooth: true})
	g := NewGrid(s, &study.Experiment{Times: times, Inputs: inputs}, []float64{0.25, 6, 9})
	// Each has the time, the side and the value.
	cases := [][3]float64{{0.5, 0.5, 0.125}, {2, 2, 8}, {4, 3.5, 64}, {4, 4, 16}, {6.5, 6.5, 42.25}, {8, 8, 49}, {-1, -1, 0}}
	for _, c := range cases {
		var got [1]float64
		g.InputsAt(got[:], c[0], c[1])
		near(t, "the input", got[0], c[2], 1e-13)
	}
	f, p := bound(s, times, inputs)
	if err := f.Shoot(t.Context(), p, false); err != nil {
		t.Fatal(err)
	}
	near(t, "its integral", p.X[len(p.X)-1], 1+64+(343-64)/3., 1e-10)
}
