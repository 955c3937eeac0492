package newton

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/fit/action"
	"github.com/assim/assim/internal/fit/ensemble"
)

// smallState is the most components for which the filter is cheap: it takes time D³
// for each sample.
const smallState = 32

// burst is a place with much model error. A wrong turn of the trajectory takes one
// to undo.
type burst struct {
	// ratio is the model error there over what is typical.
	ratio float64
	// The samples, and the components.
	from, to, first, end int
}

// bursts returns the worst stretch of time for each run of components, if it is
// suspicious, with the worst first.
func (w *workspace) bursts() (bursts []burst) {
	// A stretch holds a few degrees of freedom of the fit.
	samples := len(w.Times)
	width := int(min(max(2*math.Exp((w.Pivot-w.Weights.Logit)/2), 4), float64(samples)/8))
	if width < 2 {
		return nil
	}
	// In a large state a wrong turn touches only a few components.
	mostComponents := 16
	if w.Dim > smallState {
		mostComponents = 8
	}
	floor, parts, stride := w.noiseLevel()+w.Roundoff(w.now), (w.Dim+mostComponents-1)/mostComponents, max(1, width/4)
	before := make([]float64, len(w.Mesh.Times))
	for part := range parts {
		first, end := part*w.Dim/parts, (part+1)*w.Dim/parts
		w.ModelCosts(before[1:], w.now, first, end)
		floats.CumSum(before, before)
		var sums []float64
		for k := 0; k+width < samples; k += stride {
			sums = append(sums, before[w.Mesh.Nodes[k+width]]-before[w.Mesh.Nodes[k]])
		}
		worst := floats.MaxIdx(sums)
		if ratio := sums[worst] / (slices.Sorted(slices.Values(sums))[len(sums)/2] + floor); ratio > suspicious {
			bursts = append(bursts, burst{ratio, worst * stride, worst*stride + width, first, end})
		}
	}
	slices.SortStableFunc(bursts, func(a, b burst) int { return cmp.Compare(b.ratio, a.ratio) })
	return bursts
}

// otherGuess stores guess number run in the present point. The noise level is that
// of the held point.
func (w *workspace) otherGuess(ctx context.Context, held *action.Point, level float64, bursts []burst, run uint64) error {
	if w.Dim > smallState {
		copy(w.now.Unknowns, held.Unknowns)
		w.Bind(held)
		if w.repair(held, bursts, run) {
			return nil
		}
		return w.prelude(ctx)
	}
	// The runs of the filter differ in how far they trust the model and the data.
	logit := max(w.Weights.Logit, w.Pivot-StartBelowPivot-2) + []float64{0, 2, -1, 4}[run%4]
	noise := ensemble.Noise{Variance: level / w.DataWeight * []float64{0.25, 1, 1}[run%3]}
	noise.Intensity = math.Exp(logit) * w.Step * noise.Variance
	w.Bind(held)
	return ensemble.Guess(ctx, w.now.Unknowns, w.Discrete, held.Unknowns, noise, run)
}
