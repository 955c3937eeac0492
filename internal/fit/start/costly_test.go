package start_test

import (
	"context"
	"math"
	"sync/atomic"
	"testing"

	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/start"
	"github.com/assim/assim/internal/fixture/testcase"
)

type costly struct {
	proposer
	cost float64
}

func (c costly) Cost() float64 { return c.cost }

func TestCostlyStartWaitsUntilItIsWorthIt(t *testing.T) {
	wavy := func(t float64) float64 { return line(t) + math.Sin(t) }
	for name, c := range map[string]struct {
		curve func(float64) float64
		cost  float64
		runs  bool
	}{
		"cheap":               {line, 0, true},
		"dear, noise is left": {line, 2, false},
		"dear, a poor fit":    {wavy, 2, true},
		"no room":             {wavy, math.Inf(1), false},
	} {
		plan := newPlan(t, slope, c.curve)
		var ran atomic.Bool
		first := plan.Proposers[0]
		plan.Proposers = append(plan.Proposers, costly{func(ctx context.Context, a start.Attempt) (*engine.Fit, error) {
			ran.Store(true)
			return first.Propose(ctx, a)
		}, c.cost})
		_, err := start.Run(t.Context(), plan, start.Settings{})
		testcase.Check(t, err)
		if ran.Load() != c.runs {
			t.Errorf("%s: it ran: %v", name, ran.Load())
		}
	}
}
