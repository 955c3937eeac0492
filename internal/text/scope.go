package text

import (
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/assim/assim/internal/base/member"
	"github.com/assim/assim/internal/calculus/expr"
)

// Scope turns formulas into nodes of a graph. Each shorthand is turned once, however often it is used.
type Scope struct {
	Graph *expr.Graph
	// Labels has the texts with which each input may be compared. Its value is a LabelNumber.
	Labels     map[string][]string
	shorthands map[string]*Formula
	values     map[string]expr.Node
	used       map[string]bool
	// expander writes out the formulas that are not from the text of a study.
	expander expander
	// report is nil unless the scope is building one.
	report *reportScope
}

// NewScope returns a scope with a new graph, the time, pi, inf, nan and the shorthands of a Study, which may be nil.
func NewScope(shorthands map[string]*Formula) *Scope {
	g := expr.NewGraph()
	s := &Scope{Graph: g, shorthands: shorthands, values: map[string]expr.Node{}, used: map[string]bool{}}
	s.Define("t", g.Var(expr.Time, 0))
	s.provide("pi", math.Pi)
	s.provide("π", math.Pi)
	s.provide("inf", math.Inf(1))
	s.provide("nan", math.NaN())
	s.expander = expander{constant: s.constant, defines: s.defines, period: func(Name) extent { return extent{} }}
	return s
}

// Scope returns a new scope with the study's shorthands and periods. The study may be nil.
func (s *Study) Scope() *Scope {
	if s == nil {
		return NewScope(nil)
	}
	scope := NewScope(s.Shorthands)
	scope.Labels = s.Labels
	scope.expander.period = func(family Name) extent { return s.periods[family.Text] }
	return scope
}

func (s *Scope) defines(name string) bool {
	_, hasValue := s.values[name]
	return hasValue || s.shorthands[name] != nil
}

func (s *Scope) constant(name Name) (value float64, fixed bool) {
	node, err := s.lookUp(name)
	if err != nil {
		return 0, false
	}
	return s.Graph.Value(node)
}

// provide defines a constant unless a shorthand has its name.
func (s *Scope) provide(name string, value float64) {
	if s.shorthands[name] == nil {
		s.Define(name, s.Graph.Const(value))
	}
}

// Define gives a name a value, in place of any that it had.
func (s *Scope) Define(name string, value expr.Node) { s.values[name] = value }

// DefineAll makes the names the variables of one kind, in order.
func (s *Scope) DefineAll(names []string, kind expr.Kind) {
	for i, name := range names {
		s.Define(name, s.Graph.Var(kind, i))
	}
}

// Used reports whether a formula that was built has used the name, itself or through shorthands.
func (s *Scope) Used(name string) bool { return s.used[name] }

// Build returns the node for a formula.
func (s *Scope) Build(f *Formula) (expr.Node, error) {
	if !f.isPlain() {
		if f = s.expander.expand(f); s.expander.err != nil {
			return expr.Zero, s.expander.err
		}
	}
	stack := make([]expr.Node, 0, 16)
	pop := func() expr.Node {
		top := stack[len(stack)-1]
		stack = stack[:len(stack)-1]
		return top
	}
	for _, t := range f.terms {
		var value expr.Node
		switch {
		case t.kind == numberTerm:
			value = s.Graph.Const(t.number)
		case t.kind == nameTerm:
			var err error
			if value, err = s.lookUp(t.name); err != nil {
				return expr.Zero, err
			}
		case t.kind == timedTerm:
			var err error
			if value, err = s.lookUpAt(t.name, pop()); err != nil {
				return expr.Zero, err
			}
		case t.kind == labelTerm:
			number := LabelNumber(s.Labels[t.name.Text], t.label)
			if number == 0 {
				return expr.Zero, t.name.At.Fault("%s has no label %q; list it in the study's Labels", show(t.name.Text), t.label)
			}
			value = s.Graph.Const(float64(number))
		case t.kind == choiceTerm:
			otherwise, then, condition := pop(), pop(), pop()
			value = s.Graph.If(condition, then, otherwise)
		case t.op.Unary():
			value = s.Graph.Apply(t.op, pop(), expr.Zero)
		default:
			b, a := pop(), pop()
			if t.kind == swappedTerm {
				a, b = b, a
			}
			value = s.Graph.Apply(t.op, a, b)
		}
		stack = append(stack, value)
	}
	return pop(), s.Graph.Err()
}

// BuildFor is Build for the formula of one member. The name of its family, unless that means something else, stands for it.
func (s *Scope) BuildFor(f *Formula, family string, member expr.Node) (expr.Node, error) {
	if !s.defines(family) {
		s.Define(family, member)
		defer delete(s.values, family)
	}
	return s.Build(f)
}

// BuildAll returns the node for the formula of each definition.
func (s *Scope) BuildAll(definitions []Definition) ([]expr.Node, error) {
	nodes := make([]expr.Node, len(definitions))
	for i, d := range definitions {
		var err error
		if nodes[i], err = s.Build(d.Value); err != nil {
			return nil, err
		}
	}
	return nodes, nil
}

func (s *Scope) lookUp(name Name) (expr.Node, error) {
	s.used[name.Text] = true
	if value, known := s.values[name.Text]; known {
		return value, nil
	}
	if state, isState := s.report.state(name.Text); isState {
		return s.read(name, state)
	}
	shorthand := s.shorthands[name.Text]
	if shorthand == nil {
		return expr.Zero, s.undefined(name)
	}
	value, err := s.Build(shorthand)
	s.values[name.Text] = value
	return value, err
}

func (s *Scope) undefined(name Name) error {
	known := slices.AppendSeq(slices.Collect(maps.Keys(s.values)), maps.Keys(s.shorthands))
	slices.Sort(known)
	if err := notMember(name, known); err != nil {
		return err
	}
	if input, _, delayed := strings.Cut(name.Text, "(t "); delayed {
		return name.At.Fault("%s is not defined; in Go, give an Input of the column %s a Delay, and use its name", show(name.Text), input)
	}
	family, _ := member.Split(name.Text)
	if _, isFunction := functions[family]; isFunction {
		return name.At.Fault("%s is a function; write %[1]s(...)", family)
	}
	remedy := "define it as a constant, an estimate or an input"
	switch name.Text {
	case "e":
		remedy = "write exp(x) for e^x, or " + remedy
	case "time":
		remedy = "write t for the time, or " + remedy
	}
	return name.At.Fault("%s is not defined; %s", show(name.Text), Suggest(name.Text, known, remedy))
}
