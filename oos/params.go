package oos

import (
	"context"
	"errors"
	"slices"

	"github.com/assim/assim/bvp"
	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/opaque"
	"github.com/assim/assim/internal/fit/diagnose"
	"github.com/assim/assim/internal/fit/engine/action/laplace"
	"github.com/assim/assim/internal/fit/engine/action/path"
	"github.com/assim/assim/internal/fit/engine/action/problem"
)

// estimateParams follows a search over joint minima of the action. It moves the parameters to the
// maximum of their marginal likelihood, and searches again with them held there. Where that cannot be
// done, the first search stands, and a warning says that its parameters are biased.
func (t *tuner) estimateParams(ctx context.Context, joint outcome) (outcome, error) {
	p := t.plan.problem
	switch {
	case p == nil || len(p.Params) == 0 || t.best == nil && t.limited() || t.plan.marginal && t.white:
		return joint, nil
	case t.plan.marginal:
		joint.warnings = append(joint.warnings, diagnose.WhiteLikelihood())
		return joint, nil
	case t.plan.openHeld == nil:
		return t.biased(joint, diagnose.NoLikelihood()), nil
	case !t.white:
		return t.biased(joint, diagnose.CorrelatedNoise()), nil
	}
	var from *problem.Fit
	if t.best != nil {
		from = opaque.Open(t.best.fit.variational)
	}
	found, err := laplace.Estimate(ctx, p, from, t.likelihoodSettings(joint))
	if err != nil {
		return t.biased(joint, diagnose.FailedLikelihood(err)), ctx.Err()
	}

	curve, failures, best, unfinished, first := t.curve, t.failures, t.best, t.unfinished, *t.plan
	t.curve, t.failures, t.best, t.unfinished = nil, nil, nil, nil
	t.plan.problem, t.plan.start = found.Problem, found.Weights.Logit
	if best != nil {
		// The fits there are known to converge, and the minimum seldom moves far.
		t.plan.start = best.Logit
		copy(t.groups, best.Groups)
	}
	t.runner = pathRunner(opaque.Seal[bvp.Path](problem.Path(found.Path)))
	defer t.runner.release()
	end, err := t.search(ctx)
	if t.best == nil {
		t.curve, t.failures, t.best, t.unfinished, *t.plan = curve, failures, best, unfinished, first
		return t.biased(joint, diagnose.NoFitAtEstimate()), err
	}
	if !found.Converged {
		end.warnings = []diagnose.Warning{diagnose.StillRising()}
	}
	return end, err
}

// limited reports whether a fit was refused for its size.
func (t *tuner) limited() bool {
	return slices.ContainsFunc(t.failures, func(f Failure) bool { return errors.Is(f.Err, fault.ErrLimit) })
}

func (t *tuner) likelihoodSettings(joint outcome) laplace.Settings {
	s := laplace.Settings{Logits: t.bounds, Open: t.plan.openHeld}
	s.First = problem.Weights{Logit: max(t.bounds[below], min(t.plan.start, t.bounds[above])), Groups: t.groups}
	if joint.below {
		// Lower fits are the same or fail, and are the slowest.
		s.Logits[below] = t.best.Logit
	}
	p := t.plan.problem
	if t.covariance == nil || slices.ContainsFunc(p.Groups, func(g problem.Group) bool { return len(g.Columns) > 0 }) {
		return s
	}
	variance, trusted := commonFactor(p.R, t.covariance)
	if trusted && t.best != nil {
		_, odd := t.evidence().NoiseRatio()
		trusted = !odd
	}
	if trusted {
		s.Variance = variance
	}
	return s
}

// openHeld opens the scheme's solver on a problem with held parameters.
func (v Variational) openHeld(held *problem.Problem) (*path.Path, error) {
	opened, err := v.open(opaque.Seal[bvp.Action](held))
	if err != nil {
		return nil, err
	}
	sampled, ok := opaque.Open(opened).(*path.Path)
	if !ok || !sampled.Traits().Likelihood {
		return nil, fault.New(fault.ErrUnsupported, "the Solver's Open returns paths of different kinds")
	}
	return sampled, nil
}

// biased adds the warning that the parameters are a joint minimum, unless that does no harm: the
// model is as good as perfect, or they only add a forcing to it.
func (s *trials) biased(end outcome, cause diagnose.Cause) outcome {
	if s.best == nil || s.plan.problem == nil || s.plan.marginal || s.nearlyPerfect() {
		return end
	}
	var names []string
	for i, param := range s.plan.problem.Params {
		if !opaque.Open(s.best.fit.variational).Additive(i) {
			names = append(names, param.Name)
		}
	}
	if names == nil {
		return end
	}
	end.warnings = append(end.warnings, diagnose.BiasedParams(names, cause))
	return end
}
