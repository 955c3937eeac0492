package sbml

import (
	"io"
	"regexp"
	"slices"
	"strings"

	"github.com/assim/assim/internal/base/fault"
)

// reader turns a document into a model. It keeps the first fault, and goes on with harmless values.
type reader struct {
	model     *Model
	level     int
	functions map[string]*function
	// sources has the element of each quantity.
	sources map[*Quantity]*element
	err     error

	// depth, visits and terms are held against the limits.
	depth, visits, terms int
}

// Read reads a model. What it cannot take is refused by name, with fault.ErrUnsupported.
func Read(from io.Reader) (*Model, error) {
	root, err := readDocument(from)
	if err != nil {
		return nil, err
	}
	r := &reader{model: &Model{}, functions: map[string]*function{}, sources: map[*Quantity]*element{}}
	model := r.open(root)
	steps := []func(*element){r.checkStructure, r.declare, r.readValues, r.readStarts, r.readRules, r.readReactions, r.readEvents}
	for _, step := range steps {
		if r.err == nil {
			step(model)
		}
	}
	if r.err != nil {
		return nil, r.err
	}
	return r.model, nil
}

func (r *reader) fail(e *element, kind error, format string, args ...any) *Expr {
	if r.err == nil {
		r.err = e.fault(kind, format, args...)
	}
	return zero
}

var idPattern = regexp.MustCompile(`^[A-Za-z_]\w*$`)

func isID(text string) bool { return len(text) <= maxName && idPattern.MatchString(text) }

// flag returns a Boolean attribute, or the default of level 2.
func (r *reader) flag(e *element, name string, otherwise bool) bool {
	text, found := e.attribute(name)
	if !found {
		return otherwise
	}
	if !slices.Contains([]string{"true", "1", "false", "0"}, text) {
		r.fail(e, fault.ErrInput, "%s is %.60q; write true or false", name, text)
	}
	return text == "true" || text == "1"
}

// number returns a numeric attribute, or nil.
func (r *reader) number(e *element, name string) *Expr {
	text, found := e.attribute(name)
	if !found {
		return nil
	}
	v, ok := parseNumber(text)
	if !ok {
		r.fail(e, fault.ErrInput, "%s is %.60q; write a number such as 0.25 or 1.5e-3", name, text)
	}
	return Number(v)
}

// target returns the quantity that an attribute names, or nil after a fault.
func (r *reader) target(e *element, attribute string, kinds ...Kind) *Quantity {
	q := r.model.Quantity(e.get(attribute))
	if q == nil || !slices.Contains(kinds, q.Kind) {
		var names []string
		for _, k := range kinds {
			names = append(names, k.String())
		}
		r.fail(e, fault.ErrInput, "its %s is %.60q; give the id of a %s", attribute, e.get(attribute), strings.Join(names, " or "))
		return nil
	}
	return q
}

// assignable has the kinds that a rule or an assignment can set.
var assignable = []Kind{Species, Compartment, Parameter, Stoichiometry}

func (r *reader) newID(e *element, prefix string) string {
	id := e.get("id")
	if !isID(id) {
		r.fail(e, fault.ErrInput, "give it an id of at most %d letters, digits and _, which does not begin with a digit", maxName)
	} else if r.model.Quantity(prefix+id) != nil || r.functions[prefix+id] != nil {
		r.fail(e, fault.ErrInput, "its id is already in use; rename one of the two")
	}
	return prefix + id
}

func (r *reader) add(e *element, kind Kind, prefix string) *Quantity {
	q := &Quantity{ID: r.newID(e, prefix), Name: e.get("name"), Kind: kind, Line: e.line}
	q.Constant = r.flag(e, "constant", kind == Local || r.level == 2 && (kind == Compartment || kind == Parameter))
	r.model.Add(q)
	r.sources[q] = e
	return q
}

// declare makes all quantities, since a formula may name one that comes later.
func (r *reader) declare(model *element) {
	r.model.ID, r.model.Name = model.get("id"), model.get("name")
	for _, e := range model.child("listOfFunctionDefinitions").all("functionDefinition") {
		r.functions[r.newID(e, "")] = r.readFunction(e)
	}
	for _, e := range model.child("listOfCompartments").all("compartment") {
		r.add(e, Compartment, "")
	}
	for _, e := range model.child("listOfSpecies").all("species") {
		r.add(e, Species, "")
	}
	for _, e := range model.child("listOfParameters").all("parameter") {
		r.add(e, Parameter, "")
	}
	for _, e := range model.child("listOfReactions").all("reaction") {
		reaction := r.add(e, Reaction, "")
		for _, local := range localParameters(e) {
			r.add(local, Local, reaction.ID+".")
		}
		for _, reference := range slices.Concat(participants(e)) {
			if reference.get("id") != "" {
				r.add(reference, Stoichiometry, "")
			}
		}
	}
}

