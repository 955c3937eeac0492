package shooting

import (
	"context"
	"slices"
	"sync"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/calculus/lag"
	"github.com/assim/assim/internal/fit/engine/action/problem"
	"github.com/assim/assim/internal/fit/engine/shooting/optimum"
)

// fitted implements [problem.Curve] and [problem.Response].
type fitted struct {
	*optimum.Response
	problem *problem.Problem
	guard   sync.Mutex
}

func (p *continuation) newFit(ctx context.Context, w problem.Weights, found *optimum.Optimum) (*problem.Fit, error) {
	response, err := found.Respond(ctx)
	if err != nil {
		return nil, err
	}
	f := &fitted{Response: response, problem: p.problem}
	return &problem.Fit{
		Problem: p.problem, Weights: w, States: found.AtRows(found.Fit.States[0]), Outputs: response.Outputs,
		Params: slices.Clone(found.Fit.Point[:len(p.problem.Params)]), ModelError: found.ModelError(),
		Curve: f, Response: f, Iterations: p.iterations, Doubt: p.doubt, Open: p.open,
	}, nil
}

// At leaves its destinations as they are if the integrator fails, though it has crossed each leg before.
func (f *fitted) At(state, modelError []float64, t float64) {
	if modelError == nil && f.AtNode(state, t) {
		return
	}
	f.guard.Lock()
	defer f.guard.Unlock()
	f.problem.Exclusive(func() { _ = f.Between(context.Background(), state, modelError, t) })
}

func (f *fitted) Influence(ctx context.Context) (*problem.Influence, error) {
	return (*problem.Influence)(&f.Response.Influence), ctx.Err()
}

func (f *fitted) Correlated(ctx context.Context, c lag.Kernel) (*mat.Dense, error) {
	return f.Response.Correlated(ctx, c, lag.Ticks(f.problem.Times, f.problem.Step))
}
