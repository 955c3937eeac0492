// Package expr holds expressions of time, states, parameters and inputs as a graph
// in which equal subexpressions are one node. It differentiates them exactly, finds
// their breakpoints in time, and compiles them for fast evaluation.
package expr

import (
	"math"
	"slices"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/valid"
)

// Limits that keep a graph within a second and a few hundred megabytes.
const (
	maxNodes = 1 << 20
	maxWork  = 1 << 23 // nodes asked for or visited
)

// Node is an expression in a Graph. Its operands are smaller nodes.
type Node int32

// Every graph starts with these constants.
const (
	Zero Node = iota
	one
)

// Op is an operation.
type Op uint8

// The operations. Those that are not exported arise from differentiation and compilation.
// Apply writes Ceil, Sign, Mod, Atan2, Equal and the logical ones in terms of the others.
const (
	constant Op = iota
	variable

	Neg
	Exp
	Log
	Log10
	Sqrt
	Abs
	Sin
	Cos
	Tan
	Tanh
	Asin
	Acos
	Atan
	Sinh
	Cosh
	Erf
	LogGamma // of a positive number
	Floor
	Ceil
	Sign
	Not
	logOrZero // log a, but 0 at a = 0

	Add
	Sub
	Mul
	Div
	Pow
	Min
	Max
	Less
	LessEqual
	Equal
	NotEqual
	And
	Or
	Atan2
	angle     // atan2(a, b), but with its jump at -π/2 in place of π
	polygamma // derivative b+1 of LogGamma at a
	Mod       // a - b*floor(a/b), which has the sign of b
	gate      // a*b, but 0 at a = 0 whatever b is
	divOrZero // a/b, but 0 at b = 0
	powOrZero // a^b, but 0 at a = 0 for b < 0

	mulAdd    // a*b + c
	mulSub    // a*b - c
	subMul    // c - a*b
	mulMul    // a*b*c
	mulDiv    // a*b/c
	diffMul   // (a - b)*c
	sumMul    // (a + b)*c
	negMul    // -a*b
	addAdd    // a + b + c
	subAdd    // a - b + c
	addSub    // a + b - c
	subSub    // a - b - c
	mulAddMul // a*b + c*d
	mulSubMul // a*b - c*d

	powByLog    // a^b, given c = logOrZero(a)
	powByHigher // powOrZero(a, b), given c = a^(b+1)

	stop
	opCount
)

// Unary reports whether op takes one operand.
func (op Op) Unary() bool { return op >= Neg && op < Add }

// Kind is a set of kinds of variable.
type Kind uint8

// The kinds of variable.
const (
	State Kind = 1 << iota
	Param
	// Input varies in time, and SteadyInput keeps its value through an experiment. They share their indices.
	Input
	SteadyInput
	// Weight multiplies an output in a sum of second derivatives.
	Weight
	Time
	// side is the time as comparisons read it.
	side
)

type node struct {
	op Op
	// reads has the kinds of variable on which the value depends.
	reads Kind
	// indicator says that the value is 0 or 1.
	indicator bool
	// a and b are the operands, or a is a variable's index. An operand that is absent is Zero.
	a, b Node
	bits uint64 // of a constant
}

// Graph is a set of expressions. Beyond its limits it makes only Zero, and Err says so.
type Graph struct {
	nodes []node
	index map[node]Node
	work  int

	lines          map[Node][]line
	sided, unsided map[Node]Node
	// higher has, for the power a^(b-1) in a derivative, the a^b that it came from.
	higher map[Node]Node
	// pinned marks the parameters by which no derivative is wanted.
	pinned []bool
	// seen marks with the number of a search the nodes that it has reached.
	seen     []int32
	searches int32
}

// NewGraph returns an empty graph.
func NewGraph() *Graph {
	g := &Graph{
		index: map[node]Node{}, lines: map[Node][]line{},
		sided: map[Node]Node{}, unsided: map[Node]Node{}, higher: map[Node]Node{},
	}
	g.intern(node{op: constant})
	g.intern(node{op: constant, bits: math.Float64bits(1)})
	return g
}

