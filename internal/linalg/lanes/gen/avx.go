package main

import (
	"fmt"

	. "github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/ir"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// avx is a target. The handlers pass values to each other in registers, so they name them all.
type avx struct {
	name                  string
	bytes                 int
	accumulator           [mostVectors]reg.VecPhysical
	spare, other, signBit reg.VecPhysical
}

var (
	avx2 = avx{
		"avx2", 32, [...]reg.VecPhysical{reg.Y0, reg.Y1, reg.Y2, reg.Y3, reg.Y4, reg.Y5, reg.Y6, reg.Y7},
		reg.Y8, reg.Y9, reg.Y10,
	}
	avx512 = avx{
		"avx512", 64, [...]reg.VecPhysical{reg.Z0, reg.Z1, reg.Z2, reg.Z3, reg.Z4, reg.Z5, reg.Z6, reg.Z7},
		reg.Z8, reg.Z9, reg.Z10,
	}
)

// The general registers. A handler finds its instruction in operand, and makes that an address.
var (
	operand, last      = reg.RAX, reg.RBX
	target, next       = reg.RCX, reg.RSI
	windows, table     = reg.RDI, reg.R8
	factor, factorLast = reg.R9, reg.R10
)

// address is the address of a handler, as data.
type address struct {
	U64
	symbol string
	offset int
}

func (a address) Asm() string { return fmt.Sprintf("$·%s+%d(SB)", a.symbol, a.offset) }

// padding is the number of bytes before a handler's entry. The branch predictor tells paths apart by the low
// bits of their addresses, and on Zen 4 a dispatch takes twice as long if all handlers are aligned alike.
func padding(h handler) int { return h.slot / 8 * 7 % 32 }

const signature = "func(code []uint64, windows *byte, vectors int)"

func (t avx) compile(name string) {
	addresses := GLOBL(t.name+"Handlers", RODATA|NOPTR)
	for _, h := range handlers() {
		DATA(h.slot, address{symbol: h.symbol(t.name), offset: padding(h)})
	}
	sign := ConstData(t.name+"SignBit", U64(1<<63))

	TEXT(name, NOSPLIT|NOFRAME, signature)
	Load(Param("code").Base(), next)
	Load(Param("windows"), windows)
	Load(Param("vectors"), target)
	SHLQ(Imm(tableShift), target)
	LEAQ(addresses, table)
	LEAQ(Mem{Base: table, Index: target, Scale: 1, Disp: -1 << tableShift}, table)
	VBROADCASTSD(sign, t.signBit)
	dispatch()
	for _, h := range handlers() {
		TEXT(h.symbol(t.name), NOSPLIT|NOFRAME, "func()")
		pad(padding(h))
		t.handle(h)
	}
}

// pad writes bytes that are never run.
func pad(bytes int) {
	for _, unit := range []struct {
		opcode string
		size   int
	}{{"QUAD", 8}, {"LONG", 4}, {"WORD", 2}, {"BYTE", 1}} {
		for ; bytes >= unit.size; bytes -= unit.size {
			Instruction(&ir.Instruction{Opcode: unit.opcode, Operands: []Op{U8(0)}})
		}
	}
}

func dispatch() {
	MOVQ(Mem{Base: next}, operand)
	ADDQ(Imm(8), next)
	MOVBLZX(operand.As8(), target.As32())
	// avo takes a jump for one to a label.
	Instruction(&ir.Instruction{Opcode: "JMP", Operands: []Op{Mem{Base: table, Index: target, Scale: 8}}, IsTerminal: true})
}

func (t avx) handle(h handler) {
	if h.op == "Pause" {
		VZEROUPPER()
		RET()
		return
	}
	if h.reads {
		MOVBLZX(reg.AH, last.As32())
		SHLL(Imm(windowShift), last.As32())
		SHRQ(Imm(offsetShift), operand)
		ADDQ(Mem{Base: windows, Index: last, Scale: 1}, operand)
	}
	if h.shared {
		VBROADCASTSD(Mem{Base: operand}, t.spare)
	} else if h.reads {
		MOVQ(Mem{Base: windows, Index: last, Scale: 1, Disp: lastOffset}, last)
	}
	if h.hasFactor() {
		MOVQ(Mem{Base: next}, factor)
		MOVBLZX(Mem{Base: next, Disp: spaceShift / 8}, factorLast.As32())
		ADDQ(Imm(8), next)
		SHLL(Imm(windowShift), factorLast.As32())
		SHRQ(Imm(offsetShift), factor)
		ADDQ(Mem{Base: windows, Index: factorLast, Scale: 1}, factor)
		MOVQ(Mem{Base: windows, Index: factorLast, Scale: 1, Disp: lastOffset}, factorLast)
	}
	for _, v := range h.order() {
		t.apply(h, v)
	}
	dispatch()
}

// vector returns the place of vector v in a row.
func (t avx) vector(h handler, v int, row, last reg.Register) Mem {
	if v == h.vectors-1 {
		return Mem{Base: row, Index: last, Scale: 1}
	}
	return Mem{Base: row, Disp: v * t.bytes}
}

func (t avx) apply(h handler, v int) {
	a, b := t.accumulator[v], Op(t.spare)
	if !h.shared {
		b = t.vector(h, v, operand, last)
	}
	inRegister := func() Op {
		if !h.shared {
			VMOVUPD(b, t.spare)
		}
		return t.spare
	}
	switch h.op {
	case "Load":
		VMOVUPD(b, a)
	case "Store":
		VMOVUPD(a, b)
	case "Add":
		VADDPD(b, a, a)
	case "Sub":
		VSUBPD(b, a, a)
	case "SubFrom":
		VSUBPD(a, inRegister(), a)
	case "Mul":
		VMULPD(b, a, a)
	case "Div":
		VDIVPD(b, a, a)
	case "DivInto":
		VDIVPD(a, inRegister(), a)
	case "Neg":
		VXORPD(a, t.signBit, a)
	case "Abs":
		VANDNPD(a, t.signBit, a)
	case "Sqrt":
		VSQRTPD(a, a)
	case "Min":
		t.least(a, b)
	case "Max":
		VXORPD(a, t.signBit, a)
		VXORPD(b, t.signBit, t.other)
		t.least(a, t.other)
		VXORPD(a, t.signBit, a)
	case "AddProduct":
		VMULPD(t.vector(h, v, factor, factorLast), inRegister(), t.other)
		VADDPD(t.other, a, a)
	case "SubProduct":
		VMULPD(t.vector(h, v, factor, factorLast), inRegister(), t.other)
		VSUBPD(t.other, a, a)
	case "AddFused":
		VFMADD231PD(t.vector(h, v, factor, factorLast), inRegister(), a)
	case "SubFused":
		VFNMADD231PD(t.vector(h, v, factor, factorLast), inRegister(), a)
	}
}

// least sets a to Go's min(a, b). VMINPD alone returns its second operand for a NaN and for two zeros.
func (t avx) least(a, b Op) {
	VMINPD(b, a, t.other)
	VMINPD(a, t.other, a)
	VORPD(t.other, a, a)
}
