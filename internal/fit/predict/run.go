package predict

import (
	"context"
	"math"
	"slices"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/fit/flow"
	"github.com/assim/assim/internal/fit/saved"
)

// filter takes in rows.
type filter interface {
	step(ctx context.Context, r *Row) error
	// state holds until the next step.
	state() *saved.Experiment
}

// Settings say which rows a prediction uses. Rows at one time count as one.
type Settings struct {
	// Given rows are assimilated at once. With Rolling, each later row is too, when it is Ahead rows old.
	Given, Ahead int
	Rolling      bool
	// Draws is even and positive.
	Draws int
	Seed  uint64
}

// Run follows one experiment. It serves one goroutine.
type Run struct {
	*Model
	Settings
	// from is where it began. It is fresh if that is its start, and open until a value has told a state with no stated start.
	from        *saved.Experiment
	fresh, open bool
	// narrowRows counts those to which its random effects were fitted.
	narrowRows int

	ledger *flow.Ledger

	// These are made when they are first needed. Estimated is bound to the estimates.
	estimated *flow.Stepper
	filter    filter
	ahead     *kalman
	cloud     *cloud
	summary   *summary

	// waiting has the rows that the filter has not had, and counts has the number of distinct times up to each.
	waiting []Row
	counts  []int
	count   int
	last    float64
}

// Resume returns a run that goes on from an experiment.
func (m *Model) Resume(e *saved.Experiment, s Settings) (*Run, error) {
	if e.Covariance == nil && e.Variance == nil {
		return nil, fault.New(fault.ErrUnsupported,
			"the engine of this fit gave no uncertainty of the last state; begin a new run, with its first rows given")
	}
	ledger, err := e.Ledger(m.Study)
	if err != nil {
		return nil, err
	}
	return &Run{Model: m.Tracking(), Settings: s, from: e, ledger: ledger, last: math.NaN()}, nil
}

// Start returns a new run. It is told at least its first row, and any others that it will be given at once.
func (m *Model) Start(ctx context.Context, label string, rows []Row, s Settings) (*Run, error) {
	if s.Rolling {
		m = m.Tracking()
	}
	e, err := m.Begin(label, &rows[0])
	if err != nil {
		return nil, err
	}
	r := &Run{Model: m, Settings: s, from: e, ledger: m.newLedger(e), fresh: true, open: m.Open() != "", last: math.NaN()}
	given := rows[:rowsOfTimes(rows, s.Given)]
	if len(given) == 0 || m.large() || m.assimilable(given) != nil {
		return r, nil
	}
	if m.Study.Population != nil {
		fitted, err := m.fitSubject(ctx, e, given)
		if fitted != nil && err == nil {
			r.from, err = m.begin(label, &rows[0], fitted)
			r.narrowRows = len(given)
		}
		if err != nil {
			return nil, err
		}
	}
	if r.open {
		ledger := m.newLedger(e)
		for k := range rows {
			rows[k].link(ledger)
		}
		r.from = m.settle(ctx, r.from, given)
	}
	return r, nil
}

// rowsOfTimes counts the rows at the first so many distinct times.
func rowsOfTimes(rows []Row, times int) int {
	for k := range rows {
		if k == 0 || rows[k].T != rows[k-1].T {
			if times--; times < 0 {
				return k
			}
		}
	}
	return len(rows)
}

func (m *Model) assimilable(rows []Row) error {
	for _, r := range rows {
		for c, y := range r.Values {
			if !math.IsNaN(y) && !m.hasNoise(c) {
				return m.errNoNoise(c)
			}
		}
	}
	return nil
}

// Assimilate gives the filter a row that has arrived. For a small state without jumps or delays it does not allocate.
func (r *Run) Assimilate(ctx context.Context, row *Row) error {
	if err := r.admit(row); err != nil {
		return err
	}
	return r.assimilate(ctx, row)
}

func (r *Run) assimilate(ctx context.Context, row *Row) error {
	for c, y := range row.Values {
		if !math.IsNaN(y) && !r.hasNoise(c) {
			return r.errNoNoise(c)
		}
		r.open = r.open && math.IsNaN(y)
	}
	if r.filter == nil {
		if err := r.makeFilter(); err != nil {
			return err
		}
	}
	r.fresh = false
	return r.filter.step(ctx, row)
}

