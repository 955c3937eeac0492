package expr

import "slices"

// maxLines bounds the straight pieces that are followed through min, max and abs,
// each of which can double their number.
const maxLines = 32

// line is slope*t + offset. Neither part varies within an experiment.
type line struct{ slope, offset Node }

// linesOf returns lines such that n follows one of them at every time, or nil if it knows none.
func (g *Graph) linesOf(id Node) []line {
	n := g.nodes[id]
	switch {
	case n.reads&(State|Input|Weight) != 0:
		return nil
	case n.reads&(Time|side) == 0:
		return []line{{Zero, id}}
	case n.op == variable:
		return []line{{one, Zero}}
	}
	lines, known := g.lines[id]
	if !known {
		lines = g.combineLines(n.op, n.a, n.b)
		g.lines[id] = lines
	}
	return lines
}

// combineLines is linesOf for op(a, b).
func (g *Graph) combineLines(op Op, a, b Node) []line {
	var lines []line
	keep := func(l line) {
		if !slices.Contains(lines, l) {
			lines = append(lines, l)
		}
	}
	first, second := g.linesOf(a), g.linesOf(b)
	if len(first)*len(second) > maxLines {
		return nil
	}
	for _, p := range first {
		for _, q := range second {
			switch {
			case op == Add || op == Sub || op == Neg:
				keep(line{g.Apply(op, p.slope, q.slope), g.Apply(op, p.offset, q.offset)})
			case (op == Mul || op == Div) && q.slope == Zero:
				keep(line{g.Apply(op, p.slope, q.offset), g.Apply(op, p.offset, q.offset)})
			case op == Mul && p.slope == Zero:
				keep(line{g.mul(p.offset, q.slope), g.mul(p.offset, q.offset)})
			case op == Min || op == Max:
				keep(p)
				keep(q)
			case op == Abs:
				keep(p)
				keep(line{g.neg(p.slope), g.neg(p.offset)})
			default:
				return nil
			}
		}
	}
	return lines
}

// compare returns a comparison. It reads the side for the time if Breaks finds every time at which it changes.
func (g *Graph) compare(op Op, a, b Node) Node {
	if g.combineLines(Sub, a, b) != nil {
		a, b = g.atSide(a), g.atSide(b)
	}
	return g.operation(op, a, b)
}

// atSide returns an expression with the side in place of the time.
func (g *Graph) atSide(id Node) Node {
	n := g.nodes[id]
	if n.reads&Time == 0 {
		return id
	}
	sided, known := g.sided[id]
	switch {
	case known:
		return sided
	case n.op == variable:
		sided = g.Var(side, 0)
	default:
		sided = g.operation(n.op, g.atSide(n.a), g.atSide(n.b))
	}
	g.sided[id], g.unsided[sided] = sided, id
	return sided
}

// Breaks returns the times at which the roots may jump or have a corner, as expressions of
// parameters and steady inputs. They are where the two sides of a comparison, a min or a max
// meet, or the operand of abs is 0, if those are made of straight lines in time.
func (g *Graph) Breaks(roots []Node) []Node {
	var breaks []Node
	listed := map[Node]bool{}
	for _, id := range g.below(roots, g.reading(Time|side)) {
		n := g.nodes[id]
		if !n.op.switches() || n.op == Floor {
			continue
		}
		for _, l := range g.combineLines(Sub, n.a, n.b) {
			// A slope that a parameter makes zero gives a needless break at 0, which does no harm.
			root := g.neg(g.quotient(divOrZero, l.offset, l.slope))
			if l.slope != Zero && !listed[root] {
				listed[root] = true
				breaks = append(breaks, root)
			}
		}
	}
	return breaks
}
