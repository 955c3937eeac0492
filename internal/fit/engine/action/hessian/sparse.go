package hessian

import (
	"slices"

	"github.com/assim/assim/internal/linalg/dense"
	"github.com/assim/assim/internal/linalg/weight"
)

// newSparsePlan does the sparse algebra once, on symbols. What remains is a list
// of products without index lookups, which runs on several intervals at a time.
func newSparsePlan(shape Shape) *Plan {
	code := &program{constants: map[float64]register{}}
	p := &Plan{Shape: shape, program: code}
	local := p.localHessian()

	dim := shape.Dim
	p.Diagonal = slices.Clone(shape.Extra)
	for at := range local {
		switch i, j := at[0], at[1]; {
		case j >= 2*dim:
		case i < dim && j >= dim:
			p.Link = append(p.Link, [2]int{i, j - dim})
		default:
			p.Diagonal = append(p.Diagonal, [2]int{i % dim, j % dim})
		}
	}
	p.Diagonal, p.Link = sortedSet(p.Diagonal), sortedSet(p.Link)

	var border [][2]int
	for param := range shape.Params {
		for j := range shape.Local() {
			border = append(border, [2]int{param, j})
		}
	}
	code.outLeft = code.output(local, p.Diagonal, 0, 0)
	code.outRight = code.output(local, p.Diagonal, dim, dim)
	code.outLink = code.output(local, p.Link, 0, dim)
	code.outBorder = code.output(local, border, 2*dim, 0)
	code.schedule()
	return p
}

// localHessian emits M and U, and returns the upper triangle of Uᵀ hQ U + Mᵀ G M.
func (p *Plan) localHessian() sum {
	code, dim, inputs := p.program, p.Dim, p.Dim+p.Params
	code.step, code.inverseStep = code.reserve(1), code.reserve(1)
	code.startJacobian, code.endJacobian = code.reserve(len(p.Jacobian)), code.reserve(len(p.Jacobian))
	code.midJacobian, code.midCurvature = code.reserve(len(p.Jacobian)), code.reserve(len(p.Curvature))
	j0, j1, jm := make(symbolic, dim), make(symbolic, dim), make(symbolic, dim)
	for e, at := range p.Jacobian {
		i, j, offset := at[0], at[1], register(e)
		j0[i] = append(j0[i], symbol{p.column(0, j), code.startJacobian + offset})
		j1[i] = append(j1[i], symbol{p.column(1, j), code.endJacobian + offset})
		jm[i] = append(jm[i], symbol{j, code.emit(code.constant(-2.0/3), code.midJacobian+offset)})
	}

	one, mid, defect := code.constant(1), sum{}, sum{}
	for i := range dim {
		mid.add(i, i, one, code.constant(0.5))
		mid.add(i, dim+i, one, code.constant(0.5))
		defect.add(i, i, code.constant(-1), code.inverseStep)
		defect.add(i, dim+i, one, code.inverseStep)
	}
	for param := range p.Params {
		mid.add(dim+param, 2*dim+param, one, one)
	}
	mid.addScaled(code.emit(code.constant(1.0/8), code.step), j0)
	mid.addScaled(code.emit(code.constant(-1.0/8), code.step), j1)
	m := code.evaluate(mid, inputs)
	defect.addScaled(code.constant(-1.0/6), j0)
	defect.addScaled(code.constant(-1.0/6), j1)
	u := code.evaluate(defect.addProduct(jm, m), dim)

	g := make(symbolic, inputs)
	for e, at := range p.Curvature {
		g[at[0]] = append(g[at[0]], symbol{at[1], code.midCurvature + register(e)})
		if at[0] != at[1] {
			g[at[1]] = append(g[at[1]], symbol{at[0], code.midCurvature + register(e)})
		}
	}
	local := sum{}
	local.addUpperProduct(u, code.evaluate(sum{}.addProduct(p.stepWeight(), u), dim))
	local.addUpperProduct(m, code.evaluate(sum{}.addProduct(g, m), inputs))
	return local
}

// stepWeight emits hQ.
func (p *Plan) stepWeight() symbolic {
	code, perRow := p.program, 1
	if p.Coupled {
		perRow = p.Dim
	}
	code.q = code.reserve(p.Dim * perRow)
	scaled := make(symbolic, p.Dim)
	for e := range p.Dim * perRow {
		i, j := e, e
		if p.Coupled {
			i, j = e/p.Dim, e%p.Dim
		}
		scaled[i] = append(scaled[i], symbol{j, code.emit(code.step, code.q+register(e))})
	}
	return scaled
}

type sparseAssembler struct {
	*Plan
	lanes []dense.Lane
	q     *weight.Matrix // the one in the registers
}

func newSparseAssembler(p *Plan) *sparseAssembler {
	a := &sparseAssembler{Plan: p, lanes: dense.NewLanes(p.program.registers)}
	for value, at := range p.program.constants {
		a.broadcast(at, value)
	}
	return a
}

// at returns the lanes from a fixed register on.
func (a *sparseAssembler) at(first register) []dense.Lane { return a.lanes[a.program.places[first]:] }

func (a *sparseAssembler) broadcast(first register, values ...float64) {
	for e, value := range values {
		for lane := range dense.Lanes {
			a.at(first)[e][lane] = value
		}
	}
}

func (a *sparseAssembler) Assemble(batch *Batch, q *weight.Matrix) {
	code := a.program
	if q != a.q {
		values := q.Diagonal
		if a.Coupled {
			values = q.Full
		}
		a.broadcast(code.q, values...)
		a.q = q
	}
	step, inverseStep := &a.at(code.step)[0], &a.at(code.inverseStep)[0]
	for k := 0; k < batch.Intervals; k += dense.Lanes {
		for lane := range dense.Lanes {
			h := batch.Steps[min(k+lane, batch.Intervals-1)]
			step[lane], inverseStep[lane] = h, 1/h
		}
		a.load(code.startJacobian, batch.NodeJacobian, k, len(a.Jacobian))
		a.load(code.endJacobian, batch.NodeJacobian, k+1, len(a.Jacobian))
		a.load(code.midJacobian, batch.MidJacobian, k, len(a.Jacobian))
		a.load(code.midCurvature, batch.MidCurvature, k, len(a.Curvature))
		outputs := dense.Ahead{lanesOf(batch.Left, k, len(a.Diagonal)), lanesOf(batch.Link, k, len(a.Link))}
		code.sums.Run(a.lanes, outputs)
		a.store(batch.Left, k, len(a.Diagonal), code.outLeft)
		a.store(batch.Right, k, len(a.Diagonal), code.outRight)
		a.store(batch.Link, k, len(a.Link), code.outLink)
		a.store(batch.Border, k, a.Params*a.Local(), code.outBorder)
	}
}

// lanesOf returns the items that fill the lanes, from the given one on.
func lanesOf(items []float64, first, size int) []float64 {
	return items[first*size : (first+dense.Lanes)*size]
}

func (a *sparseAssembler) load(first register, src []float64, item, size int) {
	if size > 0 {
		dense.ToLanes(a.at(first)[:size], lanesOf(src, item, size), size)
	}
}

func (a *sparseAssembler) store(dst []float64, item, size int, first register) {
	if size > 0 {
		dense.FromLanes(lanesOf(dst, item, size), size, a.at(first)[:size])
	}
}
