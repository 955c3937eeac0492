package wide

import (
	"cmp"
	"math"
	"math/rand/v2"

	"github.com/assim/assim/internal/calculus/trust"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/engine/shooting/projected"
)

// axis is the range in which one unknown is looked for. Its coordinate is the logarithm, or else a like multiple of the value.
type axis struct {
	// index is the unknown's in a point.
	index int
	// unit is the change of value for one of the coordinate, or zero if that is the logarithm.
	unit float64
	// low, high and guess are coordinates.
	low, high, guess float64
	bounds           trust.Unknown
}

// newAxes returns those of the unknowns that change the solution and may move.
func newAxes(l *engine.Layout, guess *engine.Fit) (axes []axis) {
	const (
		// Without bounds, the range is a factor of a thousand to either side of the guess, or three times its size.
		openRatio, openSizes = 1e3, 3
		// A linear range has so many units, about as many as two decades.
		linearUnits = 5
	)
	outer := projected.Outer(l)
	for index, u := range l.Unknowns(engine.Single, guess.Scale) {
		if u.Fixed || !outer[index] {
			continue
		}
		value, low, high := guess.Point[index], u.Low, u.High
		a, open := axis{index: index, bounds: u}, math.IsInf(high-low, 1)
		switch size := cmp.Or(math.Abs(value), u.Typical, 1); {
		case low >= 0 && open:
			low, high = cmp.Or(low, size/openRatio), size*openRatio
		case open:
			low, high = max(low, value-openSizes*size), min(high, value+openSizes*size)
			fallthrough
		case low <= 0:
			a.unit = (high - low) / linearUnits
		}
		a.low, a.high, a.guess = a.coordinate(low), a.coordinate(high), a.coordinate(max(value, low))
		axes = append(axes, a)
	}
	return axes
}

func (a axis) coordinate(value float64) float64 {
	if a.unit == 0 {
		return math.Log(value)
	}
	return value / a.unit
}

// of returns the coordinate of a point. One that has left the range counts as at its end.
func (a axis) of(point []float64) float64 {
	return min(max(a.coordinate(point[a.index]), a.low), a.high)
}

// set moves a point to a coordinate, which is reflected into the range.
func (a axis) set(point []float64, z float64) {
	z = min(a.low+math.Abs(z-a.low), 2*a.high-a.low)
	z = a.high - math.Abs(z-a.high)
	value := z * a.unit
	if a.unit == 0 {
		value = math.Exp(z)
	}
	point[a.index] = min(max(value, a.bounds.Low), a.bounds.High)
}

// slope returns the derivative of the value by the coordinate.
func (a axis) slope(point []float64) float64 { return cmp.Or(a.unit, point[a.index]) }

// draw returns a coordinate from a share of the range about the guess.
func (a axis) draw(random *rand.Rand, share float64) float64 {
	return a.guess + share*(a.low+random.Float64()*(a.high-a.low)-a.guess)
}
