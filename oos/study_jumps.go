package oos

import (
	"fmt"
	"maps"
	"slices"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/calculus/expr"
	"github.com/assim/assim/internal/fit/study"
	"github.com/assim/assim/internal/text"
)

// Jump gives some states new values, at stated times or at an event. Give At or When.
type Jump struct {
	// At lists the times, which may use the parameters, and inputs that keep one value in each experiment.
	At []Formula
	// Every, if given, repeats each of them with this period: up to Until, or else for as long as the run lasts.
	Every, Until Formula
	// Early makes it act before a measurement at the same time. The default is after.
	Early bool

	// When makes it act each time that a condition becomes true. Its Text is one, such as "h < 0".
	// Its Func returns a smooth number that is positive where the condition is true.
	When Formula

	// Set has the new value of each state that changes. All are computed from the states before the jump.
	Set map[string]Formula
}

// Dose says that a row with a non-zero value in a column adds that amount to a state.
type Dose struct {
	Column string
	// To is the name of the state.
	To string
	// Times multiplies the amount, as a bioavailability does. After is a lag, and Over the duration of an infusion.
	// Each is optional. They may use the parameters, and the time and the inputs of the dose's row.
	Times, After, Over Formula
	// Rate, in place of Over, is the rate of an infusion, which lasts until the amount is in.
	Rate Formula
	// Compartment, unless zero, keeps it to the rows with this number in the column cmt.
	Compartment int
}

func (d *checker) buildJumps() error {
	for k, j := range d.Jumps {
		jump, err := d.buildJump(j)
		if err != nil {
			return fmt.Errorf("jump %d: %w", k+1, err)
		}
		d.checked.Jumps = append(d.checked.Jumps, jump)
	}
	return nil
}

func (d *checker) buildJump(j Jump) (jump study.Jump, err error) {
	timed := len(j.At) > 0
	switch {
	case timed == j.When.given():
		return jump, fault.Input("it needs either At or When; give one of the two")
	case !timed && (j.Every.given() || j.Early), j.Until.given() && !j.Every.given():
		return jump, fault.Input("Every and Early go with At, and Until with Every; leave out the one that is alone")
	case len(j.Set) == 0:
		return jump, fault.Input("it changes no state; give one a value in Set")
	case timed:
		err = d.buildTimes(&jump, j)
	default:
		err = d.buildCondition(&jump, j.When)
	}
	if err != nil {
		return jump, err
	}
	values := newOutputs(len(j.Set))
	for k, name := range slices.Sorted(maps.Keys(j.Set)) {
		switch {
		case !d.stateIndex.has(name):
			return jump, d.notState(name)
		case !j.Set[name].given():
			return jump, fault.Input("the new value of %q has no formula; give its Text or Func", name)
		}
		jump.States = append(jump.States, d.stateIndex.exact[name][0])
		if err := d.set(values, k, j.Set[name], fmt.Sprintf("the new value of %q", name)); err != nil {
			return jump, err
		}
	}
	jump.Values, err = d.function(values, true)
	return jump, err
}

func (d *checker) buildTimes(jump *study.Jump, j Jump) (err error) {
	jump.Repeats, jump.Ends, jump.Early = j.Every.given(), j.Until.given(), j.Early
	if slices.ContainsFunc(j.At, func(f Formula) bool { return !f.given() }) {
		return fault.Input("a time in At has no formula; give its Text or Func")
	}
	formulas := slices.Concat(j.At, []Formula{j.Every, j.Until})
	times := newOutputs(len(formulas))
	for k, f := range formulas {
		if err := d.setFixed(times, k, f, "a time of the jump", "write when for a jump that depends on it"); err != nil {
			return err
		}
	}
	if period, fixed := d.scope.Graph.Value(times.nodes[len(j.At)]); j.Every.Text != "" && fixed && !(period > 0) {
		return j.Every.place().Fault("the period is %v; give a positive one", period)
	}
	jump.Times, err = d.function(times, false)
	return err
}

