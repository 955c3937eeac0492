package shooting

import (
	"math"
	"slices"

	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/flow"
)

// Rescale sets the scales from the paths, and the first states too. The intensities of model error stay what they are.
// The fit must have a point of its own.
func (w *Worker) Rescale(f *engine.Fit) { w.SetScales(f, w.scalesOf(f)) }

// scalesOf returns the magnitudes of a fit's states. A velocity or an offset may lie near zero by chance, or because a
// descent has not moved it yet. Its scale then falls no lower than the size at which it matters, or it could never leave.
func (w *Worker) scalesOf(f *engine.Fit) []float64 {
	scale := engine.Magnitudes(f)
	var telling []float64
	for i, state := range w.Study.States {
		if state.Positive || scale[i] >= f.Scale[i] {
			continue
		}
		if telling == nil {
			telling = w.Telling(f, w.Scatter, w.Span)
		}
		if valid.Finite(telling[i]) {
			scale[i] = max(scale[i], min(f.Scale[i], telling[i]))
		}
	}
	return scale
}

// Telling returns, for each state, the change that moves some column by a size if it lasts for a time.
// It follows the shortest chain of equations from the column to the state, and is infinite if there is none.
func (w *Worker) Telling(f *engine.Fit, size func(column int) float64, time float64) []float64 {
	n, field, means := len(f.Scale), &w.Flow.Field, &w.Flow.Means
	byField, byMeans := w.meanSlopes(f, field), w.meanSlopes(f, means)
	telling := slices.Repeat([]float64{math.Inf(1)}, n)
	for k, entry := range means.Pattern {
		if c, j := entry[0], entry[1]; j < n && w.Columns[c].Count > 0 {
			telling[j] = min(telling[j], size(c)/byMeans[k])
		}
	}
	// Compare, unlike Equal, takes a NaN from an overflow to equal itself, so the loop ends.
	for reached := []float64(nil); slices.Compare(reached, telling) != 0; {
		reached = slices.Clone(telling)
		for k, entry := range field.Pattern {
			if i, j := entry[0], entry[1]; j < n && math.IsInf(reached[j], 1) {
				telling[j] = min(telling[j], reached[i]/(time*byField[k]))
			}
		}
	}
	return telling
}

// meanSlopes returns the mean size of each entry of a function's Jacobian along the paths.
func (w *Worker) meanSlopes(f *engine.Fit, function *flow.Function) []float64 {
	const samples = 8 // enough for an order of magnitude
	n, slopes, bound := len(f.Scale), make([]float64, len(function.Pattern)), engine.None
	for k := range samples {
		e := k * len(w.Grids) / samples
		if e != bound {
			w.Bind(f.Point, f.Scale, e)
		}
		node := engine.Spread(k+1, len(w.Grids[e].Times))
		function.At(w.Grids[e].PointAt(node, f.States[e][node*n:][:n]), true)
		for entry, slope := range function.Entries {
			if valid.Finite(slope) {
				slopes[entry] += math.Abs(slope) / samples
			}
		}
		bound = e
	}
	return slopes
}
