package model

import (
	"math"
	"slices"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/model/series"
)

// Interpolation says how an input is read between its samples.
type Interpolation int

const (
	// InputLinear joins the samples with straight lines.
	InputLinear Interpolation = iota
	// InputHeld keeps each value until the next sample. A solver spreads each jump
	// over one of its intervals, which it shortens to meet its tolerance.
	InputHeld
	// InputSpline uses [series.Spline].
	InputSpline
)

// InputFunc describes a model driven by a measured series, for [WithInput].
// Apart from F, its fields are those of [ParamFunc].
type InputFunc struct {
	N int
	// F also gets a value for each column of the series at time t. It leaves
	// them unchanged and does not keep the slice.
	F          func(dst []float64, t float64, x, input, p []float64)
	Parameters []Param
	Names      []string
	Sparsity   [][2]int
	Concurrent bool
}

// WithInput returns the model that f describes, driven by a copy of input. Gaps
// in a column are bridged from the samples on either side. Nothing is
// extrapolated: unless every column has a sample at or before t and one at or
// after it, to within rounding, the field is NaN. The samples at which the input
// changes become the model's Breakpoints.
func WithInput(f InputFunc, input *series.Series, how Interpolation) (ParamFunc, error) {
	if err := needField(f.F != nil); err != nil {
		return ParamFunc{}, err
	}
	signal, err := newSignal(input, how)
	if err != nil {
		return ParamFunc{}, err
	}
	m := ParamFunc{N: f.N, Parameters: f.Parameters, Names: f.Names, Sparsity: f.Sparsity, Concurrent: f.Concurrent, Breakpoints: signal.changes()}
	m.F = func(dst []float64, t float64, x, p []float64) {
		values := borrow(len(signal.columns))
		if signal.at(*values, t) {
			f.F(dst, t, x, *values, p)
		} else {
			fill(dst, math.NaN())
		}
		scratch.Put(values)
	}
	if err := validateModel(m); err != nil {
		return ParamFunc{}, err
	}
	return m, nil
}

// signal is an interpolated input.
type signal struct {
	how      Interpolation
	columns  []samples
	spline   *series.Spline
	from, to float64 // the span that every column covers
	slack    float64
}

// samples is a column without its gaps.
type samples struct{ times, values []float64 }

func newSignal(input *series.Series, how Interpolation) (*signal, error) {
	if how < InputLinear || how > InputSpline {
		return nil, fault.Input("the interpolation is %d; give model.InputLinear, InputHeld or InputSpline", how)
	}
	if err := input.Validate(); err != nil {
		return nil, err
	}
	_, columns := input.Values.Dims()
	s := &signal{how: how, columns: make([]samples, columns), from: math.Inf(-1), to: math.Inf(1)}
	for j := range s.columns {
		c := &s.columns[j]
		for k, t := range input.Times {
			if v := input.Values.At(k, j); !math.IsNaN(v) {
				c.times, c.values = append(c.times, t), append(c.values, v)
			}
		}
		if len(c.times) < 2 {
			return nil, fault.Input("column %d of the input has %d values; it needs at least two to cover a span of time", j, len(c.times))
		}
		s.from, s.to = max(s.from, c.times[0]), min(s.to, c.times[len(c.times)-1])
	}
	if s.from >= s.to {
		return nil, fault.Input("a column of the input ends at t = %v and another starts at %v; they must share a span of time", s.to, s.from)
	}
	s.slack = timeSlack(s.from, s.to)
	var err error
	if how == InputSpline {
		s.spline, err = series.NewSpline(input)
	}
	return s, err
}

// changes returns the times of the samples that differ from a neighbour.
func (s *signal) changes() (times []float64) {
	for _, c := range s.columns {
		for k, v := range c.values {
			if v != c.values[max(k-1, 0)] || s.how != InputHeld && v != c.values[min(k+1, len(c.values)-1)] {
				times = append(times, c.times[k])
			}
		}
	}
	slices.Sort(times)
	return slices.Compact(times)
}

// at stores the input at time t, if that is within the span.
func (s *signal) at(dst []float64, t float64) bool {
	if inside := t >= s.from-s.slack && t <= s.to+s.slack; !inside {
		return false
	}
	t = min(max(t, s.from), s.to)
	switch s.how {
	case InputSpline:
		s.spline.At(dst, t)
	case InputHeld:
		for j, c := range s.columns {
			// A time that is a sample's but for rounding gets that sample.
			dst[j] = c.values[c.lastUpTo(t+2*epsilon*math.Abs(t))]
		}
	case InputLinear:
		for j, c := range s.columns {
			k := min(c.lastUpTo(t), len(c.times)-2)
			part := (t - c.times[k]) / (c.times[k+1] - c.times[k])
			dst[j] = c.values[k] + part*(c.values[k+1]-c.values[k])
		}
	}
	return true
}

func (c samples) lastUpTo(t float64) int {
	k, exact := slices.BinarySearch(c.times, t)
	if exact {
		return k
	}
	return k - 1
}
