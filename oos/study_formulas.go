package oos

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"sort"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/calculus/expr"
	"github.com/assim/assim/internal/fit/study"
	"github.com/assim/assim/internal/text"
	"github.com/assim/assim/model"
)

// place returns where the formula stands in the text of a study, if it is from one.
func (f Formula) place() text.Pos {
	if f.parsed == nil || f.parsed.Source != f.Text {
		return text.Pos{}
	}
	return f.parsed.At
}

// outputs collects a vector function. Each output is an expression, or else Go code.
type outputs struct {
	nodes []expr.Node
	code  []study.Scalar
	// byState says that output i is of state i, for which the name of its family then stands.
	byState bool
}

func newOutputs(n int) outputs {
	return outputs{nodes: make([]expr.Node, n), code: make([]study.Scalar, n)}
}

// openScope gives every name that formulas may use its meaning.
func (d *checker) openScope() error {
	d.scope = d.scopeWithoutStates()
	d.scope.DefineAll(d.states, expr.State)
	d.checked.Concurrent = isConcurrent(d.Model) && (d.Observer == nil || isConcurrent(d.Observer))
	return nil
}

func (d *checker) scopeWithoutStates() *text.Scope {
	scope := d.equations.Scope()
	g := scope.Graph
	for _, name := range slices.Sorted(maps.Keys(d.modelParams)) {
		scope.Define(name, g.Const(d.modelParams[name]))
	}
	for k, input := range d.checked.Inputs {
		kind := expr.Input
		if d.steady(k) {
			kind = expr.SteadyInput
		}
		scope.Define(input.Name, g.Var(kind, k))
	}
	d.defineParams(scope)
	if d.Labels != nil {
		scope.Labels = d.Labels
	}
	return scope
}

func isConcurrent[T any](modelOrObserver T) bool {
	c, ok := any(modelOrObserver).(model.Concurrent)
	return ok && c.ConcurrentSafe()
}

// set makes f output i. What names the formula in a message.
func (d *checker) set(o outputs, i int, f Formula, what string) (err error) {
	switch {
	case f.Text != "" && f.Func != nil:
		return fault.Input("%s has both Text and Func; give only one", what)
	case f.Func != nil:
		o.code[i], d.opaque = f.Func, true
		d.checked.Concurrent = d.checked.Concurrent && f.Concurrent
		return nil
	case f.Text == "":
		return nil
	}
	parsed := f.parsed
	if f.place() == (text.Pos{}) {
		parsed, err = text.ParseFormula(f.Text)
	}
	switch {
	case err != nil:
	case o.byState && d.checked.States[i].Family != "":
		o.nodes[i], err = d.scope.BuildFor(parsed, d.checked.States[i].Family, d.scope.Graph.Var(expr.State, i))
	default:
		o.nodes[i], err = d.scope.Build(parsed)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", what, err)
	}
	return nil
}

// function returns the Function for some outputs.
func (d *checker) function(o outputs, readStates bool) (study.Function, error) {
	const times = ^(expr.State | expr.Param | expr.Input | expr.SteadyInput)
	d.readsTime = d.readsTime || slices.ContainsFunc(o.nodes, func(n expr.Node) bool { return d.scope.Graph.Reads(n, times) })
	f, err := study.Symbolic(d.scope.Graph, o.nodes, len(d.checked.States))
	if err != nil || !slices.ContainsFunc(o.code, func(code study.Scalar) bool { return code != nil }) {
		return f, err
	}
	return study.Join(f, d.checked.FromScalars(o.code, readStates)), nil
}

func (d *checker) buildField() error {
	rates, err := d.hiddenRates()
	if err != nil {
		return err
	}
	if d.equations == nil {
		return d.buildCodedField(rates)
	}
	stated, err := d.scope.BuildAll(d.equations.Equations)
	if err != nil {
		return err
	}
	copy(rates.nodes, stated)
	if i := firstUndefined(d.scope.Graph, stated); i >= 0 {
		state := d.equations.Equations[i].Name
		return cmp.Or(d.checkGiven(), state.At.Fault("the equation of %q "+undefinedPart, state.Text))
	}
	if d.checked.Field, err = d.function(rates, true); err != nil {
		return err
	}
	d.checked.Breaks, err = d.function(outputs{nodes: d.scope.Graph.Breaks(slices.Concat(rates.nodes, d.diffusionNodes))}, false)
	return err
}

