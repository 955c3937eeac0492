package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// accumulators hold up to three tiles side by side. With three vectors of the right
// factor and one value of the left, that fills the registers.
type accumulators [][]reg.VecVirtual

func newAccumulators(vectors int) accumulators {
	sums := make(accumulators, lanes)
	for i := range sums {
		for range vectors {
			sums[i] = append(sums[i], newVector())
		}
	}
	return sums
}

func (sums accumulators) each(do func(i, v int, sum reg.VecVirtual)) {
	for i, row := range sums {
		for v, sum := range row {
			do(i, v, sum)
		}
	}
}

func (sums accumulators) clear() {
	sums.each(func(_, _ int, sum reg.VecVirtual) { VXORPD(sum, sum, sum) })
}

// update applies one outer product with the given fused instruction.
func (sums accumulators) update(fused func(...Op), left func(i int) Mem, right func(v int) reg.VecVirtual) {
	var row []reg.VecVirtual
	for v := range sums[0] {
		row = append(row, right(v))
	}
	for i := range sums {
		value := broadcast(left(i))
		for v, sum := range sums[i] {
			fused(row[v], value, sum)
		}
	}
}

func strip() {
	function("strip", "func(rows, cols, depth int, alpha float64, a *float64, aRow, aStep int, "+
		"b *float64, bStep, bPanel int, beta float64, c *float64, cRow int, mask *int64)")
	// Rows that do not exist repeat the first, and are not stored.
	aRow, rows := strideArgument("aRow"), argument("rows")
	var offsets [4]reg.Register
	for i := 1; i < 4; i++ {
		offsets[i] = GP64()
		IMUL3Q(Imm(uint64(i)), aRow, offsets[i])
		none := GP64()
		XORQ(none, none)
		CMPQ(rows, Imm(uint64(i)))
		CMOVQLE(none, offsets[i])
	}
	aStep, bStep := strideArgument("aStep"), strideArgument("bStep")
	panel, c, cols := argument("b"), argument("c"), argument("cols")

	columns := func(vectors int, masked bool) {
		var mask reg.Register
		if masked {
			mask = argument("mask")
		}
		accessTo := func(v int) access {
			if masked && v == vectors-1 {
				return access{load(at(mask, 0))}
			}
			return access{}
		}
		sums := newAccumulators(vectors)
		sums.clear()
		a, b := argument("a"), clone(panel)
		repeat(argument("depth"), func() {
			sums.update(VFMADD231PD,
				func(i int) Mem { return Mem{Base: a, Index: offsets[i], Scale: uint8(min(i, 1))} },
				func(v int) reg.VecVirtual { return accessTo(v).load(at(b, v*vector)) })
			ADDQ(aStep, a)
			ADDQ(bStep, b)
		})
		storeScaled(sums, clone(c), accessTo)
	}

	consume(cols, 12, func() {
		columns(3, false)
		ADDQ(strideArgument("bPanel"), panel)
		ADDQ(U32(3*vector), c)
	})
	for vectors := 1; vectors <= 3; vectors++ {
		wider, done := label("wider"), label("done")
		TESTQ(cols, cols)
		JE(done)
		CMPQ(cols, Imm(uint64(4*vectors)))
		JG(wider)
		if vectors < 3 {
			when(cols, 4*vectors, func() {
				columns(vectors, false)
				leave()
			})
		}
		columns(vectors, true)
		place(done)
		leave()
		place(wider)
	}
	leave()
}

// storeScaled sets the rows of c to alpha·sums + beta·c, without reading c if beta is zero.
func storeScaled(sums accumulators, c reg.Register, accessTo func(v int) access) {
	alpha, cRow, done := broadcast(address("alpha")), strideArgument("cRow"), label("stored")
	store := func(beta reg.VecVirtual) {
		for i, row := range sums {
			for v, sum := range row {
				memory := accessTo(v)
				VMULPD(alpha, sum, sum)
				if beta != nil {
					VFMADD231PD(memory.load(at(c, v*vector)), beta, sum)
				}
				memory.store(sum, at(c, v*vector))
			}
			if i < 3 {
				CMPQ(address("rows"), Imm(uint64(i+1)))
				JE(done)
				ADDQ(cRow, c)
			}
		}
	}
	magnitude := clone(address("beta"))
	SHLQ(Imm(1), magnitude)
	when(magnitude, 0, func() {
		store(nil)
		JMP(done)
	})
	store(broadcast(address("beta")))
	place(done)
}
