package path

import (
	"context"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/calculus/lag"
	"github.com/assim/assim/internal/fit/engine/action/newton"
	"github.com/assim/assim/internal/fit/engine/action/problem"
)

// response implements [problem.Response] with the path's last Hessian. Once the path
// has moved on, it builds a workspace of its own.
type response struct {
	path      *Path
	mesh      *problem.Mesh
	weights   problem.Weights
	unknowns  []float64
	influence *problem.Influence
	own       *newton.Workspace
}

// responseAccuracy is that of an iterative solve. The error of a quadratic form in it is the square of this.
const responseAccuracy = 1e-3

var errNoInverse = fault.New(fault.ErrUnsupported,
	"the matrix-free solver has no leverages, error bands or exact sensitivity; use probes, or riccati.Solver")

var errForeign = fault.New(fault.ErrUnsupported, "the fit is not one of the sampled action")

// with runs use on a workspace that holds the fit's Hessian. A call that fails may have
// left the factors half done, so the next one makes them anew.
func (r *response) with(ctx context.Context, use func(*newton.Workspace) error) (err error) {
	p := r.path
	p.guard.Lock()
	defer p.guard.Unlock()
	if p.owner == r {
		err = use(p.work)
		if err != nil {
			p.owner = nil
		}
		return err
	}
	if r.own == nil {
		err = r.linearize(ctx)
	}
	if err == nil {
		err = use(r.own)
	}
	if err != nil {
		r.own = nil
	}
	return err
}

func (r *response) linearize(ctx context.Context) error {
	p, states := r.path, len(r.mesh.Times)*r.path.problem.Dim
	plans, err := p.newPlans(r.mesh.Times, r.unknowns[:states], r.unknowns[states:])
	if err == nil {
		_, err = plans.Verify(p.problem, r.mesh, r.unknowns)
	}
	if err != nil {
		return err
	}
	r.own = p.newWorkspace(plans, r.mesh, r.weights)
	copy(r.own.Now.Unknowns, r.unknowns)
	if err := r.own.Begin(ctx); err != nil {
		return err
	}
	_, err = r.own.Engine.Linearize(ctx, r.own.Now, newton.Exact)
	if inverter, ok := r.own.Engine.(newton.Inverter); ok && err == nil && p.problem.Held != nil {
		_, err = inverter.Influence(ctx) // from here on, the parameters count in the response
	}
	return err
}

func (r *response) Apply(ctx context.Context, dst, perturbation *mat.Dense) error {
	return r.with(ctx, func(w *newton.Workspace) error {
		w.Tracking.Force(w.Delta, perturbation)
		if err := w.Engine.Solve(ctx, w.Delta, responseAccuracy); err != nil {
			return err
		}
		w.Tracking.Read(dst, w.Delta)
		return nil
	})
}

func (r *response) Influence(context.Context) (*problem.Influence, error) {
	if r.influence == nil {
		return nil, errNoInverse
	}
	return r.influence, nil
}

func (r *response) Correlated(ctx context.Context, c lag.Kernel) (sum *mat.Dense, err error) {
	if r.influence == nil {
		return nil, errNoInverse
	}
	err = r.with(ctx, func(w *newton.Workspace) error {
		sum, err = w.Engine.(newton.Inverter).Correlated(ctx, c)
		return err
	})
	return sum, err
}
