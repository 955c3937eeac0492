package expr

// Degrees in time that are no number.
const (
	// Vanishes is the degree of zero.
	Vanishes = -1
	// NotPolynomial is that of anything but a polynomial of low degree.
	NotPolynomial = 1 << 10
)

// Shapes tells how expressions vary in time. It keeps a view of a graph as it was, so it is safe while the graph grows.
type Shapes struct{ nodes []node }

// Shapes returns the view of the present nodes.
func (g *Graph) Shapes() Shapes { return Shapes{g.nodes} }

// Degrees returns for each node its degree in time between two switches, when the states are zero.
// Inputs has the degree of each input.
func (s Shapes) Degrees(inputs []int) []int16 {
	degrees := make([]int16, len(s.nodes))
	for id, n := range s.nodes {
		degree := 0
		switch {
		case Node(id) == Zero, n.op == variable && n.reads == State:
			degree = Vanishes
		case n.op == variable && n.reads == Time:
			degree = 1
		case n.op == variable && n.reads == Input:
			degree = inputs[n.a]
		case n.op > variable:
			degree = degreeOf(n.op, int(degrees[n.a]), int(degrees[n.b]))
		}
		degrees[id] = int16(min(degree, NotPolynomial))
	}
	return degrees
}

func degreeOf(op Op, a, b int) int {
	switch {
	case op.jumps():
		return 0
	case op == Neg, op == Add, op == Sub, op.switches():
		return max(a, b)
	case (op == Mul || op == gate) && min(a, b) == Vanishes:
		return Vanishes
	case op == Mul || op == gate:
		return a + b
	case op == Div && (b <= 0 || a == Vanishes):
		return a
	case max(a, b) <= 0:
		return 0
	}
	return NotPolynomial
}
