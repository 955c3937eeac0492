package ode

import (
	"math"

	"github.com/assim/assim/internal/linalg/dense"
)

// point is a state with the field there, and perhaps its derivatives.
type point struct {
	x, f, entries []float64
	linearised    bool // entries is up to date
}

// entry places one value of the Jacobian.
type entry struct{ index, row, column int }

// equations is a System with its pattern sorted for use.
type equations struct {
	system           System
	dim, params      int
	byState, byParam []entry   // the columns of byParam count from the first parameter
	byColumn         [][]entry // byState, grouped
	mirror           []int     // for each of byState, the index of its transpose or -1
	algebra          *algebra
	product          *dense.RowSums // multiplies by f_x; nil until it is needed
}

func newEquations(system System) equations {
	e := equations{system: system, dim: system.Dim, params: system.Params, byColumn: make([][]entry, system.Dim)}
	e.algebra = new(algebra)
	for k, at := range system.Pattern {
		if at[1] < e.dim {
			e.byState = append(e.byState, entry{k, at[0], at[1]})
			e.byColumn[at[1]] = append(e.byColumn[at[1]], entry{k, at[0], at[1]})
		} else {
			e.byParam = append(e.byParam, entry{k, at[0], at[1] - e.dim})
		}
	}
	e.findMirrors()
	return e
}

func (e *equations) newPoint() *point {
	return &point{x: make([]float64, e.dim), f: make([]float64, e.dim), entries: make([]float64, len(e.system.Pattern))}
}

// evaluateAt sets the field at p, and its derivatives if asked. It reports whether the field is finite.
func (e *equations) evaluateAt(p *point, s float64, linearise bool) bool {
	p.linearised = linearise
	if !linearise {
		e.system.Field(p.f, s, p.x)
		return allFinite(p.f)
	}
	if len(p.entries) != len(e.system.Pattern) {
		p.entries = resize(p.entries, len(e.system.Pattern))
	}
	e.system.Jacobian(p.f, p.entries, s, p.x)
	if !finite(dense.Dot(p.entries, p.entries)) { // one vector pass clears the usual case
		for k, v := range p.entries {
			if !finite(v) {
				p.entries[k] = 0
			}
		}
	}
	return allFinite(p.f)
}

// evaluate is evaluateAt for a point of a step.
func (in *Integrator) evaluate(p *point, s float64, linearise bool) {
	if !in.evaluateAt(p, s, linearise) {
		in.liftToZero(p, s)
	}
}

// liftToZero mends a point that left the domain of a root only by the error of a step,
// as when a tank runs dry. A state that the field itself drives below zero stays there.
func (in *Integrator) liftToZero(p *point, s float64) {
	lifted := false
	for i, v := range p.x {
		in.unlifted[i] = v
		if v < 0 && -v <= in.Settings.Tolerance*in.scale[i] {
			p.x[i], lifted = 0, true
		}
	}
	if !lifted || !in.evaluateAt(p, s, p.linearised) {
		return
	}
	driven := false
	for i, v := range in.unlifted {
		if p.x[i] != v && p.f[i] < 0 {
			p.x[i], driven = v, true
		}
	}
	if driven {
		in.evaluateAt(p, s, p.linearised)
	}
}

// lineariseStart makes sure of the Jacobian at the start of the step.
func (in *Integrator) lineariseStart(s float64) {
	if !in.start.linearised {
		in.evaluate(in.start, s, true)
	}
}

// fastestRate estimates the spectral radius of f_x as max_i √Σ_j |J_ij J_ji|,
// which no scaling of the states changes. work has a value for each state.
func (e *equations) fastestRate(entries, work []float64) float64 {
	clear(work)
	largest := 0.0
	for k, at := range e.byState {
		if other := e.mirror[k]; other >= 0 {
			work[at.row] += math.Abs(entries[at.index] * entries[other])
			largest = larger(largest, work[at.row])
		}
	}
	return math.Sqrt(largest)
}

func (e *equations) findMirrors() {
	place := make(map[[2]int]int, len(e.byState))
	for _, at := range e.byState {
		place[[2]int{at.row, at.column}] = at.index + 1
	}
	e.mirror = make([]int, len(e.byState))
	for k, at := range e.byState {
		e.mirror[k] = place[[2]int{at.column, at.row}] - 1
	}
}

// addProducts adds f_x·m to dst, where both have rows of the given width.
func (e *equations) addProducts(dst, entries, m []float64, width int) {
	if e.product == nil {
		e.product = new(dense.RowSums)
		var reads []int32
		for k, at := range e.byState {
			reads = append(reads, int32(at.column))
			if next := e.byState[k+1:]; len(next) == 0 || next[0].row != at.row || next[0].index != at.index+1 {
				e.product.Add(at.row, at.index+1-len(reads), reads)
				reads = reads[:0]
			}
		}
	}
	e.product.Apply(dst, m, width, 1, entries, nil)
}

// addProduct adds f_x·v to dst.
func (e *equations) addProduct(dst, entries, v []float64) {
	for _, at := range e.byState {
		dst[at.row] += entries[at.index] * v[at.column]
	}
}

func finite(v float64) bool { return math.Abs(v) <= math.MaxFloat64 }

func allFinite(values []float64) bool {
	for _, v := range values {
		if !finite(v) {
			return false
		}
	}
	return true
}

// larger is max without its care for NaN and signed zeros, which is slow.
func larger(a, b float64) float64 {
	if b > a {
		return b
	}
	return a
}

// axpy adds a·x to y. Rows here are too short to repay a call to a kernel.
func axpy(a float64, x, y []float64) {
	y = y[:len(x)]
	for i, v := range x {
		y[i] += a * v
	}
}

// addRow is axpy for a row that may be long.
func addRow(a float64, x, y []float64) {
	if len(x) < longRow {
		axpy(a, x, y)
	} else {
		dense.Axpy(a, x, y)
	}
}

func dot(x, y []float64) (sum float64) {
	y = y[:len(x)]
	for i, v := range x {
		sum += v * y[i]
	}
	return sum
}

// resize returns n values of unspecified content, reusing the storage of v.
func resize(v []float64, n int) []float64 {
	if cap(v) < n {
		return make([]float64, n)
	}
	return v[:n]
}
