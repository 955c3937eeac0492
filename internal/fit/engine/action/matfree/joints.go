package matfree

import (
	"context"

	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/fit/engine/action/newton"
	"github.com/assim/assim/internal/linalg/fused"
)

// jointSolver solves for the joints of a chain and the parameters.
type jointSolver interface {
	// approximate overwrites x with something near the inverse times x, whose inner
	// product with x is positive. It returns the cost, in iterations on the chain's mesh.
	approximate(ctx context.Context, x []float64) (cost float64, err error)
}

// jointChain solves the chain's own system for the joints, exactly.
type jointChain struct {
	*chain
	// pivots holds the ties before finish, and the inverse pivots after it.
	pivots []float64
	// passed holds the share of each joint's load that goes on to the next.
	passed []float64
}

func newJointChain(c *chain) *jointChain {
	return &jointChain{chain: c, pivots: make([]float64, c.endsSize()), passed: make([]float64, len(c.links))}
}

// finish factorises. It fails for a component or a parameter that nothing ties down,
// unless told to leave those where they are.
func (j *jointChain) finish(lenient bool) error {
	for e, link := range j.links {
		tie := j.pivots[e]
		j.pivots[e] = 1 / (tie + link)
		j.passed[e] = link * j.pivots[e]
		j.pivots[e+j.dim] += tie * j.passed[e]
	}
	last := j.last(j.pivots)
	for i, tie := range last {
		switch last[i] = 1 / tie; {
		case tie == 0 && lenient:
			last[i] = 0
		case !positive(last[i]):
			return &newton.Indefinite{Unknown: len(j.steps)*j.dim + i}
		}
	}
	return nil
}

func (j *jointChain) approximate(_ context.Context, x []float64) (float64, error) {
	dim, spans := j.dim, len(j.joints)-1
	for k := range spans {
		fused.AddProduct(row(x, k+1, dim), row(j.passed, k, dim), row(x, k, dim), 1)
	}
	fused.Multiply(x, x, j.pivots)
	for k := spans - 1; k >= 0; k-- {
		fused.AddProduct(row(x, k, dim), row(j.passed, k, dim), row(x, k+1, dim), 1)
	}
	return 0, nil
}

// positive reports whether v is above zero and finite.
func positive(v float64) bool { return v > 0 && valid.Finite(v) }
