// Package search runs the driver of package start on the shooting engine, with the proposers of package propose.
package search

import (
	"context"

	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/engine/shooting"
	"github.com/assim/assim/internal/fit/start"
	"github.com/assim/assim/internal/fit/start/propose"
	"github.com/assim/assim/internal/fit/start/wide"
)

// Run is start.Run for the shooting engine.
func Run(ctx context.Context, l *engine.Layout, settings start.Settings) (*start.Outcome, error) {
	return start.Run(ctx, newPlan(ctx, l), settings)
}

// From is start.From for the shooting engine.
func From(ctx context.Context, l *engine.Layout, fit *engine.Fit) (*engine.Fit, error) {
	fit, err := propose.Near(ctx, l, fit)
	if err != nil {
		return nil, err
	}
	return start.From(ctx, shooting.Method{}, l, fit)
}

func newPlan(ctx context.Context, l *engine.Layout) start.Plan {
	s := propose.New(ctx, l)
	mirrors := []start.Proposer{propose.Ridge{Study: s, Sign: -1}, propose.Ridge{Study: s, Sign: 1}}
	if len(l.Inexact) > 0 && l.Study.HasEvents() {
		mirrors = append(mirrors, propose.Reassigning{Study: s})
	}
	return start.Plan{
		Layout: l, Method: shooting.Method{}, Guess: s.Guess, Local: true,
		Proposers: []start.Proposer{
			propose.Shooting{Study: s}, propose.Matching{Study: s}, propose.Tracking{Study: s}, propose.Filtering{Study: s},
		},
		Explorer: wide.For(l, s.Guess),
		Mirrors:  mirrors,
		Exact:    func(exact *engine.Layout) start.Plan { return newPlan(ctx, exact) },
		Adopter:  propose.Adopting{Study: s},
	}
}