// buildCodedField joins a model in Go to the rates of the hidden states.
func (d *checker) buildCodedField(hidden outputs) error {
	s := &d.checked
	s.FromModel(d.Model)
	if s.Visible() < len(s.States) {
		more, err := d.function(hidden, true)
		if err != nil {
			return err
		}
		s.Field = study.Join(study.Pad(s.Field, len(s.States)), more)
	}
	return d.addBreaks(d.scope.Graph.Breaks(slices.Concat(hidden.nodes, d.diffusionNodes)))
}

// addBreaks appends some breakpoints to those of a model in Go.
func (d *checker) addBreaks(times []expr.Node) error {
	if len(times) == 0 {
		return nil
	}
	own := d.checked.Breaks
	more, err := d.function(outputs{nodes: append(make([]expr.Node, own.Outputs()), times...)}, false)
	if err == nil {
		d.checked.Breaks = study.Join(study.Pad(own, more.Outputs()), more)
	}
	return err
}

// buildDiffusion compiles the stated model errors. A state whose diffusion is the number 0 is exact.
func (d *checker) buildDiffusion() (err error) {
	g, diffusion, stated := d.scope.Graph, newOutputs(len(d.checked.States)), false
	diffusion.byState = true
	for i, name := range d.states {
		state, formula := &d.checked.States[i], d.diffusions[i]
		if !state.Diffused {
			continue
		}
		if err := d.set(diffusion, i, formula, fmt.Sprintf("the diffusion of %q", name)); err != nil {
			return err
		}
		if value, fixed := g.Value(diffusion.nodes[i]); fixed && value == 0 && formula.Func == nil {
			state.Diffused, state.Exact = false, true
		}
		stated = stated || state.Diffused
	}
	if !stated {
		return nil
	}
	if i := firstUndefined(g, diffusion.nodes); i >= 0 {
		return cmp.Or(d.checkGiven(), d.diffusions[i].place().Fault("the diffusion of %q "+undefinedPart, d.states[i]))
	}
	d.diffusionNodes = diffusion.nodes
	d.checked.Diffusion, err = d.function(diffusion, true)
	return err
}

const undefinedPart = "divides by 0, or has a part that is not finite; change it, or the constants that it uses"

// firstUndefined returns the place of the first node that divides by 0 or holds a number that is not finite, or else -1.
func firstUndefined(g *expr.Graph, nodes []expr.Node) int {
	if !g.Undefined(nodes) {
		return -1
	}
	return sort.Search(len(nodes), func(i int) bool { return g.Undefined(nodes[:i+1]) })
}

func (d *checker) buildMeans() (err error) {
	selected, selects := d.Observer.(model.Select)
	if d.Observer != nil && !selects {
		d.checked.Means = d.checked.FromObserver(d.Observer)
		return nil
	}
	means := newOutputs(len(d.observations))
	for k, o := range d.observations {
		switch {
		case o.Span != "":
			means.nodes[k] = d.integralOf(k)
		case selects:
			means.nodes[k] = d.scope.Graph.Var(expr.State, selected[k])
		case o.Value.given():
			err = d.set(means, k, o.Value, fmt.Sprintf("the value of the column %q", o.Column))
		default:
			means.nodes[k], err = d.stateNamedAs(o.Column)
		}
		if err != nil {
			return err
		}
	}
	d.checked.Means, err = d.function(means, true)
	return err
}

func (d *checker) stateNamedAs(column string) (expr.Node, error) {
	found := d.stateIndex.find(column)
	if len(found) != 1 {
		return expr.Zero, fault.Input("the column %q is not named as one of the states (%s); give its Value",
			column, text.List(d.states))
	}
	return d.scope.Graph.Var(expr.State, found[0]), nil
}

func (d *checker) buildSpreads() (err error) {
	spreads := newOutputs(len(d.observations))
	for k, o := range d.observations {
		if err := d.set(spreads, k, o.SD, fmt.Sprintf("the SD of the column %q", o.Column)); err != nil {
			return err
		}
	}
	if err := d.checkLevels(spreads.nodes); err != nil {
		return err
	}
	d.checked.Spreads, err = d.function(spreads, true)
	return err
}

