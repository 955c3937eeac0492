package shooting

import (
	"slices"

	"github.com/assim/assim/internal/fit/flow"
	"github.com/assim/assim/internal/fit/study"
)

// focus is the accepted response of the experiment in hand. Of many unknowns, few act on any one experiment.
type focus struct {
	response flow.Response
	// rowOf has the row of each state in that, counted from 1, and slotOf the slot of each of its columns.
	rowOf, slotOf []int
	// acting lists in order the slots that the experiment's means and given levels depend on.
	acting []int

	meanReads, spreadReads [][]int // the states and parameters that each column reads
	marked                 []bool
	counting               []int // 0, 1, 2 and so on
}

func readsByOutput(f study.Function) [][]int {
	reads := make([][]int, f.Outputs())
	for _, entry := range f.Pattern() {
		reads[entry[0]] = append(reads[entry[0]], entry[1])
	}
	return reads
}

// focusOn readies the derivatives of an experiment's values.
func (w *Worker) focusOn(e int) {
	f, n, params := &w.focus, len(w.Study.States), w.Slots.Param
	if f.rowOf == nil {
		f.rowOf, f.marked = make([]int, n), make([]bool, w.Shape.Width()+len(w.Columns))
		f.meanReads, f.spreadReads = readsByOutput(w.Study.Means), readsByOutput(w.Study.Spreads)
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
		for _, reads := range [2][][]int{f.meanReads, f.spreadReads} {
			for k := 0; value.Column < len(reads) && k < len(reads[value.Column]); k++ {
				if j := reads[value.Column][k]; j >= n {
					list(params[j-n])
				}
			}
		}
	}
	slices.Sort(f.acting)
}

// bySlots sets the acting slots of dst to a multiple of the total derivative at a node,
// given the partial one by the states and the parameters, and which of those are read.
func (w *Worker) bySlots(dst []float64, factor float64, partial []float64, reads []int, node int) {
	f, n := &w.focus, len(w.Study.States)
	for _, slot := range f.acting {
		dst[slot] = 0
	}
	for _, j := range reads {
		switch weight := factor * partial[j]; {
		case partial[j] == 0:
		case j >= n:
			dst[w.Slots.Param[j-n]] += weight
		case f.rowOf[j] > 0:
			row := f.response.At(node)[(f.rowOf[j]-1)*len(f.slotOf):][:len(f.slotOf)]
			for k, slot := range f.slotOf {
				dst[slot] += weight * row[k]
			}
		}
	}
}

// expand sets the accepted response of an experiment in full, from that of its solution.
func (w *Worker) expand(e int) {
	w.clearResponse(e)
	w.solutions[e].Expand(w.responses[e], len(w.Study.States), w.responseColumns())
}
