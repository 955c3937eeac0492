package shooting

import (
	"cmp"
	"math"

	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/fit/engine"
)

// Rescale sets the scales from the paths, and the first states too. The intensities of model error stay what they are.
// The fit must have a point of its own.
func (w *Worker) Rescale(f *engine.Fit) { w.SetScales(f, w.scalesOf(f)) }

// scalesOf returns the magnitudes of a fit's states. A velocity or an offset may lie near zero by chance, or because a
// descent has not moved it yet. Its scale then falls no lower than the size that the data would show, or it could never leave.
func (w *Worker) scalesOf(f *engine.Fit) []float64 {
	scale := engine.Magnitudes(f)
	var detectable []float64
	for i, state := range w.Study.States {
		if state.Positive || scale[i] >= f.Scale[i] {
			continue
		}
		if detectable == nil {
			detectable = w.SlopesAlong(w.Flow, f).DetectableIn(w.Span, w.Scatter)
		}
		if valid.Finite(detectable[i]) {
			scale[i] = max(scale[i], min(f.Scale[i], detectable[i]))
		}
	}
	return scale
}

// looseTolerance serves a large system with model error, in which each step carries dense covariances.
// A step may err by a hundredth of the residuals or of the least model error in a leg, since that takes the error up.
func (w *Worker) looseTolerance(point []float64) float64 {
	const share = 1e-2
	const slack = share / errorShare
	least := 0.0
	for k, slot := range w.ErrorSlots() {
		if k == 0 || point[slot] < least {
			least = point[slot]
		}
	}
	return min(max(slack*w.Tolerance(), share*math.Sqrt(least*w.Spacing)), slack*loosest)
}

// Refine implements estimate.Refiner.
func (w *Worker) Refine(fit *engine.Fit) (*engine.Fit, error) {
	next := fit.As(fit.Objective)
	w.Rescale(next)
	if _, err := w.RoughValue(next); err != nil {
		return nil, err
	}
	tolerance := w.Tolerance()
	if fit.Objective.HasModelError() && w.IsLarge() {
		tolerance = w.looseTolerance(next.Point)
	}
	next.Tolerance = min(cmp.Or(fit.Tolerance, 1), tolerance)
	if next.Tolerance != fit.Tolerance {
		next.CurvedAt = nil
	}
	return next, nil
}
