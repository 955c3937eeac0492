package expr

import "math"

// Program computes some expressions in an array of registers. It never changes.
//
// The registers hold the time, the side, the states, inputs, weights and parameters,
// and then one number or result each.
type Program struct {
	// Each of these is the first register of its kind, and the end of the kind before.
	inputs, weights, params, results int

	initial []float64
	// setup computes what depends on parameters alone, and body the rest.
	setup, body []instruction
	// If a part of body changes only with the side and the steady inputs, stepwise has that part and varying the rest.
	stepwise, varying []instruction
	steady            []int // the inputs that stepwise reads
	outputs           []register
}

const (
	timeRegister = iota
	sideRegister
	firstStateRegister
)

type register uint32

// instruction is one step of a code, which ends with the operation stop. Equations of like shape
// fall into runs of one operation, and the choice of operation is made once for a run.
type instruction struct {
	op Op
	// more says that the next instruction has the same operation.
	more            bool
	dst, a, b, c, d register
}

// step is an operation on nodes. An operand that is absent is Zero.
type step struct {
	op       Op
	dst      Node
	operands [4]Node
}

// Compile returns the program for the outputs.
func (g *Graph) Compile(outputs []Node) *Program {
	nodes := g.below(append([]Node{Zero}, outputs...), func(Node) bool { return true })
	p := &Program{}
	registers := g.placeLeaves(p, nodes)

	var setup, body []step
	for _, s := range g.fuse(nodes, outputs) {
		registers[s.dst] = register(len(p.initial))
		p.initial = append(p.initial, 0)
		if g.fixed(s.dst) {
			setup = append(setup, s)
		} else {
			body = append(body, s)
		}
	}
	p.setup, p.body = g.schedule(setup, registers), g.schedule(body, registers)
	g.divide(p, body, registers)
	for _, output := range outputs {
		p.outputs = append(p.outputs, registers[output])
	}
	return p
}

// divide sets the two parts of the body, if enough of it is stepwise to repay the test for a change.
func (g *Graph) divide(p *Program, body []step, registers []register) {
	const worthwhile = 8
	var stepwise, varying []step
	var results []Node
	calls := false // a function, which repays the test by itself
	for _, s := range body {
		if g.Reads(s.dst, ^(side | Param | SteadyInput)) {
			varying = append(varying, s)
		} else {
			stepwise, results = append(stepwise, s), append(results, s.dst)
			calls = calls || s.op == Pow || s.op == powByLog || s.op == Exp || s.op == Log
		}
	}
	if len(stepwise) >= worthwhile || calls {
		p.stepwise, p.varying = g.schedule(stepwise, registers), g.schedule(varying, registers)
		p.steady = g.Variables(results, SteadyInput)
	}
}

// placeLeaves gives the variables and numbers among nodes their registers.
func (g *Graph) placeLeaves(p *Program, nodes []Node) []register {
	count := map[Kind]int{}
	for _, id := range nodes {
		if n := g.nodes[id]; n.op == variable {
			count[n.reads] = max(count[n.reads], int(n.a)+1)
		}
	}
	p.inputs = firstStateRegister + count[State]
	p.weights = p.inputs + max(count[Input], count[SteadyInput])
	p.params = p.weights + count[Weight]
	p.results = p.params + count[Param]
	p.initial = make([]float64, p.results, p.results+len(nodes))
	first := map[Kind]int{
		Time: timeRegister, side: sideRegister, State: firstStateRegister,
		Input: p.inputs, SteadyInput: p.inputs, Weight: p.weights, Param: p.params,
	}

	registers := make([]register, len(g.nodes))
	for _, id := range nodes {
		if n := g.nodes[id]; n.op == variable {
			registers[id] = register(first[n.reads] + int(n.a))
		} else if n.op == constant {
			registers[id] = register(len(p.initial))
			p.initial = append(p.initial, math.Float64frombits(n.bits))
		}
	}
	return registers
}

// schedule orders steps into few runs, by list scheduling: it takes the operation with the
// most steps whose operands are ready, and goes on with it while any are.
func (g *Graph) schedule(steps []step, registers []register) []instruction {
	pending := make([]bool, len(g.nodes))
	for _, s := range steps {
		pending[s.dst] = true
	}
	var ready [opCount][]int
	waiting := make([]int, len(steps))
	users := make(map[Node][]int, len(steps))
	for k := len(steps) - 1; k >= 0; k-- {
		for _, operand := range steps[k].operands {
			if pending[operand] {
				waiting[k]++
				users[operand] = append(users[operand], k)
			}
		}
		if waiting[k] == 0 {
			ready[steps[k].op] = append(ready[steps[k].op], k)
		}
	}

	code := make([]instruction, 0, len(steps)+1)
	for len(code) < len(steps) {
		var op Op
		for other := range opCount {
			if len(ready[other]) > len(ready[op]) {
				op = other
			}
		}
		for next := 0; next < len(ready[op]); next++ {
			s := steps[ready[op][next]]
			a, b, c, d := s.operands[0], s.operands[1], s.operands[2], s.operands[3]
			code = append(code, instruction{op, true, registers[s.dst], registers[a], registers[b], registers[c], registers[d]})
			for _, k := range users[s.dst] {
				waiting[k]--
				if waiting[k] == 0 {
					ready[steps[k].op] = append(ready[steps[k].op], k)
				}
			}
		}
		ready[op] = ready[op][:0]
		code[len(code)-1].more = false
	}
	return append(code, instruction{op: stop})
}
