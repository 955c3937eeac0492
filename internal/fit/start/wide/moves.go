package wide

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/assim/assim/internal/fit/engine/shooting/projected"
)

// move is a way to find a point from which to descend. Each draws its own size, since no one size suits all studies.
type move struct {
	// run leaves the point as the descender's kept one, and reports whether it has found any.
	run func(d *descender, t *trial) bool
	// suits, unless nil, reports whether the move can be made.
	suits func(t *trial) bool
}

// These are places among the moves. From firstHop on, each sets out from the fit of a lineage and tries to improve on it.
const (
	independent = iota
	adoption
	crossing
	inParts
	firstHop = crossing
)

var moves = []move{
	independent: {run: (*descender).startAfresh},
	adoption:    {run: (*descender).stay},
	crossing:    {run: (*descender).cross, suits: func(t *trial) bool { return t.mate != t.from }},
	inParts:     {run: (*descender).refitParts, suits: func(t *trial) bool { return len(t.parts) > 0 }},
	{run: (*descender).redraw},
	{run: (*descender).revive, suits: func(t *trial) bool { return slices.Contains(t.from.idle, true) }},
	{run: (*descender).shake},
	{run: (*descender).drift},
	{run: (*descender).shrink},
}

const (
	// redrawShare is the share of its range from which a single unknown is drawn anew.
	redrawShare = 0.8
	// A shake has a deviation within this range of coordinates.
	leastShake, mostShake = 0.3, 3
)

// between returns a random number that is even in the logarithm.
func between(random *rand.Rand, low, high float64) float64 {
	return low * math.Pow(high/low, random.Float64())
}

// vary returns a copy of a point in which each axis has the coordinate that a function gives. NaN leaves it alone.
func (s *space) vary(point []float64, coordinate func(k int, a axis) float64) []float64 {
	point = slices.Clone(point)
	for k, a := range s.axes {
		if z := coordinate(k, a); !math.IsNaN(z) {
			a.set(point, z)
		}
	}
	return point
}

// either returns a coordinate if a condition holds, and otherwise NaN.
func either(condition bool, z float64) float64 {
	if condition {
		return z
	}
	return math.NaN()
}

// startAfresh takes the guesses, or the best of some draws from the box. Its prior has its centre between there and the guesses.
func (d *descender) startAfresh(t *trial) bool {
	const draws, leastShare, leastWeight, mostWeight = 10, 0.2, 0.3, 30
	points, share := [][]float64{d.guess.Point}, between(t.random, leastShare, 1)
	if !t.first {
		points = nil
		for range draws {
			points = append(points, d.vary(d.guess.Point, func(_ int, a axis) float64 { return a.draw(t.random, share) }))
		}
	}
	if !d.begin(projected.Part{}, d.guess.Scale, points...) {
		return false
	}
	own, point := t.random.Float64(), d.Kept().Point
	centre := d.vary(point, func(_ int, a axis) float64 { return a.guess + own*(a.of(point)-a.guess) })
	d.relax(centre, between(t.random, leastWeight, mostWeight))
	return true
}

// stay takes the fit of the lineage as it is.
func (d *descender) stay(t *trial) bool { return d.begin(projected.Part{}, t.from.Scale, t.from.Point) }

// hop takes it with other coordinates, as in vary.
func (d *descender) hop(t *trial, coordinate func(k int, a axis) float64) bool {
	return d.begin(projected.Part{}, t.from.Scale, d.vary(t.from.Point, coordinate))
}

// cross takes some coordinates from another lineage.
func (d *descender) cross(t *trial) bool {
	const leastShare, mostShare = 0.15, 0.6
	share := between(t.random, leastShare, mostShare)
	return d.hop(t, func(_ int, a axis) float64 { return either(t.random.Float64() < share, a.of(t.mate.Point)) })
}

// redraw draws a few unknowns anew: at least one, and up to about a quarter.
func (d *descender) redraw(t *trial) bool {
	count := min(len(d.axes), int(between(t.random, 1, 2+float64(len(d.axes))/4)))
	chosen := t.random.Perm(len(d.axes))[:count]
	return d.hop(t, func(k int, a axis) float64 { return either(slices.Contains(chosen, k), a.draw(t.random, redrawShare)) })
}

// revive draws some or all of the idle unknowns anew, since no descent can bring them back.
func (d *descender) revive(t *trial) bool {
	const leastChance, mostChance, leastShare = 0.25, 1.5, 0.3
	chance, share := between(t.random, leastChance, mostChance), between(t.random, leastShare, 1)
	return d.hop(t, func(k int, a axis) float64 {
		return either(t.from.idle[k] && t.random.Float64() < chance, a.draw(t.random, share))
	})
}

// shake moves every coordinate by a normal number.
func (d *descender) shake(t *trial) bool {
	size := between(t.random, leastShake, mostShake)
	return d.hop(t, func(_ int, a axis) float64 { return a.of(t.from.Point) + size*t.random.NormFloat64() })
}

// drift draws the fit towards a random point by a prior. It so travels far along its valleys, and hardly up their sides.
func (d *descender) drift(t *trial) bool {
	const mostSize, mostForce = 8, 30
	if !d.stay(t) {
		return false
	}
	size := between(t.random, 1, mostSize)
	centre := d.vary(t.from.Point, func(_ int, a axis) float64 { return a.of(t.from.Point) + size*t.random.NormFloat64() })
	d.relax(centre, between(t.random, 1, mostForce)/size)
	return true
}

// shrink draws the fit towards a point near the guesses. That brings each idle unknown to where it begins to have an effect.
func (d *descender) shrink(t *trial) bool {
	const mostShare, leastWeight, mostWeight = 0.5, 0.05, 5
	if !d.stay(t) {
		return false
	}
	share := mostShare * t.random.Float64()
	centre := d.vary(t.from.Point, func(_ int, a axis) float64 { return a.draw(t.random, share) })
	d.relax(centre, between(t.random, leastWeight, mostWeight))
	return true
}
