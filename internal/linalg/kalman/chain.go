// Package kalman filters and smooths a linear Gaussian chain in square-root form.
//
// At each stage the state is m + L·z, with z standard normal. An observation updates L
// by Potter's formula, and a transition by Householder reflections. Both express the old
// z by the new one, so the smoother only runs those maps backwards. No covariance is ever
// inverted, which makes exact equations, known states and exact observations ordinary.
package kalman

import "github.com/assim/assim/internal/linalg/dense"

// Chain is x_k = Transition(k)·x_{k-1} + Offset(k) + noise of covariance Noise(k), with
// x_{-1} = 0, and scalar observations Data(r) = Slope(r)·x_{Node[r]} + noise of Variance[r].
//
// Offsets and data have several sides, which share the work on the covariances. All
// matrices are stored by rows.
type Chain struct {
	Dim, Nodes, Sides int
	// Node, which never falls, and Variance have an entry for each observation.
	Node     []int
	Variance []float64
	// Predicted is set by Filter to the variance of each innovation.
	Predicted []float64
	// Slack is the relative error that a covariance may have where the filter takes it to be steady. Zero leaves only rounding.
	Slack float64

	transitions, noises, offsets, slopes, data []float64

	// For each node, links has the place of its transition and noise, and stages that of its root and reflectors.
	links, stages []int
	shared        []bool

	innovations, gains           []float64 // for each observation: v, and Lᵀh
	covariances                  []float64 // for each observation: LLᵀh
	filtered, roots              []float64 // for each node: m and L after its observations
	reflectors                   []float64 // for each node: Dim rows of a vector and its factor
	smoothed                     []float64
	noiseRoot                    []float64 // that of the link rooted
	rooted                       int
	work, panelShares, panelRows []float64
}

// Resize sets the sizes, and clears the chain.
func (c *Chain) Resize(dim, nodes, observations, sides int) {
	c.ResizeAlike(dim, nodes, observations, sides, nil)
}

// ResizeAlike is Resize for a chain in which node k shares the Transition and the Noise of node like[k], which is no later.
// If like is empty, each has its own.
func (c *Chain) ResizeAlike(dim, nodes, observations, sides int, like []int) {
	c.Dim, c.Nodes, c.links = dim, nodes, sized(c.links, nodes)
	c.shared = sized(c.shared, nodes)
	links := 0
	for k := range nodes {
		if c.shared[k] = len(like) > 0 && like[k] < k; c.shared[k] {
			c.links[k] = c.links[like[k]]
		} else {
			c.links[k], links = links, links+1
		}
	}
	c.Node = zeroed(c.Node, observations)
	c.Variance = zeroed(c.Variance, observations)
	c.transitions = zeroed(c.transitions, links*dim*dim)
	c.noises = zeroed(c.noises, links*dim*dim)
	c.slopes = zeroed(c.slopes, observations*dim)
	c.SetSides(sides)
}

// SetSides sets their number, and clears the offsets and the data.
func (c *Chain) SetSides(sides int) {
	c.Sides = sides
	c.offsets = zeroed(c.offsets, c.Nodes*c.Dim*sides)
	c.data = zeroed(c.data, len(c.Node)*sides)
}

// Shares reports whether a node has the Transition and the Noise of an earlier one.
func (c *Chain) Shares(node int) bool { return c.shared[node] }

// Transition is Dim×Dim.
func (c *Chain) Transition(node int) []float64 {
	return block(c.transitions, c.links[node], c.Dim*c.Dim)
}

// Noise is Dim×Dim and positive semidefinite. Only its lower triangle is read.
func (c *Chain) Noise(node int) []float64 { return block(c.noises, c.links[node], c.Dim*c.Dim) }

// Offset is Dim×Sides.
func (c *Chain) Offset(node int) []float64 { return block(c.offsets, node, c.Dim*c.Sides) }

// Slope has Dim values.
func (c *Chain) Slope(observation int) []float64 { return block(c.slopes, observation, c.Dim) }

// Data has a value for each side.
func (c *Chain) Data(observation int) []float64 { return block(c.data, observation, c.Sides) }

// Innovation has, after Filter, the data less their prediction on each side.
func (c *Chain) Innovation(observation int) []float64 {
	return block(c.innovations, observation, c.Sides)
}

// Mean is, after Smooth, the Dim×Sides mean given all observations.
func (c *Chain) Mean(node int) []float64 { return block(c.smoothed, node, c.Dim*c.Sides) }

// filteredMean sets mean to that of the first side after a node's observations.
func (c *Chain) filteredMean(mean []float64, node int) {
	for i := range mean {
		mean[i] = c.filtered[(node*c.Dim+i)*c.Sides]
	}
}

// root is, after Filter, the L of a node after its observations.
func (c *Chain) root(node int) []float64 { return block(c.roots, c.stages[node], c.Dim*c.Dim) }

func block(values []float64, index, size int) []float64 { return values[index*size:][:size:size] }

// sized returns n values of unspecified content, in the storage of v if it is large enough.
func sized[T any](v []T, n int) []T {
	if cap(v) < n {
		return make([]T, n)
	}
	return v[:n]
}

func zeroed[T any](v []T, n int) []T {
	v = sized(v, n)
	clear(v)
	return v
}

// These serve the rows that are too short to repay a call to a kernel.

func dot(x, y []float64) (sum float64) {
	y = y[:len(x)]
	for i, v := range x {
		sum += v * y[i]
	}
	return sum
}

func axpy(a float64, x, y []float64) {
	y = y[:len(x)]
	for i, v := range x {
		y[i] += a * v
	}
}

// addProduct adds a·b to dst, where a is n×n and b is n×columns.
func addProduct(dst, a, b []float64, n, columns int) {
	switch {
	case n >= wide && columns == 1:
		dense.Gemv(false, 1, matrix(a, n, n), b[:n], 1, dst[:n])
		return
	case columns == 1:
		for i := range dst[:n] {
			dst[i] += dot(b[:n], a[i*n:])
		}
		return
	case n*columns >= 2*wide:
		dense.Gemm(false, false, 1, matrix(a, n, n), matrix(b, n, columns), 1, matrix(dst, n, columns))
		return
	}
	for i := range n {
		row := block(dst, i, columns)
		for j, v := range block(a, i, n) {
			if v != 0 {
				axpy(v, block(b, j, columns), row)
			}
		}
	}
}
