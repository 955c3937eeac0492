package kalman

import "github.com/assim/assim/internal/linalg/dense"

// wide is the length of a row from which a call to a vector kernel repays itself.
const wide = 16

func matrix(values []float64, rows, columns int) dense.Matrix {
	return dense.Matrix{Rows: rows, Cols: columns, Stride: columns, Data: values}
}

// addOuter adds factor·u·vᵀ to a matrix with a row for each entry of u.
func addOuter(dst []float64, factor float64, u, v []float64) {
	for i, entry := range u {
		dense.Axpy(factor*entry, v, dst[i*len(v):])
	}
}

// reflectWide applies reflection i to the later rows of the root's column and of the carried matrix.
func (c *Chain) reflectWide(i int, reflector, root, carried []float64) {
	n := c.Dim
	shares, later := c.row[:n-i-1], carried[(i+1)*n:]
	if len(shares) == 0 {
		return
	}
	dense.Gemv(false, 1, matrix(later, len(shares), n), reflector[:n], 0, shares)
	for j := range shares {
		entry := &root[(i+1+j)*n+i]
		shares[j] = reflector[n] * (*entry + shares[j])
		*entry -= shares[j]
	}
	addOuter(later, -1, shares, reflector[:n])
}

// updateWide moves the mean and the root by an observation whose gain is known.
func (c *Chain) updateWide(r int, mean, root []float64) {
	n, gain := c.Dim, block(c.gains, r, c.Dim)
	inverse, gamma := c.shares(r)
	dense.Gemv(false, 1, matrix(root, n, n), gain, 0, c.row)
	for i, covariance := range c.row {
		axpy(covariance*inverse, c.Innovation(r), block(mean, i, c.Sides))
	}
	addOuter(root, -gamma, c.row, gain)
}

// undoReflectionWide is one reflection of undoTransition. On entry row holds that of z.
func undoReflectionWide(reflector, earlier, row []float64) {
	n := len(reflector) - 1
	if len(row) == 1 {
		dense.Axpy(-reflector[n]*(row[0]+dense.Dot(reflector[:n], earlier)), reflector[:n], earlier)
		return
	}
	dense.Gemv(true, 1, matrix(earlier, n, len(row)), reflector[:n], 1, row)
	addOuter(earlier, -reflector[n], reflector[:n], row)
}
