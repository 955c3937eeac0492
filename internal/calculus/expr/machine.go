package expr

import (
	"math"
	"slices"
	"unsafe"
)

// Machine runs a Program for one goroutine, without allocating.
type Machine struct {
	program   *Program
	registers []float64
	current   bool // the stepwise part has been computed since Bind
}

// Machine returns a workspace for p. Bind must come before Run.
func (p *Program) Machine() *Machine { return &Machine{program: p, registers: slices.Clone(p.initial)} }

// Bind sets the parameters, and computes what depends on them alone.
func (m *Machine) Bind(params []float64) {
	copy(m.registers[m.program.params:m.program.results], params)
	execute(m.program.setup, m.file())
	m.current = false
}

// Weigh sets the weights for later runs.
func (m *Machine) Weigh(weights []float64) {
	load(m.registers[m.program.weights:m.program.params], weights)
}

// Run computes the outputs. Comparisons that have breakpoints read side for the time.
func (m *Machine) Run(t, side float64, x, inputs []float64) {
	p, r := m.program, m.file()
	unchanged := m.current && r.at(sideRegister) == side
	for _, i := range p.steady {
		unchanged = unchanged && i < len(inputs) && m.registers[p.inputs+i] == inputs[i]
	}
	r.set(timeRegister, t)
	r.set(sideRegister, side)
	load(m.registers[firstStateRegister:p.inputs], x)
	load(m.registers[p.inputs:p.weights], inputs)
	if p.stepwise == nil {
		execute(p.body, r)
		return
	}
	if !unchanged {
		execute(p.stepwise, r)
		m.current = true
	}
	execute(p.varying, r)
}

// load is copy, with a loop for the few values for which that is faster than a call.
func load(dst, src []float64) {
	const few = 8
	if len(dst) > few {
		copy(dst, src)
		return
	}
	for i := range min(len(dst), len(src)) {
		dst[i] = src[i]
	}
}

// Store copies the outputs of the last run from first up to end into dst.
func (m *Machine) Store(dst []float64, first, end int) {
	outputs, r := m.program.outputs[first:end], m.file()
	dst = dst[:len(outputs)]
	for i, output := range outputs {
		dst[i] = r.at(output)
	}
}

// file is the registers without checks of bounds, of which an instruction would need up to five.
// Compile numbers only the registers that it has made.
type file struct{ first unsafe.Pointer }

func (m *Machine) file() file { return file{unsafe.Pointer(unsafe.SliceData(m.registers))} }

func (r file) at(k register) float64     { return *(*float64)(unsafe.Add(r.first, 8*uintptr(k))) }
func (r file) set(k register, v float64) { *(*float64)(unsafe.Add(r.first, 8*uintptr(k))) = v }

// next returns the instruction after i, which is not a stop, and whether that goes on with its run.
func (i *instruction) next() (*instruction, bool) {
	return (*instruction)(unsafe.Add(unsafe.Pointer(i), unsafe.Sizeof(*i))), i.more
}

// execute has a loop for each operation that costs less than a call.
func execute(code []instruction, r file) {
	for i := &code[0]; ; {
		switch i.op {
		case stop:
			return
		case Neg:
			for more := true; more; i, more = i.next() {
				r.set(i.dst, -r.at(i.a))
			}
		case Sqrt:
			for more := true; more; i, more = i.next() {
				r.set(i.dst, math.Sqrt(r.at(i.a)))
			}
		case Add:
			for more := true; more; i, more = i.next() {
				r.set(i.dst, r.at(i.a)+r.at(i.b))
			}
		case Sub:
			for more := true; more; i, more = i.next() {
				r.set(i.dst, r.at(i.a)-r.at(i.b))
			}
		case Mul:
			for more := true; more; i, more = i.next() {
				r.set(i.dst, r.at(i.a)*r.at(i.b))
			}
		case Div:
			for more := true; more; i, more = i.next() {
				r.set(i.dst, r.at(i.a)/r.at(i.b))
			}
		case gate:
			for more := true; more; i, more = i.next() {
				r.set(i.dst, unless(r.at(i.a) == 0, r.at(i.a)*r.at(i.b)))
			}
		case divOrZero:
			for more := true; more; i, more = i.next() {
				r.set(i.dst, unless(r.at(i.b) == 0, r.at(i.a)/r.at(i.b)))
			}
		case mulAdd:
			for more := true; more; i, more = i.next() {
				r.set(i.dst, r.at(i.a)*r.at(i.b)+r.at(i.c))
			}
		case mulSub:
			for more := true; more; i, more = i.next() {
				r.set(i.dst, r.at(i.a)*r.at(i.b)-r.at(i.c))
			}
		case subMul:
			for more := true; more; i, more = i.next() {
				r.set(i.dst, r.at(i.c)-r.at(i.a)*r.at(i.b))
			}
		case mulMul:
			for more := true; more; i, more = i.next() {
				r.set(i.dst, r.at(i.a)*r.at(i.b)*r.at(i.c))
			}
		case mulDiv:
			for more := true; more; i, more = i.next() {
				r.set(i.dst, r.at(i.a)*r.at(i.b)/r.at(i.c))
			}
		case diffMul:
			for more := true; more; i, more = i.next() {
				r.set(i.dst, (r.at(i.a)-r.at(i.b))*r.at(i.c))
			}
		case sumMul:
			for more := true; more; i, more = i.next() {
				r.set(i.dst, (r.at(i.a)+r.at(i.b))*r.at(i.c))
			}
		case negMul:
			for more := true; more; i, more = i.next() {
				r.set(i.dst, -r.at(i.a)*r.at(i.b))
			}
		case addAdd:
			for more := true; more; i, more = i.next() {
				r.set(i.dst, r.at(i.a)+r.at(i.b)+r.at(i.c))
			}
		case subAdd:
			for more := true; more; i, more = i.next() {
				r.set(i.dst, r.at(i.a)-r.at(i.b)+r.at(i.c))
			}
		case addSub:
			for more := true; more; i, more = i.next() {
				r.set(i.dst, r.at(i.a)+r.at(i.b)-r.at(i.c))
			}
		case subSub:
			for more := true; more; i, more = i.next() {
				r.set(i.dst, r.at(i.a)-r.at(i.b)-r.at(i.c))
			}
		case mulAddMul:
			for more := true; more; i, more = i.next() {
				r.set(i.dst, r.at(i.a)*r.at(i.b)+r.at(i.c)*r.at(i.d))
			}
		case mulSubMul:
			for more := true; more; i, more = i.next() {
				r.set(i.dst, r.at(i.a)*r.at(i.b)-r.at(i.c)*r.at(i.d))
			}
		default:
			r.set(i.dst, i.call(r))
			i, _ = i.next()
		}
	}
}

// call returns the result of an operation that calls a function.
func (i *instruction) call(r file) float64 {
	a, b := r.at(i.a), r.at(i.b)
	switch i.op {
	case Exp:
		return math.Exp(a)
	case powByLog:
		return powWithLog(a, b, r.at(i.c))
	case powByHigher:
		return lowerPow(a, b, r.at(i.c))
	default:
		return apply(i.op, a, b)
	}
}
