package tridiag

import "github.com/assim/assim/internal/linalg/dense"

// small is the state of the unrolled sweepers, which serve blocks too small to
// fill a tile program. They take no square roots: with the pivot block written
// as L·D·Lᵀ for a unit triangle L, the record of a block is the gain
// G = -(L·D·Lᵀ)⁻¹·B, the inverse of D, and L below its diagonal.
type small struct {
	*layout
	side int
	// Where each entry of a block stands in its pattern, or -1.
	diagonalIndex, linkIndex [maxUnrolled * maxUnrolled]int
	matrix, vector           []float64
}

func unrolledRecordSize(dim int) int { return dim*dim + dim*(dim+1)/2 }

func newUnrolled(l *layout, side int) sweeper {
	s := &small{layout: l, side: side, matrix: dense.Aligned(l.dim * l.dim), vector: dense.Aligned(l.dim)}
	for e := range s.linkIndex {
		s.diagonalIndex[e], s.linkIndex[e] = -1, -1
	}
	for e, entry := range l.diagonalPattern {
		s.diagonalIndex[entry[0]*l.dim+entry[1]] = e
	}
	for e, entry := range l.linkPattern {
		i, j := inward(side, entry)
		s.linkIndex[i*l.dim+j] = e
	}
	return s.unrolled()
}

// stored returns values[index], or zero for an entry that is not stored. The
// test takes the place of the bounds check.
func stored(values []float64, index int) float64 {
	if uint(index) < uint(len(values)) {
		return values[index]
	}
	return 0
}

func (s *small) reset() {}

func (s *small) carry(kind kind) []float64 {
	if kind == forward || kind == backward {
		return s.vector
	}
	return s.matrix
}

func (s *small) block() dense.Matrix { return s.unpadded(s.matrix) }

func (s *small) gain(k int) dense.Matrix { return s.unpadded(s.record(k)) }

func (l *layout) unpadded(data []float64) dense.Matrix {
	return dense.Matrix{Rows: l.dim, Cols: l.dim, Stride: l.dim, Data: data[:l.dim*l.dim]}
}
