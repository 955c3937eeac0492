package synchronise

import (
	"context"
	"math"

	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/engine/ensemble"
)

// tune moves each knob in turn, in steps, while the out-of-sample error falls.
func tune(ctx context.Context, e *ensemble.Engine, fit *engine.Fit) (*engine.Fit, error) {
	// A gain of less than one value's worth is no reason to move.
	const mostSteps, leastGain = 6, 1
	least, err := e.OutOfSample(fit)
	if err != nil {
		return nil, err
	}
	walk := func(step func(k ensemble.Knobs, up bool) ensemble.Knobs, up bool) (moved bool) {
		for range mostSteps {
			knobs := step(ensemble.KnobsOf(fit), up)
			if knobs == ensemble.KnobsOf(fit) {
				break
			}
			trial, score, err := try(e, fit, knobs)
			if err != nil || !(score < least-leastGain) {
				break
			}
			fit, least, moved = trial, score, true
		}
		return moved
	}
	// Localisation distorts the covariance, so an ensemble that can do without it starts so.
	if knobs := ensemble.KnobsOf(fit); ensemble.FullRank(fit) && !math.IsInf(knobs.Radius, 1) {
		knobs.Radius = math.Inf(1)
		if trial, score, err := try(e, fit, knobs); err == nil && score < least+leastGain {
			fit, least = trial, score
		}
	}
	radius := radiusStep(ensemble.Widest(fit))
	if !walk(radius, true) {
		walk(radius, false)
	}
	if !walk(relaxationStep, false) {
		walk(relaxationStep, true)
	}
	return fit, ctx.Err()
}

// try returns a fit with other knobs, and its out-of-sample error.
func try(e *ensemble.Engine, fit *engine.Fit, knobs ensemble.Knobs) (trial *engine.Fit, score float64, err error) {
	if trial, err = e.Evaluate(ensemble.WithKnobs(fit, knobs)); err == nil {
		score, err = e.OutOfSample(trial)
	}
	return trial, score, err
}

// radiusStep multiplies or divides the radius by a factor. Beyond the widest it is infinite.
func radiusStep(widest float64) func(ensemble.Knobs, bool) ensemble.Knobs {
	const factor, least = 1.6, 2
	return func(k ensemble.Knobs, up bool) ensemble.Knobs {
		switch {
		case up && k.Radius*factor > widest:
			k.Radius = math.Inf(1)
		case up:
			k.Radius *= factor
		case k.Radius > least:
			k.Radius = min(k.Radius/factor, widest)
		}
		return k
	}
}

// relaxationStep moves by fifths, from none to a little more than all of the spread.
func relaxationStep(k ensemble.Knobs, up bool) ensemble.Knobs {
	const step, most = 0.2, 1.1
	if up {
		k.Relaxation = min(k.Relaxation+step, most)
	} else {
		k.Relaxation = max(k.Relaxation-step, 0)
	}
	return k
}
