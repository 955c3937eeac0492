// Package flow carries the states of a study from node to node by an adaptive
// integrator, and linearises that flow and the observers along a path (Bock's multiple shooting).
package flow

import (
	"cmp"
	"math"
	"slices"
	"sort"

	"github.com/assim/assim/internal/calculus/spline"
	"github.com/assim/assim/internal/fit/study"
)

// Grid is one experiment on its nodes. Leg k ends at node k. It never changes.
type Grid struct {
	Study      *study.Study
	Experiment *study.Experiment
	// Times has the time of each node. They repeat where a jump lies between two, or a noise has a memory of rows.
	Times []float64
	// Node has the node of each row.
	Node []int
	// Values lists what was observed, by rows.
	Values []Value

	// rows has the Row of each node's Instant, and restarts, unless nil, the sums that go back to zero after each node.
	rows     []int
	restarts [][]int
	history  *study.History // nil if no input is delayed
	records  []Record
	// leaving has the inputs just after each node, and curves has them from there to the next node.
	leaving []float64
	curves  []spline.Cubic
	// repeats counts the legs of each rounded length.
	repeats map[float64]int
}

// Value is one observed number.
type Value struct {
	Row, Column int
	Y           float64
	Side        study.Side
}

// OfColumn lists the places of a column's Values. It does not visit the others, which may be thousands of times as many.
func (g *Grid) OfColumn(column int) (places []int) {
	order := func(v Value, row int) int { return cmp.Or(v.Row-row, v.Column-column) }
	for row := range g.Node {
		if place, found := slices.BinarySearchFunc(g.Values, row, order); found {
			places = append(places, place)
		}
	}
	return places
}

// NewGrid puts a node at the start, at each row's time, and at each of the extra times, none of which is earlier.
func NewGrid(s *study.Study, e *study.Experiment, extra []float64) *Grid {
	g := &Grid{Study: s, Experiment: e}
	times := slices.Concat(e.Times, extra)
	if !math.IsNaN(s.Start) {
		times = append(times, s.Start)
	}
	slices.Sort(times)
	g.placeNodes(slices.Compact(times))
	g.joinInputs()
	g.recordHistory()
	if s.LinearForm(s.Field) != nil {
		g.repeats = map[float64]int{}
		for leg := 1; leg < len(g.Times); leg++ {
			g.repeats[rounded(g.Times[leg]-g.Times[leg-1])]++
		}
	}
	return g
}

// placeNodes sets the nodes and the values. A time has several nodes if rows at it see different states, or if a noise has a memory.
// The first node has the state before any jump.
func (g *Grid) placeNodes(times []float64) {
	s, e := g.Study, g.Experiment
	memory := slices.ContainsFunc(s.Columns, func(c study.Column) bool { return c.Noise == study.AR1 })
	add := func(t float64, row int) { g.Times, g.rows = append(g.Times, t), append(g.rows, row) }
	if len(times) > 0 && slices.ContainsFunc(s.Jumps, func(j study.Jump) bool { return j.Early }) {
		add(times[0], BeforeJumps)
	}
	row, doses := 0, e.Doses
	for _, t := range times {
		add(t, BeforeRows)
		taken := len(g.Times) == 1 // no later dose may change the state at the node
		for ; row < len(e.Times) && e.Times[row] == t; row++ {
			dosed := len(doses) > 0 && doses[0].Row == row
			if dosed && taken || memory && row > 0 && e.Times[row-1] == t {
				add(t, row)
				taken = false
			}
			for ; len(doses) > 0 && doses[0].Row == row; doses = doses[1:] {
				g.records = append(g.records, Record{doses[0], t, g.RowInputs(row)})
			}
			node := len(g.Times) - 1
			g.Node, g.rows[node] = append(g.Node, node), row
			for column, y := range e.Values[row*len(s.Columns):][:len(s.Columns)] {
				if !math.IsNaN(y) {
					g.Values, taken = append(g.Values, Value{row, column, y, e.Side(row*len(s.Columns) + column)}), true
				}
			}
		}
	}
	for _, value := range g.Values {
		if resets := s.Columns[value.Column].Resets; len(resets) > 0 {
			g.restartAt(value.Row, resets)
		}
	}
}

