// Command gen writes the kernels of package lanes for AVX2, AVX-512 and NEON. It is a
// module of its own so that users of the library do not depend on avo.
//
// A kernel is threaded code. Each operation has a handler for each number of vectors, which
// ends by decoding the next instruction and jumping to its handler through a table.
// Go's assembler has no tables of labels, so each handler is a function without a frame.
package main

import (
	"fmt"
	"log"
	"os"
	"strings"

	"github.com/mmcloughlin/avo/build"
)

// These repeat the layout of a word and of a window in package lanes.
const (
	mostVectors = 8
	spaceShift  = 8
	offsetShift = 16
	windowShift = 5  // a window has 32 bytes
	lastOffset  = 24 // of the field last
	tableShift  = 9  // the table for one number of vectors has 64 addresses
)

// operations are in the order of lanes.Op.
var operations = []struct {
	name string
	// reads says that there is an operand, and shares that it may be a shared number.
	reads, shares bool
}{
	{"Pause", false, false}, {"Load", true, true}, {"Store", true, false},
	{"Add", true, true}, {"Sub", true, true}, {"SubFrom", true, true},
	{"Mul", true, true}, {"Div", true, true}, {"DivInto", true, true},
	{"Min", true, true}, {"Max", true, true},
	{"Neg", false, false}, {"Abs", false, false}, {"Sqrt", false, false},
	{"AddProduct", true, true}, {"SubProduct", true, true}, {"AddFused", true, true}, {"SubFused", true, true},
}

// handler is the code of one operation on a number of vectors.
type handler struct {
	op            string
	reads, shared bool
	vectors       int
	// slot is the offset of its address in the table.
	slot int
}

func handlers() (all []handler) {
	for vectors := 1; vectors <= mostVectors; vectors++ {
		for k, op := range operations {
			slot := (vectors-1)<<tableShift + 16*k
			all = append(all, handler{op.name, op.reads, false, vectors, slot})
			if op.shares {
				all = append(all, handler{op.name, true, true, vectors, slot + 8})
			}
		}
	}
	return all
}

// symbol names the handler, for this file of assembly alone.
func (h handler) symbol(set string) string {
	if h.shared {
		return fmt.Sprintf("%s%sShared%d<>", set, h.op, h.vectors)
	}
	return fmt.Sprintf("%s%s%d<>", set, h.op, h.vectors)
}

// hasFactor reports whether a second word follows the instruction.
func (h handler) hasFactor() bool {
	return strings.HasSuffix(h.op, "Product") || strings.HasSuffix(h.op, "Fused")
}

// order lists the vectors. A store begins with the last, so that the one which it overlaps prevails.
func (h handler) order() (vectors []int) {
	for v := range h.vectors {
		if h.op == "Store" {
			v = (v + h.vectors - 1) % h.vectors
		}
		vectors = append(vectors, v)
	}
	return vectors
}

func main() {
	build.ConstraintExpr("!purego")
	avx2.compile("runVectors")
	avx512.compile("runAVX512")
	build.Generate()
	if err := os.WriteFile("../kernels_arm64.s", []byte(compileNEON()), 0o644); err != nil {
		log.Fatal(err)
	}
}
