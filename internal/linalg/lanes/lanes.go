// Package lanes runs straight-line arithmetic on many lanes at once.
//
// The machine has one accumulator, which is up to 64 lanes wide and stays in vector registers.
// An instruction combines it with a row in memory, or with a number that all lanes share. So
// one dispatch serves up to eight vectors, and a chain of operations stores nothing.
package lanes

//go:generate go run -C gen . -out ../kernels_amd64.s

// Op is an operation on the accumulator a and an operand b.
type Op uint8

// The operations, in the order of the tables that gen writes.
const (
	// Pause hands the scratch rows to the caller. The accumulator is lost.
	Pause   Op = iota
	Load       // a = b
	Store      // b = a, for a row of Scratch or Output
	Add        // a + b
	Sub        // a - b
	SubFrom    // b - a
	Mul        // a * b
	Div        // a / b
	DivInto    // b / a
	Min
	Max
	Neg
	Abs
	Sqrt
	// These have a second operand, the row f.
	AddProduct // a + f*b
	SubProduct // a - f*b
	// These leave the product unrounded: always in the assembly, and in Go where the compiler fuses.
	AddFused
	SubFused
)

// Space is an array in which operands lie.
type Space uint8

// The spaces. An element of Shared is one number for all lanes, and one of the others is a row.
const (
	Scratch Space = iota
	Input
	Output
	Shared
	spaces
)

// Operand is an element of a space.
type Operand struct {
	Space Space
	Index int
}

// Instruction is one step of a code.
type Instruction struct {
	Op Op
	Operand
	// Factor is the row f.
	Factor Operand
}

// word is an instruction as the kernels read it. From the lowest byte up it has the
// operation, doubled and with 1 added for a shared operand; the space; and the offset in bytes.
// A factor takes a second word.
type word uint64

const (
	spaceShift  = 8
	offsetShift = 16
	elementSize = 8
)

func encode(op Op, b Operand, strides *[spaces]int) word {
	w := word(2*op) | word(b.Space)<<spaceShift | word(b.Index*strides[b.Space]*elementSize)<<offsetShift
	if b.Space == Shared {
		w++
	}
	return w
}

// window is the part of a space that one block of lanes sees.
type window struct {
	data []float64
	// last is the offset in bytes of a row's last vector. In Input and Output that overlaps the
	// vector before it, if the lanes fill no whole number of vectors. The last vector is stored first.
	last int
}

// kernel runs code, which ends with a Pause, on one block.
type kernel func(code []word, windows *[spaces]window, vectors int)