// checkLevels requires a noise level that the fit cannot change to be positive wherever its column has a value.
func (d *checker) checkLevels(spreads []expr.Node) error {
	g := d.scope.Graph
	var columns []int
	var fixed []expr.Node
	for j, o := range d.observations {
		if o.SD.Text != "" && !g.Reads(spreads[j], expr.State|expr.Param) {
			columns, fixed = append(columns, j), append(fixed, spreads[j])
		}
	}
	machine, levels := g.Compile(fixed).Machine(), make([]float64, len(fixed))
	machine.Bind(nil)
	for _, e := range d.checked.Experiments {
		for k, t := range e.Times {
			machine.Run(t, t, nil, e.Inputs[k*len(d.inputColumns):])
			machine.Store(levels, 0, len(levels))
			for i, level := range levels {
				observed := !math.IsNaN(e.Values[k*len(d.observations)+columns[i]])
				if observed && !(level > 0 && valid.Finite(level)) {
					o := &d.observations[columns[i]]
					return o.SD.place().Fault("the SD of the column %q is %v at time %v%s; it must be positive and finite",
						o.Column, level, t, inExperiment(e.Label))
				}
			}
		}
	}
	return nil
}

func (d *checker) buildFirst() (err error) {
	first := newOutputs(len(d.checked.States))
	for i, name := range d.states {
		formula := d.starts[i]
		if !formula.given() {
			continue
		}
		if err := d.set(first, i, formula, fmt.Sprintf("the start of %q", name)); err != nil {
			return err
		}
		if read := d.scope.Graph.Variables(first.nodes[i:i+1], expr.State); len(read) > 0 {
			return formula.place().Fault("the start of %q uses the state %q; "+
				"give the start of that a name, as a constant or an estimate, "+
				"and use the name in both", name, d.states[read[0]])
		}
	}
	d.checked.First, err = d.function(first, false)
	return err
}

// checkUse requires every estimate to be used.
func (d *checker) checkUse() error {
	for _, u := range d.Estimate {
		_, inModel := d.modelParams[u.Name]
		if !d.scope.Used(u.Name) && !d.opaque && (!inModel || d.equations != nil) {
			known := slices.Sorted(maps.Keys(d.modelParams))
			remedy := text.Suggest(u.Name, known, "use it in an equation or a formula, or remove it")
			return d.source.Declared(u.Name).Fault("nothing uses the estimate %q; %s", u.Name, remedy)
		}
	}
	return nil
}

// checkGiven requires every name that has been used to have a value.
func (d *checker) checkGiven() error {
	given := map[string]bool{}
	for _, input := range d.Inputs {
		given[input.Name] = true
	}
	for _, u := range d.Estimate {
		given[u.Name] = true
	}
	for _, name := range slices.Sorted(maps.Keys(d.modelParams)) {
		if v := d.modelParams[name]; !valid.Finite(v) && !given[name] && d.scope.Used(name) {
			return fault.Input("the model's parameter %q is %v; give it a finite value, or list it in Inputs", name, v)
		}
	}
	return nil
}

// checkFirstStates checks the known states at the guesses.
func (d *checker) checkFirstStates() error {
	var guesses []float64
	for _, p := range d.checked.Params {
		guesses = append(guesses, p.Guess)
	}
	first, values := d.checked.First.Evaluator(), make([]float64, len(d.checked.States))
	first.Bind(guesses, slices.Repeat([]float64{1}, len(values)+len(guesses)))
	at := study.Point{T: d.Start, Side: d.Start, X: make([]float64, len(values))}
	for _, e := range d.checked.Experiments {
		at.Inputs = e.Inputs[:len(d.inputColumns)]
		first.Eval(values, &at)
		for i, state := range d.checked.States[:len(d.states)] {
			place, v := d.starts[i].place(), values[i]
			switch {
			case !valid.Finite(v):
				return place.Fault("%q starts at %v%s; change its formula, or the guesses that it uses",
					state.Name, v, inExperiment(e.Label))
			case v < 0 && state.Positive:
				return place.Fault("%q starts at %v%s, but is declared positive; change one or the other",
					state.Name, v, inExperiment(e.Label))
			}
		}
	}
	return nil
}
