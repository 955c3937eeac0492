package expr

import "unsafe"

// formulas is the part of a program that reads the states, with its fused instructions taken apart.
// It is indexed by register, and has new registers for the parts. In it mulAdd and subMul round only once.
type formulas []formula

type formula struct {
	// op is constant for a value that all members share, variable for a state, and copied for a copy of its operand.
	op       Op
	operands []register
	// height is the length of the longest chain of operations that leads to the value.
	height int
}

const copied = stop

func (f formula) computed() bool { return f.op != constant && f.op != variable }

func (p *Program) formulas() formulas {
	f := make(formulas, len(p.initial), len(p.initial)+len(p.body))
	for r := firstStateRegister; r < p.inputs; r++ {
		f[r].op = variable
	}
	for _, i := range p.body[:len(p.body)-1] {
		if f.varies(i.a) || f.varies(i.b) || f.varies(i.c) || f.varies(i.d) {
			whole := f.expand(i)
			f[i.dst], f = f[whole], f[:whole]
		}
	}
	return f
}

func (f formulas) varies(r register) bool { return f[r].op != constant }

// stateless returns the instructions of a code that read no state.
func (f formulas) stateless(code []instruction) (kept []instruction) {
	for _, i := range code {
		if i.op != stop && !f.varies(i.dst) {
			kept = append(kept, i)
		}
	}
	return inRuns(kept)
}

func (f *formulas) add(op Op, operands ...register) register {
	height := 0
	for _, r := range operands {
		height = max(height, (*f)[r].height+1)
	}
	*f = append(*f, formula{op, operands, height})
	return register(len(*f) - 1)
}

// pairs has the inner and outer operation of each instruction that is outer(inner(a, b), c).
var pairs = map[Op][2]Op{
	mulAdd: {Mul, Add}, mulSub: {Mul, Sub}, mulMul: {Mul, Mul}, mulDiv: {Mul, Div}, diffMul: {Sub, Mul}, sumMul: {Add, Mul},
	addAdd: {Add, Add}, subAdd: {Sub, Add}, addSub: {Add, Sub}, subSub: {Sub, Sub},
}

// expand adds the formulas of an instruction, and returns the last. They round where execute does.
func (f *formulas) expand(i instruction) register {
	a, b, c, d := i.a, i.b, i.c, i.d
	switch i.op {
	case negMul:
		return f.add(Mul, f.add(Neg, a), b)
	case mulAdd:
		if unrounded[mulAdd].first {
			return f.addFused(mulAdd, a, b, c)
		}
	case mulSub:
		if unrounded[mulSub].first {
			return f.addFused(mulAdd, a, b, f.add(Neg, c))
		}
	case subMul:
		if unrounded[subMul].first {
			return f.addFused(subMul, a, b, c)
		}
		return f.add(Sub, c, f.add(Mul, a, b))
	case mulAddMul, mulSubMul:
		return f.expandProducts(i)
	}
	if pair, ok := pairs[i.op]; ok {
		return f.add(pair[1], f.add(pair[0], a, b), c)
	}
	switch {
	case i.op.Unary():
		return f.add(i.op, a)
	case i.op < mulAdd:
		return f.add(i.op, a, b)
	}
	return f.add(i.op, a, b, c, d)
}

// expandProducts expands a*b + c*d and a*b - c*d.
func (f *formulas) expandProducts(i instruction) register {
	plain, fused := Add, mulAdd
	if i.op == mulSubMul {
		plain, fused = Sub, subMul
	}
	if unrounded[i.op].second {
		return f.addFused(fused, i.c, i.d, f.add(Mul, i.a, i.b))
	}
	second := f.add(Mul, i.c, i.d)
	if !unrounded[i.op].first {
		return f.add(plain, f.add(Mul, i.a, i.b), second)
	}
	if plain == Sub {
		second = f.add(Neg, second)
	}
	return f.addFused(mulAdd, i.a, i.b, second)
}

// addFused adds c + a*b or c - a*b. The vector machine needs a row for one factor.
func (f *formulas) addFused(op Op, a, b, c register) register {
	if !f.varies(a) && !f.varies(b) {
		a = f.add(copied, a)
	}
	return f.add(op, a, b, c)
}

// unrounded says which product of an instruction execute adds without rounding it. That is the
// compiler's choice, which differs between processors, so it is found by trial.
var unrounded = func() (found [opCount]struct{ first, second bool }) {
	// The square of x rounds to square, so the two cancel unless the product is left unrounded.
	const x, square = 1 + 0x1p-30, 1 + 0x1p-29
	remains := func(op Op, a, b, c, d float64) bool {
		registers := []float64{a, b, c, d}
		execute(inRuns([]instruction{{op: op, dst: 0, a: 0, b: 1, c: 2, d: 3}}), fileOf(registers))
		return registers[0] != 0
	}
	cancelling := map[Op]float64{mulAdd: -square, mulSub: square, subMul: square, mulAddMul: -square, mulSubMul: square}
	for op, other := range cancelling {
		found[op].first = remains(op, x, x, other, 1)
		found[op].second = (op == mulAddMul || op == mulSubMul) && remains(op, other, 1, x, x)
	}
	return found
}()

func fileOf(registers []float64) file { return file{unsafe.Pointer(unsafe.SliceData(registers))} }
