package expr

import (
	"math"
	"slices"
)

// Machine runs a Program for one goroutine, without allocating.
type Machine struct {
	program   *Program
	registers []float64
}

// Machine returns a workspace for p. Bind must come before Run.
func (p *Program) Machine() *Machine { return &Machine{p, slices.Clone(p.initial)} }

// Bind sets the parameters, and computes what depends on them alone.
func (m *Machine) Bind(params []float64) {
	copy(m.registers[m.program.params:m.program.results], params)
	execute(m.program.setup, m.registers)
}

// Weigh sets the weights for later runs.
func (m *Machine) Weigh(weights []float64) {
	copy(m.registers[m.program.weights:m.program.params], weights)
}

// Run computes the outputs. Comparisons that have breakpoints read side for the time.
func (m *Machine) Run(t, side float64, x, inputs []float64) {
	p, r := m.program, m.registers
	r[timeRegister], r[sideRegister] = t, side
	copy(r[firstStateRegister:p.inputs], x)
	if p.weights > p.inputs {
		copy(r[p.inputs:p.weights], inputs)
	}
	execute(p.body, r)
}

// Store copies the outputs of the last run from first up to end into dst.
func (m *Machine) Store(dst []float64, first, end int) {
	outputs, r := m.program.outputs[first:end], m.registers
	dst = dst[:len(outputs)]
	for i, output := range outputs {
		dst[i] = r[output]
	}
}

// execute has a loop for each operation that costs less than a call of apply.
func execute(runs []run, r []float64) {
	for k := range runs {
		code := runs[k].code
		switch op := runs[k].op; op {
		case Neg:
			for _, i := range code {
				r[i.dst] = -r[i.a]
			}
		case Sqrt:
			for _, i := range code {
				r[i.dst] = math.Sqrt(r[i.a])
			}
		case Add:
			for _, i := range code {
				r[i.dst] = r[i.a] + r[i.b]
			}
		case Sub:
			for _, i := range code {
				r[i.dst] = r[i.a] - r[i.b]
			}
		case Mul:
			for _, i := range code {
				r[i.dst] = r[i.a] * r[i.b]
			}
		case Div:
			for _, i := range code {
				r[i.dst] = r[i.a] / r[i.b]
			}
		case gate:
			for _, i := range code {
				r[i.dst] = unless(r[i.a] == 0, r[i.a]*r[i.b])
			}
		case mulAdd:
			for _, i := range code {
				r[i.dst] = r[i.a]*r[i.b] + r[i.c]
			}
		case mulSub:
			for _, i := range code {
				r[i.dst] = r[i.a]*r[i.b] - r[i.c]
			}
		case subMul:
			for _, i := range code {
				r[i.dst] = r[i.c] - r[i.a]*r[i.b]
			}
		case mulMul:
			for _, i := range code {
				r[i.dst] = r[i.a] * r[i.b] * r[i.c]
			}
		case diffMul:
			for _, i := range code {
				r[i.dst] = (r[i.a] - r[i.b]) * r[i.c]
			}
		case negMul:
			for _, i := range code {
				r[i.dst] = -r[i.a] * r[i.b]
			}
		default:
			applyAll(op, code, r)
		}
	}
}

func applyAll(op Op, code []instruction, r []float64) {
	for _, i := range code {
		r[i.dst] = apply(op, r[i.a], r[i.b])
	}
}
