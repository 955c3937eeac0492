package expr

import (
	"slices"

	"github.com/assim/assim/internal/linalg/lanes"
)

// The first scratch rows hold the four operands and the result of an operation that runs lane by lane.
const (
	resultRow = 4
	callRows  = resultRow + 1
)

// none is no register.
const none = ^register(0)

// arithmetic has the vector operations for accumulator op operand, and for operand op accumulator.
var arithmetic = map[Op][2]lanes.Op{
	Add: {lanes.Add, lanes.Add}, Sub: {lanes.Sub, lanes.SubFrom}, Mul: {lanes.Mul, lanes.Mul}, Div: {lanes.Div, lanes.DivInto},
	Min: {lanes.Min, lanes.Min}, Max: {lanes.Max, lanes.Max},
}

// direct has the other operations that the vector machine has.
var direct = map[Op]lanes.Op{Neg: lanes.Neg, Abs: lanes.Abs, Sqrt: lanes.Sqrt, mulAdd: lanes.AddFused, subMul: lanes.SubFused}

// lowering writes code for the vector machine, depth first from each output. A scratch row
// is free again after the last use of its value, so a field needs few and they stay in the cache.
type lowering struct {
	formulas formulas
	code     []lanes.Instruction
	// calls has the operation of each pause.
	calls []Op
	// uses counts the uses of a value that are still to come. row has its scratch row, or 0 before it has one.
	uses, row []int
	free      []int
	rows      int
	// held is the value in the accumulator.
	held register
}

func (f formulas) lower(outputs []register) (code []lanes.Instruction, calls []Op) {
	l := &lowering{formulas: f, uses: make([]int, len(f)), row: make([]int, len(f)), rows: callRows, held: none}
	for _, output := range outputs {
		l.count(output)
	}
	for _, i := range f.order(outputs) {
		l.load(outputs[i])
		l.emit(lanes.Store, lanes.Operand{Space: lanes.Output, Index: i})
	}
	return l.code, l.calls
}

func (l *lowering) count(r register) {
	if l.uses[r]++; l.uses[r] == 1 {
		for _, operand := range l.formulas[r].operands {
			l.count(operand)
		}
	}
}

func (l *lowering) emit(op lanes.Op, operand lanes.Operand) {
	l.code = append(l.code, lanes.Instruction{Op: op, Operand: operand})
}

func scratchRow(row int) lanes.Operand { return lanes.Operand{Space: lanes.Scratch, Index: row} }

// inMemory reports whether a value can be an operand.
func (l *lowering) inMemory(r register) bool { return !l.formulas[r].computed() || l.row[r] != 0 }

// use returns the place of a value in memory, for one of its uses.
func (l *lowering) use(r register) lanes.Operand {
	switch l.formulas[r].op {
	case constant:
		return lanes.Operand{Space: lanes.Shared, Index: int(r)}
	case variable:
		return lanes.Operand{Space: lanes.Input, Index: int(r - firstStateRegister)}
	}
	if l.uses[r]--; l.uses[r] == 0 {
		l.free = append(l.free, l.row[r])
	}
	return scratchRow(l.row[r])
}

// keep computes a value into a scratch row, unless it is in memory.
func (l *lowering) keep(r register) {
	if l.inMemory(r) {
		return
	}
	l.compute(r)
	if last := len(l.free) - 1; last >= 0 {
		l.row[r], l.free = l.free[last], l.free[:last]
	} else {
		l.row[r] = l.rows
		l.rows++
	}
	l.emit(lanes.Store, scratchRow(l.row[r]))
}

// load brings a value into the accumulator, for one of its uses.
func (l *lowering) load(r register) {
	if !l.inMemory(r) && l.uses[r] == 1 {
		l.compute(r)
		return
	}
	l.keep(r)
	if place := l.use(r); l.held != r {
		l.emit(lanes.Load, place)
	}
	l.held = r
}

// compute leaves a value in the accumulator.
func (l *lowering) compute(r register) {
	op, operands := l.formulas[r].op, l.formulas[r].operands
	switch op {
	case copied:
		l.load(operands[0])
	case Neg, Abs, Sqrt:
		l.load(operands[0])
		l.emit(direct[op], lanes.Operand{})
	case Add, Sub:
		l.sum(op, operands[0], operands[1])
	case Mul, Div, Min, Max:
		l.combine(arithmetic[op], operands[0], operands[1])
	case mulAdd, subMul:
		l.accumulate(direct[op], operands[2], operands[0], operands[1])
	default:
		l.call(op, operands)
	}
	l.held = r
}

