package expr

// fusions lists the pairs of operations that are one instruction, best first. The inner one is the
// operand of the outer one at the given position. Its two operands come first in the fused one,
// and then the others of the outer one. None changes the order of roundings.
var fusions = []struct {
	outer, inner Op
	position     int
	fused        Op
}{
	{Add, Mul, 0, mulAdd}, {Add, Mul, 1, mulAdd},
	{Sub, Mul, 1, subMul}, {Sub, Mul, 0, mulSub},
	{mulAdd, Mul, 2, mulAddMul}, {subMul, Mul, 2, mulSubMul},
	{Mul, Mul, 0, mulMul}, {Mul, Mul, 1, mulMul},
	{Mul, Sub, 0, diffMul}, {Mul, Sub, 1, diffMul},
	{Mul, Add, 0, sumMul}, {Mul, Add, 1, sumMul},
	{Div, Mul, 0, mulDiv}, {Neg, Mul, 0, negMul},
	{Add, Add, 0, addAdd}, {Add, Add, 1, addAdd},
	{Add, Sub, 0, subAdd}, {Add, Sub, 1, subAdd},
	{Sub, Add, 0, addSub}, {Sub, Sub, 0, subSub},
}

// fuse returns the steps that compute nodes, the last first. A result that is used once joins the step that uses it
// where it can.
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
		s := g.sharePower(step{n.op, id, [4]Node{n.a, n.b}}, uses)
		for _, f := range fusions {
			operand := s.operands[f.position]
			inner := g.nodes[operand]
			if s.op != f.outer || inner.op != f.inner || uses[operand] != 1 || !g.together(operand, id) {
				continue
			}
			others := s.operands
			copy(others[f.position:], others[f.position+1:])
			s = step{f.fused, id, [4]Node{inner.a, inner.b, others[0], others[1]}}
			uses[operand] = 0
		}
		steps = append(steps, s)
	}
	return steps
}

// together reports whether two nodes are computed equally often.
func (g *Graph) together(a, b Node) bool {
	return g.fixed(a) == g.fixed(b) && g.stepwise(a) == g.stepwise(b)
}

// sharePower lets a power use a logarithm or a higher power that the program has anyway,
// so that a^b and both its derivatives cost one logarithm and one exponential.
func (g *Graph) sharePower(s step, uses []int32) step {
	base := s.operands[0]
	switch s.op {
	case Pow:
		log, made := g.index[node{op: logOrZero, reads: g.nodes[base].reads, a: base}]
		if made && uses[log] > 0 {
			s.op, s.operands[2] = powByLog, log
		}
	case powOrZero:
		higher, made := g.higher[s.dst]
		if made && uses[higher] > 0 {
			s.op, s.operands[2] = powByHigher, higher
		}
	}
	return s
}
