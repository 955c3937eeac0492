package oos

import (
	"cmp"
	"math"
	"slices"
)

// sample is a point on a line. Point is nil where the fit failed.
type sample struct {
	x float64
	*Point
}

func (s sample) score() float64 {
	if s.Point == nil {
		return math.Inf(1)
	}
	return s.OutOfSample
}

// line is a search in one dimension. It steps outwards until the least score has
// a higher one on each side, and then moves to the minimum of a cubic through the
// nearest samples.
type line struct {
	try                        func(x float64) (*Point, error)
	bounds                     [2]float64
	stride, longest, tolerance float64
	// count is the number of scored values.
	count float64
	// hopeless, if not nil, makes the search look past a rise for a second minimum,
	// until it says that nothing beyond the edge can beat the best. The line must then
	// be the logit's.
	hopeless func(edge, best *Point, side int) bool
	// samples is sorted by x.
	samples []sample
}

// The sides of a line, which index its bounds.
const (
	below = 0
	above = 1
)

// largeCount is the number of scored values above which the search spares fits that can gain little.
const largeCount = 50_000

func (l *line) add(x float64) error {
	p, err := l.try(x)
	if err == nil {
		l.samples = append(l.samples, sample{x, p})
		slices.SortFunc(l.samples, func(a, b sample) int { return cmp.Compare(a.x, b.x) })
	}
	return err
}

func (l *line) best() int {
	best := 0
	for i, s := range l.samples {
		if s.score() < l.samples[best].score() {
			best = i
		}
	}
	return best
}

// outwards returns the samples from the best one to the edge of a side.
func (l *line) outwards(side int) []sample {
	best := l.best()
	if side == above {
		return l.samples[best:]
	}
	samples := slices.Clone(l.samples[:best+1])
	slices.Reverse(samples)
	return samples
}

// level reports whether two scores differ by less than a hundredth of what one more
// degree of freedom in the fit would cost. Where the model alone sets the fit, a whole
// one is allowed, as a change of the mesh can do as much, or an eighth of those that the fit has.
func (l *line) level(a, b sample) bool {
	if a.Point == nil || b.Point == nil {
		return false
	}
	freedoms := 0.01
	if l.modelAlone(a, b) {
		freedoms = max(1, a.Sensitivity*l.count/8)
	}
	return math.Abs(a.score()-b.score()) <= 2*freedoms*min(a.score(), b.score())/l.count
}

// still reports whether the fit's degrees of freedom have stopped changing.
func (l *line) still(a, b sample) bool {
	return math.Abs(a.Sensitivity-b.Sensitivity)*l.count < 0.1*math.Abs(a.x-b.x)
}

// modelAlone reports whether the logit is so low that the model sets the fit. While it smooths, the degrees of
// freedom fall by a fifth or more with each unit. A large chaotic model sheds its last few far more slowly, in the dearest fits.
func (l *line) modelAlone(a, b sample) bool {
	const slowFall, smooth, many = 0.07, 0.1, 8
	most, fall := max(a.Sensitivity, b.Sensitivity), math.Abs(a.Sensitivity-b.Sensitivity)
	slow := most < smooth && most*l.count > many && fall < slowFall*most*math.Abs(a.x-b.x)
	return l.hopeless != nil && a.Sensitivity < 0.5 && (slow || l.still(a, b))
}

// minimize needs one sample that has not failed. It reports the sides on which the
// minimum may lie beyond the best sample.
func (l *line) minimize() (open [2]bool, err error) {
	const mostSamples = 60
	for len(l.samples) < mostSamples && err == nil {
		x, ok := l.widen(false)
		if !ok {
			x, ok = l.widen(l.hopeless != nil)
		}
		if !ok {
			x, ok = l.narrow()
		}
		if !ok {
			break
		}
		err = l.add(x)
	}
	return [2]bool{l.open(below), l.open(above)}, err
}

// open reports whether no sample on a side is clearly worse than the best.
func (l *line) open(side int) bool {
	samples := l.outwards(side)
	for _, s := range samples[1:] {
		if s.Point != nil && !l.level(s, samples[0]) {
			return false
		}
	}
	return true
}

// widen returns the next x beyond the samples, if a side needs one.
func (l *line) widen(thorough bool) (x float64, ok bool) {
	for side, sign := range []float64{-1, 1} {
		edge := l.samples[side*(len(l.samples)-1)]
		inner := l.samples[max(0, min(len(l.samples)-1, side*(len(l.samples)-1)-int(sign)))]
		if edge.Point == nil || edge.x == l.bounds[side] || l.saturated(edge, inner, side) {
			continue
		}
		if needed := l.open(side) || thorough && l.promising(side); !needed {
			continue
		}
		// Steps lengthen with the distance covered.
		span := l.samples[len(l.samples)-1].x - l.samples[0].x
		x = edge.x + sign*min(l.longest, max(l.stride, 0.75*span))
		if sign*(l.bounds[side]-x) < l.stride/4 {
			x = l.bounds[side]
		}
		return x, true
	}
	return 0, false
}

