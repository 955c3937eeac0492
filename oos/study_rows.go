package oos

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/fit/study"
	"github.com/assim/assim/model/series"
)

// rowsByExperiment returns the rows of each experiment in order of time, with the experiments as they first appear.
func rowsByExperiment(table *series.Table) (labels []string, rows [][]int) {
	place := map[string]int{}
	for k := range table.Times {
		var label string
		if len(table.Experiments) > 0 {
			label = table.Experiments[k]
		}
		if _, seen := place[label]; !seen {
			place[label], labels, rows = len(labels), append(labels, label), append(rows, nil)
		}
		rows[place[label]] = append(rows[place[label]], k)
	}
	for _, own := range rows {
		slices.SortStableFunc(own, func(a, b int) int { return cmp.Compare(table.Times[a], table.Times[b]) })
	}
	return labels, rows
}

// splitRows makes the experiments of a fit. A subject with doses but no measurement tells nothing, and is left out.
func (d *checker) splitRows() error { return d.split(len(d.Doses) > 0) }

func (d *checker) split(onlyMeasured bool) error {
	r, err := d.findRecords()
	if err != nil || d.dataless {
		return err
	}
	d.checked.Origin, d.checked.TimeUnit = d.table.Origin, d.table.TimeUnit
	labels, rows, times, err := r.runningRows()
	if err != nil {
		return err
	}
	placeholders := r.placeholders()
	for n, label := range labels {
		if label == "" && len(labels) > 1 {
			return fault.Input("the row at time %v has no experiment, though others have; give it a label",
				d.table.Times[rows[n][0]])
		}
		e := study.Experiment{Label: label}
		e.Values, e.Inputs = d.gather(rows[n], d.observedColumns), d.gather(rows[n], d.inputColumns)
		for k, row := range rows[n] {
			e.Times, e.Restarted = append(e.Times, times[row]), e.Restarted || times[row] != d.table.Times[row]
			for c, placeholder := range placeholders {
				if !r.measures(row, placeholder) {
					e.Values[k*len(placeholders)+c] = math.NaN()
				}
			}
		}
		if err := r.read(&e, rows[n]); err != nil {
			return err
		}
		if err := r.readLimits(&e, rows[n]); err != nil {
			return err
		}
		if onlyMeasured && !slices.ContainsFunc(e.Values, valid.Finite) {
			d.checked.LeftOut = append(d.checked.LeftOut, label)
			continue
		}
		if e.Times[0] < d.checked.Start {
			return d.source.Started().Fault("the states are known at time %v, which is after the first row%s, at %v; "+
				"start at or before that, or drop the earlier rows", d.Start, inExperiment(label), e.Times[0])
		}
		if err := d.bridgeInputs(&e); err != nil {
			return err
		}
		d.checked.Experiments = append(d.checked.Experiments, e)
	}
	return r.checkRoutes()
}

func (d *checker) bridgeInputs(e *study.Experiment) error {
	for j, input := range d.checked.Inputs {
		if input.Smooth {
			bridgeBySpline(e.Times, e.Inputs[j:], len(d.inputColumns))
		}
		if !bridge(e.Times, e.Inputs[j:], len(d.inputColumns), input.Held) {
			return d.source.Declared(input.Name).Fault("the input %q has no value%s; give it at least one",
				input.Name, inExperiment(e.Label))
		}
	}
	return nil
}

func (d *checker) gather(rows, columns []int) []float64 {
	values := make([]float64, 0, len(rows)*len(columns))
	for _, k := range rows {
		for _, j := range columns {
			values = append(values, d.table.Values.At(k, j))
		}
	}
	return values
}

func inExperiment(label string) string {
	if label == "" {
		return ""
	}
	return fmt.Sprintf(" in experiment %q", label)
}

// checkSuited requires the values to suit their noise.
func (d *checker) checkSuited() error {
	columns := d.checked.Columns
	for _, e := range d.checked.Experiments {
		for k, v := range e.Values {
			c := &columns[k%len(columns)]
			if objection := unsuited(c.Noise, v); objection != "" && !math.IsNaN(v) {
				mark := map[study.Side]string{study.Below: "at most ", study.Above: "at least "}[e.Side(k)]
				return d.source.Observed(c.Name).Fault("the column %q is %s%v at time %v%s, but %s; "+
					"make that cell a gap, or choose another noise",
					c.Name, mark, v, e.Times[k/len(columns)], inExperiment(e.Label), objection)
			}
		}
	}
	return nil
}

// checkValues requires every column and every experiment to have a value, and the values to suit their noise.
func (d *checker) checkValues() error {
	if err := d.checkSuited(); err != nil || d.dataless {
		return err
	}
	columns := d.checked.Columns
	filled := make([]bool, len(columns))
	for _, e := range d.checked.Experiments {
		for k, v := range e.Values {
			if !math.IsNaN(v) {
				filled[k%len(columns)] = true
			}
		}
	}
	if k := slices.Index(filled, false); k >= 0 {
		return d.source.Observed(columns[k].Name).Fault("the column %q has no value; fill it, or do not observe it",
			columns[k].Name)
	}
	for _, e := range d.checked.Experiments {
		if !slices.ContainsFunc(e.Values, valid.Finite) {
			return fault.Input("nothing is observed%s; remove its rows", inExperiment(e.Label))
		}
	}
	return d.checkMeasured()
}

// unsuited says why a noise cannot give the value v, or nothing if it can.
func unsuited(noise study.Noise, v float64) string {
	switch {
	case noise == study.LogNormal && v <= 0:
		return "lognormal noise needs positive values"
	case noise == study.LogLaplace && v <= 0:
		return "loglaplace noise needs positive values"
	case noise.Counts() && (v < 0 || v != math.Trunc(v)):
		return "a count is a whole number from 0 up"
	}
	return ""
}

// steady reports whether an input keeps one value through each experiment.
func (d *checker) steady(input int) bool {
	for _, e := range d.checked.Experiments {
		for k := input; k < len(e.Inputs); k += len(d.inputColumns) {
			if e.Inputs[k] != e.Inputs[input] {
				return false
			}
		}
	}
	return !d.dataless // rows to come may have any values
}
