package text

import (
	"math"
	"slices"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/member"
)

// outline is what a first reading learns of a text. Indices may use constants and periods that are
// stated further down, so only a second reading takes each statement at each value of its indices.
type outline struct {
	expander
	statements []*outlined
	// formulas has each formula by its offset, so that none is parsed twice.
	formulas map[int]parsedFormula
	// subscripts has the indices after each name that is not in a formula.
	subscripts map[Pos]subscripted
	periodic   map[string]bool

	// declaring lists the statements that declare a plain name, or the members of a family.
	declaring map[groupKey][]*outlined
	groups    map[groupKey]*group
	// sizes has the constants that indices use. They shape the model, and so cannot be its parameters.
	sizes map[string]bool
	// depth counts the constants and families that wait for each other.
	depth int
}

// outlined is a statement before its indices have values.
type outlined struct {
	start  parser
	length int
	ranges []indexRange
	// declares is the name that it declares, if any, and value the formula of a constant or a shorthand.
	declares subscripted
	value    *Formula
}

type subscripted struct {
	family  Name
	indices []*Formula
}

type parsedFormula struct {
	formula *Formula
	after   parser
}

type groupKey struct {
	name     string
	isFamily bool
}

// group is a plain name or a family, with the definitions among its members.
type group struct {
	extent
	definitions map[string]*definition
	complete    bool
}

// definition is a formula at some values of its indices, which is evaluated when an index first uses it.
type definition struct {
	formula       *Formula
	bindings      []binding
	value         float64
	begun, solved bool
}

// readOutline checks the grammar of every statement.
func readOutline(source string) (*outline, error) {
	o := &outline{
		formulas: map[int]parsedFormula{}, subscripts: map[Pos]subscripted{}, periodic: map[string]bool{},
		declaring: map[groupKey][]*outlined{}, groups: map[groupKey]*group{}, sizes: map[string]bool{},
	}
	o.constant, o.defines, o.period = o.constantOf, o.isDefined, o.periodOf
	r := newReader(newParser(source), o)
	for r.skipLineEnds(); r.token.kind != endOfText; r.skipLineEnds() {
		s := &outlined{start: *r.parser}
		r.outlining = s
		r.statement()
		s.length = r.previous.end - s.start.token.start
		if r.accept("for") {
			s.ranges = r.ranges()
		}
		if r.token.is("for") {
			r.fail(r.token.at, "a statement has one for; write for i in 1..N, j in 1..M")
		} else if !r.token.endsStatement() {
			r.unexpected()
		}
		key := groupKey{s.declares.family.Text, s.declares.indices != nil}
		o.statements, o.declaring[key] = append(o.statements, s), append(o.declaring[key], s)
	}
	for _, name := range r.periodic {
		o.periodic[name.Text] = true
	}
	return o, r.err
}

// instances calls visit for each value of the indices of a statement.
func (o *outline) instances(s *outlined, visit func()) {
	const bytesInStep = 4
	o.each(s.ranges, statementSteps+s.length/bytesInStep, visit)
}

// apart runs work with other values of the indices, for a name that a formula is waiting for.
func (o *outline) apart(name Name, bindings []binding, work func()) {
	outer := o.bindings
	if o.depth++; o.depth > maxChain {
		o.stop(name.At.fault(fault.ErrLimit, "more than %d constants are defined by each other in turn; join some of them",
			maxChain))
	} else {
		o.bindings = bindings
		work()
	}
	o.bindings, o.depth = outer, o.depth-1
}

// groupOf lists the members of a family, or a plain name, when that is first needed.
func (o *outline) groupOf(name Name, isFamily bool) *group {
	key := groupKey{name.Text, isFamily}
	if g := o.groups[key]; g != nil {
		if !g.complete {
			o.stop(name.At.Fault("the indices of %s depend on %[1]s itself; give them by other constants", show(name.Text)))
		}
		return g
	}
	g := &group{definitions: map[string]*definition{}}
	o.groups[key] = g
	for _, s := range o.declaring[key] {
		o.apart(name, nil, func() { o.instances(s, func() { o.addMember(g, s) }) })
	}
	g.complete = true
	return g
}

func (o *outline) addMember(g *group, s *outlined) {
	name := s.declares.family
	if s.declares.indices != nil {
		name = o.member(name, s.declares.indices, extent{})
		if _, indices := member.Split(name.Text); !g.include(indices) {
			o.stop(name.At.Fault("%s has %d indices, but other members have %d; give them all as many",
				show(name.Text), len(indices), len(g.low)))
		}
	}
	if s.value != nil {
		g.definitions[name.Text] = &definition{formula: s.value, bindings: slices.Clone(o.bindings)}
	}
}

func (o *outline) isDefined(name string) bool {
	return name == "t" || o.declaring[groupKey{name: name}] != nil
}

func (o *outline) constantOf(name Name) (value float64, fixed bool) {
	family, indices := member.Split(name.Text)
	d := o.groupOf(Name{family, name.At}, indices != nil).definitions[name.Text]
	switch {
	case d == nil:
		return math.Pi, (name.Text == "pi" || name.Text == "π") && !o.isDefined(name.Text)
	case !d.begun:
		d.begun, o.sizes[name.Text] = true, true
		o.apart(name, d.bindings, func() { d.value = o.value(d.formula) })
		d.solved = true
	case !d.solved:
		o.stop(name.At.Fault("%s is defined by itself; give it a number", show(name.Text)))
	}
	return d.value, true
}

func (o *outline) periodOf(family Name) extent {
	if !o.periodic[family.Text] {
		return extent{}
	}
	return o.groupOf(family, true).extent
}

// families returns the names of all families, sorted.
func (o *outline) families() []string {
	var names []string
	for key := range o.declaring {
		if key.isFamily {
			names = append(names, key.name)
		}
	}
	slices.Sort(names)
	return names
}
