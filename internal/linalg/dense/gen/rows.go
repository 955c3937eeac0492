package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// maxRowVectors is the most vectors of a row that rowSums keeps in registers.
const maxRowVectors = 8

// rowSums runs a list of sums on a strip of columns.
// The strip's last vector starts last values into it, and may overlap the one before.
func rowSums() {
	function("rowSums", "func(dst, src *float64, stride, vectors, last int, sums *int32, count int, "+
		"columns *int32, values, scales *float64, scaleStep int, sign float64)")
	stride, last, sums, count := strideArgument("stride"), strideArgument("last"), argument("sums"), argument("count")
	src, columns, values, sign := argument("src"), argument("columns"), argument("values"), broadcast(address("sign"))
	for vectors := 1; vectors <= maxRowVectors; vectors++ {
		place := func(row reg.Register, v int) Mem {
			if v == vectors-1 {
				return Mem{Base: row, Index: last, Scale: 1}
			}
			return at(row, v*vector)
		}
		when(address("vectors"), vectors, func() {
			repeat(count, func() {
				row, k, left, scale := GP64(), GP64(), GP64(), GP64()
				MOVLQSX(at(sums, 0), row)
				MOVLQSX(at(sums, 4), k)
				MOVLQSX(at(sums, 8), left)
				ADDQ(Imm(12), sums)
				MOVQ(row, scale)
				IMULQ(address("scaleStep"), scale)
				ADDQ(address("scales"), scale)
				IMULQ(stride, row)
				ADDQ(address("dst"), row)
				totals := make([]reg.VecVirtual, vectors)
				for v := range totals {
					totals[v] = newVector()
					VMULPD(place(row, v), sign, totals[v])
				}
				repeat(left, func() {
					other, value := GP64(), broadcast(Mem{Base: values, Index: k, Scale: word})
					MOVLQSX(Mem{Base: columns, Index: k, Scale: 4}, other)
					IMULQ(stride, other)
					ADDQ(src, other)
					for v, total := range totals {
						VFMADD231PD(place(other, v), value, total)
					}
					INCQ(k)
				})
				factor := broadcast(at(scale, 0))
				VMULPD(sign, factor, factor)
				for v, total := range totals {
					VMULPD(factor, total, total)
					VMOVUPD(total, place(row, v))
				}
			})
		})
	}
	leave()
}
