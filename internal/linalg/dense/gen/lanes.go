package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// loadColumns returns the columns of the 4×4 tile at src. Loading half rows
// leaves the exchange between the halves of a vector to the load units.
func loadColumns(src reg.Register, p pitch) (columns [4]reg.VecVirtual) {
	for half := range 2 {
		pairs := [2]reg.VecVirtual{YMM(), YMM()}
		for i, pair := range pairs {
			VBROADCASTF128(p.row(src, i).Offset(half*vector/2), pair)
			VINSERTF128(Imm(1), p.row(src, i+2).Offset(half*vector/2), pair, pair)
		}
		columns[2*half], columns[2*half+1] = YMM(), YMM()
		VUNPCKLPD(pairs[1], pairs[0], columns[2*half])
		VUNPCKHPD(pairs[1], pairs[0], columns[2*half+1])
	}
	return columns
}

// transposeTiles turns a row of tiles into a column, and destroys dst, src and count.
func transposeTiles(dst reg.Register, dstPitch pitch, src reg.Register, srcPitch pitch, count reg.Register) {
	repeat(count, func() {
		for i, column := range loadColumns(src, srcPitch) {
			VMOVUPD(column, dstPitch.row(dst, i))
		}
		ADDQ(Imm(vector), src)
		dstPitch.advance(dst, 4)
	})
}

func transpose() {
	function("transposeAVX", "func(dst *float64, dstStride int, src *float64, srcStride, tileRows, tileCols int)")
	dst, dstPitch := argument("dst"), newPitch(strideArgument("dstStride"))
	src, srcPitch := argument("src"), newPitch(strideArgument("srcStride"))
	repeat(argument("tileRows"), func() {
		transposeTiles(clone(dst), dstPitch, clone(src), srcPitch, argument("tileCols"))
		ADDQ(Imm(vector), dst)
		srcPitch.advance(src, 4)
	})
	leave()
}

func sumProducts() {
	function("sumProductsAVX", "func(registers *float64, code *int32, length int)")
	registers, code, end := argument("registers"), argument("code"), argument("length")
	LEAQ(Mem{Base: code, Index: end, Scale: 4}, end)
	lane := func(field int) Mem {
		index := GP64()
		MOVL(at(code, 4*field), index.As32())
		SHLQ(Imm(6), index)
		return Mem{Base: registers, Index: index, Scale: 1}
	}
	next := label("next")
	place(next)
	dst, count := lane(0), GP64()
	MOVL(at(code, 4), count.As32())
	ADDQ(Imm(8), code)
	sums := []reg.VecVirtual{zero(), zero()}
	repeat(count, func() {
		a, b := lane(0), lane(1)
		for v, sum := range sums {
			VFMADD231PD(b.Offset(v*vector), load(a.Offset(v*vector)), sum)
		}
		ADDQ(Imm(8), code)
	})
	for v, sum := range sums {
		VMOVUPD(sum, dst.Offset(v*vector))
	}
	CMPQ(code, end)
	JCS(next)
	leave()
}
