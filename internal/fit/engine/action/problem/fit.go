package problem

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/calculus/lag"
	"github.com/assim/assim/internal/fit/diagnose/doubt"
)

// Path solves one problem at weight after weight, each from what the earlier ones
// left. It serves one goroutine at a time.
type Path interface {
	// Solve returns the fit. If it stops early, it returns its last iterate, if any,
	// with the error.
	Solve(ctx context.Context, w Weights) (*Fit, error)
	// Release frees the workspace. The path and its fits stay usable.
	Release()
	Traits() Traits
}

// Traits is what a search needs to know of the solver behind a path.
type Traits struct {
	// Name is that in a result.
	Name string
	// MatrixFree says that the solver only multiplies by derivatives, and so takes the
	// longer the lower the logit is.
	MatrixFree bool
	// Bands says that it takes rows without values, and gives error bands there too.
	Bands bool
	// Likelihood says that it can hold parameters, and that package laplace can take its determinants.
	Likelihood bool
	// Marginal says that the parameters of each fit maximise the marginal likelihood already.
	Marginal bool
}

// Curve is a trajectory in continuous time.
type Curve interface {
	// Nodes returns the mesh times, which the caller must not change.
	Nodes() []float64
	// At stores the state and the model error u at a time within the mesh.
	// Either destination may be nil. It is safe for concurrent use.
	At(state, modelError []float64, t float64)
}

// Fit is the minimiser of the action at one set of weights. It does not change.
type Fit struct {
	Problem *Problem
	Weights Weights
	// States and Outputs have a row for each sample time.
	States, Outputs []float64
	// Params holds the values of the estimated parameters.
	Params     []float64
	Curve      Curve
	Iterations int
	// ModelError is the mean of uᵀQu over time, for each component.
	ModelError float64
	// Doubt, if raised, says why this may be a poor local minimum.
	Doubt doubt.Doubt
	// Open lists the components whose first value is arbitrary; see [Unobserved].
	Open []int
	// Escaped says that the path has left the local minimum of its earlier fits.
	Escaped bool
	// Response is nil for an iterate that has not converged.
	Response Response
}

// Response is H, the derivative of a fit's outputs by the observed values. Its rows
// and columns at missing values are zero, but for the rows in Apply. A method that
// a solver cannot do returns fault.ErrUnsupported. One that fails leaves the response usable.
type Response interface {
	// Apply stores H·perturbation in dst. Both have the shape of the data.
	Apply(ctx context.Context, dst, perturbation *mat.Dense) error
	// Influence returns the diagonal blocks' summary, which the caller must not change.
	Influence(ctx context.Context) (*Influence, error)
	// Correlated returns Σ_kl c(k, l) H_kl over all pairs of samples.
	Correlated(ctx context.Context, c lag.Kernel) (*mat.Dense, error)
}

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
	leverages, scale := in.OutputDiagonal(p), math.Exp(w.Logit)*p.Step
	curvature := p.Misfit(w.Groups, 0).Curvature()
	for k := range p.Times {
		for i, weight := range curvature.Diagonal(k) {
			leverages[k*p.Outputs+i] *= scale * weight
		}
	}
	return leverages
}
