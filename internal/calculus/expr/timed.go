package expr

import (
	"math"
	"slices"

	"github.com/assim/assim/internal/calculus/spline"
)

// Timed is a comparison, min, max, abs or floor that reads no state, and whose times of switching are not Breaks.
// A Finder finds those times. It never changes.
type Timed struct {
	// tape computes the argument, which is the last node. Operands are places in the tape, which starts with Zero.
	tape []node
	// whole says that it switches at every whole value of the argument, and not only at 0.
	whole bool
}

// switches reports whether an operation has a jump or a corner.
func (op Op) switches() bool { return op.jumps() || op == Min || op == Max || op == Abs }

func (op Op) jumps() bool { return op == Less || op == LessEqual || op == Floor }

// Timed lists the timed switches of the roots.
func (g *Graph) Timed(roots []Node) []*Timed {
	var all []*Timed
	for _, id := range g.below(roots, g.reading(Time|Input)) {
		n := g.nodes[id]
		if !n.op.switches() || g.Reads(id, State|Weight) || g.full() {
			continue
		}
		if linear := n.op != Floor && g.combineLines(Sub, n.a, n.b) != nil; !linear {
			all = append(all, &Timed{g.tape(g.sub(n.a, n.b)), n.op == Floor})
		}
	}
	return all
}

// tape returns the nodes of an expression with their operands numbered among themselves.
func (g *Graph) tape(root Node) []node {
	tape, _ := g.tapeOf([]Node{root})
	g.work += len(tape)
	return tape
}

// tapeOf is tape for several expressions. It also returns their places.
func (g *Graph) tapeOf(roots []Node) (tape []node, places []Node) {
	ids := g.below(append([]Node{Zero}, roots...), func(Node) bool { return true })
	place := func(id Node) Node {
		k, _ := slices.BinarySearch(ids, id)
		return Node(k)
	}
	tape = make([]node, len(ids))
	for k, id := range ids {
		tape[k] = g.nodes[id]
		if n := &tape[k]; n.op > variable {
			n.a, n.b = place(n.a), place(n.b)
		}
	}
	for _, root := range roots {
		places = append(places, place(root))
	}
	return tape, places
}

// Thresholds lists the parameters that move a jump of the root, other than at Breaks.
// The root depends on them, though its derivative by them may be zero on either side.
func (g *Graph) Thresholds(root Node) []int {
	var jumps []Node
	for _, id := range g.below([]Node{root}, g.reading(Param)) {
		if g.nodes[id].op.jumps() && g.Reads(id, State|Time|Input) {
			jumps = append(jumps, id)
		}
	}
	return slices.DeleteFunc(g.Variables(jumps, Param), g.isPinned)
}

// byTime stands for the time where a slope may also be by a parameter.
const byTime = -1

// enclose bounds the argument of a switch on a stretch of time, with its slope by the time or by a parameter.
func (f *Finder) enclose(s *Timed, times interval, by int) enclosure {
	f.Work += len(s.tape)
	f.registers = slices.Grow(f.registers[:0], len(s.tape))[:len(s.tape)]
	r := f.registers
	for k, n := range s.tape {
		switch {
		case n.op == constant:
			r[k] = level(math.Float64frombits(n.bits))
		case n.op == variable:
			r[k] = f.variable(n, times, by)
		case n.a == n.b && (n.op == Sub || n.op == Div || n.op == Less || n.op == LessEqual):
			r[k] = level(apply(n.op, 1, 1))
		default:
			r[k] = enclose(n.op, r[n.a], r[n.b])
			if n.op == Mul && n.a == n.b && !r[k].constant() {
				r[k].value = r[n.a].value.square()
			}
		}
	}
	return r[len(r)-1]
}

func (f *Finder) variable(n node, times interval, by int) enclosure {
	e := enclosure{value: times, slope: exactly(1)}
	switch n.reads {
	case Param:
		return enclosure{value: exactly(f.params[n.a]), slope: exactly(unless(by != int(n.a), 1))}
	case Input, SteadyInput:
		e = encloseCubic(f.inputs[n.a], interval{times.low - f.span.low, times.high - f.span.low})
	}
	if by != byTime {
		e.slope = interval{}
	}
	return e
}

// encloseCubic bounds a cubic by its Taylor series about the middle of x.
func encloseCubic(c spline.Cubic, x interval) enclosure {
	if c == (spline.Cubic{c[0]}) {
		return level(c[0])
	}
	sizes := func(c spline.Cubic) spline.Cubic {
		return spline.Cubic{math.Abs(c[0]), math.Abs(c[1]), math.Abs(c[2]), math.Abs(c[3])}
	}
	about, radius := c.Shift(x.middle()), (x.high-x.low)/2
	rest := sizes(spline.Cubic{0, about[1], about[2], about[3]})
	spread := rest.At(radius) + 2*rounding*sizes(c).At(x.size())
	turn := radius * (2*rest[2] + 3*radius*rest[3])
	return enclosure{value: between(about[0]-spread, about[0]+spread), slope: between(about[1]-turn, about[1]+turn)}
}

// Inputs lists the inputs that change and that its argument reads.
func (s *Timed) Inputs() (inputs []int) {
	for _, n := range s.tape {
		if n.op == variable && n.reads == Input {
			inputs = append(inputs, int(n.a))
		}
	}
	return inputs
}
