package petab

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/assim/assim/internal/sbml"
)

// lateTime stands for the model's time while it comes to rest, which is later than any at which it switches.
const lateTime = 1e12

func (b *builder) anySettles() bool {
	return slices.ContainsFunc(b.runs, func(r *run) bool { return r.settles })
}

// studyClock is the time of the study, where sbml.Time is that of the model.
var studyClock = sbml.Verbatim("t")

// shiftTime lets the model's time differ from the study's, if the experiments start at different times.
func (b *builder) shiftTime() {
	shifts := b.eachRun(func(r *run) float64 { return r.shift })
	if allAlike(shifts) {
		return
	}
	b.model.Clock = sbml.Apply("+", sbml.Time(), b.byRun("time.shift", shifts))
	b.note("The experiments start at different times, so each is moved to %g, and formulas read t + time.shift.", b.start)
}

// prepareRest readies the model for the runs that settle. A study settles under the equations just before its start,
// and PEtab under those of a time that grows without end. So the time is replaced there, if the equations then depend on it.
func (b *builder) prepareRest(targets []*target) error {
	if !b.anySettles() {
		return nil
	}
	if !(clockReader{b.model, map[*sbml.Quantity]dependence{}}).isRead() {
		return b.armEvents()
	}
	tried := map[string]bool{}
	for k, r := range b.runs {
		clock := clockReader{b.model, map[*sbml.Quantity]dependence{}}
		var zeros []int
		for i, t := range targets {
			if value := t.values[initialStage][k]; isNumber(value) && value.Value == 0 && !b.evolves(t.Quantity) {
				clock.known[t.Quantity], zeros = vanishes, append(zeros, i)
			} else {
				clock.known[t.Quantity] = timeless
			}
		}
		if key := fmt.Sprint(zeros); r.settles && !tried[key] {
			tried[key] = true
			if clock.isRead() {
				before := sbml.Apply("<", sbml.Time(), sbml.Number(b.start))
				b.model.Clock = sbml.Apply("if", before, sbml.Number(lateTime), cmp.Or(b.model.Clock, sbml.Time()))
				b.note("The equations depend on the time, so the steady state is that of the time %g.", lateTime)
				break
			}
		}
	}
	return b.armEvents()
}

// armed names the state that tells events that the settling has begun.
const armed = "events.armed"

// armEvents lets the events act while the model settles. One whose trigger may fire at the very beginning
// waits for a state that leaves 0 then, where the model's own would wait for the start of the study.
func (b *builder) armEvents() error {
	clock := clockReader{b.model, map[*sbml.Quantity]dependence{}}
	allSettle := !slices.ContainsFunc(b.runs, func(r *run) bool { return !r.settles })
	for _, event := range b.model.Events {
		at := place{b.config.model.path, event.Line}
		isTimed := func(a sbml.Assignment) bool { return clock.of(a.Value) == timed }
		switch {
		case clock.of(event.Trigger) == timed || slices.ContainsFunc(event.Assignments, isTimed):
			return at.unsupported("an event that reads the time is not supported together with a steady state; " +
				"write it as a condition of a later period")
		case !event.AtStart:
			continue
		case !allSettle:
			return at.unsupported("an event that may fire at the start is not supported if only some experiments settle; " +
				`give its trigger initialValue="true"`)
		case b.model.Quantity(armed) == nil:
			rate := sbml.Apply("-", sbml.Number(1), sbml.Symbol(armed))
			b.model.Add(&sbml.Quantity{ID: armed, Kind: sbml.Parameter, Start: sbml.Number(0), Rate: rate})
		}
		begun := sbml.Apply(">", sbml.Symbol(armed), sbml.Number(0))
		event.AtStart, event.Trigger = false, sbml.Apply("and", begun, event.Trigger)
	}
	return nil
}

// holdUntilStart stops the equations before the start in the runs that do not settle, if others do.
func (b *builder) holdUntilStart() {
	settles := b.eachRun(func(r *run) float64 {
		if r.settles {
			return 1
		}
		return 0
	})
	if allAlike(settles) {
		return
	}
	started := sbml.Apply(">=", studyClock, sbml.Number(b.start))
	running := sbml.Apply("or", started, sbml.Truth(b.byRun("run.settles", settles)))
	for _, q := range b.model.Quantities {
		for _, rate := range []**sbml.Expr{&q.Rate, &q.Flux} {
			if *rate != nil {
				*rate = sbml.Apply("*", running, *rate)
			}
		}
	}
}

// dependence tells how a formula depends on the time.
type dependence int

const (
	vanishes dependence = iota
	timeless
	timed
)

// clockReader finds whether formulas depend on the time, other than in terms that are multiplied by zero.
type clockReader struct {
	model *sbml.Model
	known map[*sbml.Quantity]dependence
}

// isRead reports whether any equation does.
func (c clockReader) isRead() bool {
	return slices.ContainsFunc(c.model.Quantities, func(q *sbml.Quantity) bool {
		return q.Rate != nil && c.of(q.Rate) == timed || q.Flux != nil && c.of(q.Flux) == timed
	})
}

func (c clockReader) of(e *sbml.Expr) dependence {
	least, most := timed, vanishes
	args := make([]dependence, len(e.Args))
	for k, arg := range e.Args {
		args[k] = c.of(arg)
		least, most = min(least, args[k]), max(most, args[k])
	}
	switch {
	case e.Op == sbml.OpTime:
		return timed
	case e.Op == sbml.OpSymbol:
		return c.ofQuantity(c.model.Quantity(e.Name))
	case e.Op == sbml.OpNumber && e.Value == 0, e.Op == "*" && least == vanishes, e.Op == "/" && args[0] == vanishes,
		e.Op == "if" && max(args[1], args[2]) == vanishes:
		return vanishes
	case e.Op == "+" || e.Op == "-":
		return most
	}
	return max(most, timeless)
}

func (c clockReader) ofQuantity(q *sbml.Quantity) dependence {
	if _, known := c.known[q]; !known {
		c.known[q] = timeless // which also ends a circle of rules
		if q != nil && q.Rule != nil {
			c.known[q] = c.of(q.Rule)
		}
	}
	return c.known[q]
}
