package expr

import (
	"context"
	"math"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/calculus/spline"
)

// Crossing is a time at which a Timed switch may change.
type Crossing struct {
	// Rounding leaves the switch uncertain within Margin of Time, and it is on a definite side beyond.
	Time, Margin float64
	// Own says that the argument passes its threshold smoothly here, so that Finder.Slope applies.
	// Otherwise it only follows a switch inside it, or the time is not sharp.
	Own   bool
	timed *Timed
}

// Finder finds every crossing of some switches, however close together, by the interval
// Newton method with subdivision. It serves one goroutine.
type Finder struct {
	// Work counts the operations on intervals so far.
	Work int

	switches  []*Timed
	params    []float64
	registers []enclosure

	// The search in hand.
	inputs     []spline.Cubic
	span       interval
	resolution float64
	pending    []interval // the earliest is last
	zones      []interval // where the switch is uncertain, in order
	found      []Crossing
}

const (
	// splitShare is in no simple ratio to a stretch, so that a periodic argument cannot pass for a constant.
	splitShare = math.Phi * 0.3
	// trialsPerCrossing stretches may be tried for each crossing that is allowed.
	// A simple root takes about ten, and a jump or a double root about a hundred.
	trialsPerCrossing = 256
	// A zone wider than this share of the span, and than so many roundings of the time, is no sharp crossing.
	bluntShare, bluntRoundings = 0x1p-16, 0x1p12
	// maxWidenings bounds the doublings of a margin.
	maxWidenings = 8
)

var errTooOften = fault.New(fault.ErrLimit, "a comparison, min, max or abs in time switches too often to be followed; "+
	"slow it down, or write it as a steep tanh")

// NewFinder returns a finder that is not yet bound.
func NewFinder(switches []*Timed) *Finder { return &Finder{switches: switches} }

// Bind sets the parameters.
func (f *Finder) Bind(params []float64) { f.params = append(f.params[:0], params...) }

// Find returns the crossings from one time to another, both included, in no order and valid until the next call.
// The inputs are curves in the time since from. More crossings than the limit are an error.
func (f *Finder) Find(ctx context.Context, from, to float64, inputs []spline.Cubic, limit int) ([]Crossing, error) {
	f.inputs, f.span, f.found = inputs, interval{from, to}, f.found[:0]
	f.resolution = max(2*rounding*f.span.size(), math.SmallestNonzeroFloat64)
	for _, s := range f.switches {
		f.pending, f.zones = append(f.pending[:0], f.span), f.zones[:0]
		for trials := 0; len(f.pending) > 0; trials++ {
			if trials/trialsPerCrossing > limit || len(f.found)+len(f.zones) > limit {
				return nil, errTooOften
			}
			if trials%trialsPerCrossing == trialsPerCrossing-1 && ctx.Err() != nil {
				return nil, ctx.Err()
			}
			last := len(f.pending) - 1
			stretch := f.pending[last]
			f.pending = f.pending[:last]
			f.examine(s, stretch)
		}
		for _, zone := range f.zones {
			f.report(s, zone)
		}
	}
	return f.found, nil
}

// threshold returns the first value in a range at which a switch changes, and how many such there are.
func (s *Timed) threshold(values interval) (first, count float64) {
	switch {
	case s.whole && !values.empty():
		return math.Ceil(values.low), math.Floor(values.high) - math.Ceil(values.low) + 1
	case values.hasZero():
		return 0, 1
	}
	return 0, 0
}

// uncertain reports whether an enclosure leaves the side of a switch open.
func (s *Timed) uncertain(e enclosure) bool {
	_, count := s.threshold(e.value)
	return count > 0 && e.slope != interval{}
}

// examine clears a stretch, narrows it, splits it, or takes it as a zone of uncertainty.
func (f *Finder) examine(s *Timed, stretch interval) {
	whole := f.enclose(s, stretch, byTime)
	if !s.uncertain(whole) {
		return
	}
	width := stretch.high - stretch.low
	if width <= f.resolution {
		f.addZone(stretch)
		return
	}
	split := stretch.low + splitShare*width
	there := f.enclose(s, exactly(split), byTime)
	if threshold, count := s.threshold(whole.value); count == 1 && !there.value.empty() {
		excess := there.value.sub(exactly(threshold))
		if max(excess.low, -excess.high) > whole.slope.size()*width { // the mean value theorem
			return
		}
		step := excess.div(whole.slope)
		narrowed := interval{max(stretch.low, split-step.high-f.resolution/4), min(stretch.high, split-step.low+f.resolution/4)}
		switch sloping := !whole.slope.hasZero(); {
		case sloping && narrowed.low > narrowed.high:
			return
		case sloping && narrowed.high-narrowed.low < 0.6*width:
			f.pending = append(f.pending, narrowed)
			return
		}
	}
	// An argument that is lost in rounding at both ends and inside is so throughout, unless a switch inside it intervenes.
	lost := func(e enclosure) bool { return s.uncertain(e) && e.rough == whole.rough }
	if lost(there) && lost(f.enclose(s, exactly(stretch.low), byTime)) && lost(f.enclose(s, exactly(stretch.high), byTime)) {
		f.addZone(stretch)
		return
	}
	f.pending = append(f.pending, interval{split, stretch.high}, interval{stretch.low, split})
}

// addZone joins a stretch to the last zone if the gap between them is no wider than they are.
func (f *Finder) addZone(stretch interval) {
	if len(f.zones) > 0 {
		last := &f.zones[len(f.zones)-1]
		if stretch.low-last.high <= f.resolution+min(last.high-last.low, stretch.high-stretch.low, f.blunt()) {
			last.high = stretch.high
			return
		}
	}
	f.zones = append(f.zones, stretch)
}

func (f *Finder) blunt() float64 {
	return max(bluntShare*(f.span.high-f.span.low), bluntRoundings*f.resolution)
}

// report turns a zone into a crossing. Of a wide one, where the argument stays at its threshold, it gives the two ends.
func (f *Finder) report(s *Timed, zone interval) {
	if zone.high-zone.low > f.blunt() {
		for _, t := range [2]float64{zone.low, zone.high} {
			if t > f.span.low && t < f.span.high {
				f.found = append(f.found, Crossing{Time: t})
			}
		}
		return
	}
	c := Crossing{zone.middle(), (zone.high-zone.low)/2 + f.resolution, !f.enclose(s, zone, byTime).rough, s}
	for range maxWidenings {
		before, after := f.enclose(s, exactly(c.Time-c.Margin), byTime), f.enclose(s, exactly(c.Time+c.Margin), byTime)
		if !s.uncertain(before) && !s.uncertain(after) || c.Margin > f.blunt() {
			break
		}
		c.Margin *= 2
	}
	f.found = append(f.found, c)
}

// Slope returns the derivative by a parameter of the time of a crossing from the last Find, by the implicit function theorem.
// It takes the limit from just after the crossing, which also serves at a pole or a multiple root.
func (f *Finder) Slope(c Crossing, param int) float64 {
	if !c.Own || !c.timed.reads(param) {
		return 0
	}
	after := exactly(c.Time + c.Margin)
	slope := -f.enclose(c.timed, after, param).slope.middle() / f.enclose(c.timed, after, byTime).slope.middle()
	return unless(!valid.Finite(slope), slope)
}

func (s *Timed) reads(param int) bool {
	for _, n := range s.tape {
		if n.op == variable && n.reads == Param && int(n.a) == param {
			return true
		}
	}
	return false
}
