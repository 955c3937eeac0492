package kalman

import "github.com/assim/assim/internal/linalg/dense"

// Adjoint differentiates a function of the first side's innovations and of their variances, by one pass backwards.
// For a log-likelihood it is the disturbance smoother (Koopman and Shephard, 1992). The zero value is ready for use.
type Adjoint struct {
	// On entry to Run, ByData and ByVariance have the function's partial derivatives by each innovation and by its variance.
	// On return they have the total ones by each observation's Data and Variance.
	ByData, ByVariance []float64

	byMean, byCovariance, vector, product []float64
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
	a.vector, a.product = sized(a.vector, n), sized(a.product, n*n)
	for k := c.Nodes - 1; k >= 0; k-- {
		for ; r >= 0 && c.Node[r] == k; r-- {
			a.undoObservation(c, r)
		}
		visit(k, a.byMean, a.byCovariance)
		a.undoTransition(matrix(c.Transition(k), n, n))
	}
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
