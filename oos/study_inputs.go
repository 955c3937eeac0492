package oos

import (
	"math"
	"slices"
	"sort"

	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/calculus/spline"
	"github.com/assim/assim/internal/fit/study"
)

// bridge fills the gaps in a column whose values lie stride apart, and reports whether it has any value.
func bridge(times, column []float64, stride int, held bool) bool {
	last := -1
	for next := range times {
		after := column[next*stride]
		if math.IsNaN(after) {
			continue
		}
		for k := last + 1; k < next; k++ {
			switch {
			case last < 0 || times[k] == times[next]:
				column[k*stride] = after
			case held:
				column[k*stride] = column[last*stride]
			default:
				before, part := column[last*stride], (times[k]-times[last])/(times[next]-times[last])
				column[k*stride] = before + part*(after-before)
			}
		}
		last = next
	}
	for k := last + 1; last >= 0 && k < len(times); k++ {
		column[k*stride] = column[last*stride]
	}
	return last >= 0
}

// bridgeBySpline fills the gaps that lie between two values with a cubic spline through all the values.
// Two values at one time are a jump, at which one spline ends and the next begins.
func bridgeBySpline(times, column []float64, stride int) {
	var knots, values []float64
	first := 0
	fill := func(end int) {
		if len(knots) < 2 {
			return
		}
		slopes := make([]float64, len(knots))
		spline.New(knots).Slopes(slopes, values, 1)
		for k := first; k < end; k++ {
			i := spline.Interval(knots, times[k])
			if math.IsNaN(column[k*stride]) && times[k] > knots[i] && times[k] < knots[i+1] {
				piece := spline.Piece(knots[i+1]-knots[i], values[i], values[i+1], slopes[i], slopes[i+1])
				column[k*stride] = piece.At(times[k] - knots[i])
			}
		}
	}
	for k, t := range times {
		v, last := column[k*stride], len(knots)-1
		switch {
		case math.IsNaN(v):
		case last < 0 || t > knots[last]:
			knots, values = append(knots, t), append(values, v)
		case v != values[last]:
			fill(k)
			first, knots, values = k, append(knots[:0], t), append(values[:0], v)
		}
	}
	fill(len(times))
}

// checkDrivers refuses rows at one time that disagree on an input, unless they are the two sides of a jump.
func (d *checker) checkDrivers() error {
	s := &d.checked
	for j, input := range s.Inputs {
		drives := d.drives(j)
		if !drives && !d.readAtStart(j) {
			continue
		}
		at := d.source.Declared(input.Name)
		for _, e := range s.Experiments {
			changed := -1
			for k := 1; k < len(e.Times); k++ {
				from, to := e.Inputs[(k-1)*len(s.Inputs)+j], e.Inputs[k*len(s.Inputs)+j]
				if e.Times[k] != e.Times[k-1] || from == to {
					continue
				}
				if changed >= 0 && e.Times[changed] == e.Times[k] {
					return at.Fault("the input %q has several values at time %v%s; "+
						"if those rows are of different runs, write experiment COLUMN",
						input.Name, e.Times[k], inExperiment(e.Label))
				}
				changed = k
				if lost, isLost := d.lostValue(&e, j, k, drives); isLost {
					return at.Fault("the input %q is both %v and %v at time %v%s, so that %v would never act; "+
						"leave it empty in the row that only measures, "+
						"or write experiment COLUMN if the rows are of different runs",
						input.Name, from, to, e.Times[k], inExperiment(e.Label), lost)
				}
			}
		}
	}
	return nil
}

func reads(input int, functions ...study.Function) bool {
	return slices.ContainsFunc(functions, func(f study.Function) bool { return f != nil && f.ReadsInput(input) })
}

// drives reports whether an input may be read at any time, by the equations or by a jump.
func (d *checker) drives(j int) bool {
	s := &d.checked
	inJump := func(jump study.Jump) bool { return reads(j, jump.Values, jump.Condition) }
	return reads(j, s.Field, s.Diffusion) || slices.ContainsFunc(s.Jumps, inJump)
}

// readAtStart reports whether an input's first value sets a state, the time of a jump or a delay.
func (d *checker) readAtStart(j int) bool {
	s := &d.checked
	return reads(j, s.First) || slices.ContainsFunc(s.Jumps, func(jump study.Jump) bool { return reads(j, jump.Times) }) ||
		slices.ContainsFunc(s.Inputs, func(input study.Input) bool { return reads(j, input.Delay) })
}

// readByDose reports whether a dose in a row reads an input there.
func (d *checker) readByDose(e *study.Experiment, j, row int) bool {
	first, _ := slices.BinarySearchFunc(e.Doses, row, func(dose study.Dose, row int) int { return dose.Row - row })
	for _, dose := range e.Doses[first:] {
		if dose.Row != row {
			break
		}
		if dose.Route >= 0 && reads(j, d.checked.Routes[dose.Route].Terms) {
			return true
		}
	}
	return false
}

// lostValue returns the value of input j that has no effect, if there is one, where row k gives it another
// than the row before at the same time. Drives says that the equations read it, and not only the start.
func (d *checker) lostValue(e *study.Experiment, j, k int, drives bool) (lost float64, isLost bool) {
	s := &d.checked
	value := func(row int) float64 { return e.Inputs[row*len(s.Inputs)+j] }
	measures := func(row int) bool {
		return slices.ContainsFunc(e.Values[row*len(s.Columns):][:len(s.Columns)], valid.Finite)
	}
	from, to := value(k-1), value(k)
	earlier := sort.SearchFloat64s(e.Times, e.Times[k]) - 1
	switch {
	case !drives:
		// The start reads the first row alone.
		return to, earlier < 0 && to != 0 && !reads(j, s.Means, s.Spreads) && !d.readByDose(e, j, k)
	case d.readByDose(e, j, k-1):
		return 0, false
	case earlier >= 0:
		// A straight line or a curve ends on the first value. A held input jumps from the value that it had.
		return from, s.Inputs[j].Held && from != value(earlier) && e.Times[k] < e.Times[len(e.Times)-1]
	}
	// Any value may come before a jump at the first time. But a row of dosing that is followed by a measurement with 0 is no jump.
	actsBefore := s.Start < e.Times[0] || d.readAtStart(j)
	return from, !actsBefore && to == 0 && !measures(k-1) && measures(k)
}
