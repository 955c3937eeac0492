package tridiag

import "github.com/assim/assim/internal/linalg/dense"

// forward leaves y = W·(x + carry) in x, and carries -Cᵀ·y.
func (s *tiled) forward(x []float64, blocks span) {
	for k, n := blocks.first, blocks.count; n > 0; k, n = k+blocks.step, n-1 {
		record, part, y := s.record(k), x[k*s.dim:][:s.dim], s.first
		w := record[s.linkSize:]
		dense.Axpy(1, part, s.vector)
		s.multiply(y, false, w, s.vector)
		if s.sparse {
			s.multiply(s.second, true, w, y)
			s.linkColumns.negatedProduct(s.vector, record, s.second)
		} else {
			dense.Gemv(true, -1, s.unpadded(record), y, 0, s.vector)
		}
		copy(part, y)
	}
}

// backward sets x = Wᵀ·(y - C·carry), and carries that.
func (s *tiled) backward(x []float64, blocks span) {
	for k, n := blocks.first, blocks.count; n > 0; k, n = k+blocks.step, n-1 {
		record, part, y := s.record(k), x[k*s.dim:][:s.dim], s.first
		w := record[s.linkSize:]
		copy(y, part)
		if s.sparse {
			s.linkRows.negatedProduct(s.second, record, s.vector)
			// An earlier right-hand side may have left NaN in the padding.
			clear(s.second[s.dim:])
			dense.AddTriangleProduct(false, 1, s.dim, w, s.second, y)
		} else {
			dense.Gemv(false, -1, s.unpadded(record), s.vector, 1, y)
		}
		s.multiply(s.vector, true, w, y)
		copy(part, s.vector)
	}
}

// multiply sets dst to W·x or Wᵀ·x.
func (s *tiled) multiply(dst []float64, trans bool, w, x []float64) {
	clear(dst)
	dense.AddTriangleProduct(trans, 1, s.dim, w, x, dst)
}

// sparseRows lists the stored entries of a link row by row.
type sparseRows [][]sparseEntry

type sparseEntry struct{ column, value int32 }

func newSparseRows(l *layout, side int) sparseRows {
	rows := make(sparseRows, l.dim)
	for e, entry := range l.linkPattern {
		i, j := inward(side, entry)
		rows[i] = append(rows[i], sparseEntry{int32(j), int32(e)})
	}
	return rows
}

// negatedProduct sets dst to minus the product of x and the matrix with these values.
func (rows sparseRows) negatedProduct(dst, values, x []float64) {
	for i, row := range rows {
		sum := 0.0
		for _, entry := range row {
			sum -= values[entry.value] * x[entry.column]
		}
		dst[i] = sum
	}
}
