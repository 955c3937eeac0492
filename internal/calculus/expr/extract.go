package expr

import (
	"math"
	"slices"
)

// Extract is a copy of some expressions, from which simpler ones are made for one experiment (partial evaluation).
// It never changes.
type Extract struct {
	// tape has the nodes, whose operands are places in it. It starts with Zero.
	tape    []node
	outputs []Node
	// settings lists the nodes that read steady inputs and nothing else.
	settings []Node
}

// Extract copies the outputs out of the graph.
func (g *Graph) Extract(outputs []Node) *Extract {
	e := new(Extract)
	e.tape, e.outputs = g.tapeOf(outputs)
	for k, n := range e.tape {
		if n.reads == SteadyInput {
			e.settings = append(e.settings, Node(k))
		}
	}
	return e
}

// Case tells apart the experiments whose expressions simplify differently. It appends to key, for each expression of
// steady inputs alone, whether that is zero. Work is a workspace, which it returns.
func (e *Extract) Case(key []byte, inputs, work []float64) ([]byte, []float64) {
	if len(e.settings) == 0 {
		return key, work
	}
	work = slices.Grow(work[:0], len(e.tape))[:len(e.tape)]
	valueOf := func(k Node) float64 {
		if e.tape[k].op == constant {
			return math.Float64frombits(e.tape[k].bits)
		}
		return work[k]
	}
	for _, k := range e.settings {
		if n := &e.tape[k]; n.op == variable {
			work[k] = inputs[n.a]
		} else {
			work[k] = apply(n.op, valueOf(n.a), valueOf(n.b))
		}
		switch {
		case work[k] == 0:
			key = append(key, isZero)
		case work[k] == 1 && e.tape[k].indicator:
			key = append(key, isTrue)
		default:
			key = append(key, isOther)
		}
	}
	return key, work
}

// What a Case says of an expression.
const (
	isOther = iota
	isZero
	isTrue
)

// Absent takes the outputs for the rates of the states, and marks for the states that start at zero.
// It unmarks those that the equations may make in a Case. The others stay zero whatever the parameters are.
func (e *Extract) Absent(key []byte, absent []bool) {
	// Every node is taken for zero until an operand shows otherwise.
	zero, users := slices.Repeat([]bool{true}, len(e.tape)), make([][]Node, len(e.tape))
	settled, variables := make([]bool, len(e.tape)), make([]Node, len(absent))
	for j, k := range e.settings {
		settled[k] = key[j] == isZero
	}
	var pending []Node
	for k, n := range e.tape {
		switch {
		case n.op == variable && n.reads == State:
			variables[n.a] = Node(k)
		case n.op > variable:
			users[n.a], users[n.b] = append(users[n.a], Node(k)), append(users[n.b], Node(k))
		}
		pending = append(pending, Node(k))
	}
	rateOf := map[Node][]int{}
	for i, k := range e.outputs {
		rateOf[k] = append(rateOf[k], i)
	}
	for ; len(pending) > 0; pending = pending[1:] {
		k := pending[0]
		if !zero[k] || settled[k] || e.vanishes(e.tape[k], zero, absent) {
			continue
		}
		zero[k], pending = false, append(pending, users[k]...)
		for _, i := range rateOf[k] {
			absent[i], pending = false, append(pending, variables[i])
		}
	}
}

// vanishes reports whether a node is zero, given which nodes and states are.
func (e *Extract) vanishes(n node, zero, absent []bool) bool {
	switch n.op {
	case constant:
		return n.bits == 0
	case variable:
		return n.reads == State && absent[n.a]
	case Neg, Abs, Sqrt, Sin, Tanh, Add, Sub, Min, Max:
		return zero[n.a] && zero[n.b]
	case Mul, gate:
		return zero[n.a] || zero[n.b]
	case Div:
		return zero[n.a]
	case Pow:
		return zero[n.a] && e.tape[n.b].op == constant && math.Float64frombits(e.tape[n.b].bits) > 0
	}
	return false
}

// Simplify returns the outputs in a new graph, for a Case and with the absent states at zero.
// The other states are numbered anew in their order.
func (e *Extract) Simplify(key []byte, absent []bool) (*Graph, []Node) {
	g, made := NewGraph(), make([]Node, len(e.tape))
	states, present := make([]Node, len(absent)), 0
	for i := range absent {
		if !absent[i] {
			states[i] = g.Var(State, present)
			present++
		}
	}
	for k, n := range e.tape {
		known := byte(isOther)
		if n.reads == SteadyInput {
			known, key = key[0], key[1:]
		}
		a, b := n.a, n.b
		switch {
		case known == isZero:
		case known == isTrue:
			made[k] = one
		case n.op == constant:
			made[k] = g.intern(n)
		case n.op == variable && n.reads == State:
			made[k] = states[a]
		case n.op == variable:
			made[k] = g.intern(n)
		case n.op == gate:
			made[k] = g.when(made[a], made[b])
		case n.op == Mul:
			made[k] = g.gatheredProduct(made[a], made[b])
		default:
			made[k] = g.Apply(n.op, made[a], made[b])
		}
	}
	outputs := make([]Node, len(e.outputs))
	for i, k := range e.outputs {
		outputs[i] = made[k]
	}
	return g, outputs
}

// gatheredProduct is a*b with the factors that Bind computes brought together, as those of a rate law mostly are not.
func (g *Graph) gatheredProduct(a, b Node) Node {
	split := func(id Node) (fixed, rest Node) {
		switch n := g.nodes[id]; {
		case n.indicator:
		case g.fixed(id):
			return id, one
		case n.op == Mul && g.fixed(n.a):
			return n.a, n.b
		case n.op == Mul && g.fixed(n.b):
			return n.b, n.a
		}
		return one, id
	}
	fixedA, restA := split(a)
	fixedB, restB := split(b)
	if fixedA == one || fixedB == one {
		return g.mul(a, b)
	}
	return g.mul(g.mul(fixedA, fixedB), g.mul(restA, restB))
}

// Pin makes the graph leave out the derivatives by the marked parameters.
func (g *Graph) Pin(params []bool) { g.pinned = params }

func (g *Graph) isPinned(param int) bool { return param < len(g.pinned) && g.pinned[param] }
