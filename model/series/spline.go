package series

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/calculus/spline"
)

// Spline interpolates each column of a series by the not-a-knot cubic spline
// through that column's present values. Three values give a parabola, two a line
// and one a constant. Beyond a column's first and last value, its end pieces
// continue. A Spline is safe for concurrent use.
type Spline struct {
	times []float64
	// values and slopes have a row of width numbers for each time. A gap holds
	// those of its column's spline, so that all columns share their intervals.
	values, slopes []float64
	width          int
}

// NewSpline returns the spline of s, which needs a value in every column. Later
// changes to s do not affect it.
func NewSpline(s *Series) (*Spline, error) {
	if err := s.Validate(); err != nil {
		return nil, err
	}
	values := mat.DenseCopyOf(s.Values).RawMatrix()
	p := &Spline{slices.Clone(s.Times), values.Data, make([]float64, len(values.Data)), values.Cols}
	spline.New(p.times).Slopes(p.slopes, p.values, p.width)
	// A missing value has made all the slopes of its column NaN.
	for j := range p.width {
		if math.IsNaN(p.slopes[j]) && !p.fillGaps(j) {
			return nil, fault.Input("%s has no values to interpolate; leave it out", describe(s.Names, j))
		}
	}
	for i, slope := range p.slopes {
		if !(math.Abs(slope) <= math.MaxFloat64 && math.Abs(p.values[i]) <= math.MaxFloat64) {
			return nil, fault.New(fault.ErrNonFinite, "the spline of %s overflows; rescale the values or the times", describe(s.Names, i%p.width))
		}
	}
	return p, nil
}

// fillGaps fits column j to its present values, and reports whether it has any.
func (p *Spline) fillGaps(j int) bool {
	knots, values := make([]float64, 0, len(p.times)), make([]float64, 0, len(p.times))
	for k, t := range p.times {
		if v := p.values[k*p.width+j]; isPresent(v) {
			knots, values = append(knots, t), append(values, v)
		}
	}
	if len(knots) == 0 {
		return false
	}
	column := Spline{knots, values, make([]float64, len(knots)), 1}
	spline.New(knots).Slopes(column.slopes, values, 1)
	next := 0
	for k, t := range p.times {
		if at := k*p.width + j; isPresent(p.values[at]) {
			p.slopes[at] = column.slopes[next]
			next++
		} else {
			column.At(p.values[at:at+1], t)
			column.Derivative(p.slopes[at:at+1], t)
		}
	}
	return true
}

// At returns the value of every column at time t. It stores them in dst, or in a
// new slice if dst is nil or too short.
func (p *Spline) At(dst []float64, t float64) []float64 {
	near, far, h, u := p.locate(t)
	return p.combine(dst, near, far, 1, u*u*(3-2*u), h*u*(1-u)*(1-u), h*u*u*(u-1))
}

// Derivative is like [Spline.At] for the derivative with respect to time.
func (p *Spline) Derivative(dst []float64, t float64) []float64 {
	near, far, h, u := p.locate(t)
	return p.combine(dst, near, far, 0, 6*u*(1-u)/h, (1-u)*(1-3*u), u*(3*u-2))
}

// locate returns the two ends of the interval for t, the signed distance h from
// the near one to the far one, and the fraction u of it at which t lies. Working
// from the near end gives the samples back exactly.
func (p *Spline) locate(t float64) (near, far int, h, u float64) {
	if len(p.times) < 2 {
		return 0, 0, 1, 0
	}
	near = spline.Interval(p.times, t)
	far = near + 1
	if t-p.times[near] > p.times[far]-t {
		near, far = far, near
	}
	h = p.times[far] - p.times[near]
	return near, far, h, (t - p.times[near]) / h
}

// combine weights the near value, the rise to the far one, and the two slopes.
func (p *Spline) combine(dst []float64, near, far int, value, rise, nearSlope, farSlope float64) []float64 {
	n := p.width
	if len(dst) < n {
		dst = make([]float64, n)
	}
	dst = dst[:n]
	y0, y1 := p.values[near*n:][:n], p.values[far*n:][:n]
	s0, s1 := p.slopes[near*n:][:n], p.slopes[far*n:][:n]
	for j := range dst {
		dst[j] = value*y0[j] + (rise*(y1[j]-y0[j]) + nearSlope*s0[j] + farSlope*s1[j])
	}
	return dst
}
