package main

import (
	"io"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
)

// The ranges are the targets, widened by two standard errors of 60 runs.
func TestQuickModelsMeetTheirTargets(t *testing.T) {
	if testing.Short() {
		t.Skip("takes seconds")
	}
	summaries, err := run(t.Context(), io.Discard, options{runs: 60, models: `^(decay|decay\+q|student|ar1|poisson|negbinomial)$`})
	if err != nil || len(summaries) != 6 {
		t.Fatalf("%d models, %v", len(summaries), err)
	}
	for _, s := range summaries {
		cover := slices.Concat(s.intervals, s.bands)
		mostError := 1.3
		if s.model.name == "decay+q" {
			// Twenty rows often cannot show this model error, and the fit is then the exact one, by design.
			mostError = 1.5
		}
		switch {
		case s.failed > 0, s.warned > 10, slices.Max(s.bias) > 0.75, slices.Min(s.bias) < -0.75,
			slices.Min(cover) < 84, floats.Max(s.width) > 1.55, floats.Max(s.errors) > mostError:
			t.Errorf("%q", s.cells())
		}
	}
}

// Their true equations predict about as well as an autoregression, which must not count against a fit.
func TestSystemsDrivenByModelErrorDoNotWarn(t *testing.T) {
	if testing.Short() {
		t.Skip("takes seconds")
	}
	summaries, err := run(t.Context(), io.Discard, options{runs: 8, models: `^(relaxation|pendulum)\+q$`})
	if err != nil || len(summaries) != 2 {
		t.Fatalf("%d models, %v", len(summaries), err)
	}
	for _, s := range summaries {
		if s.failed > 0 || s.warned > 0 {
			t.Errorf("%q", s.cells())
		}
	}
}

func TestBadOptionsAreRefused(t *testing.T) {
	for _, o := range []options{{runs: 1}, {runs: 5, models: "("}, {runs: 5, models: "none such"}} {
		if _, err := run(t.Context(), io.Discard, o); err == nil {
			t.Errorf("%+v was accepted", o)
		}
	}
}
