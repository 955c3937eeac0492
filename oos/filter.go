package oos

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/fit/predict"
	"github.com/assim/assim/internal/fit/study"
	"github.com/assim/assim/model/series"
)

// Filter follows one run as its rows arrive, in time and memory that do not grow. It serves one goroutine.
// It is the Kalman filter on a linear model, the iterated extended one on others, and an ensemble on large ones.
type Filter struct {
	fitted   *Fitted
	label    string
	settings predict.Settings
	// run is nil until the first row of a new run.
	run *predict.Run
	// row is the last one, and inputs is room for its inputs while the next is read.
	row    predict.Row
	inputs []float64
	// doses are those of the next row.
	doses []study.Dose
	// failure, unless nil, has left the filter between two rows.
	failure error
}

// Filter returns one for a new run with a label, which may be empty, or one that continues that fitted experiment.
func (f *Fitted) Filter(label string, continued bool) (*Filter, error) {
	return f.newFilter(label, &PredictSettings{Continue: continued, Rolling: true})
}

func (f *Fitted) newFilter(label string, settings *PredictSettings) (*Filter, error) {
	const usualRows = 200
	if err := f.check(); err != nil {
		return nil, err
	}
	s, err := settings.forRows(usualRows, f.model)
	if err != nil {
		return nil, err
	}
	filter := &Filter{fitted: f, label: label, settings: s, row: predict.Row{T: f.model.Study.Start}}
	if settings.Continue {
		if filter.run, err = f.begin(context.Background(), label, nil, true, s); err != nil {
			return nil, err
		}
		filter.row.T, filter.row.Inputs = filter.run.State().Time, slices.Clone(filter.run.State().Inputs)
	}
	return filter, nil
}

var errNoFilter = fault.Input("the filter is empty; make one with Fitted.Filter")

// Step takes in a row, with its inputs and values in the order of [Fitted.Names].
// NaN is a gap, in which an input keeps its value.
// A row with a wrong time, length or value changes nothing. For a small model without jumps or delays it does not allocate.
func (f *Filter) Step(ctx context.Context, t float64, inputs, values []float64) error {
	if err := f.accept(ctx, t, inputs, values); err != nil {
		return err
	}
	f.failure = f.run.Assimilate(ctx, &f.row)
	return f.failure
}

// Dose gives the next row an amount in a dose column. It acts at the time of that row, before its values.
// Records with more than an amount need a table, as in [Fitted.Follow].
func (f *Filter) Dose(column string, amount float64) error {
	if f == nil || f.fitted == nil {
		return errNoFilter
	}
	var doses []study.Dose
	for route, stated := range f.fitted.stated.Doses {
		if stated.Column == column && stated.Compartment == 0 {
			doses = append(doses, study.Dose{Route: route, Amount: amount})
		}
	}
	switch {
	case len(doses) == 0:
		return fault.Input("no dose without a cmt has the column %q; give one that has, or use Follow", column)
	case !valid.Finite(amount):
		return fault.Input("the dose is %v; give a finite amount", amount)
	}
	f.doses = append(f.doses, doses...)
	return nil
}

// accept checks a row, and makes it the last one.
func (f *Filter) accept(ctx context.Context, t float64, inputs, values []float64) (err error) {
	if err := f.checkRow(ctx, t, inputs, values); err != nil {
		return err
	}
	m, before := f.fitted.model, f.row.T
	f.inputs = append(f.inputs[:0], f.row.Inputs...)
	if f.run == nil {
		if f.run, err = m.Start(ctx, f.label, []predict.Row{{T: t, Inputs: slices.Clone(inputs), Values: slices.Clone(values)}},
			f.settings); err != nil {
			return err
		}
		f.inputs = append(f.inputs[:0], inputs...)
	}
	f.row.T, f.row.Inputs, f.row.Values = t, append(f.row.Inputs[:0], inputs...), append(f.row.Values[:0], values...)
	f.row.Doses, f.doses = f.doses, nil
	m.Join(&f.row, before, f.inputs)
	return nil
}

func (f *Filter) checkRow(ctx context.Context, t float64, inputs, values []float64) error {
	if f == nil || f.fitted == nil {
		return errNoFilter
	}
	s := f.fitted.model.Study
	switch {
	case f.failure != nil:
		return fmt.Errorf("the filter has failed, so resume a saved one or begin anew: %w", f.failure)
	case len(inputs) != len(s.Inputs) || len(values) != len(s.Columns):
		return fault.Input("the row has %d inputs and %d values; give %d and %d", len(inputs), len(values), len(s.Inputs),
			len(s.Columns))
	case !valid.Finite(t) || t < f.row.T:
		return fault.Input("the row is at time %v, and the filter at %v; give finite times that do not decrease", t, f.row.T)
	}
	for j, u := range inputs {
		if math.IsInf(u, 0) || math.IsNaN(u) && f.run == nil {
			return fault.Input("the input %q is %v at time %v; give a finite value", s.Inputs[j].Name, u, t)
		}
	}
	for c, y := range values {
		objection := unsuited(s.Columns[c].Noise, y)
		if math.IsInf(y, 0) {
			objection = "a value is finite"
		}
		if !math.IsNaN(y) && objection != "" {
			return fault.Input("the column %q is %v at time %v, but %s; make it a gap", s.Columns[c].Name, y, t, objection)
		}
	}
	return ctx.Err()
}

