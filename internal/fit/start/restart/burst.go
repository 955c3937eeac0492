package restart

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/fit/engine/action/newton"
)

// The ratios of a burst at which to try other starts, and to warn. A stretch of white model
// error has several degrees of freedom, so it seldom reaches the first and hardly ever the second.
const suspicious, alarming = 3, 8

// burst is a place with much model error. A wrong turn of the trajectory takes one
// to undo.
type burst struct {
	// ratio is the model error there over what is typical.
	ratio float64
	// The samples, and the components.
	from, to, first, end int
}

// findBursts returns the worst stretch of time for each run of components, if it is
// suspicious, with the worst first.
func findBursts(w *newton.Workspace) (bursts []burst) {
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
	floor := noiseLevel(w.Problem, w.Now) + w.Roundoff(w.Now)
	parts, stride := (w.Dim+mostComponents-1)/mostComponents, max(1, width/4)
	before := make([]float64, len(w.Mesh.Times))
	for part := range parts {
		first, end := part*w.Dim/parts, (part+1)*w.Dim/parts
		modelCosts(before[1:], w.Discrete, w.Now, first, end)
		floats.CumSum(before, before)
		var sums []float64
		for k := 0; k+width < samples; k += stride {
			sums = append(sums, before[w.Mesh.Nodes[k+width]]-before[w.Mesh.Nodes[k]])
		}
		worst, median := floats.MaxIdx(sums), slices.Sorted(slices.Values(sums))[len(sums)/2]
		if ratio := sums[worst] / (median + floor); ratio > suspicious {
			bursts = append(bursts, burst{ratio, worst * stride, worst*stride + width, first, end})
		}
	}
	slices.SortStableFunc(bursts, func(a, b burst) int { return cmp.Compare(b.ratio, a.ratio) })
	return bursts
}
