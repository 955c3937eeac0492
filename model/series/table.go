package series

import (
	"math"
	"slices"
	"time"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/base/fault"
)

// Table holds measurements as they were recorded. Unlike those of a [Series], its
// times may repeat and come in any order, and its rows may belong to several
// experiments. NaN marks a missing value.
type Table struct {
	// Times has the time of each row.
	Times []float64
	// Names has a name for each column, or is nil.
	Names []string
	// Values has a row for each of Times.
	Values *mat.Dense
	// Experiments has the label of each row's experiment, or is nil if there is only one.
	Experiments []string
	// Relations has an entry for each of Values, row by row, or is nil if no value is censored.
	Relations []Relation

	// Origin is the instant of time 0 when the times stand for dates, unless the
	// experiments start at different instants. Otherwise it is zero.
	Origin time.Time
	// TimeUnit is the length of one unit of time when the times stand for dates
	// or times of day, and zero otherwise.
	TimeUnit time.Duration
}

// Validate returns an error unless t has a row of Values for each of one or more
// finite Times, no infinite value, either no Names or one for each column, no Experiments
// or one for each row, and no Relations or one for each value. Its messages count rows and columns from 0.
func (t *Table) Validate() error {
	if t == nil {
		return fault.Input("the table is nil")
	}
	if t.Values == nil || t.Values.IsEmpty() {
		return fault.Input("the table has no Values")
	}
	rows, columns := t.Values.Dims()
	switch {
	case len(t.Times) != rows:
		return fault.Input("the table has %d Times but %d rows of Values; it needs a row for each time", len(t.Times), rows)
	case len(t.Names) != 0 && len(t.Names) != columns:
		return fault.Input("the table has %d Names but %d columns of Values", len(t.Names), columns)
	case len(t.Experiments) != 0 && len(t.Experiments) != rows:
		return fault.Input("the table has %d Experiments but %d rows of Values; it needs a label for each row", len(t.Experiments), rows)
	case t.Relations != nil && len(t.Relations) != rows*columns:
		return fault.Input("the table has %d Relations but %d Values; give one for each, or nil", len(t.Relations), rows*columns)
	case slices.ContainsFunc(t.Relations, func(r Relation) bool { return r < Equal || r > AtLeast }):
		return fault.Input("the table has a Relation that is none of Equal, Below, AtMost, Above and AtLeast")
	}
	earliest, latest := t.Times[0], t.Times[0]
	for k, at := range t.Times {
		if math.IsNaN(at) || math.IsInf(at, 0) {
			return fault.Input("the time in row %d is %v, but must be finite", k, at)
		}
		if err := checkRow(t.Values, k, t.Names); err != nil {
			return err
		}
		earliest, latest = min(earliest, at), max(latest, at)
	}
	if math.IsInf(latest-earliest, 0) {
		return fault.Input("the time from %v to %v overflows; use a larger unit of time", earliest, latest)
	}
	return nil
}
