package newton

import (
	"context"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/calculus/lag"
	"github.com/assim/assim/internal/fit/action"
)

// response implements [action.Response] with the path's last Hessian. Once the path
// has moved on, it builds a workspace of its own.
type response struct {
	path      *Path
	mesh      *action.Mesh
	weights   action.Weights
	unknowns  []float64
	influence *action.Influence
	own       *workspace
}

// with runs use on a workspace that holds the fit's Hessian.
func (r *response) with(ctx context.Context, use func(*workspace) error) error {
	p := r.path
	p.guard.Lock()
	defer p.guard.Unlock()
	if p.tenant == r {
		return use(p.work)
	}
	if r.own == nil {
		states, params := r.unknowns[:len(r.mesh.Times)*p.problem.Dim], r.unknowns[len(r.mesh.Times)*p.problem.Dim:]
		plans, err := action.NewPlans(p.problem, r.mesh.Times, states, params, p.method.MatrixFree())
		if err == nil {
			_, err = plans.Verify(p.problem, r.mesh, r.unknowns)
		}
		if err != nil {
			return err
		}
		w := newWorkspace(p.method, p.problem, plans, r.mesh, r.weights)
		copy(w.now.Unknowns, r.unknowns)
		if err := w.start(ctx); err != nil {
			return err
		}
		if _, err := w.engine.Linearize(ctx, w.now, exact); err != nil {
			return err
		}
		r.own = w
	}
	return use(r.own)
}

func (r *response) Apply(ctx context.Context, dst, perturbation *mat.Dense) error {
	// The error of a quadratic form in the response is the square of this.
	const accuracy = 1e-3
	return r.with(ctx, func(w *workspace) error {
		w.Tracking.Force(w.step, perturbation)
		if err := w.engine.Solve(ctx, w.step, accuracy); err != nil {
			return err
		}
		w.Tracking.Read(dst, w.step)
		return nil
	})
}

func (r *response) Influence(context.Context) (*action.Influence, error) {
	if r.influence == nil {
		return nil, fault.New(fault.ErrUnsupported, "the matrix-free solver has no leverages, error bands or exact sensitivity; use probes, or riccati.Solver")
	}
	return r.influence, nil
}

func (r *response) Correlated(ctx context.Context, c lag.Kernel) (sum *mat.Dense, err error) {
	err = r.with(ctx, func(w *workspace) error {
		sum, err = w.engine.Correlated(ctx, c)
		return err
	})
	return sum, err
}
