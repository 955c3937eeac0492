package search

import (
	"context"
	"math"

	"github.com/assim/assim/internal/fit/likelihood"
)

// explorer takes one start at a time down to a minimum. It serves one goroutine.
type explorer struct {
	*likelihood.Worker
	ctx  context.Context
	data *data
}

// Each descent stops at a predicted gain in log-likelihood, or after a number of trials.
var (
	roughDescent   = likelihood.Descent{Tolerance: 5e-3, MaxTrials: 80}
	relaxedDescent = likelihood.Descent{Tolerance: 0.2, MaxTrials: 25}
	noiseDescent   = likelihood.Descent{Tolerance: 1e-2, MaxTrials: 200}
	looseDescent   = likelihood.Descent{Tolerance: 1e-2, MaxTrials: 60}
	exactDescent   = likelihood.Descent{Tolerance: 1e-6, MaxTrials: 300}
	laplaceDescent = likelihood.Descent{Tolerance: 1e-4, MaxTrials: 100}
)

const (
	// At the first jump a path follows the data about halfway, and each stage divides the jump by jumpFall.
	firstJump, jumpFall = 0.1, 5
	// followingStages is how many stages a path with model error goes through before its likelihood takes over.
	followingStages = 2
	// maxGrowth is the growth of a perturbation beyond which single shooting loses the digits of an integration.
	maxGrowth = 1e3
)

// shoot descends by single shooting.
func (x *explorer) shoot(start *likelihood.Fit) (*likelihood.Fit, error) {
	return x.Descend(start.As(likelihood.Rough), roughDescent)
}

// relax lets the weight fall from following the data to obeying the model, for at most some stages.
func (x *explorer) relax(start *likelihood.Fit, stages int) (*likelihood.Fit, error) {
	fit := start.As(likelihood.Relaxed)
	if fit.Jump == 0 {
		fit.Jump = firstJump * jumpFall
	}
	// Below this the path no longer bends within an experiment.
	leastJump := firstJump * x.Spacing / x.Span
	for stage := 0; stage < stages && (stage == 0 || fit.Jump > leastJump); stage++ {
		fit.Jump /= jumpFall
		next, err := x.Descend(fit, relaxedDescent)
		if err != nil {
			return nil, err
		}
		fit = next
		x.Rescale(fit)
	}
	return fit, nil
}

// tighten turns a relaxed path into a solution of the equations. Its Value is that of Rough.
func (x *explorer) tighten(relaxed *likelihood.Fit) (*likelihood.Fit, error) {
	if x.Growth(relaxed) > maxGrowth {
		fit, err := x.fitExact(relaxed, likelihood.Multiple, looseDescent)
		if err == nil {
			fit.Value, err = x.RoughValue(fit)
		}
		if err == nil {
			return fit, nil
		}
	}
	return x.shoot(relaxed)
}

// fitExact finds the noise about a path, and then descends on the likelihood of exact equations.
func (x *explorer) fitExact(start *likelihood.Fit, objective likelihood.Objective, descent likelihood.Descent) (*likelihood.Fit, error) {
	fit, err := x.Descend(start.As(likelihood.Noise), noiseDescent)
	if err != nil {
		return nil, err
	}
	fit = fit.As(objective)
	fit.Tolerance = x.Tolerance()
	return x.Descend(fit, descent)
}

// fitInexact finds the levels about a path, and then descends on the marginal likelihood.
func (x *explorer) fitInexact(start *likelihood.Fit) (*likelihood.Fit, error) {
	noise, err := x.Descend(start.As(likelihood.Noise), noiseDescent)
	if err != nil {
		return nil, err
	}
	tolerance := x.Tolerance()
	fit := noise.As(likelihood.Levels)
	x.Rescale(fit)
	for _, slot := range x.ErrorSlots() {
		// Model error starts out about as large as the noise over ten legs.
		fit.Point[slot] = x.NegligibleError(fit.Point) * math.Max(1, x.Span/x.Spacing/10)
	}
	descend := func(from *likelihood.Fit) (*likelihood.Fit, error) {
		next := from.As(likelihood.Marginal)
		next.Tolerance, next.Diffuse = tolerance, nil
		return x.Descend(next, looseDescent)
	}
	levels, err := x.Descend(fit, likelihood.Descent{Tolerance: 0.1, MaxTrials: 30})
	if err == nil {
		levels, err = descend(levels)
	}
	if err == nil || x.ctx.Err() != nil {
		return levels, err
	}
	// The best levels for one linearisation may ask for a path that is out of its reach.
	return descend(fit)
}

// polish descends to full accuracy, and again if the residuals turn out to need a finer integration.
func (x *explorer) polish(fit *likelihood.Fit) (*likelihood.Fit, error) {
	descent := exactDescent
	if fit.Objective != likelihood.Single {
		descent = laplaceDescent
	}
	const rounds, slack = 3, 10
	for round := range rounds {
		next := fit.As(fit.Objective)
		x.Rescale(next)
		if _, err := x.Evaluate(next); err != nil {
			break
		}
		next.Tolerance = min(fit.Tolerance, x.Tolerance())
		if round > 0 && next.Tolerance*slack > fit.Tolerance {
			break
		}
		next, err := x.Descend(next, descent)
		if next == nil {
			break
		}
		fit = next
		if err != nil {
			break
		}
	}
	return fit, x.ctx.Err()
}
