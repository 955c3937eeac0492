package ode

import (
	"math"

	"github.com/assim/assim/internal/linalg/lanes"
)

// lockstepProgram is one step of the explicit pair as straight-line code on rows of lanes.
// It pauses for the field at each stage. Each int below is the first of some rows.
type lockstepProgram struct {
	assembler
	*equations
	width, sources int
	slack          float64

	// Before and after the step, carried rows have the state, its derivative, and the covariances.
	before, after, carried int
	identity               []float64 // their values at the start of a leg
	// These describe the leg, and the step's start and length.
	origin, side, curves, time, size int
	// point is what the field reads, and fields has what it gives at each stage.
	point  int
	fields [stages]int
	// The errors are relative. Total is finite only if all results are, and least is the lowest positive state at any stage.
	stateError, slopeError, total, least int
	// floors and amplitudes are places in shared.
	floors, amplitudes int

	// matrix is the step's derivative, and slopes has its rate at each stage. Scales has the size of each state.
	matrix, scales int
	slopes         [stages]int
}

func (p *lockstepProgram) write(e *equations, form Form, positive []int) {
	n, outputs := e.dim, e.dim
	p.equations, p.slack = e, derivativeSlack
	if form.Linearised {
		p.width, outputs = n, n+len(e.system.Pattern)
	}
	if form.Forced {
		p.width += e.params
	}
	for _, group := range form.Groups {
		p.sources, p.slack = p.sources+len(group), covarianceSlack
	}
	p.floors, p.amplitudes, p.shared = 0, n, make([]float64, n+p.sources)
	p.carried = n + n*p.width + len(form.Groups)*n*n
	p.before, p.after, p.identity = p.take(p.carried), p.take(p.carried), make([]float64, p.carried)
	p.origin, p.curves, p.time, p.size = p.take(1), p.take(4*form.Inputs), p.take(1), p.take(1)
	p.point, p.side = p.take(n+form.Inputs+1), p.take(1)
	p.stateError, p.slopeError, p.total, p.least = p.take(1), p.take(1), p.take(1), p.take(1)
	p.matrix, p.scales = p.take(n*p.width), p.take(n)
	p.load(p.number(1)).store(p.least)
	for stage := range stages {
		p.fields[stage], p.slopes[stage] = p.take(outputs), p.take(n*p.width)
		p.writePoint(stage, form.Inputs, positive)
		p.apply(lanes.Pause, lanes.Operand{})
		p.writeSlopes(stage)
	}
	p.writeEnd()
	if form.Linearised {
		p.writeDerivative()
		p.writeSlopeError()
		p.writeCovariances(form.Groups)
	}
	p.load(row(p.stateError)).apply(lanes.Add, row(p.slopeError))
	for i := range p.carried {
		p.apply(lanes.Add, row(p.after+i))
	}
	for k := range outputs {
		p.apply(lanes.Add, row(p.fields[stages-1]+k))
	}
	p.store(p.total)
}

// combine leaves h times a row of the tableau, applied to one value of each stage, in the accumulator.
func (p *lockstepProgram) combine(stage int, of *[stages]int, k int) *assembler {
	p.load(p.number(0))
	for earlier, weight := range tableau[stage] {
		if weight != 0 {
			p.plus(of[earlier]+k, p.number(weight))
		}
	}
	return p.apply(lanes.Mul, row(p.size))
}

// writePoint sets the states, the inputs and the time of a stage.
func (p *lockstepProgram) writePoint(stage, inputs int, positive []int) {
	for i := range p.dim {
		p.combine(stage, &p.fields, i).apply(lanes.Add, row(p.before+i)).store(p.point + i)
	}
	for _, i := range positive {
		p.load(row(p.least)).apply(lanes.Min, row(p.point+i)).store(p.least)
	}
	time := p.side - 1
	p.load(row(p.time)).plus(p.size, p.number(explicitNodes[stage])).store(time)
	for i := range inputs {
		p.load(row(p.curves + 4*i + 3))
		for order := 2; order >= 0; order-- {
			p.apply(lanes.Mul, row(time)).apply(lanes.Add, row(p.curves+4*i+order))
		}
		p.store(p.point + p.dim + i)
	}
	p.load(row(time)).apply(lanes.Add, row(p.origin)).store(time)
}

// entry returns the row of an entry of the Jacobian at a stage.
func (p *lockstepProgram) entry(stage int, at entry) int { return p.fields[stage] + p.dim + at.index }

