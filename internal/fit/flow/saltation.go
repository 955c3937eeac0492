package flow

import (
	"slices"

	"github.com/assim/assim/internal/calculus/ode"
	"github.com/assim/assim/internal/linalg/dense"
)

// saltation is the derivative of the state after the jumps of one time, by the state before them and by the flow's parameters.
// A jump x → g(x) at a time τ has g′ + (g′·f⁻ + ġ − f⁺)·τ′, with f⁻ and f⁺ the field before and after it.
// Only the rows that differ from the identity's are kept, so a dose costs little in a large system.
type saltation struct {
	dim, width int
	states     []int // of the rows that are kept
	places     []int // of each state among those, counted from 1
	rows, work []float64
}

// row returns that of a state. It holds until a row is asked for that was not yet kept.
func (m *saltation) row(state int) []float64 {
	if m.places[state] == 0 {
		m.states = append(m.states, state)
		m.places[state] = len(m.states)
		m.rows = slices.Grow(m.rows, m.width)[:len(m.rows)+m.width]
		row := block(m.rows, len(m.states)-1, m.width)
		clear(row)
		row[state] = 1
	}
	return block(m.rows, m.places[state]-1, m.width)
}

// addTo adds to dst a multiple of the derivative of the variable of a column, which is a state or a parameter.
func (m *saltation) addTo(dst []float64, by float64, column int) {
	if column < m.dim && m.places[column] > 0 {
		dense.Axpy(by, m.row(column), dst)
	} else {
		dst[column] += by
	}
}

// reset makes it the identity.
func (m *saltation) reset() {
	for _, i := range m.states {
		m.places[i] = 0
	}
	m.states, m.rows = m.states[:0], m.rows[:0]
}

// carry takes the derivatives and the covariances of a piece through the jumps.
func (m *saltation) carry(piece *ode.Leg) {
	n, columns := m.dim, piece.Columns
	if len(m.states) == 0 {
		return
	}
	m.multiply(piece.S, columns)
	for k := 0; piece.Forced && k < len(m.states); k++ {
		byParams := block(m.rows, k, m.width)[n:]
		dense.Axpy(1, byParams, block(piece.S, m.states[k], columns)[columns-len(byParams):])
	}
	for k := range len(piece.C) / (n * n) {
		c := block(piece.C, k, n*n)
		m.multiply(c, n)
		for i := range n {
			for j := range i {
				c[i*n+j], c[j*n+i] = c[j*n+i], c[i*n+j]
			}
		}
		m.multiply(c, n)
		mirror(c, n)
	}
}

// multiply multiplies a matrix, which has a row for each state, by the derivative by the states.
func (m *saltation) multiply(matrix []float64, columns int) {
	if columns == 0 {
		return
	}
	m.work = zeros(m.work, len(m.states)*columns)
	for k := range m.states {
		for j, v := range block(m.rows, k, m.width)[:m.dim] {
			if v != 0 {
				dense.Axpy(v, block(matrix, j, columns), block(m.work, k, columns))
			}
		}
	}
	for k, i := range m.states {
		copy(block(matrix, i, columns), block(m.work, k, columns))
	}
}

// addTiming adds to the derivative of an event's time that by a parameter, given as in a function's pattern.
func (j *jumper) addTiming(variable int, slope float64) {
	if slope == 0 {
		return
	}
	if len(j.timing) == 0 {
		j.timing = zeros(j.timing, j.salt.width)
	}
	j.timing[j.columnOf[variable]] += slope
}

// approach makes the derivative that of the state at the moving time of a jump. An empty timing says that the time is fixed.
func (j *jumper) approach(timing, x []float64) { j.follow(1, timing, x) }

// depart undoes approach, with the field after the jump.
func (j *jumper) depart(timing, x []float64) { j.follow(-1, timing, x) }

func (j *jumper) follow(sign float64, timing, x []float64) {
	if len(timing) == 0 {
		return
	}
	j.field(j.rates, j.now-j.origin, x)
	for i, rate := range j.rates {
		if rate != 0 {
			dense.Axpy(sign*rate, timing, j.salt.row(i))
		}
	}
}

// keepPositive puts a positive state back to zero if a jump has taken it below.
func (j *jumper) keepPositive(state int, x []float64) {
	if x[state] < 0 && j.study.States[state].Positive {
		if x[state] = 0; j.linearising {
			clear(j.salt.row(state))
		}
	}
}
