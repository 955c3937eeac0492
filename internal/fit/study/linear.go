package study

import (
	"slices"

	"github.com/assim/assim/internal/calculus/expr"
)

// Linear describes a function A·x + r in which, between two rows or switches, A is constant and r a polynomial in time.
type Linear struct {
	// Coefficients has an output for each entry of A, and Entries has its row and column. It reads no state.
	Coefficients Function
	Entries      [][2]int
	// Varies says that A may change along an experiment.
	Varies bool
	// Forced lists the outputs in which r is not zero, and Degree is the highest degree there.
	Forced []int
	Degree int
}

// linearForm is what Symbolic keeps of a function whose derivatives by the states read no state.
type linearForm struct {
	Linear
	shapes                expr.Shapes
	outputs, coefficients []expr.Node
}

// maxLinearStates is the size beyond which a dense exponential is never the cheaper way.
const maxLinearStates = 2048

// linearFormOf returns nil if the function is not linear in the states.
func linearFormOf(g *expr.Graph, outputs []expr.Node, states int, pattern [][2]int, entries []expr.Node) *linearForm {
	if len(outputs) != states || states > maxLinearStates || g.Switches(outputs) {
		return nil
	}
	form := &linearForm{outputs: slices.Clone(outputs)}
	for k, at := range pattern {
		if at[1] >= states {
			continue
		}
		if g.Reads(entries[k], expr.State) {
			return nil
		}
		form.Entries, form.coefficients = append(form.Entries, at), append(form.coefficients, entries[k])
		form.Varies = form.Varies || g.Reads(entries[k], ^(expr.Param|expr.SteadyInput))
	}
	pattern, entries = g.Jacobian(form.coefficients, expr.Param, states)
	form.Coefficients, form.shapes = compile(g, form.coefficients, pattern, entries), g.Shapes()
	return form
}

// LinearForm returns the form of a function that has an output for each state, or nil if it is not known to have one.
func (s *Study) LinearForm(f Function) *Linear {
	const cubic = 3
	if shifted, ok := f.(*delayed); ok && !f.Switches() {
		f = shifted.plain
	}
	known, ok := f.(*symbolic)
	if !ok || known.linear == nil {
		return nil
	}
	for k, input := range s.Inputs {
		if input.Delay != nil && known.linear.Coefficients.ReadsInput(k) {
			return nil
		}
	}
	inputs := make([]int, len(s.Inputs))
	for k, input := range s.Inputs {
		switch {
		case input.Held:
		case input.Smooth:
			inputs[k] = cubic
		default:
			inputs[k] = 1
		}
	}
	form, degrees := known.linear.Linear, known.linear.shapes.Degrees(inputs)
	for i, output := range known.linear.outputs {
		if degree := int(degrees[output]); degree != expr.Vanishes {
			form.Forced, form.Degree = append(form.Forced, i), max(form.Degree, degree)
		}
	}
	if form.Degree > cubic || slices.ContainsFunc(known.linear.coefficients, func(n expr.Node) bool { return degrees[n] > 0 }) {
		return nil
	}
	return &form
}
