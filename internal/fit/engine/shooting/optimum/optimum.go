// Package optimum describes the most likely path of a study with fixed proportions: the curve between
// its nodes, the legs that are too long, and its exact response to the data.
//
// Each leg k carries the state to φ_k, with the derivative Φ_k and the covariance C_k that model error
// builds up. With the costates λ, and the pull of the data on the state, the path solves
//
//	x_k = φ_k + C_k λ_k,    λ_k = Φ_(k+1)ᵀ λ_(k+1) + pull_k.
//
// These are the action's stationarity conditions to first order in the model error on a leg, and
// exactly so for a linear model. All covariances are in units of the proportions' common factor σ².
package optimum

import (
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/engine/shooting"
	"github.com/assim/assim/internal/fit/flow"
)

// Optimum is a most likely path.
type Optimum struct {
	Fit *engine.Fit
	// MeanSquare is the σ² that the residuals and the model error imply.
	MeanSquare float64

	worker    *shooting.Worker
	path      *flow.Path
	intensity *mat.Dense
	// costates has λ, and variances those of the states for given parameters, by nodes.
	costates, variances []float64
}

// New takes over a worker that has just settled a fit, after a descent on the parameters if there are any.
func New(w *shooting.Worker, fit *engine.Fit) (o *Optimum, err error) {
	c := &w.Chain
	o = &Optimum{
		Fit: fit, MeanSquare: c.Squares() / float64(w.Values),
		worker: w, path: w.Paths[0], intensity: w.Intensities(), variances: make([]float64, c.Nodes*c.Dim),
	}
	c.Covariances(func(node int, root []float64) {
		for i := range c.Dim {
			o.variances[node*c.Dim+i] = floats.Dot(row(root, i, c.Dim), row(root, i, c.Dim))
		}
	})
	o.costates, err = costates(c)
	return o, err
}

// Nodes returns the times of the nodes, which the caller must not change.
func (o *Optimum) Nodes() []float64 { return o.path.Grid.Times }

// AtRows picks the states at the rows of the data from those at the nodes.
func (o *Optimum) AtRows(states []float64) (picked []float64) {
	for _, node := range o.path.Grid.Node {
		picked = append(picked, row(states, node, o.path.Dim)...)
	}
	return picked
}

// ModelError returns the mean of uᵀQu over time and the states, where u is the model error. Its integral is Ratio·Σ λᵀCλ.
func (o *Optimum) ModelError() float64 {
	sum, n := 0.0, o.path.Dim
	for leg := 1; leg < len(o.Nodes()); leg++ {
		costate := mat.NewVecDense(n, row(o.costates, leg, n))
		sum += mat.Inner(costate, covariance(o.path, leg), costate)
	}
	return o.worker.Study.Proportions.Ratio * sum / o.path.Grid.Span() / float64(n)
}

// transition returns a leg's Φ.
func transition(p *flow.Path, leg int) mat.Matrix {
	return mat.NewDense(p.Dim, p.Width, p.Jacobian(leg)).Slice(0, p.Dim, 0, p.Dim)
}

// covariance returns a leg's C.
func covariance(p *flow.Path, leg int) *mat.Dense {
	return mat.NewDense(p.Dim, p.Dim, p.Covariance(leg, 0))
}

// row returns item k of a slice of items of the given size.
func row(items []float64, k, size int) []float64 { return items[k*size:][:size:size] }
