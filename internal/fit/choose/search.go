package choose

import (
	"cmp"
	"context"
	"errors"
	"math"

	"github.com/assim/assim/internal/fit/diagnose/doubt"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/engine/action/evidence"
	"github.com/assim/assim/internal/fit/engine/ensemble"
	"github.com/assim/assim/internal/fit/engine/population"
	"github.com/assim/assim/internal/fit/start"
	"github.com/assim/assim/internal/fit/start/anneal"
	"github.com/assim/assim/internal/fit/start/pooled"
	"github.com/assim/assim/internal/fit/start/search"
	"github.com/assim/assim/internal/fit/start/synchronise"
	"github.com/assim/assim/model"
)

// Found is the outcome of a search, with the engine that ran it.
type Found struct {
	*start.Outcome
	Method engine.Method
	// Doubt, if raised, says why a stretch of the path may be a poor minimum.
	Doubt doubt.Doubt
	// Assumed is as in anneal.Proposer.
	Assumed []int
	// MatrixFree says that the engine has no likelihood and no bands. Its parameters minimise the action.
	MatrixFree bool
	// displaced is as in pooled.Outcome.
	displaced *engine.Fit
}

// Search runs [start.Run] on the first of the [Engines] that comes to a fit.
// If the context ends, the error may come with the best fit so far.
func Search(ctx context.Context, l *engine.Layout, m model.Model, settings start.Settings) (*Found, error) {
	choices, failure := Engines(ctx, l, m)
	for _, choice := range choices {
		found, err := choice.Search(ctx, l, settings)
		if _, onAction := found.Method.(*evidence.Method); onAction && err == nil {
			found = found.orExact(ctx, m, settings)
		}
		if found.Outcome != nil {
			return found, err
		}
		if failure = err; ctx.Err() != nil {
			break
		}
	}
	return nil, cmp.Or(ctx.Err(), failure)
}

// Search runs the search on one engine. What it found has no Outcome if that failed.
func (c Choice) Search(ctx context.Context, l *engine.Layout, settings start.Settings) (*Found, error) {
	if c.Method == (ensemble.Method{}) {
		outcome, err := synchronise.Run(ctx, l, settings)
		return &Found{Outcome: outcome, Method: c.Method}, err
	}
	if c.Method == (population.Method{}) {
		outcome, err := pooled.Run(ctx, l, settings)
		return &Found{Outcome: outcome.Outcome, Method: c.Method, displaced: outcome.Displaced}, err
	}
	action, sampled := c.Method.(*evidence.Method)
	if !sampled {
		outcome, err := search.Run(ctx, l, settings)
		return &Found{Outcome: outcome, Method: c.Method}, err
	}
	l = c.layout
	proposer := &anneal.Proposer{Layout: l, Method: action, First: c.first}
	outcome, err := start.Run(ctx, start.Plan{Layout: l, Method: action, Proposers: []start.Proposer{proposer}}, settings)
	late := errors.Is(err, start.ErrOutOfTime)
	if outcome == nil && (ctx.Err() != nil || late) {
		// The first start was cut short, so the best fit is as far as it came.
		latest := *cmp.Or(proposer.Latest, c.first.Fit)
		latest.Value, latest.Model = math.NaN(), nil
		outcome, err = &start.Outcome{Layout: l, Best: &latest, Reason: start.Cancelled}, ctx.Err()
		if err == nil {
			outcome.Reason = start.OutOfTime
		}
	}
	return &Found{
		Outcome: outcome, Method: action, Doubt: proposer.Doubt, Assumed: proposer.Assumed, MatrixFree: action.MatrixFree(),
	}, err
}
