package oos

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/model"
	"github.com/assim/assim/model/series"
)

// margins are the empty rows before and after the data. Nothing holds the model
// there, which slows or spoils every fit, so they are left out until the weight is chosen.
type margins struct {
	whole *series.Series
	// The rows from first to end are fitted.
	first, end int
}

func newMargins(scheme Scheme, obs *series.Series) margins {
	m := margins{whole: obs, end: len(obs.Times)}
	empty := func(k int) bool {
		return floats.Count(math.IsNaN, obs.Values.RawRowView(k)) == len(obs.Values.RawRowView(k))
	}
	before, after := scheme.mayTrim()
	for after && m.end > 1 && empty(m.end-1) {
		m.end--
	}
	for before && m.first < m.end-1 && empty(m.first) {
		m.first++
	}
	return m
}

func (m margins) any() bool { return m.end-m.first < len(m.whole.Times) }

// trim returns a view of the fitted rows of s, if it has the rows of the data.
func (m margins) trim(s *series.Series) *series.Series {
	if !m.any() || s.Validate() != nil || len(s.Times) != len(m.whole.Times) {
		return s
	}
	view := *s
	view.Times, view.Values = s.Times[m.first:m.end], s.Values.Slice(m.first, m.end, 0, s.Values.RawMatrix().Cols).(*mat.Dense)
	return &view
}

// pad gives s all the rows of the data, with NaN in those that it lacks.
func (m margins) pad(s *series.Series) {
	if s == nil || len(s.Times) == len(m.whole.Times) {
		return
	}
	columns := s.Values.RawMatrix().Cols
	first, _ := slices.BinarySearch(m.whole.Times, s.Times[0])
	values := mat.NewDense(len(m.whole.Times), columns, slices.Repeat([]float64{math.NaN()}, len(m.whole.Times)*columns))
	values.Slice(first, first+len(s.Times), 0, columns).(*mat.Dense).Copy(s.Values)
	s.Times, s.Values = slices.Clone(m.whole.Times), values
}

// freeRun integrates the model from a state at times[0] through the other times, which
// may decrease. It returns several rows for each, by increasing time, or nil if the run
// leaves all reason.
func freeRun(ctx context.Context, m model.Model, start, times []float64) *series.Series {
	const pieces = 8
	sign, fine := math.Copysign(1, times[1]-times[0]), []float64(nil)
	for k := 1; k < len(times); k++ {
		fine = append(fine, floats.Span(make([]float64, pieces+1), sign*times[k-1], sign*times[k])[:pieces]...)
	}
	// Growth may be real, but backwards it is mostly the undoing of a decay.
	limit := 1e6 * floats.Norm(start, math.Inf(1))
	if sign < 0 {
		limit /= 1e3
	}
	bounded := model.Func{N: m.Dim(), F: func(dst []float64, t float64, x []float64) {
		m.Field(dst, sign*t, x)
		floats.Scale(sign, dst)
		if limit > 0 && floats.Norm(x, math.Inf(1)) > limit {
			dst[0] = math.NaN()
		}
	}}
	if piecewise, ok := m.(model.Piecewise); ok {
		bounded.Breakpoints = slices.Clone(piecewise.BreakTimes())
		floats.Scale(sign, bounded.Breakpoints)
		slices.Sort(bounded.Breakpoints)
	}
	run, err := model.Simulate(ctx, bounded, start, append(fine, sign*times[len(times)-1]), nil)
	if err != nil {
		return nil
	}
	if sign < 0 {
		forward := mat.DenseCopyOf(run.Values)
		for k := range run.Times {
			run.Values.SetRow(k, forward.RawRowView(len(run.Times)-1-k))
		}
		floats.Scale(-1, run.Times)
		slices.Reverse(run.Times)
	}
	return run
}

// extend carries the best fit into the margins. A variational fit has no model error
// there, so free runs are its exact extension; fitting again from them adds the bands.
// It returns the run after the data if the fit could not take it in.
func (s *trials) extend(ctx context.Context) (forecast *series.Series) {
	m, f := s.margins, s.best.fit
	if !m.any() {
		return nil
	}
	dynamics, states, wider := s.plan.model, f.states().Values, m
	if f.variational != nil {
		dynamics = f.variational.Model()
	}
	if m.end < len(m.whole.Times) {
		forecast = freeRun(ctx, dynamics, states.RawRowView(m.end-m.first-1), m.whole.Times[m.end-1:])
	}
	if s.plan.refit == nil {
		return forecast
	}
	var guess series.Series
	var values []float64
	if before := slices.Clone(m.whole.Times[:m.first+1]); m.first > 0 {
		slices.Reverse(before)
		if run := freeRun(ctx, dynamics, states.RawRowView(0), before); run != nil {
			rows := len(run.Times) - 1
			wider.first, guess.Times, values = 0, run.Times[:rows], run.Values.RawMatrix().Data[:rows*dynamics.Dim()]
		}
	}
	for _, t := range f.variational.Mesh() {
		guess.Times, values = append(guess.Times, t), append(values, f.variational.At(nil, t)...)
	}
	if forecast != nil {
		wider.end = len(m.whole.Times)
		guess.Times = append(guess.Times, forecast.Times[1:]...)
		values = append(values, forecast.Values.RawMatrix().Data[dynamics.Dim():]...)
	}
	guess.Values = mat.NewDense(len(guess.Times), dynamics.Dim(), values)
	if wider != m {
		// If this fails, a warning says that the rows stay empty.
		s.extended, _ = s.plan.refit(ctx, wider.trim(m.whole), &guess, f.variational)
	}
	if s.extended != nil {
		return nil
	}
	return forecast
}

// restore gives the result's series all the rows of the data, and reports whether
// each has its values.
func (s *trials) restore(r *Result, forecast *series.Series) (complete bool) {
	complete = len(r.Outputs.Times) == len(s.margins.whole.Times)
	tables := []*series.Series{r.States, r.Outputs, r.Leverages}
	if r.Uncertainty != nil {
		tables = append(tables, r.Uncertainty.States, r.Uncertainty.Outputs)
	}
	for _, table := range tables {
		s.margins.pad(table)
	}
	for k := s.margins.end; forecast != nil && k < len(r.States.Times); k++ {
		t := r.States.Times[k]
		row, _ := slices.BinarySearch(forecast.Times, t)
		r.States.Values.SetRow(k, forecast.Values.RawRowView(row))
		s.plan.observe(r.Outputs.Values.RawRowView(k), t, r.States.Values.RawRowView(k))
	}
	return complete || r.Uncertainty == nil && s.margins.first == 0 && forecast != nil
}
