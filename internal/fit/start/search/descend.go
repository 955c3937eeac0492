package search

import (
	"context"
	"math"

	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/engine/shooting"
	"github.com/assim/assim/internal/fit/estimate"
	"github.com/assim/assim/internal/fit/flow"
)

// explorer takes one start at a time down to a minimum. It serves one goroutine.
type explorer struct {
	*shooting.Worker
	ctx  context.Context
	data *data
	// matchers has the workers of matching starts, once they are needed.
	matchers [2]*shooting.Worker
	// signed is a worker on the same grids that holds the signs, once it is needed.
	signed *shooting.Worker
	// allowance limits the steps of the integrator in one descent towards a minimum. Zero is no limit.
	allowance int
}

// work estimates the seconds that the explorer has spent.
func (x *explorer) work() float64 {
	work := x.Flow.Work()
	for _, w := range append(x.matchers[:], x.signed) {
		if w != nil {
			work += w.Flow.Work()
		}
	}
	return work
}

// usualSteps is what an ordinary solution takes: some steps on each leg, and some hundreds for what happens between samples.
func (x *explorer) usualSteps() (steps int) {
	const perLeg, more = 4, 300
	for _, g := range x.Grids {
		steps += perLeg*len(g.Times) + more
	}
	return steps
}

// solutionsPerDescent is how many ordinary solutions the steps of an approach may add up to.
const solutionsPerDescent = 60

// ration limits the steps of a start, whose model may oscillate wildly, until the returned function is called.
// The limits double every few starts, in case the truth is as wild.
func (x *explorer) ration(start int) (lift func()) {
	const wildness = 10 // the most that one solution may exceed the usual steps
	steps := x.usualSteps() << min(start/16, 4)
	x.allowance, x.Flow.Budget = solutionsPerDescent*steps, wildness*steps/len(x.Grids)
	return func() { x.allowance, x.Flow.Budget = 0, flow.DefaultBudget }
}

// approach is Descend within the allowance.
func (x *explorer) approach(start *engine.Fit, descent estimate.Descent) (*engine.Fit, error) {
	descent.MaxSteps = x.allowance
	return estimate.Descend(x.ctx, x.Worker, start, descent)
}

// Each descent stops at a predicted gain in log-likelihood, or after a number of trials.
var (
	roughDescent   = estimate.Descent{Tolerance: 5e-3, MaxTrials: 80}
	windowDescent  = estimate.Descent{Tolerance: 0.3, MaxTrials: 25}
	matchedDescent = estimate.Descent{Tolerance: 0.5, MaxTrials: 20}
	relaxedDescent = estimate.Descent{Tolerance: 0.2, MaxTrials: 25}
	noiseDescent   = estimate.Descent{Tolerance: 1e-2, MaxTrials: 200}
	levelsDescent  = estimate.Descent{Tolerance: 0.1, MaxTrials: 30}
	looseDescent   = estimate.Descent{Tolerance: 1e-2, MaxTrials: 60}
	exactDescent   = estimate.Descent{Tolerance: 1e-6, MaxTrials: 300}
	laplaceDescent = estimate.Descent{Tolerance: 1e-4, MaxTrials: 100}
)

const (
	// Each stage of a homotopy divides the jump by jumpFall. The true flow takes over at handoverJump.
	jumpFall, handoverJump = 5, 0.04
	// maxGrowth is the growth of a perturbation beyond which single shooting loses the digits of an integration.
	maxGrowth = 1e3
	// chaoticGrowth, in each half of a path, is more than the shear of an oscillation or one outbreak gives.
	chaoticGrowth = 50
)

// shoot descends by single shooting.
func (x *explorer) shoot(start *engine.Fit) (*engine.Fit, error) {
	return x.approach(start.As(engine.Rough), roughDescent)
}

// grow shoots over a window that doubles until it holds all the data. A wrong period has no time to tell in the first one.
func (x *explorer) grow(start *engine.Fit) (*engine.Fit, error) {
	const least, valuesPerUnknown = 1.0 / 16, 3
	unknowns := len(x.Study.Params) + len(x.Free)*len(x.Grids)
	fit, descent := start.As(engine.Rough), windowDescent
	descent.MaxSteps = x.allowance / 2
	for share := max(least, valuesPerUnknown*float64(1+unknowns)/float64(x.Values)); share < 0.7; share *= 2 {
		window := x.Window(share)
		if window.Values == 0 {
			continue
		}
		next, err := estimate.Descend(x.ctx, window, fit, descent)
		if err != nil {
			return nil, err
		}
		fit.Point = next.Point
	}
	return x.shoot(fit)
}

