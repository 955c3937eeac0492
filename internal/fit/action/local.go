package action

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// Pinned reports whether the data fix the trajectory by themselves: each component
// is measured more often than the model can turn it. The action then has one minimum.
func Pinned(p *Problem, plans *Plans) bool {
	if p.Select == nil {
		return false
	}
	last, longest := slices.Repeat([]float64{p.Times[0]}, p.Dim), 0.0
	for k, t := range p.Times {
		for i, value := range row(p.Values, k, p.Outputs) {
			if component := p.Select[i]; !math.IsNaN(value) {
				longest, last[component] = max(longest, t-last[component]), t
			}
		}
	}
	return max(longest, p.Times[len(p.Times)-1]-slices.Min(last))*fastestRate(p, plans) < 1
}

// ModelCosts stores h uᵀQu/2 for each interval, summed over the components from first
// to end.
func (d *Discrete) ModelCosts(dst []float64, at *Point, first, end int) {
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
func (d *Discrete) localCosts(at *Point) []float64 {
	costs := make([]float64, len(d.Mesh.Times))
	d.ModelCosts(costs, at, 0, d.Dim)
	for e, value := range d.Values {
		if !math.IsNaN(value) {
			costs[d.Mesh.Nodes[e/d.Outputs]] += at.Pull[e] * (value - at.Fitted[e]) / 2
		}
	}
	return costs
}

// Splice stores in dst the unknowns that follow, stretch by stretch, whichever of two
// evaluated points has the lower action there. It changes over where they are close,
// and takes the parameters of the first. It returns the action that it expects to
// save against the first.
func (d *Discrete) Splice(dst []float64, points [2]*Point) (saving float64) {
	costs := [2][]float64{d.localCosts(points[0]), d.localCosts(points[1])}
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
		if copy(row(dst, k, d.Dim), row(points[source].Unknowns, k, d.Dim)); changed[k][source] {
			source = 1 - source
		}
	}
	return floats.Sum(costs[0]) - min(total[0], total[1])
}

// CountDissent adds one to dissent at each sample where some component differs between
// the two points by about its own spread.
func (d *Discrete) CountDissent(dissent []int, held, other *Point) {
	sizes := d.Sizes(held)
	for k, node := range d.Mesh.Nodes {
		for i, size := range sizes {
			if !(math.Abs(held.Unknowns[node*d.Dim+i]-other.Unknowns[node*d.Dim+i]) <= size/2) {
				dissent[k]++
				break
			}
		}
	}
}

// Sizes returns the spread of each component along a point's trajectory.
func (d *Discrete) Sizes(at *Point) []float64 {
	return typicalSizes(at.Unknowns[:len(d.Mesh.Times)*d.Dim], d.Dim)
}
