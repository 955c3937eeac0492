package tridiag

import "github.com/assim/assim/internal/linalg/dense"

// forward leaves y = W·(x + carry) in x, and carries -Cᵀ·y.
func (s *tiled) forward(x []float64, blocks span) {
	for k, n := blocks.first, blocks.count; n > 0; k, n = k+blocks.step, n-1 {
		record, part, y := s.record(k), x[k*s.dim:][:s.dim], s.first
		w := record[s.linkSize:]
		early, late := s.halves(k + blocks.step)
		dense.Axpy(1, part, s.vector)
		s.multiply(y, false, 1, w, s.vector, early)
		if s.sparse {
			s.multiply(s.second, true, -1, w, y, late)
			s.byLinkTransposed.Multiply(s.vector, record, s.second)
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
			s.byLink.Multiply(s.second, record, s.vector)
			dense.AddTriangleProduct(false, -1, s.dim, w, s.second, y, early)
		} else {
			dense.Gemv(false, -1, s.unpadded(record), s.vector, 1, y)
		}
		s.multiply(s.vector, true, 1, w, y, late)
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

// multiply sets dst to ±W·x or ±Wᵀ·x.
func (s *tiled) multiply(dst []float64, trans bool, sign float64, w, x, ahead []float64) {
	clear(dst)
	dense.AddTriangleProduct(trans, sign, s.dim, w, x, dst, ahead)
}
