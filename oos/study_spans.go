package oos

import (
	"fmt"
	"math"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/calculus/expr"
	"github.com/assim/assim/internal/fit/study"
)

// addHiddenStates gives a summed column a state for its integral, and an averaged one another for the time that has passed.
// A study without states gets one that stays at zero, so that it is fitted like any other.
func (d *checker) addHiddenStates() error {
	s := &d.checked
	add := func(name string) int {
		s.States = append(s.States, study.State{Name: name, Known: true, Exact: true, Hidden: true})
		return len(s.States) - 1
	}
	for k, o := range d.observations {
		switch column := &s.Columns[k]; {
		case o.Span == "":
		case o.Span != Summed && o.Span != Averaged:
			return fault.Input("the column %q has the Span %q; give Summed, Averaged or none", o.Column, o.Span)
		case !o.Value.given():
			return fault.Input("the column %q is %s, so it needs a Value of its own; give it one, and no Observer", o.Column, o.Span)
		case o.Span == Summed:
			column.Resets = []int{add("the sum for " + o.Column)}
		default:
			column.Resets = []int{add("the sum for " + o.Column), add("the time for " + o.Column)}
		}
	}
	if len(s.States) == 0 {
		add("nothing")
	}
	return nil
}

// hiddenRates returns the outputs of the field, with only those of the hidden states set.
func (d *checker) hiddenRates() (outputs, error) {
	rates := newOutputs(len(d.checked.States))
	for k, o := range d.observations {
		held := d.checked.Columns[k].Resets
		if held == nil {
			continue
		}
		if err := d.set(rates, held[0], o.Value, fmt.Sprintf("the value of the column %q", o.Column)); err != nil {
			return rates, err
		}
		if o.Span == Averaged {
			rates.nodes[held[1]] = d.scope.Graph.Const(1)
		}
	}
	return rates, nil
}

// integralOf returns what a column with a Span measures.
func (d *checker) integralOf(column int) expr.Node {
	g, held := d.scope.Graph, d.checked.Columns[column].Resets
	integral := g.Var(expr.State, held[0])
	if len(held) == 1 {
		return integral
	}
	// Where no time has passed there is no value, but a trajectory still has a row.
	elapsed := g.Var(expr.State, held[1])
	return g.If(g.Apply(expr.Less, expr.Zero, elapsed), g.Apply(expr.Div, integral, elapsed), expr.Zero)
}

// checkSpans requires some time to pass before each value of a column with a Span.
func (d *checker) checkSpans() error {
	s := &d.checked
	for k, column := range s.Columns {
		if column.Resets == nil {
			continue
		}
		for _, e := range s.Experiments {
			since := s.Start
			if math.IsNaN(since) {
				since = e.Times[0]
			}
			for row, t := range e.Times {
				if math.IsNaN(e.Values[row*len(s.Columns)+k]) {
					continue
				}
				if t == since {
					return d.source.Observed(column.Name).Fault("the column %q is %s since its value before or since the start, "+
						"but no time has passed at time %v%s; start earlier, as by an empty row, or make that cell a gap",
						column.Name, d.observations[k].Span, t, inExperiment(e.Label))
				}
				since = t
			}
		}
	}
	return nil
}
