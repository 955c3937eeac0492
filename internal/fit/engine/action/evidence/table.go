package evidence

import (
	"math"
	"slices"
	"sort"

	"github.com/assim/assim/internal/fit/flow"
	"github.com/assim/assim/internal/fit/study"
)

// table lays out the values of an experiment as the action needs them: one sample for each node of the grid.
// A column that has several values at one time has as many outputs, and one without values has none.
type table struct {
	// columns has the column of each output.
	columns []int
	// values has a row of outputs for each node, with NaN for a gap, and rows the row of the experiment for each entry.
	values []float64
	rows   []int
	// places has the entry of each of the grid's values.
	places []int
}

func newTable(g *flow.Grid) *table {
	t, width := &table{}, len(g.Study.Columns)
	// repeats counts the earlier values of the same column and node.
	repeats, counts, most := make([]int, len(g.Values)), make([]int, width), make([]int, width)
	for v, value := range g.Values {
		if v > 0 && g.Node[value.Row] != g.Node[g.Values[v-1].Row] {
			clear(counts)
		}
		repeats[v] = counts[value.Column]
		counts[value.Column]++
		most[value.Column] = max(most[value.Column], counts[value.Column])
	}
	outputs := make([][]int, width)
	for repeat := range slices.Max(most) {
		for column, count := range most {
			if repeat < count {
				outputs[column], t.columns = append(outputs[column], len(t.columns)), append(t.columns, column)
			}
		}
	}
	t.values = slices.Repeat([]float64{math.NaN()}, len(g.Times)*len(t.columns))
	t.rows, t.places = make([]int, len(t.values)), make([]int, len(g.Values))
	for entry := range t.rows {
		if node := entry / len(t.columns); entry%len(t.columns) == 0 {
			t.rows[entry] = min(sort.SearchInts(g.Node, node), len(g.Node)-1)
		} else {
			t.rows[entry] = t.rows[entry-1]
		}
	}
	for v, value := range g.Values {
		entry := g.Node[value.Row]*len(t.columns) + outputs[value.Column][repeats[v]]
		t.values[entry], t.rows[entry], t.places[v] = value.Y, value.Row, entry
	}
	return t
}

// bound returns an evaluator of which no derivative by a state will be taken.
func bound(s *study.Study, f study.Function, params []float64) study.Evaluator {
	e := f.Evaluator()
	e.Bind(params, slices.Repeat([]float64{1}, len(s.States)+len(params)))
	return e
}

// selection returns the state that each output is, or nil unless all only name one. That observer is far faster.
// It tries states of both signs and many sizes, at every row.
func (t *table) selection(g *flow.Grid, params []float64) []int {
	const leastTrials, decades = 24, 11
	s, n := g.Study, len(g.Study.States)
	states := slices.Repeat([]int{-1}, len(s.Columns))
	for _, entry := range s.Means.Pattern() {
		if entry[1] >= n || states[entry[0]] >= 0 {
			return nil
		}
		states[entry[0]] = entry[1]
	}
	if slices.Contains(states, -1) {
		return nil
	}
	means, x, values := bound(s, s.Means, params), make([]float64, n), make([]float64, len(s.Columns))
	for trial := range max(leastTrials, len(g.Node)) {
		size := float64(1-2*(trial%2)) * math.Pow10(3*(trial%decades-decades/2))
		for i := range x {
			x[i] = size * (math.Phi + float64(i))
		}
		means.Eval(values, g.PointOfRow(trial%len(g.Node), x))
		for column, i := range states {
			if values[column] != x[i] {
				return nil
			}
		}
	}
	picked := make([]int, len(t.columns))
	for output, column := range t.columns {
		picked[output] = states[column]
	}
	return picked
}

// constantAtRows reports whether a function that reads no state is the same at every row.
func constantAtRows(g *flow.Grid, f study.Function, params []float64) bool {
	e, x := bound(g.Study, f, params), make([]float64, len(g.Study.States))
	first, values := make([]float64, f.Outputs()), make([]float64, f.Outputs())
	e.Eval(first, g.PointOfRow(0, x))
	for row := range g.Node {
		if e.Eval(values, g.PointOfRow(row, x)); !slices.Equal(first, values) {
			return false
		}
	}
	return true
}
