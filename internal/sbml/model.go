// Package sbml reads a model in SBML, level 2 or 3, and writes it as the text of a study.
//
// [Read] gives a [Model] whose formulas have the meanings of SBML. The caller may change it.
// A [Writer] then chooses the states, and turns the model and the caller's own formulas into text.
package sbml

import (
	"fmt"

	"github.com/assim/assim/internal/base/fault"
)

// Limits on a model. They bound the time, the memory and the stack that any file can take.
const (
	maxBytes    = 32 << 20
	maxElements = 1_000_000
	// maxDepth bounds elements within each other, and formulas with their functions written out.
	maxDepth = 1000
	// maxTerms bounds the numbers, names and operations of all formulas, with their functions written out.
	maxTerms = 500_000
	// maxChain bounds values that are defined by each other in turn.
	maxChain = 500
	// maxName bounds the bytes of an id or a number, and maxAttributes those that one element has.
	maxName, maxAttributes = 1000, 200
	// maxWork bounds the terms that a Writer looks at, and the bytes that it writes.
	maxWork = 20_000_000
)

// Kind is the sort of thing that a quantity is in SBML.
type Kind int

// The kinds, in the order in which the text lists them.
const (
	Compartment Kind = iota
	Parameter
	// Local is a parameter of one reaction. Its ID is the reaction's, a point, and its own.
	Local
	// Stoichiometry is a species reference with an id.
	Stoichiometry
	Species
	// Reaction has its kinetic law as its Rule.
	Reaction
)

func (k Kind) String() string {
	return [...]string{"compartment", "parameter", "local parameter", "species reference", "species", "reaction"}[k]
}

// Quantity is anything that a formula can name.
type Quantity struct {
	ID, Name string
	Kind     Kind
	Line     int
	// Constant is the attribute of that name. A constant species keeps its amount.
	Constant bool
	// Per is the compartment of a species whose symbol is a concentration, and is empty for an amount.
	Per string

	// Start is the value at the start, in which symbols stand for their own values at the start. It is nil if there is none.
	// Read leaves it nil where there is a Rule. If the caller gives both, only other starts use it.
	Start *Expr
	// Rule is the value at all times, Rate the derivative of the symbol, and Flux that of a species' amount by reactions.
	// At most one of them is set.
	Rule, Rate, Flux *Expr

	// Declared says that the caller defines the name, as an estimate or an input, so that the text leaves it out.
	// It is for a quantity that the model does not change. To estimate a start, use a new symbol in Start.
	Declared bool
	// Jumps says that the caller will use the quantity in [Writer.Assign] or [Writer.Set], so that it must be a state.
	Jumps bool
}

// Assignment gives a quantity a value, in the meaning of its symbol.
type Assignment struct {
	ID    string
	Value *Expr
}

// Event makes its assignments each time that its trigger becomes true.
type Event struct {
	ID, Name    string
	Line        int
	Trigger     *Expr
	Assignments []Assignment
	// AtStart says that a trigger which is true at the start fires there. In SBML that is initialValue="false".
	AtStart bool
	// Persistent says that it acts even if another event at the same time has made its trigger false again.
	Persistent bool
	// TriggerValues says that the values are those from before other events at the same time.
	TriggerValues bool
	// Priority orders events at the same time, the highest first. It may be nil.
	Priority *Expr
}

// Model is what a file says of the dynamics.
type Model struct {
	ID, Name   string
	Quantities []*Quantity
	Events     []*Event
	// Start is the time of the start, which is 0 unless the caller changes it.
	Start float64
	// Clock is the model's time as a formula of the study's [Time]. If it is nil, the two are the same.
	Clock *Expr

	byID map[string]*Quantity
}

// Quantity returns the quantity with an id, or nil.
func (m *Model) Quantity(id string) *Quantity { return m.byID[id] }

// Add adds a quantity, whose ID must be new.
func (m *Model) Add(q *Quantity) {
	if m.byID == nil {
		m.byID = map[string]*Quantity{}
	}
	m.Quantities, m.byID[q.ID] = append(m.Quantities, q), q
}

func (q *Quantity) fault(kind error, format string, args ...any) error {
	return fault.New(kind, "line %d, %v %s: %s", q.Line, q.Kind, q.ID, fmt.Sprintf(format, args...))
}

func (e *Event) fault(kind error, format string, args ...any) error {
	return fault.New(kind, "line %d, %s: %s", e.Line, plain("event "+e.ID), fmt.Sprintf(format, args...))
}
