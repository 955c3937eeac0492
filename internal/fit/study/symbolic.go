package study

import (
	"slices"

	"github.com/assim/assim/internal/calculus/expr"
)

// symbolic is a Function with exact derivatives.
type symbolic struct {
	outputs  int
	pattern  [][2]int
	inputs   []int
	switches bool
	// values computes the outputs, and slopes those and then the entries of the Jacobian.
	values, slopes *expr.Program
}

// Symbolic returns the Function whose outputs are expressions.
func Symbolic(g *expr.Graph, outputs []expr.Node, states int) (Function, error) {
	pattern, entries := g.Jacobian(outputs, expr.State|expr.Param, states)
	if err := g.Err(); err != nil {
		return nil, err
	}
	return &symbolic{
		outputs:  len(outputs),
		pattern:  pattern,
		inputs:   g.Variables(outputs, expr.Input|expr.SteadyInput),
		switches: g.Switches(outputs),
		values:   g.Compile(outputs),
		slopes:   g.Compile(slices.Concat(outputs, entries)),
	}, nil
}

func (f *symbolic) Outputs() int              { return f.outputs }
func (f *symbolic) Pattern() [][2]int         { return f.pattern }
func (f *symbolic) ReadsInput(input int) bool { return slices.Contains(f.inputs, input) }
func (f *symbolic) Switches() bool            { return f.switches }

func (f *symbolic) Evaluator() Evaluator {
	return &symbolicEvaluator{f.outputs, f.outputs + len(f.pattern), f.values.Machine(), f.slopes.Machine()}
}

type symbolicEvaluator struct {
	outputs, end   int
	values, slopes *expr.Machine
}

func (e *symbolicEvaluator) Bind(params, _ []float64) {
	e.values.Bind(params)
	e.slopes.Bind(params)
}

func (e *symbolicEvaluator) Eval(dst []float64, at *Point) {
	e.values.Run(at.T, at.Side, at.X, at.Inputs)
	e.values.Store(dst, 0, e.outputs)
}

func (e *symbolicEvaluator) Jacobian(dst, entries []float64, at *Point) {
	e.slopes.Run(at.T, at.Side, at.X, at.Inputs)
	e.slopes.Store(dst, 0, e.outputs)
	e.slopes.Store(entries, e.outputs, e.end)
}
