package main

import (
	"testing"

	"github.com/assim/assim/internal/fixture/stiffset"
)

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
