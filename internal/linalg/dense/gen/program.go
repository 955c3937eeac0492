package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// The operations, in the order of dense.operation.
const (
	opProduct = iota
	opTranspose
	opSave
	opLoad
	opPivot
	opMirror
	opAddIdentity
	opEnd
)

// The fields of dense.instruction, each an int32.
const (
	fieldOp = iota
	fieldMode
	fieldWidth
	fieldCount
	fieldDst
	fieldA
	fieldB
	fieldARow
	fieldAStep
	fields
)

// The bits of dense.Mode.
const (
	modeKeep = 1 << iota
	modeNegate
)

// The constants table holds the 4×4 identity and then infinity.
const infinityOffset = 4 * vector

// machine is the state of the interpreter.
type machine struct {
	code, work, ahead reg.Register
	pitch             pitch
	next              LabelRef
}

func (m machine) field(f int) reg.Register {
	value := GP64()
	MOVL(at(m.code, 4*f), value.As32())
	return value
}

func (m machine) pointer(base reg.Register, f int) reg.Register {
	offset := m.field(f)
	LEAQ(Mem{Base: base, Index: offset, Scale: word}, offset)
	return offset
}

func run() {
	function("runAVX", "func(code *int32, work *float64, stride int, record, ahead *float64, pace int, constants *float64) int")
	m := machine{argument("code"), argument("work"), argument("ahead"), newPitch(strideArgument("stride")), label("next")}
	SUBQ(Imm(4*fields), m.code)
	place(m.next)
	ADDQ(Imm(4*fields), m.code)
	op := m.field(fieldOp)
	for code, execute := range []func(){
		opProduct:     m.product,
		opTranspose:   m.transpose,
		opSave:        func() { m.copy(argument("record"), m.work) },
		opLoad:        func() { m.copy(m.work, argument("record")) },
		opPivot:       m.pivot,
		opMirror:      m.mirror,
		opAddIdentity: m.addIdentity,
	} {
		when(op, code, func() {
			execute()
			JMP(m.next)
		})
	}
	success := GP64()
	MOVQ(I32(-1), success)
	Store(success, ReturnIndex(0))
	leave()
}

func (m machine) product() {
	for line := range 3 {
		PREFETCHT1(at(m.ahead, 64*line))
	}
	ADDQ(address("pace"), m.ahead)
	dst, a, b := m.pointer(m.work, fieldDst), m.pointer(m.work, fieldA), m.pointer(m.work, fieldB)
	aRow, aStep, depth, width := m.field(fieldARow), m.field(fieldAStep), m.field(fieldCount), m.field(fieldWidth)
	SHLQ(Imm(3), aRow)
	SHLQ(Imm(3), aStep)
	aPitch := newPitch(aRow)
	for vectors := 3; vectors > 0; vectors-- {
		when(width, vectors, func() {
			sums := newAccumulators(vectors)
			entry := func(i, v int) Mem { return m.pitch.row(dst, i).Offset(v * vector) }
			accumulate := func(fused func(...Op)) {
				repeat(depth, func() {
					sums.update(fused,
						func(i int) Mem { return aPitch.row(a, i) },
						func(v int) reg.VecVirtual { return load(at(b, v*vector)) })
					ADDQ(aStep, a)
					ADDQ(m.pitch.one, b)
				})
				sums.each(func(i, v int, sum reg.VecVirtual) { VMOVUPD(sum, entry(i, v)) })
				JMP(m.next)
			}
			keep, start, negate := label("keep"), label("start"), label("negate")
			TESTB(Imm(modeKeep), at(m.code, 4*fieldMode))
			JNE(keep)
			sums.clear()
			JMP(start)
			place(keep)
			sums.each(func(i, v int, sum reg.VecVirtual) { VMOVUPD(entry(i, v), sum) })
			place(start)
			TESTB(Imm(modeNegate), at(m.code, 4*fieldMode))
			JNE(negate)
			accumulate(VFMADD231PD)
			place(negate)
			accumulate(VFNMADD231PD)
		})
	}
}

func (m machine) transpose() {
	transposeTiles(m.pointer(m.work, fieldDst), m.pitch, m.pointer(m.work, fieldA), m.pitch, m.field(fieldCount))
}

func (m machine) copy(to, from reg.Register) {
	dst, src := m.pointer(to, fieldDst), m.pointer(from, fieldA)
	repeat(m.field(fieldCount), func() {
		VMOVUPD(load(at(src, 0)), at(dst, 0))
		ADDQ(Imm(vector), src)
		ADDQ(Imm(vector), dst)
	})
}

func (m machine) mirror() {
	dst := m.pointer(m.work, fieldDst)
	for i, column := range loadColumns(dst, m.pitch) {
		VBLENDPD(Imm(0b1111<<i&0b1111), m.pitch.row(dst, i), column, column)
		VMOVUPD(column, m.pitch.row(dst, i))
	}
}

func (m machine) addIdentity() {
	dst, constants := m.pointer(m.work, fieldDst), argument("constants")
	for i := range 4 {
		row := load(m.pitch.row(dst, i))
		VADDPD(at(constants, i*vector), row, row)
		VMOVUPD(row, m.pitch.row(dst, i))
	}
}

// pivot eliminates in a tile whose entries are each spread over a vector, and
// does the same to the rows of the identity. The square roots only scale the
// finished rows, so the next pivot does not wait for them.
func (m machine) pivot() {
	dst, src, constants := m.pointer(m.work, fieldDst), m.pointer(m.work, fieldA), argument("constants")
	component, failed := m.field(fieldCount), label("failed")
	var (
		entries [4][4]reg.VecVirtual
		rows    [4]reg.VecVirtual
	)
	for i := range 4 {
		for j := i; j < 4; j++ {
			entries[i][j] = broadcast(m.pitch.row(src, i).Offset(j * word))
		}
	}
	rows[0] = load(at(constants, 0))
	for p := range 4 {
		reciprocal := broadcast(at(constants, 0))
		VDIVPD(entries[p][p], reciprocal, reciprocal)
		// NaN compares as below, so it fails the first test.
		VUCOMISD(at(constants, word), reciprocal.AsX())
		JLS(failed)
		VUCOMISD(at(constants, infinityOffset), reciprocal.AsX())
		JCC(failed)
		INCQ(component)
		for i := p + 1; i < 4; i++ {
			multiplier := YMM()
			VMULPD(reciprocal, entries[p][i], multiplier)
			for j := i; j < 4; j++ {
				VFNMADD231PD(entries[p][j], multiplier, entries[i][j])
			}
			if p == 0 {
				rows[i] = load(at(constants, i*vector))
			}
			VFNMADD231PD(rows[p], multiplier, rows[i])
		}
		VSQRTPD(reciprocal, reciprocal)
		VMULPD(reciprocal, rows[p], rows[p])
		VMOVUPD(rows[p], m.pitch.row(dst, p))
	}
	JMP(m.next)
	place(failed)
	Store(component, ReturnIndex(0))
	leave()
}
