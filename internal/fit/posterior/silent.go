package posterior

import (
	"slices"

	"github.com/assim/assim/internal/fit/engine"
)

// dropSilentErrors puts at zero the model error of states on which no column depends.
func (p *Posterior) dropSilentErrors() {
	n := len(p.Study.States)
	p.Silent = make([]bool, n)
	if len(p.ErrorSlots()) == 0 {
		return
	}
	seen := p.seenStates()
	// An intensity that a state shares with one that is seen is known.
	known := map[int]bool{engine.None: true}
	for i, slot := range p.Slots.Error {
		known[slot] = known[slot] || seen[i]
	}
	p.Mode = p.Mode.As(p.Mode.Objective)
	p.Fit = p.Mode
	for i, slot := range p.Slots.Error {
		if !known[slot] {
			p.Silent[i], p.Mode.Point[slot] = true, 0
		}
	}
}

// seenStates marks the states on which some observed column depends, directly or through the equations.
func (p *Posterior) seenStates() []bool {
	n := len(p.Study.States)
	seen, drivers := make([]bool, n), make([][]int, n)
	for _, entry := range p.Study.Field.Pattern() {
		drivers[entry[0]] = append(drivers[entry[0]], entry[1])
	}
	var waiting []int
	for _, entry := range slices.Concat(p.Study.Means.Pattern(), p.Study.Spreads.Pattern()) {
		if p.Columns[entry[0]].Count > 0 {
			waiting = append(waiting, entry[1])
		}
	}
	for ; len(waiting) > 0; waiting = waiting[1:] {
		if i := waiting[0]; i < n && !seen[i] {
			seen[i] = true
			waiting = append(waiting, drivers[i]...)
		}
	}
	return seen
}
