package dense

import "unsafe"

// cacheLine is the number of values in a line of the cache.
const cacheLine = 8

// aligned drops values from the front of x so that it starts on a cache line.
func aligned(x []float64) []float64 {
	return x[-(uintptr(unsafe.Pointer(&x[0]))/8)%cacheLine:]
}

// Aligned returns n zeros that start on a cache line and share none with other
// data, so that vector loads do not straddle lines and cores do not contend.
func Aligned(n int) []float64 { return aligned(make([]float64, n+2*cacheLine))[:n:n] }

// SquareStride is the stride of the dim×dim squares that a Program works on.
// Long rows avoid an even number of cache lines, which would crowd a column into
// a small part of the cache.
func SquareStride(dim int) int {
	stride := Padded(dim)
	if stride%(2*cacheLine) == 0 && stride > 2*cacheLine {
		stride += cacheLine
	}
	return stride
}

// SquareSize is the number of values that each square takes in the workspace.
func SquareSize(dim int) int { return Padded(dim) * SquareStride(dim) }
