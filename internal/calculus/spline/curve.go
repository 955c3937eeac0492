package spline

// Broken returns the slope at each sample of a signal whose times do not decrease. The signal is a spline
// between its jumps, which are samples at one time that differ. Samples that repeat one another count once.
func Broken(times, values []float64) []float64 {
	slopes := make([]float64, len(times))
	for first := 0; first < len(times); {
		end := first + 1
		for end < len(times) && (times[end] != times[end-1] || values[end] == values[end-1]) {
			end++
		}
		unbroken(slopes[first:end], times[first:end], values[first:end])
		first = end
	}
	return slopes
}

// unbroken is Broken for a signal without a jump.
func unbroken(dst, times, values []float64) {
	var knots, heights []float64
	for k, t := range times {
		if k == 0 || t != times[k-1] {
			knots, heights = append(knots, t), append(heights, values[k])
		}
	}
	slopes := make([]float64, len(knots))
	New(knots).Slopes(slopes, heights, 1)
	knot := 0
	for k, t := range times {
		if t != knots[knot] {
			knot++
		}
		dst[k] = slopes[knot]
	}
}

// Shift returns the same cubic with its origin moved to x.
func (c Cubic) Shift(x float64) Cubic { return Cubic{c.At(x), c.Slope(x), c[2] + 3*x*c[3], c[3]} }
