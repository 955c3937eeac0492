package main

import (
	"math"
	"testing"

	"github.com/assim/assim/examples/internal/report/reporttest"
)

// With |ζ - η0| = 1 and s = 1/2, the best α is 2/3 and its mean square error 1/3.
func TestClosedForms(t *testing.T) {
	best := reporttest.Run(t, run, "prelude.png", "prelude.csv")
	if a := alpha(best.Logit); math.Abs(a-2.0/3) > 0.015 || math.Abs(best.Sensitivity-a) > 1e-6 {
		t.Errorf("α is %v and the sensitivity %v", a, best.Sensitivity)
	}
	if math.Abs(best.Assimilation-1.0/3) > 0.015 || math.Abs(best.OutOfSample-best.Assimilation-variance) > 0.025 {
		t.Errorf("the mean square error is %v and the out-of-sample error %v", best.Assimilation, best.OutOfSample)
	}
}
