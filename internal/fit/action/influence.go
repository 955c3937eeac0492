package action

import (
	"math"
	"slices"
)

// Influence is what the diagonal blocks of H and of the inverse Hessian tell.
type Influence struct {
	// Leverages is the diagonal of H, in the shape of the data. It and Outputs are nil if
	// the outputs are components and R is diagonal, as they then follow from States and
	// most of a search's fits are never asked for them.
	Leverages []float64
	// Sum is Σ_k H_kk, by rows.
	Sum []float64
	// States, Outputs and Params are diagonals of the inverse Hessian at the sample
	// times. Times the intensity of the model noise they are variances. States is
	// nil if the solver does not give them.
	States, Outputs, Params []float64
}

// OutputDiagonal returns a copy of Outputs, or what stands for it.
func (in *Influence) OutputDiagonal(p *Problem) []float64 {
	if in.Outputs != nil {
		return slices.Clone(in.Outputs)
	}
	diagonal := make([]float64, 0, len(p.Values))
	for k := range p.Times {
		for _, component := range p.Select {
			diagonal = append(diagonal, in.States[k*p.Dim+component])
		}
	}
	return diagonal
}

// LeverageDiagonal returns a copy of Leverages, or what stands for it at these weights.
func (in *Influence) LeverageDiagonal(p *Problem, w Weights) []float64 {
	if in.Leverages != nil {
		return slices.Clone(in.Leverages)
	}
	r, _ := p.Scaled(w.Groups)
	leverages, scale := in.OutputDiagonal(p), math.Exp(w.Logit)*p.Step
	for first := 0; first < len(leverages); first += p.Outputs {
		for i, weight := range r.Diagonal {
			if leverages[first+i] *= scale * weight; math.IsNaN(p.Values[first+i]) {
				leverages[first+i] = 0
			}
		}
	}
	return leverages
}
