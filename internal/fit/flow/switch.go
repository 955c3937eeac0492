package flow

import (
	"cmp"
	"math"
	"slices"

	"github.com/assim/assim/internal/base/valid"
)

// addJump adds to the derivatives s what a moving cut does: the jump of the field times the derivative of its time.
// The last columns of s are those of the parameters. The piece after the cut, of the given length, has been entered.
func (f *Flow) addJump(c cut, length float64, x, s []float64) {
	if !f.findSlopes(c) {
		return
	}
	earliest, latest, side := f.earliest, f.latest, f.at.Side
	f.earliest, f.latest = math.Inf(-1), math.Inf(1)
	if len(c.members) == 1 {
		f.addSingleJump(c, x, s)
	} else {
		for k, moves := range f.moves {
			if moves {
				f.addTiedJumps(c, k, length, x, s)
			}
		}
	}
	f.earliest, f.latest, f.at.Side = earliest, latest, side
}

// findSlopes marks the parameters that move a cut, and reports whether any does. It keeps the slopes of the last member.
func (f *Flow) findSlopes(c cut) (moving bool) {
	clear(f.moves)
	for _, b := range c.members {
		f.slopesOf(b)
		for k, slope := range f.slopes {
			if slope != 0 {
				f.moves[k], moving = true, true
			}
		}
	}
	return moving
}

// slopesOf sets the derivatives of a breakpoint's time by the parameters among the columns.
func (f *Flow) slopesOf(b breakpoint) {
	n := len(f.study.States)
	clear(f.slopes)
	switch {
	case b.output == corner:
		return
	case b.output <= firstLeap:
		delay := &f.delays.All[firstLeap-b.output]
		for e, entry := range delay.Pattern {
			k, _ := slices.BinarySearch(f.columns[n:], entry[1])
			f.slopes[k] = delay.Slopes[e]
		}
		return
	case b.output == found:
		for k, column := range f.columns[n:] {
			f.slopes[k] = f.finder.Slope(b.Crossing, column-n)
		}
		return
	}
	for e := f.breakRows[b.output]; e < f.breakRows[b.output+1]; e++ {
		k, _ := slices.BinarySearch(f.columns[n:], f.breaks.Pattern[e][1])
		f.slopes[k] = f.breaks.Entries[e]
	}
}

func (f *Flow) addSingleJump(c cut, x, s []float64) {
	f.field(f.Field.Values, c.after-f.origin, x)
	// Any time since the last breakpoint will do for the side before, if rounding cannot confuse it.
	f.at.Side = c.time - (f.at.Side - c.time)
	if earlier := f.breaksIn(f.at.Side, c.time); len(earlier) > 0 {
		f.at.Side = (earlier[len(earlier)-1].Time + c.time) / 2
	}
	if f.at.History != nil {
		f.at.Side = f.sideBeforeKnot(f.at.Side, c)
	}
	f.field(f.before, c.before-f.origin, x)
	for k, slope := range f.slopes {
		f.addDifference(s, k, slope)
	}
}

// addDifference adds a multiple of the field before a jump less that after it to the column of a parameter.
func (f *Flow) addDifference(s []float64, param int, by float64) {
	width := len(s) / len(f.before)
	for i := 0; by != 0 && i < len(f.before); i++ {
		s[(i+1)*width-len(f.slopes)+param] += (f.before[i] - f.Field.Values[i]) * by
	}
}

// parted is a breakpoint after a parameter has moved it by delay.
type parted struct{ delay, slope float64 }

// addTiedJumps gives breakpoints that coincide each its own jump. It raises one parameter enough to part them,
// and evaluates the field between them. The result is the derivative from above, which always exists.
func (f *Flow) addTiedJumps(c cut, param int, length float64, x, s []float64) {
	// The breakpoints move by this share of the piece, but far beyond rounding, and the parameter by at most its share.
	const timeShare, aboveRounding, paramShare = 0x1p-26, 0x1p10, 0x1p-12
	gap := max(timeShare*length, aboveRounding*max(c.after-c.before, rounding*math.Abs(c.time)))
	fastest := 0.0
	f.parted = f.parted[:0]
	for _, b := range c.members {
		f.slopesOf(b)
		f.parted, fastest = append(f.parted, parted{slope: f.slopes[param]}), max(fastest, math.Abs(f.slopes[param]))
	}
	by := f.nudge(param, min(paramShare, gap/fastest/f.scale[f.columns[len(x)+param]]))
	defer f.nudge(param, 0)
	f.breaks.At(&f.start, false)
	for k, b := range c.members {
		p := &f.parted[k]
		p.delay = by * p.slope
		// Go code lists its breakpoints in order, so at a tie their central differences are mixed.
		if b.output >= 0 && valid.Finite(f.breaks.Values[b.output]/by) {
			p.delay = f.breaks.Values[b.output] - b.Time
			p.slope = p.delay / by
		}
	}
	kept := f.parted[:0]
	for k, b := range c.members {
		if b.Own {
			kept = append(kept, f.parted[k])
		}
	}
	slices.SortFunc(kept, func(a, b parted) int { return cmp.Compare(a.delay, b.delay) })
	fieldAt := func(dst []float64, delay float64) {
		f.at.Side = c.time + delay
		f.field(dst, delay, x)
	}
	fieldAt(f.before, kept[0].delay-gap)
	for k, p := range kept {
		next := p.delay + gap
		if k+1 < len(kept) {
			next = (p.delay + kept[k+1].delay) / 2
		}
		fieldAt(f.Field.Values, next)
		f.addDifference(s, param, p.slope)
		copy(f.before, f.Field.Values)
	}
}
