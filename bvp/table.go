package bvp

import (
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/fit/engine/action/problem"
	"github.com/assim/assim/model/series"
)

// newSeries returns values, which it keeps, on the problem's time axis.
func newSeries(p *problem.Problem, names []string, values []float64) *series.Series {
	s := &series.Series{Times: slices.Clone(p.Times), Names: slices.Clone(names), Origin: p.Origin, TimeUnit: p.TimeUnit}
	if values != nil {
		s.Values = mat.NewDense(len(p.Times), len(values)/len(p.Times), values)
	}
	return s
}

func lastRows(m *mat.Dense, count int) *mat.Dense {
	rows, columns := m.Dims()
	return mat.DenseCopyOf(m.Slice(rows-count, rows, 0, columns))
}
