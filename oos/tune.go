package oos

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"github.com/assim/assim/bvp"
	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/model/series"
)

// Tune returns the weight with the least out-of-sample error, and its fit.
//
// It starts where the data hold the fit firmly, steps outwards until the score has
// risen on both sides, and closes in by interpolation; six to ten fits are usual.
// Each starts from the nearest earlier one. The weights of groups are then tuned
// with the logit, by Powell's method.
//
// Estimated parameters then move to the maximum of their marginal likelihood, in which the
// trajectory is integrated out and the weights are unknown too. The search is run again with
// them held there, and the result holds that one. Where the likelihood cannot be had, they
// minimise the action, and [WarnBiased] says so.
//
// Weights that fail are listed in the result; it is an error only if all do.
func Tune(ctx context.Context, scheme Scheme, obs *series.Series, criterion Criterion, settings *Settings) (*Result, error) {
	s, err := newTrials(scheme, obs, criterion, settings)
	if err != nil {
		return nil, err
	}
	r, err := s.plan.open(s.estimator)
	if err != nil {
		return nil, err
	}
	defer r.release()
	t := &tuner{trials: s, runner: r, bounds: s.logitBounds()}
	end, err := t.search(ctx)
	r.release() // the result takes over the workspace's memory
	if err == nil {
		end, err = t.estimateParams(ctx, end)
	}
	end.tuned = err == nil
	return s.finish(ctx, end, err)
}

func (t *tuner) search(ctx context.Context) (outcome, error) {
	end, err := t.tuneLogit(ctx)
	if err == nil && t.best != nil && len(t.groups) > 0 {
		return t.tuneGroups(ctx)
	}
	return end, err
}

// tuner is the trials of one runner.
type tuner struct {
	*trials
	runner runner
	bounds [2]float64
}

// logitBounds puts the plan's range in place of each bound that is not given.
func (s *trials) logitBounds() [2]float64 {
	given, own := s.settings.Bounds, s.plan.bounds
	if given == [2]float64{} {
		return own
	}
	width := own[above] - own[below]
	if math.IsInf(given[below], 0) {
		given[below] = min(own[below], min(given[above], own[above])-width/2)
	}
	if math.IsInf(given[above], 0) {
		given[above] = max(own[above], given[below]+width/2)
	}
	return given
}

func (t *tuner) newLine(try func(x float64) (*Point, error), bounds [2]float64) *line {
	const finest = 1e-6
	l := &line{
		try: try, bounds: bounds, count: t.count, tolerance: max(cmp.Or(t.settings.Tolerance, 0.05), finest),
		stride: min(t.plan.stride, (bounds[above]-bounds[below])/2),
	}
	if l.longest = l.stride; !t.plan.cautious {
		l.longest *= 2
	}
	return l
}

func (t *tuner) tuneLogit(ctx context.Context) (outcome, error) {
	t.restarts = 4
	defer func() { t.restarts = 0 }()
	var l *line
	l = t.newLine(func(logit float64) (*Point, error) {
		restarts := t.restarts
		point, err := t.try(ctx, t.runner, bvp.Weights{Logit: logit, Groups: t.groups})
		if t.restarts < restarts {
			l.samples = nil
		}
		return point, err
	}, t.bounds)
	l.hopeless = t.hopeless()
	// A higher logit is the easier problem, so it comes first when the start fails.
	for _, steps := range []float64{0, 1, 3, -2, -5} {
		logit := max(t.bounds[below], min(t.plan.start+steps*l.stride, t.bounds[above]))
		if slices.ContainsFunc(l.samples, func(s sample) bool { return s.x == logit }) {
			continue
		}
		if err := l.add(logit); err != nil {
			return outcome{}, err
		}
		if t.best != nil {
			open, err := l.minimize()
			return outcome{below: open[below], above: open[above]}, err
		}
		if errors.Is(t.failures[0].Err, fault.ErrLimit) {
			break
		}
	}
	return outcome{}, nil
}

// hopeless bounds the score beyond an edge. Every criterion is at least the tracking
// error, which grows as the logit falls. As it rises, the fit takes up noise, which
// adds at least half the penalty to the declared noise. Cross-validation has no such
// bound, and its minima near interpolation are seldom real.
func (t *tuner) hopeless() func(edge, best *Point, side int) bool {
	floor := math.Inf(1)
	if t.covariance != nil {
		floor = t.declared(t.w) * (1 + 2*math.Sqrt(2/t.count))
	}
	return func(edge, best *Point, side int) bool {
		if t.plan.cautious {
			return true
		}
		if side == below {
			// Once the fit is smooth, a lower minimum could only save the little noise that
			// it still takes up. That is not worth the slowest fits of a large problem.
			const smooth = 0.1
			return edge.Tracking >= best.OutOfSample || t.count > largeCount && edge.Sensitivity < smooth
		}
		return floor+(edge.OutOfSample-edge.Tracking)/4 >= best.OutOfSample
	}
}
