package oos

import (
	"math"

	"github.com/assim/assim/internal/calculus/spline"
)

// bridge fills the gaps in a column whose values lie stride apart, and reports whether it has any value.
func bridge(times, column []float64, stride int, held bool) bool {
	last := -1
	for next := range times {
		after := column[next*stride]
		if math.IsNaN(after) {
			continue
		}
		for k := last + 1; k < next; k++ {
			switch {
			case last < 0 || times[k] == times[next]:
				column[k*stride] = after
			case held:
				column[k*stride] = column[last*stride]
			default:
				before, part := column[last*stride], (times[k]-times[last])/(times[next]-times[last])
				column[k*stride] = before + part*(after-before)
			}
		}
		last = next
	}
	for k := last + 1; last >= 0 && k < len(times); k++ {
		column[k*stride] = column[last*stride]
	}
	return last >= 0
}

// bridgeBySpline fills the gaps that lie between two values with a cubic spline through all the values.
// Two values at one time are a jump, at which one spline ends and the next begins.
func bridgeBySpline(times, column []float64, stride int) {
	var knots, values []float64
	first := 0
	fill := func(end int) {
		if len(knots) < 2 {
			return
		}
		slopes := make([]float64, len(knots))
		spline.New(knots).Slopes(slopes, values, 1)
		for k := first; k < end; k++ {
			i := spline.Interval(knots, times[k])
			if math.IsNaN(column[k*stride]) && times[k] > knots[i] && times[k] < knots[i+1] {
				piece := spline.Piece(knots[i+1]-knots[i], values[i], values[i+1], slopes[i], slopes[i+1])
				column[k*stride] = piece.At(times[k] - knots[i])
			}
		}
	}
	for k, t := range times {
		v, last := column[k*stride], len(knots)-1
		switch {
		case math.IsNaN(v):
		case last < 0 || t > knots[last]:
			knots, values = append(knots, t), append(values, v)
		case v != values[last]:
			fill(k)
			first, knots, values = k, append(knots[:0], t), append(values[:0], v)
		}
	}
	fill(len(times))
}
