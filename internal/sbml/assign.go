package sbml

import (
	"cmp"
	"strings"

	"github.com/assim/assim/internal/base/fault"
)

// update gives a state a value.
type update struct {
	state string
	value *Expr
}

// Assign returns what follows the colon of a jump, as in "x = 1; y = x". The quantities must be states.
// As in an event, a concentration is taken in the size that its compartment had before, and a change of size keeps amounts.
func (w *Writer) Assign(assignments []Assignment) string { return w.join(w.updates(assignments)) }

// Set is Assign for a change of size that keeps concentrations, as a condition of PEtab does.
func (w *Writer) Set(assignments []Assignment) string {
	values := map[string]*Expr{}
	for _, a := range assignments {
		values[a.ID] = a.Value
		w.checkJump(a.ID)
	}
	var updates []update
	known := map[*Quantity]*Expr{}
	for _, q := range w.model.Quantities {
		value := values[q.ID]
		if w.byAmount(q) {
			if newSize := w.after(Symbol(q.Per), values, known); newSize != nil || value != nil {
				value = Apply("*", cmp.Or(value, Symbol(q.ID)), cmp.Or(newSize, Symbol(q.Per)))
			}
		}
		if value != nil && w.checkJump(q.ID) {
			updates = append(updates, update{w.State(q.ID), value})
		}
	}
	return w.join(updates)
}

func (w *Writer) checkJump(id string) bool {
	if w.State(id) == "" {
		w.err = cmp.Or(w.err, fault.Input("%s cannot jump; assign a species, a compartment or a parameter that no rule sets", id))
	}
	return w.err == nil
}

func (w *Writer) join(updates []update) string {
	texts := make([]string, len(updates))
	for i, u := range updates {
		texts[i] = u.state + " = " + w.Formula(u.value)
	}
	return strings.Join(texts, "; ")
}

func (w *Writer) updates(assignments []Assignment) (updates []update) {
	values := map[string]*Expr{}
	for _, a := range assignments {
		q := w.model.Quantity(a.ID)
		switch {
		case !w.checkJump(a.ID):
		case w.byAmount(q):
			updates = append(updates, update{w.State(a.ID), Apply("*", a.Value, Symbol(q.Per))})
		case !w.isDiluted(q):
			updates = append(updates, update{w.State(a.ID), a.Value})
		}
		values[a.ID] = a.Value
	}
	for _, q := range w.diluted {
		value, size := values[q.ID], Symbol(q.Per)
		if newSize := w.after(size, values, map[*Quantity]*Expr{}); newSize != nil {
			value = Apply("/", Apply("*", cmp.Or(value, Symbol(q.ID)), size), newSize)
		}
		if value != nil {
			updates = append(updates, update{w.State(q.ID), value})
		}
	}
	return updates
}

// isDiluted reports whether q is a concentration with a rate rule in a compartment whose size changes.
func (w *Writer) isDiluted(q *Quantity) bool {
	return q.Rate != nil && q.Per != "" && w.varies(Symbol(q.Per))
}

// after returns the value of a formula once the values are assigned, or nil if they do not change it.
func (w *Writer) after(e *Expr, values map[string]*Expr, known map[*Quantity]*Expr) *Expr {
	changed := false
	result := e.Replace(func(part *Expr) *Expr {
		q := w.quantity(part)
		if q == nil {
			return nil
		}
		if _, found := known[q]; !found && q.Rule != nil {
			w.follow(q, q.ID+".after", func() { known[q] = w.after(q.Rule, values, known) })
		}
		value := cmp.Or(values[q.ID], known[q])
		if value == nil {
			return nil
		}
		changed = true
		return w.part(w.lower(value))
	})
	if !changed {
		return nil
	}
	return result
}
