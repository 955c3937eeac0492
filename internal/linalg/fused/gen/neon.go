package main

import (
	"fmt"
	"go/token"
	"log"
	"math"
	"slices"
	"strings"
)

// neon is the target for arm64. The slices start at R0, R1, ... in their order.
type neon struct {
	text   strings.Builder
	slices []string
	busy   [32]bool
	// single says that the code handles one element, in the lower lane.
	single bool
}

// The general registers that follow those of the slices. The first three count bytes.
const (
	index = 12 + iota
	length
	whole
	spare
)

func compileNEON(k *kernel) string {
	const sliceSize, word = 24, 8
	t := &neon{slices: k.slices}
	c := compiler[int]{t, map[string]int{}}
	scalars := sliceSize * len(k.slices)
	size := scalars + word*len(k.scalars)
	if k.sums {
		size += word
	}
	fmt.Fprintf(&t.text, "\nTEXT ·%s(SB), NOSPLIT, $0-%d\n", k.name, size)
	for n, name := range k.slices {
		t.line("MOVD %s_base+%d(FP), R%d", name, sliceSize*n, n)
	}
	for n, name := range k.scalars {
		c.values[name] = t.allocate()
		t.line("MOVD %s+%d(FP), R%d", name, scalars+word*n, spare)
		t.line("VDUP R%d, V%d.D2", spare, c.values[name])
	}
	c.prepare(k)
	sum := t.allocate()
	if k.sums {
		c.values["sum"] = sum
		t.constant(sum, 0)
	}

	t.line("MOVD %s_len+8(FP), R%d", k.slices[0], length)
	t.line("LSL $3, R%d", length)
	t.line("AND $-16, R%d, R%d", length, whole)
	t.line("MOVD ZR, R%d", index)
	t.line("CBZ R%d, last", whole)
	t.text.WriteString("vectors:\n")
	c.step(k)
	t.line("ADD $16, R%d", index)
	t.line("CMP R%d, R%d", whole, index)
	t.line("BLT vectors")
	t.text.WriteString("last:\n")
	if k.sums {
		t.line("WORD $%#x // faddp d%d, v%[2]d.2d", 0x7e70d800|sum<<5|sum, sum)
	}
	t.line("TBZ $3, R%d, done", length)
	t.single = true
	c.step(k)
	t.text.WriteString("done:\n")
	if k.sums {
		t.line("FMOVD F%d, sum+%d(FP)", sum, size-word)
	}
	t.line("RET")
	return t.text.String()
}

func (t *neon) line(format string, args ...any) { fmt.Fprintf(&t.text, "\t"+format+"\n", args...) }

func (t *neon) allocate() int {
	r := slices.Index(t.busy[:], false)
	if r < 0 {
		log.Fatal("a kernel needs more than the 32 registers")
	}
	t.busy[r] = true
	return r
}

func (t *neon) release(r int) { t.busy[r] = false }

func (t *neon) constant(dst int, value float64) {
	t.line("MOVD $%#x, R%d // %g", math.Float64bits(value), spare, value)
	t.line("VDUP R%d, V%d.D2", spare, dst)
}

// Go's assembler lacks the indexed loads and most of the arithmetic, so they are encoded here.

func (t *neon) access(name string, wholeCode, singleCode, r int, slice string) {
	base, code, width := slices.Index(t.slices, slice), wholeCode, 'q'
	if t.single {
		code, width = singleCode, 'd'
	}
	t.line("WORD $%#x // %s %c%d, [x%d, x%d]", code|index<<16|base<<5|r, name, width, r, base, index)
}

func (t *neon) load(dst int, slice string) { t.access("ldr", 0x3ce06800, 0xfc606800, dst, slice) }

func (t *neon) store(slice string, src int) { t.access("str", 0x3ca06800, 0xfc206800, src, slice) }

func (t *neon) move(dst, src int) { t.line("VMOV V%d.B16, V%d.B16", src, dst) }

func (t *neon) apply(op token.Token, dst, a, b int) {
	instruction := map[token.Token]struct {
		name string
		code int
	}{
		token.ADD: {"fadd", 0x4e60d400}, token.SUB: {"fsub", 0x4ee0d400},
		token.MUL: {"fmul", 0x6e60dc00}, token.QUO: {"fdiv", 0x6e60fc00},
	}[op]
	t.line("WORD $%#x // %s v%d.2d, v%d.2d, v%d.2d", instruction.code|b<<16|a<<5|dst, instruction.name, dst, a, b)
}

func (t *neon) fuse(op token.Token, dst, a, b int) {
	t.line("%s V%d.D2, V%d.D2, V%d.D2", map[token.Token]string{token.ADD: "VFMLA", token.SUB: "VFMLS"}[op], a, b, dst)
}
