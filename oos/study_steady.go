package oos

import (
	"github.com/assim/assim/internal/fit/flow/steady"
)

// buildSteady makes the steady states start at rest. The states that they read must have a stated start,
// since a known start depends on the parameters alone.
func (d *checker) buildSteady() error {
	states := d.checked.States
	for _, entry := range d.checked.Field.Pattern() {
		if i, j := entry[0], entry[1]; states[i].Steady && j < len(states) && !states[j].Known {
			return d.source.Started().Fault("%q is steady, but its equation reads %q, which has no start; make that steady too, "+
				"or estimate its start, as in %[2]s(0) = first and estimate first = 1", states[i].Name, states[j].Name)
		}
	}
	d.checked.First = steady.Starts(&d.checked)
	return nil
}
