package oos

import (
	"slices"

	"github.com/assim/assim/internal/fit/flow/steady"
	"github.com/assim/assim/internal/fit/study"
)

// buildSteady makes the steady states start at rest. The states that they read must have a stated start,
// since a known start depends on the parameters alone.
func (d *checker) buildSteady() error {
	states := d.checked.States
	if !slices.ContainsFunc(states, func(state study.State) bool { return state.Steady }) {
		return nil
	}
	reads := slices.Clone(d.checked.Field.Pattern())
	for _, jump := range d.checked.Jumps {
		if jump.Condition == nil {
			continue
		}
		for _, entry := range slices.Concat(jump.Edges.Pattern(), jump.Values.Pattern()) {
			for _, i := range jump.States {
				reads = append(reads, [2]int{i, entry[1]})
			}
		}
	}
	for _, entry := range reads {
		if i, j := entry[0], entry[1]; states[i].Steady && j < len(states) && !states[j].Known {
			return d.source.Started().Fault("%q is steady, but it depends on %q, which has no start; make that steady too, "+
				"or estimate its start, as in %[2]s(0) = first and estimate first = 1", states[i].Name, states[j].Name)
		}
	}
	d.checked.First = steady.Starts(&d.checked)
	return nil
}
