package wide

import (
	"math"
	"slices"

	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/engine/shooting/projected"
)

// structure says which unknowns act on which experiments, as far as the descents have shown.
// If it misses an effect, a hop is wasted, since every fit is judged on the whole study.
type structure struct {
	experiments int
	// acts lists, for each unknown, the experiments that it acts on, in order.
	acts [][]int
	// parts has each of those lists that is short, with the unknowns that act nowhere else. It is replaced, never changed.
	parts []part
	// outer says of each unknown that the solution depends on it, and local counts those of them that are in parts.
	outer []bool
	local int
}

// part is some experiments. Its own unknowns change the solutions of all of them, and of no other.
type part struct {
	projected.Part
	own []int
}

func newStructure(l *engine.Layout) structure {
	return structure{experiments: len(l.Grids), acts: make([][]int, l.Shape.Size()), outer: projected.Outer(l)}
}

// learn takes the unknowns that have acted on each experiment.
func (s *structure) learn(acting [][]int) {
	changed := false
	for e, indices := range acting {
		for _, index := range indices {
			if place, known := slices.BinarySearch(s.acts[index], e); !known {
				s.acts[index], changed = slices.Insert(s.acts[index], place, e), true
			}
		}
	}
	if !changed {
		return
	}
	s.parts, s.local = nil, 0
	for index, experiments := range s.acts {
		if !s.outer[index] || len(experiments) == 0 || 2*len(experiments) > s.experiments {
			continue
		}
		s.local++
		if !slices.ContainsFunc(s.parts, func(p part) bool { return slices.Equal(p.Experiments, experiments) }) {
			s.parts = append(s.parts, s.partOf(experiments))
		}
	}
}

func (s *structure) partOf(experiments []int) part {
	p := part{Part: projected.Part{Experiments: slices.Clone(experiments)}}
	for index, acts := range s.acts {
		if len(acts) == 0 || slices.ContainsFunc(acts, func(e int) bool { return !slices.Contains(experiments, e) }) {
			continue
		}
		if p.Unknowns = append(p.Unknowns, index); s.outer[index] && len(acts) == len(experiments) {
			p.own = append(p.own, index)
		}
	}
	return p
}

// refitParts hops in some parts of the study in turn, each on its own experiments alone, and keeps every gain.
func (d *descender) refitParts(t *trial) bool {
	const mostParts = 24
	point, gained := t.from.Point, false
	for _, k := range t.random.Perm(len(t.parts))[:min(len(t.parts), mostParts)] {
		p := t.parts[k]
		if !d.begin(p.Part, t.from.Scale, point) || !d.sharpen() {
			continue
		}
		before := d.Kept()
		if !d.begin(p.Part, before.Scale, d.redrawPart(t, p, point)) {
			continue
		}
		if d.descend(before.Value, math.Inf(-1)); d.Kept().Value > before.Value-sameValue || !d.sharpen() {
			continue
		}
		if after := d.Kept(); after.Value < before.Value-sameValue {
			point, gained = after.Point, true
		}
	}
	return gained && d.begin(projected.Part{}, t.from.Scale, point)
}

// redrawPart either shakes all of a part's own unknowns, or draws some anew: at least one, and most of the idle ones.
func (d *descender) redrawPart(t *trial, p part, point []float64) []float64 {
	const shakeChance, idleChance, otherChance = 0.3, 0.8, 0.3
	shaken, size := t.random.Float64() < shakeChance, between(t.random, leastShake, mostShake)
	sure := p.own[t.random.IntN(len(p.own))]
	return d.vary(point, func(k int, a axis) float64 {
		if !slices.Contains(p.own, a.index) {
			return math.NaN()
		}
		if shaken {
			return a.of(point) + size*t.random.NormFloat64()
		}
		luck := t.random.Float64()
		return either(a.index == sure || luck < otherChance || t.from.idle[k] && luck < idleChance, a.draw(t.random, redrawShare))
	})
}
