package expr

import "math"

// maxIntegerPower bounds the powers that become products, whose rounding error grows with the exponent.
const maxIntegerPower = 64

// Apply returns op(a, b), simplified. An operation of one operand takes Zero for b.
//
// Signs move outwards, where sums absorb them. So do comparisons in a product, which is
// then 0 where they fail even if its other factors are undefined, as in (t > 1)*log(t - 1).
func (g *Graph) Apply(op Op, a, b Node) Node {
	switch op {
	case Neg:
		return g.neg(a)
	case Add:
		return g.add(a, b)
	case Sub:
		return g.sub(a, b)
	case Mul:
		return g.mul(a, b)
	case Div, divOrZero:
		return g.quotient(op, a, b)
	case Pow, powOrZero:
		return g.power(op, a, b)
	case Less, LessEqual:
		return g.compare(op, a, b)
	case Ceil:
		return g.neg(g.operation(Floor, g.neg(a), Zero))
	case Sign:
		return g.sub(g.compare(Less, Zero, a), g.compare(Less, a, Zero))
	case Mod:
		return g.sub(a, g.mul(b, g.operation(Floor, g.quotient(Div, a, b), Zero)))
	case Atan2:
		// The comparison lets the jump be found.
		return g.If(g.compare(Less, a, Zero), g.neg(g.operation(angle, g.neg(a), b)), g.operation(angle, a, b))
	case Equal, NotEqual, And, Or, Not:
		return g.logical(op, a, b)
	default:
		return g.operation(op, a, b)
	}
}

// negated returns the operand of n if n is a negation.
func (g *Graph) negated(n Node) (Node, bool) { return g.nodes[n].a, g.nodes[n].op == Neg }

func (g *Graph) neg(a Node) Node {
	if inner, ok := g.negated(a); ok {
		return inner
	}
	return g.operation(Neg, a, Zero)
}

func (g *Graph) add(a, b Node) Node {
	a, b = min(a, b), max(a, b)
	if a == Zero {
		return b
	}
	if inner, ok := g.negated(b); ok {
		return g.sub(a, inner)
	}
	if inner, ok := g.negated(a); ok {
		return g.sub(b, inner)
	}
	return g.sum(Add, a, b)
}

// stepwise reports whether n changes only at Breaks, so that a Machine computes it once for each stretch between them.
func (g *Graph) stepwise(n Node) bool {
	return g.Reads(n, side) && !g.Reads(n, ^(side|Param|SteadyInput))
}

// sum returns a + b or a - b. It gathers stepwise terms, so that a sum of many pulses costs one addition in a step.
func (g *Graph) sum(op Op, a, b Node) Node {
	if op == Add && g.stepwise(a) {
		a, b = b, a
	}
	inner := g.nodes[a]
	if !g.stepwise(b) || g.stepwise(a) || inner.op != Add && inner.op != Sub {
		return g.ordered(op, a, b)
	}
	switch {
	case g.stepwise(inner.a): // (p ± x) op b
		return g.ordered(inner.op, g.Apply(op, inner.a, b), inner.b)
	case !g.stepwise(inner.b):
		return g.ordered(op, a, b)
	case inner.op == op: // (x op p) op b
		return g.ordered(op, inner.a, g.add(inner.b, b))
	}
	return g.ordered(inner.op, inner.a, g.sub(inner.b, b))
}

// ordered is operation, with the terms of an addition in the order that makes equal sums one node.
func (g *Graph) ordered(op Op, a, b Node) Node {
	if op == Add {
		a, b = min(a, b), max(a, b)
	}
	return g.operation(op, a, b)
}

func (g *Graph) sub(a, b Node) Node {
	switch {
	case b == Zero:
		return a
	case a == Zero:
		return g.neg(b)
	}
	if inner, ok := g.negated(b); ok {
		return g.add(a, inner)
	}
	if inner, ok := g.negated(a); ok {
		return g.neg(g.add(inner, b))
	}
	if x, y := g.nodes[a], g.nodes[b]; a == one && y.indicator {
		// The opposite of a condition is one too.
		return g.intern(node{op: Sub, reads: x.reads | y.reads, indicator: true, a: a, b: b})
	}
	return g.sum(Sub, a, b)
}

// gated splits n into a condition, which may be one, and the value where that holds.
func (g *Graph) gated(n Node) (condition, value Node) {
	switch x := g.nodes[n]; {
	case x.indicator:
		return n, one
	case x.op == gate && g.nodes[x.a].indicator:
		return x.a, x.b
	}
	return one, n
}

// when returns value where condition is 1, and 0 where that is 0.
func (g *Graph) when(condition, value Node) Node {
	switch {
	case condition == Zero || value == Zero:
		return Zero
	case condition == one || condition == value:
		return value
	case value == one:
		return condition
	}
	if inner, ok := g.negated(value); ok {
		return g.neg(g.when(condition, inner))
	}
	if second, inner := g.gated(value); second != one && inner != one {
		return g.operation(gate, g.when(condition, second), inner)
	}
	return g.operation(gate, condition, value)
}

// fixed reports whether n depends on parameters alone, so that Bind computes it.
func (g *Graph) fixed(n Node) bool { return !g.Reads(n, ^Param) }

func (g *Graph) mul(a, b Node) Node {
	a, b = min(a, b), max(a, b)
	switch a {
	case Zero:
		return Zero
	case one:
		return b
	}
	for _, pair := range [2][2]Node{{a, b}, {b, a}} {
		factor, other := pair[0], pair[1]
		if v, ok := g.Value(factor); ok && v == -1 {
			return g.neg(other)
		}
		if inner, ok := g.negated(factor); ok {
			return g.neg(g.mul(inner, other))
		}
		if condition, inner := g.gated(factor); condition != one {
			return g.when(condition, g.mul(inner, other))
		}
	}
	return g.operation(Mul, a, b)
}

func (g *Graph) quotient(op Op, a, b Node) Node {
	if v, ok := g.Value(b); ok && v == -1 {
		return g.neg(a)
	}
	if b == one || a == Zero && b != Zero {
		return a
	}
	if inner, ok := g.negated(a); ok {
		return g.neg(g.quotient(op, inner, b))
	}
	if condition, inner := g.gated(a); condition != one {
		return g.when(condition, g.quotient(op, inner, b))
	}
	return g.operation(op, a, b)
}

func (g *Graph) power(op Op, a, b Node) Node {
	exponent, isNumber := g.Value(b)
	whole := exponent == math.Trunc(exponent) && math.Abs(exponent) <= maxIntegerPower
	switch {
	case !isNumber || g.nodes[a].op == constant:
		return g.operation(op, a, b)
	case exponent == 0.5:
		return g.operation(Sqrt, a, Zero)
	case whole && exponent >= 0:
		return g.repeatedProduct(a, int(exponent))
	case whole && op == Pow:
		return g.quotient(Div, one, g.repeatedProduct(a, int(-exponent)))
	}
	return g.operation(op, a, b)
}

// repeatedProduct returns a^n by repeated squaring.
func (g *Graph) repeatedProduct(a Node, n int) Node {
	if n == 0 {
		return one
	}
	half := g.repeatedProduct(a, n/2)
	if n%2 == 0 {
		return g.mul(half, half)
	}
	return g.mul(g.mul(half, half), a)
}