// writeSlopes sets the step's derivative at a stage, and its rate f_x·matrix + [0 f_p].
func (p *lockstepProgram) writeSlopes(stage int) {
	for k := range p.dim * p.width {
		if p.combine(stage, &p.slopes, k); k/p.width == k%p.width {
			p.apply(lanes.Add, p.number(1))
		}
		p.store(p.matrix + k)
	}
	for k := range p.dim * p.width {
		i, column := k/p.width, k%p.width
		p.load(p.number(0))
		for _, at := range p.byState {
			if at.row == i {
				p.plus(p.entry(stage, at), row(p.matrix+at.column*p.width+column))
			}
		}
		if at, found := p.find(i, column); found && column >= p.dim {
			p.apply(lanes.Add, row(p.entry(stage, at)))
		}
		p.store(p.slopes[stage] + k)
	}
}

// find returns the entry of the Jacobian in a row and a column of the step's derivative.
func (p *lockstepProgram) find(i, column int) (at entry, found bool) {
	for index, place := range p.system.Pattern {
		if place == [2]int{i, column} {
			return entry{index, i, column}, true
		}
	}
	return entry{}, false
}

// writeEnd sets the state after the step, its scales and its error.
func (p *lockstepProgram) writeEnd() {
	p.load(p.number(0)).store(p.stateError).store(p.slopeError)
	for i := range p.dim {
		p.load(row(p.point + i)).store(p.after + i).abs().store(p.scales + i)
		p.load(row(p.before+i)).abs().apply(lanes.Max, row(p.scales+i)).apply(lanes.Max, shared(p.floors+i)).store(p.scales + i)
		p.combine(stages, &p.fields, i).abs().apply(lanes.Div, row(p.scales+i)).raise(p.stateError)
	}
}

// writeDerivative carries the leg's derivative over the step.
func (p *lockstepProgram) writeDerivative() {
	n := p.dim
	for k := range n * p.width {
		i, column := k/p.width, k%p.width
		if p.load(p.number(0)); column >= n {
			p.load(row(p.matrix + k))
		} else if i == column {
			p.identity[n+k] = 1
		}
		for j := range n {
			p.plus(p.matrix+i*p.width+j, row(p.before+n+j*p.width+column))
		}
		p.store(p.after + n + k)
	}
}

// writeSlopeError judges each column of the step's derivative. That of a state is for a change of its scale.
// That of a parameter is relative to the column's own size.
func (p *lockstepProgram) writeSlopeError() {
	const vanishing = 1e-300
	n, worst, size, corner := p.dim, p.take(1), p.take(1), p.take(4)
	for column := range p.width {
		p.load(p.number(0)).store(worst)
		for i := range n {
			at, found := p.find(i, column)
			if found {
				p.writeCorner(corner, at)
			}
			if p.combine(stages, &p.slopes, i*p.width+column).abs(); found {
				p.plus(corner, row(p.size))
			}
			p.apply(lanes.Div, row(p.scales+i)).raise(worst)
		}
		if column < n {
			p.load(row(worst)).apply(lanes.Mul, row(p.scales+column)).raise(p.slopeError)
			continue
		}
		p.load(p.number(vanishing)).store(size)
		for i := range n {
			k := n + i*p.width + column
			p.load(row(p.before + k)).abs().store(corner)
			p.load(row(p.after+k)).abs().apply(lanes.Add, row(corner)).apply(lanes.Div, row(p.scales+i)).raise(size)
		}
		p.load(row(worst)).apply(lanes.Div, row(size)).raise(p.slopeError)
	}
}

// writeCorner sets the first of four rows to the error, in a unit of time, of a jump in an entry. See addCorners.
func (p *lockstepProgram) writeCorner(dst int, at entry) {
	early, middle, late := dst+1, dst+2, dst+3
	for k, pair := range [][2]int{{0, 2}, {2, 3}, {3, stages - 1}} {
		p.load(row(p.entry(pair[1], at))).apply(lanes.Sub, row(p.entry(pair[0], at))).abs().store(early + k)
	}
	p.load(row(early)).plus(middle, p.number(-2)).plus(late, p.number(-2)).store(dst)
	p.load(row(middle)).plus(early, p.number(-4)).plus(late, p.number(-4))
	p.apply(lanes.Max, row(dst)).apply(lanes.Max, p.number(0)).apply(lanes.Mul, p.number(0.25)).store(dst)
}

