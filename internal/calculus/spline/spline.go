// Package spline finds not-a-knot cubic splines, held as their values and
// slopes at the knots. Three knots give a parabola, two a line and one a constant.
package spline

import "math"

// Factor is the factored tridiagonal system for the slopes on one set of knots.
// It is read-only, and so safe for concurrent use.
type Factor struct {
	rows []row
}

// row is one equation after forward elimination:
//
//	z[i] = left·(y[at]-y[at-1]) + right·(y[at+1]-y[at]) - lower·z[i-1]
//	slope[i] = z[i] - upper·slope[i+1]
//
// where at is i, or its neighbour at either end.
type row struct {
	left, right, lower, upper float64
}

// New factors the system for one or more strictly increasing knots.
func New(knots []float64) *Factor {
	n := len(knots)
	f := &Factor{rows: make([]row, n)}
	if n == 2 {
		f.rows[0].right = 1 / (knots[1] - knots[0])
	}
	if n < 3 {
		return f
	}
	upper := 0.0
	for i := range n {
		at := f.centre(i)
		before, after := knots[at]-knots[at-1], knots[at+1]-knots[at]
		// Shares of the two intervals keep the matrix free of the unit of time.
		a, b := before/(before+after), after/(before+after)
		var r row
		var diagonal float64
		switch {
		case i == at:
			r, diagonal = row{left: 3 * b, right: 3 * a, lower: b, upper: a}, 2
		case n == 3 && i == 0:
			r, diagonal = row{left: 2, upper: 1}, 1
		case n == 3:
			r, diagonal = row{right: 2, lower: 1}, 1
		case i == 0:
			r, diagonal = row{left: (2 + a) * b, right: a * a, upper: 1}, b
		default:
			r, diagonal = row{left: b * b, right: (2 + b) * a, lower: 1}, a
		}
		pivot := diagonal - r.lower*upper
		upper = r.upper / pivot
		f.rows[i] = row{r.left / before / pivot, r.right / after / pivot, r.lower / pivot, upper}
	}
	return f
}

// centre returns the middle one of the three knots that equation i reads.
func (f *Factor) centre(i int) int { return min(max(i, 1), len(f.rows)-2) }

// Slopes stores in dst the slopes of width splines. Both dst and values hold a
// row of width numbers for each knot, and they must not overlap.
func (f *Factor) Slopes(dst, values []float64, width int) {
	n := len(f.rows)
	rowOf := func(x []float64, i int) []float64 { return x[i*width:][:width] }
	if n < 3 {
		for i := range n {
			for j := range width {
				dst[i*width+j] = f.rows[0].right * (values[(n-1)*width+j] - values[j])
			}
		}
		return
	}
	clear(rowOf(dst, 0))
	for i, r := range f.rows {
		at := f.centre(i)
		y0, y1, y2 := rowOf(values, at-1), rowOf(values, at), rowOf(values, at+1)
		z, previous := rowOf(dst, i), rowOf(dst, max(i-1, 0))
		for j := range z {
			z[j] = r.left*(y1[j]-y0[j]) + r.right*(y2[j]-y1[j]) - r.lower*previous[j]
		}
	}
	for i := n - 2; i >= 0; i-- {
		z, next, upper := rowOf(dst, i), rowOf(dst, i+1), f.rows[i].upper
		for j := range z {
			z[j] -= upper * next[j]
		}
	}
}

// reach is the number of knots over which a cardinal function's slopes fall
// below rounding: they at least halve from one knot to the next.
const reach = 56

// Cardinal returns the slopes, at knots first, first+1, ..., of the spline that
// is one at knot k and zero at the others. Its other slopes are below rounding,
// so the cost does not grow with the number of knots. It reuses buffer, which
// may be nil.
func (f *Factor) Cardinal(buffer []float64, k int) (first int, slopes []float64) {
	n := len(f.rows)
	first = max(k-reach, 0)
	slopes = append(buffer[:0], make([]float64, min(k+reach+1, n)-first)...)
	if n < 3 {
		var unit [2]float64
		unit[k] = 1
		f.Slopes(slopes, unit[:n], 1)
		return 0, slopes
	}
	z := 0.0
	for i := range slopes {
		r := f.rows[first+i]
		z *= -r.lower
		switch k - f.centre(first+i) {
		case -1:
			z -= r.left
		case 0:
			z += r.left - r.right
		case 1:
			z += r.right
		}
		slopes[i] = z
	}
	for i := len(slopes) - 2; i >= 0; i-- {
		slopes[i] -= f.rows[first+i].upper * slopes[i+1]
	}
	return first, slopes
}

// Interval returns the i with knots[i] ≤ t < knots[i+1], or the nearest interval
// when there is none. It needs two or more knots.
func Interval(knots []float64, t float64) int {
	low, high := 0, len(knots)-1
	// Evenly spaced knots need no search.
	if guess := math.Floor((t - knots[0]) / (knots[high] - knots[0]) * float64(high)); guess >= 0 && guess < float64(high) {
		if i := int(guess); knots[i] <= t && t < knots[i+1] {
			return i
		}
	}
	for high-low > 1 {
		if middle := (low + high) / 2; knots[middle] <= t {
			low = middle
		} else {
			high = middle
		}
	}
	return low
}

// Cubic is c[0] + c[1]·x + c[2]·x² + c[3]·x³, with x the time since the start of
// an interval.
type Cubic [4]float64

// Piece returns the cubic on an interval of length h with values y0, y1 and
// slopes s0, s1 at its ends.
func Piece(h, y0, y1, s0, s1 float64) Cubic {
	secant := (y1 - y0) / h
	return Cubic{y0, s0, (3*secant - 2*s0 - s1) / h, (s0 + s1 - 2*secant) / h / h}
}

// At returns the value at x.
func (c Cubic) At(x float64) float64 { return c[0] + x*(c[1]+x*(c[2]+x*c[3])) }

// Slope returns the derivative at x.
func (c Cubic) Slope(x float64) float64 { return c[1] + x*(2*c[2]+3*x*c[3]) }
