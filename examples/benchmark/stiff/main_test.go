package main

import (
	"math"
	"testing"

	"github.com/assim/assim/internal/fixture/stiffset"
)

func TestSecondsAreInterpolatedInLogarithms(t *testing.T) {
	c := curve{{1, 1e-2}, {4, 1e-6}}
	if got := c.secondsAt(1e-4); math.Abs(got-2) > 1e-12 || c.secondsAt(1) != 1 || !math.IsInf(c.secondsAt(1e-7), 1) {
		t.Errorf("got %g", got)
	}
}

// The C equations must be those of the library.
func TestThePeerAgrees(t *testing.T) {
	if testing.Short() {
		t.Skip("compiles C")
	}
	peers, err := buildPeers(t.Context(), t.TempDir())
	if err != nil {
		t.Skip(err)
	}
	for index, problem := range stiffset.All() {
		problem.Times = problem.Times[:10]
		j := job{Problem: problem, index: index, restart: index%2 == 0, repeats: 1}
		ours, _, err := integrate(j, 1e-10)
		if err != nil {
			t.Fatal(err)
		}
		theirs, _, err := peers[1].run(j, 1e-9)
		if gap := j.errorOf(theirs, ours); err != nil || !(gap < 1e-5) {
			t.Errorf("%s: %v, a gap of %g", problem.Name, err, gap)
		}
	}
}
