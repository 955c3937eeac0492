package main

import (
	"math"
	"testing"

	"github.com/assim/assim/examples/internal/report/reporttest"
	"github.com/assim/assim/examples/internal/twin"
	"github.com/assim/assim/oos"
)

// The small version has a seventeenth of the data, so it scatters four times as much
// as the full one. The sample variance of its noise alone varies by 2%.
func TestSmallCases(t *testing.T) {
	outcomes := reporttest.Run(t, run, "variational-large-all.png", "variational-small-half.csv")
	for i, want := range []float64{3.9, 4.0, 4.2, 4.3} {
		o, name := outcomes[i], scenarios[i].name
		if math.Abs(o.best.Logit-want) > 0.4 || o.excess > 0.12 {
			t.Errorf("%s: logit %v, at which A_A is %v above the least", name, o.best.Logit, o.excess)
		}
		if !(o.drift < 0.05) || math.Abs(o.best.OutOfSample/o.fresh-1) > 0.05 {
			t.Errorf("%s: drift %v; E_oos is %v, and %v on fresh data", name, o.drift, o.best.OutOfSample, o.fresh)
		}
	}
}

// The truth is chaotic, so each processor has its own realisation. The hidden error of one
// varies by a factor of two, so this takes the mean of several.
func TestHiddenVariables(t *testing.T) {
	const seeds = 6
	for _, s := range scenarios {
		if !s.twin.EverySecond {
			continue
		}
		mean := 0.0
		for seed := range uint64(seeds) {
			s.twin.Seed, s.twin.Slow, s.twin.Samples = seed+1, smallSlow, smallSamples
			e, err := twin.New(t.Context(), &s.twin)
			if err != nil {
				t.Fatal(err)
			}
			tuned, err := oos.Tune(t.Context(), oos.Variational{Model: e.Model}, e.Observations, oos.Cp{Noise: e.Noise}, nil)
			if err != nil {
				t.Fatal(err)
			}
			mean += hiddenError(e, tuned) / math.Sqrt(e.Noise.Variance) / seeds
		}
		if want := 0.2; !(math.Abs(mean/want-1) < 0.3) {
			t.Errorf("%s: the hidden error is %v of the noise, want %v", s.name, mean, want)
		}
	}
}
