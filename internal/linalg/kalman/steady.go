package kalman

import (
	"math"
	"slices"
)

// Along nodes that repeat one link and one set of observations, the covariance converges. From then on
// the filter keeps its gains and moves only the means, which costs the square of the dimension for the cube.

// steadyChange is the relative change from node to node that counts as none. It is far below that of a finite difference.
const steadyChange = 1e-12

// allowedChange returns the change that counts as none after so many nodes.
// What a geometric series has left after it has fallen by many powers of e is less than its last term times their number.
func (c *Chain) allowedChange(nodes int) float64 { return max(steadyChange, c.Slack/float64(nodes)) }

// span is the observations of one node.
type span struct{ from, to int }

// repeats reports whether a node has the link and, but for their data, the observations of the one before.
func (c *Chain) repeats(k int, last, own span) bool {
	return k > 1 && c.links[k] == c.links[k-1] &&
		slices.Equal(c.Variance[last.from:last.to], c.Variance[own.from:own.to]) &&
		slices.Equal(c.slopes[last.from*c.Dim:last.to*c.Dim], c.slopes[own.from*c.Dim:own.to*c.Dim])
}

// converged reports whether a node that repeats the one before also has its covariances.
func (c *Chain) converged(k int, last, own span) bool {
	change := c.allowedChange(k)
	for i, variance := range c.Predicted[own.from:own.to] {
		if !(math.Abs(variance-c.Predicted[last.from+i]) <= change*variance) {
			return false
		}
	}
	return alike(c.root(k), c.root(k-1), c.Dim, change)
}

// alike reports whether each row of an n×n root is that of another, but for a relative change.
func alike(root, other []float64, n int, change float64) bool {
	for i := range n {
		row, squares := block(root, i, n), 0.0
		for j, entry := range block(other, i, n) {
			squares += (row[j] - entry) * (row[j] - entry)
		}
		if !(squares <= change*change*dot(row, row)) {
			return false
		}
	}
	return true
}

// reuse gives a node the covariances of the one before.
func (c *Chain) reuse(k int, last, own span) {
	n := c.Dim
	c.stages[k] = c.stages[k-1]
	copy(c.Predicted[own.from:own.to], c.Predicted[last.from:])
	copy(c.gains[own.from*n:own.to*n], c.gains[last.from*n:])
	copy(c.covariances[own.from*n:own.to*n], c.covariances[last.from*n:])
}
