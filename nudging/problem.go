package nudging

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/bvp"
	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/opaque"
	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/fit/engine/action/problem"
	"github.com/assim/assim/internal/linalg/dense"
	"github.com/assim/assim/model"
	"github.com/assim/assim/model/series"
)

// Settings shape a [Problem]. Nil or zero means the default.
type Settings struct {
	// Gain is K/κ, with a row for each component and a column for each column of
	// the data. The default is Cᵀ.
	Gain mat.Matrix
	// Transient is the time after the first sample that is left out of the scores.
	// The default is a tenth of the span, and a negative value leaves nothing out.
	Transient float64
	// Start is the state at the first time. The default matches the first values of
	// the data, and puts hidden components at the data's mean.
	Start []float64
	// MaxGap is the longest time between two values of a column across which it
	// still pulls. The default is 1.5 times the column's median spacing, so that one
	// missing value is a gap, or 5 times if most of its spacings are uneven.
	MaxGap float64
	// Tolerance bounds an estimate of the error from one sample to the next, as a share
	// of each component's range. The default is 1e-5.
	Tolerance float64
	// MaxSteps limits the integrator's steps in one run. The default is 20 million.
	MaxSteps int
}

// Problem is a checked nudging problem. It holds a copy of the data, never changes,
// and may be shared by several goroutines.
type Problem struct {
	data  *problem.Problem
	plans *problem.Plans
	gain  *dense.Matrix // nil for Cᵀ
	// plain says that K = κI and h(x) = x.
	plain   bool
	columns []column
	signal  signal
	// idle marks, for each interval and column, that there is no pull. It is nil
	// when there are no gaps.
	idle []bool

	start []float64
	// startMoves says that start is startFrom the data.
	startMoves bool
	skip       int
	tolerance  float64
	maxSteps   int
}

// NewProblem checks and joins a model, an observer and observations. A nil observer
// means [model.ObserverFor].
func NewProblem(m model.Model, observer model.Observer, obs *series.Series, settings *Settings) (*Problem, error) {
	if settings == nil {
		settings = &Settings{}
	}
	if err := settings.check(); err != nil {
		return nil, err
	}
	var near bvp.ActionSettings
	if settings.Start != nil && obs.Validate() == nil && model.Validate(m, observer) == nil {
		if len(settings.Start) != m.Dim() || !allFinite(settings.Start) {
			return nil, fault.Input("Start has %d values, but needs a finite one for each of the %d components", len(settings.Start), m.Dim())
		}
		// This makes the model be tried near Start, where it is known to be defined.
		near.Background = &bvp.Background{Mean: settings.Start}
	}
	checked, err := bvp.NewAction(m, observer, obs, &near)
	if err != nil {
		return nil, err
	}
	data := opaque.Open(checked)
	p := &Problem{data: data, tolerance: cmp.Or(settings.Tolerance, 1e-5), maxSteps: cmp.Or(settings.MaxSteps, 20_000_000)}
	if err = p.setGain(settings.Gain); err != nil {
		return nil, err
	}
	if err = p.setTransient(settings.Transient); err != nil {
		return nil, err
	}
	if err = p.setColumns(settings.MaxGap); err != nil {
		return nil, err
	}
	p.plain = p.gain == nil && len(data.Select) == data.Dim
	for j, i := range data.Select {
		p.plain = p.plain && i == j
	}
	p.signal = interpolate(data.Times, data.Values, data.Outputs)
	switch {
	case settings.Start != nil:
		p.start = slices.Clone(settings.Start)
	case data.Select != nil:
		p.start, p.startMoves = p.startFrom(data.Values), true
	default:
		p.start = row(data.Guess, 0, data.Dim)
	}
	if p.plans, err = problem.NewPlans(data, data.Times, data.Guess, nil, false); err != nil {
		return nil, err
	}
	return p, nil
}

func (s *Settings) check() error {
	switch {
	case math.IsNaN(s.Transient):
		return fault.Input("Transient is NaN, but must be a time")
	case !(s.MaxGap >= 0):
		return fault.Input("MaxGap is %g, but must be a positive time, or zero for the default", s.MaxGap)
	case s.Tolerance != 0 && !(s.Tolerance >= 1e-12 && s.Tolerance < 1):
		return fault.Input("Tolerance is %g, but must lie from 1e-12 to below 1", s.Tolerance)
	case s.MaxSteps < 0:
		return fault.Input("MaxSteps is %d, but must not be negative", s.MaxSteps)
	}
	return nil
}

func (p *Problem) setGain(gain mat.Matrix) error {
	if valid.Nil(gain) {
		return nil
	}
	rows, columns := gain.Dims()
	if rows != p.data.Dim || columns != p.data.Outputs {
		return fault.Input("Gain is %d×%d, but must be %d×%d: components by columns of the data", rows, columns, p.data.Dim, p.data.Outputs)
	}
	entries := mat.DenseCopyOf(gain).RawMatrix().Data
	if !allFinite(entries) {
		return fault.Input("Gain holds a NaN or an infinity, but must be finite")
	}
	p.gain = &dense.Matrix{Rows: rows, Cols: columns, Stride: columns, Data: entries}
	return nil
}

func (p *Problem) setTransient(transient float64) error {
	times := p.data.Times
	span := times[len(times)-1] - times[0]
	transient = cmp.Or(transient, span/10)
	// The slack keeps rounding in the times from moving a row across the line.
	for p.skip < len(times) && times[p.skip]-times[0] < transient-1e-3*p.data.Step {
		p.skip++
	}
	if !slices.ContainsFunc(p.data.Values[p.skip*p.data.Outputs:], present) {
		return fault.Input("a Transient of %g leaves no values to score in data that span %g; shorten it", transient, span)
	}
	return nil
}

// startFrom returns the default start for an observer that selects. It is linear in
// values, which have the data's gaps.
func (p *Problem) startFrom(values []float64) []float64 {
	width, sum, count := p.data.Outputs, 0.0, 0.0
	for _, v := range values {
		if present(v) {
			sum, count = sum+v, count+1
		}
	}
	start := slices.Repeat([]float64{sum / count}, p.data.Dim)
	for j, c := range p.columns {
		if len(c.rows) > 0 {
			start[p.data.Select[j]] = values[c.rows[0]*width+j]
		}
	}
	return start
}

// row returns item k of a slice of items of the given size.
func row[T float64 | bool](items []T, k, size int) []T { return items[k*size:][:size:size] }

func present(v float64) bool { return !math.IsNaN(v) }

func allFinite(values []float64) bool {
	for _, v := range values {
		if !valid.Finite(v) {
			return false
		}
	}
	return true
}

// Skip returns the number of rows in the transient, which the scores leave out.
func (p *Problem) Skip() int {
	if p == nil {
		return 0
	}
	return p.skip
}