// Err reports whether the graph has outgrown its limits, which spoils what was made since.
func (g *Graph) Err() error {
	if g.full() {
		return fault.New(fault.ErrLimit, "the equations and their derivatives need more than %d operations, "+
			"or %d steps to derive; write so large a model in Go", maxNodes, maxWork)
	}
	return nil
}

func (g *Graph) full() bool { return len(g.nodes) > maxNodes || g.work > maxWork }

func (g *Graph) intern(n node) Node {
	g.work++
	if g.full() {
		return Zero
	}
	id, known := g.index[n]
	if !known {
		id = Node(len(g.nodes))
		g.nodes = append(g.nodes, n)
		g.index[n] = id
	}
	return id
}

// Const returns a number.
func (g *Graph) Const(v float64) Node {
	if v == 0 {
		return Zero
	}
	return g.intern(node{op: constant, bits: math.Float64bits(v)})
}

// Var returns a variable of one kind. The index of Time is 0.
func (g *Graph) Var(kind Kind, index int) Node {
	return g.intern(node{op: variable, reads: kind, a: Node(index)})
}

// Value returns the value of n if that is a number.
func (g *Graph) Value(n Node) (v float64, ok bool) {
	return math.Float64frombits(g.nodes[n].bits), g.nodes[n].op == constant
}

// Reads reports whether n depends on a variable of one of these kinds.
func (g *Graph) Reads(n Node, kinds Kind) bool { return g.nodes[n].reads&kinds != 0 }

// operation returns op(a, b) as it stands, or its value if a and b are numbers.
func (g *Graph) operation(op Op, a, b Node) Node {
	x, y := g.nodes[a], g.nodes[b]
	if x.op == constant && y.op == constant {
		return g.Const(apply(op, math.Float64frombits(x.bits), math.Float64frombits(y.bits)))
	}
	indicator := op == Less || op == LessEqual || op == gate && x.indicator && y.indicator
	return g.intern(node{op: op, reads: x.reads | y.reads, indicator: indicator, a: a, b: b})
}

// below lists in increasing order the nodes of which the roots are made, roots included.
// It passes over those for which follow is false, and over what only they need.
func (g *Graph) below(roots []Node, follow func(Node) bool) []Node {
	g.searches++
	g.seen = append(g.seen, make([]int32, len(g.nodes)-len(g.seen))...)
	var found []Node
	reach := func(n Node) {
		if g.seen[n] != g.searches && follow(n) {
			g.seen[n] = g.searches
			found = append(found, n)
		}
	}
	for _, root := range roots {
		reach(root)
	}
	for k := 0; k < len(found); k++ {
		if n := g.nodes[found[k]]; n.op > variable {
			reach(n.a)
			reach(n.b)
		}
	}
	slices.Sort(found)
	return found
}

// reading returns a test for below that follows what depends on these kinds.
func (g *Graph) reading(kinds Kind) func(Node) bool {
	return func(n Node) bool { return g.Reads(n, kinds) }
}

// Variables lists the indices of the variables of these kinds on which the roots depend.
func (g *Graph) Variables(roots []Node, kinds Kind) []int {
	var indices []int
	for _, id := range g.below(roots, g.reading(kinds)) {
		if n := g.nodes[id]; n.op == variable {
			indices = append(indices, int(n.a))
		}
	}
	return indices
}

// Undefined reports whether the roots divide by the number 0, or use a number that is NaN or infinite.
// It passes over such a number where the result need not take it: under a condition, in a comparison, a min or a max.
func (g *Graph) Undefined(roots []Node) bool {
	byZero := func(id Node) bool { return g.nodes[id].op == Div && g.nodes[id].b == Zero }
	taken := func(id Node) bool { return !slices.Contains([]Op{gate, Less, LessEqual, Min, Max}, g.nodes[id].op) }
	notFinite := func(id Node) bool {
		v, isNumber := g.Value(id)
		return isNumber && !valid.Finite(v)
	}
	all := g.below(roots, func(Node) bool { return true })
	return slices.ContainsFunc(all, byZero) || slices.ContainsFunc(g.below(roots, taken), notFinite)
}

// Switches reports whether the roots jump as a state passes a threshold.
func (g *Graph) Switches(roots []Node) bool {
	return slices.ContainsFunc(g.below(roots, g.reading(State)), func(n Node) bool { return g.nodes[n].op.jumps() })
}
