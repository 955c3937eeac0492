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
	affine   bool // in the states
	timed    []*expr.Timed
	// graph and roots are kept if it reads an input, which may turn out to be delayed.
	graph  *expr.Graph
	roots  []expr.Node
	linear *linearForm // nil if it is not linear in the states
	// reductions is nil unless it has an output for each state. ReadsTime says that it varies between its breakpoints.
	reductions *reductions
	readsTime  bool
	onlyParams bool // it reads nothing else
	// values computes the outputs, and slopes those and then the entries of the Jacobian.
	values, slopes *expr.Program
}

// Symbolic returns the Function whose outputs are expressions.
func Symbolic(g *expr.Graph, outputs []expr.Node, states int) (Function, error) {
	pattern, entries := g.Jacobian(outputs, expr.State|expr.Param, states)
	pattern, entries = withThresholds(g, outputs, states, pattern, entries)
	timed, linear := g.Timed(outputs), linearFormOf(g, outputs, states, pattern, entries)
	if err := g.Err(); err != nil {
		return nil, err
	}
	f := compile(g, outputs, pattern, entries)
	f.timed, f.linear, f.affine = timed, linear, !f.switches
	f.onlyParams = !slices.ContainsFunc(outputs, func(n expr.Node) bool { return g.Reads(n, ^expr.Param) })
	if len(outputs) == states {
		f.reductions = &reductions{source: g.Extract(outputs), made: map[string]*Reduced{}}
		f.readsTime = len(g.Variables(outputs, expr.Time)) > 0
	}
	if len(f.inputs) > 0 {
		f.graph, f.roots = g, slices.Clone(outputs)
	}
	for k, entry := range pattern {
		f.affine = f.affine && (entry[1] >= states || !g.Reads(entries[k], expr.State))
	}
	return f, nil
}

func compile(g *expr.Graph, outputs []expr.Node, pattern [][2]int, entries []expr.Node) *symbolic {
	return &symbolic{
		outputs:  len(outputs),
		pattern:  pattern,
		inputs:   g.Variables(outputs, expr.Input|expr.SteadyInput),
		switches: g.Switches(outputs),
		values:   g.Compile(outputs),
		slopes:   g.Compile(slices.Concat(outputs, entries)),
	}
}

// withThresholds adds a zero entry for each parameter that acts on an output only by moving a jump.
// The derivative of a solution by it is not zero, so it needs a column.
func withThresholds(g *expr.Graph, outputs []expr.Node, states int, pattern [][2]int, entries []expr.Node) ([][2]int, []expr.Node) {
	known := len(pattern)
	for i, output := range outputs {
		for _, k := range g.Thresholds(output) {
			if _, listed := slices.BinarySearchFunc(pattern[:known], [2]int{i, states + k}, rowOrder); !listed {
				pattern, entries = append(pattern, [2]int{i, states + k}), append(entries, expr.Zero)
			}
		}
	}
	if len(pattern) == known {
		return pattern, entries
	}
	pattern, order := byRows(pattern)
	sorted := make([]expr.Node, len(entries))
	for k, from := range order {
		sorted[k] = entries[from]
	}
	return pattern, sorted
}

// ReadsOnlyParams reports whether a function is known to be the same at every Point.
func ReadsOnlyParams(f Function) bool {
	known, isSymbolic := f.(*symbolic)
	return isSymbolic && known.onlyParams
}

// TimedSwitches lists the switches of some functions that read no state and are not among the Breaks.
// Go code has none that are known. A function may be nil.
func TimedSwitches(functions ...Function) (all []*expr.Timed) {
	for _, function := range functions {
		switch f := function.(type) {
		case *symbolic:
			all = append(all, f.timed...)
		case *delayed:
			all = append(all, TimedSwitches(f.plain)...)
		case *joined:
			all = append(all, TimedSwitches(f.first, f.second)...)
		}
	}
	return all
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
