package posterior

import "github.com/assim/assim/internal/fit/engine"

// Estimated counts the unknowns that the fit has estimated, as the criteria of Akaike and Schwarz need.
// Held parameters do not count, nor do the levels and intensities that no value tells.
func (p *Posterior) Estimated() (count int) {
	for k, param := range p.Study.Params {
		if param.Low < param.High {
			count += len(p.Indices(p.Slots.Param[k]))
		}
	}
	levels := map[int]bool{}
	for c, column := range p.Columns {
		if column.Count > 0 {
			levels[p.Slots.Level[c]], levels[p.Slots.Memory[c]] = true, true
		}
	}
	for i, seen := range p.seenStates() {
		if seen {
			levels[p.Slots.Error[i]] = true
		}
	}
	delete(levels, engine.None)
	return count + len(levels) + len(p.Free)*len(p.Grids)
}
