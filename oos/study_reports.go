package oos

import (
	"fmt"
	"math"
	"slices"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/calculus/expr"
	"github.com/assim/assim/internal/fit/posterior"
	"github.com/assim/assim/internal/fit/study"
	"github.com/assim/assim/internal/text"
)

// Report is a value to derive from a fit, such as a half-life.
type Report struct {
	Name string
	// Value may use the parameters, and inputs that keep one value in each experiment. Its Text may also use a state
	// or a shorthand at a time, as in "A(24)". Its Func gets the time and the inputs of the first row, and nil for x.
	Value Formula
}

// Reported is what a fit gives for a [Report]. One that uses a state, an input or a parameter with
// a value in each experiment has a value in each too, and is named like "trough[3]".
// If it differs between them only through random effects, it also has a value at their centres, under its plain name.
type Reported struct {
	Name  string
	Value float64
	// Interval is the 95% interval, defined as that of a parameter is. It is NaN if it was not found.
	Interval [2]float64
}

func (d *checker) buildReports() error {
	taken, states := map[string]bool{}, map[string]int{}
	for i, name := range d.states {
		states[name] = i
	}
	for _, r := range d.Reports {
		report, err := study.Report{Name: r.Name}, error(nil)
		switch {
		case r.Name == "" || taken[r.Name]:
			return fault.Input("a report has the Name %q; give each a name of its own", r.Name)
		case (r.Value.Text == "") == (r.Value.Func == nil):
			return fault.Input("the report %q needs a Value with either Text or Func", r.Name)
		case r.Value.Func != nil:
			d.setReportFunc(&report, r.Value)
		default:
			err = d.setReportText(&report, r.Value, states)
		}
		if err != nil {
			return fmt.Errorf("the report %q: %w", r.Name, err)
		}
		d.addTypicalReport(report, r.Value, states)
		taken[r.Name], d.checked.Reports = true, append(d.checked.Reports, report)
	}
	return nil
}

// setReportFunc takes Go code, which may read any parameter and any input.
func (d *checker) setReportFunc(report *study.Report, f Formula) {
	stateless := study.Study{Params: d.checked.Params}
	report.Value = stateless.FromScalars([]study.Scalar{f.Func}, false)
	report.Each = len(d.Inputs) > 0 || slices.ContainsFunc(d.Estimate, func(u Unknown) bool { return u.Each })
	d.checked.Concurrent = d.checked.Concurrent && f.Concurrent
}

func (d *checker) setReportText(report *study.Report, f Formula, states map[string]int) (err error) {
	parsed, at := f.parsed, f.place()
	if at == (text.Pos{}) {
		if parsed, err = text.ParseReport(f.Text); err != nil {
			return err
		}
	}
	scope := d.scopeWithoutStates()
	node, readings, err := scope.BuildReport(parsed, states)
	g, nodes := scope.Graph, []expr.Node{node}
	switch {
	case err != nil:
		return err
	case g.Reads(node, expr.Time):
		return at.Fault("it changes with t; write a number in its place, or give a shorthand a time, as in c(24)")
	case g.Reads(node, expr.Input):
		return at.Fault("the input %q changes within an experiment; write a number in its place",
			d.Inputs[g.Variables(nodes, expr.Input)[0]].Name)
	case g.Undefined(nodes):
		return at.Fault("it " + undefinedPart)
	}
	for _, reading := range readings {
		if err := d.checkReading(reading, at); err != nil {
			return err
		}
		report.Readings = append(report.Readings, study.Reading(reading))
	}
	report.Each = len(readings) > 0 || g.Reads(node, expr.SteadyInput) ||
		slices.ContainsFunc(g.Variables(nodes, expr.Param), func(k int) bool { return d.checked.Params[k].Each })
	report.Value, err = study.Symbolic(g, nodes, len(readings))
	return err
}

func (d *checker) checkReading(reading text.Reading, at text.Pos) error {
	for _, e := range d.checked.Experiments {
		start := d.checked.Start
		if math.IsNaN(start) {
			start = e.Times[0]
		}
		if reading.Time < start {
			return at.Fault("it reads %q at time %v, before the start at %v%s; "+
				"choose a later time, or add an empty row to start earlier",
				d.states[reading.State], reading.Time, start, inExperiment(e.Label))
		}
	}
	return nil
}

func publicReports(reports []posterior.Report) (public []Reported) {
	for _, r := range reports {
		public = append(public, Reported{r.Name, r.Value, r.Interval})
	}
	return public
}

func reportWarnings(reports []posterior.Report) (warnings []Warning) {
	var unprofiled, failed []string
	var failure error
	for _, r := range reports {
		if r.Failure != nil {
			failed, failure = append(failed, r.Name), r.Failure
		} else if r.Unprofiled != posterior.NoObstacle {
			unprofiled = append(unprofiled, r.Name)
		}
	}
	if failed != nil {
		warnings = append(warnings, Warning{WarnApproximate, fmt.Sprintf("there is no interval for %s: %v", text.List(failed), failure)})
	}
	if unprofiled != nil {
		warnings = append(warnings, Warning{WarnApproximate, "the profile of " + text.List(unprofiled) +
			" failed or took too long, so an end of the interval is Wald's; allow more time, or make it a parameter"})
	}
	return warnings
}
