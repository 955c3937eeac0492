package restart

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/fit/engine/action"
)

// modelCosts stores h uᵀQu/2 for each interval, summed over the components from first
// to end.
func modelCosts(dst []float64, d *action.Discrete, at *action.Point, first, end int) {
	inverse := d.ModelWeight.Inverse()
	for k, h := range d.Mesh.Steps {
		costate, sum := row(at.Costate, k, d.Dim), 0.0
		for i := first; i < end; i++ {
			drift := inverse.Diagonal[i] * costate[i]
			if inverse.Full != nil {
				drift = floats.Dot(row(inverse.Full, i, d.Dim), costate)
			}
			sum += drift * costate[i]
		}
		dst[k] = sum / (2 * h)
	}
}

// localCosts splits the action at an evaluated point by node.
func localCosts(d *action.Discrete, at *action.Point) []float64 {
	costs := make([]float64, len(d.Mesh.Times))
	modelCosts(costs, d, at, 0, d.Dim)
	for e, value := range d.Values {
		if !math.IsNaN(value) {
			costs[d.Mesh.Nodes[e/d.Outputs]] += at.Pull[e] * (value - at.Fitted[e]) / 2
		}
	}
	return costs
}

// splice stores in dst the unknowns that follow, stretch by stretch, whichever of two
// evaluated points has the lower action there. It changes over where they are close, by Viterbi's
// algorithm, and takes the parameters of the first. It returns the action that it expects to
// save against the first.
func splice(dst []float64, d *action.Discrete, points [2]*action.Point) (saving float64) {
	costs := [2][]float64{localCosts(d, points[0]), localCosts(d, points[1])}
	// Newton's method will spread a jump over about this time.
	span := d.Step * min(max(math.Exp((d.Pivot-d.Weights.Logit)/2), 1), 8)
	var total [2]float64
	changed, jump := make([][2]bool, len(d.Mesh.Times)), make([]float64, d.Dim)
	for k := range changed {
		floats.SubTo(jump, row(points[0].Unknowns, k, d.Dim), row(points[1].Unknowns, k, d.Dim))
		toll, before := d.ModelWeight.Form(jump, jump)/span, total
		for i := range total {
			changed[k][i] = before[1-i]+toll < before[i]
			total[i] = min(before[i], before[1-i]+toll) + costs[i][k]
		}
	}
	copy(dst, points[0].Unknowns)
	source := floats.MinIdx(total[:])
	for k := len(changed) - 1; k >= 0; k-- {
		copy(row(dst, k, d.Dim), row(points[source].Unknowns, k, d.Dim))
		if changed[k][source] {
			source = 1 - source
		}
	}
	return floats.Sum(costs[0]) - min(total[0], total[1])
}

// countDisagreements adds one to counts at each sample where some component differs between
// the two points by about its own spread.
func countDisagreements(counts []int, d *action.Discrete, best, other *action.Point) {
	sizes := spreads(d, best)
	for k, node := range d.Mesh.Nodes {
		for i, size := range sizes {
			if !(math.Abs(best.Unknowns[node*d.Dim+i]-other.Unknowns[node*d.Dim+i]) <= size/2) {
				counts[k]++
				break
			}
		}
	}
}

// spreads returns the spread of each component along a point's trajectory.
func spreads(d *action.Discrete, at *action.Point) []float64 {
	return d.TypicalSizes(at.Unknowns[:len(d.Mesh.Times)*d.Dim])
}
