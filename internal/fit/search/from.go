package search

import (
	"context"

	"github.com/assim/assim/internal/fit/likelihood"
)

// From descends on the likelihood from a point and its paths, with no other start.
// From the truth of a simulation, that is the reference for Run.
func From(ctx context.Context, p *likelihood.Problem, start *likelihood.Fit) (*likelihood.Fit, error) {
	x := &explorer{Worker: p.NewWorker(ctx), ctx: ctx}
	fit := start.As(likelihood.Levels)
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
		fit, err = x.fitExact(fit, likelihood.Multiple, looseDescent)
	default:
		fit, err = x.fitExact(fit, likelihood.Single, looseDescent)
	}
	if err != nil {
		return nil, err
	}
	return x.polish(fit)
}
