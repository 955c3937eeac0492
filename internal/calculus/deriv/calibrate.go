package deriv

import (
	"math"
	"slices"

	"github.com/assim/assim/internal/base/valid"
)

// calibrate returns units that suit the function. An input with a large mean
// may have a size far above the length on which the function varies.
func (p *Plan) calibrate(trials []point, entries [][2]int, colours colouring) *units {
	u, probe := newUnits(p.survey.scale), p.newProbe(sampleValue, p.f.Out)
	cells := colours.cells(entries)
	depths := make([][]int, p.inputs)
	influence := make([]float64, p.inputs) // the most that a unit changes an output, relative to its terms
	for _, at := range trials {
		probe.place(at.binding, at.t, at.x, u)
		probe.measureTerms(probe.terms)
		for g, group := range colours.groups {
			l := p.newLine(group, rowsOf(cells[g]))
			probe.refine(&l, slope)
			depth := make(map[int]int, len(group))
			for _, c := range cells[g] {
				if e := probe.estimates[c.row]; e.sound() && e.value != 0 {
					depth[c.column] = max(depth[c.column], e.rung-slope.firstRung())
					influence[c.column] = max(influence[c.column], math.Abs(e.value)/(probe.terms[c.row]+math.Abs(probe.centre[c.row])))
				}
			}
			for j, d := range depth {
				depths[j] = append(depths[j], d)
			}
		}
	}
	for j, d := range depths {
		// A step that is too long is shortened as it is used, while one too short
		// loses digits. So take the longest but one, which may be a fluke.
		if slices.Sort(d); len(d) > 0 {
			u.fraction[j] = rungLength(d[min(1, len(d)-1)]) / rungLength(0)
		}
	}
	for g, group := range colours.groups {
		guessed := filter(group, func(j int) bool { return p.survey.alwaysZero(j) && u.fraction[j] == 1 && valid.Finite(influence[j]) })
		if len(guessed) == 0 {
			continue
		}
		// Where steps of any length are exact, replace a scale that was a guess by
		// one that neither drowns in rounding nor swamps the other terms.
		for _, j := range guessed {
			u.scale[j] *= 0.1 / max(influence[j], 1e-11)
		}
		l := p.newLine(guessed, nil)
		for n, at := range trials {
			probe.placeUnevenly(at, u, n)
			probe.sampleWidely(&l)
			for _, c := range cells[g] {
				if !probe.looksQuadratic(c.row) {
					u.scale[c.column] = p.survey.scale[c.column]
				}
			}
		}
	}
	return u
}

// markQuadratic finds the lines along which the probe's sampler is quadratic at
// every trial point. It returns the least size of each output's terms.
func markQuadratic(probe *probe, trials []point, u *units, lines []*line) []float64 {
	least := slices.Repeat([]float64{math.MaxFloat64}, len(probe.terms))
	for n, at := range trials {
		probe.placeUnevenly(at, u, n)
		for i, size := range probe.terms {
			least[i] = min(least[i], size)
		}
		for _, l := range lines {
			l.quadratic = (n == 0 || l.quadratic) && probe.isQuadratic(l)
		}
	}
	return least
}
