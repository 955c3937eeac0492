package main

import (
	"go/token"
	"strconv"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// avx is the target for AVX2 with FMA. The loops wait for memory, so wider vectors gain nothing.
type avx struct {
	slices map[string]reg.Register
	index  reg.Register
	// offset is the bytes from the index to the elements in hand.
	offset int
	// single says that the code handles one element, in the lowest lane.
	single bool
}

func compileAVX(k *kernel) {
	TEXT(k.name, NOSPLIT, k.signature)
	t := &avx{slices: map[string]reg.Register{}, index: GP64()}
	c := compiler[reg.VecVirtual]{t, map[string]reg.VecVirtual{}}
	for _, name := range k.slices {
		t.slices[name] = Load(Param(name).Base(), GP64())
	}
	for _, name := range k.scalars {
		scalar, err := Param(name).Resolve()
		check(err)
		c.values[name] = YMM()
		VBROADCASTSD(scalar.Addr, c.values[name])
	}
	c.prepare(k)
	sum := YMM()
	if k.sums {
		c.values["sum"] = sum
		VXORPD(sum, sum, sum)
	}

	XORQ(t.index, t.index)
	t.loop(k, "lines", 8, func() {
		t.prefetch(k)
		c.step(k)
		t.offset = 32
		c.step(k)
		t.offset = 0
	})
	t.loop(k, "vectors", 4, func() { c.step(k) })
	if k.sums {
		upper := XMM()
		VEXTRACTF128(Imm(1), sum, upper)
		VADDPD(upper, sum.AsX(), sum.AsX())
		VHADDPD(sum.AsX(), sum.AsX(), sum.AsX())
	}
	t.single = true
	t.loop(k, "singles", 1, func() { c.step(k) })
	VZEROUPPER()
	if k.sums {
		Store(sum.AsX(), ReturnIndex(0))
	}
	RET()
}

// loop repeats the body while a whole step is left.
func (t *avx) loop(k *kernel, label string, step int8, body func()) {
	end := Load(Param(k.slices[0]).Len(), GP64())
	ANDQ(I8(-step), end)
	JMP(LabelRef(label + "Test"))
	Label(label)
	body()
	ADDQ(I8(step), t.index)
	Label(label + "Test")
	CMPQ(t.index, end)
	JL(LabelRef(label))
}

// prefetch asks for what lies ahead in every slice, which past its end is mostly the
// next row. The processor's own prefetching stops at each page. A prefetch never faults.
func (t *avx) prefetch(k *kernel) {
	const bytesAhead = 1024
	for _, name := range k.slices {
		PREFETCHT0(t.address(name).Offset(bytesAhead))
	}
}

func (t *avx) address(slice string) Mem {
	return Mem{Base: t.slices[slice], Index: t.index, Scale: 8, Disp: t.offset}
}

func (*avx) allocate() reg.VecVirtual { return YMM() }

// release has nothing to do, as avo assigns the registers.
func (*avx) release(reg.VecVirtual) {}

var constants = map[float64]Mem{}

func (*avx) constant(dst reg.VecVirtual, value float64) {
	if _, ok := constants[value]; !ok {
		constants[value] = ConstData("constant"+strconv.Itoa(len(constants)), F64(value))
	}
	VBROADCASTSD(constants[value], dst)
}

func (t *avx) load(dst reg.VecVirtual, slice string) {
	if t.single {
		VBROADCASTSD(t.address(slice), dst)
	} else {
		VMOVUPD(t.address(slice), dst)
	}
}

func (t *avx) store(slice string, src reg.VecVirtual) {
	if t.single {
		VMOVSD(src.AsX(), t.address(slice))
	} else {
		VMOVUPD(src, t.address(slice))
	}
}

func (*avx) move(dst, src reg.VecVirtual) { VMOVAPD(src, dst) }

func (*avx) apply(op token.Token, dst, a, b reg.VecVirtual) {
	map[token.Token]func(...Op){token.ADD: VADDPD, token.SUB: VSUBPD, token.MUL: VMULPD, token.QUO: VDIVPD}[op](b, a, dst)
}

func (*avx) fuse(op token.Token, dst, a, b reg.VecVirtual) {
	map[token.Token]func(...Op){token.ADD: VFMADD231PD, token.SUB: VFNMADD231PD}[op](a, b, dst)
}
