package path

import (
	"math"
	"testing"

	"github.com/assim/assim/internal/fit/engine/action/problem"
)

func TestPredictorIsExactForAQuadratic(t *testing.T) {
	curve := func(logit float64) float64 { return 1 + 2*logit - logit*logit/3 }
	var h history
	for _, logit := range []float64{40, 5, 3, 2} {
		h.add(solution{weights: problem.Weights{Logit: logit}, unknowns: []float64{curve(logit)}})
	}
	got := []float64{0}
	if !h.predict(got, problem.Weights{Logit: 0.5}) || math.Abs(got[0]-curve(0.5)) > 1e-12 {
		t.Errorf("got %g, want %g", got[0], curve(0.5))
	}
}
