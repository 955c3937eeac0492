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

// sumProducts runs the code of dense.Sums.
func sumProducts() {
	const together = 4
	function("sumProducts", "func(registers *float64, code *int32, groups int, streams *uintptr)")
	registers, code, streams := argument("registers"), argument("code"), argument("streams")
	ahead := []reg.Register{clone(at(streams, 0)), clone(at(streams, 2*word))}
	// The loads are what limits the speed, so one fetches two places.
	lanePair := func(from reg.Register, n int) (a, b Mem) {
		low, high := GP64(), clone(at(from, 4*n))
		MOVL(high.(reg.GPVirtual).As32(), low.As32())
		SHRQ(Imm(32), high)
		return Mem{Base: registers, Index: low, Scale: word}, Mem{Base: registers, Index: high, Scale: word}
	}
	repeat(argument("groups"), func() {
		for i, line := range ahead {
			PREFETCHT1(at(line, 0))
			ADDQ(at(streams, (2*i+1)*word), line)
		}
		var dst [together]Mem
		dst[0], dst[1] = lanePair(code, 1)
		dst[2], dst[3] = lanePair(code, 3)
		terms := GP64()
		MOVL(at(code, 0), terms.As32())
		ADDQ(Imm(4*(1+together)), code)
		var sums [together][]reg.VecVirtual
		for n := range sums {
			for range 8 / lanes {
				sums[n] = append(sums[n], zero())
			}
		}
		repeat(terms, func() {
			for n, parts := range sums {
				a, b := lanePair(code, 2*n)
				for v, sum := range parts {
					VFMADD231PD(b.Offset(v*vector), load(a.Offset(v*vector)), sum)
				}
			}
			ADDQ(Imm(8*together), code)
		})
		for n, parts := range sums {
			for v, sum := range parts {
				VMOVUPD(sum, dst[n].Offset(v*vector))
			}
		}
	})
	leave()
}
