package main

import (
	"math"
	"testing"

	"github.com/assim/assim/examples/internal/report/reporttest"
)

func TestRelation(t *testing.T) {
	found := reporttest.Run(t, run, "blue.png", "blue.csv")
	if len(found) != 6 {
		t.Fatalf("%d runs", len(found))
	}
	for _, l := range found {
		if !(math.Abs(l.chosen-l.predicted) < 0.3 && math.Abs(l.closest-l.predicted) < 0.3) {
			t.Errorf("%+v", l)
		}
	}
}
