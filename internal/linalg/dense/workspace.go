package dense

import (
	"unsafe"

	"github.com/assim/assim/internal/base/pages"
)

// cacheLine is the number of values in a line of the cache.
const cacheLine = 8

// aligned drops values from the front of x so that it starts on a cache line.
func aligned(x []float64) []float64 {
	return x[-(uintptr(unsafe.Pointer(&x[0]))/8)%cacheLine:]
}

// Aligned returns n zeros that start on a cache line and share none with other
// data, so that vector loads do not straddle lines and cores do not contend.
func Aligned(n int) []float64 { return aligned(pages.Floats(n + 2*cacheLine))[:n:n] }

// SquareSide is the number of rows and columns in a dim×dim square with its padding.
func SquareSide(dim int) int {
	side := machineFor(dim).tile
	return (dim + side - 1) / side * side
}

// SquareStride is the stride of the dim×dim squares that a Program works on.
// Long rows avoid an even number of cache lines, which would crowd a column into
// a small part of the cache.
func SquareStride(dim int) int {
	stride := SquareSide(dim)
	if stride%(2*cacheLine) == 0 && stride > 2*cacheLine {
		stride += cacheLine
	}
	return stride
}

// SquareSize is the number of values that each square takes in the workspace.
func SquareSize(dim int) int { return SquareSide(dim) * SquareStride(dim) }
