package model_test

import (
	"math"
	"testing"

	"github.com/assim/assim/model"
)

func TestSimulateStepsOverNoPulse(t *testing.T) {
	for rate, want := range map[string]float64{
		"(sin(2*pi*t/24) > 0.9999)":    240 / math.Pi * math.Acos(0.9999),
		"(t > 100)*(t < 100.001)":      1e-3,
		"(t >= 0)*(t < 1e-9)":          1e-9,
		"(exp(-(t - 7)^2) > 0.999999)": 2 * math.Sqrt(-math.Log(0.999999)),
	} {
		m, err := model.Parse("x' = " + rate)
		if err != nil {
			t.Fatal(err)
		}
		for _, settings := range []*model.SimulateSettings{nil, {Step: 1}} {
			got, err := model.Simulate(t.Context(), m, []float64{0}, []float64{0, 240}, settings)
			if err != nil {
				t.Fatal(err)
			}
			if end := got.Values.At(1, 0); !(math.Abs(end/want-1) < 1e-8) {
				t.Errorf("%s with %+v: %v, want %v", rate, settings, end, want)
			}
		}
	}
}
