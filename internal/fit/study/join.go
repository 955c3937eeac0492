package study

import (
	"cmp"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// joined is the sum of two functions.
type joined struct {
	first, second Function
	pattern       [][2]int
	// places has, for each entry of first and then of second, its place in pattern.
	places []int
}

// Join returns the sum of two functions with equally many outputs.
func Join(first, second Function) Function {
	f := &joined{first: first, second: second}
	entries := slices.Concat(first.Pattern(), second.Pattern())
	f.pattern = slices.Compact(slices.SortedFunc(slices.Values(entries), rowOrder))
	for _, entry := range entries {
		place, _ := slices.BinarySearchFunc(f.pattern, entry, rowOrder)
		f.places = append(f.places, place)
	}
	return f
}

// byRows returns the entries sorted by rows, and where each one came from.
func byRows(entries [][2]int) (sorted [][2]int, order []int) {
	order = make([]int, len(entries))
	for k := range order {
		order[k] = k
	}
	slices.SortFunc(order, func(a, b int) int { return rowOrder(entries[a], entries[b]) })
	for _, k := range order {
		sorted = append(sorted, entries[k])
	}
	return sorted, order
}

func rowOrder(a, b [2]int) int { return cmp.Or(cmp.Compare(a[0], b[0]), cmp.Compare(a[1], b[1])) }

func (f *joined) Outputs() int      { return f.first.Outputs() }
func (f *joined) Pattern() [][2]int { return f.pattern }
func (f *joined) ReadsInput(input int) bool {
	return f.first.ReadsInput(input) || f.second.ReadsInput(input)
}
func (f *joined) Switches() bool { return f.first.Switches() || f.second.Switches() }

func (f *joined) Evaluator() Evaluator {
	return &joinedEvaluator{
		first: f.first.Evaluator(), second: f.second.Evaluator(), places: f.places, size: len(f.pattern), split: len(f.first.Pattern()),
		values: make([]float64, f.Outputs()), entries: make([]float64, len(f.places)),
	}
}

type joinedEvaluator struct {
	first, second   Evaluator
	places          []int
	size, split     int
	values, entries []float64
}

func (e *joinedEvaluator) Bind(params, scale []float64) {
	e.first.Bind(params, scale)
	e.second.Bind(params, scale)
}

func (e *joinedEvaluator) Eval(dst []float64, at *Point) {
	e.first.Eval(dst, at)
	e.second.Eval(e.values, at)
	floats.Add(dst[:len(e.values)], e.values)
}

func (e *joinedEvaluator) Jacobian(dst, entries []float64, at *Point) {
	e.first.Jacobian(dst, e.entries[:e.split], at)
	e.second.Jacobian(e.values, e.entries[e.split:], at)
	floats.Add(dst[:len(e.values)], e.values)
	clear(entries[:e.size])
	for k, place := range e.places {
		entries[place] += e.entries[k]
	}
}
