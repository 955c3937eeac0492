package oosplot

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/plot"

	"github.com/assim/assim/internal/fit/display"
)

// drawnRows returns the rows of fine at which a column is drawn.
// One that is summed or averaged since its last value means nothing between its values, so it is drawn at those alone.
func (v *view) drawnRows(column int) (rows []int) {
	times := v.fine.Outputs.Times
	if v.fit != nil && len(v.fit.Study.Columns[column].Resets) > 0 {
		data := v.data(column)
		for k, t := range data.times {
			if row, found := slices.BinarySearch(times, t); found && !math.IsNaN(data.values[k]) {
				rows = append(rows, row)
			}
		}
	}
	if len(rows) == 0 {
		for row := range times {
			rows = append(rows, row)
		}
	}
	return slices.Compact(rows)
}

// measurementRange returns the ends within which 95% of a column's new measurements fall. They have gaps where the band is open.
func (v *view) measurementRange(column int, rows []int, fit samples, deviations []float64) (lower, upper samples) {
	rangeAt := display.Range(v.fit.Study.Columns[column])
	lower.times, upper.times = fit.times, fit.times
	for k, mean := range fit.values {
		low, high := rangeAt(mean, deviations[k], v.noiseLevels[rows[k]*len(v.fit.Columns)+column])
		if !(high-low < largest) {
			low, high = math.NaN(), math.NaN()
		}
		lower.values, upper.values = append(lower.values, low), append(upper.values, high)
	}
	return lower, upper
}

// addRange draws the ends of a range, and widens the vertical axis for them, except where they flare for a short while.
func addRange(p *plot.Plot, lower, upper samples) {
	low, high := extent(lower.values, upper.values)
	if low > high {
		return
	}
	p.Add(curve{lower, rangeStyle}, curve{upper, rangeStyle})
	p.Legend.Add("95% of new values", curve{style: rangeStyle})
	widths := slices.DeleteFunc(floats.SubTo(make([]float64, len(upper.values)), upper.values, lower.values), math.IsNaN)
	reach, room := max(p.Y.Max-p.Y.Min, median(widths)), (high-low)/25
	p.Y.Min = max(min(p.Y.Min, low-room), p.Y.Min-reach)
	p.Y.Max = min(max(p.Y.Max, high+room), p.Y.Max+reach)
}

// setLogarithmicAbout makes an axis logarithmic. It reaches down to the data and to the curves at their times,
// so a curve that starts from zero runs off it. Without positive values it stays as it is.
func setLogarithmicAbout(axis *plot.Axis, data, fit, lower, upper samples) {
	const beyond, withoutData = 3, 1e3 // factors
	var fitted, lowest []float64
	for k, t := range data.times {
		if row, found := slices.BinarySearch(fit.times, t); found && !math.IsNaN(data.values[k]) {
			fitted, lowest = append(fitted, fit.values[row]), append(lowest, lower.values[row])
		}
	}
	_, high := extent(data.values, fit.values)
	low := min(leastPositive(data.values), leastPositive(fitted))
	if math.IsInf(low, 1) {
		low = max(leastPositive(fit.values), high/withoutData)
	}
	if !(low <= high && low > 1/largest) {
		return
	}
	_, highest := extent(upper.values)
	setPositiveRange(axis, max(min(low, leastPositive(lowest)), low/beyond), min(max(high, highest), high*beyond))
}
