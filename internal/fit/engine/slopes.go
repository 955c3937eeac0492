package engine

import (
	"math"
	"slices"

	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/fit/flow"
	"github.com/assim/assim/internal/fit/study"
)

// Slopes holds the mean sizes of the derivatives of the field and the observers along a path.
// They tell the scale of a hidden state: the least change of it that the data would show.
type Slopes struct {
	// Rates has the mean size of each state's rate.
	Rates []float64

	layout       *Layout
	field, means []float64
}

// NewSlopes returns zeros.
func (l *Layout) NewSlopes() *Slopes {
	s := l.Study
	return &Slopes{
		Rates: make([]float64, len(s.States)), layout: l,
		field: make([]float64, len(s.Field.Pattern())), means: make([]float64, len(s.Means.Pattern())),
	}
}

// SlopesAlong samples the paths of a fit. It leaves the flow bound to one of the experiments.
func (l *Layout) SlopesAlong(carrier *flow.Flow, f *Fit) *Slopes {
	const samples = 8 // enough for an order of magnitude
	slopes, n, bound := l.NewSlopes(), len(f.Scale), None
	for k := range samples {
		e := k * len(l.Grids) / samples
		if e != bound {
			carrier.Bind(l.Binding(f.Point, f.Scale, e))
			bound = e
		}
		node := Spread(k+1, len(l.Grids[e].Times))
		slopes.Add(carrier, l.Grids[e].PointAt(node, f.States[e][node*n:][:n]), 1.0/samples)
	}
	return slopes
}

// Add adds the sizes at one point, with a weight. The flow must be bound.
func (s *Slopes) Add(carrier *flow.Flow, at *study.Point, weight float64) {
	add := func(sizes, values []float64) {
		for k, v := range values {
			if valid.Finite(v) {
				sizes[k] += weight * math.Abs(v)
			}
		}
	}
	carrier.Field.At(at, true)
	carrier.Means.At(at, true)
	add(s.Rates, carrier.Field.Values)
	add(s.field, carrier.Field.Entries)
	add(s.means, carrier.Means.Entries)
}

// Detectable returns, for each state, the least change that moves some column by its size.
// It follows the shortest chain of equations from a column to the state, and is infinite if there is none.
// Given the detectable change of a state, rate returns that of its rate.
func (s *Slopes) Detectable(size func(column int) float64, rate func(state int, change float64) float64) []float64 {
	l, n := s.layout, len(s.Rates)
	changes := slices.Repeat([]float64{math.Inf(1)}, n)
	for k, entry := range l.Study.Means.Pattern() {
		if c, j := entry[0], entry[1]; j < n && l.Columns[c].Count > 0 {
			changes[j] = min(changes[j], size(c)/s.means[k])
		}
	}
	// Each pass goes one link further, from the states that the last one reached.
	var front []int
	reached := make([]bool, n)
	for i, change := range changes {
		if !math.IsInf(change, 1) {
			front = append(front, i)
		}
	}
	for rows, pattern := l.FieldRows(), l.Study.Field.Pattern(); len(front) > 0; {
		for _, i := range front {
			reached[i] = true
		}
		var next []int
		for _, i := range front {
			for k := rows[i]; k < rows[i+1]; k++ {
				j := pattern[k][1]
				if j >= n || reached[j] {
					continue
				}
				change := min(changes[j], rate(i, changes[i])/s.field[k])
				if math.IsInf(changes[j], 1) && !math.IsInf(change, 1) {
					next = append(next, j)
				}
				changes[j] = change
			}
		}
		front = next
	}
	return changes
}

// FieldRows returns where the entries of each state's rate begin in the field's pattern, and where the last ones end.
func (l *Layout) FieldRows() []int {
	rows := make([]int, len(l.Study.States)+1)
	for _, entry := range l.Study.Field.Pattern() {
		rows[entry[0]+1]++
	}
	for i := range l.Study.States {
		rows[i+1] += rows[i]
	}
	return rows
}

// DetectableIn is Detectable for changes that last for a time.
func (s *Slopes) DetectableIn(time float64, size func(column int) float64) []float64 {
	return s.Detectable(size, func(_ int, change float64) float64 { return change / time })
}
