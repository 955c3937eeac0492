package propose_test

import (
	"math"
	"testing"

	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/start"
	"github.com/assim/assim/internal/fit/start/propose"
	"github.com/assim/assim/internal/fixture/checked"
	"github.com/assim/assim/internal/fixture/testcase"
	"github.com/assim/assim/internal/fixture/textbook"
)

func open(t *testing.T, text, table string) (*propose.Study, start.Attempt) {
	t.Helper()
	l := engine.NewLayout(checked.Study(t, text, table))
	return propose.New(t.Context(), l), start.Attempt{Point: l.Guess(), MaxSteps: 100_000, Spend: func(float64) {}}
}

// Over twenty cycles, the sum of squares of a solution has a minimum at each whole cycle too many.
func TestStartsFindAFrequencyThatShootingMisses(t *testing.T) {
	table := textbook.Table(200, 0.3, 0.05, func(t float64) float64 { return math.Cos(2 * t) })
	s, first := open(t, "y' = v\nv' = -w^2*y\nestimate w = 2.5\nexact all", table)
	second := first
	second.Turn = 1
	for name, c := range map[string]struct {
		start.Proposer
		attempt start.Attempt
		finds   bool
	}{
		"shooting":         {propose.Shooting{Study: s}, first, false},
		"a growing window": {propose.Shooting{Study: s}, second, true},
		"matching":         {propose.Matching{Study: s}, first, true},
		"filtering":        {propose.Filtering{Study: s}, first, true},
	} {
		work := 0.0
		c.attempt.Spend = func(more float64) { work += more }
		fit, err := c.Propose(t.Context(), c.attempt)
		testcase.Check(t, err)
		if found := math.Abs(fit.Point[0]-2) < 0.002; found != c.finds || !(work > 0) {
			t.Errorf("%s: got %g after the work %g; should it find 2: %t", name, fit.Point[0], work, c.finds)
		}
	}
}

// The leader's phase runs backwards for half of the series, which a descent cannot mend.
func TestTrackingMendsAStretchOfThePath(t *testing.T) {
	s, a := open(t, "phase' = 1\nphase(0) = 0\nobserve y = sin(phase)", textbook.Table(100, 0.2, 0.05, math.Sin))
	a.Leader = s.Guess.As(engine.Levels)
	a.Leader.States = [][]float64{make([]float64, 100)}
	for node := range 100 {
		a.Leader.States[0][node] = 0.2 * float64(min(node, 110-node))
	}
	fit, err := propose.Tracking{Study: s}.Propose(t.Context(), a)
	testcase.Check(t, err)
	if got := fit.States[0][99]; !(math.Abs(got-19.8) < 0.2) {
		t.Errorf("got the last phase %g, want 19.8", got)
	}
}

// Two lags in series give the same response in either order.
func TestRidgeLeadsToTheMirrorImage(t *testing.T) {
	table := textbook.Table(100, 0.2, 0.002, func(t float64) float64 { return 1 - (4*math.Exp(-t/4)-math.Exp(-t))/3 })
	s, a := open(t, "x' = (1 - x)/a\ny' = (x - y)/b\nx(0) = 0\ny(0) = 0\nestimate a = 1\nestimate b = 4\nexact all", table)
	a.Leader = s.Guess
	fit, err := propose.Ridge{Study: s, Sign: 1}.Propose(t.Context(), a)
	testcase.Check(t, err)
	if !(math.Abs(fit.Point[0]-4) < 0.05 && math.Abs(fit.Point[1]-1) < 0.05) {
		t.Errorf("got %v, want 4 and 1", fit.Point[:2])
	}
	if fit, err := (propose.Ridge{Study: s, Sign: -1}).Propose(t.Context(), a); err == nil {
		t.Errorf("got %v on the side that has no minimum", fit.Point[:2])
	}
}
