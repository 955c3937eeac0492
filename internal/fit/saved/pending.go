package saved

import (
	"slices"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/calculus/spline"
	"github.com/assim/assim/internal/fit/flow"
	"github.com/assim/assim/internal/fit/study"
)

// Pending is what the rows of a run leave to later ones, beside the state.
type Pending struct {
	// Doses has the records whose doses may still be running or to come.
	Doses []Dose `json:"doses,omitempty"`
	// Restarts lists the states that hold sums and go back to zero after the last row.
	Restarts []int `json:"restarts,omitempty"`
	// Signals has the past of each input, if any is delayed.
	Signals []Signal `json:"signals,omitempty"`
}

// Dose is a record. Its Route counts the dose statements from 0, and is -1 for a reset alone.
type Dose struct {
	Time       float64   `json:"time"`
	Inputs     []float64 `json:"inputs"`
	Route      int       `json:"route"`
	Amount     float64   `json:"amount"`
	Rate       float64   `json:"rate,omitempty"`
	Additional int       `json:"additional,omitempty"`
	Interval   float64   `json:"interval,omitempty"`
	Steady     int       `json:"steady,omitempty"`
	Reset      bool      `json:"reset,omitempty"`
	// Waits, unless zero, is its place among the rows that follow the last measurement at its time. It has not yet acted.
	Waits int `json:"waits,omitempty"`
}

// Signal is an input that has its First value up to the first knot, and then the cubic of each knot in the time since that.
type Signal struct {
	First  float64        `json:"first"`
	Knots  []float64      `json:"knots,omitempty"`
	Curves []spline.Cubic `json:"cubics,omitempty"`
}

// PendingOf returns a copy of what a ledger holds, or nil if that is nothing.
func PendingOf(l *flow.Ledger) *Pending {
	if len(l.Records)+len(l.Restarts) == 0 && l.History == nil {
		return nil
	}
	p := &Pending{Restarts: slices.Clone(l.Restarts)}
	for _, r := range l.Records {
		p.Doses = append(p.Doses, Dose{
			r.T, append([]float64{}, r.Inputs...), r.Route, r.Amount, r.Rate, r.Additional, r.Interval, r.Steady, r.Reset,
			max(r.Row-l.At.Row, 0),
		})
	}
	for i := 0; l.History != nil && i < len(l.History.Signals); i++ {
		s := l.History.Signals[i]
		p.Signals = append(p.Signals, Signal{l.History.First[i], slices.Clone(s.Knots), slices.Clone(s.Curves)})
	}
	return p
}

var errPending = fault.Input("the saved doses, sums or delayed inputs do not fit the study; fit it again, and save that")

// Ledger returns one for the rows that follow the experiment's.
func (e *Experiment) Ledger(s *study.Study) (*flow.Ledger, error) {
	l, p := &flow.Ledger{Study: s, At: flow.Instant{T: e.Time}, Inputs: slices.Clone(e.Inputs)}, e.Pending
	if p == nil {
		p = new(Pending)
	}
	if !p.fits(s, e.Time) {
		return nil, errPending
	}
	l.Restarts = p.Restarts
	for _, d := range p.Doses {
		dose := study.Dose{
			Row: d.Waits, Reset: d.Reset, Route: d.Route, Amount: d.Amount, Rate: d.Rate,
			Additional: d.Additional, Interval: d.Interval, Steady: d.Steady,
		}
		l.Records = append(l.Records, flow.Record{Dose: dose, T: d.Time, Inputs: d.Inputs})
	}
	if l.History = s.NewHistory(e.Time, e.Inputs); l.History != nil {
		for i, signal := range p.Signals {
			l.History.First[i] = signal.First
			l.History.Signals[i] = study.Signal{Knots: slices.Clone(signal.Knots), Curves: slices.Clone(signal.Curves)}
		}
	}
	return l, nil
}

// fits reports whether a run of a study can go on from it at a time.
func (p *Pending) fits(s *study.Study, t float64) bool {
	wrongDose := func(d Dose) bool {
		routed := len(s.Routes) > 0 && d.Route >= -1 && d.Route < len(s.Routes)
		return !routed || len(d.Inputs) != len(s.Inputs) || d.Time > t || min(d.Additional, d.Waits) < 0 || d.Interval < 0
	}
	wrongSum := func(state int) bool { return state < s.Visible() || state >= len(s.States) }
	wrongSignal := func(signal Signal) bool {
		return len(signal.Knots) != len(signal.Curves) || !slices.IsSorted(signal.Knots)
	}
	return !slices.ContainsFunc(p.Doses, wrongDose) && !slices.ContainsFunc(p.Restarts, wrongSum) &&
		!slices.ContainsFunc(p.Signals, wrongSignal) && (!s.HasDelays() || len(p.Signals) == len(s.Inputs))
}
