package oos

import (
	"cmp"
	"context"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/bvp"
	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/fit/start/search"
	"github.com/assim/assim/internal/fit/study"
	"github.com/assim/assim/model"
	"github.com/assim/assim/model/series"
)

// plain reports whether the sampled action can say all that the study does: one run with distinct times, white
// normal noise, free first states, and parameters that only the equations read.
func (d *door) plain() bool {
	s := &d.checked
	times := s.Experiments[0].Times
	special := func(state study.State) bool { return state.Known || state.Positive || state.Exact != s.States[0].Exact }
	outside := func(p study.Param) bool {
		_, inModel := d.modelParams[p.Name]
		return !inModel || p.Prior.SD > 0
	}
	return len(s.Experiments) == 1 && len(s.Inputs) == 0 && len(times) > 2 && len(slices.Compact(slices.Clone(times))) == len(times) &&
		!slices.ContainsFunc(s.States, special) && !slices.ContainsFunc(s.Params, outside) &&
		!slices.ContainsFunc(s.Columns, func(c study.Column) bool { return c.Noise != study.Normal }) &&
		!slices.ContainsFunc(s.Means.Pattern(), func(entry [2]int) bool { return entry[1] >= len(s.States) }) &&
		len(s.Spreads.Pattern()) == 0 && d.statedVariances() != nil
}

// bind returns an evaluator of a function at the guesses.
func (d *door) bind(f study.Function) study.Evaluator {
	var guesses []float64
	for _, p := range d.checked.Params {
		guesses = append(guesses, p.Guess)
	}
	evaluator := f.Evaluator()
	evaluator.Bind(guesses, slices.Repeat([]float64{1}, len(d.states)+len(guesses)))
	return evaluator
}

// statedVariances has each column's, or zero if that is unknown. It is nil if one changes with time.
func (d *door) statedVariances() []float64 {
	spreads, at := d.bind(d.checked.Spreads), &study.Point{X: make([]float64, len(d.states))}
	first, levels := []float64(nil), make([]float64, len(d.checked.Columns))
	for _, t := range d.checked.Experiments[0].Times {
		at.T, at.Side = t, t
		spreads.Eval(levels, at)
		if first == nil {
			first = slices.Clone(levels)
		} else if !slices.Equal(first, levels) {
			return nil
		}
	}
	for c, level := range first {
		if d.checked.Columns[c].Given && !(level > 0 && valid.Finite(level)) {
			return nil
		}
		first[c] = level * level
	}
	return first
}

// scheme returns a plain study as a variational scheme with its data. R, Q and the guess are left to set.
func (d *door) scheme() (Variational, *series.Series) {
	v := Variational{Model: d.Model, Observer: d.observer(), Settings: &bvp.ActionSettings{}}
	if parametric, ok := d.Model.(model.Parametric); ok && len(d.checked.Params) > 0 {
		var values []float64
		for _, own := range parametric.Params() {
			if k := slices.IndexFunc(d.checked.Params, func(p study.Param) bool { return p.Name == own.Name }); k >= 0 {
				own.Value = d.checked.Params[k].Guess
			}
			values = append(values, own.Value)
		}
		v.Model = parametric.WithParams(values)
	}
	for _, p := range d.checked.Params {
		v.Settings.Estimate = append(v.Settings.Estimate, p.Name)
		if p.Low >= 0 && p.Guess > 0 {
			v.Settings.Positive = append(v.Settings.Positive, p.Name)
		}
	}
	e := d.checked.Experiments[0]
	obs := &series.Series{Times: e.Times, Values: mat.NewDense(len(e.Times), len(d.checked.Columns), e.Values)}
	for _, column := range d.checked.Columns {
		obs.Names = append(obs.Names, column.Name)
	}
	return v, obs
}

// observer returns the columns' means as one. Where they only name states it is a selection, which is far faster.
func (d *door) observer() model.Observer {
	if d.Observer != nil {
		return d.Observer
	}
	var picked model.Select
	for _, o := range d.observations {
		if i := slices.Index(d.states, strings.TrimSpace(cmp.Or(o.Value.Text, o.Column))); i >= 0 && o.Value.Func == nil {
			picked = append(picked, i)
		}
	}
	if len(picked) == len(d.observations) && len(slices.Compact(slices.Sorted(slices.Values(picked)))) == len(picked) {
		return picked
	}
	means := d.bind(d.checked.Means)
	return model.ObserverFunc{
		N: len(d.observations), Derivatives: model.Derivatives{Sparsity: d.checked.Means.Pattern()},
		H: func(dst []float64, t float64, x []float64) { means.Eval(dst, &study.Point{T: t, Side: t, X: x}) },
	}
}

// sketch sets the scheme's guess from the data and the equations, and returns the size of each state.
func (l *large) sketch(ctx context.Context) (scales []float64) {
	const mostEntries = 3e7 // of the transitions, for which a sketch makes room
	n, rows := len(l.states), len(l.obs.Times)
	picked, _ := l.scheme.Observer.(model.Select)
	if len(picked) < n && float64(n*n)*float64(rows) < mostEntries {
		fit, telling := search.Sketch(ctx, l.problem)
		l.scheme.Settings.Guess = &series.Series{Times: l.obs.Times, Values: mat.NewDense(rows, n, fit.States[0])}
		l.telling = telling
		return l.noSmaller(l.problem.Swings(fit))
	}
	logs := 0.0
	for _, scatter := range l.scatters {
		logs += math.Log(scatter) / float64(len(l.scatters))
	}
	scales = slices.Repeat([]float64{math.Exp(logs)}, n)
	for c, i := range picked {
		scales[i] = l.scatters[c]
	}
	return scales
}

// noSmaller raises scales to the sizes at which their states matter. A hidden state that
// begins as a constant would otherwise get no model error, and so remain one.
func (l *large) noSmaller(scales []float64) []float64 {
	for i, size := range l.telling {
		if valid.Finite(size) {
			scales[i] = max(scales[i], size)
		}
	}
	return scales
}
