package initial_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/start/initial"
	"github.com/assim/assim/internal/fixture/checked"
	"github.com/assim/assim/internal/fixture/textbook"
)

func layout(t *testing.T, text string, curve func(float64) float64) *engine.Layout {
	t.Helper()
	return engine.NewLayout(checked.Study(t, text, textbook.Table(41, 0.1, 0, curve)))
}

func decay(t float64) float64 { return 3 * math.Exp(-t/2) }

func TestObservedStateFollowsItsColumnThroughTheObserver(t *testing.T) {
	l := layout(t, "x' = -x/4\nobserve y = 1e-6*x^2\npositive x", decay)
	fit, _ := initial.Path(t.Context(), l)
	for node, time := range l.Grids[0].Times {
		if got, want := fit.States[0][node], math.Sqrt(1e6*decay(time)); !(math.Abs(got/want-1) < 1e-5) {
			t.Fatalf("at %g: got %g, want %g", time, got, want)
		}
	}
}

func TestHiddenLevelAndScaleFollowTheUnits(t *testing.T) {
	var first float64
	for _, unit := range []float64{1, 1e-9, 1e12} {
		l := layout(t, fmt.Sprintf("y' = -y*h/%g\nh' = 0", unit), decay)
		fit, detectable := initial.Path(t.Context(), l)
		if level := fit.States[0][1] / unit; !(math.Abs(level-0.5) < 0.03) {
			t.Errorf("in the unit %g: got the level %g, want 0.5", unit, level)
		}
		if unit == 1 {
			first = detectable[1]
		}
		if scale := fit.Scale[1] / unit; !(scale > 0.1 && scale < 2 && math.Abs(detectable[1]/unit/first-1) < 1e-6) {
			t.Errorf("in the unit %g: got the scale %g and the detectable change %g", unit, scale, detectable[1]/unit)
		}
	}
}

func TestHiddenStateFollowsItsEquation(t *testing.T) {
	l := layout(t, "h' = -h/2\ny' = h/2\nh(0) = 3", func(t float64) float64 { return 3 - decay(t) })
	fit, _ := initial.Path(t.Context(), l)
	if got := fit.States[0][2*40]; !(math.Abs(got/decay(4)-1) < 0.01) {
		t.Errorf("got %g at the end, want %g", got, decay(4))
	}
}

func TestNonNegativeStates(t *testing.T) {
	for text, want := range map[string][]bool{
		"y' = -y*h\nh' = y*h - h":         {true, true},
		"y' = h\nh' = -y":                 {false, false},
		"y' = -y\nh' = y - h\nh(0) = -1":  {true, false},
		"y' = -y\nh' = -1":                {true, false},
		"y' = -y\nh' = -1\npositive h":    {true, true},
		"x' = -x\nh' = x\nobserve y = -x": {false, false},
	} {
		data := initial.NewData(layout(t, text, decay))
		if got := []bool{data.IsPositive(0, true), data.IsPositive(1, true)}; !slices.Equal(got, want) {
			t.Errorf("%q: got %v, want %v", text, got, want)
		}
	}
}

func TestHiddenMembersOfALargeFamilyLieBetweenTheObservedOnes(t *testing.T) {
	const n = 60
	text := "N = 60\nu[i]' = 1e4*(u[i-1] - 2*u[i] + u[i+1]) for i in 1..N\n" +
		"u[0] = 1\nu[N+1] = 0\nexact all\nobserve a = u[11]\nobserve b = u[21]"
	l := engine.NewLayout(checked.Study(t, text, "t,a,b\n0,1,3\n1,1.5,3.5\n2,2,4"))
	fit, _ := initial.Path(t.Context(), l)
	for i, x := range fit.States[0][:n] {
		if want := min(max(1+float64(i-10)/5, 1), 3); !(math.Abs(x-want) < 1e-5 && fit.Scale[i] > 1.9 && fit.Scale[i] < 4.1) {
			t.Errorf("state %d starts at %g with the scale %g, want %g with that of the observed ones", i, x, fit.Scale[i], want)
		}
	}
}
