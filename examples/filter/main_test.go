package main

import (
	"io"
	"math"
	"testing"
)

func TestTheFilterIsTunedToTheTruthsModelNoise(t *testing.T) {
	result, err := run(t.Context(), io.Discard, 1000)
	if err != nil {
		t.Fatal(err)
	}
	if off := result.Best.Logit - math.Log(intensity); math.Abs(off) > 0.7 || len(result.Warnings) > 0 {
		t.Errorf("the best q is %g, want about %g; warnings %v", math.Exp(result.Best.Logit), intensity, result.Warnings)
	}
	for _, p := range result.Curve {
		if result.Best.Assimilation > 1.05*p.Assimilation {
			t.Errorf("logit %g has the assimilation error %g, against %g at the best", p.Logit, p.Assimilation, result.Best.Assimilation)
		}
	}
}
