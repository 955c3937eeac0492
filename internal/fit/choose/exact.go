package choose

import (
	"context"
	"math"
	"slices"

	"github.com/assim/assim/internal/fit/engine/shooting"
	"github.com/assim/assim/internal/fit/estimate"
	"github.com/assim/assim/internal/fit/start"
	"github.com/assim/assim/internal/fit/start/search"
	"github.com/assim/assim/model"
)

// orExact returns the fit of the exact equations in place of one on the action whose model error gains nothing significant.
// The action cannot search for exact equations itself. Where they are chaotic it is their engine too, and its fit stands.
func (f *Found) orExact(ctx context.Context, m model.Model, settings start.Settings) *Found {
	exact := start.ExactLayout(f.Layout)
	if exact == nil || f.MatrixFree || f.Unfinished() || f.errorIsPlain() {
		return f
	}
	if !settings.Deadline.IsZero() {
		var cancel context.CancelFunc
		ctx, cancel = context.WithDeadline(ctx, settings.Deadline)
		defer cancel()
	}
	choices, err := Engines(ctx, exact, m)
	if err != nil || choices[0].Method != (shooting.Method{}) || f.errorGains(ctx) {
		return f
	}
	fit, err := search.From(ctx, exact, start.Transfer(f.Best, f.Layout, exact))
	// A descent that lost the path is no reason to give up the fit that has it.
	if err != nil || exact.NLL(fit) > f.Layout.NLL(f.Best)+float64(f.Layout.Values)/10 {
		return f
	}
	outcome := *f.Outcome
	outcome.Layout, outcome.Best, outcome.WithError, outcome.Others = exact, fit, f.Best, nil
	return &Found{Outcome: &outcome, Method: shooting.Method{}}
}

// errorIsPlain reports whether some intensity is so many standard errors above zero that it needs no test.
func (f *Found) errorIsPlain() bool {
	const plain = 4
	_, curvature := f.Best.Model.Totals()
	return slices.ContainsFunc(f.Layout.ErrorSlots(), func(slot int) bool {
		return f.Best.Point[slot]*math.Sqrt(curvature[slot]) > plain
	})
}

// errorGains is the likelihood ratio test of the model error. A test that fails keeps it.
func (f *Found) errorGains(ctx context.Context) bool {
	null := f.Best.As(f.Best.Objective)
	descent := estimate.Descent{Tolerance: 0.05, MaxTrials: 20, Hold: f.Layout.ErrorSlots()}
	for _, slot := range descent.Hold {
		null.Point[slot] = 0
	}
	null, err := estimate.Descend(ctx, f.Method.New(ctx, f.Layout), null, descent)
	return err != nil || null.Value > f.Best.Value+start.Significant(len(descent.Hold))
}
