package search

import (
	"context"

	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/engine/shooting"
)

// From descends on the likelihood from a point and its paths, with no other start.
// From the truth of a simulation, that is the reference for Run.
func From(ctx context.Context, p *engine.Layout, start *engine.Fit) (*engine.Fit, error) {
	x := &explorer{Worker: shooting.NewWorker(ctx, p), ctx: ctx}
	fit := start.As(engine.Levels)
	x.Rescale(fit)
	_, err := x.Evaluate(fit)
	switch {
	case err != nil:
	case len(p.Inexact) > 0:
		fit, err = x.fitLevels(fit)
		if err == nil {
			fit, err = x.fitMarginal(fit)
		}
	case x.Growth(fit, 0, 1) > maxGrowth:
		fit, err = x.fitExact(fit, engine.Multiple, looseDescent)
	default:
		fit, err = x.fitExact(fit, engine.Single, looseDescent)
	}
	if err != nil {
		return nil, err
	}
	return x.polish(fit)
}
