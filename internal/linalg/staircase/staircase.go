// Package staircase factors the block bidiagonal systems of two-point boundary
// value problems with separated conditions:
//
//	[ First             ] [ z_0 ]
//	[ A_0  B_0          ] [ z_1 ]
//	[      A_1  B_1     ] [  :  ]  =  b
//	[           ..   .. ] [  :  ]
//	[              Last ] [ z_N ]
//
// The blocks A and B are square, and First and Last have as many rows between
// them. Every elimination is pivoted and no fill leaves the band, so growth is
// bounded whatever N is. Time and memory are linear in N.
//
// Narrow systems take Gaussian elimination with row pivoting (band.go). Wide ones
// take alternate column and row pivoting from both ends at once (sweep.go), which
// needs the blocks only through products, so that their zeros cost nothing.
package staircase

import (
	"context"
	"errors"
	"math"

	"github.com/assim/assim/internal/linalg/dense"
)

// Narrow is the greatest width at which plain loops beat the dense kernels.
const Narrow = 10

// ErrPivot reports a pivot that is zero or not finite.
var ErrPivot = errors.New("zero or non-finite pivot")

// Side names one end of an interval, and with it the block A or B.
type Side int

// The two sides.
const (
	Left  Side = 0
	Right Side = 1
)

func (s Side) other() Side { return 1 - s }

// Blocks gives the blocks of each interval. Calls may overlap.
type Blocks interface {
	// Fill stores [A_k B_k] by rows in dst. Only narrow systems call it.
	Fill(dst []float64, k int)
	// Mul sets dst to one block of interval k, or its transpose, times x. The three
	// matrices have one shape and no gaps between rows; scratch may be overwritten.
	Mul(dst, x, scratch dense.Matrix, k int, side Side, transposed bool)
}

// System is the matrix. It must not change while its factor is in use.
type System struct {
	Width, Intervals int
	First, Last      dense.Matrix
	Blocks           Blocks
}

// Factor is a factored System. Its zero value is ready for Factorize, which uses
// the storage of earlier calls again. The other methods may run concurrently.
//
// Vectors have (Intervals+1)·Width elements, in the order of the rows or columns
// drawn in the package comment.
type Factor struct {
	System
	values []float64
	pivots []int32
}

// Bytes bounds the memory of a factor whose First has the given number of rows.
func Bytes(width, intervals, first int) float64 {
	values, pivots := slotSize(width, first)
	const scratchBlocks = 6
	return float64(intervals+1)*(8*float64(values)+4*float64(pivots)) + 8*scratchBlocks*float64(width)*float64(width)
}

// slotSize is what each node keeps.
func slotSize(width, first int) (values, pivots int) {
	if width <= Narrow {
		return (first + width) * 2 * width, width
	}
	return width * width, 2 * width
}

// Factorize factors s. It fails with ErrPivot or with the error of ctx.
func (f *Factor) Factorize(ctx context.Context, s System) error {
	f.System = s
	values, pivots := slotSize(s.Width, s.First.Rows)
	f.values = Resize(f.values, (s.Intervals+1)*values)
	f.pivots = Resize(f.pivots, (s.Intervals+1)*pivots)
	if s.Width <= Narrow {
		return f.factorBand(ctx)
	}
	return f.factorSweeps(ctx)
}

// Solve stores the solution of M·x = b in x, and overwrites b.
func (f *Factor) Solve(x, b []float64) {
	if f.Width <= Narrow {
		f.solveBand(x, b)
	} else {
		f.solveSweeps(x, b)
	}
}

// SolveTranspose stores the solution of Mᵀ·x = b in x, and overwrites b.
func (f *Factor) SolveTranspose(x, b []float64) {
	if f.Width <= Narrow {
		f.solveBandTranspose(x, b)
	} else {
		f.solveSweepsTranspose(x, b)
	}
}

// Resize returns n elements of unspecified value, in the storage of s if it has room.
func Resize[T any](s []T, n int) []T {
	// Meshes often grow by a little. Spare room pays where it is too small to count.
	const small = 1 << 15
	switch {
	case n <= cap(s):
		return s[:n]
	case cap(s) > 0 && n < small:
		return make([]T, n, n+n/4)
	}
	return make([]T, n)
}

// usable reports whether a pivot of this magnitude and its reciprocal are finite.
func usable(magnitude float64) bool { return magnitude >= 0x1p-1022 && magnitude <= math.MaxFloat64 }

// shaped views the start of data as a matrix without gaps.
func shaped(data []float64, rows, cols int) dense.Matrix {
	return dense.Matrix{Rows: rows, Cols: cols, Stride: cols, Data: data[:rows*cols]}
}

func row(m dense.Matrix, i int) []float64 { return m.Data[i*m.Stride:][:m.Cols] }

func copyRows(dst []float64, stride int, src dense.Matrix) {
	for i := range src.Rows {
		copy(dst[i*stride:], row(src, i))
	}
}
