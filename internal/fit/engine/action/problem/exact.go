package problem

import (
	"math"
	"slices"

	"github.com/assim/assim/internal/linalg/weight"
)

// roundingDepth is how far below the pivot rounding begins to hide the data term.
const roundingDepth = 26

// LowestLogit is the least at which a fit can still change. The pivot follows the observed
// components. If Q makes their equations nearly exact, the others go on changing further down.
func (p *Problem) LowestLogit() float64 { return p.Pivot - roundingDepth - p.slack }

// ModelWeightAt returns Q at the weights. Equations that are exact to rounding grow no firmer as the logit
// falls further, so their entries fall with it until they meet the least.
func (p *Problem) ModelWeightAt(w Weights) *weight.Matrix {
	_, q := p.Scaled(w.Groups)
	excess := min(p.Pivot-roundingDepth-w.Logit, p.slack)
	if excess <= 0 {
		return q
	}
	most, logFactors := max(slices.Max(q.Diagonal)*math.Exp(-excess), slices.Min(q.Diagonal)), make([]float64, p.Dim)
	for i, entry := range q.Diagonal {
		logFactors[i] = min(0, math.Log(most/entry))
	}
	return rescale(q, logFactors)
}

// BelowPivot places the first fit of a search, and of a start without a guess.
// The data then hold the trajectory firmly, yet the noise is smoothed over some
// ten samples, so that it does not swamp what the model says of hidden components.
const BelowPivot = 5

// FirstLogit returns the logit of a path's first fit. A user's guess begins at the target, since a
// higher logit might lead away from it.
func (p *Problem) FirstLogit(target float64) float64 {
	if p.Guessed {
		return p.Pivot - BelowPivot
	}
	return target
}
