package expr

import "slices"

// These rewrite a Program for a Batch. The results have no stepwise part, which would save little there.

// Apart returns the program for members that also differ in their inputs and times.
// Its states are so many states, then so many inputs, the time and the side.
func (p *Program) Apart(states, inputs int) *Program {
	end := firstStateRegister + states + inputs + 2
	shift := end - p.weights
	move := func(r register) register {
		switch {
		case r < firstStateRegister:
			return register(end-2) + r
		case int(r) < p.inputs:
			return r
		case int(r) < p.weights:
			return register(firstStateRegister + states + int(r) - p.inputs)
		}
		return register(int(r) + shift)
	}
	moveAll := func(code []instruction) []instruction {
		code = slices.Clone(code)
		for k := range code {
			i := &code[k]
			i.dst, i.a, i.b, i.c, i.d = move(i.dst), move(i.a), move(i.b), move(i.c), move(i.d)
		}
		return code
	}
	apart := &Program{inputs: end, weights: end, params: p.params + shift, results: p.results + shift}
	apart.initial = append(make([]float64, end), p.initial[p.weights:]...)
	apart.setup, apart.body = moveAll(p.setup), moveAll(p.body)
	for _, output := range p.outputs {
		apart.outputs = append(apart.outputs, move(output))
	}
	return apart
}

// WithReciprocals returns the program that multiplies by the reciprocal of each divisor that reads no state.
// A Batch then divides once for all members. Each such quotient is rounded twice.
func (p *Program) WithReciprocals() *Program {
	f, one := p.formulas(), register(len(p.initial))
	next := &Program{inputs: p.inputs, weights: p.weights, params: p.params, results: p.results}
	next.initial, next.setup, next.outputs = append(slices.Clone(p.initial), 1), p.setup, p.outputs
	found := map[register]register{}
	reciprocal := func(divisor register) register {
		if _, known := found[divisor]; !known {
			found[divisor], next.initial = register(len(next.initial)), append(next.initial, 0)
			next.body = append(next.body, instruction{op: Div, dst: found[divisor], a: one, b: divisor, c: one, d: one})
		}
		return found[divisor]
	}
	for _, i := range p.body[:len(p.body)-1] {
		switch {
		case !f.varies(i.dst):
		case i.op == Div && !f.varies(i.b):
			i.op, i.b = Mul, reciprocal(i.b)
		case i.op == mulDiv && !f.varies(i.c):
			i.op, i.c = mulMul, reciprocal(i.c)
		}
		next.body = append(next.body, i)
	}
	next.body = inRuns(next.body)
	return next
}
