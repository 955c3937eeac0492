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

// SumProducts runs a sequence of instructions dst, count, a1, b1, a2, b2, ...,
// each of which sets registers[dst] to the sum of its count products
// registers[a]·registers[b], lane by lane. An instruction may read its own
// destination. The code is trusted: the assembly does not check its indices.
// It fetches the first two parts of ahead, at a pace that suits this many instructions.
func SumProducts(registers []Lane, code []int32, instructions int, ahead Ahead) {
	streams := [...]stream{newStream(ahead[0], instructions), newStream(ahead[1], instructions)}
	switch {
	case len(code) == 0:
	case simd.UseAVX512():
		sumProductsAVX512(&registers[0][0], &code[0], len(code), &streams[0].address)
	case simd.UseAVX2():
		sumProductsAVX(&registers[0][0], &code[0], len(code), &streams[0].address)
	case simd.UseNEON():
		sumProductsNEON(&registers[0][0], &code[0], len(code))
	default:
		sumProductsPortable(registers, code)
	}
}

func sumProductsPortable(registers []Lane, code []int32) {
	for at := 0; at < len(code); {
		dst, end := &registers[code[at]], at+2+2*int(code[at+1])
		var s0, s1, s2, s3, s4, s5, s6, s7 float64
		for at += 2; at < end; at += 2 {
			a, b := &registers[code[at]], &registers[code[at+1]]
			s0 += a[0] * b[0]
			s1 += a[1] * b[1]
			s2 += a[2] * b[2]
			s3 += a[3] * b[3]
			s4 += a[4] * b[4]
			s5 += a[5] * b[5]
			s6 += a[6] * b[6]
			s7 += a[7] * b[7]
		}
		dst[0], dst[1], dst[2], dst[3], dst[4], dst[5], dst[6], dst[7] = s0, s1, s2, s3, s4, s5, s6, s7
	}
}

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
	side := tile
	if simd.UseAVX512() && min(rows, cols) >= wideTile {
		side = wideTile
	}
	if min(rows, cols) < side {
		for i := range rows {
			for j, v := range src[i*srcStride:][:cols] {
				dst[j*dstStride+i] = v
			}
		}
		return
	}
	// What whole tiles leave over is covered by tiles that overlap them.
	for _, down := range [2]tileRange{{0, rows / side}, {rows - side, min(1, rows%side)}} {
		for _, across := range [2]tileRange{{0, cols / side}, {cols - side, min(1, cols%side)}} {
			if down.count > 0 && across.count > 0 {
				to, from := dst[across.first*dstStride+down.first:], src[down.first*srcStride+across.first:]
				transposeTiles(side, to, dstStride, from, srcStride, down.count, across.count)
			}
		}
	}
}

// tileRange is a number of tiles, and the row or column at which they start.
type tileRange struct{ first, count int }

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
