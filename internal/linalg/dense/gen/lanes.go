package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// loadColumns returns the columns of a tile. Loading half rows leaves the exchange
// between the halves of a vector to the load units.
func loadColumns(src tile) (columns []reg.VecVirtual) {
	for half := range 2 {
		// Unpacking rows (0, 2) and (1, 3) gives the even and the odd columns of all four.
		var even, odd []reg.VecVirtual
		for top := 0; top < lanes; top += 4 {
			first, second := loadHalves(src, top, half), loadHalves(src, top+1, half)
			even, odd = append(even, newVector()), append(odd, newVector())
			VUNPCKLPD(second, first, even[top/4])
			VUNPCKHPD(second, first, odd[top/4])
		}
		if !*wide {
			columns = append(columns, even[0], odd[0])
			continue
		}
		const evenPairs, oddPairs = 0b10_00_10_00, 0b11_01_11_01
		for _, pairs := range []uint64{evenPairs, oddPairs} {
			for _, parts := range [][]reg.VecVirtual{even, odd} {
				column := ZMM()
				VSHUFF64X2(Imm(pairs), parts[1], parts[0], column)
				columns = append(columns, column)
			}
		}
	}
	return columns
}

// loadHalves returns the same half of rows i and i+2.
func loadHalves(src tile, i, half int) reg.VecVirtual {
	v, low, high := newVector(), src.row(i).Offset(half*vector/2), src.row(i+2).Offset(half*vector/2)
	if *wide {
		VBROADCASTF64X4(low, v)
		VINSERTF64X4(Imm(1), high, v, v)
	} else {
		VBROADCASTF128(low, v)
		VINSERTF128(Imm(1), high, v, v)
	}
	return v
}

// transposeTiles turns a row of tiles into a column, and destroys dst, src and count.
func transposeTiles(dst reg.Register, dstPitch pitch, src reg.Register, srcPitch pitch, count reg.Register) {
	repeat(count, func() {
		columns := loadColumns(srcPitch.tile(src))
		target := dstPitch.tile(dst)
		for i, column := range columns {
			VMOVUPD(column, target.row(i))
		}
		ADDQ(U32(vector), src)
		dstPitch.advance(dst, lanes)
	})
}

func transpose() {
	function("transpose", "func(dst *float64, dstStride int, src *float64, srcStride, tileRows, tileCols int)")
	dst, dstPitch := argument("dst"), newPitch(strideArgument("dstStride"))
	src, srcPitch := argument("src"), newPitch(strideArgument("srcStride"))
	repeat(argument("tileRows"), func() {
		transposeTiles(clone(dst), dstPitch, clone(src), srcPitch, argument("tileCols"))
		ADDQ(U32(vector), dst)
		srcPitch.advance(src, lanes)
	})
	leave()
}

func sumProducts() {
	function("sumProducts", "func(registers *float64, code *int32, length int, streams *uintptr)")
	registers, code, end := argument("registers"), argument("code"), argument("length")
	LEAQ(Mem{Base: code, Index: end, Scale: 4}, end)
	lane := func(field int) Mem {
		index := GP64()
		MOVL(at(code, 4*field), index.As32())
		SHLQ(Imm(6), index)
		return Mem{Base: registers, Index: index, Scale: 1}
	}
	streams, next := argument("streams"), label("next")
	ahead := []reg.Register{clone(at(streams, 0)), clone(at(streams, 2*word))}
	place(next)
	for i, line := range ahead {
		PREFETCHT1(at(line, 0))
		ADDQ(at(streams, (2*i+1)*word), line)
	}
	dst, count := lane(0), GP64()
	MOVL(at(code, 4), count.As32())
	ADDQ(Imm(8), code)
	sums := []reg.VecVirtual{zero()}
	if !*wide {
		sums = append(sums, zero())
	}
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
