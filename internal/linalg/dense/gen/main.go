// Command gen writes the AVX2 kernels of package dense, or with -wide those for AVX-512.
// It is a module of its own so that users of the library do not depend on avo.
package main

import (
	"flag"
	"fmt"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// word is the number of bytes in a float64.
const word = 8

// The instruction set: the values and the bytes in a vector, its registers, and the end
// of each function's name.
var (
	lanes, vector = 4, 32
	newVector     = YMM
	suffix        = "AVX"
)

var wide = flag.Bool("wide", false, "write AVX-512")

func main() {
	flag.Parse()
	ConstraintExpr("!purego")
	if *wide {
		lanes, vector, newVector, suffix = 8, 64, ZMM, "AVX512"
	} else {
		fetch()
		axpy()
		dot()
		addRowProducts()
		addColumnProducts()
		strip()
		rowSums()
	}
	transpose()
	sumProducts()
	run()
	Generate()
}

func function(name, signature string) {
	TEXT(name+suffix, NOSPLIT, signature)
	Pragma("noescape")
}

func leave() {
	VZEROUPPER()
	RET()
}

var labels int

// label returns a new label that starts with the given name.
func label(name string) LabelRef {
	labels++
	return LabelRef(fmt.Sprintf("%s%d", name, labels))
}

func place(l LabelRef) { Label(string(l)) }

func argument(name string) reg.Register { return Load(Param(name), GP64()) }

// strideArgument loads a number of float64 values as a number of bytes.
func strideArgument(name string) reg.Register {
	r := argument(name)
	SHLQ(Imm(3), r)
	return r
}

func address(name string) Op {
	component, err := Param(name).Resolve()
	if err != nil {
		panic(err)
	}
	return component.Addr
}

func clone(r Op) reg.Register {
	c := GP64()
	MOVQ(r, c)
	return c
}

func at(base reg.Register, offset int) Mem { return Mem{Base: base, Disp: offset} }

func zero() reg.VecVirtual {
	v := newVector()
	VXORPD(v, v, v)
	return v
}

func load(m Mem) reg.VecVirtual {
	v := newVector()
	VMOVUPD(m, v)
	return v
}

func broadcast(m Op) reg.VecVirtual {
	v := newVector()
	VBROADCASTSD(m, v)
	return v
}

// consume repeats body while count is at least step, and takes step off it each time.
func consume(count reg.Register, step int, body func()) {
	loop, done := label("loop"), label("done")
	SUBQ(Imm(uint64(step)), count)
	JL(done)
	place(loop)
	body()
	SUBQ(Imm(uint64(step)), count)
	JGE(loop)
	place(done)
	ADDQ(Imm(uint64(step)), count)
}

// repeat runs body count times, which may be none, and destroys count.
func repeat(count reg.Register, body func()) {
	loop, done := label("loop"), label("done")
	TESTQ(count, count)
	JE(done)
	place(loop)
	body()
	DECQ(count)
	JNE(loop)
	place(done)
}

// when runs body if value equals the constant.
func when(value Op, constant int, body func()) {
	skip := label("skip")
	CMPQ(value, Imm(uint64(constant)))
	JNE(skip)
	body()
	place(skip)
}

// pitch addresses four rows that lie one stride apart.
type pitch struct{ one, three reg.Register }

func newPitch(stride reg.Register) pitch {
	p := pitch{stride, GP64()}
	p.refresh()
	return p
}

func (p pitch) refresh() { LEAQ(Mem{Base: p.one, Index: p.one, Scale: 2}, p.three) }

func (p pitch) row(base reg.Register, i int) Mem {
	switch i {
	case 0:
		return Mem{Base: base}
	case 3:
		return Mem{Base: base, Index: p.three, Scale: 1}
	}
	return Mem{Base: base, Index: p.one, Scale: uint8(i)}
}

// tile addresses the rows of a tile. A wide one takes a second base, for its lower half.
type tile struct {
	pitch
	bases []reg.Register
}

func (p pitch) tile(base reg.Register) tile {
	t := tile{p, []reg.Register{base}}
	if *wide {
		t.bases = append(t.bases, GP64())
		LEAQ(Mem{Base: base, Index: p.one, Scale: 4}, t.bases[1])
	}
	return t
}

func (t tile) row(i int) Mem { return t.pitch.row(t.bases[i/4], i%4) }

func (t tile) move(bytes Op) {
	for _, base := range t.bases {
		ADDQ(bytes, base)
	}
}

// advance moves base down by one, two, four or eight rows.
func (p pitch) advance(base reg.Register, rows int) {
	LEAQ(Mem{Base: base, Index: p.one, Scale: uint8(rows)}, base)
}
