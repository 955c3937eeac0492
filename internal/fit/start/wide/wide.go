// Package wide searches a study of exact equations whose many parameters have bounds over many decades.
//
// It is basin hopping (Wales and Doye, 1997) from many independent starts. Each start founds a lineage, which keeps the
// best fit that hops from it have found. The better a lineage is, the more hops it gets. See docs/starts.md.
package wide

import (
	"context"
	"math"
	"time"

	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/engine/shooting/projected"
	"github.com/assim/assim/internal/fit/start"
)

// Explorer implements [start.Explorer].
type Explorer struct {
	layout *engine.Layout
	guess  *engine.Fit
}

const (
	// A study needs this search if the solution depends on leastWide parameters whose bounds have the wideRatio,
	// or on leastBounded that have two bounds.
	leastWide, wideRatio, leastBounded = 5, 100, 13
	// mostUnknowns limits the size of the dense curvatures.
	mostUnknowns = 1000
)

// For returns the explorer for a study, or nil if the ordinary starts suit it better. The guess has a first path.
func For(l *engine.Layout, guess *engine.Fit) start.Explorer {
	wide, bounded, inSolution := 0, 0, l.InSolution()
	for _, k := range l.Movable() {
		param := l.Study.Params[k]
		if !inSolution[k] || math.IsInf(param.High-param.Low, 1) {
			continue
		}
		if bounded++; param.Low > 0 && param.High >= wideRatio*param.Low {
			wide++
		}
	}
	if wide < leastWide && bounded < leastBounded || !projected.Admits(l) || l.Shape.Size() > mostUnknowns {
		return nil
	}
	return Explorer{l, guess}
}

// Explore implements [start.Explorer]. A long table is first searched on a sample of its rows.
func (e Explorer) Explore(
	ctx context.Context, settings start.Settings, known *start.Surveyed, conclusive func(*engine.Fit) bool,
) start.Survey {
	const sampleShare = 0.6 // of the time or the work
	whole := newExplorer(e.layout, e.guess, settings)
	whole.conclusive = conclusive
	var fallback []start.Surveyed
	if sample := sampleRows(e.layout); sample != nil {
		first := settings
		first.Progress = nil // its values are not those of the study
		if !first.Deadline.IsZero() {
			first.Deadline = time.Now().Add(time.Duration(sampleShare * float64(time.Until(first.Deadline))))
		}
		scout := newExplorer(sample, e.guess, first)
		scout.mostWork *= sampleShare
		scout.run(ctx)
		if whole.inherit(scout); len(whole.seeds) > 0 {
			best := whole.seeds[0].As(engine.Single)
			best.Value, best.States = math.NaN(), nil
			fallback = []start.Surveyed{{Fit: best, Starts: whole.seeds[0].starts}}
		}
	}
	if known != nil {
		// The caller counts those starts among its own ends.
		whole.seeds = append(whole.seeds, &lineage{end: &end{Fit: known.Fit}, witnesses: known.Starts})
	}
	survey := whole.survey(whole.run(ctx))
	if survey.Minima == nil {
		survey.Minima = fallback // there was no time for a solution on all the rows
	}
	return survey
}