// relax descends by penalised multiple shooting. With exact equations it lets the jumps fall until the path no longer bends,
// and reports whether it came so far. The value only rises with that, so it gives up once the leader is out of reach.
func (x *explorer) relax(start, leader *engine.Fit) (fit *engine.Fit, tight bool, err error) {
	const slight = 0.1 // of a swing, over an experiment
	fit = start.As(engine.Relaxed)
	for {
		if fit, err = x.approach(fit, relaxedDescent); err != nil {
			return fit, false, err
		}
		x.Rescale(fit)
		switch {
		case len(x.Inexact) > 0, x.Hopeless(fit, leader):
			return fit, false, nil
		case fit.Jump < slight*x.Spacing/x.Span*jumpFall:
			return fit, true, nil
		}
		fit.Jump /= jumpFall
	}
}

// tighten turns a relaxed path into a solution of the equations. Its Value is that of Rough.
func (x *explorer) tighten(relaxed *engine.Fit, chaotic bool) (*engine.Fit, error) {
	if chaotic {
		fit, err := x.fitExact(relaxed, engine.Multiple, looseDescent)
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
func (x *explorer) fitExact(start *engine.Fit, objective engine.Objective, descent estimate.Descent) (*engine.Fit, error) {
	fit, err := estimate.Descend(x.ctx, x.Worker, start.As(engine.Noise), noiseDescent)
	if err != nil {
		return nil, err
	}
	fit = fit.As(objective)
	fit.Tolerance, fit.Jump = x.Tolerance(), 0
	if objective != engine.Multiple {
		return x.approach(fit, descent)
	}
	noise, err := x.RoughNoise(fit)
	if err != nil {
		return nil, err
	}
	var found *engine.Fit
	for _, slack := range slacks {
		fit.Jump = slack * noise
		if found, err = x.approach(fit, descent); found != nil || x.ctx.Err() != nil {
			break
		}
	}
	return found, err
}

// slacks lists the jumps that multiple shooting tries until it finds a path, as shares of the noise.
var slacks = [...]float64{0, 0.005, 0.03}

// fitLevels finds the noise and the model error about a path. Its value is a cheap estimate of the marginal likelihood's.
func (x *explorer) fitLevels(start *engine.Fit) (*engine.Fit, error) {
	noise, err := estimate.Descend(x.ctx, x.Worker, start.As(engine.Noise), noiseDescent)
	if err != nil {
		return nil, err
	}
	fit := noise.As(engine.Levels)
	x.Rescale(fit)
	x.resetErrors(fit)
	return estimate.Descend(x.ctx, x.Worker, fit, levelsDescent)
}

// resetErrors makes the model error about as large as the noise over ten legs.
func (x *explorer) resetErrors(fit *engine.Fit) {
	for _, slot := range x.ErrorSlots() {
		fit.Point[slot] = x.NegligibleError(fit.Point) * math.Max(1, x.Span/x.Spacing/10)
	}
}

// fitMarginal descends on the marginal likelihood from the end of fitLevels.
func (x *explorer) fitMarginal(levels *engine.Fit) (*engine.Fit, error) {
	if _, err := x.RoughValue(levels); err != nil {
		return nil, err
	}
	start := levels.As(engine.Marginal)
	start.Tolerance, start.Diffuse = x.Tolerance(), nil
	fit, err := x.approach(start, looseDescent)
	if err == nil || x.ctx.Err() != nil {
		return fit, err
	}
	// The best levels for one linearisation may ask for a path that is out of its reach.
	x.resetErrors(start)
	return x.approach(start, looseDescent)
}

// polish descends to full accuracy, and again if the residuals turn out to need a finer integration.
func (x *explorer) polish(fit *engine.Fit) (*engine.Fit, error) {
	if fit.Stalled {
		return fit, x.ctx.Err()
	}
	descent := exactDescent
	if fit.Objective != engine.Single {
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
		next, err := estimate.Descend(x.ctx, x.Worker, next, descent)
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
