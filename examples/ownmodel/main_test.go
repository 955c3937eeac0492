package main

import (
	"io"
	"math"
	"path/filepath"
	"strings"
	"testing"
)

func TestTheRatesOfTheSimulationAreFound(t *testing.T) {
	result, err := run(t.Context(), strings.NewReader(outbreak), io.Discard, filepath.Join(t.TempDir(), "outbreak.svg"))
	if err != nil {
		t.Fatal(err)
	}
	for i, want := range []float64{0.4, 0.12} {
		if got, spread := result.Params[i], result.Uncertainty.Params[i]; math.Abs(got.Value-want) > 3*spread || spread > 0.2*want {
			t.Errorf("got %v ± %g, want %g", got, spread, want)
		}
	}
}
