package collocation

import (
	"context"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/calculus/lag"
	"github.com/assim/assim/internal/calculus/lobatto"
	"github.com/assim/assim/internal/fit/engine/action/hamilton"
	"github.com/assim/assim/internal/fit/engine/action/problem"
)

// response implements [problem.Response]. It borrows the path's Jacobian, and factors
// it at its own fit whenever something else has used it since.
type response struct {
	path      *splinePath
	curve     *hamilton.Curve
	influence *problem.Influence
}

// linear needs the path's guard to be held.
func (r *response) linear(ctx context.Context) (hamilton.Linear, error) {
	if r.path.owner != r {
		run, err := r.path.begin(ctx, r.curve.System, r.curve.Mesh, r.curve.States)
		if err == nil {
			err = run.linearise()
		}
		if err != nil {
			return hamilton.Linear{}, err
		}
		r.path.owner = r
	}
	return hamilton.Linear{Curve: r.curve, Jacobian: r.path.jacobian}, nil
}

func (r *response) blocks(ctx context.Context, c lag.Kernel) (*problem.Influence, error) {
	linear, err := r.linear(ctx)
	if err != nil {
		return nil, err
	}
	return linear.Blocks(ctx, c, float64(r.path.settings.MaxBytes)-lobatto.Bytes(linear.Jacobian.Dim, 0, len(linear.Mesh)))
}

func (r *response) Apply(ctx context.Context, dst, perturbation *mat.Dense) error {
	r.path.guard.Lock()
	defer r.path.guard.Unlock()
	linear, err := r.linear(ctx)
	if err != nil {
		return err
	}
	return linear.Apply(ctx, dst, perturbation)
}

func (r *response) Influence(ctx context.Context) (_ *problem.Influence, err error) {
	r.path.guard.Lock()
	defer r.path.guard.Unlock()
	if r.influence == nil {
		r.influence, err = r.blocks(ctx, lag.Kernel{})
	}
	return r.influence, err
}

func (r *response) Correlated(ctx context.Context, c lag.Kernel) (*mat.Dense, error) {
	r.path.guard.Lock()
	defer r.path.guard.Unlock()
	blocks, err := r.blocks(ctx, c)
	if err != nil {
		return nil, err
	}
	return mat.NewDense(r.path.problem.Outputs, r.path.problem.Outputs, blocks.Sum), nil
}
