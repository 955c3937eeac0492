package flow

import (
	"math"
	"slices"

	"github.com/assim/assim/internal/calculus/spline"
	"github.com/assim/assim/internal/fit/study"
)

// Leg is the way from one row of a run to the next.
type Leg struct {
	From, To Instant
	// Before has the inputs on the way, in the time since its start. Left and Inputs have those of the two rows.
	Before       []spline.Cubic
	Left, Inputs []float64
	// Records has the doses that may act, and Restarts the sums that go back to zero first.
	Records  []Record
	Restarts []int
	History  *study.History
}

// Ledger keeps what the rows of a run leave to later ones, beside the state.
type Ledger struct {
	Study *study.Study
	// At is where the run is, and Inputs are those there.
	At     Instant
	Inputs []float64
	// Records has the doses in order. Some may still be to come at the time of At.
	Records []Record
	// Restarts lists the sums that go back to zero as that time is left.
	Restarts []int
	// History is nil without delayed inputs, and until the first row.
	History *study.History
}

// Ledger returns that of an experiment at one of the nodes of its last time.
func (g *Grid) Ledger(node int) *Ledger {
	l := &Ledger{g.Study, g.instant(node), g.NodeInputs(node), g.records, g.restartsAfter(g.lastAt(node)), g.history}
	l.dropCancelled()
	return l
}

// Next takes in a row, and returns the leg to it. The leg shares the inputs. The sums of the closed columns restart after the row.
func (l *Ledger) Next(t float64, inputs []float64, before []spline.Cubic, doses []study.Dose, closed func(column int) bool) Leg {
	s := l.Study
	leg := Leg{From: l.At, To: Instant{t, max(l.At.Row+1, 0)}, Before: before, Left: l.Inputs, Inputs: inputs}
	if last := len(l.Records) - 1; last >= 0 {
		leg.To.Row = max(leg.To.Row, l.Records[last].Row+1)
	}
	if len(s.Jumps)+len(s.Routes) > 0 {
		l.Inputs = slices.Clone(inputs)
	}
	for _, dose := range doses {
		dose.Row = leg.To.Row
		l.Records = append(l.Records, Record{dose, t, l.Inputs})
	}
	if t > l.At.T {
		leg.Restarts, l.Restarts = l.Restarts, nil
	}
	for c, column := range s.Columns {
		if len(column.Resets) > 0 && closed(c) {
			l.Restarts = slices.Concat(l.Restarts, column.Resets)
		}
	}
	if l.History == nil {
		l.History = s.NewHistory(t, inputs)
	} else {
		l.History.Extend(s, t, inputs, before)
	}
	if leg.Records, leg.History, l.At = l.Records, l.History, leg.To; len(doses) > 0 {
		l.dropCancelled()
	}
	return leg
}

func (l *Ledger) dropCancelled() {
	for k, r := range slices.Backward(l.Records) {
		if r.Cancels() && r.instant().compare(l.At) <= 0 {
			l.Records = l.Records[k:]
			return
		}
	}
}

// Prune forgets the doses and the inputs that have long ceased to act by a time, so that an endless run needs no more memory.
// Long is a hundred times the lag, the duration or the delay at the parameters of a flow, as those of a draw are others.
func (l *Ledger) Prune(f *Flow, t float64) {
	const long = 100
	var c course
	over := func(r Record) bool {
		if c = (course{Record: r, slopes: c.slopes[:0], last: r.T}); r.Route >= 0 && !f.jumps.setTerms(&c) {
			return false
		}
		return c.last+long*(c.lag+c.duration) < t-blurOf(r.T, t)
	}
	if slices.ContainsFunc(l.Records, over) {
		l.Records = slices.DeleteFunc(slices.Clone(l.Records), over)
	}
	if l.History == nil {
		return
	}
	f.allDelays.Update(l.History)
	for _, d := range f.allDelays.All {
		// A delay near zero may be larger in a draw, so some knots always stay.
		s := &l.History.Signals[d.Input]
		if first := l.History.KnotAt(d.Input, t, long*math.Abs(d.Value)) - long; first > 0 {
			s.Knots, s.Curves = s.Knots[first:], s.Curves[first:]
		}
	}
}
