package model_test

import (
	"errors"
	"fmt"
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/model"
	"github.com/assim/assim/model/series"
)

// integrator is x' = gain × input.
var integrator = model.InputFunc{
	N: 2, Parameters: []model.Param{{Name: "gain", Value: 1}},
	F: func(dst []float64, _ float64, _, input, p []float64) { dst[0], dst[1] = p[0]*input[0], p[0]*input[1] },
}

func inputs(values ...float64) *series.Series {
	return &series.Series{Times: []float64{0, 1, 2, 4}, Values: mat.NewDense(4, 2, values)}
}

func TestWithInput(t *testing.T) {
	// The columns are t², and 1 + t with a gap.
	for how, want := range map[model.Interpolation]struct{ between, integral []float64 }{
		model.InputLinear: {[]float64{2.5, 2.5}, []float64{23, 12}},
		model.InputHeld:   {[]float64{1, 1}, []float64{9, 8}},
		model.InputSpline: {[]float64{2.25, 2.5}, []float64{64.0 / 3, 12}},
	} {
		t.Run(fmt.Sprint(how), func(t *testing.T) {
			input, x := inputs(0, 1, 1, math.NaN(), 4, 3, 16, 5), []float64{0, 0}
			m, err := model.WithInput(integrator, input, how)
			if err != nil {
				t.Fatal(err)
			}
			input.Values.Zero()
			clear(input.Times)
			near(t, "between samples", field(m, 1.5, x), want.between, 1e-14)
			near(t, "at a sample", field(m.WithParams([]float64{2}), 2, x), []float64{8, 6}, 1e-14)
			near(t, "at the end but for rounding", field(m, math.Nextafter(4, 5), x), []float64{16, 5}, 1e-14)
			near(t, "the integral", last(t, m, x, 4, nil), want.integral, 1e-8)
			for _, outside := range []float64{-1e-6, 4.000001, math.NaN()} {
				if got := field(m, outside, x); !math.IsNaN(got[0]) || !math.IsNaN(got[1]) {
					t.Errorf("at t = %v: %v", outside, got)
				}
			}
			if _, err := model.Simulate(t.Context(), m, x, []float64{0, 5}, nil); !errors.Is(err, fault.ErrNonFinite) {
				t.Errorf("past the input: %v", err)
			}
		})
	}
}

func TestWithInputRefusals(t *testing.T) {
	nan := math.NaN()
	for _, c := range []struct {
		f     model.InputFunc
		input *series.Series
		how   model.Interpolation
		says  string
	}{
		{model.InputFunc{}, columns(2), 0, "F is nil"},
		{model.InputFunc{F: integrator.F}, columns(2), 0, "0 components"},
		{integrator, nil, 0, "series"},
		{integrator, columns(2), 3, "interpolation is 3"},
		{integrator, inputs(0, nan, 0, 1, 0, nan, 0, nan), 0, "column 1 of the input has 1 values"},
		{integrator, inputs(0, nan, 0, nan, nan, 0, nan, 0), 0, "share a span"},
	} {
		_, err := model.WithInput(c.f, c.input, c.how)
		refused(t, err, c.says)
	}
}
