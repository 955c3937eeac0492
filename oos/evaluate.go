package oos

import (
	"context"
	"slices"

	"github.com/assim/assim/bvp"
	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/par"
	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/fit/diagnose"
	"github.com/assim/assim/model/series"
)

// Evaluate fits and scores the observations at one weight.
func Evaluate(ctx context.Context, scheme Scheme, obs *series.Series, criterion Criterion, logit float64, settings *Settings) (*Result, error) {
	return Sweep(ctx, scheme, obs, criterion, []float64{logit}, settings)
}

// Sweep fits and scores the observations at each of the logits, which may come in
// any order. Weights that fail are listed in the result; it is an error only if all do.
//
// Estimated parameters minimise the action at each weight, which biases them under model
// error. [Tune] takes them from their likelihood.
func Sweep(ctx context.Context, scheme Scheme, obs *series.Series, criterion Criterion, logits []float64, settings *Settings) (*Result, error) {
	if len(logits) == 0 || slices.ContainsFunc(logits, valid.NotFinite) {
		return nil, fault.Input("the logits are %v, but must be one or more finite numbers", logits)
	}
	s, err := newTrials(scheme, obs, criterion, settings)
	if err != nil {
		return nil, err
	}
	// A high logit is the easier problem, and a start for the next lower one. The
	// runs do not depend on the number of cores, so neither do the fits.
	logits = slices.Compact(slices.Sorted(slices.Values(logits)))
	slices.Reverse(logits)
	runs := slices.Collect(slices.Chunk(logits, s.plan.run))
	err = par.For(ctx, s.plan.workers, len(runs), func(_, index int) error {
		r, err := s.plan.open(s.estimator)
		if err != nil {
			return err
		}
		defer r.release()
		for _, logit := range runs[index] {
			if _, err := s.try(ctx, r, bvp.Weights{Logit: logit, Groups: s.groups}); err != nil {
				return err
			}
		}
		return nil
	})
	var end outcome
	if s.best != nil && len(logits) > 1 {
		end.below = !slices.ContainsFunc(s.curve, func(p Point) bool { return p.Logit < s.best.Logit })
		end.above = !slices.ContainsFunc(s.curve, func(p Point) bool { return p.Logit > s.best.Logit })
	}
	end = s.biased(end, diagnose.GivenWeights())
	return s.finish(ctx, end, err)
}
