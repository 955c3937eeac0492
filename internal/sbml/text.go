package sbml

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/text"
)

// Text returns the constants, rules, reactions, equations, starts and events.
// It has no exact, observe or estimate statement, which are the caller's to add.
func (w *Writer) Text() (string, error) {
	var constants, rules, reactions, equations, starts []string
	quantities := slices.Clone(w.model.Quantities)
	slices.SortStableFunc(quantities, func(a, b *Quantity) int { return cmp.Compare(a.Kind, b.Kind) })
	for _, q := range quantities {
		name, note := Name(q.ID), comment(q.ID, q.Name)
		switch state := w.State(q.ID); {
		case q.Declared && (q.Rule != nil || state != ""):
			w.fail(q, fault.ErrInput, "the model changes it, so it cannot be estimated or given; use a parameter for its start")
		case q.Declared:
		case q.Kind == Reaction && q.Rule != nil:
			reactions = append(reactions, name+" = "+w.Formula(q.Rule)+note)
		case q.Rule != nil:
			rules = append(rules, name+" = "+w.Formula(q.Rule)+note)
		case state != "":
			equations = append(equations, state+"' = "+w.Formula(w.stateRate(q))+note)
			starts = append(starts, fmt.Sprintf("%s(%s) = %s", state, numeral(w.model.Start), w.stateStart(q)))
		case w.byAmount(q):
			constants = append(constants, amountOf(q).Name+" = "+w.stateStart(q)+note)
		case q.Start != nil:
			constants = append(constants, name+" = "+w.AtStart(q.Start)+note)
		case q.Kind == Compartment:
			constants = append(constants, name+" = 1  # the model gives no size")
		}
		if w.byAmount(q) {
			rules = append(rules, name+" = "+Apply("/", amountOf(q), Symbol(q.Per)).String())
		}
	}
	events := w.events()
	if w.err != nil {
		return "", w.err
	}
	heading := strings.TrimSpace("# From the SBML model " + title(w.model.ID, w.model.Name))
	return heading + "\n" + section("Constants", constants) + section("Rules", rules) +
		section("Rates of the reactions, in amount per time", reactions) + section("Equations", equations) +
		section("Starts", starts) + section("Events", events) + section("Values that the formulas above use", w.shorthands), nil
}

func (w *Writer) stateRate(q *Quantity) *Expr {
	if w.byAmount(q) {
		return cmp.Or(q.Flux, zero)
	}
	return w.derivative(q)
}

// stateStart returns the start of the symbol, or of the amount where that stands for it.
func (w *Writer) stateStart(q *Quantity) string {
	start := w.start(q)
	if !w.byAmount(q) || start.is(0) {
		return w.AtStart(start)
	}
	if start.Op == "/" && len(start.Args) == 2 && w.quantity(start.Args[1]) == w.model.Quantity(q.Per) {
		return w.AtStart(start.Args[0])
	}
	return w.AtStart(Apply("*", start, Symbol(q.Per)))
}

func section(heading string, lines []string) string {
	if len(lines) == 0 {
		return ""
	}
	return "\n# " + heading + "\n" + strings.Join(lines, "\n") + "\n"
}

// title returns an id and a name, either of which may be empty.
func title(id, name string) string {
	if name == id {
		return plain(id)
	}
	return plain(id + " " + name)
}

// comment returns the name for the end of a line, unless the id says as much.
func comment(id, name string) string {
	if name = plain(name); name == "" || name == id {
		return ""
	}
	return "  # " + name
}

// plain returns a name of the file as one short line, which cannot end its comment.
func plain(name string) string {
	words := strings.FieldsFunc(name, func(r rune) bool { return unicode.IsSpace(r) || !unicode.IsGraphic(r) })
	return fmt.Sprintf("%.100s", strings.Join(words, " "))
}

// Study returns a whole study: the model with exact equations, and a column for each quantity under its id.
func (m *Model) Study() (string, error) {
	w := m.Writer()
	source, err := w.Text()
	if err != nil {
		return "", err
	}
	var columns []string
	for _, kind := range []Kind{Species, Compartment, Parameter, Stoichiometry, Reaction} {
		for _, q := range m.Quantities {
			if q.Kind == kind && (hasValue(q) || kind == Compartment) {
				columns = append(columns, "observe "+q.ID+" = "+Name(q.ID))
			}
		}
	}
	if columns == nil {
		return "", fault.Input("the model has no species, compartment or parameter with a value; add one")
	}
	source += "\nexact all\n" + `missing "INF", "-INF"` + "\n"
	source += section("To fit, keep the columns that were measured, and write estimate before a constant", columns)
	if len(source) > text.MaxBytes {
		return "", errTooLarge
	}
	if _, err := text.Parse(source); err != nil {
		return "", fmt.Errorf("in the model's text: %w", err)
	}
	return source, nil
}