// setFixed is set for a formula that must keep one value through an experiment.
func (d *checker) setFixed(o outputs, i int, f Formula, what, remedy string) error {
	if err := d.set(o, i, f, what); err != nil {
		return err
	}
	g := d.scope.Graph
	// The inputs of rows to come are not known, so they are read at the start.
	changes := g.Reads(o.nodes[i], expr.Input) && !d.dataless
	switch {
	case changes || g.Reads(o.nodes[i], ^(expr.Param|expr.SteadyInput|expr.Input)):
		return f.place().Fault("%s uses a state, the time or an input that changes; %s", what, remedy)
	case g.Undefined(o.nodes[i : i+1]):
		return f.place().Fault("%s %s", what, undefinedPart)
	}
	return nil
}

func (d *checker) buildCondition(jump *study.Jump, when Formula) (err error) {
	g, condition := d.scope.Graph, newOutputs(1)
	if err := d.set(condition, 0, when, "the condition"); err != nil {
		return err
	}
	edges := outputs{nodes: g.Edges(condition.nodes[0])}
	switch {
	case when.Func != nil:
		edges = outputs{nodes: []expr.Node{expr.Zero}, code: []study.Scalar{when.Func}}
		condition.code[0] = func(t float64, x, inputs, params []float64) float64 {
			if when.Func(t, x, inputs, params) > 0 {
				return 1
			}
			return 0
		}
	case !g.IsCondition(condition.nodes[0]):
		return when.place().Fault("%q is no comparison; write one such as x > 0, or join several by and, or", when.Text)
	}
	if jump.Edges, err = d.function(edges, true); err != nil {
		return err
	}
	jump.Condition, err = d.function(condition, true)
	return err
}

// buildRoutes gives each of the Doses its route.
func (d *checker) buildRoutes() (err error) {
	g := d.scope.Graph
	for _, dose := range d.Doses {
		if !d.stateIndex.has(dose.To) {
			return d.notState(dose.To)
		}
		terms := newOutputs(study.RouteDuration + 1)
		if !dose.Times.given() {
			terms.nodes[study.RouteFactor] = g.Const(1)
		}
		formulas := []Formula{study.RouteFactor: dose.Times, study.RouteLag: dose.After, study.RouteDuration: dose.Over}
		names := []string{"factor", "lag", "duration"}
		if dose.Rate.given() {
			if dose.Over.given() {
				return fault.Input("the dose to %q has both Over and Rate; give one of the two", dose.To)
			}
			formulas[study.RouteDuration], names[study.RouteDuration] = dose.Rate, "rate"
		}
		for k, f := range formulas {
			what := fmt.Sprintf("the %s of the dose to %q", names[k], dose.To)
			if err := d.set(terms, k, f, what); err != nil {
				return err
			}
			if g.Reads(terms.nodes[k], expr.State) {
				return f.place().Fault("%s uses a state; use only parameters, inputs and the time", what)
			}
			if value, fixed := g.Value(terms.nodes[k]); k != study.RouteFactor && fixed && !(value >= 0) {
				return f.place().Fault("%s is %v; it cannot be negative", what, value)
			}
		}
		route := study.Route{State: d.stateIndex.exact[dose.To][0], Rated: dose.Rate.given()}
		route.Lasts = route.Rated || dose.Over.given()
		if route.Terms, err = d.function(terms, false); err != nil {
			return err
		}
		d.checked.Routes = append(d.checked.Routes, route)
	}
	return nil
}

func (d *checker) buildDelays() (err error) {
	for k, input := range d.Inputs {
		if input.Delay == "" {
			continue
		}
		delay, what := newOutputs(1), fmt.Sprintf("the delay of %q", input.Name)
		if err := d.setFixed(delay, 0, Formula{Text: input.Delay}, what, "use only parameters and constants in it"); err != nil {
			return err
		}
		if d.checked.Inputs[k].Delay, err = d.function(delay, false); err != nil {
			return err
		}
	}
	d.checked.ApplyDelays()
	return d.scope.Graph.Err()
}

func jumpOf(j text.Jump) Jump {
	jump := Jump{Every: formulaOf(j.Every), Until: formulaOf(j.Until), Early: j.Early, When: formulaOf(j.When)}
	for _, at := range j.At {
		jump.At = append(jump.At, formulaOf(at))
	}
	jump.Set = formulasByName(j.Set)
	return jump
}
