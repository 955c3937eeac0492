package tridiag

import (
	"github.com/assim/assim/internal/base/fault"
)

// maxDim keeps every position in a workspace within an int32.
const maxDim = 1 << 14

func (m *Matrix) checkSizes() error {
	switch {
	case m == nil:
		return fault.Input("the block tridiagonal matrix is nil")
	case m.Blocks < 1 || m.Dim < 1:
		return fault.Input("the matrix has %d blocks of size %d: both must be at least 1", m.Blocks, m.Dim)
	case m.Dim > maxDim:
		return fault.New(fault.ErrLimit, "blocks of size %d are above the limit of %d: use a matrix-free solver", m.Dim, maxDim)
	case len(m.Diagonal) < m.Blocks*len(m.DiagonalPattern):
		return fault.Input("Diagonal has %d values but needs %d", len(m.Diagonal), m.Blocks*len(m.DiagonalPattern))
	case len(m.Link) < (m.Blocks-1)*len(m.LinkPattern):
		return fault.Input("Link has %d values but needs %d", len(m.Link), (m.Blocks-1)*len(m.LinkPattern))
	}
	return nil
}

func (m *Matrix) checkPatterns() error {
	if _, err := mark("LinkPattern", m.LinkPattern, m.Dim); err != nil {
		return err
	}
	stored, err := mark("DiagonalPattern", m.DiagonalPattern, m.Dim)
	if err != nil {
		return err
	}
	for _, entry := range m.DiagonalPattern {
		if entry[0] > entry[1] {
			return fault.Input("DiagonalPattern holds %v, which is below the diagonal", entry)
		}
	}
	for i := range m.Dim {
		if !stored[i*m.Dim+i] {
			return fault.Input("DiagonalPattern lacks the entry [%d %d]", i, i)
		}
	}
	return nil
}

// mark tells which entries of a block the pattern holds, row by row.
func mark(name string, pattern [][2]int, dim int) ([]bool, error) {
	stored := make([]bool, dim*dim)
	for _, entry := range pattern {
		i, j := entry[0], entry[1]
		if min(i, j) < 0 || max(i, j) >= dim {
			return nil, fault.Input("%s holds %v, which is outside a block of size %d", name, entry, dim)
		}
		if stored[i*dim+j] {
			return nil, fault.Input("%s holds %v twice", name, entry)
		}
		stored[i*dim+j] = true
	}
	return stored, nil
}
