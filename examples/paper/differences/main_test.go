package main

import (
	"math"
	"testing"

	"github.com/assim/assim/examples/internal/report/reporttest"
)

func TestEvidence(t *testing.T) {
	found := reporttest.Run(t, run, "differences.png", "differences.csv")
	if !(math.Abs(found.literalLogit-1) < 1) {
		t.Errorf("a variance of 0.01 gives logit %v, want about 1", found.literalLogit)
	}
	if !(math.Abs(found.exact-1) < 0.05 && found.firstOrder > 1.5) {
		t.Errorf("E_oos - A_A is %v with the exact sensitivity and %v to first order", found.exact, found.firstOrder)
	}
}
