package oos

import (
	"math"
	"slices"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/fit/study"
)

// runningRows is rowsByExperiment for dose records, whose time may start again at a reset, as in NONMEM.
// It also returns the time of each row of the table, with each such period moved to after the one before.
func (r *records) runningRows() (labels []string, rows [][]int, times []float64, err error) {
	labels, rows = rowsByExperiment(r.table)
	if len(r.Doses) == 0 {
		return labels, rows, r.table.Times, nil
	}
	running := *r.table
	running.Times = slices.Clone(r.table.Times)
	for _, own := range rows {
		slices.Sort(own)
		if err := r.movePeriods(running.Times, own); err != nil {
			return nil, nil, nil, err
		}
		if err := r.checkOneSubject(running.Times, own); err != nil {
			return nil, nil, nil, err
		}
	}
	labels, rows = rowsByExperiment(&running)
	return labels, rows, running.Times, nil
}

// movePeriods sets the running times of an experiment's rows, which are in the order of the table.
// That order tells the periods apart, so it must be the order of time within each.
func (r *records) movePeriods(running []float64, rows []int) error {
	stated := r.table.Times
	latest, lastReset, disordered := math.Inf(-1), absent, absent
	// The period in hand begins at the stated time from, and at the running time to.
	from, to, moved := 0.0, 0.0, false
	for _, row := range rows {
		switch t := stated[row]; {
		case t < latest && r.resets(row):
			from, to, moved, latest = t, roundTimeAfter(to+(latest-from)), true, t
		case t < latest:
			disordered = row
		}
		if r.resets(row) {
			lastReset = row
		}
		if moved && disordered != absent || lastReset != absent && stated[row] < stated[lastReset] {
			return r.rowFault(disordered, "is earlier than a row above it, so it is not clear on which side of a reset it lies; "+
				"put the rows in order of time, which may start again only at a reset")
		}
		if running[row], latest = to+(stated[row]-from), max(latest, stated[row]); math.IsInf(running[row], 0) {
			return r.rowFault(row, "is too late to follow the periods before it; use a larger unit of time")
		}
	}
	return nil
}

// roundTimeAfter returns the next time that has one significant digit: 30 after 24, and 200 after 100.
func roundTimeAfter(t float64) float64 {
	if t == 0 {
		return 1
	}
	const margin = 1e-9 // of rounding in the quotient
	unit := math.Pow(10, math.Floor(math.Log10(math.Abs(t))))
	return (math.Floor(t/unit+margin) + 1) * unit
}

// checkOneSubject refuses a label that comes back after other labels, and repeats the time and the cmt of a dose.
// NONMEM begins a new subject there, while here both doses would go to one.
func (r *records) checkOneSubject(running []float64, rows []int) error {
	if rows[len(rows)-1]-rows[0] < len(rows) {
		return nil
	}
	type place struct{ t, cmt, column float64 }
	block, blockOf := 0, map[place]int{}
	for k, row := range rows {
		if k > 0 && row > rows[k-1]+1 {
			block++
		}
		for _, j := range r.amounts {
			if orZero(r.table.Values.At(row, j)) == 0 {
				continue
			}
			at := place{running[row], r.value(row, itemCmt), float64(j)}
			if first, seen := blockOf[at]; seen && first != block {
				return r.rowFault(row, "is a second dose at that time, after rows of other experiments; "+
					"if it begins another subject, give that a label of its own, and otherwise move it next to the first")
			}
			blockOf[at] = block
		}
	}
	return nil
}

// checkResets refuses a reset to a start that is not stated.
// It also refuses time that starts again if the study has a clock of its own, which would have to start again too.
func (d *checker) checkResets() error {
	s := &d.checked
	timed := d.readsTime || s.HasDelays() || slices.ContainsFunc(s.Jumps, func(j study.Jump) bool { return j.Times != nil })
	open := slices.IndexFunc(s.States, func(state study.State) bool { return !state.Known })
	for _, e := range s.Experiments {
		if k := slices.IndexFunc(e.Doses, func(dose study.Dose) bool { return dose.Reset }); k >= 0 && open >= 0 {
			return fault.Input("the row at time %v%s is a reset, but %q has no stated start; state or estimate one, "+
				"or begin a new experiment there", e.Times[e.Doses[k].Row], inExperiment(e.Label), s.States[open].Name)
		}
		if timed && e.Restarted {
			return fault.Input("the time starts again at a reset%s, which is not supported "+
				"in a study that uses t, at or a delay; "+
				"let the time run on through the reset, or make each period an experiment", inExperiment(e.Label))
		}
	}
	return nil
}