// saturated reports whether the fit has reached its limit on a side: the model
// alone, or the data alone. A plateau that belongs to the other side is crossed.
func (l *line) saturated(edge, inner sample, side int) bool {
	if edge.x == inner.x || inner.Point == nil {
		return false
	}
	switch {
	case l.hopeless == nil:
		return l.level(edge, inner)
	case side == above:
		return edge.Sensitivity > 0.999 || edge.Sensitivity > 0.5 && l.level(edge, inner) && l.still(edge, inner)
	}
	return l.level(edge, inner) && l.modelAlone(edge, inner)
}

// promising reports whether a side that has risen may still hide a lower minimum.
func (l *line) promising(side int) bool {
	const enoughRises = 3
	samples := l.outwards(side)
	edge, rises := samples[len(samples)-1], 0
	for i := len(samples) - 1; i > 0 && samples[i].score() > samples[i-1].score(); i-- {
		rises++
	}
	return rises < enoughRises && !l.hopeless(edge.Point, samples[0].Point, side)
}

// narrow returns the next x between the best sample's neighbours, if one is needed.
func (l *line) narrow() (x float64, ok bool) {
	i := l.best()
	best := l.samples[i]
	left, right := l.samples[max(i-1, 0)], l.samples[min(i+1, len(l.samples)-1)]
	wider := left
	if right.x-best.x > best.x-left.x {
		wider = right
	}
	if left.Point == nil || right.Point == nil || l.open(below) || l.open(above) {
		return l.approach(best, left, right)
	}
	x = lowest(l.nearest(i), left.x, right.x)
	near := min(best.x-left.x, right.x-best.x)
	switch far := math.Abs(wider.x - best.x); {
	case far <= 1.5*l.tolerance:
		return 0, false
	case math.Abs(x-best.x) > l.closeEnough():
		// A curve that hugs a neighbour does not describe the score.
		return max(left.x+(best.x-left.x)/4, min(x, right.x-(right.x-best.x)/4)), true
	case near*near*far > l.tolerance*l.stride*l.stride:
		// The curve's minimum is only as good as its samples are close.
		return best.x + math.Copysign(min(far/2, l.stride/8), wider.x-best.x), true
	}
	return 0, false
}

// closeEnough is how near the best sample must be to the curve's minimum. Half of the tolerance is kept
// for the curve's own error. A large problem has dear fits and a smooth score, and does without that.
func (l *line) closeEnough() float64 {
	if l.count > largeCount {
		return l.tolerance
	}
	return l.tolerance / 2
}

// approach halves the gaps beside a best sample that has no worse one on some side,
// or a failure for a neighbour. A minimum may hide in a gap across which the fit changes.
func (l *line) approach(best, left, right sample) (x float64, ok bool) {
	for _, other := range []sample{left, right} {
		narrowest := l.stride / 3
		if other.Point != nil && (math.Abs(best.Sensitivity-other.Sensitivity)*l.count < 1 || l.modelAlone(best, other)) {
			continue
		}
		if other.Point != nil && (best.x == l.bounds[below] || best.x == l.bounds[above]) {
			narrowest = 2 * l.tolerance
		}
		if math.Abs(other.x-best.x) > narrowest {
			return (other.x + best.x) / 2, true
		}
	}
	return 0, false
}

// nearest returns sample i, its neighbours, and the next nearest that has not failed.
func (l *line) nearest(i int) []sample {
	samples, extra := slices.Clone(l.samples[i-1:i+2]), -1
	for _, j := range []int{i - 2, i + 2} {
		if j >= 0 && j < len(l.samples) && l.samples[j].Point != nil &&
			(extra < 0 || l.samples[j].x-l.samples[i].x < l.samples[i].x-l.samples[extra].x) {
			extra = j
		}
	}
	if extra >= 0 {
		samples = append(samples, l.samples[extra])
	}
	return samples
}

// lowest returns where, from low to high, the polynomial through the samples is least.
func lowest(samples []sample, low, high float64) (at float64) {
	const grid = 1000
	least := math.Inf(1)
	for step := range grid + 1 {
		x, value := low+(high-low)*float64(step)/grid, 0.0
		for i, s := range samples {
			term := s.score() - samples[0].score()
			for j, other := range samples {
				if j != i {
					term *= (x - other.x) / (s.x - other.x)
				}
			}
			value += term
		}
		if value < least {
			at, least = x, value
		}
	}
	return at
}
