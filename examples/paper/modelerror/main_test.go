package main

import (
	"math"
	"testing"

	"github.com/assim/assim/examples/internal/report/reporttest"
)

func TestSpreadGrowsWithTheWeight(t *testing.T) {
	for i, l := range reporttest.Run(t, run, "modelerror.png", "modelerror-small.csv", "modelerror-large.csv") {
		if l[0].spreadRatio > 0.9 || math.Abs(l[1].spreadRatio-1) > 0.15 || l[2].spreadRatio < 1.5 || !(l[1].correlation > 0.5) {
			t.Errorf("%s noise: %+v", scenarios[i].name, l)
		}
	}
}
