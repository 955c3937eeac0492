package model

import (
	"math"
	"slices"
	"sync"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/calculus/deriv"
	"github.com/assim/assim/internal/calculus/expr"
	"github.com/assim/assim/internal/text"
)

// Parse returns the model that a text states, such as
//
//	x' = v
//	v' = -k*sin(x)
//	k = 9.81
//
// The text is that of a study (docs/study.md), of which only the equations and the
// names count here. The model is [Named], [Piecewise] and [Concurrent], and has exact
// sparse first and second derivatives. Its Params are the constants, then the estimates
// at their guesses, then the inputs. An input is NaN until WithParams gives it a value
// or a study drives it, unless the equations do not read it. A constant that an index or
// a range uses is not a parameter, since the model could not follow a change in it.
//
// A text with jumps or doses gives a model that only a study can use.
func Parse(equations string) (Parametric, error) {
	source, err := text.Parse(equations)
	if err != nil {
		return nil, err
	}
	names, values := source.Params()
	scope := source.Scope()
	scope.DefineAll(names, expr.Param)
	scope.DefineAll(source.States(), expr.State)
	rates, err := scope.BuildAll(source.Equations)
	if err != nil {
		return nil, err
	}
	for k, name := range names {
		if math.IsNaN(values[k]) && !scope.Used(name) {
			values[k] = 0
		}
	}
	g := scope.Graph
	c := &compiled{source: source, params: names, field: newRoutine(g, rates, nil), breaks: newRoutine(g, g.Breaks(rates), nil)}
	c.timed = g.Timed(rates)
	c.derivatives = sync.OnceValues(func() (jacobian, curvature *routine) { return differentiate(g, rates) })
	if err := g.Err(); err != nil {
		return nil, err
	}
	return &parsed{c, values}, nil
}

// compiled is what a parsed model shares with its copies at other parameters.
type compiled struct {
	source        *text.Study
	params        []string
	field, breaks *routine
	timed         []*expr.Timed
	derivatives   func() (jacobian, curvature *routine)
}

// differentiate returns nil for what is too large to derive, which then comes from differences.
func differentiate(g *expr.Graph, rates []expr.Node) (jacobian, curvature *routine) {
	pattern, entries := g.Jacobian(rates, expr.State, len(rates))
	if g.Err() != nil {
		return nil, nil
	}
	jacobian = newRoutine(g, entries, pattern)
	pattern, entries = g.Curvature(rates, expr.State, len(rates))
	if g.Err() != nil {
		return jacobian, nil
	}
	return jacobian, newRoutine(g, entries, pattern)
}

// routine runs a program from any goroutine, at the parameters of any copy of a model.
type routine struct {
	outputs int
	// pattern has the place of each output in a matrix. It is not nil, which would mean dense.
	pattern  [][2]int
	machines sync.Pool
}

type boundMachine struct {
	*expr.Machine
	owner *parsed
}

func newRoutine(g *expr.Graph, outputs []expr.Node, pattern [][2]int) *routine {
	program := g.Compile(outputs)
	r := &routine{outputs: len(outputs), pattern: append([][2]int{}, pattern...)}
	r.machines.New = func() any { return &boundMachine{Machine: program.Machine()} }
	return r
}

func (r *routine) run(owner *parsed, dst []float64, t float64, x, weights []float64) {
	m := r.machines.Get().(*boundMachine)
	if m.owner != owner {
		m.owner = owner
		m.Bind(owner.values)
	}
	m.Weigh(weights)
	m.Run(t, t, x, nil)
	m.Store(dst, 0, r.outputs)
	r.machines.Put(m)
}

// parsed is the model that Parse returns.
type parsed struct {
	*compiled
	values []float64
}

func (m *parsed) Dim() int                 { return m.field.outputs }
func (m *parsed) ComponentNames() []string { return m.source.States() }
func (m *parsed) ConcurrentSafe() bool     { return true }

// Source lets a study use the equations themselves.
func (m *parsed) Source() *text.Study { return m.source }

func (m *parsed) Field(dst []float64, t float64, x []float64) { m.field.run(m, dst, t, x, nil) }

func (m *parsed) Params() []Param {
	params := make([]Param, len(m.values))
	for k, name := range m.params {
		params[k] = Param{name, m.values[k]}
	}
	return params
}

func (m *parsed) WithParams(values []float64) Model {
	if len(values) != len(m.values) {
		return wrongCount(m, values)
	}
	return &parsed{m.compiled, slices.Clone(values)}
}

func (m *parsed) BreakTimes() []float64 {
	times := make([]float64, m.breaks.outputs)
	m.breaks.run(m, times, 0, nil, nil)
	times = slices.DeleteFunc(times, func(t float64) bool { return !finite(t) })
	slices.Sort(times)
	return slices.Compact(times)
}

func (m *parsed) finder() *expr.Finder {
	if len(m.timed) == 0 {
		return nil
	}
	f := expr.NewFinder(m.timed)
	f.Bind(m.values)
	return f
}

func (m *parsed) Differentiate() Derivatives {
	var d Derivatives
	jacobian, curvature := m.derivatives()
	if jacobian != nil {
		d.Sparsity = slices.Clone(jacobian.pattern)
		d.Jacobian = func(dst []float64, t float64, x []float64) { jacobian.run(m, dst, t, x, nil) }
	}
	if curvature != nil {
		d.CurvatureSparsity = slices.Clone(curvature.pattern)
		d.Curvature = func(dst []float64, t float64, x, w []float64) { curvature.run(m, dst, t, x, w) }
	}
	return d
}

// Private returns the functions of Differentiate for one goroutine. They have machines of their
// own, which spares a small model the cost of the pool.
func (m *parsed) Private() deriv.Given {
	d := m.Differentiate()
	jacobian, curvature := m.derivatives()
	if jacobian != nil {
		machine := jacobian.bound(m)
		d.Jacobian = func(dst []float64, t float64, x []float64) {
			machine.Run(t, t, x, nil)
			machine.Store(dst, 0, jacobian.outputs)
		}
	}
	if curvature != nil {
		machine := curvature.bound(m)
		d.Curvature = func(dst []float64, t float64, x, w []float64) {
			machine.Weigh(w)
			machine.Run(t, t, x, nil)
			machine.Store(dst, 0, curvature.outputs)
		}
	}
	return deriv.Given(d)
}

func (r *routine) bound(owner *parsed) *expr.Machine {
	m := r.machines.New().(*boundMachine)
	m.Bind(owner.values)
	return m.Machine
}

func (m *parsed) validate() error {
	if len(m.source.Jumps)+len(m.source.Doses) > 0 {
		return fault.New(fault.ErrUnsupported, "the text has jumps or doses, which a plain model cannot make; "+
			"fit it with oos.Assimilate, or simulate it with Study.AtGuesses")
	}
	inputs := m.source.Inputs
	if k := slices.IndexFunc(m.values[len(m.values)-len(inputs):], math.IsNaN); k >= 0 {
		return fault.Input("the equations read the input %q, which has no value; fit them with oos.Assimilate, "+
			"or make it a constant", inputs[k].Name.Text)
	}
	return nil
}
