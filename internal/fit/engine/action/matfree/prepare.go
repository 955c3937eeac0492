package matfree

import (
	"context"
	"errors"

	"github.com/assim/assim/internal/fit/engine/action/newton"
	"github.com/assim/assim/internal/linalg/dense"
)

// prepare builds the preconditioner from the data's ties, which the operator's diagonal
// holds, and leaves that diagonal as the product needs it.
func (e *engine) prepare(ctx context.Context, damping float64) error {
	e.model.weigh()
	e.chooseJoints()
	// The vectors of the iteration are free until it starts.
	ties, stiff := e.diagonal, e.z
	if e.own != nil || damping > 0 {
		copy(stiff, e.diagonal)
		if err := e.model.addTies(ctx, stiff, e.operator); err != nil {
			return err
		}
	}
	if e.data.coupled {
		ties = e.product
		copy(ties, e.diagonal)
		clear(e.diagonal)
	}
	if damping > 0 {
		added := e.wholeDiagonal(stiff)
		dense.Axpy(damping, added, stiff)
		if dense.Axpy(damping, added, ties); e.data.coupled {
			dense.Axpy(damping, added, e.diagonal)
		}
	}
	if e.own != nil {
		if err := e.chain.factorize(ctx, e.own.pivots, stiff); err != nil {
			return err
		}
		return e.own.finish(damping > 0)
	}
	if err := e.chain.factorize(ctx, e.coarse.diagonal, ties); err != nil {
		return err
	}
	err := e.coarse.linearize(ctx, e.model, damping > 0)
	if loose, ok := errors.AsType[*newton.Indefinite](err); ok {
		// Both meshes end with the last node and the parameters.
		loose.Unknown += e.size() - e.coarse.size()
	}
	return err
}

// wholeDiagonal returns that of the chain with these ties, which stands for the Hessian's.
func (e *engine) wholeDiagonal(ties []float64) []float64 {
	whole, q := e.residual, e.d.ModelWeight.Diagonal
	copy(whole, ties)
	for k, h := range e.steps {
		dense.Axpy(1/h, q, row(whole, k, e.dim))
		dense.Axpy(1/h, q, row(whole, k+1, e.dim))
	}
	return whole
}

// chooseJoints cuts the chain, unless the model is about as fast as at the last cut.
func (e *engine) chooseJoints() {
	const drift = 1.3
	rate := e.model.rate(e.operator)
	if e.chain != nil && rate <= drift*e.rate && e.rate <= drift*rate {
		return
	}
	e.rate = rate
	if joints := coarseJoints(e.steps, rate); joints != nil {
		e.cut(joints)
		e.coarse, e.own = newCoarse(e.conjugate), nil
		e.joints = e.coarse
	} else if e.own == nil {
		e.cut(chunkEnds(e.chunks))
		e.coarse, e.own = nil, newJointChain(e.chain)
		e.joints = e.own
	}
}
