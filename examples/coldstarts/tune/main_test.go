package main

import (
	"strings"
	"testing"
)

// Newton's method from the data alone ends in a poor minimum in each of these cases.
func TestHardCasesReachTheFitFromTheTruth(t *testing.T) {
	for _, seed := range []uint64{5, 12, 68, 80, 160, 180} {
		var out strings.Builder
		if counts, err := run(t.Context(), &out, seed, 1); err != nil || counts[same] != 1 {
			t.Errorf("%v\n%s", err, &out)
		}
	}
}

func TestAMissIsNotSilent(t *testing.T) {
	var out strings.Builder
	if counts, err := run(t.Context(), &out, 708, 1); err != nil || counts[same]+counts[flagged] != 1 {
		t.Errorf("%v\n%s", err, &out)
	}
}
