package matfree

import (
	"context"
	"errors"

	"github.com/assim/assim/internal/dense"
	"github.com/assim/assim/internal/fused"
	"github.com/assim/assim/internal/newton"
)

var errUnsettled = errors.New("conjugate gradients have not settled")

// conjugate is the method of conjugate gradients on one mesh. It takes each direction
// conjugate to the last by force, as the preconditioner may itself be an iteration.
type conjugate struct {
	*operator
	chain  *chain
	joints jointSolver

	residual, z, direction, product []float64
	ends, load                      []float64
	// gains holds what each iteration has taken off the squared error in the energy norm.
	gains []float64
	// count adds up the iterations of all solves.
	count int

	// The arguments of the update under way.
	x          []float64
	step, keep float64
	update     job
}

func newConjugate(o *operator) *conjugate {
	vector := func() []float64 { return make([]float64, o.size()) }
	c := &conjugate{operator: o, residual: vector(), z: vector(), direction: vector(), product: vector(), gains: make([]float64, 0, 1024)}
	c.update = c.updateBlock
	return c
}

// cut gives the preconditioner a chain with these joints.
func (c *conjugate) cut(joints []int) {
	c.chain = newChain(c.shared, c.steps, joints)
	c.ends, c.load = make([]float64, c.chain.endsSize()), make([]float64, c.chain.endsSize())
}

// solve overwrites x with the inverse times x, to a relative error of about tolerance
// in the energy norm. After errUnsettled or an Indefinite, x is the last iterate.
func (c *conjugate) solve(ctx context.Context, x []float64, tolerance float64, limit int) error {
	c.x, c.step, c.keep, c.gains = x, 0, 0, c.gains[:0]
	if err := c.eachBlock(ctx, c.startBlock); err != nil {
		return err
	}
	for form, total := 1.0, 0.0; ; {
		size, overlap, err := c.precondition(ctx)
		if err != nil {
			return err
		}
		// The residual is lost in rounding.
		if size <= 1e-28*total {
			return c.finish(ctx, nil)
		}
		c.keep = -overlap / form
		if err := c.eachBlock(ctx, c.update); err != nil {
			return err
		}
		c.count++
		if form, err = c.multiply(ctx, c.product, c.direction); err != nil {
			return err
		}
		if c.step = size / form; !positive(c.step) {
			return &newton.Indefinite{Unknown: -1}
		}
		c.gains = append(c.gains, c.step*size)
		total += c.step * size
		if settled(c.gains, tolerance*tolerance*total) {
			return c.finish(ctx, nil)
		}
		if len(c.gains) >= limit {
			return c.finish(ctx, errUnsettled)
		}
	}
}

// settled reports whether the gains still to come add up to less than allowed. It
// takes them to go on falling as they did over the last two stretches, which grow
// with the count so that a plateau does not pass for the end.
func settled(gains []float64, allowed float64) bool {
	n := len(gains)
	width := 1 + n/6
	if n < 2*width {
		return false
	}
	var earlier, later float64
	for i := range width {
		earlier, later = earlier+gains[n-1-width-i], later+gains[n-1-i]
	}
	return later < earlier && later*max(later/(earlier-later), Floor) <= allowed
}

var Floor = 0.5

// precondition brings the residual up to date and sets z from it. It returns the inner
// products of z with the residual and with the last product.
func (c *conjugate) precondition(ctx context.Context) (size, overlap float64, err error) {
	if size, err = c.chain.eliminate(ctx, c.z, c.load, c.residual, c.product, c.step); err != nil {
		return 0, 0, err
	}
	copy(c.ends, c.load)
	if err := c.joints.approximate(ctx, c.ends); err != nil {
		return 0, 0, err
	}
	overlap, err = c.chain.substitute(ctx, c.ends)
	return size + dense.Dot(c.ends, c.load), overlap, err
}

// finish takes the step that is still due, and returns outcome unless cancelled.
func (c *conjugate) finish(ctx context.Context, outcome error) error {
	if err := c.eachBlock(ctx, c.update); err != nil {
		return err
	}
	return outcome
}

const blockSize = 1 << 13

func block(v []float64, index int) []float64 {
	return v[index*blockSize : min(len(v), (index+1)*blockSize)]
}

func (c *conjugate) eachBlock(ctx context.Context, work job) error {
	return c.each(ctx, len(c.x), (len(c.x)+blockSize-1)/blockSize, work)
}

func (c *conjugate) startBlock(_ *worker, index int) {
	copy(block(c.residual, index), block(c.x, index))
	clear(block(c.x, index))
	clear(block(c.direction, index))
	clear(block(c.product, index))
}

func (c *conjugate) updateBlock(_ *worker, index int) {
	fused.Advance(block(c.x, index), block(c.direction, index), block(c.z, index), c.step, c.keep)
}
