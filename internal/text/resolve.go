package text

import (
	"math"
	"slices"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/member"
	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/calculus/expr"
)

// resolve completes the study once all its statements are read, and checks what they say of each other.
func (r *reader) resolve() error {
	if len(r.study.Equations) == 0 && len(r.observations) == 0 {
		return fault.Input("the text has no equation; write one for each state, such as x' = -k*x, " +
			"or observe COLUMN = EXPR for a curve without states")
	}
	steps := []func() error{
		r.gatherFamilies, r.declareDelays, r.gatherLabels, r.checkIdle, r.checkOrder, r.sortDefinitions, r.checkChains,
		r.evaluateNumbers, r.checkFormulas, r.checkStates, r.checkJumps, r.checkBounds, r.checkCorrelated,
	}
	for _, step := range steps {
		if err := step(); err != nil {
			return err
		}
	}
	return nil
}

// sortDefinitions tells constants, which use no name of the text, from shorthands.
// A number that an index uses counts as a shorthand, as it cannot change once the model is made.
func (r *reader) sortDefinitions() error {
	isVariable := func(t term) bool {
		_, declared := r.declared[t.name.Text]
		return t.kind == nameTerm && (declared || t.name.Text != "pi" && t.name.Text != "π")
	}
	r.study.Shorthands = map[string]*Formula{}
	scope := NewScope(nil)
	for _, d := range r.definitions {
		if r.outline.sizes[d.Name.Text] || slices.ContainsFunc(d.Value.terms, isVariable) {
			r.study.Shorthands[d.Name.Text] = d.Value
			continue
		}
		c := Constant{Name: d.Name}
		if err := (&number{d.Value, &c.Value, valid.Finite, "a constant must be finite"}).evaluate(scope); err != nil {
			return err
		}
		r.study.Constants = append(r.study.Constants, c)
	}
	return nil
}

// checkChains refuses shorthands that depend on themselves, or on too long a chain of others.
func (r *reader) checkChains() error {
	const open = -1
	heights := map[string]int{}
	var path []string
	var visit func(name Name) error
	visit = func(name Name) error {
		formula := r.study.Shorthands[name.Text]
		switch {
		case formula == nil || heights[name.Text] > 0:
			return nil
		case heights[name.Text] == open:
			cycle := slices.Concat(path[slices.Index(path, name.Text):], []string{name.Text})
			return name.At.Fault("%s is defined by itself (%s); solve for it, or make it a state with an equation",
				show(name.Text), List(cycle))
		}
		heights[name.Text], path = open, append(path, name.Text)
		height := 1
		for _, t := range formula.terms {
			if max(height, len(path)) > maxChain {
				break
			}
			if err := visit(t.name); err != nil {
				return err
			}
			height = max(height, heights[t.name.Text]+1)
		}
		if max(height, len(path)) > maxChain {
			return name.At.fault(fault.ErrLimit, "more than %d shorthands are defined by each other in turn; join some of them",
				maxChain)
		}
		heights[name.Text], path = height, path[:len(path)-1]
		return nil
	}
	for _, d := range r.definitions {
		if err := visit(d.Name); err != nil {
			return err
		}
	}
	return nil
}

// scope returns one in which the constants are numbers, and the estimates and inputs are parameters.
func (r *reader) scope() *Scope {
	scope := NewScope(r.study.Shorthands)
	scope.Labels = r.study.Labels
	for name := range r.declared {
		if r.study.Shorthands[name] == nil {
			scope.Define(name, scope.Graph.Var(expr.Param, 0))
		}
	}
	scope.DefineAll(r.study.States(), expr.State)
	for _, c := range r.study.Constants {
		scope.Define(c.Name.Text, scope.Graph.Const(c.Value))
	}
	return scope
}

func (n *number) evaluate(scope *Scope) error {
	node, err := scope.Build(n.formula)
	if err != nil {
		return err
	}
	value, known := scope.Graph.Value(node)
	switch {
	case !known:
		return n.formula.At.Fault("%s is not a fixed number; use only numbers and constants here", show(n.formula.Source))
	case !n.allows(value):
		return n.formula.At.Fault("%s, but this is %v", n.want, value)
	}
	*n.dst = value
	return nil
}

