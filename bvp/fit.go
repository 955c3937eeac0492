package bvp

import (
	"context"
	"math"
	"slices"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/opaque"
	"github.com/assim/assim/internal/fit/engine/action/problem"
	"github.com/assim/assim/model"
	"github.com/assim/assim/model/series"
)

// Fit is the trajectory that minimises an [Action] at one set of weights. Only
// [Path.Solve] makes one. It never changes, and its methods return copies.
type Fit opaque.Box[*problem.Fit]

// content stands in for a fit that is nil or was never solved, so that it has no values.
func (f *Fit) content() *problem.Fit {
	if fit := opaque.Open(f); fit != nil {
		return fit
	}
	return &problem.Fit{Problem: new(problem.Problem)}
}

// Weights returns the weights of the fit.
func (f *Fit) Weights() Weights {
	w := f.content().Weights
	return Weights{Logit: w.Logit, Groups: slices.Clone(w.Groups)}
}

// States returns every component at the sample times.
func (f *Fit) States() *series.Series {
	fit := f.content()
	return newSeries(fit.Problem, fit.Problem.ComponentNames, slices.Clone(fit.States))
}

// Outputs returns the fitted outputs at the sample times, gaps included.
func (f *Fit) Outputs() *series.Series {
	fit := f.content()
	return newSeries(fit.Problem, fit.Problem.ColumnNames, slices.Clone(fit.Outputs))
}

// Params returns the estimated parameters, in the order of [ActionSettings.Estimate].
func (f *Fit) Params() []model.Param {
	fit := f.content()
	var params []model.Param
	for i, value := range fit.Params {
		params = append(params, model.Param{Name: fit.Problem.Params[i].Name, Value: value})
	}
	return params
}

// Model returns the model with the estimated parameters.
func (f *Fit) Model() model.Model {
	fit := f.content()
	var m model.Model
	if fit.Problem.Model != nil {
		fit.Problem.Exclusive(func() { m, _ = fit.Problem.Model(fit.Params) })
	}
	return m
}

// Mesh returns the solver's nodes: the sample times and any that it added.
func (f *Fit) Mesh() []float64 {
	if curve := f.content().Curve; curve != nil {
		return slices.Clone(curve.Nodes())
	}
	return nil
}

// Iterations returns the number of Newton steps that the fit took.
func (f *Fit) Iterations() int { return f.content().Iterations }

// Doubt says why the fit may be a poor local minimum. It is empty if nothing
// points to that.
func (f *Fit) Doubt() string { return f.content().Doubt.String() }

// At returns the state at time t, in dst if that has room. A time outside the
// samples' span gives NaN; [Fit.Forecast] goes beyond it.
func (f *Fit) At(dst []float64, t float64) []float64 {
	fit := f.content()
	dst, inside := sized(fit.Problem, dst, t)
	if inside {
		fit.Curve.At(dst, nil, t)
	}
	return dst
}

// ModelError returns u = x' - f(t, x) at time t, under the rules of [Fit.At].
func (f *Fit) ModelError(dst []float64, t float64) []float64 {
	fit := f.content()
	dst, inside := sized(fit.Problem, dst, t)
	if inside {
		fit.Curve.At(nil, dst, t)
	}
	return dst
}

// sized returns a state of NaNs, and whether t lies in the span to within rounding.
func sized(p *problem.Problem, dst []float64, t float64) (state []float64, inside bool) {
	if p.Dim == 0 {
		return nil, false
	}
	state = slices.Grow(dst[:0], p.Dim)[:p.Dim]
	for i := range state {
		state[i] = math.NaN()
	}
	first, last := p.Times[0], p.Times[len(p.Times)-1]
	slack := 0x1p-50 * max(math.Abs(first), math.Abs(last))
	return state, t >= first-slack && t <= last+slack
}

// Forecast runs the model on from the last state, without model error, and returns
// the states at the given times. They increase, from the last sample time or later.
func (f *Fit) Forecast(ctx context.Context, times []float64) (forecast *series.Series, err error) {
	fit := f.content()
	p := fit.Problem
	if p.Dim == 0 {
		return nil, fault.Input("the fit is empty; check the error from Solve")
	}
	last := p.Times[len(p.Times)-1]
	if len(times) == 0 || !(times[0] >= last) {
		return nil, fault.Input("a forecast needs times from the last sample time, %g, on; use At for earlier ones", last)
	}
	all := times
	if times[0] > last {
		all = append([]float64{last}, times...)
	}
	m := f.Model()
	p.Exclusive(func() { forecast, err = model.Simulate(ctx, m, fit.States[len(fit.States)-p.Dim:], all, nil) })
	if err != nil {
		return nil, err
	}
	result := newSeries(p, p.ComponentNames, nil)
	result.Times, result.Values = slices.Clone(times), lastRows(forecast.Values, len(times))
	return result, nil
}
