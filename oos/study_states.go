package oos

import (
	"maps"
	"math"
	"slices"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/fit/study"
	"github.com/assim/assim/internal/text"
)

func (d *checker) notState(name string) error {
	return fault.Input("%q is not a state of the model; %s",
		name, text.Suggest(name, d.states, "name one of "+text.List(d.states)))
}

// checkFamilies lists the states, each with its family.
func (d *checker) checkFamilies() error {
	if d.Families == nil && d.equations != nil {
		d.Families = d.equations.Families
	}
	familyOf := map[string]string{}
	for _, family := range slices.Sorted(maps.Keys(d.Families)) {
		if family == "" || d.stateIndex.has(family) {
			return fault.Input("the family %q has no name of its own; give it one that no state has", family)
		}
		for _, state := range d.Families[family] {
			switch other := familyOf[state]; {
			case !d.stateIndex.has(state):
				return d.notState(state)
			case other != "" && other != family:
				return fault.Input("the state %q is in the families %q and %q; keep it in one", state, other, family)
			}
			familyOf[state] = family
		}
	}
	for _, name := range d.states {
		d.checked.States = append(d.checked.States, study.State{Name: name, Family: familyOf[name]})
	}
	return nil
}

// checkStateNames checks the names in Initial, Diffusion, Exact, Positive and Steady.
func (d *checker) checkStateNames() error {
	known, diffused := slices.Sorted(maps.Keys(d.Initial)), slices.Sorted(maps.Keys(d.Diffusion))
	listed := slices.DeleteFunc(slices.Concat(d.Exact, d.Positive, d.Steady), func(name string) bool { return name == "all" })
	for _, name := range slices.Concat(known, diffused, listed) {
		if !d.stateIndex.has(name) && len(d.Families[name]) == 0 {
			return d.notState(name)
		}
	}
	for _, name := range known {
		if !d.Initial[name].given() {
			return fault.Input("the start of %q has no formula; give its Text or Func, or leave it out of Initial", name)
		}
	}
	exact := setOf(d.Exact)
	for _, name := range diffused {
		switch formula := d.Diffusion[name]; {
		case !formula.given():
			return fault.Input("the diffusion of %q has no formula; give its Text or Func, or leave it out of Diffusion", name)
		case exact[name]:
			return formula.place().Fault("%q is exact, and so has no model error, but it has a diffusion; remove one of the two",
				name)
		}
	}
	return nil
}

// checkStates settles what is said of each state. Its own name goes before that of its family, and that before "all".
func (d *checker) checkStates() error {
	if err := d.checkStateNames(); err != nil {
		return err
	}
	exact, positive, steady := setOf(d.Exact), setOf(d.Positive), setOf(d.Steady)
	// A state or a family that is named "all" stands only for itself.
	allIsFree := !d.stateIndex.has("all") && len(d.Families["all"]) == 0
	has := func(set map[string]bool, state *study.State) bool {
		return set[state.Name] || set[state.Family] || set["all"] && allIsFree
	}
	formulaOf := func(formulas map[string]Formula, state *study.State) Formula {
		if own, found := formulas[state.Name]; found {
			return own
		}
		return formulas[state.Family]
	}
	d.starts, d.diffusions = make([]Formula, len(d.states)), make([]Formula, len(d.states))
	for i := range d.checked.States {
		state := &d.checked.States[i]
		if d.starts[i] = formulaOf(d.Initial, state); !exact[state.Name] {
			d.diffusions[i] = formulaOf(d.Diffusion, state)
		}
		state.Steady = has(steady, state)
		state.Known, state.Diffused = d.starts[i].given() || state.Steady, d.diffusions[i].given()
		state.Exact, state.Positive = has(exact, state) && !state.Diffused, has(positive, state)
	}
	d.checked.Start = d.Start
	switch {
	case !valid.Finite(d.Start):
		return fault.Input("the study's Start is %v; give the finite time at which the states in Initial are known", d.Start)
	case len(d.Initial) == 0:
		d.checked.Start = math.NaN()
	}
	return nil
}