func (r *Run) makeFilter() error {
	if r.narrowRows > 0 {
		r.filter = &narrowed{kalman: newKalman(r.Model, r.from), rows: r.narrowRows}
		return nil
	}
	if !r.large() {
		r.filter = newKalman(r.Model, r.from)
		return nil
	}
	members, err := newMembers(r.Model, r.from, r.Seed)
	if err == nil {
		r.filter = members
	}
	return err
}

// State returns where the filter is. It holds until the next row.
func (r *Run) State() *saved.Experiment {
	if r.filter == nil {
		return r.from
	}
	return r.filter.state()
}

// Moments sets the mean of the visible states, and unless that is nil their covariance by rows, with the share of the parameters.
func (r *Run) Moments(mean, covariance []float64) {
	e, n := r.State(), r.Study.Visible()
	copy(mean, e.Mean[:n])
	for k := range covariance {
		i, j := k/n, k%n
		switch covariance[k] = r.shared(e.Response[i], e.Response[j]); {
		case e.Covariance != nil:
			covariance[k] += e.Covariance[i][j]
		case e.Members != nil:
			covariance[k] += e.AmongMembers(i, j)
		case i == j:
			covariance[k] += e.Variance[i]
		}
	}
}

// Saved returns a fit in which the run's experiment is where the filter is.
func (r *Run) Saved() *saved.Fit {
	fit, e := *r.Fit, *r.State()
	e.Inputs, e.Mean, e.Variance = append([]float64{}, e.Inputs...), slices.Clone(e.Mean), slices.Clone(e.Variance)
	e.Covariance, e.Response, e.Members = cloneMatrix(e.Covariance), cloneMatrix(e.Response), cloneMatrix(e.Members)
	e.Arrived, e.Pending = slices.Clone(e.Arrived), saved.PendingOf(r.ledger)
	saved.Tidy(e.Covariance)
	fit.Experiments = slices.Clone(fit.Experiments)
	if k := slices.IndexFunc(fit.Experiments, func(old saved.Experiment) bool { return old.Label == e.Label }); k >= 0 {
		fit.Experiments[k] = e
	} else {
		fit.Experiments = append(fit.Experiments, e)
	}
	return &fit
}

// Predict calls emit with each of all the rows of a run, and keeps them.
func (r *Run) Predict(ctx context.Context, rows []Row, emit func(Outlook)) error {
	for k := range rows {
		rows[k].link(r.ledger)
	}
	return r.predict(ctx, rows, emit)
}

// Answer is Predict for a rolling run whose rows arrive one at a time.
func (r *Run) Answer(ctx context.Context, row Row, emit func(Outlook)) error {
	if err := r.admit(&row); err != nil {
		return err
	}
	return r.predict(ctx, []Row{row}, emit)
}

func (r *Run) predict(ctx context.Context, rows []Row, emit func(Outlook)) error {
	for k := range rows {
		if rows[k].T != r.last {
			r.count, r.last = r.count+1, rows[k].T
		}
		if !r.Rolling && r.count > r.Given {
			if r.open {
				return fault.Input("%q has no stated start; give the first rows of each run to be assimilated, "+
					"as with -given 10, or continue the fit", r.Open())
			}
			return r.forecast(ctx, rows[k:], 0, emit)
		}
		r.waiting, r.counts = append(r.waiting, rows[k]), append(r.counts, r.count)
		for len(r.waiting) > 0 && r.counts[0] <= max(r.Given, r.count-r.Ahead) {
			if err := r.assimilate(ctx, &r.waiting[0]); err != nil {
				return err
			}
			r.waiting, r.counts = r.waiting[1:], r.counts[1:]
		}
		if len(r.waiting) > 0 {
			if err := r.forecast(ctx, r.waiting, len(r.waiting)-1, emit); err != nil {
				return err
			}
			continue
		}
		o := r.present(&rows[k])
		o.Scored = r.count > r.Given
		emit(o)
	}
	return nil
}
