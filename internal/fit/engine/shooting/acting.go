package shooting

import (
	"slices"

	"github.com/assim/assim/internal/fit/flow"
)

// focus is the accepted response of the experiment in hand. Of many unknowns, few act on any one experiment.
type focus struct {
	response flow.Response
	// rowOf has the row of each state in that, counted from 1, and slotOf the slot of each of its columns.
	rowOf, slotOf []int
	// acting lists in order the slots that the experiment's means and given levels depend on.
	acting []int

	reads    [][]int // the parameters that the mean and the level of each column read
	marked   []bool
	counting []int // 0, 1, 2 and so on
}

// focusOn readies the derivatives of an experiment's values.
func (w *Worker) focusOn(e int) {
	f, n, params := &w.focus, len(w.Study.States), w.Slots.Param
	if f.rowOf == nil {
		f.rowOf, f.marked = make([]int, n), make([]bool, w.Shape.Width()+len(w.Columns))
		f.reads = make([][]int, len(w.Columns))
		for _, at := range slices.Concat(w.Study.Means.Pattern(), w.Study.Spreads.Pattern()) {
			if at[1] >= n {
				f.reads[at[0]] = append(f.reads[at[0]], at[1]-n)
			}
		}
		for k := range max(n, w.responseColumns()) {
			f.counting = append(f.counting, k)
		}
	}
	if f.response = w.solutions[e]; !w.solved {
		f.response = flow.Response{States: f.counting[:n], Places: f.counting[:w.responseColumns()], Values: w.responses[e]}
	}
	clear(f.rowOf)
	for row, i := range f.response.States {
		f.rowOf[i] = row + 1
	}
	f.slotOf, f.acting = f.slotOf[:0], f.acting[:0]
	for _, place := range f.response.Places {
		if place < len(params) {
			f.slotOf = append(f.slotOf, params[place])
		} else {
			f.slotOf = append(f.slotOf, w.Slots.First[w.Free[place-len(params)]])
		}
	}
	clear(f.marked)
	observed, listed := f.marked[:len(w.Columns)], f.marked[len(w.Columns):]
	list := func(slot int) {
		if !listed[slot] {
			listed[slot], f.acting = true, append(f.acting, slot)
		}
	}
	for _, slot := range f.slotOf {
		list(slot)
	}
	for _, value := range w.Paths[e].Grid.Values {
		if observed[value.Column] {
			continue
		}
		observed[value.Column] = true
		for _, k := range f.reads[value.Column] {
			list(params[k])
		}
	}
	slices.Sort(f.acting)
}

// bySlots sets the acting slots of dst to a multiple of the total derivative at a node, given the partial ones.
func (w *Worker) bySlots(dst []float64, factor float64, partial flow.Slopes, node int) {
	f, n := &w.focus, len(w.Study.States)
	for _, slot := range f.acting {
		dst[slot] = 0
	}
	for k, slope := range partial.Entries {
		switch j, weight := partial.Pattern[k][1], factor*slope; {
		case slope == 0:
		case j >= n:
			dst[w.Slots.Param[j-n]] += weight
		case f.rowOf[j] > 0:
			slots := f.slotOf
			row := f.response.Values[(node*len(f.response.States)+f.rowOf[j]-1)*len(slots):][:len(slots)]
			for k, slot := range slots {
				dst[slot] += weight * row[k]
			}
		}
	}
}

// addLevelSlopes sets the derivative of a value's given level, and appends to slots those that count, in order.
func (w *Worker) addLevelSlopes(slots []int, partial flow.Slopes, node int) []int {
	n := len(w.Study.States)
	if slices.ContainsFunc(partial.Pattern, func(at [2]int) bool { return at[1] < n }) {
		w.bySlots(w.level, 1, partial, node)
		return append(slots, w.focus.acting...)
	}
	for k, at := range partial.Pattern {
		slot := w.Slots.Param[at[1]-n]
		w.level[slot], slots = partial.Entries[k], withSlot(slots, slot)
	}
	return slots
}

// expand sets the accepted response of an experiment in full, from that of its solution.
func (w *Worker) expand(e int) {
	w.clearResponse(e)
	w.solutions[e].Expand(w.responses[e], len(w.Study.States), w.responseColumns())
}
