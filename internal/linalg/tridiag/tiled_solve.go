package tridiag

import "github.com/assim/assim/internal/linalg/dense"

// forward leaves y = W·(x + carry) in x, and carries -Cᵀ·y.
func (s *tiled) forward(x []float64, blocks span) {
	for k, n := blocks.first, blocks.count; n > 0; k, n = k+blocks.step, n-1 {
		record, part, y := s.record(k), x[k*s.dim:][:s.dim], s.first
		w := record[s.linkSize:]
		early, late := s.halves(k + blocks.step)
		dense.Axpy(1, part, s.vector)
		s.multiply(y, false, w, s.vector, early)
		if s.sparse {
			s.multiply(s.second, true, w, y, late)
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
		early, late := s.halves(k + blocks.step)
		copy(y, part)
		if s.sparse {
			s.linkRows.negatedProduct(s.second, record, s.vector)
			dense.AddTriangleProduct(false, 1, s.dim, w, s.second, y, early)
		} else {
			dense.Gemv(false, -1, s.unpadded(record), s.vector, 1, y)
		}
		s.multiply(s.vector, true, w, y, late)
		copy(part, s.vector)
	}
}

// halves cuts the record of block k, or of the nearest that exists, for the two products
// with W to fetch. With a full link there is only one of those.
func (s *tiled) halves(k int) (early, late []float64) {
	record := s.nearestRecord(k)
	if !s.sparse {
		return record, record
	}
	return record[:len(record)/2], record[len(record)/2:]
}

// multiply sets dst to W·x or Wᵀ·x.
func (s *tiled) multiply(dst []float64, trans bool, w, x, ahead []float64) {
	clear(dst)
	dense.AddTriangleProduct(trans, 1, s.dim, w, x, dst, ahead)
}

// sparseRows lists the stored entries of a link, four rows side by side so that their sums
// do not wait for each other. Short rows are filled up with products by the zero that
// follows the vector's padding.
type sparseRows [][][4]sparseEntry

type sparseEntry struct{ column, value int32 }

func newSparseRows(l *layout, side int) sparseRows {
	groups, lengths := make(sparseRows, dense.Padded(l.dim)/4), make([]int, l.dim)
	none := sparseEntry{column: int32(dense.Padded(l.dim))}
	for e, entry := range l.linkPattern {
		i, j := inward(side, entry)
		if lengths[i] == len(groups[i/4]) {
			groups[i/4] = append(groups[i/4], [4]sparseEntry{none, none, none, none})
		}
		groups[i/4][lengths[i]][i%4] = sparseEntry{int32(j), int32(e)}
		lengths[i]++
	}
	return groups
}

// negatedProduct sets dst, with its padding, to minus the product of x and the matrix with
// these values.
func (groups sparseRows) negatedProduct(dst, values, x []float64) {
	for g, group := range groups {
		var s0, s1, s2, s3 float64
		for e := range group {
			four := &group[e]
			s0 -= values[four[0].value] * x[four[0].column]
			s1 -= values[four[1].value] * x[four[1].column]
			s2 -= values[four[2].value] * x[four[2].column]
			s3 -= values[four[3].value] * x[four[3].column]
		}
		rows := (*[4]float64)(dst[4*g:])
		rows[0], rows[1], rows[2], rows[3] = s0, s1, s2, s3
	}
}