// writeCovariances is carryCovariance.
func (p *lockstepProgram) writeCovariances(groups [][]int) {
	n, source := p.dim, 0
	half, terms := p.take(n*n), p.take(4*n)
	for g, group := range groups {
		before, after := p.before+n+n*p.width+g*n*n, p.after+n+n*p.width+g*n*n
		for k := range n * n {
			p.load(p.number(0))
			for j := range n {
				p.plus(p.matrix+k/n*p.width+j, row(before+j*n+k%n))
			}
			p.store(half + k)
		}
		eachLower(n, func(i, j int) {
			p.load(p.number(0))
			for k := range n {
				p.plus(half+i*n+k, row(p.matrix+j*p.width+k))
			}
			p.store(after + i*n + j).store(after + j*n + i)
		})
		for _, state := range group {
			p.writeTerms(terms, state, shared(p.amplitudes+source))
			source++
			eachLower(n, func(i, j int) {
				p.load(p.number(0))
				for m := range 4 {
					p.plus(terms+4*i+m, row(terms+4*j+m))
				}
				p.apply(lanes.Mul, row(p.size)).apply(lanes.Add, row(after+i*n+j)).store(after + i*n + j).store(after + j*n + i)
			})
		}
	}
}

func eachLower(n int, visit func(i, j int)) {
	for i := range n {
		for j := range i + 1 {
			visit(i, j)
		}
	}
}

// writeTerms is hermiteTerms for the model error of one state. Each term is times the root of its weight over h.
func (p *lockstepProgram) writeTerms(terms, state int, amplitude lanes.Operand) {
	// The terms are these multiples of the first value, the last, and h times the two rates.
	factors := [4][4]float64{
		{1. / 2, 1. / 2, -1. / 12, 1. / 12}, {-3. / 5, 3. / 5, 1. / 20, 1. / 20},
		{0, 0, 1. / 12, -1. / 12}, {1. / 10, -1. / 10, -1. / 20, -1. / 20},
	}
	firstRate, lastRate := p.take(1), p.take(1)
	for i := range p.dim {
		p.load(p.number(0))
		for _, at := range p.byColumn[state] {
			p.plus(p.entry(0, at), row(p.matrix+i*p.width+at.row))
		}
		p.apply(lanes.Mul, row(p.size)).store(firstRate).load(p.number(0))
		if at, found := p.find(i, state); found {
			p.plus(p.entry(stages-1, at), row(p.size))
		}
		p.store(lastRate)
		for m, by := range factors {
			root, last := 1/math.Sqrt(float64(2*m+1)), 0.0
			if i == state {
				last = by[1]
			}
			p.load(p.number(root*last)).plus(p.matrix+i*p.width+state, p.number(root*by[0]))
			p.plus(firstRate, p.number(root*by[2])).plus(lastRate, p.number(root*by[3]))
			p.apply(lanes.Mul, amplitude).store(terms + 4*i + m)
		}
	}
}

// assembler writes code for the vector machine, whose values all lie in scratch rows.
type assembler struct {
	code    []lanes.Instruction
	rows    int
	shared  []float64
	numbers map[float64]int // their places in shared
}

func row(index int) lanes.Operand    { return lanes.Operand{Space: lanes.Scratch, Index: index} }
func shared(index int) lanes.Operand { return lanes.Operand{Space: lanes.Shared, Index: index} }

// take returns the first of some new rows.
func (a *assembler) take(count int) (first int) {
	a.rows += count
	return a.rows - count
}

func (a *assembler) number(value float64) lanes.Operand {
	if a.numbers == nil {
		a.numbers = map[float64]int{}
	}
	if _, known := a.numbers[value]; !known {
		a.numbers[value], a.shared = len(a.shared), append(a.shared, value)
	}
	return shared(a.numbers[value])
}

func (a *assembler) apply(op lanes.Op, b lanes.Operand) *assembler {
	a.code = append(a.code, lanes.Instruction{Op: op, Operand: b})
	return a
}

func (a *assembler) load(b lanes.Operand) *assembler { return a.apply(lanes.Load, b) }
func (a *assembler) store(index int) *assembler      { return a.apply(lanes.Store, row(index)) }
func (a *assembler) abs() *assembler                 { return a.apply(lanes.Abs, lanes.Operand{}) }

// raise makes a row at least the accumulator.
func (a *assembler) raise(index int) { a.apply(lanes.Max, row(index)).store(index) }

func (a *assembler) plus(factor int, b lanes.Operand) *assembler {
	a.code = append(a.code, lanes.Instruction{Op: lanes.AddFused, Factor: row(factor), Operand: b})
	return a
}
