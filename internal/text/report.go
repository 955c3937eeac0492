package text

import (
	"maps"
	"math"
	"slices"
	"strconv"

	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/calculus/expr"
)

func (r *reader) report() {
	const form = "report NAME = EXPR"
	name := r.subscript(r.name(form))
	r.once("the report "+strconv.Quote(name.Text), name.At)
	r.expect("=", form)
	r.inReport = true
	r.study.Reports = append(r.study.Reports, Definition{name, r.formula()})
	r.inReport = false
}

// ParseReport is ParseFormula for an expression that may use a state at a time.
func ParseReport(source string) (*Formula, error) { return parseAlone(source, true) }

// timed reads the time in brackets after a name, or after a member.
func (p *parser) timed(name Name, member *indexed) {
	opener := p.open()
	p.expression()
	if p.token.is(",") {
		p.stop(noFunction(name))
	}
	p.close(opener, ")")
	p.terms = append(p.terms, term{kind: timedTerm, name: name, indexed: member})
}

// Reading is a state at a time.
type Reading struct {
	State int
	Time  float64
}

// reportScope collects the readings of a report.
type reportScope struct {
	states map[string]int
	// timeless has the names that mean the same at any time.
	timeless map[string]expr.Node
	// time is that of the name being built, or NaN outside any.
	time     float64
	readings []Reading
}

func (r *reportScope) state(name string) (index int, found bool) {
	if r != nil {
		index, found = r.states[name]
	}
	return index, found
}

// BuildReport returns the node for the formula of a report, in which the state variable j is readings[j].
// The scope must be new, and must not define the states, whose places are given by name.
func (s *Scope) BuildReport(f *Formula, states map[string]int) (expr.Node, []Reading, error) {
	s.report = &reportScope{states: states, timeless: maps.Clone(s.values), time: math.NaN()}
	node, err := s.Build(f)
	return node, s.report.readings, err
}

// lookUpAt returns a state or a shorthand at a time.
func (s *Scope) lookUpAt(name Name, time expr.Node) (expr.Node, error) {
	_, isState := s.report.state(name.Text)
	t, fixed := s.Graph.Value(time)
	switch {
	case !isState && !s.defines(name.Text):
		if err := notMember(name, slices.Sorted(maps.Keys(s.report.states))); err != nil {
			return expr.Zero, err
		}
		return expr.Zero, noFunction(name)
	case !isState && s.shorthands[name.Text] == nil:
		return expr.Zero, name.At.Fault("%s is not a state or a shorthand, so it takes no time; "+
			"write * before the bracket for a product", show(name.Text))
	case !fixed || !valid.Finite(t):
		return expr.Zero, name.At.Fault("the time of %s is not a fixed number; write one such as %s(24)", show(name.Text), name.Text)
	}
	// Shorthands are built anew, as they have other values at this time.
	outer := s.values
	s.values, s.report.time = maps.Clone(s.report.timeless), t
	defer func() { s.values, s.report.time = outer, math.NaN() }()
	s.Define("t", time)
	return s.lookUp(name)
}

// read returns the variable for a state at the present time.
func (s *Scope) read(name Name, state int) (expr.Node, error) {
	r := s.report
	if math.IsNaN(r.time) {
		return expr.Zero, name.At.Fault("the state %s needs a time here; write one such as %s(24), or give the time to a shorthand",
			show(name.Text), name.Text)
	}
	j := slices.Index(r.readings, Reading{state, r.time})
	if j < 0 {
		j, r.readings = len(r.readings), append(r.readings, Reading{state, r.time})
	}
	return s.Graph.Var(expr.State, j), nil
}
