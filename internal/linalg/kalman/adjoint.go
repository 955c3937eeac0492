package kalman

import "github.com/assim/assim/internal/linalg/dense"

// Adjoint differentiates a function of the first side's innovations and of their variances, by one pass backwards.
// For a log-likelihood it is the disturbance smoother (Koopman and Shephard, 1992). The zero value is ready for use.
type Adjoint struct {
	// On entry to Run, ByData and ByVariance have the function's partial derivatives by each innovation and by its variance.
	// On return they have the total ones by each observation's Data and Variance.
	ByData, ByVariance []float64

	// WithSlopes makes Run set BySlope, which has the Dim derivatives by each observation's Slope.
	WithSlopes bool
	BySlope    []float64

	byMean, byCovariance, vector, product []float64
	mean                                  []float64
}

// Resize makes room for the observations of a chain, and clears their derivatives.
func (a *Adjoint) Resize(c *Chain) {
	a.ByData, a.ByVariance = zeroed(a.ByData, len(c.Node)), zeroed(a.ByVariance, len(c.Node))
}

// Run takes a filtered chain. From the last node to the first, it calls visit with
// the derivatives by the node's Offset and by each of the Dim×Dim entries of its Noise.
func (a *Adjoint) Run(c *Chain, visit func(node int, byOffset, byNoise []float64)) {
	n, r := c.Dim, len(c.Node)-1
	a.byMean, a.byCovariance = zeroed(a.byMean, n), zeroed(a.byCovariance, n*n)
	a.mean, a.vector, a.product = sized(a.mean, n), sized(a.vector, n), sized(a.product, n*n)
	if a.WithSlopes {
		a.BySlope = zeroed(a.BySlope, len(c.Node)*n)
	}
	for k := c.Nodes - 1; k >= 0; k-- {
		for last := r; r >= 0 && c.Node[r] == k; r-- {
			a.undoObservation(c, r)
			if a.WithSlopes {
				a.setBySlope(c, r, last)
			}
		}
		visit(k, a.byMean, a.byCovariance)
		a.undoTransition(matrix(c.Transition(k), n, n))
	}
}

// ByTransition sets dst to the derivatives by the Transition of the node that Run is visiting, which is not the first.
func (a *Adjoint) ByTransition(dst []float64, c *Chain, node int) {
	n := c.Dim
	result, half, root := matrix(dst, n, n), matrix(a.product, n, n), matrix(c.root(node-1), n, n)
	dense.Gemm(false, false, 1, matrix(c.Transition(node), n, n), root, 0, result)
	dense.Gemm(false, false, 2, matrix(a.byCovariance, n, n), result, 0, half)
	dense.Gemm(false, true, 1, half, root, 0, result)
	c.filteredMean(a.mean, node-1)
	addOuter(dst, 1, a.byMean, a.mean)
}

// undoObservation reverses v = y - hᵀm, g = P·h, S = hᵀg + R, m ← m + g·v/S and P ← P - g·gᵀ/S.
func (a *Adjoint) undoObservation(c *Chain, r int) {
	n, g, pulled := c.Dim, block(c.covariances, r, c.Dim), a.vector
	inverse := 1 / c.Predicted[r]
	miss := c.Innovation(r)[0] * inverse
	for i := range pulled {
		pulled[i] = inverse * dense.Dot(g, a.byCovariance[i*n:])
	}
	moved := inverse * dot(a.byMean, g)
	a.ByData[r] += moved
	a.ByVariance[r] += inverse*dot(pulled, g) - moved*miss
	// The derivative by P gains pulled·hᵀ and its transpose.
	slope := c.Slope(r)
	for i, h := range slope {
		pulled[i] = (a.byMean[i]*miss+a.ByVariance[r]*h)/2 - pulled[i]
	}
	for i, h := range slope {
		if h == 0 {
			continue
		}
		a.byMean[i] -= a.ByData[r] * h
		for j, v := range pulled {
			a.byCovariance[i*n+j] += h * v
			a.byCovariance[j*n+i] += h * v
		}
	}
}

// setBySlope follows undoObservation. It restores m and P from those after the node's last observation.
func (a *Adjoint) setBySlope(c *Chain, r, last int) {
	n, pulled, rotated := c.Dim, a.vector, a.product[:c.Dim]
	bySlope, g := block(a.BySlope, r, n), block(c.covariances, r, n)
	if r == last {
		c.filteredMean(a.mean, c.Node[r])
	}
	axpy(-c.Innovation(r)[0]/c.Predicted[r], g, a.mean)
	axpy(-a.ByData[r], a.mean, bySlope)
	axpy(a.ByVariance[r], g, bySlope)
	root := matrix(c.root(c.Node[r]), n, n)
	dense.Gemv(true, 1, root, pulled, 0, rotated)
	dense.Gemv(false, 2, root, rotated, 1, bySlope)
	for later := r; later <= last; later++ {
		taken := block(c.covariances, later, n)
		axpy(2*dot(taken, pulled)/c.Predicted[later], taken, bySlope)
	}
}

// undoTransition reverses m ← Φ·m and P ← Φ·P·Φᵀ.
func (a *Adjoint) undoTransition(transition dense.Matrix) {
	n := transition.Rows
	dense.Gemv(true, 1, transition, a.byMean, 0, a.vector)
	copy(a.byMean, a.vector)
	dense.Gemm(false, false, 1, matrix(a.byCovariance, n, n), transition, 0, matrix(a.product, n, n))
	dense.Gemm(true, false, 1, transition, matrix(a.product, n, n), 0, matrix(a.byCovariance, n, n))
	// No observation damps the antisymmetric part of the rounding error, so an unstable transition would blow it up.
	for i := range n {
		for j := range i {
			a.byCovariance[j*n+i] = a.byCovariance[i*n+j]
		}
	}
}
