package main

import (
	"math"
	"slices"
	"testing"

	"github.com/assim/assim/examples/internal/report/reporttest"
)

func TestSmallCases(t *testing.T) {
	outcomes := reporttest.Run(t, run, "nudging-small.png", "nudging-large.csv", "nudging-coupling.png")
	for _, name := range []string{"small", "large"} {
		o := outcomes[name]
		if kappa := math.Exp(o.best.Logit); kappa < 10 || kappa > 18 || !(o.drift < 0.04) {
			t.Errorf("%s noise: κ is %v and the drift %v", name, kappa, o.drift)
		}
		// These come from perturbing the data of an independent program.
		for kappa, want := range map[float64]float64{14: 0.034, 160: 0.335, 320: 0.555, 640: 0.781, 1280: 0.921} {
			if got := o.curve[slices.Index(kappas, kappa)].Sensitivity; math.Abs(got-want) > 0.005 {
				t.Errorf("%s noise: the sensitivity at κ = %v is %v, want %v", name, kappa, got, want)
			}
		}
	}
	if o := outcomes["large"]; math.Abs(o.best.Assimilation/0.053-1) > 0.15 || math.Abs(o.leastCoupling-5) > 1.5 {
		t.Errorf("A_A is %v, and κ²A_T is least at %v", o.best.Assimilation, o.leastCoupling)
	}
}
