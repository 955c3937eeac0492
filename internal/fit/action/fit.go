package action

import (
	"context"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/calculus/lag"
)

// Path solves one problem at weight after weight, each from what the earlier ones
// left. It serves one goroutine at a time.
type Path interface {
	// Solve returns the fit. If it stops early, it returns its last iterate, if any,
	// with the error.
	Solve(ctx context.Context, w Weights) (*Fit, error)
	// Release frees the workspace. The path and its fits stay usable.
	Release()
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
	// Doubt, if not empty, says why this may be a poor local minimum.
	Doubt string
	// Escaped says that the path has left the local minimum of its earlier fits.
	Escaped bool
	// Response is nil for an iterate that has not converged.
	Response Response
}

// Response is H, the derivative of a fit's outputs by the observed values. Its rows
// and columns at missing values are zero, but for the rows in Apply. A method that
// a solver cannot do returns fault.ErrUnsupported.
type Response interface {
	// Apply stores H·perturbation in dst. Both have the shape of the data.
	Apply(ctx context.Context, dst, perturbation *mat.Dense) error
	// Influence returns the diagonal blocks' summary, which the caller must not change.
	Influence(ctx context.Context) (*Influence, error)
	// Correlated returns Σ_kl c(k, l) H_kl over all pairs of samples.
	Correlated(ctx context.Context, c lag.Kernel) (*mat.Dense, error)
}
