package sbml

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/assim/assim/internal/base/fault"
)

// started is a state that turns from 0 to 1 at the start, and so sets off the events that may fire there.
const started = "events.started"

// schedule gathers the statements of the events.
//
// Of the when statements that are due, the text lets the first act, on the state that the one before left.
// That is SBML's rule, but for an event whose values or trigger an earlier one may change at the same time.
// Such an event first keeps its values in states of their own, or tests its trigger again as it acts.
type schedule struct {
	*Writer
	// memory declares the added states, and keeps has the statements that fill them. Both come before the acts.
	memory, keeps, acts []string
	// assigners has, for each state, the events so far that assign it.
	assigners map[string][]*Event
	// watched has the states that any trigger reads.
	watched reading
}

// reading is the set of states that a formula reads. With rateOf in it, that is taken to be all.
type reading struct {
	states map[string]bool
	all    bool
}

func (r reading) has(u update) bool { return r.all || r.states[u.state] }

func (w *Writer) events() []string {
	s := &schedule{Writer: w, assigners: map[string][]*Event{}}
	var triggers []*Expr
	for _, event := range w.model.Events {
		triggers = append(triggers, event.Trigger)
	}
	s.watched = w.reads(triggers...)
	if slices.ContainsFunc(w.model.Events, func(e *Event) bool { return e.AtStart }) {
		s.remember(started, "lets a trigger that is true at the start fire")
		s.memory = append(s.memory, fmt.Sprintf("before %s: %s = 1", numeral(w.model.Start), started))
	}
	for i, event := range w.byPriority() {
		if w.err == nil {
			s.add(fmt.Sprintf("events.%d.", i+1), event)
		}
	}
	return slices.Concat(s.memory, s.keeps, s.acts)
}

func (s *schedule) remember(state, purpose string) {
	s.memory = append(s.memory, state+"' = 0  # "+purpose, fmt.Sprintf("%s(%s) = 0", state, numeral(s.model.Start)))
}

func (s *schedule) add(prefix string, event *Event) {
	trigger := event.Trigger
	if event.AtStart {
		trigger = Apply("and", Apply(">", Verbatim(started), zero), trigger)
	}
	disturbers := s.disturbers(event.Trigger)
	// Two earlier acts may make the trigger false and true again, so that it fires twice before it acts.
	resettable := len(disturbers) > 1 || len(disturbers) == 1 && s.disturbers(disturbers[0].Trigger) != nil && len(s.acts) > 1
	waitsTwice := resettable && event.Persistent
	assignments, kept := event.Assignments, []update(nil)
	if event.TriggerValues {
		assignments, kept = s.keep(prefix, assignments, waitsTwice)
	}
	updates := s.updates(assignments)
	// Both acts have the later values. The second undoes the first in any case, unless that sets off an event in between.
	if waitsTwice && kept != nil && slices.ContainsFunc(updates, s.watched.has) {
		s.refuse(event, "other events may let it wait twice at once with different values, which is not supported; "+
			`give it useValuesFromTriggerTime="false", or let it act before them`)
	}
	for _, u := range updates {
		s.assigners[u.state] = append(s.assigners[u.state], event)
	}
	if disturbers != nil && !event.Persistent {
		holds, due := event.Trigger, fmt.Sprint(prefix, "is.due")
		if resettable {
			s.remember(due, "the event has fired, and not yet acted")
			holds, kept = Apply("and", Apply(">", Verbatim(due), zero), holds), append(kept, update{due, one})
		}
		for i, u := range updates {
			updates[i].value = Apply("if", holds, u.value, Verbatim(u.state))
		}
		if resettable {
			updates = append(updates, update{due, zero})
		}
	}
	when := "when " + s.Formula(trigger) + ": "
	if kept != nil {
		s.keeps = append(s.keeps, when+s.join(kept))
	}
	s.acts = append(s.acts, when+s.join(updates)+comment("", title(event.ID, event.Name)))
}

// keep returns the updates that store the values which may change while an event waits, and the assignments that use those.
// If it may wait twice at once, its own first act can change them too.
func (s *schedule) keep(prefix string, assignments []Assignment, waitsTwice bool) (_ []Assignment, kept []update) {
	var own []update
	if waitsTwice {
		own = s.updates(assignments)
	}
	assignments = slices.Clone(assignments)
	for i, a := range assignments {
		if s.disturbers(a.Value) != nil || slices.ContainsFunc(own, s.reads(a.Value).has) {
			state := prefix + a.ID
			s.remember(state, "the value from before other events at the same time")
			kept, assignments[i].Value = append(kept, update{state, a.Value}), Verbatim(state)
		}
	}
	return assignments, kept
}

// disturbers returns up to two of the events so far that may change a formula.
func (s *schedule) disturbers(e *Expr) (events []*Event) {
	read := s.reads(e)
	states := maps.Keys(read.states)
	if read.all {
		states = maps.Keys(s.assigners)
	}
	for state := range states {
		for _, event := range s.assigners[state] {
			if !slices.Contains(events, event) {
				events = append(events, event)
			}
			if len(events) == 2 {
				return events
			}
		}
	}
	return events
}

// reads follows formulas through the rules.
func (w *Writer) reads(formulas ...*Expr) reading {
	read, seen := reading{states: map[string]bool{}}, map[*Quantity]bool{}
	var visit func(*Expr)
	visit = func(part *Expr) {
		read.all = read.all || part.Op == OpRateOf
		q := w.quantity(part)
		if q == nil || seen[q] || !w.changes(q) {
			return
		}
		seen[q], read.states[w.State(q.ID)] = true, true
		if q.Rule != nil {
			q.Rule.Walk(visit)
		} else if w.byAmount(q) {
			visit(Symbol(q.Per))
		}
	}
	for _, e := range formulas {
		e.Walk(visit)
	}
	return read
}

func (w *Writer) refuse(event *Event, message string) {
	w.err = cmp.Or(w.err, event.fault(fault.ErrUnsupported, "%s", message))
}

// byPriority returns the events in the order in which they act. Those without a priority come last, in the order of the file.
func (w *Writer) byPriority() []*Event {
	events := slices.Clone(w.model.Events)
	ranked := slices.DeleteFunc(slices.Clone(events), func(e *Event) bool { return e.Priority == nil })
	if len(ranked) < 2 {
		return events
	}
	priorities, taken := map[*Event]float64{}, map[float64]bool{}
	for _, event := range ranked {
		p, fixed := event.Priority.fixed()
		if !fixed || math.IsNaN(p) {
			w.refuse(event, "a priority that is a formula is not supported; write a number")
		} else if taken[p] {
			w.refuse(event, "events of equal priority act in a random order, which is not supported; give each a priority of its own")
		}
		priorities[event], taken[p] = p, true
	}
	slices.SortFunc(ranked, func(a, b *Event) int { return cmp.Compare(priorities[b], priorities[a]) })
	return append(ranked, slices.DeleteFunc(events, func(e *Event) bool { return e.Priority != nil })...)
}
