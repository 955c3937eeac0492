package synchronise

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/engine/ensemble"
	"github.com/assim/assim/internal/fit/start"
)

// Run is start.Run for the ensemble engine. If the first start is cut short, the best fit has no likelihood,
// and only the parameters and levels that it had come to.
func Run(ctx context.Context, l *engine.Layout, settings start.Settings) (*start.Outcome, error) {
	l = ensemble.Layout(l)
	reached := l.Guess()
	proposer := &checked{Proposer: Proposer{Layout: l, reached: reached}}
	plan := start.Plan{Layout: l, Method: ensemble.Method{}, Proposers: []start.Proposer{proposer}}
	outcome, err := start.Run(ctx, plan, settings)
	if outcome != nil && proposer.jagged {
		outcome.Best.Stalled = true
	}
	late := errors.Is(err, start.ErrOutOfTime)
	if outcome != nil || ctx.Err() == nil && !late {
		return outcome, err
	}
	outcome = &start.Outcome{Layout: l, Best: ensemble.New(ctx, l).Guess(reached, 1, 0), Reason: start.OutOfTime}
	if outcome.Best.Value = math.NaN(); ctx.Err() != nil {
		outcome.Reason = start.Cancelled
	}
	return outcome, ctx.Err()
}

// checked is a Proposer that tries again, with other and more members, where the likelihood is too jagged for intervals.
// Its last turn gives what it has.
type checked struct {
	Proposer
	// jagged says that the latest start to end was.
	jagged bool
}

func (c *checked) Propose(ctx context.Context, a start.Attempt) (*engine.Fit, error) {
	if c.jagged {
		a.Point = slices.Clone(c.reached) // it was the members that failed, and not the guesses
	}
	fit, err := c.Proposer.Propose(ctx, a)
	if err != nil {
		return fit, err
	}
	jagged, err := ensemble.New(ctx, c.Layout).Jagged(fit)
	if ctx.Err() != nil {
		return fit, ctx.Err()
	}
	if c.jagged = jagged || err != nil; c.jagged && a.Turn < mostDoublings {
		return nil, fault.New(fault.ErrNoConvergence,
			"the ensemble does not keep the signal; observe more, or give closer guesses")
	}
	return fit, nil
}
