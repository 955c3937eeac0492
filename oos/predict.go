package oos

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/memory"
	"github.com/assim/assim/internal/fit/predict"
	"github.com/assim/assim/internal/fit/study"
	"github.com/assim/assim/model/series"
)

// PredictSettings say which measurements a prediction uses. Nil or zero means none:
// each experiment is a new run from the stated start. Rows at one time count as one.
type PredictSettings struct {
	// Continue lets the rows go on from the fitted experiments of the same labels.
	Continue bool
	// Given is the number of first rows of each run that are assimilated, and not scored.
	Given int
	// Rolling predicts each row from those up to Ahead rows before it. With an Ahead of zero that is the filter.
	Rolling bool
	Ahead   int
	// Draws is the number of paths. The default is from 200 for a long table to 4,000 for a short one. Seed chooses them.
	Draws int
	Seed  uint64
}

// forRows checks the settings, and completes them for a number of rows.
func (s *PredictSettings) forRows(rows int, m *predict.Model) (predict.Settings, error) {
	// The default number of draws crosses about so many legs in all, for a model of up to a few states.
	const legs, few, least, most = 200_000, 4, 200, 4000
	switch {
	case min(s.Given, s.Ahead, s.Draws) < 0:
		return predict.Settings{}, fault.Input("Given, Ahead and Draws are %d, %d and %d; none may be negative", s.Given,
			s.Ahead, s.Draws)
	case s.Ahead > 0 && !s.Rolling:
		return predict.Settings{}, fault.Input("Ahead is %d, but only a rolling prediction has that; set Rolling too", s.Ahead)
	case s.Draws > 0 && s.Draws < 40:
		return predict.Settings{}, fault.Input("%d draws cannot give a 95%% band; give at least 40", s.Draws)
	}
	draws, states := s.Draws, len(m.Study.States)
	if draws == 0 {
		draws = min(max(legs/rows/max(s.Ahead, 1)/max(states/few, 1), least), most)
	}
	settings := predict.Settings{Given: s.Given, Ahead: s.Ahead, Rolling: s.Rolling, Draws: draws + draws%2, Seed: s.Seed}
	const bytesPerValue = 32
	values := float64(states + 3*len(m.Study.Columns) + len(m.Study.Params) + few)
	return settings, memory.Admit(bytesPerValue*values*(float64(draws)+float64(rows)), "the prediction",
		"use fewer draws or rows")
}

// Prediction has an entry in each list for each distinct time of each run.
type Prediction struct {
	Times []float64
	// Experiments has the label of each entry's run.
	Experiments []string
	// States and Columns have each one's median and band by name. A column's is that of what it measures, without noise.
	States, Columns map[string]*Band
	// Scores has those of each column with values that were not given.
	Scores map[string]Skill
	// Warnings lists reasons to doubt the bands.
	Warnings []string
}

// Band is the prediction of one quantity. Ends are infinite where too many paths failed, or nothing is known yet.
type Band struct {
	Median []float64
	// Band holds the quantity with a probability of 95%.
	Band [][2]float64
	// Range holds 95% of new measurements. It is nil for a state, and NaN if the level of the noise is not known.
	Range [][2]float64
}

// Skill says how well a column's values were predicted. A censored value is missed by as much as the median lies on
// the wrong side of its limit, is covered if the range reaches its side, and scores the logarithm of that side's probability.
type Skill struct {
	// Count is the number of values, and RMSE the root mean square of their distance from the median.
	Count int
	RMSE  float64
	// Cover is the fraction of them within the range, and LogScore the mean logarithm of their predicted density,
	// so that higher is better. Both are NaN if the level of the noise is not known.
	Cover, LogScore float64
}

// Predict returns the states and the columns at the rows of a table of times and inputs, and scores any values in it.
// Bands are quantiles of draws over the parameters, the states and the model error.
func (f *Fitted) Predict(ctx context.Context, table *series.Table, settings *PredictSettings) (*Prediction, error) {
	p := f.newPrediction()
	err := f.eachRun(ctx, table, settings, func(e *study.Experiment, run *predict.Run, rows []predict.Row) error {
		if e.Restarted && !slices.Contains(p.Warnings, movedPeriods) {
			p.Warnings = append(p.Warnings, movedPeriods)
		}
		return run.Predict(ctx, rows, func(o predict.Outlook) { p.add(e.Label, o) })
	})
	if err != nil {
		return nil, err
	}
	return p.finish(), nil
}

const movedPeriods = "the time starts again at a reset, so each later period is shown from a round time after the one before"

// eachRun calls work with each experiment of a table, before its first row.
func (f *Fitted) eachRun(ctx context.Context, table *series.Table, settings *PredictSettings,
	work func(e *study.Experiment, run *predict.Run, rows []predict.Row) error,
) error {
	if err := f.check(); err != nil {
		return err
	}
	if settings == nil {
		settings = &PredictSettings{}
	}
	experiments, err := f.experiments(table, settings.Continue)
	if err != nil {
		return err
	}
	s, err := settings.forRows(len(table.Times), f.model)
	if err != nil {
		return err
	}
	for _, e := range experiments {
		rows := f.rowsOf(&e, settings.Continue)
		run, err := f.begin(ctx, e.Label, rows, settings.Continue, s)
		if err == nil {
			err = work(&e, run, rows)
		}
		if err != nil && e.Label != "" {
			return fmt.Errorf("experiment %q: %w", e.Label, err)
		} else if err != nil {
			return err
		}
	}
	return ctx.Err()
}

func (f *Fitted) begin(ctx context.Context, label string, rows []predict.Row, continued bool, s predict.Settings) (
	*predict.Run, error,
) {
	if !continued {
		return f.model.Start(ctx, label, rows, s)
	}
	e, err := f.last(label)
	if err != nil {
		return nil, err
	}
	return f.model.Resume(e, s)
}