// readValues reads the starts that attributes give.
func (r *reader) readValues(*element) {
	for _, q := range r.model.Quantities {
		switch e := r.sources[q]; q.Kind {
		case Compartment:
			q.Start = r.number(e, "size")
		case Parameter, Local:
			q.Start = r.number(e, "value")
		case Stoichiometry:
			q.Start = r.statedStoichiometry(e)
		case Species:
			r.readSpecies(q, e)
		case Reaction:
		}
	}
}

func (r *reader) readSpecies(q *Quantity, e *element) {
	compartment := r.target(e, "compartment", Compartment)
	if compartment == nil {
		return
	}
	dimensions := r.number(r.sources[compartment], "spatialDimensions")
	isPoint := dimensions != nil && dimensions.is(0) && compartment.Start == nil
	if !r.flag(e, "hasOnlySubstanceUnits", false) && !isPoint {
		q.Per = compartment.ID
	}
	amount, concentration := r.number(e, "initialAmount"), r.number(e, "initialConcentration")
	switch {
	case amount != nil && concentration != nil:
		r.fail(e, fault.ErrInput, "it has both initialAmount and initialConcentration; remove one")
	case amount != nil && q.Per != "" && !amount.is(0):
		q.Start = Apply("/", amount, Symbol(compartment.ID))
	case amount != nil:
		q.Start = amount
	case concentration != nil && q.Per == "":
		q.Start = Apply("*", concentration, Symbol(compartment.ID))
	default:
		q.Start = concentration
	}
}

// readStarts reads the initial assignments. Like a rule or an event's assignment, one without a formula has no effect.
func (r *reader) readStarts(model *element) {
	assigned := map[*Quantity]bool{}
	for _, e := range model.child("listOfInitialAssignments").all("initialAssignment") {
		q, value := r.target(e, "symbol", assignable...), r.formula(e, nil)
		switch {
		case q == nil || value == nil:
		case assigned[q]:
			r.fail(e, fault.ErrInput, "%s already has an initial assignment; remove one of the two", q.ID)
		default:
			q.Start, assigned[q] = value, true
		}
	}
}

func (r *reader) readRules(model *element) {
	rules := model.child("listOfRules")
	for _, e := range rules.all("algebraicRule") {
		if r.formula(e, nil) != nil {
			r.fail(e, fault.ErrUnsupported, "algebraic rules are not supported; solve it for one variable, and write an assignment rule")
		}
	}
	for _, e := range slices.Concat(rules.all("assignmentRule"), rules.all("rateRule")) {
		q, value := r.target(e, "variable", assignable...), r.formula(e, nil)
		switch {
		case q == nil || value == nil:
		case q.Rule != nil || q.Rate != nil:
			r.fail(e, fault.ErrInput, "%s already has a rule; remove one of the two", q.ID)
		case e.name == "rateRule":
			q.Rate = value
		default:
			q.Rule, q.Start = value, nil
		}
	}
}

func (r *reader) readEvents(model *element) {
	for _, e := range model.child("listOfEvents").all("event") {
		trigger := e.child("trigger")
		condition := r.formula(trigger, nil)
		if condition == nil {
			continue // it never fires
		}
		event := &Event{
			ID: e.get("id"), Name: e.get("name"), Line: e.line, Trigger: Truth(condition),
			AtStart: !r.flag(trigger, "initialValue", true), Persistent: r.flag(trigger, "persistent", true),
			TriggerValues: r.flag(e, "useValuesFromTriggerTime", true), Priority: r.formula(e.child("priority"), nil),
		}
		if delay := r.formula(e.child("delay"), nil); delay != nil && !delay.is(0) {
			r.fail(e, fault.ErrUnsupported, "an event with a delay is not supported; put the later time in its trigger")
		}
		if event.Assignments = r.readAssignments(e); event.Assignments != nil {
			r.model.Events = append(r.model.Events, event)
		}
	}
}

func (r *reader) readAssignments(event *element) (assignments []Assignment) {
	assigned := map[*Quantity]bool{}
	for _, e := range event.child("listOfEventAssignments").all("eventAssignment") {
		q, value := r.target(e, "variable", assignable...), r.formula(e, nil)
		switch {
		case q == nil || value == nil:
		case q.Rule != nil:
			r.fail(e, fault.ErrInput, "an assignment rule holds %s at all times; remove the rule or this assignment", q.ID)
		case assigned[q]:
			r.fail(e, fault.ErrInput, "the event assigns %s twice; remove one of the two", q.ID)
		default:
			assignments, assigned[q] = append(assignments, Assignment{q.ID, value}), true
		}
	}
	return assignments
}
