package kalman

import (
	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/linalg/dense"
)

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

// panel is the number of reflections that are applied to the later rows at once.
const panel = 8

// reflectLater applies the reflections of a panel, from one row up to another, to all later rows by two matrix products.
// It is the compact form of Schreiber and Van Loan.
func (c *Chain) reflectLater(k, from, to int, root, carried []float64) {
	n, count := c.Dim, to-from
	reflectors := c.reflectors[(k*n+from)*(n+1):]
	vectors := dense.Matrix{Rows: count, Cols: n, Stride: n + 1, Data: reflectors}
	later, shares := matrix(carried[to*n:], n-to, n), matrix(c.panelShares, n-to, count)
	var overlaps [panel][panel]float64
	for a := range count {
		for b := range a {
			overlaps[a][b] = dense.Dot(reflectors[a*(n+1):][:n], reflectors[b*(n+1):])
		}
	}
	dense.Gemm(false, true, 1, later, vectors, 0, shares)
	for j := to; j < n; j++ {
		own, entries := block(c.panelShares, j-to, count), root[j*n+from:][:count]
		floats.Add(own, entries)
	}
	// Each share is its factor times what the earlier ones leave of its sum, which is a triangular map.
	var mix [panel * panel]float64
	for a := range count {
		factor := reflectors[a*(n+1)+n]
		for b := range a {
			mix[b*panel+a] = -factor * dot(overlaps[a][b:a], mix[b*panel+b:])
		}
		mix[a*panel+a] = factor
	}
	sums := shares
	shares = matrix(c.panelShares[n*panel:], n-to, count)
	dense.Gemm(false, false, 1, sums, matrix(mix[:], panel, panel), 0, shares)
	for j := to; j < n; j++ {
		floats.Sub(root[j*n+from:][:count], block(shares.Data, j-to, count))
	}
	dense.Gemm(false, false, -1, shares, vectors, 1, later)
}

// reflectWide applies reflection i to the rows after it, up to another.
func reflectWide(i, to int, reflector, root, carried []float64) {
	n := len(reflector) - 1
	for j := i + 1; j < to; j++ {
		other := block(carried, j, n)
		share := reflector[n] * (root[j*n+i] + dense.Dot(reflector[:n], other))
		root[j*n+i] -= share
		dense.Axpy(-share, reflector[:n], other)
	}
}

// fewColumns do not repay products of matrices.
const fewColumns = 4

// undoTransitionByColumns is undoTransition for one column after another.
func (c *Chain) undoTransitionByColumns(k int, z, earlier []float64, columns int) {
	n := c.Dim
	c.panelRows = sized(c.panelRows, 2*n+1)
	from, to := c.panelRows[:n], c.panelRows[n:2*n]
	for column := range columns {
		for i := range n {
			from[i], to[i] = z[i*columns+column], earlier[i*columns+column]
		}
		c.undoTransition(k, from, to, c.panelRows[2*n:])
		for i, v := range to {
			earlier[i*columns+column] = v
		}
	}
}

// undoTransitionWide is undoTransition for several columns. It undoes each panel of reflections by two matrix products.
func (c *Chain) undoTransitionWide(k int, z, earlier []float64, columns int) {
	n := c.Dim
	c.panelRows = sized(c.panelRows, panel*columns)
	for from := (n - 1) / panel * panel; from >= 0; from -= panel {
		count, reflectors := min(panel, n-from), c.reflectors[(c.stages[k]*n+from)*(n+1):]
		vectors, rows := dense.Matrix{Rows: count, Cols: n, Stride: n + 1, Data: reflectors}, matrix(c.panelRows, count, columns)
		copy(c.panelRows, z[from*columns:][:count*columns])
		dense.Gemm(false, false, 1, vectors, matrix(earlier, n, columns), 1, rows)
		for a := count - 1; a >= 0; a-- {
			row, reflector := block(c.panelRows, a, columns), block(reflectors, a, n+1)
			for b := a + 1; b < count; b++ {
				dense.Axpy(-dense.Dot(reflector[:n], reflectors[b*(n+1):]), block(c.panelRows, b, columns), row)
			}
			floats.Scale(reflector[n], row)
		}
		dense.Gemm(true, false, -1, vectors, rows, 1, matrix(earlier, n, columns))
	}
}
