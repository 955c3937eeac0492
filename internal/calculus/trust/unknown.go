package trust

import "math"

// Kind says along which curve an unknown moves.
type Kind int

// The kinds.
const (
	// Linear moves by differences.
	Linear Kind = iota
	// Geometric is never negative. It moves by factors, but by differences near zero, so that it can reach zero and leave it.
	Geometric
	// Variance is never negative. It moves by differences, for which Fisher scoring of a lone variance is exact.
	Variance
)

// Unknown describes one coordinate of the search.
type Unknown struct {
	Kind      Kind
	Low, High float64
	// Typical is its order of magnitude, or zero if that is not known.
	Typical float64
	Fixed   bool
}

const (
	// A variance falls by at most this share of its size in a step, since its model is poor near zero.
	varianceFall = 0.95
	// varianceRise is the like limit on its growth.
	varianceRise = 30
	// nearZero is the share of its typical size within which an unknown that has no effect counts as near zero.
	nearZero = 1e-3
)

// Size returns the unit of steps from a value: the value itself, and some more so that zero is no trap.
// That margin is the change which alters the objective by about misfit/2, but no more than is typical.
// It is zero if nothing gives the unknown a unit.
func (u Unknown) Size(value, curvature, misfit float64) float64 {
	margin := math.Sqrt(misfit / curvature)
	switch {
	case u.Kind == Variance:
		margin = 1 / math.Sqrt(curvature)
	case u.Kind == Geometric && u.Low > 0:
		margin = 0
	}
	switch {
	case u.Typical > 0 && u.Kind == Geometric && value > 0:
		margin = min(margin, u.Typical, max(value, nearZero*u.Typical))
	case u.Typical > 0:
		margin = min(margin, u.Typical)
	case value != 0:
		margin = min(margin, math.Abs(value))
	case math.IsInf(margin, 1):
		return 0
	}
	return math.Abs(value) + margin
}

// Move returns the value after a step, within the bounds. The step is the change to first order.
func (u Unknown) Move(value, size, step float64) float64 {
	if step == 0 {
		return value
	}
	least, most := u.Room(value, size)
	switch {
	case step <= least:
		return u.Low
	case step >= most:
		return u.High
	case u.Kind == Geometric:
		step = size * math.Expm1(step/size)
	}
	return min(max(value+step, u.Low), u.High)
}

// Room returns the steps that reach the bounds.
func (u Unknown) Room(value, size float64) (least, most float64) {
	least, most = u.Low-value, u.High-value
	if u.Kind == Geometric {
		return size * math.Log1p(max(-1, least/size)), size * math.Log1p(most/size)
	}
	return least, most
}
