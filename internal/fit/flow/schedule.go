package flow

import (
	"cmp"
	"math"
	"slices"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/valid"
)

// Instant is a place in an experiment. At one time the early jumps act first, then come the rows in order,
// and then all other jumps.
type Instant struct {
	T float64
	// Row is the last row whose dose has acted, or BeforeRows or BeforeJumps.
	Row int
}

// The Row of an Instant before which nothing at its time has acted, only the early jumps have, and everything has.
const (
	BeforeJumps = -2
	BeforeRows  = -1
	AfterRows   = math.MaxInt
)

func (a Instant) compare(b Instant) int {
	return cmp.Or(cmp.Compare(a.T, b.T), cmp.Compare(a.Row, b.Row))
}

// event is a jump whose time is known in advance.
type event struct {
	Instant
	kind eventKind
	// index is a place among the study's jumps, or among the courses. Output is one of the jump's Times.
	index, output int
	// repeat counts the periods since the first of a series.
	repeat float64
	// blur is how far rounding may have moved its time. That of a row is exact.
	blur float64
}

// eventKind gives the order of events that share an Instant.
type eventKind int

const (
	sumsRestart eventKind = iota
	recordBegins
	doseBegins
	infusionEnds
	timedJump
)

// blurOf returns the blur of a time that is a sum of terms up to these sizes.
func blurOf(a, b float64) float64 { return 4 * rounding * max(math.Abs(a), math.Abs(b)) }

// precedes reports whether the event has acted by an instant. A time that rounding cannot tell from the instant's counts as that.
func (e *event) precedes(at Instant) bool {
	if math.Abs(e.T-at.T) <= e.blur {
		return e.Row <= at.Row
	}
	return e.T < at.T
}

// maxEvents bounds the events of one leg, and so its memory.
const maxEvents = 1 << 18

var (
	errManyEvents = fault.New(fault.ErrLimit, "too many repeated jumps or doses; lengthen their period, or add rows")
	errJumpTime   = fault.New(fault.ErrNonFinite,
		"the time of a jump is not a number, or its period is not positive; bound the parameters that they use")
)

// schedule lists in order the events of a leg, and sets the infusions that run at its start.
func (j *jumper) schedule(g *Grid, leg int) error {
	j.grid, j.leg = g, leg
	j.from, j.to, j.events = g.instant(leg-1), g.instant(leg), j.events[:0]
	if len(g.restartsAfter(leg-1)) > 0 {
		j.offer(event{Instant: Instant{j.from.T, AfterRows}, kind: sumsRestart})
	}
	if err := j.scheduleDoses(); err != nil {
		return err
	}
	for index := range j.jumps {
		if err := j.scheduleJump(index); err != nil {
			return err
		}
	}
	if len(j.events) < 2 {
		return nil
	}
	slices.SortStableFunc(j.events, inOrder)
	merged := false
	for k := 1; k < len(j.events); k++ {
		last, e := &j.events[k-1], &j.events[k]
		if e.T != last.T && e.T-last.T <= min(e.blur, last.blur) && e.T != j.to.T {
			e.T, merged = last.T, true
		}
	}
	if merged {
		slices.SortStableFunc(j.events, inOrder)
	}
	return nil
}

func inOrder(a, b event) int {
	if order := a.compare(b.Instant); order != 0 {
		return order
	}
	return cmp.Or(cmp.Compare(a.kind, b.kind), cmp.Compare(a.index, b.index))
}

// offer adds an event if it lies on the leg.
func (j *jumper) offer(e event) {
	if e.precedes(j.from) || !e.precedes(j.to) {
		return
	}
	switch {
	case e.T-j.from.T <= e.blur:
		e.T = j.from.T
	case j.to.T-e.T <= e.blur:
		e.T = j.to.T
	}
	j.events = append(j.events, e)
}

// repeatsWithin returns a range of whole numbers, within limits, that holds each k with first + k·period from one time to another.
func (j *jumper) repeatsWithin(first, period, from, to, least, most float64) (low, high float64, err error) {
	if least == most {
		return least, most, nil
	}
	low, high = max(math.Floor((from-first)/period), least), min(math.Ceil((to-first)/period), most)
	if !(high-low < float64(maxEvents-len(j.events))) || low <= high && (low+1 == low || high+1 == high) {
		return 0, 0, errManyEvents
	}
	return low, high, nil
}

// scheduleJump adds the events of a jump at stated times.
func (j *jumper) scheduleJump(index int) error {
	jump := &j.jumps[index]
	if jump.Times == nil {
		return nil
	}
	count := len(jump.times.Values) - 2
	period, until, most := 0.0, math.Inf(1), 0.0
	if jump.Repeats {
		period, most = jump.times.Values[count], math.Inf(1)
	}
	if jump.Ends {
		until = jump.times.Values[count+1]
	}
	if jump.Repeats && !(period > 0 && valid.Finite(period)) || math.IsNaN(until) {
		return errJumpTime
	}
	e := event{Instant: Instant{Row: AfterRows}, kind: timedJump, index: index}
	if jump.Early {
		e.Row = BeforeRows
	}
	for output, first := range jump.times.Values[:count] {
		if math.IsNaN(first) {
			return errJumpTime
		}
		if math.IsInf(first, 0) {
			continue
		}
		low, high, err := j.repeatsWithin(first, period, j.from.T, min(j.to.T, until), 0, most)
		if err != nil {
			return err
		}
		for e.output, e.repeat = output, low; e.repeat <= high; e.repeat++ {
			e.T = first + e.repeat*period
			if e.blur = blurOf(first, e.T); e.T <= until+e.blur {
				j.offer(e)
			}
		}
	}
	return nil
}
