package kalman

import (
	"math"
	"math/rand/v2"

	"github.com/assim/assim/internal/linalg/dense"
)

// Smooth runs backwards after Filter, and sets the means.
func (c *Chain) Smooth() { c.backwards(nil) }

// Draw is Smooth, with a draw from the posterior in place of the mean of the first side.
func (c *Chain) Draw(random *rand.Rand) { c.backwards(random) }

func (c *Chain) backwards(random *rand.Rand) {
	n, sides := c.Dim, c.Sides
	c.smoothed = append(c.smoothed[:0], c.filtered...)
	c.work = zeroed(c.work, (2*n+1)*sides)
	z, earlier, row := c.work[:n*sides], c.work[n*sides:2*n*sides], c.work[2*n*sides:]
	perturb := func(z []float64) {
		for i := 0; random != nil && i < n; i++ {
			z[i*sides] = random.NormFloat64()
		}
	}
	perturb(z)
	r := len(c.Node) - 1
	for k := c.Nodes - 1; k >= 0; k-- {
		addProduct(c.Mean(k), c.root(k), z, n, sides)
		if k == 0 {
			break
		}
		for ; r >= 0 && c.Node[r] == k; r-- {
			c.undoObservation(r, z, c.Innovation(r), row)
		}
		clear(earlier)
		perturb(earlier)
		c.undoTransition(k, z, earlier, row)
		z, earlier = earlier, z
	}
}

// undoObservation maps the columns of z from after an observation to before it.
// The innovation may be nil, and row has room for one row of z.
func (c *Chain) undoObservation(r int, z, innovation, row []float64) {
	gain := block(c.gains, r, c.Dim)
	inverse, gamma := c.shares(r)
	if len(innovation) == 1 {
		axpy(inverse*innovation[0]-gamma*dot(gain, z), gain, z)
		return
	}
	clear(row)
	axpy(inverse, innovation, row)
	for i, f := range gain {
		axpy(-gamma*f, block(z, i, len(row)), row)
	}
	for i, f := range gain {
		axpy(f, row, block(z, i, len(row)))
	}
}

// undoTransition sets earlier to the z of node k-1. On entry it holds the part of that which the future cannot tell.
func (c *Chain) undoTransition(k int, z, earlier, row []float64) {
	n, columns := c.Dim, len(row)
	if n >= wide && columns > 1 && columns <= fewColumns {
		c.undoTransitionByColumns(k, z, earlier, columns)
		return
	}
	if n >= wide && columns > 1 {
		c.undoTransitionWide(k, z, earlier, columns)
		return
	}
	for i := n - 1; i >= 0; i-- {
		reflector := block(c.reflectors, c.stages[k]*n+i, n+1)
		if n >= wide {
			dense.Axpy(-reflector[n]*(z[i]+dense.Dot(reflector[:n], earlier)), reflector[:n], earlier)
			continue
		}
		if columns == 1 {
			axpy(-reflector[n]*(z[i]+dot(reflector[:n], earlier)), reflector[:n], earlier)
			continue
		}
		copy(row, block(z, i, columns))
		for j, v := range reflector[:n] {
			axpy(v, block(earlier, j, columns), row)
		}
		for j, v := range reflector[:n] {
			axpy(-reflector[n]*v, row, block(earlier, j, columns))
		}
	}
}

// Covariances calls visit, after Filter and from the last node to the first, with a
// Dim×Dim root of the covariance given all observations: that is root·rootᵀ. Visit must not change it.
func (c *Chain) Covariances(visit func(node int, root []float64)) {
	n := c.Dim
	z, root, row := make([]float64, n*n), make([]float64, n*n), make([]float64, 2*n)
	later, earlier := make([]float64, 2*n*n), make([]float64, 2*n*n)
	for i := range n {
		z[i*n+i] = 1
	}
	r := len(c.Node) - 1
	before, steady := make([]float64, n*n), false
	for k := c.Nodes - 1; k >= 0; k-- {
		// Where the filter has kept its gains, this recursion converges too.
		if steady = steady && c.stages[k] == c.stages[k+1]; steady {
			visit(k, root)
			for r >= 0 && c.Node[r] == k {
				r--
			}
			continue
		}
		copy(before, z)
		clear(root)
		addProduct(root, c.root(k), z, n, n)
		visit(k, root)
		if k == 0 {
			break
		}
		for ; r >= 0 && c.Node[r] == k; r-- {
			c.undoObservation(r, z, nil, row[:n])
		}
		clear(later)
		clear(earlier)
		for i := range n {
			copy(block(later, i, 2*n), block(z, i, n))
			earlier[i*2*n+n+i] = 1
		}
		c.undoTransition(k, later, earlier, row)
		compress(z, earlier, n)
		steady = c.stages[k-1] == c.stages[k] && alike(z, before, n, c.allowedChange(c.Nodes-k))
	}
}

// compress sets root to an n×n matrix with the same product root·rootᵀ as wide, which is n×2n
// and is destroyed. Modified Gram-Schmidt gives this factor as accurately as reflections do.
func compress(root, wide []float64, n int) {
	clear(root)
	for i := range n {
		row := block(wide, i, 2*n)
		squares := dot(row, row)
		if squares < tiny {
			continue
		}
		norm := math.Sqrt(squares)
		root[i*n+i] = norm
		for j := i + 1; j < n; j++ {
			other := block(wide, j, 2*n)
			root[j*n+i] = dense.Dot(row, other) / norm
			dense.Axpy(-root[j*n+i]/norm, row, other)
		}
	}
}

// tiny is a variance of z that counts as zero, well above underflow.
const tiny = 1e-280
