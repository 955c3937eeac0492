package main

import (
	"fmt"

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

// The constants table holds the 8×8 identity and then infinity.
const (
	identityRow    = 8 * word
	infinityOffset = 8 * identityRow
)

// machine is the state of the interpreter.
type machine struct {
	code, work reg.Register
	pitch      pitch
	next       LabelRef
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
	function("run", "func(code *int32, work *float64, stride int, record *float64, streams *uintptr, constants *float64) int")
	m := machine{argument("code"), argument("work"), newPitch(strideArgument("stride")), label("next")}
	SUBQ(Imm(4*fields), m.code)
	place(m.next)
	ADDQ(Imm(4*fields), m.code)
	op := m.field(fieldOp)
	for code, execute := range []func(){
		opProduct:     m.product,
		opTranspose:   m.transpose,
		opSave:        func() { m.copy(true) },
		opLoad:        func() { m.copy(false) },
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

// prefetch advances the streams of dense.Ahead, each an address and a pace. The first is
// the longest, and a wide product lasts long enough for more lines.
func prefetch() {
	streams := argument("streams")
	for i, lines := range []int{lanes - 1, lanes / 4, lanes / 4} {
		next := clone(at(streams, 2*i*word))
		for line := range lines {
			PREFETCHT1(at(next, 64*line))
		}
		ADDQ(at(streams, (2*i+1)*word), next)
		MOVQ(next, at(streams, 2*i*word))
	}
}

func (m machine) product() {
	prefetch()
	dst, a, b := m.pointer(m.work, fieldDst), m.pointer(m.work, fieldA), m.pointer(m.work, fieldB)
	aRow, aStep, depth, width := m.field(fieldARow), m.field(fieldAStep), m.field(fieldCount), m.field(fieldWidth)
	SHLQ(Imm(3), aRow)
	SHLQ(Imm(3), aStep)
	aPitch := newPitch(aRow)
	for vectors := 3; vectors > 0; vectors-- {
		when(width, vectors, func() {
			sums := newAccumulators(vectors)
			accumulate := func(fused func(...Op)) {
				left := aPitch.tile(a)
				repeat(depth, func() {
					sums.update(fused, left.row, func(v int) reg.VecVirtual { return load(at(b, v*vector)) })
					left.move(aStep)
					ADDQ(m.pitch.one, b)
				})
				target := m.pitch.tile(dst)
				sums.each(func(i, v int, sum reg.VecVirtual) { VMOVUPD(sum, target.row(i).Offset(v*vector)) })
				JMP(m.next)
			}
			keep, start, negate := label("keep"), label("start"), label("negate")
			TESTB(Imm(modeKeep), at(m.code, 4*fieldMode))
			JNE(keep)
			sums.clear()
			JMP(start)
			place(keep)
			old := m.pitch.tile(dst)
			sums.each(func(i, v int, sum reg.VecVirtual) { VMOVUPD(old.row(i).Offset(v*vector), sum) })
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

// copy moves four values at a time with either instruction set, as the record is padded to that.
func (m machine) copy(save bool) {
	square, record, recordStride := m.pointer(m.work, fieldDst), m.pointer(argument("record"), fieldA), m.field(fieldARow)
	length := m.field(fieldWidth)
	SHLQ(Imm(5), length)
	repeat(m.field(fieldCount), func() {
		offset, values, next := GP64(), YMM(), label("copy")
		from, to := Mem{Base: record, Index: offset, Scale: 1}, Mem{Base: square, Index: offset, Scale: 1}
		if save {
			from, to = to, from
		}
		XORQ(offset, offset)
		place(next)
		VMOVUPD(from, values)
		VMOVUPD(values, to)
		ADDQ(Imm(4*word), offset)
		CMPQ(offset, length)
		JCS(next)
		m.pitch.advance(square, 1)
		LEAQ(Mem{Base: record, Index: recordStride, Scale: word}, record)
	})
}

func (m machine) mirror() {
	dst := m.pitch.tile(m.pointer(m.work, fieldDst))
	for i, column := range loadColumns(dst) {
		upper := uint64(1<<lanes - 1<<i)
		if *wide {
			bits, mask := GP32(), K()
			MOVL(U32(upper), bits)
			KMOVB(bits, mask)
			VBLENDMPD(dst.row(i), column, mask, column)
		} else {
			VBLENDPD(Imm(upper), dst.row(i), column, column)
		}
		VMOVUPD(column, dst.row(i))
	}
}

func (m machine) addIdentity() {
	dst, constants := m.pitch.tile(m.pointer(m.work, fieldDst)), argument("constants")
	for i := range lanes {
		row := load(dst.row(i))
		VADDPD(at(constants, i*identityRow), row, row)
		VMOVUPD(row, dst.row(i))
	}
}

// pivot eliminates in a tile, and does the same to the rows of the identity. The square
// roots only scale the finished rows, so the next pivot does not wait for them.
func (m machine) pivot() {
	dst, src := m.pitch.tile(m.pointer(m.work, fieldDst)), m.pitch.tile(m.pointer(m.work, fieldA))
	constants, component, failed := argument("constants"), m.field(fieldCount), label("failed")
	matrix, rows := loadElimination(src), make([]reg.VecVirtual, lanes)
	rows[0] = load(at(constants, 0))
	for p := range lanes {
		reciprocal := broadcast(at(constants, 0))
		VDIVPD(matrix.entry(p, p), reciprocal, reciprocal)
		// NaN compares as below, so it fails the first test.
		VUCOMISD(at(constants, word), reciprocal.AsX())
		JLS(failed)
		VUCOMISD(at(constants, infinityOffset), reciprocal.AsX())
		JCC(failed)
		INCQ(component)
		for i := p + 1; i < lanes; i++ {
			multiplier := newVector()
			VMULPD(reciprocal, matrix.entry(p, i), multiplier)
			matrix.subtract(i, p, multiplier)
			if p == 0 {
				rows[i] = load(at(constants, i*identityRow))
			}
			VFNMADD231PD(rows[p], multiplier, rows[i])
		}
		VSQRTPD(reciprocal, reciprocal)
		VMULPD(reciprocal, rows[p], rows[p])
		VMOVUPD(rows[p], dst.row(p))
	}
	JMP(m.next)
	place(failed)
	Store(component, ReturnIndex(0))
	leave()
}

// elimination holds the upper triangle of a tile in registers.
type elimination interface {
	// entry returns a vector with entry (i, j) in every lane.
	entry(i, j int) reg.VecVirtual
	// subtract takes a multiple of row p off row i.
	subtract(i, p int, multiplier reg.VecVirtual)
}

func loadElimination(src tile) elimination {
	if *wide {
		var rows wholeRows
		for i := range rows {
			rows[i] = load(src.row(i))
		}
		return rows
	}
	var entries spreadEntries
	for i := range entries {
		for j := i; j < len(entries); j++ {
			entries[i][j] = broadcast(src.row(i).Offset(j * word))
		}
	}
	return entries
}

// spreadEntries gives each entry a register, which spares the shuffles.
type spreadEntries [4][4]reg.VecVirtual

func (e spreadEntries) entry(i, j int) reg.VecVirtual { return e[i][j] }

func (e spreadEntries) subtract(i, p int, multiplier reg.VecVirtual) {
	for j := i; j < len(e); j++ {
		VFNMADD231PD(e[p][j], multiplier, e[i][j])
	}
}

// wholeRows gives each row a register. Its lanes below the diagonal are never read.
type wholeRows [8]reg.VecVirtual

var laneNumbers = map[int]Mem{}

func (r wholeRows) entry(i, j int) reg.VecVirtual {
	if _, ok := laneNumbers[j]; !ok {
		laneNumbers[j] = ConstData(fmt.Sprint("lane", j), U64(j))
	}
	v := broadcast(laneNumbers[j])
	VPERMPD(r[i], v, v)
	return v
}

func (r wholeRows) subtract(i, p int, multiplier reg.VecVirtual) {
	VFNMADD231PD(r[p], multiplier, r[i])
}
