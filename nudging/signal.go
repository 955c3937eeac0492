package nudging

import (
	"math"
	"slices"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/calculus/spline"
	"github.com/assim/assim/internal/linalg/dense"
)

// signal is a spline for each column, held as its value and slope at every row.
type signal struct {
	// first is the row of the data at which the signal begins.
	first          int
	values, slopes []float64
}

// interpolate returns the splines through rows of values with NaN for what is
// missing. A spline is zero beyond its column's first and last value.
func interpolate(times, values []float64, width int) signal {
	s := signal{values: values, slopes: make([]float64, len(values))}
	if allFinite(values) {
		spline.New(times).Slopes(s.slopes, values, width)
		return s
	}
	s.values = make([]float64, len(values))
	var rows []int
	var knots, heights []float64
	slopes := make([]float64, len(times))
	for j := range width {
		rows, knots, heights = rows[:0], knots[:0], heights[:0]
		for k, t := range times {
			if v := values[k*width+j]; present(v) {
				rows, knots, heights = append(rows, k), append(knots, t), append(heights, v)
			}
		}
		if len(rows) < 2 {
			continue
		}
		spline.New(knots).Slopes(slopes[:len(knots)], heights, 1)
		for n, k := range rows {
			s.values[k*width+j], s.slopes[k*width+j] = heights[n], slopes[n]
			if n == 0 {
				continue
			}
			piece := spline.Piece(knots[n]-knots[n-1], heights[n-1], heights[n], slopes[n-1], slopes[n])
			for between := rows[n-1] + 1; between < k; between++ {
				since := times[between] - knots[n-1]
				s.values[between*width+j], s.slopes[between*width+j] = piece.At(since), piece.Slope(since)
			}
		}
	}
	return s
}

// at stores the signal at the given share of interval k, whose length is span.
func (s *signal) at(dst []float64, k int, span, share float64) {
	n, rest := len(dst), 1-share
	k -= s.first
	y0, y1, s0, s1 := row(s.values, k, n), row(s.values, k+1, n), row(s.slopes, k, n), row(s.slopes, k+1, n)
	rise, early, late := share*share*(1+2*rest), span*share*rest*rest, span*share*share*rest
	if rest == 0 {
		copy(dst, y1)
		return
	}
	copy(dst, y0)
	dense.Axpy(-rise, y0, dst)
	dense.Axpy(rise, y1, dst)
	dense.Axpy(early, s0, dst)
	dense.Axpy(-late, s1, dst)
}

// column says where one column of the data has values.
type column struct {
	rows   []int
	maxGap float64
}

// setColumns finds the gaps.
func (p *Problem) setColumns(maxGap float64) error {
	times, width := p.data.Times, p.data.Outputs
	p.columns = make([]column, width)
	idle := slices.Repeat([]bool{true}, (len(times)-1)*width)
	var rows []int
	for j := range p.columns {
		rows = rows[:0]
		for k := range times {
			if present(p.data.Values[k*width+j]) {
				rows = append(rows, k)
			}
		}
		c := &p.columns[j]
		switch {
		case j > 0 && slices.Equal(rows, p.columns[j-1].rows):
			*c = p.columns[j-1]
		case maxGap > 0:
			*c = column{slices.Clone(rows), maxGap}
		default:
			*c = column{slices.Clone(rows), defaultGap(times, rows)}
		}
		for n := 1; n < len(rows); n++ {
			if c.lead(times, n) > 0 {
				for k := rows[n-1]; k < rows[n]; k++ {
					idle[k*width+j] = false
				}
			}
		}
	}
	if !slices.Contains(idle, false) {
		return fault.Input("no column has two values within MaxGap of each other, so nothing pulls; raise MaxGap or give more values")
	}
	if slices.Contains(idle, true) {
		p.idle = idle
	}
	return nil
}

// lead returns the time for which the column has pulled towards its value n: the
// time since the one before, or zero after a gap.
func (c *column) lead(times []float64, n int) float64 {
	// The slack lets a MaxGap of exactly some spacings survive rounding in the times.
	const slack = 1 + 1e-4
	if n > 0 {
		if since := times[c.rows[n]] - times[c.rows[n-1]]; since <= slack*c.maxGap {
			return since
		}
	}
	return 0
}

func defaultGap(times []float64, rows []int) float64 {
	if len(rows) < 2 {
		return 0
	}
	spacings := make([]float64, len(rows)-1)
	for n := range spacings {
		spacings[n] = times[rows[n+1]] - times[rows[n]]
	}
	slices.Sort(spacings)
	median, even := spacings[(len(spacings)-1)/2], 0
	for _, spacing := range spacings {
		if math.Abs(spacing-median) < 0.15*median {
			even++
		}
	}
	if 2*even >= len(spacings) {
		return 1.5 * median
	}
	return 5 * median
}

// idleIn returns which columns do not pull in interval k, or nil if all do.
func (p *Problem) idleIn(k int) []bool {
	if p.idle == nil {
		return nil
	}
	return row(p.idle, k, p.data.Outputs)
}
