// Package estimate descends on the parameters and levels of a study, over any engine.
// The method is Fisher scoring in a trust region with bounds.
package estimate

import (
	"context"

	"github.com/assim/assim/internal/calculus/trust"
	"github.com/assim/assim/internal/fit/engine"
)

// Descent adjusts Descend.
type Descent struct {
	// Tolerance is the predicted gain in log-likelihood at which to stop.
	Tolerance float64
	MaxTrials int
	// MaxSteps, unless zero, ends the descent once the integrator has taken so many steps.
	MaxSteps int
	// Hold lists further unknowns that stay fixed.
	Hold []int
}

// laplaceNoise bounds the effect of what the gradient of the marginal likelihood leaves out:
// that the path of linearisation moves with the levels.
const laplaceNoise = 0.02

// Descend minimises a fit's objective from its point. If the context ends, the error may come with the best fit so far.
func Descend(ctx context.Context, e engine.Engine, start *engine.Fit, d Descent) (*engine.Fit, error) {
	surface := e.Begin(start, engine.Effort{Tolerance: d.Tolerance, MaxSteps: d.MaxSteps, Held: len(d.Hold) > 0})
	for _, index := range d.Hold {
		surface.Unknowns[index].Fixed = true
	}
	settings := trust.Settings{
		Tolerance: d.Tolerance,
		Noise:     min(10*d.Tolerance, d.Tolerance+laplaceNoise),
		Misfit:    float64(surface.Layout.Values),
		MaxTrials: d.MaxTrials,
		Spent:     surface.Spent,
		Leap:      !start.Objective.FitsNoise(),
	}
	if start.Objective == engine.Marginal {
		settings.Noise = max(settings.Noise, laplaceNoise)
	}
	// A gain of far less than the noise is not worth a step.
	const belowNoise = 100
	if surface.Noise > 0 {
		settings.Noise, settings.Tolerance = max(settings.Noise, surface.Noise), max(settings.Tolerance, surface.Noise/belowNoise)
	}
	result, err := trust.Minimize(ctx, surface.Objective, surface.Layout.Shape, surface.Unknowns, start.Point, settings)
	fit := surface.End()
	if result == nil {
		return nil, err
	}
	fit.Point, fit.Value, fit.Model = result.Point, result.Value, result.Model
	if surface.Fill != nil {
		surface.Fill(fit.Point)
	}
	fit.Gap, fit.Converged = result.Gap, result.Converged
	fit.Stalled = result.Stalled && fit.Objective == engine.Marginal
	return fit, err
}
