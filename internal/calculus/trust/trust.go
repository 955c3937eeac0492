// Package trust minimises a negative log-likelihood within bounds, by Fisher scoring in a
// trust region (Levenberg and Marquardt; Moré). Steps are measured relative to each
// unknown's own size, so nothing depends on units.
package trust

import (
	"context"
	"math"
	"slices"

	"github.com/assim/assim/internal/base/fault"
)

// Objective is a function in the units of a negative log-likelihood.
type Objective interface {
	// Try returns the value at a point. An error there only shortens the step.
	Try(point []float64) (float64, error)
	// Accept moves to the point last tried, and adds its gradient and curvature to a zero model.
	Accept(model *Quadratic) error
	// Checkpoint returns a function that takes back the moves that follow.
	Checkpoint() (restore func())
}

// Settings adjust Minimize.
type Settings struct {
	// Tolerance is the predicted decrease at which to stop.
	Tolerance float64
	// Noise is how far the values may disagree with the gradient. A step that
	// promised less than this and failed ends the search.
	Noise float64
	// Misfit is the size of twice the objective's sum of squares: the number of observed values.
	Misfit    float64
	MaxTrials int
	// Spent, if not nil, reports that the search must end as if the trials had run out.
	Spent func() bool
	// Leap lets a search that has come to rest on a plateau try one unknown at another order of magnitude.
	Leap bool
}

// Result is the best point found.
type Result struct {
	Point []float64
	Value float64
	Model *Quadratic
	// Gap is the decrease that the model still predicts.
	Gap float64
	// Converged is false if the trials ran out.
	Converged bool
	// Stalled says that only very short steps succeeded, while a long one still promises much: the function has steps.
	Stalled bool
}

const (
	// The first step changes no unknown by more than about its size, and no step by more than a factor of twenty.
	firstRadius, maxRadius = 1.0, 3.0
	// minRadius is where steps drown in the error of an integration.
	minRadius = 1e-11
	// An inexact gradient or a bent valley leaves less than stalledGain, or a larger radius than stalledRadius.
	stalledRadius, stalledGain = 1e-3, 10
	// A step is poor or good if it achieves these shares of the predicted decrease.
	poorGain, goodGain = 0.25, 0.7
)

var errGradient = fault.New(fault.ErrNonFinite, "the derivatives of the fit are not finite")

// Minimize descends from a point within the bounds. It fails only if the start does,
// or the context ends; in that case the result holds the best point so far, if there is one.
func Minimize(ctx context.Context, objective Objective, shape Shape, unknowns []Unknown, start []float64, settings Settings) (*Result, error) {
	value, err := objective.Try(start)
	if err != nil {
		return nil, err
	}
	best := &Result{Point: slices.Clone(start), Value: value, Model: NewQuadratic(shape)}
	if err := objective.Accept(best.Model); err != nil {
		return nil, err
	}
	sub := newSubproblem(best.Model, unknowns)
	if !sub.centre(best.Point, settings.Misfit) {
		return nil, errGradient
	}
	bend := corrector{shape: shape, unknowns: unknowns, misfit: settings.Misfit}
	trial, region := make([]float64, len(start)), region{radius: firstRadius}
	accept := func(value float64) bool {
		copy(best.Point, trial)
		best.Value = value
		best.Model.Clear()
		if objective.Accept(best.Model) == nil && sub.centre(best.Point, settings.Misfit) {
			return true
		}
		best.Model.Clear()
		best.Gap, best.Converged = math.Inf(1), false
		return false
	}
	leaps := 0
	leap := func() bool {
		if !settings.Leap || leaps == mostLeaps {
			return false
		}
		value, found := sub.leap(objective, best.Point, trial, best.Value)
		leaps, region.radius = leaps+1, firstRadius
		return found && accept(value)
	}
	for trials := 0; ctx.Err() == nil; trials++ {
		length, predicted := sub.solve(region.radius)
		best.Gap = region.gap(length, predicted)
		best.Converged = best.Gap <= settings.Tolerance || region.radius < minRadius
		if best.Converged && leap() {
			continue
		}
		if best.Converged || math.IsInf(best.Gap, 1) || trials >= settings.MaxTrials || settings.Spent != nil && settings.Spent() {
			break
		}
		sub.move(trial, best.Point)
		value, err := objective.Try(trial)
		if err == nil && !(value < best.Value) && predicted < settings.Noise {
			best.Converged = true
			if leap() {
				continue
			}
			break
		}
		restore := func() {}
		if err == nil && !(best.Value-value > poorGain*predicted) && length <= maxBent {
			restore = objective.Checkpoint()
			value, err = bend.correct(objective, trial, value, best.Value-poorGain*predicted, length, func(there *Quadratic) {
				sub.straight = sub.straight != sub.bendsLess(best.Point, trial, there, value-best.Value+predicted)
			})
		}
		gain := (best.Value - value) / predicted
		if err != nil || !(gain > 0) {
			restore()
			sub.centre(best.Point, settings.Misfit)
			region.update(length, 0)
			continue
		}
		if !accept(value) {
			break
		}
		region.update(length, gain)
	}
	if best.Converged && region.radius < stalledRadius {
		_, promised := sub.solve(firstRadius)
		best.Stalled = promised > stalledGain
	}
	return best, ctx.Err()
}

type region struct{ radius float64 }

// gap returns the decrease that is left to gain, given what a step predicts. One that a small region cuts short shows only part of it.
func (r *region) gap(length, predicted float64) float64 {
	const mostSteps = 10
	if length > r.radius/dampingStep {
		return predicted * min(max(1, firstRadius/(2*r.radius)), mostSteps)
	}
	return predicted
}

// update takes the length of a step and the share of the predicted decrease that it achieved.
func (r *region) update(length, gain float64) {
	switch {
	case gain <= 0:
		r.radius = length / 4
	case gain < poorGain:
		r.radius = length / 2
	case gain > goodGain:
		r.radius = min(max(r.radius, 2*length), maxRadius)
	}
}
