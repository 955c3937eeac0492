package series

import (
	"fmt"
	"math"
	"slices"
	"time"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/base/fault"
)

// Series is a sampled time series. NaN marks a missing value.
type Series struct {
	// Times are the sample times, strictly increasing.
	Times []float64
	// Names has a name for each column, or is nil.
	Names []string
	// Values has a row for each time.
	Values *mat.Dense

	// Origin is the instant of time 0 when the times stand for dates.
	Origin time.Time
	// TimeUnit is the length of one unit of time when the times stand for dates,
	// and zero otherwise.
	TimeUnit time.Duration
}

// Validate returns an error unless s has a row of Values for each of one or more
// finite, strictly increasing Times, no infinite value, and either no Names or
// one for each column. Its messages count rows and columns from 0.
func (s *Series) Validate() error {
	if s == nil {
		return fault.Input("the series is nil")
	}
	if s.Values == nil || s.Values.IsEmpty() {
		return fault.Input("the series has no Values")
	}
	rows, columns := s.Values.Dims()
	if len(s.Times) != rows {
		return fault.Input("the series has %d Times but %d rows of Values; it needs a row for each time", len(s.Times), rows)
	}
	if len(s.Names) != 0 && len(s.Names) != columns {
		return fault.Input("the series has %d Names but %d columns of Values", len(s.Names), columns)
	}
	for k, t := range s.Times {
		switch {
		case math.IsNaN(t) || math.IsInf(t, 0):
			return fault.Input("the time in row %d is %v, but must be finite", k, t)
		case k > 0 && t == s.Times[k-1]:
			return fault.Input("rows %d and %d have the same time, %v; times must be strictly increasing", k-1, k, t)
		case k > 0 && t < s.Times[k-1]:
			return fault.Input("the time in row %d, %v, is before that in row %d, %v; times must be strictly increasing", k, t, k-1, s.Times[k-1])
		case math.IsInf(t-s.Times[0], 0):
			return fault.Input("the time from row 0 to row %d overflows; use a larger unit of time", k)
		}
		if err := checkRow(s.Values, k, s.Names); err != nil {
			return err
		}
	}
	return nil
}

// checkRow refuses an infinite value in row k.
func checkRow(values *mat.Dense, k int, names []string) error {
	for j, v := range values.RawRowView(k) {
		if math.Abs(v) > math.MaxFloat64 {
			return fault.Input("the value in row %d, %s is %v, but must be finite; NaN marks a missing value", k, describe(names, j), v)
		}
	}
	return nil
}

// describe names column j in a message.
func describe(names []string, j int) string {
	if j < len(names) {
		return fmt.Sprintf("column %d (%q)", j, names[j])
	}
	return fmt.Sprintf("column %d", j)
}

// Step returns Δt, the median spacing of the rows that hold at least one value.
// It is 0 when there are fewer than two such rows.
func (s *Series) Step() float64 {
	if s == nil || s.Values == nil {
		return 0
	}
	rows := min(len(s.Times), s.Values.RawMatrix().Rows)
	spacings, last := make([]float64, 0, rows), -1
	for k := range rows {
		if !slices.ContainsFunc(s.Values.RawRowView(k), isPresent) {
			continue
		}
		if last >= 0 {
			spacings = append(spacings, s.Times[k]-s.Times[last])
		}
		last = k
	}
	n := len(spacings)
	if n == 0 {
		return 0
	}
	slices.Sort(spacings)
	low, high := spacings[(n-1)/2], spacings[n/2]
	return low + (high-low)/2
}

// Clone returns a copy of s that shares no storage with it.
func (s *Series) Clone() *Series {
	if s == nil {
		return nil
	}
	clone := *s
	clone.Times, clone.Names, clone.Values = slices.Clone(s.Times), slices.Clone(s.Names), nil
	if s.Values != nil && !s.Values.IsEmpty() {
		clone.Values = mat.DenseCopyOf(s.Values)
	}
	return &clone
}

func isPresent(v float64) bool { return !math.IsNaN(v) }
