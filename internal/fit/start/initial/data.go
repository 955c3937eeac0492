package initial

import (
	"slices"

	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/flow"
)

// Data holds what every first path needs of a study. It never changes.
type Data struct {
	layout *engine.Layout
	// values has each experiment's columns at every node, or nil for a column that it lacks.
	values [][][]float64
	// pairs lists columns that each determine one more state, in that order.
	pairs []pair
	// positive marks the states that seem never to be negative.
	positive []bool
}

// pair is a column, a state, and the entry of the observers' Jacobian that joins them.
type pair struct{ column, state, entry int }

// NewData reads a study.
func NewData(p *engine.Layout) *Data {
	d := &Data{layout: p}
	for _, g := range p.Grids {
		columns := make([][]float64, len(p.Columns))
		for c := range columns {
			columns[c] = interpolate(g, c)
		}
		d.values = append(d.values, columns)
	}
	n, pattern := len(p.Study.States), p.Study.Means.Pattern()
	taken := make([]bool, n)
	for progress := true; progress; {
		progress = false
		open := make([][]pair, len(p.Columns))
		for k, entry := range pattern {
			if entry[1] < n && !taken[entry[1]] && p.Columns[entry[0]].Count > 0 {
				open[entry[0]] = append(open[entry[0]], pair{entry[0], entry[1], k})
			}
		}
		for _, pairs := range open {
			if len(pairs) == 1 && !taken[pairs[0].state] {
				d.pairs, taken[pairs[0].state], progress = append(d.pairs, pairs[0]), true, true
			}
		}
	}
	d.positive = make([]bool, n)
	d.positive = d.findPositive()
	return d
}

// interpolate joins a column's means at each node by straight lines, and holds the first and the last.
func interpolate(g *flow.Grid, column int) []float64 {
	values, counts := make([]float64, len(g.Times)), make([]float64, len(g.Times))
	for _, v := range g.Values {
		if node := g.Node[v.Row]; v.Column == column {
			counts[node]++
			values[node] += (v.Y - values[node]) / counts[node]
		}
	}
	last := slices.IndexFunc(counts, func(count float64) bool { return count > 0 })
	if last < 0 {
		return nil
	}
	for node := range values {
		if counts[node] == 0 {
			values[node] = values[last]
			continue
		}
		for k := last + 1; k < node && g.Times[node] > g.Times[last]; k++ {
			values[k] += (values[node] - values[last]) * (g.Times[k] - g.Times[last]) / (g.Times[node] - g.Times[last])
		}
		last = node
	}
	return values
}