// restartAt puts some sums back to zero after the last node at the time of a row.
func (g *Grid) restartAt(row int, states []int) {
	if g.restarts == nil {
		g.restarts = make([][]int, len(g.Times))
	}
	node := g.lastAt(g.Node[row])
	g.restarts[node] = append(g.restarts[node], states...)
}

// lastAt returns the last node at the time of a node.
func (g *Grid) lastAt(node int) int {
	for node+1 < len(g.Times) && g.Times[node+1] == g.Times[node] {
		node++
	}
	return node
}

// restartsAfter lists the states that go back to zero as the time of a node is left.
func (g *Grid) restartsAfter(node int) []int {
	if g.restarts == nil {
		return nil
	}
	return g.restarts[node]
}

func (g *Grid) instant(node int) Instant { return Instant{g.Times[node], g.rows[node]} }

// NodeAt returns the node that stands for one of the Times in a result.
// Where doses part the nodes of that time, it is the last with a measurement, or else the last.
func (g *Grid) NodeAt(t float64) int {
	first, _ := slices.BinarySearch(g.Times, t)
	if first == len(g.Times) {
		return first
	}
	last := g.lastAt(first)
	if len(g.records) == 0 {
		return last
	}
	if v := sort.Search(len(g.Values), func(v int) bool { return g.Node[g.Values[v].Row] > last }); v > 0 {
		if measured := g.Node[g.Values[v-1].Row]; measured >= first {
			return measured
		}
	}
	return last
}

// Counterpart returns the node that matches one of another grid of the experiment. Without one, it returns the next node.
func (g *Grid) Counterpart(other *Grid, node int) (match int, found bool) {
	t := other.Times[node]
	first, _ := slices.BinarySearch(other.Times, t)
	if match, found = slices.BinarySearch(g.Times, t); found {
		match = min(match+node-first, g.lastAt(match))
	}
	return match, found
}

// repeatsOf returns how many legs are as long as one, or 1 if it has cuts.
func (g *Grid) repeatsOf(leg, cuts int) int {
	if cuts > 0 || g.repeats == nil {
		return 1
	}
	return max(1, g.repeats[rounded(g.Times[leg]-g.Times[leg-1])])
}

// RowInputs returns the inputs of a row.
func (g *Grid) RowInputs(row int) []float64 {
	return block(g.Experiment.Inputs, row, len(g.Study.Inputs))
}

// NodeInputs returns the inputs just after a node.
func (g *Grid) NodeInputs(node int) []float64 { return block(g.leaving, node, len(g.Study.Inputs)) }

// PointAt returns the point of a state just after a node.
func (g *Grid) PointAt(node int, x []float64) *study.Point {
	at := g.pointAt(node, x)
	return &at
}

func (g *Grid) pointAt(node int, x []float64) study.Point {
	t := g.Times[node]
	at := study.Point{T: t, Side: t, X: x, Inputs: g.NodeInputs(node), History: g.history}
	if len(at.Inputs) > 0 { // a grid without inputs needs no experiment
		at.Before = g.RowInputs(0)
	}
	return at
}

// PointOfRow returns the point at which a row observes a state.
func (g *Grid) PointOfRow(row int, x []float64) *study.Point {
	t := g.Experiment.Times[row]
	return &study.Point{T: t, Side: t, X: x, Inputs: g.RowInputs(row), History: g.history}
}

// CountAt returns how many of some Values, from the first on, are observed at a node.
func (g *Grid) CountAt(node int, values []Value) (count int) {
	for count < len(values) && g.Node[values[count].Row] == node {
		count++
	}
	return count
}

// Span is the time from the first node to the last.
func (g *Grid) Span() float64 { return g.Times[len(g.Times)-1] - g.Times[0] }

func block[T any](values []T, index, size int) []T { return values[index*size:][:size:size] }

// zeros returns so many zeros, in the storage of values if it can.
func zeros(values []float64, size int) []float64 {
	values = slices.Grow(values[:0], size)[:size]
	clear(values)
	return values
}
