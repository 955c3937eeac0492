package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// overPair walks along x and y: whole gets the index of each vector in a round,
// and single is for each value left over.
func overPair(x, y, n reg.Register, whole func(v int), between, single func()) {
	advance := func(bytes int) {
		ADDQ(U32(bytes), x)
		ADDQ(U32(bytes), y)
	}
	for _, vectors := range []int{4, 1} {
		consume(n, 4*vectors, func() {
			for v := range vectors {
				whole(v)
			}
			advance(vectors * vector)
		})
	}
	between()
	repeat(n, func() {
		single()
		advance(word)
	})
}

func fetch() {
	function("fetch", "func(x *float64, lines int)")
	x := argument("x")
	repeat(argument("lines"), func() {
		PREFETCHT1(at(x, 0))
		ADDQ(Imm(64), x)
	})
	RET()
}

func axpy() {
	function("axpy", "func(alpha float64, x, y *float64, n int)")
	alpha, x, y := broadcast(address("alpha")), argument("x"), argument("y")
	overPair(x, y, argument("n"), func(v int) {
		sum := load(at(y, v*vector))
		VFMADD231PD(at(x, v*vector), alpha, sum)
		VMOVUPD(sum, at(y, v*vector))
	}, func() {}, func() {
		sum := XMM()
		VMOVSD(at(y, 0), sum)
		VFMADD231SD(at(x, 0), alpha.AsX(), sum)
		VMOVSD(sum, at(y, 0))
	})
	leave()
}

// addAcross leaves the sum of the entries of v in its first.
func addAcross(v reg.VecVirtual) {
	high := XMM()
	VEXTRACTF128(Imm(1), v, high)
	VADDPD(high, v.AsX(), v.AsX())
	VHADDPD(v.AsX(), v.AsX(), v.AsX())
}

func dot() {
	function("dot", "func(x, y *float64, n int) float64")
	x, y := argument("x"), argument("y")
	sums := []reg.VecVirtual{zero(), zero(), zero(), zero()}
	overPair(x, y, argument("n"), func(v int) {
		VFMADD231PD(at(y, v*vector), load(at(x, v*vector)), sums[v])
	}, func() {
		VADDPD(sums[1], sums[0], sums[0])
		VADDPD(sums[3], sums[2], sums[2])
		VADDPD(sums[2], sums[0], sums[0])
		addAcross(sums[0])
	}, func() {
		value := XMM()
		VMOVSD(at(x, 0), value)
		VFMADD231SD(at(y, 0), value, sums[0].AsX())
	})
	Store(sums[0].AsX(), ReturnIndex(0))
	leave()
}

const matrixVectorSignature = "func(y *float64, alpha float64, a *float64, rows, cols, stride, grow int, " +
	"x *float64, mask *int64, ahead, pace uintptr)"

// rowWalk goes down a matrix four rows at a time, then singly. After each four
// the rows become longer by grow, which describes a packed triangle.
type rowWalk struct {
	a, cols reg.Register
	pitch   pitch
	mask    reg.VecVirtual
	// Each tile fetches two lines at ahead, and adds the argument pace to it.
	ahead reg.Register
}

func walkRows(group func(w rowWalk, rows int)) {
	w := rowWalk{
		argument("a"), argument("cols"), newPitch(strideArgument("stride")), load(at(argument("mask"), 0)), argument("ahead"),
	}
	rows, grow := argument("rows"), argument("grow")
	consume(rows, 4, func() {
		group(w, 4)
		w.pitch.advance(w.a, 4)
		ADDQ(grow, w.cols)
		LEAQ(Mem{Base: w.pitch.one, Index: grow, Scale: word}, w.pitch.one)
		w.pitch.refresh()
	})
	repeat(rows, func() {
		group(w, 1)
		w.pitch.advance(w.a, 1)
	})
	leave()
}

// access reads and writes a vector, in full or under a mask.
type access struct{ mask reg.VecVirtual }

func (c access) load(m Mem) reg.VecVirtual {
	if c.mask == nil {
		return load(m)
	}
	v := YMM()
	VMASKMOVPD(m, c.mask, v)
	return v
}

func (c access) store(v reg.VecVirtual, m Mem) {
	if c.mask == nil {
		VMOVUPD(v, m)
	} else {
		VMASKMOVPD(v, c.mask, m)
	}
}

// along moves over the columns of the current rows and of a vector beside them.
func (w rowWalk) along(beside reg.Register, body func(c access, a, beside reg.Register)) {
	a, beside, left, done := clone(w.a), clone(beside), clone(w.cols), label("done")
	consume(left, 4, func() {
		PREFETCHT1(at(w.ahead, 0))
		PREFETCHT1(at(w.ahead, 64))
		ADDQ(address("pace"), w.ahead)
		body(access{}, a, beside)
		ADDQ(U32(vector), a)
		ADDQ(U32(vector), beside)
	})
	JE(done)
	body(access{w.mask}, a, beside)
	place(done)
}

func addRowProducts() {
	function("addRowProducts", matrixVectorSignature)
	alpha, x, y := broadcast(address("alpha")), argument("x"), argument("y")
	walkRows(func(w rowWalk, rows int) {
		sums := make([]reg.VecVirtual, rows)
		for i := range sums {
			sums[i] = zero()
		}
		w.along(x, func(c access, a, x reg.Register) {
			values := c.load(at(x, 0))
			for i, sum := range sums {
				VFMADD231PD(c.load(w.pitch.row(a, i)), values, sum)
			}
		})
		if rows == 1 {
			addAcross(sums[0])
			VFMADD213SD(at(y, 0), alpha.AsX(), sums[0].AsX())
			VMOVSD(sums[0].AsX(), at(y, 0))
		} else {
			VHADDPD(sums[1], sums[0], sums[0])
			VHADDPD(sums[3], sums[2], sums[2])
			VPERM2F128(Imm(0x21), sums[2], sums[0], sums[1])
			VBLENDPD(Imm(0b1100), sums[2], sums[0], sums[0])
			VADDPD(sums[1], sums[0], sums[0])
			VFMADD213PD(at(y, 0), alpha, sums[0])
			VMOVUPD(sums[0], at(y, 0))
		}
		ADDQ(Imm(uint64(rows*word)), y)
	})
}

func addColumnProducts() {
	function("addColumnProducts", matrixVectorSignature)
	alpha, x, y := broadcast(address("alpha")), argument("x"), argument("y")
	walkRows(func(w rowWalk, rows int) {
		weights := make([]reg.VecVirtual, rows)
		for i := range weights {
			weights[i] = broadcast(at(x, i*word))
			VMULPD(alpha, weights[i], weights[i])
		}
		w.along(y, func(c access, a, y reg.Register) {
			sum := c.load(at(y, 0))
			for i, weight := range weights {
				VFMADD231PD(c.load(w.pitch.row(a, i)), weight, sum)
			}
			c.store(sum, at(y, 0))
		})
		ADDQ(Imm(uint64(rows*word)), x)
	})
}
