// Package matfree solves with the Hessian of the action without forming it, by
// preconditioned conjugate gradients.
//
// The preconditioner starts from a matrix that is tridiagonal in time for each
// component, and eliminates all but every few nodes from it. For the nodes that are
// left it runs an inner iteration on the model's own equations, if the mesh is fine
// enough for that to pay, and else completes the tridiagonal solve.
package matfree

import (
	"context"
	"errors"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/pages"
	"github.com/assim/assim/internal/fit/engine/action"
	"github.com/assim/assim/internal/fit/engine/action/newton"
	"github.com/assim/assim/internal/fit/engine/action/problem"
	"github.com/assim/assim/internal/linalg/dense"
	"github.com/assim/assim/internal/linalg/fused"
)

// Method implements [newton.Method].
type Method struct {
	// MaxIterations limits the iterations of one solve. One on the coarse mesh counts by
	// its share of the nodes.
	MaxIterations int
}

// DefaultIterations is the usual limit on the iterations of one solve.
const DefaultIterations = 5000

// Traits implements [newton.Method].
func (Method) Traits() problem.Traits { return problem.Traits{Name: "krylov", MatrixFree: true} }

// Bytes implements [newton.Method].
func (Method) Bytes(p *problem.Problem, plans *problem.Plans, nodes int) float64 {
	// The fine mesh has nine vectors. The coarse one has seventeen, at most 0.4 as long.
	const vectors, coarseShare = 16, 0.4
	perNode, perSample := float64(vectors*p.Dim), 0.0
	jacobian, curvature := narrowEntries(p, nodes)
	if plans != nil && !plans.Field.HasProducts() {
		jacobian, curvature = len(plans.Field.Pattern()), len(plans.Field.CurvaturePattern())
	}
	perNode += 2 * ((1+coarseShare)*float64(jacobian) + float64(curvature))
	if plans != nil && plans.Sensor != nil {
		perSample = float64(len(plans.Sensor.Pattern()) + len(plans.Sensor.CurvaturePattern()))
	}
	return 8 * (perNode*float64(nodes) + perSample*float64(len(p.Times)))
}

// NewEngine implements [newton.Method].
func (m Method) NewEngine(d *action.Discrete) newton.Engine {
	s := newShared(d)
	o := newOperator(s, d.Mesh.Times, d.Mesh.Steps, d.Chunks)
	o.nodes.allocate(true)
	o.mids.allocate(true)
	o.nodes.weights = pages.Floats(o.states())
	return &engine{
		conjugate: newConjugate(o, true), limit: m.MaxIterations, data: newDataTerm(s), model: newStiffness(s),
		gradient: pages.Floats(o.size()), multiplierSeams: make([]float64, len(d.Chunks)*s.dim),
	}
}

type engine struct {
	*conjugate
	limit int
	data  *dataTerm
	model *stiffness
	// Exactly one of coarse and own solves for the joints. They were chosen for rate.
	coarse *coarse
	own    *jointChain
	rate   float64

	gradient, multiplierSeams []float64
}

func (e *engine) Linearize(ctx context.Context, at *action.Point, c newton.Curvature) ([]float64, error) {
	if err := e.verify(at); err != nil {
		return nil, err
	}
	return e.gradient, e.gather(func() error { return e.linearize(ctx, at, c) })
}

func (e *engine) linearize(ctx context.Context, at *action.Point, c newton.Curvature) error {
	e.d.Bind(at)
	e.nodes.states, e.mids.states, e.mids.weights = at.Unknowns, at.Mid, at.Costate
	e.share, e.data.share, e.data.at, e.rest = c.Share, c.Share, at, nil
	if e.d.Field.Affine() {
		e.share = 0
	}
	if e.data.coupled || e.data.curved() {
		e.rest = e.data.addProduct
	}
	err := e.takeJacobians(ctx)
	if err == nil {
		err = e.takeGradient(ctx, at)
	}
	if err == nil && e.share != 0 && e.nodes.stored() {
		err = e.eachSite(ctx, (*sites).takeCurvature)
	}
	if err == nil {
		err = e.prepare(ctx, c.Damping)
	}
	return err
}

// takeGradient also sets the weights of the curvature at the nodes, and leaves the
// data's ties in the operator's diagonal.
func (e *engine) takeGradient(ctx context.Context, at *action.Point) error {
	dim, multipliers := e.dim, e.nodes.weights
	err := e.each(ctx, e.size(), len(e.chunks), func(w *worker, index int) {
		c, params := e.chunks[index], row(e.seams, index, dim+e.params)[dim:]
		multiplier := func(k int) []float64 {
			if k < e.owned(c) {
				return row(multipliers, k, dim)
			}
			return row(e.multiplierSeams, index, dim)
		}
		clear(params)
		clear(multiplier(c.First))
		clear(row(e.gradient, c.First, dim))
		for k := c.First; k <= c.End; k++ {
			here := e.target(e.gradient, k, index)
			if k < c.End {
				costate := row(at.Costate, k, dim)
				e.mids.adjoint(w, w.back, k, costate)
				dense.Axpy(-2.0/3, w.back[dim:], params)
				fused.Scatter(here, e.target(e.gradient, k+1, index), multiplier(k), multiplier(k+1), costate, w.back, w.back, 0, e.steps[k])
			}
			e.nodes.adjoint(w, w.back, k, multiplier(k))
			dense.Axpy(1, w.back[:dim], here)
			dense.Axpy(1, w.back[dim:], params)
		}
		e.d.Tracking.Linearize(e.gradient, w.Worker, at, c)
		clear(e.diagonal[c.First*dim : e.owned(c)*dim])
		e.data.linearize(w, e.diagonal, at, c)
	})
	if err != nil {
		return err
	}
	e.join(e.gradient)
	for index, c := range e.chunks[:len(e.chunks)-1] {
		dense.Axpy(1, row(e.multiplierSeams, index, dim), row(multipliers, c.End, dim))
	}
	clear(e.diagonal[e.states():])
	for _, i := range e.d.Open {
		e.diagonal[i] += e.d.Anchor(i)
	}
	e.d.AddBackgroundGradient(e.gradient, at)
	return nil
}

func (e *engine) Solve(ctx context.Context, x []float64, tolerance float64) error {
	err := e.gather(func() error { return e.solve(ctx, x, tolerance, e.limit) })
	if errors.Is(err, errUnsettled) {
		return fault.New(fault.ErrNoConvergence, "at logit %.4g conjugate gradients have not settled after %d iterations; "+
			"raise MaxLinearIterations or the logit, or use riccati.Solver", e.d.Weights.Logit, e.limit)
	}
	return err
}
