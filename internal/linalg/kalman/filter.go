package kalman

import (
	"math"

	"github.com/assim/assim/internal/linalg/dense"
)

// negligiblePivot is the share of a variance that rounding can leave of a pivot of zero.
const negligiblePivot = 1e-14

// Filter runs forwards, and sets the innovations and their variances.
func (c *Chain) Filter() {
	n, sides, observations := c.Dim, c.Sides, len(c.Node)
	c.Predicted = sized(c.Predicted, observations)
	c.innovations = sized(c.innovations, observations*sides)
	c.gains = sized(c.gains, observations*n)
	c.filtered = sized(c.filtered, c.Nodes*n*sides)
	c.roots = sized(c.roots, c.Nodes*n*n)
	c.reflectors = sized(c.reflectors, c.Nodes*n*(n+1))
	c.work, c.noiseRoot = sized(c.work, n*n), sized(c.noiseRoot, n*n)
	c.panelShares = sized(c.panelShares, 2*n*panel)
	c.covariances, c.stages, c.rooted = sized(c.covariances, observations*n), sized(c.stages, c.Nodes), -1
	var last, own span
	steady := false
	for k := range c.Nodes {
		last, own = own, c.spanOf(k, own.to)
		repeats := c.repeats(k, last, own)
		if steady && repeats {
			c.reuse(k, last, own)
		} else {
			c.advanceRoot(k, own)
			steady = repeats && c.converged(k, last, own)
		}
		c.advanceMean(k, own)
	}
}

// FilterMeans is Filter for new offsets and data, on any number of sides. It keeps the gains of the last Filter.
func (c *Chain) FilterMeans() {
	c.innovations = sized(c.innovations, len(c.Node)*c.Sides)
	c.filtered = sized(c.filtered, c.Nodes*c.Dim*c.Sides)
	var own span
	for k := range c.Nodes {
		own = c.spanOf(k, own.to)
		c.advanceMean(k, own)
	}
}

// spanOf returns the observations of a node, given where they begin.
func (c *Chain) spanOf(k, from int) span {
	to := from
	for to < len(c.Node) && c.Node[to] == k {
		to++
	}
	return span{from, to}
}

// advanceRoot finds the root of a node, and the gains of its observations.
func (c *Chain) advanceRoot(k int, own span) {
	if c.rooted != c.links[k] {
		cholesky(c.noiseRoot, c.Noise(k), c.Dim)
		c.rooted = c.links[k]
	}
	c.stages[k] = k
	root := c.root(k)
	copy(root, c.noiseRoot)
	if k > 0 {
		c.predict(k, root)
	}
	for r := own.from; r < own.to; r++ {
		c.observe(r, root)
	}
}

// advanceMean finds the mean of a node, and the innovations of its observations.
func (c *Chain) advanceMean(k int, own span) {
	n, sides := c.Dim, c.Sides
	mean := block(c.filtered, k, n*sides)
	copy(mean, c.Offset(k))
	if k > 0 {
		addProduct(mean, c.Transition(k), block(c.filtered, k-1, n*sides), n, sides)
	}
	for r := own.from; r < own.to; r++ {
		covariance, inverse := block(c.covariances, r, n), 1/c.Predicted[r]
		if sides == 1 {
			c.innovations[r] = c.data[r] - dot(mean, c.slopes[r*n:])
			axpy(c.innovations[r]*inverse, covariance, mean)
			continue
		}
		innovation := c.Innovation(r)
		copy(innovation, c.Data(r))
		for i, h := range c.Slope(r) {
			if h != 0 {
				axpy(-h, block(mean, i, sides), innovation)
			}
		}
		for i, v := range covariance {
			axpy(v*inverse, innovation, block(mean, i, sides))
		}
	}
}

// Squares returns, after Filter, the sum of the squared standardised innovations of the first side.
func (c *Chain) Squares() (sum float64) {
	for r, variance := range c.Predicted {
		innovation := c.Innovation(r)[0]
		sum += innovation * innovation / variance
	}
	return sum
}

// cholesky sets root to the lower factor of a semidefinite matrix, with a column of zeros for each zero pivot.
func cholesky(root, matrix []float64, n int) {
	clear(root)
	for j := range n {
		row := root[j*n:][:j]
		pivot := matrix[j*n+j] - dot(row, row)
		if pivot <= negligiblePivot*matrix[j*n+j] {
			continue
		}
		pivot = math.Sqrt(pivot)
		root[j*n+j] = pivot
		if j >= wide {
			for i := j + 1; i < n; i++ {
				root[i*n+j] = (matrix[i*n+j] - dense.Dot(row, root[i*n:])) / pivot
			}
			continue
		}
		for i := j + 1; i < n; i++ {
			root[i*n+j] = (matrix[i*n+j] - dot(row, root[i*n:])) / pivot
		}
	}
}

// predict adds what the last node contributes: it reflects the columns of Φ·L into the noise's root.
func (c *Chain) predict(k int, root []float64) {
	n, carried := c.Dim, c.work
	clear(carried)
	addProduct(carried, c.Transition(k), c.root(k-1), n, n)
	for i := range n {
		if n >= wide && i > 0 && i%panel == 0 {
			c.reflectLater(k, i-panel, i, root, carried)
		}
		row, reflector := block(carried, i, n), block(c.reflectors, k*n+i, n+1)
		var squares float64
		diagonal := root[i*n+i]
		if n < wide {
			squares = dot(row, row)
		} else {
			squares = dense.Dot(row, row)
		}
		if squares == 0 {
			clear(reflector)
			continue
		}
		norm := math.Sqrt(squares + diagonal*diagonal)
		vector, factor, inverse := reflector[:n], 1+diagonal/norm, 1/(diagonal+norm)
		for j, v := range row {
			vector[j] = v * inverse
		}
		reflector[n], root[i*n+i] = factor, -norm
		if n >= wide {
			reflectWide(i, min(i-i%panel+panel, n), reflector, root, carried)
			continue
		}
		for j := i + 1; j < n; j++ {
			other := block(carried, j, n)
			share := factor * (root[j*n+i] + dot(vector, other))
			root[j*n+i] -= share
			axpy(-share, vector, other)
		}
	}
}

// observe is Potter's update: with f = Lᵀh, L becomes L(I - γffᵀ).
func (c *Chain) observe(r int, root []float64) {
	n := c.Dim
	gain, covariance := block(c.gains, r, n), block(c.covariances, r, n)
	clear(gain)
	for i, h := range c.Slope(r) {
		if h != 0 {
			axpy(h, block(root, i, n), gain)
		}
	}
	c.Predicted[r] = dot(gain, gain) + c.Variance[r]
	_, gamma := c.shares(r)
	if n >= wide {
		dense.Gemv(false, 1, matrix(root, n, n), gain, 0, covariance)
		addOuter(root, -gamma, covariance, gain)
		return
	}
	for i := range covariance {
		row := block(root, i, n)
		covariance[i] = dot(row, gain)
		axpy(-gamma*covariance[i], gain, row)
	}
}

// shares returns 1/S and Potter's γ for an observation.
func (c *Chain) shares(r int) (inverse, gamma float64) {
	inverse = 1 / c.Predicted[r]
	return inverse, inverse / (1 + math.Sqrt(c.Variance[r]*inverse))
}
