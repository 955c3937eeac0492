package main

import (
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"path/filepath"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/fixture/testcase"
	"github.com/assim/assim/model"
)

var trueRates = []float64{0.4, 0.12}

func TestTheRatesOfTheFileAreFound(t *testing.T) {
	result, err := run(t.Context(), strings.NewReader(outbreak), io.Discard, filepath.Join(t.TempDir(), "outbreak.svg"))
	testcase.Check(t, err)
	for i, want := range trueRates {
		if got := result.Params[i]; math.Abs(got.Value-want) > 0.1*want || len(result.Warnings) > 0 {
			t.Errorf("got %v with the warnings %v, want %g", got, result.Warnings, want)
		}
	}
}

// One file cannot tell whether a standard error is right.
func TestStandardErrorsMatchTheScatterOfOutbreaks(t *testing.T) {
	const outbreaks = 50
	epidemic := model.Func{N: 2, F: func(dst []float64, _ float64, x []float64) {
		infections := trueRates[0] * x[0] * x[1] / 1000
		dst[0], dst[1] = -infections, infections-trueRates[1]*x[1]
	}}
	source, figure, within := rand.NewPCG(1, 2), filepath.Join(t.TempDir(), "outbreak.svg"), 0.0
	for range outbreaks {
		days := floats.Span(make([]float64, 60), 0, 59)
		truth, err := model.Simulate(t.Context(), epidemic, []float64{990, 10}, days, &model.SimulateSettings{Step: 0.01, Diffusion: 4, Source: source})
		testcase.Check(t, err)
		file := "day,ill\n"
		for k, day := range days {
			file += fmt.Sprintf("%g,%g\n", day, truth.Values.At(k, 1)+8*rand.New(source).NormFloat64())
		}
		result, err := run(t.Context(), strings.NewReader(file), io.Discard, figure)
		testcase.Check(t, err)
		for i, want := range trueRates {
			if math.Abs(result.Params[i].Value-want) < result.Uncertainty.Params[i] {
				within += 0.5 / outbreaks
			}
		}
	}
	if math.Abs(within-0.68) > 0.15 {
		t.Errorf("%.2f of the rates are within one standard error, want about 0.68", within)
	}
}
