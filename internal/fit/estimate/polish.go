package estimate

import (
	"context"

	"github.com/assim/assim/internal/fit/engine"
)

// Refiner is an engine whose scales and accuracy depend on the fit.
type Refiner interface {
	// Refine returns a copy of a fit, with the scales of its paths and the accuracy that its residuals call for.
	Refine(fit *engine.Fit) (*engine.Fit, error)
}

// Refine returns a copy of a fit from which to descend. It is refined if the engine is a Refiner.
func Refine(e engine.Engine, fit *engine.Fit) (*engine.Fit, error) {
	if refiner, ok := e.(Refiner); ok {
		return refiner.Refine(fit)
	}
	return fit.As(fit.Objective), nil
}

// Polish descends to full accuracy, and again if the residuals turn out to need a finer integration.
// Each descent takes at most maxSteps of the integrator, unless that is zero.
// It always returns a fit, which is the given one if no descent succeeds. The error is that of the context.
func Polish(ctx context.Context, e engine.Engine, fit *engine.Fit, maxSteps int) (*engine.Fit, error) {
	const rounds, muchFiner = 3, 10
	descent := Descent{Tolerance: 1e-4, MaxTrials: 100, MaxSteps: maxSteps}
	if fit.Objective == engine.Single {
		descent.Tolerance, descent.MaxTrials = 1e-6, 300 // its gradient is exact
	}
	for round := 0; round < rounds && !fit.Stalled && ctx.Err() == nil; round++ {
		next, err := Refine(e, fit)
		if err != nil || round > 0 && next.Tolerance*muchFiner >= fit.Tolerance {
			break
		}
		if next, _ = Descend(ctx, e, next, descent); next == nil {
			break
		}
		fit = next
	}
	return fit, ctx.Err()
}
