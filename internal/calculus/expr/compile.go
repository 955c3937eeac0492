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
	setup, body []run
	outputs     []register
}

const (
	timeRegister = iota
	sideRegister
	firstStateRegister
)

type register uint32

type instruction struct{ dst, a, b, c register }

// run is a sequence of instructions with one operation. Equations of like shape fall into
// the same runs, so the choice of operation is made once for all of them.
type run struct {
	op   Op
	code []instruction
}

// step is an operation on nodes. An operand that is absent is Zero.
type step struct {
	op       Op
	dst      Node
	operands [3]Node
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
	for _, output := range outputs {
		p.outputs = append(p.outputs, registers[output])
	}
	return p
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

// fusions lists the pairs of operations that are one instruction. The inner one is the
// operand of the outer one at the given position.
var fusions = []struct {
	outer, inner Op
	position     int
	fused        Op
}{
	{Add, Mul, 0, mulAdd}, {Add, Mul, 1, mulAdd},
	{Sub, Mul, 0, mulSub}, {Sub, Mul, 1, subMul},
	{Mul, Mul, 0, mulMul}, {Mul, Mul, 1, mulMul},
	{Mul, Sub, 0, diffMul}, {Mul, Sub, 1, diffMul},
	{Neg, Mul, 0, negMul},
}

// fuse returns the steps that compute nodes. A result that is used once joins the step that uses it where it can.
func (g *Graph) fuse(nodes, outputs []Node) []step {
	uses := make([]int32, len(g.nodes))
	for _, output := range outputs {
		uses[output]++
	}
	for _, id := range nodes {
		if n := g.nodes[id]; n.op > variable {
			uses[n.a]++
			uses[n.b]++
		}
	}
	var steps []step
	for k := len(nodes) - 1; k >= 0; k-- {
		id := nodes[k]
		n := g.nodes[id]
		if n.op <= variable || uses[id] == 0 {
			continue
		}
		s := step{n.op, id, [3]Node{n.a, n.b}}
		for _, f := range fusions {
			operand, other := s.operands[f.position], s.operands[1-f.position]
			inner := g.nodes[operand]
			if n.op == f.outer && inner.op == f.inner && uses[operand] == 1 && g.fixed(operand) == g.fixed(id) {
				s = step{f.fused, id, [3]Node{inner.a, inner.b, other}}
				uses[operand] = 0
				break
			}
		}
		steps = append(steps, s)
	}
	return steps
}

// schedule orders steps into few runs, by list scheduling: it takes the operation with the
// most steps whose operands are ready, and goes on with it while any are.
func (g *Graph) schedule(steps []step, registers []register) []run {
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

	var runs []run
	code := make([]instruction, 0, len(steps))
	for len(code) < len(steps) {
		var op Op
		for other := range opCount {
			if len(ready[other]) > len(ready[op]) {
				op = other
			}
		}
		start := len(code)
		for next := 0; next < len(ready[op]); next++ {
			s := steps[ready[op][next]]
			a, b, c := s.operands[0], s.operands[1], s.operands[2]
			code = append(code, instruction{registers[s.dst], registers[a], registers[b], registers[c]})
			for _, k := range users[s.dst] {
				waiting[k]--
				if waiting[k] == 0 {
					ready[steps[k].op] = append(ready[steps[k].op], k)
				}
			}
		}
		ready[op] = ready[op][:0]
		runs = append(runs, run{op, code[start:]})
	}
	return runs
}
