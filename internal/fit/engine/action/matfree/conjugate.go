package matfree

import (
	"context"
	"errors"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/base/pages"
	"github.com/assim/assim/internal/fit/engine/action/newton"
	"github.com/assim/assim/internal/linalg/dense"
	"github.com/assim/assim/internal/linalg/fused"
)

var errUnsettled = errors.New("conjugate gradients have not settled")

// conjugate is the method of conjugate gradients on one mesh. It takes each direction
// conjugate to the last by force, as the preconditioner may itself be an iteration.
type conjugate struct {
	*operator
	chain  *chain
	joints jointSolver
	strict bool

	residual, z, direction, product []float64
	ends, load                      []float64
	// gains holds what each iteration has taken off the squared error in the energy norm.
	gains []float64
	// spent is the cost of the last solve, in iterations on this mesh.
	spent float64

	// The arguments of the update under way.
	x                      []float64
	step, keep             float64
	start, update, stretch job
}

func newConjugate(o *operator, strict bool) *conjugate {
	vector := func() []float64 { return pages.Floats(o.size()) }
	c := &conjugate{operator: o, strict: strict, residual: vector(), z: vector(), direction: vector(), product: vector(), gains: make([]float64, 0, 1024)}
	c.start, c.update, c.stretch = c.startBlock, c.updateBlock, c.stretchChunk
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
	c.x, c.step, c.keep, c.spent, c.gains = x, 0, 0, 0, c.gains[:0]
	if err := c.eachBlock(ctx, c.start); err != nil {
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
		c.spent++
		if form, err = c.multiply(ctx, c.product, c.direction); err != nil {
			return err
		}
		if c.step = size / form; !positive(c.step) {
			return &newton.Indefinite{Unknown: -1}
		}
		c.gains = append(c.gains, c.step*size)
		total += c.step * size
		if done, err := c.converged(ctx, tolerance, total); done || err != nil {
			return c.finish(ctx, err)
		}
		if c.spent >= float64(limit) {
			return c.finish(ctx, errUnsettled)
		}
	}
}

// converged judges the error against the solution's energy, which is total. At a high
// logit the data's share of that would hide any error in a gap or a hidden component,
// so a strict iteration also judges it against the energy in the chain's springs.
func (c *conjugate) converged(ctx context.Context, tolerance, total float64) (bool, error) {
	// A solution that is constant in time has nothing in the springs.
	const least = 1e-14
	if done := settled(c.gains, tolerance*tolerance*total); !done || !c.strict {
		return done, nil
	}
	err := c.each(ctx, len(c.x), len(c.chunks), c.stretch)
	return settled(c.gains, tolerance*tolerance*max(floats.Sum(c.forms), least*total)), err
}

func (c *conjugate) stretchChunk(w *worker, index int) {
	change, pull, energy := w.tangents[0], w.tangents[1], 0.0
	for k := c.chunks[index].First; k < c.chunks[index].End; k++ {
		floats.SubTo(change, row(c.x, k+1, c.dim), row(c.x, k, c.dim))
		fused.Multiply(pull, change, c.d.ModelWeight.Diagonal)
		energy += dense.Dot(pull, change) / c.steps[k]
	}
	c.forms[index] = energy
}

// settled reports whether the gains still to come add up to less than allowed. It
// takes them to go on falling as they did over the last two stretches, which grow
// with the count so that a plateau does not pass for the end.
func settled(gains []float64, allowed float64) bool {
	// However steep the last fall, this share of the last stretch may be still to come.
	const fastest = 0.25
	n := len(gains)
	width := 1 + n/6
	if n < 2*width {
		return false
	}
	var earlier, later float64
	for i := range width {
		earlier, later = earlier+gains[n-1-width-i], later+gains[n-1-i]
	}
	return later < earlier && later*max(later/(earlier-later), fastest) <= allowed
}

// precondition brings the residual up to date and sets z from it. It returns the inner
// products of z with the residual and with the last product.
func (c *conjugate) precondition(ctx context.Context) (size, overlap float64, err error) {
	if size, err = c.chain.eliminate(ctx, c.z, c.load, c.residual, c.product, c.step); err != nil {
		return 0, 0, err
	}
	copy(c.ends, c.load)
	cost, err := c.joints.approximate(ctx, c.ends)
	if err != nil {
		return 0, 0, err
	}
	c.spent += cost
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

const blockSize = 1 << 11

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