func (r *reader) evaluateNumbers() error {
	scope := r.scope()
	for _, name := range []string{"Inf", "infinity"} {
		if _, declared := r.declared[name]; !declared {
			scope.provide(name, math.Inf(1))
		}
	}
	for _, n := range r.numbers {
		if err := n.evaluate(scope); err != nil {
			return err
		}
	}
	for _, e := range r.estimates {
		if err := e.settle(scope); err != nil {
			return err
		}
		r.study.Estimates = append(r.study.Estimates, *e)
	}
	for _, o := range r.observations {
		r.study.Observations = append(r.study.Observations, *o)
	}
	return nil
}

// checkFormulas finds names that are not defined, also in shorthands that nothing uses.
func (r *reader) checkFormulas() error {
	scope := r.scope()
	for _, d := range r.formulas() {
		for _, t := range d.Value.terms {
			if t.kind == nameTerm && !scope.defines(t.name.Text) {
				return scope.undefined(t.name)
			}
		}
	}
	for _, d := range r.study.Diffusions {
		family, _ := member.Split(d.Name.Text)
		if _, err := scope.BuildFor(d.Value, family, scope.Graph.Var(expr.State, 0)); err != nil {
			return err
		}
	}
	return nil
}

// formulas returns all but those of fixed numbers and of diffusions.
func (r *reader) formulas() []Definition {
	all := slices.Concat(r.study.Equations, r.definitions, r.study.First, r.study.Reports, r.jumpFormulas())
	for _, o := range r.observations {
		all = append(all, Definition{o.Column, o.Value}, Definition{o.Column, o.SD})
	}
	for _, e := range r.estimates {
		all = append(all, Definition{e.Name, e.CentreFormula}, Definition{e.Name, e.SDFormula})
	}
	for _, input := range r.study.Inputs {
		all = append(all, Definition{input.Name, input.Shift})
	}
	return slices.DeleteFunc(all, func(d Definition) bool { return d.Value == nil })
}

func (r *reader) stateSet() map[string]bool {
	isState := map[string]bool{}
	for _, state := range r.study.States() {
		isState[state] = true
	}
	return isState
}

// checkStates checks the statements that name states.
func (r *reader) checkStates() error {
	s := &r.study
	named := slices.DeleteFunc(slices.Concat(s.Exact, s.Positive, s.Steady), func(n Name) bool { return n.Text == "all" })
	for k, first := range s.First {
		named = append(named, first.Name)
		s.Start = *r.starts[0].dst
		if start := r.starts[k]; *start.dst != s.Start {
			return start.formula.At.Fault("%s starts at %v, but %s at %v on line %d; "+
				"give the known states one time, and observe later values",
				show(first.Name.Text), *start.dst, show(s.First[0].Name.Text), s.Start, s.First[0].Name.At.Line)
		}
	}
	for _, diffusion := range s.Diffusions {
		named = append(named, diffusion.Name)
	}
	isState, isEstimate := r.stateSet(), map[string]bool{}
	for family := range s.Families {
		isState[family] = true
	}
	for _, e := range s.Estimates {
		family, _ := member.Split(e.Name.Text)
		isEstimate[e.Name.Text], isEstimate[family] = true, true
	}
	for _, name := range s.Positive {
		if isEstimate[name.Text] && !isState[name.Text] && name.Text != "all" {
			return name.At.Fault("%s is a parameter, and positive is for states; write in [0, inf] after its guess", show(name.Text))
		}
	}
	for _, name := range named {
		if !isState[name.Text] {
			remedy := Suggest(name.Text, s.States(), "name one of "+List(s.States()))
			return name.At.Fault("%s is not a state, as it has no equation; %s", show(name.Text), remedy)
		}
	}
	return nil
}

func (r *reader) checkBounds() error {
	for _, e := range r.study.Estimates {
		if e.Low >= e.High {
			return e.Name.At.Fault("the bounds of %s are [%v, %v]; put the lower first, or write %s = %v to fix it",
				show(e.Name.Text), e.Low, e.High, e.Name.Text, e.Guess)
		}
	}
	return nil
}