func (f *Filter) checkState() error {
	switch {
	case f == nil || f.fitted == nil:
		return errNoFilter
	case f.run == nil:
		return fault.Input("the filter has had no row; give it one first")
	}
	return f.failure
}

// State sets the mean of the states at the last row and, unless that is nil, their covariance by rows.
// It includes the uncertainty of the parameters.
func (f *Filter) State(mean, covariance []float64) error {
	if err := f.checkState(); err != nil {
		return err
	}
	if n := len(f.fitted.stated.states); len(mean) != n || covariance != nil && len(covariance) != n*n {
		return fault.Input("the mean and the covariance have %d and %d entries; give %d, and %d or nil", len(mean),
			len(covariance), n, n*n)
	}
	f.run.Moments(mean, covariance)
	return nil
}

// Fitted returns the model with this run as a fitted experiment that ends at the last row.
// Predict with Continue forecasts from there, and Save keeps it so that a later filter can continue.
func (f *Filter) Fitted() (*Fitted, error) {
	if err := f.checkState(); err != nil {
		return nil, err
	}
	m := *f.fitted.model
	m.Fit = f.run.Saved()
	return &Fitted{f.fitted.stated, &m}, nil
}

// Follow is a rolling Predict that answers each line of a table as it arrives, with a prediction of that line alone.
// The first line has the names, which may be renamed as in ReadTable. It returns the scores and the warnings of all lines.
func (f *Fitted) Follow(ctx context.Context, r io.Reader, renamed map[string]string, settings *PredictSettings,
	answer func(*Prediction) error,
) (*Prediction, error) {
	if err := f.check(); err != nil {
		return nil, err
	}
	if valid.Nil(r) || answer == nil || settings == nil || !settings.Rolling {
		return nil, fault.Input("Follow needs a reader, a function for the answers, and settings with Rolling")
	}
	const longestLine = 64 << 20
	lines, runs, total := bufio.NewScanner(r), map[string]*followed{}, f.newPrediction()
	lines.Buffer(nil, longestLine)
	var header []byte
	for number := 1; lines.Scan(); number++ {
		switch line := bytes.TrimSpace(lines.Bytes()); {
		case len(line) == 0 || line[0] == '#':
			continue
		case header == nil:
			header = append(slices.Clone(lines.Bytes()), '\n')
			continue
		}
		p := f.newPrediction()
		p.sums = total.sums
		table, err := f.ReadTable(bytes.NewReader(slices.Concat(header, lines.Bytes())), renamed)
		if err == nil {
			err = f.followRow(ctx, table, runs, settings, p)
		}
		if inTable := new(series.ParseError); errors.As(err, &inTable) {
			err = fault.Input("%s", inTable.Reason) // its own count of lines is that of the pair
		}
		if err != nil {
			return nil, fmt.Errorf("line %d: %w", number, err)
		}
		total.lost = total.lost || p.lost
		if err := answer(&p.Prediction); err != nil {
			return nil, err
		}
	}
	if err := lines.Err(); err != nil {
		return nil, fault.Input("the table cannot be read: %w", err)
	}
	if len(runs) == 0 {
		return nil, fault.Input("the table has no rows; give a line of names, and then one for each row")
	}
	return total.finish(), nil
}

// followed is a run of Follow. The Origin of its clock is that of its first row, or of the fit.
type followed struct {
	*Filter
	clock series.Table
	rows  int
}

func (f *Fitted) followRow(ctx context.Context, table *series.Table, runs map[string]*followed, s *PredictSettings,
	p *predicting,
) error {
	table, err := f.arrange(table)
	if err != nil {
		return err
	}
	var doses []study.Dose
	if len(f.stated.Doses) > 0 {
		if doses, err = f.dosesOfRow(table); err != nil {
			return err
		}
	}
	labels, _ := rowsByExperiment(table)
	run := runs[labels[0]]
	if run == nil {
		run = &followed{clock: series.Table{Origin: table.Origin}}
		if run.Filter, err = f.newFilter(labels[0], s); err != nil {
			return err
		}
		if s.Continue {
			run.clock.Origin, run.clock.Times, run.rows = f.model.Fit.Table.Origin, []float64{run.row.T}, 1
		}
		runs[labels[0]] = run
	}
	t := table.Times[0]
	switch {
	case f.step() > 0:
		t = float64(run.rows) * f.step()
		if s.Continue {
			t += run.clock.Times[0]
		}
	case table.TimeUnit == 0:
	case table.Origin.IsZero() || run.clock.Origin.IsZero():
		return fault.Input("the time cannot be placed from one row alone; give times as numbers, or as full dates")
	default:
		t = float64(table.Origin.Sub(run.clock.Origin)) / float64(table.TimeUnit)
	}
	sides, err := f.sidesOfRow(table)
	if err != nil {
		return err
	}
	row, inputs := table.Values.RawRowView(0), len(f.model.Study.Inputs)
	values := row[inputs:][:len(f.model.Study.Columns)]
	if err := run.accept(ctx, t, row[:inputs], values); err != nil {
		return err
	}
	run.rows++
	kept := predict.Row{T: t, Inputs: slices.Clone(run.row.Inputs), Values: values, Before: slices.Clone(run.row.Before)}
	kept.Sides, kept.Doses = sides, doses
	return run.run.Answer(ctx, kept, func(o predict.Outlook) { p.add(labels[0], o) })
}
