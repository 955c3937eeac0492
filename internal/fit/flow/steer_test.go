package flow_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/assim/assim/internal/fit/flow"
)

// The flow meets its threshold at t = 1 or so. The nodes put that event a row sooner or later, and it acts once all the same.
func TestSteeredLegsEndOnTheBranchOfTheirNodes(t *testing.T) {
	const text = "x' = a - k*x | n' = 0 | estimate a = 1 | estimate k = 0 | estimate top = 1 | observe y = x | when x > top: n = n + 1"
	for _, c := range []struct {
		set         string
		nodes, ends []float64
	}{
		{"; x = 0", []float64{0.7, 0, -0.05, 1, 0.2, 1}, []float64{-0.05, 1, 0.2, 1}},
		{"; x = 0", []float64{0.8, 0, 1.02, 0, 0.2, 1}, []float64{1.05, 0, 0.27, 1}},
		{"; x = 0", []float64{0.8, 0, 0.9, 0, 0.2, 1}, []float64{1.05, 0, 0.15, 1}},
		{"; x = 0", []float64{0.8, 0, 0.1, 1, 0.3, 1}, []float64{0.05, 1, 0.35, 1}},
		{"", []float64{0.7, 0, 0.96, 1, 1.2, 1}, []float64{0.95, 1, 1.21, 1}},
		{"", []float64{0.8, 0, 1.04, 0, 1.3, 1}, []float64{1.05, 0, 1.29, 1}},
	} {
		r := newRun(t, text+c.set, rowsAt(0, 0.25, 0.5))
		p := r.path
		p.Leeway = flow.UsualLeeway
		copy(p.X, c.nodes)
		r.must(r.Linearise(t.Context(), p, nil))
		r.near(fmt.Sprint("the ends for ", c), slices.Concat(p.End(1), p.End(2)), c.ends, 1e-7)

		r.params[1] = 0.05
		r.bind()
		r.must(r.Linearise(t.Context(), p, nil))
		for leg := 1; leg < 3; leg++ {
			for column := range p.Width {
				r.near(fmt.Sprint("leg ", leg, " by column ", column, " for ", c),
					p.Jacobian(leg)[column:][:1], []float64{r.difference(leg, column)}, 1e-5)
			}
		}
	}
}

// difference returns the derivative of the first state at the end of a leg, by a state at its start or by a parameter.
func (r *run) difference(leg, column int) (slope float64) {
	const h = 1e-6
	probe := flow.NewPath(r.path.Grid)
	for _, sign := range []float64{-1, 1} {
		copy(probe.X, r.path.X)
		var moved *float64
		if column >= probe.Dim {
			moved = &r.params[column-probe.Dim]
		} else {
			moved = &probe.State(leg - 1)[column]
		}
		*moved += sign * h
		r.bind()
		r.must(r.Linearise(r.Context(), probe, r.path))
		slope += sign * probe.End(leg)[0] / (2 * h)
		*moved -= sign * h
	}
	return slope
}
