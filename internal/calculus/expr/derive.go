package expr

import (
	"cmp"
	"math"
	"slices"
)

// Jacobian returns the derivatives of the outputs by the variables of the given kinds, State or Param
// or both, that are not plainly zero, and their places by rows. Parameter k has column states+k.
//
// A root or a power that has no finite slope at zero has the slope zero there.
func (g *Graph) Jacobian(outputs []Node, by Kind, states int) (pattern [][2]int, entries []Node) {
	for i, output := range outputs {
		for _, p := range g.gradient(output, by, states) {
			pattern = append(pattern, [2]int{i, p.column})
			entries = append(entries, p.value)
		}
	}
	return pattern, entries
}

// Curvature returns the lower triangle of the second derivatives of Σ Weight(i)·outputs[i], as Jacobian does the first.
func (g *Graph) Curvature(outputs []Node, by Kind, states int) (pattern [][2]int, entries []Node) {
	sum := Zero
	for i, output := range outputs {
		sum = g.add(sum, g.mul(g.Var(Weight, i), output))
	}
	for _, first := range g.gradient(sum, by, states) {
		for _, second := range g.gradient(first.value, by, states) {
			if second.column <= first.column {
				pattern = append(pattern, [2]int{first.column, second.column})
				entries = append(entries, second.value)
			}
		}
	}
	return pattern, entries
}

type partial struct {
	column int
	value  Node
}

// gradient differentiates by reverse accumulation: each node, from the output down,
// hands its operands their shares of the output's derivative by itself.
func (g *Graph) gradient(output Node, by Kind, states int) []partial {
	if g.full() {
		return nil
	}
	smooth := func(n Node) bool { return g.Reads(n, by) && !g.nodes[n].indicator && g.nodes[n].op != Floor }
	nodes := g.below([]Node{output}, smooth)
	g.work += len(nodes)
	adjoints := make(map[Node]Node, len(nodes))
	adjoints[output] = one

	var partials []partial
	for _, id := range slices.Backward(nodes) {
		n, adjoint := g.nodes[id], adjoints[id]
		switch {
		case adjoint == Zero, n.op == variable && n.reads == Param && g.isPinned(int(n.a)):
		case n.op == variable && n.reads == State:
			partials = append(partials, partial{int(n.a), adjoint})
		case n.op == variable:
			partials = append(partials, partial{states + int(n.a), adjoint})
		case n.op == Mul && n.a == n.b:
			adjoints[n.a] = g.add(adjoints[n.a], g.mul(g.mul(g.Const(2), adjoint), n.a))
		default:
			if smooth(n.a) {
				adjoints[n.a] = g.add(adjoints[n.a], g.byFirst(id, adjoint))
			}
			if smooth(n.b) {
				adjoints[n.b] = g.add(adjoints[n.b], g.bySecond(id, adjoint))
			}
		}
	}
	slices.SortFunc(partials, func(p, q partial) int { return cmp.Compare(p.column, q.column) })
	return partials
}

// byFirst returns w times the derivative of a node by its first operand.
func (g *Graph) byFirst(id, w Node) Node {
	n := g.nodes[id]
	switch n.op {
	case Neg:
		return g.neg(w)
	case Exp:
		return g.absorbing(w, id)
	case Log:
		return g.quotient(Div, w, n.a)
	case Log10:
		return g.quotient(Div, g.mul(w, g.Const(math.Log10E)), n.a)
	case logOrZero:
		return g.quotient(divOrZero, w, n.a)
	case Sqrt:
		return g.quotient(divOrZero, g.mul(w, g.Const(0.5)), id)
	case Abs:
		return g.sub(g.mul(g.compare(LessEqual, Zero, n.a), w), g.mul(g.compare(Less, n.a, Zero), w))
	case Sin:
		return g.mul(w, g.operation(Cos, n.a, Zero))
	case Cos:
		return g.neg(g.mul(w, g.operation(Sin, n.a, Zero)))
	case Tan:
		return g.mul(w, g.add(one, g.mul(id, id)))
	case Tanh:
		return g.mul(w, g.sub(one, g.mul(id, id)))
	case Asin, Acos:
		slope := g.quotient(divOrZero, w, g.operation(Sqrt, g.sub(one, g.mul(n.a, n.a)), Zero))
		if n.op == Acos {
			return g.neg(slope)
		}
		return slope
	case Atan:
		return g.quotient(Div, w, g.add(one, g.mul(n.a, n.a)))
	case Sinh:
		return g.absorbing(w, g.operation(Cosh, n.a, Zero))
	case Cosh:
		return g.absorbing(w, g.operation(Sinh, n.a, Zero))
	case Erf:
		return g.mul(g.mul(w, g.Const(2/math.SqrtPi)), g.operation(Exp, g.neg(g.mul(n.a, n.a)), Zero))
	case LogGamma:
		return g.mul(w, g.operation(polygamma, n.a, Zero))
	case polygamma:
		return g.mul(w, g.operation(polygamma, n.a, g.add(n.b, one)))
	case angle:
		return g.quotient(divOrZero, g.mul(w, n.b), g.squaredRadius(n))
	case Mul, gate:
		return g.mul(w, n.b)
	case Div, divOrZero:
		return g.quotient(n.op, w, n.b)
	case Pow, powOrZero:
		lower := g.power(powOrZero, n.a, g.sub(n.b, one))
		if lower > id {
			g.higher[lower] = id
		}
		return g.mul(g.mul(w, n.b), lower)
	case Min, Max:
		return g.mul(g.takesFirst(n), w)
	default: // Add and Sub
		return w
	}
}

// bySecond is byFirst for the second operand.
func (g *Graph) bySecond(id, w Node) Node {
	n := g.nodes[id]
	switch n.op {
	case Sub:
		return g.neg(w)
	case angle:
		return g.neg(g.quotient(divOrZero, g.mul(w, n.a), g.squaredRadius(n)))
	case Mul, gate:
		return g.mul(w, n.a)
	case Div, divOrZero:
		return g.neg(g.mul(g.quotient(n.op, w, n.b), id))
	case Pow, powOrZero:
		return g.mul(g.absorbing(w, id), g.operation(logOrZero, n.a, Zero))
	case Min, Max:
		return g.mul(g.sub(one, g.takesFirst(n)), w)
	default: // Add
		return w
	}
}

func (g *Graph) squaredRadius(n node) Node { return g.add(g.mul(n.a, n.a), g.mul(n.b, n.b)) }

// takesFirst returns the condition under which a min or a max is its first operand. At a tie it follows
// the operand that is not a number, so that a fit can move a parameter p away from 0 in max(0, p).
func (g *Graph) takesFirst(n node) Node {
	op := LessEqual
	if g.nodes[n.a].op == constant {
		op = Less
	}
	if n.op == Min {
		return g.compare(op, n.a, n.b)
	}
	return g.compare(op, n.b, n.a)
}

// absorbing returns w times a value that may overflow, which is 0 where w is.
// That keeps the slope of a steep sigmoid, 1/(1 + exp(-x)), finite in its tail.
func (g *Graph) absorbing(w, value Node) Node {
	if inner, ok := g.negated(w); ok {
		return g.neg(g.absorbing(inner, value))
	}
	if condition, _ := g.gated(w); condition != one || g.fixed(w) {
		return g.mul(w, value)
	}
	return g.operation(gate, w, value)
}
