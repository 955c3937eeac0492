package flow

import (
	"math"
	"testing"

	"github.com/assim/assim/internal/fit/study"
)

func TestStretchAgainstClosedForm(t *testing.T) {
	// Every leg starts at one. A change grows by the square of x at its end, or by the exponential.
	for equations, perLeg := range map[string]float64{"x' = a*x^2": 4, "x' = a*x": math.Exp(0.5), "x' = -a*x": 1} {
		f, p := bound(written(t, equations, "", study.Input{}), []float64{0, 1, 2, 3, 4}, nil, 0.5)
		growth, err := f.Stretch(t.Context(), p, 1, 4)
		if err != nil {
			t.Fatal(err)
		}
		near(t, equations, growth, perLeg*perLeg*perLeg, 1e-5)
	}
	f, p := bound(written(t, "x' = a*x^2", "", study.Input{}), []float64{0, 1, 2}, nil, 2)
	if _, err := f.Stretch(t.Context(), p, 0, 2); err == nil {
		t.Error("a solution that blows up has a growth")
	}
}
