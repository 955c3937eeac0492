package lanes

import (
	"unsafe"

	"github.com/assim/assim/internal/linalg/simd"
)

const (
	// mostVectors is the size of the accumulator in the assembly.
	mostVectors = 8
	// sectionLength is a number of instructions whose rows fit in the first-level cache.
	sectionLength = 128
)

// section is a part of the code at whose end the accumulator holds nothing of use.
type section struct {
	code []word
	// pauses says that the caller has work to do after it.
	pauses bool
}

// Machine runs one code on a fixed number of lanes, for one goroutine and without allocating.
//
// It takes the lanes in blocks of equal width, of which the last may overlap the one before.
// All blocks go through one section before the next, so that each row comes from memory once.
type Machine struct {
	sections []section
	kernel   kernel
	// lanes is the length of the caller's rows, and stride that of the rows that the kernel sees.
	lanes, stride int
	// A block has width lanes, in a number of vectors of one size.
	blocks, width, vectors, size int
	scratch                      []float64
	// extent has the number of elements that the code uses in each space.
	extent  [spaces]int
	windows [spaces]window
	// input and output stand in for the caller's rows if those are shorter than a vector.
	input, output []float64
}

// New returns a machine for a positive number of lanes. Scratch has at least the given number of rows.
func New(code []Instruction, lanes, scratchRows int) *Machine {
	m := &Machine{lanes: lanes}
	most := m.chooseKernel()
	m.stride = max(lanes, m.size)
	needed := divideUp(lanes, m.size)
	m.blocks = divideUp(needed, most)
	m.vectors = divideUp(needed, m.blocks)
	m.width = min(m.vectors*m.size, m.stride)

	m.extent[Scratch] = max(scratchRows, 1)
	for _, i := range code {
		m.extent[i.Space] = max(m.extent[i.Space], i.Index+1)
		m.extent[i.Factor.Space] = max(m.extent[i.Factor.Space], i.Factor.Index+1)
	}
	m.divide(code)
	m.scratch = aligned(m.extent[Scratch] * m.RowLength())
	m.windows[Scratch].last = (m.vectors - 1) * m.size * elementSize
	m.windows[Input].last = (m.width - m.size) * elementSize
	m.windows[Output].last = m.windows[Input].last
	if m.stride > lanes {
		m.input, m.output = aligned(m.extent[Input]*m.stride), aligned(m.extent[Output]*m.stride)
	}
	return m
}

// divide encodes the code in sections. It cuts at each Pause, and before a Load if there are several blocks.
func (m *Machine) divide(code []Instruction) {
	strides := &[spaces]int{Scratch: m.RowLength(), Input: m.stride, Output: m.stride, Shared: 1}
	words := make([]word, 0, 2*len(code)+1)
	cut := func(pauses bool) {
		words = append(words, encode(Pause, Operand{}, strides))
		m.sections = append(m.sections, section{words, pauses})
		words = words[len(words):]
	}
	for _, i := range code {
		if i.Op == Pause {
			cut(true)
			continue
		}
		if i.Op == Load && m.blocks > 1 && len(words) >= sectionLength {
			cut(false)
		}
		words = append(words, encode(i.Op, i.Operand, strides))
		if i.Op >= AddProduct {
			words = append(words, encode(Pause, i.Factor, strides))
		}
	}
	cut(false)
}

// chooseKernel sets the kernel and the size of its vectors, and returns how many of them it can hold.
func (m *Machine) chooseKernel() (vectors int) {
	switch {
	case simd.UseAVX512() && m.lanes >= 8:
		m.kernel, m.size = runAVX512, 8
	case simd.UseVectors():
		m.kernel, m.size = runVectors, 4
	default:
		m.kernel, m.size = runPortable, portableSize
		return 1
	}
	return mostVectors
}

func divideUp(a, b int) int { return (a + b - 1) / b }

// aligned returns zeros that start at a cache line.
func aligned(n int) []float64 {
	const line = 64
	all := make([]float64, n+line/elementSize)
	skip := -uintptr(unsafe.Pointer(&all[0])) % line / elementSize
	return all[skip:][:n]
}

// Scratch returns the scratch rows, one after another.
func (m *Machine) Scratch() []float64 { return m.scratch }

// RowLength returns the length of a scratch row.
func (m *Machine) RowLength() int { return m.blocks * m.vectors * m.size }

// firstLane returns the lane at which a block starts.
func (m *Machine) firstLane(block int) int { return min(block*m.width, m.stride-m.width) }

// Places returns the place of each lane in a scratch row. What the other places hold reaches no output.
func (m *Machine) Places() []int {
	places, length := make([]int, m.stride), m.vectors*m.size
	// Where two places hold one lane, the one that is stored later prevails.
	for block := range m.blocks {
		for k := range m.width {
			place := block*length + k
			if k >= length-m.size {
				place += length - m.width
			}
			places[m.firstLane(block)+k] = place
		}
	}
	return places[:m.lanes]
}

// Run runs the code. Row i of output and of input starts at i times the number of lanes, and the
// two must not overlap. The code must store every row of output up to its last.
// Pause number k of the code calls pause(k).
func (m *Machine) Run(output, input, shared []float64, pause func(k int)) {
	// The assembly checks no bounds.
	if len(output) < m.extent[Output]*m.lanes || len(input) < m.extent[Input]*m.lanes || len(shared) < m.extent[Shared] {
		panic("lanes: an array is shorter than the code needs")
	}
	m.windows[Shared].data = shared
	if m.stride == m.lanes {
		m.runBlocks(output, input, pause)
		return
	}
	copyRows(m.input, m.stride, input, m.lanes, m.extent[Input])
	m.runBlocks(m.output, m.input, pause)
	copyRows(output, m.lanes, m.output, m.stride, m.extent[Output])
}

func (m *Machine) runBlocks(output, input []float64, pause func(k int)) {
	pauses := 0
	for _, s := range m.sections {
		for block := range m.blocks {
			first := m.firstLane(block)
			m.windows[Scratch].data = m.scratch[block*m.vectors*m.size:]
			m.windows[Input].data = input[min(first, len(input)):]
			m.windows[Output].data = output[min(first, len(output)):]
			m.kernel(s.code, &m.windows, m.vectors)
		}
		if s.pauses {
			pause(pauses)
			pauses++
		}
	}
}

// copyRows copies as much of each row as the shorter stride holds.
func copyRows(dst []float64, dstStride int, src []float64, srcStride, rows int) {
	for lane := range min(dstStride, srcStride) {
		for i := range rows {
			dst[i*dstStride+lane] = src[i*srcStride+lane]
		}
	}
}
