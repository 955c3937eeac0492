package anneal_test

import (
	"context"
	"errors"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/engine/action/direct"
	"github.com/assim/assim/internal/fit/engine/action/evidence"
	"github.com/assim/assim/internal/fit/start"
	"github.com/assim/assim/internal/fit/start/anneal"
	"github.com/assim/assim/internal/fixture/checked"
	"github.com/assim/assim/internal/fixture/ring"
	"github.com/assim/assim/internal/fixture/testcase"
)

func proposer(t *testing.T, twin ring.Twin) (p *anneal.Proposer, truth []float64) {
	t.Helper()
	text, table, truth := twin.Study()
	l := engine.NewLayout(checked.Study(t, text, table))
	return &anneal.Proposer{Layout: l, Method: &evidence.Method{Solver: direct.Method{}}, First: anneal.NewFirst(t.Context(), l)}, truth
}

func propose(t *testing.T, p *anneal.Proposer) *engine.Fit {
	t.Helper()
	fit, err := p.Propose(t.Context(), start.Attempt{Point: p.Layout.Guess()})
	testcase.Check(t, err)
	return fit
}

func rms(a, b []float64) float64 { return floats.Distance(a, b, 2) / math.Sqrt(float64(len(a))) }

func TestOneStartFindsTheTwin(t *testing.T) {
	p, truth := proposer(t, ring.Twin{States: 8, Rows: 80, Stride: 2, Chaotic: true})
	fit := propose(t, p)
	if miss := rms(fit.States[0], truth); !(miss < 10*ring.Noise) || !floats.EqualApprox(fit.Point[:2], []float64{8, 1}, 0.1) {
		t.Errorf("got the parameters %.3f, and states that are off by %.3f", fit.Point[:2], miss)
	}
	for c, slot := range p.Layout.Slots.Level {
		if level := math.Sqrt(fit.Point[slot]); !(math.Abs(level/(10*ring.Noise)-1) < 0.3) {
			t.Errorf("column %d has the level %.3f", c, level)
		}
	}
	if !fit.Converged || p.Doubt.Raised() || fit.Usual != nil || p.Assumed != nil {
		t.Errorf("converged %t, with the doubt %q and the assumed states %v", fit.Converged, p.Doubt, p.Assumed)
	}
}

// The first states are drawn about 3 with a deviation of 0.5. A vague prior would put the hidden ones in the hundreds.
func TestFewSensorsGetAnEstimatedPrior(t *testing.T) {
	p, truth := proposer(t, ring.Twin{States: 20, Rows: 100, Stride: 5})
	fit := propose(t, p)
	if mean, deviation := fit.Usual.Means[2], fit.Usual.Deviations[2]; !(math.Abs(mean-3) < 0.5 && deviation > 0.2 && deviation < 1) {
		t.Errorf("got a prior of %.2f ± %.2f", mean, deviation)
	}
	if miss := rms(fit.States[0], truth); !(miss < 3*ring.Noise) || !(math.Abs(fit.Point[0]-1) < 0.4) {
		t.Errorf("got a coupling of %.2f, and states that are off by %.3f", fit.Point[0], miss)
	}
	// The flow carries x1 furthest before a sensor sees it.
	if !slices.Contains(p.Assumed, 1) || slices.Contains(p.Assumed, 0) {
		t.Errorf("got the assumed states %v", p.Assumed)
	}
}

func TestACancelledStartLeavesItsFirstPath(t *testing.T) {
	p, truth := proposer(t, ring.Twin{States: 6, Rows: 20})
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	fit, err := p.Propose(ended, start.Attempt{Point: p.Layout.Guess()})
	if fit != nil || !errors.Is(err, context.Canceled) || !(rms(p.Latest.States[0], truth) < 1.5*ring.Noise) {
		t.Errorf("got %v and %v", fit, err)
	}
}
