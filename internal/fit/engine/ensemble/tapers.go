package ensemble

import "github.com/assim/assim/internal/fit/engine"

// Taper is the share of its regression on a value that a variable gets. The variables are the states and then the columns.
type Taper struct {
	Variable int
	Share    float64
}

// Tapers returns, for each column, the variables that it moves within a radius. Zero means a cautious one.
func Tapers(l *engine.Layout, radius float64) [][]Taper {
	const reached = 32
	g := newGraph(&layout{l})
	if radius == 0 {
		radius = max(g.radiusHolding(reached), float64(3*g.gap()))
	}
	all := make([][]Taper, len(l.Columns))
	for c, stretches := range g.reaches(radius) {
		for _, s := range stretches {
			for k, share := range s.tapers {
				all[c] = append(all[c], Taper{s.first + k, share})
			}
		}
	}
	return all
}
