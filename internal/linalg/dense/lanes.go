package dense

import (
	"unsafe"

	"github.com/assim/assim/internal/linalg/simd"
)

// Lanes is the number of values in a Lane.
const Lanes = 8

// Lane holds one quantity for several independent problems.
type Lane = [Lanes]float64

// NewLanes returns n > 0 lanes of zeros, each in one line of the cache.
func NewLanes(n int) []Lane { return unsafe.Slice((*Lane)(Aligned(n*Lanes)), n) }

// ToLanes sets dst[e][l] = src[l*stride+e] for every e and every lane l.
func ToLanes(dst []Lane, src []float64, stride int) {
	if len(dst) > 0 {
		transpose(flatten(dst), Lanes, src, stride, Lanes, len(dst))
	}
}

// FromLanes sets dst[l*stride+e] = src[e][l] for every e and every lane l.
func FromLanes(dst []float64, stride int, src []Lane) {
	if len(src) > 0 {
		transpose(dst, stride, flatten(src), Lanes, len(src), Lanes)
	}
}

func flatten(lanes []Lane) []float64 { return unsafe.Slice(&lanes[0][0], len(lanes)*Lanes) }

// transpose writes the transpose of the rows×cols matrix src, which is not empty, to dst.
func transpose(dst []float64, dstStride int, src []float64, srcStride, rows, cols int) {
	(&Matrix{cols, rows, dstStride, dst}).check()
	(&Matrix{rows, cols, srcStride, src}).check()
	side, shift := tile, 2 // a division would take longer than a small matrix
	if simd.UseAVX512() && min(rows, cols) >= wideTile {
		side, shift = wideTile, 3
	}
	if min(rows, cols) < side {
		for i := range rows {
			for j, v := range src[i*srcStride:][:cols] {
				dst[j*dstStride+i] = v
			}
		}
		return
	}
	tileRows, tileCols := rows>>shift, cols>>shift
	transposeTiles(side, dst, dstStride, src, srcStride, tileRows, tileCols)
	// What whole tiles leave over is covered by tiles that overlap them.
	bottom, right, moreRows, moreCols := rows-side, cols-side, rows&(side-1) != 0, cols&(side-1) != 0
	if moreRows {
		transposeTiles(side, dst[bottom:], dstStride, src[bottom*srcStride:], srcStride, 1, tileCols)
	}
	if moreCols {
		transposeTiles(side, dst[right*dstStride:], dstStride, src[right:], srcStride, tileRows, 1)
	}
	if moreRows && moreCols {
		transposeTiles(side, dst[right*dstStride+bottom:], dstStride, src[bottom*srcStride+right:], srcStride, 1, 1)
	}
}

func transposeTiles(side int, dst []float64, dstStride int, src []float64, srcStride, tileRows, tileCols int) {
	switch {
	case side == wideTile:
		transposeAVX512(&dst[0], dstStride, &src[0], srcStride, tileRows, tileCols)
	case simd.UseAVX2():
		transposeAVX(&dst[0], dstStride, &src[0], srcStride, tileRows, tileCols)
	case simd.UseNEON():
		transposeNEON(&dst[0], dstStride, &src[0], srcStride, tileRows, tileCols)
	default:
		for i := 0; i < tileRows*tile; i += tile {
			r0, r1, r2, r3 := fourRows(src[i*srcStride:], srcStride, tileCols*tile)
			for j := range r0 {
				column := (*[tile]float64)(dst[j*dstStride+i:])
				column[0], column[1], column[2], column[3] = r0[j], r1[j], r2[j], r3[j]
			}
		}
	}
}
