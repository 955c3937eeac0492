package predict

import (
	"math"
	"slices"

	"github.com/assim/assim/internal/calculus/spline"
	"github.com/assim/assim/internal/fit/flow"
	"github.com/assim/assim/internal/fit/saved"
	"github.com/assim/assim/internal/fit/study"
)

// Row is one of a run.
type Row struct {
	T float64
	// Values has NaN for a gap.
	Inputs, Values []float64
	// Sides has an entry for each of Values, or is nil if none is censored.
	Sides []study.Side
	// Before has the inputs since the row before, in the time since then.
	Before []spline.Cubic
	Doses  []study.Dose

	// ends has, unless nil, whether each summed column restarts after the row though it has no value.
	ends []bool
	// leg leads to the row, once a run has taken it in.
	leg flow.Leg
}

func (r *Row) point(x []float64) study.Point {
	return study.Point{T: r.T, Side: r.T, X: x, Inputs: r.Inputs, History: r.leg.History}
}

// link gives a row its leg.
func (r *Row) link(l *flow.Ledger) {
	closed := func(c int) bool { return !math.IsNaN(r.Values[c]) || r.ends != nil && r.ends[c] }
	r.leg = l.Next(r.T, r.Inputs, r.Before, r.Doses, closed)
}

// Rows returns those of an experiment. After its last value, a summed column restarts at each row.
func (m *Model) Rows(e *study.Experiment) []Row {
	g, columns := flow.NewGrid(m.Study, e, nil), len(m.Study.Columns)
	rows := make([]Row, len(e.Times))
	for k, t := range e.Times {
		rows[k] = Row{T: t, Inputs: g.RowInputs(k), Values: e.Values[k*columns:][:columns]}
		if e.Sides != nil {
			rows[k].Sides = e.Sides[k*columns:][:columns]
		}
		if g.Node[k] > 0 {
			rows[k].Before = g.InputsBefore(g.Node[k])
		}
	}
	for _, dose := range e.Doses {
		rows[dose.Row].Doses = append(rows[dose.Row].Doses, dose)
	}
	ends := slices.Repeat([]bool{true}, columns)
	for k := len(rows) - 1; m.jumps && k >= 0; k-- {
		for c, y := range rows[k].Values {
			ends[c] = ends[c] && math.IsNaN(y)
		}
		rows[k].ends = slices.Clone(ends)
	}
	return rows
}

// Join sets the inputs before a row that follows one at an earlier time, where no later row is known.
// A gap keeps the earlier value, and a smooth input is joined by a straight line.
func (m *Model) Join(r *Row, t float64, inputs []float64) {
	r.Before = r.Before[:0]
	for j, input := range m.Study.Inputs {
		if math.IsNaN(r.Inputs[j]) {
			r.Inputs[j] = inputs[j]
		}
		curve := spline.Cubic{inputs[j]}
		if !input.Held && r.T > t {
			curve[1] = (r.Inputs[j] - inputs[j]) / (r.T - t)
		}
		r.Before = append(r.Before, curve)
	}
}

// newLedger returns that of a run at its start.
func (m *Model) newLedger(e *saved.Experiment) *flow.Ledger {
	return &flow.Ledger{Study: m.Study, At: flow.Instant{T: e.Start, Row: flow.BeforeJumps}, Inputs: e.FirstInputs}
}

// admit links a row that arrives, with no later one known. It first forgets what the rows that the filter has had no longer leave.
func (r *Run) admit(row *Row) error {
	if !r.jumps && !r.Study.HasDelays() {
		row.link(r.ledger)
		return nil
	}
	if r.estimated == nil {
		r.estimated = flow.NewStepper(r.Study)
	}
	e := r.State()
	r.estimated.Bind(r.params(nil, e.Mean), r.scale(e))
	r.ledger.Prune(r.estimated.Flow, e.Time)
	row.link(r.ledger)
	return r.estimated.CheckDelays(r.ledger.History)
}
