package matfree

import (
	"context"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/base/pages"
	"github.com/assim/assim/internal/linalg/dense"
	"github.com/assim/assim/internal/linalg/fused"
)

// chain is the matrix that is tridiagonal in time for each component: springs of
// stiffness Q/h between neighbouring nodes, and a tie from each node to the ground.
//
// Some nodes are joints, which cut the mesh into spans. The chain eliminates the
// nodes inside the spans, all spans at once, and leaves a system for the joints and
// the parameters. Working with ties and springs, it never subtracts.
type chain struct {
	*shared
	steps  []float64
	joints []int
	// inverse and spike have a row for each node, but for the joints they are unused.
	inverse, spike []float64
	// links holds the spring that stands for each span.
	links []float64
	// carried holds what each span passes to its last joint and the parameters.
	carried, sums []float64
	// curve, if not nil, bends the spans.
	curve *curve

	// The arguments of the sweep under way.
	z, residual, product, ends []float64
	step                       float64
	forward, backward          job
}

func newChain(s *shared, steps []float64, joints []int) *chain {
	size, spans := (len(steps)+1)*s.dim, len(joints)-1
	c := &chain{
		shared: s, steps: steps, joints: joints, inverse: pages.Floats(size), spike: pages.Floats(size),
		links: make([]float64, spans*s.dim), carried: make([]float64, spans*(s.dim+s.params)), sums: make([]float64, spans),
	}
	c.forward, c.backward = c.eliminateSpan, c.substituteSpan
	return c
}

// endsSize is the length of a vector over the joints and the parameters.
func (c *chain) endsSize() int { return len(c.joints)*c.dim + c.params }

// last returns the part of a vector that holds the last node and the parameters.
func (c *chain) last(v []float64) []float64 { return v[len(v)-c.dim-c.params:] }

// factorize takes the ties of the nodes and the parameters, and stores those that
// are left for the joints in endTies.
func (c *chain) factorize(ctx context.Context, endTies, ties []float64) error {
	dim, q := c.dim, c.d.ModelWeight.Diagonal
	err := c.each(ctx, len(ties), len(c.sums), func(_ *worker, span int) {
		start := c.joints[span]
		first, carried, reach := row(endTies, span, dim), row(c.carried, span, dim+c.params), row(c.links, span, dim)
		copy(first, row(ties, start, dim))
		clear(carried)
		floats.ScaleTo(reach, 1/c.steps[start], q)
		for k := start + 1; k < c.joints[span+1]; k++ {
			fused.Pivot(row(c.inverse, k, dim), row(c.spike, k, dim), first, carried, reach, row(ties, k, dim), q, 1/c.steps[k])
		}
	})
	copy(c.last(endTies), c.last(ties))
	c.addCarried(endTies)
	return err
}

func (c *chain) addCarried(ends []float64) {
	for span := range c.sums {
		carried := row(c.carried, span, c.dim+c.params)
		dense.Axpy(1, carried[:c.dim], row(ends, span+1, c.dim))
		dense.Axpy(1, carried[c.dim:], ends[len(ends)-c.params:])
	}
}

// eliminate takes step·product off the residual, sweeps forward into z, and stores
// the right-hand side for the joints in ends. It returns the spans' part of
// residual·z as that will be after substitute.
func (c *chain) eliminate(ctx context.Context, z, ends, residual, product []float64, step float64) (float64, error) {
	c.z, c.ends, c.residual, c.product, c.step = z, ends, residual, product, step
	err := c.each(ctx, len(z), len(c.sums), c.forward)
	dense.Axpy(-step, c.last(product), c.last(residual))
	copy(c.last(ends), c.last(residual))
	c.addCarried(ends)
	return floats.Sum(c.sums), err
}

func (c *chain) eliminateSpan(w *worker, span int) {
	dim, q, start, sum := c.dim, c.d.ModelWeight.Diagonal, c.joints[span], 0.0
	first, before := row(c.ends, span, dim), c.zeros
	dense.Axpy(-c.step, row(c.product, start, dim), row(c.residual, start, dim))
	copy(first, row(c.residual, start, dim))
	for k := start + 1; k < c.joints[span+1]; k++ {
		y := row(c.z, k, dim)
		sum += fused.Eliminate(y, row(c.residual, k, dim), first, row(c.product, k, dim), before, q, row(c.inverse, k, dim), row(c.spike, k, dim), c.step, 1/c.steps[k-1])
		before = y
	}
	end, carried := c.joints[span+1], row(c.carried, span, dim+c.params)
	clear(carried)
	fused.AddProduct(carried[:dim], q, before, 1/c.steps[end-1])
	if c.curve != nil {
		c.curve.load(w, first, carried, c.residual, span, start, end)
	}
	c.sums[span] = sum
}

// substitute completes the z of the last eliminate from the solution at the joints,
// and returns z·product.
func (c *chain) substitute(ctx context.Context, ends []float64) (float64, error) {
	c.ends = ends
	err := c.each(ctx, len(c.z), len(c.sums), c.backward)
	copy(c.last(c.z), c.last(ends))
	return floats.Sum(c.sums) + dense.Dot(c.last(ends), c.last(c.product)), err
}

func (c *chain) substituteSpan(w *worker, span int) {
	dim, q, start := c.dim, c.d.ModelWeight.Diagonal, c.joints[span]
	first, after := row(c.ends, span, dim), row(c.ends, span+1, dim)
	copy(row(c.z, start, dim), first)
	sum := dense.Dot(first, row(c.product, start, dim))
	for k := c.joints[span+1] - 1; k > start; k-- {
		y := row(c.z, k, dim)
		sum += fused.Substitute(y, after, first, row(c.product, k, dim), q, row(c.inverse, k, dim), row(c.spike, k, dim), 1/c.steps[k])
		after = y
	}
	if c.curve != nil {
		sum += c.curve.bend(w, c.z, c.product, c.ends, span, start, c.joints[span+1])
	}
	c.sums[span] = sum
}