// sum adds or subtracts. It takes a product in the same instruction where that costs no store.
func (l *lowering) sum(op Op, a, b register) {
	if op == Add && !l.plainProduct(b) {
		a, b = b, a
	}
	if !l.plainProduct(b) {
		l.combine(arithmetic[op], a, b)
		return
	}
	withProduct, factors := lanes.AddProduct, l.formulas[b].operands
	if op == Sub {
		withProduct = lanes.SubProduct
	}
	l.accumulate(withProduct, a, factors[0], factors[1])
}

// plainProduct reports whether r is a product that is used once, of factors that come to be in memory anyway.
func (l *lowering) plainProduct(r register) bool {
	f := l.formulas[r]
	if f.op != Mul || l.inMemory(r) || l.uses[r] != 1 {
		return false
	}
	stored := func(r register) bool { return l.inMemory(r) || l.uses[r] > 1 }
	return stored(f.operands[0]) && stored(f.operands[1]) && slices.ContainsFunc(f.operands, l.formulas.varies)
}

// accumulate applies op to total and the product of a and b, of which one at least varies.
func (l *lowering) accumulate(op lanes.Op, total, a, b register) {
	if !l.formulas.varies(a) {
		a, b = b, a
	}
	l.keepTaller(total, a, b)
	l.keep(a)
	l.keep(b)
	l.load(total)
	l.code = append(l.code, lanes.Instruction{Op: op, Factor: l.use(a), Operand: l.use(b)})
}

// keepTaller computes r first if it is taller than a and b and they need computing too.
// A long chain then holds no row for each of its links, as in the method of Sethi and Ullman.
func (l *lowering) keepTaller(r, a, b register) {
	taller := l.formulas[r].height >= max(l.formulas[a].height, l.formulas[b].height)
	if taller && (!l.inMemory(a) || !l.inMemory(b)) {
		l.keep(r)
	}
}

func (l *lowering) combine(ops [2]lanes.Op, a, b register) {
	l.keepTaller(a, b, b)
	if !l.inMemory(a) {
		l.keep(b)
	}
	if l.inMemory(a) && (!l.inMemory(b) || l.held == b) {
		l.load(b)
		l.emit(ops[1], l.use(a))
		return
	}
	l.load(a)
	l.emit(ops[0], l.use(b))
}

// call leaves an operation that the vector machine lacks to the scalar one.
func (l *lowering) call(op Op, operands []register) {
	// An operand may hold a call itself, so all are computed before any is put in its row.
	for _, r := range operands[1:] {
		l.keep(r)
	}
	for k, r := range operands {
		l.load(r)
		l.emit(lanes.Store, scratchRow(k))
	}
	l.emit(lanes.Pause, lanes.Operand{})
	l.emit(lanes.Load, scratchRow(resultRow))
	l.calls = append(l.calls, op)
}

// order lists the outputs in their own order, but brings one forward as soon as all that it
// shares with others is computed. So the species of a cell, which share its reactions, come together.
func (f formulas) order(outputs []register) []int {
	// first has the first output that needs a value, and lender the last one on whose values an output draws.
	// Both count from 1. lends says that a later output draws on the values of this one.
	first, lender, lends := make([]int, len(f)), make([]int, len(outputs)), make([]bool, len(outputs))
	var visit func(r register, i int)
	visit = func(r register, i int) {
		switch {
		case !f[r].computed() || first[r] == i+1:
		case first[r] != 0:
			lender[i] = max(lender[i], first[r])
			lends[first[r]-1] = true
		default:
			first[r] = i + 1
			for _, operand := range f[r].operands {
				visit(operand, i)
			}
		}
	}
	for i, output := range outputs {
		visit(output, i)
	}
	followers := make([][]int, len(outputs))
	moves := func(i int) bool { return lender[i] != 0 && !lends[i] }
	for i := range outputs {
		if moves(i) {
			followers[lender[i]-1] = append(followers[lender[i]-1], i)
		}
	}
	order := make([]int, 0, len(outputs))
	for i := range outputs {
		if !moves(i) {
			order = append(append(order, i), followers[i]...)
		}
	}
	return order
}
