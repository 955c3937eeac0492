package stiff

import (
	"context"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/fit/engine/action/problem"
	"github.com/assim/assim/internal/fit/flow"
	"github.com/assim/assim/internal/fit/study"
)

// curve implements [problem.Curve] by integrating across the leg again.
type curve struct {
	problem                 *problem.Problem
	study                   *study.Study
	intensity               *mat.SymDense
	times, states, costates []float64

	guard sync.Mutex
	flow  *flow.Flow
}

// curve takes over the workspace's flow and path.
func (w *workspace) curve() *curve {
	return &curve{
		problem: w.problem, study: w.study, intensity: w.intensity,
		times: w.mesh.Times, states: w.path.X, costates: w.costates, flow: w.flow,
	}
}

func (c *curve) Nodes() []float64 { return c.times }

// At leaves its destinations as they are if the integrator fails, though it has crossed each leg before.
func (c *curve) At(state, modelError []float64, t float64) {
	t = min(max(t, c.times[0]), c.times[len(c.times)-1])
	node, exactly := slices.BinarySearch(c.times, t)
	if exactly && modelError == nil {
		copy(state, row(c.states, node, c.problem.Dim))
		return
	}
	c.guard.Lock()
	defer c.guard.Unlock()
	c.problem.Exclusive(func() {
		x, costate, err := c.bridge(context.Background(), max(node, 1), t)
		if err == nil {
			copy(state, x)
			copy(modelError, product(c.intensity, costate).RawMatrix().Data)
		}
	})
}

// cross integrates from x, as the one leg of a path.
func (c *curve) cross(ctx context.Context, from, to float64, x []float64) (*flow.Path, error) {
	p := flow.NewPath(&flow.Grid{Study: c.study, Times: []float64{from, to}})
	copy(p.X, x)
	return p, c.flow.Linearise(ctx, p, nil)
}

// arrival returns the end of a path's one leg under the model error that a costate there implies.
func arrival(p *flow.Path, costate *mat.Dense) []float64 {
	x := product(covariance(p, 1), costate).RawMatrix().Data
	floats.Add(x, p.End(1))
	return x
}

// bridge returns the state and the costate at a time on a leg.
func (c *curve) bridge(ctx context.Context, leg int, t float64) (x []float64, costate *mat.Dense, err error) {
	n := c.problem.Dim
	early, err := c.cross(ctx, c.times[leg-1], t, row(c.states, leg-1, n))
	if err != nil {
		return nil, nil, err
	}
	late, err := c.cross(ctx, t, c.times[leg], early.End(1))
	if err != nil {
		return nil, nil, err
	}
	costate = product(transition(late, 1).T(), column(c.costates, leg, n))
	return arrival(early, costate), costate, nil
}

// modelCosts returns Σ λᵀCλ over the legs, which is ∫uᵀQu/βΔt.
func (w *workspace) modelCosts() (sum float64) {
	for leg := 1; leg < len(w.mesh.Times); leg++ {
		costate := mat.NewVecDense(w.dim, row(w.costates, leg, w.dim))
		sum += mat.Inner(costate, covariance(w.path.Path, leg), costate)
	}
	return sum
}
