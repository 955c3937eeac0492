package expr

// logical returns a condition, which is 1 or 0. An operand that is no condition is true unless it is 0.
func (g *Graph) logical(op Op, a, b Node) Node {
	switch op {
	case Equal:
		return g.when(g.compare(LessEqual, a, b), g.compare(LessEqual, b, a))
	case NotEqual:
		return g.not(g.logical(Equal, a, b))
	case And:
		return g.when(g.Condition(a), g.Condition(b))
	case Or:
		return g.not(g.when(g.not(a), g.not(b)))
	default:
		return g.not(a)
	}
}

// Condition returns 1 where n is not 0, and otherwise 0.
func (g *Graph) Condition(n Node) Node {
	if g.nodes[n].indicator {
		return n
	}
	return g.logical(NotEqual, n, Zero)
}

// IsCondition reports whether n is made of comparisons, so that it is 1 or 0.
func (g *Graph) IsCondition(n Node) bool { return g.nodes[n].indicator || n == Zero || n == one }

func (g *Graph) not(n Node) Node {
	if value, fixed := g.Value(n); fixed {
		return g.Const(truth(value == 0, value < 0 || value > 0))
	}
	if x := g.nodes[n]; x.indicator && x.op == Sub {
		return x.b
	}
	return g.sub(one, g.Condition(n))
}

// If returns a where the condition holds, and b elsewhere. The one that is not taken may be undefined.
func (g *Graph) If(condition, a, b Node) Node {
	condition = g.Condition(condition)
	return g.add(g.when(condition, a), g.when(g.not(condition), b))
}

// Edges returns the difference of the two sides of each comparison in a condition, which can change only where one of them
// changes its sign. They read the time itself, and never the side.
func (g *Graph) Edges(condition Node) []Node {
	var edges []Node
	listed := map[Node]bool{}
	for _, id := range g.below([]Node{condition}, g.reading(State|Time|side|Input)) {
		n := g.nodes[id]
		if n.op != Less && n.op != LessEqual {
			continue
		}
		edge := g.sub(g.atTime(min(n.a, n.b)), g.atTime(max(n.a, n.b)))
		if !listed[edge] {
			listed[edge], edges = true, append(edges, edge)
		}
	}
	return edges
}

// atTime undoes atSide for one side of a comparison.
func (g *Graph) atTime(id Node) Node {
	if original, found := g.unsided[id]; found {
		return original
	}
	return id
}
