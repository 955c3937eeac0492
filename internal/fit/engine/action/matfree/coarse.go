package matfree

import (
	"context"
	"errors"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/fit/engine/action"
	"github.com/assim/assim/internal/linalg/dense"
)

// coarse solves for the joints with the Gauss-Newton matrix on the mesh that they
// form. The chain knows nothing of how the model couples the components, but that
// matters only for errors that are slow in time, and few nodes can carry those. The
// data enter through the chain's ties, so only by their diagonal.
type coarse struct {
	*conjugate
	fine *conjugate
	own  *jointChain
	ties []float64
}

// coarseJoints cuts a mesh into spans that are short beside the model's time scale. It
// returns nil if they would be too many to save work.
func coarseJoints(steps []float64, rate float64) []int {
	// Over a longer span the cubic strays from the model, and the outer iteration slows.
	const longest, mostIntervals, leastSaving = 0.6, 32, 2.5
	joints, length := []int{0}, 0.0
	for k, h := range steps {
		if count := k - joints[len(joints)-1]; count == mostIntervals || count > 0 && !((length+h/2)*rate <= longest) {
			joints, length = append(joints, k), 0
		}
		length += h
	}
	if leastSaving*float64(len(joints)) > float64(len(steps)) {
		return nil
	}
	return append(joints, len(steps))
}

// chunkEnds returns the nodes at which chunks meet, and the mesh's ends.
func chunkEnds(chunks []action.Chunk) []int {
	joints := []int{0}
	for _, c := range chunks {
		joints = append(joints, c.End)
	}
	return joints
}

func newCoarse(fine *conjugate) *coarse {
	const chunkSize = 8
	joints := fine.chain.joints
	times, steps := make([]float64, len(joints)), make([]float64, len(joints)-1)
	for j, node := range joints {
		if times[j] = fine.nodes.times[node]; j > 0 {
			steps[j-1] = floats.Sum(fine.steps[joints[j-1]:node])
		}
	}
	var chunks []action.Chunk
	size := max(chunkSize, 512/fine.dim)
	for first := 0; first < len(steps); first += size {
		chunks = append(chunks, action.Chunk{First: first, End: min(first+size, len(steps))})
	}
	o := newOperator(fine.shared, times, steps, chunks)
	for _, s := range []*sites{&o.nodes, &o.mids} {
		s.states = make([]float64, len(s.times)*o.dim)
		s.allocate(false)
	}
	c := &coarse{conjugate: newConjugate(o, false), fine: fine, ties: make([]float64, o.size())}
	c.cut(chunkEnds(chunks))
	c.own = newJointChain(c.chain)
	c.joints, fine.chain.curve = c.own, newCurve(o, fine.chain)
	return c
}

// linearize follows the fine mesh, whose chain must have left its ties in c.diagonal.
func (c *coarse) linearize(ctx context.Context, model *stiffness, lenient bool) error {
	dim, fine := c.dim, c.fine
	for j, node := range fine.chain.joints {
		copy(row(c.nodes.states, j, dim), row(fine.nodes.states, node, dim))
		if j == len(c.steps) {
			break
		}
		ahead := c.steps[j] / 2
		for ; ahead > fine.steps[node]; node++ {
			ahead -= fine.steps[node]
		}
		mid, share := row(c.mids.states, j, dim), ahead/fine.steps[node]
		floats.ScaleTo(mid, 1-share, row(fine.nodes.states, node, dim))
		dense.Axpy(share, row(fine.nodes.states, node+1, dim), mid)
	}
	fine.chain.curve.follow(fine.chain)
	copy(c.ties, c.diagonal)
	err := c.takeJacobians(ctx)
	if err == nil {
		err = model.addTies(ctx, c.ties, c.operator)
	}
	if err == nil {
		err = c.chain.factorize(ctx, c.own.pivots, c.ties)
	}
	if err != nil {
		return err
	}
	return c.own.finish(lenient)
}

func (c *coarse) approximate(ctx context.Context, x []float64) (cost float64, err error) {
	// The coarse mesh is not faithful enough to repay a closer solution.
	const tolerance, limit = 0.4, 500
	err = c.solve(ctx, x, tolerance, limit)
	if errors.Is(err, errUnsettled) || errors.Is(err, fault.ErrSingular) && len(c.gains) > 0 {
		err = nil
	}
	return c.spent * float64(c.size()) / float64(c.fine.size()), err
}
