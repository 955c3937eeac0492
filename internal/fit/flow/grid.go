// Package flow carries the states of a study from node to node by an adaptive
// integrator, and linearises that flow and the observers along a path (Bock's multiple shooting).
package flow

import (
	"cmp"
	"math"
	"slices"

	"github.com/assim/assim/internal/calculus/spline"
	"github.com/assim/assim/internal/fit/study"
)

// Grid is one experiment on its nodes. Leg k ends at node k. It never changes.
type Grid struct {
	Study      *study.Study
	Experiment *study.Experiment
	// Times has the time of each node. They repeat only where a noise has a memory of rows.
	Times []float64
	// Node has the node of each row.
	Node []int
	// Values lists what was observed, by rows.
	Values []Value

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
	g.Times = slices.Concat(e.Times, extra)
	if !math.IsNaN(s.Start) {
		g.Times = append(g.Times, s.Start)
	}
	slices.Sort(g.Times)
	g.Times = slices.Compact(g.Times)
	memory := slices.ContainsFunc(s.Columns, func(c study.Column) bool { return c.Noise == study.AR1 })
	for row := 1; memory && row < len(e.Times); row++ {
		if e.Times[row] == e.Times[row-1] {
			g.Times = append(g.Times, e.Times[row])
		}
	}
	slices.Sort(g.Times)
	node := 0
	for row, t := range e.Times {
		for g.Times[node] < t || memory && row > 0 && node == g.Node[row-1] {
			node++
		}
		g.Node = append(g.Node, node)
		for column, y := range e.Values[row*len(s.Columns):][:len(s.Columns)] {
			if !math.IsNaN(y) {
				g.Values = append(g.Values, Value{row, column, y})
			}
		}
	}
	g.joinInputs()
	if s.LinearForm(s.Field) != nil {
		g.repeats = map[float64]int{}
		for leg := 1; leg < len(g.Times); leg++ {
			g.repeats[rounded(g.Times[leg]-g.Times[leg-1])]++
		}
	}
	return g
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
	return &study.Point{T: g.Times[node], Side: g.Times[node], X: x, Inputs: g.NodeInputs(node), Before: g.RowInputs(0)}
}

// PointOfRow returns the point at which a row observes a state.
func (g *Grid) PointOfRow(row int, x []float64) *study.Point {
	t := g.Experiment.Times[row]
	return &study.Point{T: t, Side: t, X: x, Inputs: g.RowInputs(row)}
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