// Simulate returns the rows of a table with its inputs, and with measurements of one draw in every observed column.
// They have the study's model error and noise. Of the settings only Continue and Seed count.
func (f *Fitted) Simulate(ctx context.Context, table *series.Table, settings *PredictSettings) (*series.Table, error) {
	if settings != nil && (settings.Given != 0 || settings.Rolling) {
		return nil, fault.Input("a simulation uses no measurements; leave out Given and Rolling")
	}
	out, runs := new(series.Table), uint64(0)
	var values []float64
	err := f.eachRun(ctx, table, settings, func(e *study.Experiment, run *predict.Run, rows []predict.Row) error {
		runs++
		measured, err := run.Simulate(ctx, rows, runs)
		for k := 0; err == nil && k < len(rows); k++ {
			r := rows[k]
			out.Times, out.Experiments = append(out.Times, r.T), append(out.Experiments, e.Label)
			values = append(append(values, r.Inputs...), measured[k*len(r.Values):][:len(r.Values)]...)
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	if len(table.Experiments) == 0 {
		out.Experiments = nil
	}
	out.Names = f.tableNames(slices.Concat(f.stated.inputColumns, f.stated.observedColumns))
	out.Values = mat.NewDense(len(out.Times), len(out.Names), values)
	return out, f.addRecords(out, table)
}

// addRecords copies the dose records of a table to its simulation, and empties the cells that they say are no measurements.
func (f *Fitted) addRecords(simulated, table *series.Table) error {
	if len(f.stated.Doses) == 0 {
		return nil
	}
	table, err := f.arrange(table)
	if err != nil {
		return err
	}
	r, err := f.checkerOf(f.withAmounts(table)).findRecords()
	if err != nil {
		return err
	}
	own := len(simulated.Names)
	var copied []int
	for j := own; j < len(table.Names); j++ {
		if j != r.places[itemCens] && j != r.places[itemLimit] {
			copied, simulated.Names = append(copied, j), append(simulated.Names, table.Names[j])
		}
	}
	simulated.Values = simulated.Values.Grow(0, len(copied)).(*mat.Dense)
	_, rows, _, err := r.runningRows()
	if err != nil {
		return err
	}
	for k, row := range slices.Concat(rows...) {
		for i, j := range copied {
			simulated.Values.Set(k, own+i, table.Values.At(row, j))
		}
		for _, j := range r.observedColumns {
			if !r.measures(row, true) {
				simulated.Values.Set(k, j, math.NaN())
			}
		}
	}
	return nil
}

// predicting gathers a Prediction.
type predicting struct {
	Prediction
	states, columns []*Band
	names           []string
	// sums has those of which each column's Skill is the mean.
	sums []Skill
	lost bool
}

func (f *Fitted) newPrediction() *predicting {
	states, _, columns := f.Names()
	p := &predicting{names: columns, sums: make([]Skill, len(columns))}
	p.States, p.Columns, p.Scores = map[string]*Band{}, map[string]*Band{}, map[string]Skill{}
	for _, name := range states {
		p.States[name] = new(Band)
		p.states = append(p.states, p.States[name])
	}
	for _, name := range columns {
		p.Columns[name] = new(Band)
		p.columns = append(p.columns, p.Columns[name])
	}
	if f.check() == nil && len(f.model.Fit.Held) > 0 {
		p.Warnings = append(p.Warnings, "the data left "+strings.Join(f.model.Fit.Held, ", ")+
			" open, and the bands leave out that uncertainty; trust them only in conditions like those of the data")
	}
	return p
}

// add takes in a row. Its entry replaces that of an earlier row at the same time.
func (p *predicting) add(label string, o predict.Outlook) {
	k := len(p.Times)
	if k > 0 && p.Times[k-1] == o.T && p.Experiments[k-1] == label {
		k--
	}
	p.Times, p.Experiments = append(p.Times[:k], o.T), append(p.Experiments[:k], label)
	set := func(dst *Band, b predict.Band) {
		dst.Median, dst.Band = append(dst.Median[:k], b.Median), append(dst.Band[:k], [2]float64{b.Low, b.High})
		p.lost = p.lost || o.Scored && math.IsInf(b.High, 1)
	}
	for i, b := range o.States[:len(p.states)] {
		set(p.states[i], b)
	}
	for c, b := range o.Columns {
		set(p.columns[c], b)
		within := o.Ranges[c]
		p.columns[c].Range = append(p.columns[c].Range[:k], [2]float64{within.Low, within.High})
		if y, sum := o.Values[c], &p.sums[c]; o.Scored && !math.IsNaN(y) {
			side := o.Side(c)
			miss := side.Nearest(y, b.Median) - b.Median
			sum.Count, sum.RMSE, sum.LogScore = sum.Count+1, sum.RMSE+miss*miss, sum.LogScore+o.LogDensities[c]
			if math.IsNaN(within.Low) {
				sum.Cover = math.NaN()
			} else if (within.Low <= y || side == study.Above) && (y <= within.High || side == study.Below) {
				sum.Cover++
			}
		}
	}
}

func (p *predicting) finish() *Prediction {
	for c, sum := range p.sums {
		if n := float64(sum.Count); n > 0 {
			p.Scores[p.names[c]] = Skill{sum.Count, math.Sqrt(sum.RMSE / n), sum.Cover / n, sum.LogScore / n}
		}
	}
	if p.lost {
		p.Warnings = append(p.Warnings, "some bands have no ends, as too many paths blew up or left the model's domain; "+
			"predict a shorter time, or declare the states positive")
	}
	return &p.Prediction
}
