package posterior

import (
	"context"

	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/start"
)

// Assess is New for a comparison of studies. The Posterior has its NLL, Freedom and Innovations, but no intervals and no bands.
func Assess(ctx context.Context, method engine.Method, outcome *start.Outcome) (*Posterior, error) {
	p := &Posterior{Layout: outcome.Layout, Mode: outcome.Best, Fit: outcome.Best, method: method}
	p.listParams()
	e := method.New(ctx, p.Layout)
	if err := p.findErrors(e); err != nil {
		return nil, err
	}
	mode, err := e.Linearise(p.Mode)
	if err != nil {
		return nil, err
	}
	return p, p.findOffset(mode)
}

// Estimated counts the unknowns that the fit has estimated, as the criteria of Akaike and Schwarz need.
// Held parameters do not count, nor do the levels and intensities that no value tells.
func (p *Posterior) Estimated() (count int) {
	for k, param := range p.Study.Params {
		if param.Low < param.High && !p.isRandom(k) {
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
