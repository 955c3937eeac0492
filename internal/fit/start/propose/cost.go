package propose

import (
	"math"

	"github.com/assim/assim/internal/fit/engine/shooting"
)

// Cost implements start.Costly.
func (p Matching) Cost() float64 { return p.relaxingCost() }

// Cost implements start.Costly.
func (p Tracking) Cost() float64 { return p.relaxingCost() }

// Cost implements start.Costly.
func (p Filtering) Cost() float64 { return p.relaxingCost() }

// relaxingCost estimates the work of a start that frees the state at every node, and so has a matrix for each.
// It is zero unless single shooting is spared those, or the equations are linear.
func (s *Study) relaxingCost() float64 {
	const linearisations, stepsPerLeg, perDerivative, perProduct = 100, 4, 2e-8, 1e-9
	l := s.layout
	if !l.IsLargeAndExact() && !l.IsLargeAndLinear() {
		return 0
	}
	if shooting.AdmitMatrices(l) != nil {
		return math.Inf(1)
	}
	n, nodes := float64(len(l.Study.States)), 0.0
	for _, g := range l.Grids {
		nodes += float64(len(g.Times))
	}
	entries := n * (n + float64(len(l.Study.Params)))
	return linearisations * nodes * entries * (stepsPerLeg*perDerivative + n*perProduct)
}
