package flow

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/calculus/ode"
	"github.com/assim/assim/internal/fit/study"
	"github.com/assim/assim/internal/linalg/dense"
)

// forcing is the polynomial r of linear equations on a piece. It is the field at x = 0, and is found from samples of that.
type forcing struct {
	origin []float64 // the state zero
	// byParam lists the entries of the field's pattern that are derivatives of r.
	byParam []forcingSlope
	// samples has, for each time, r in the forced rows and then its derivatives.
	samples [maxTerms][]float64
}

// forcingSlope is the derivative of r in one of the forced rows by one of the flow's parameters.
type forcingSlope struct{ entry, forced, param int }

// maxTerms are those of a cubic.
const maxTerms = 4

func (r *forcing) shape(form *study.Linear, pattern [][2]int, columns []int, n int) {
	r.origin = make([]float64, n)
	for k, at := range pattern {
		if forced, is := slices.BinarySearch(form.Forced, at[0]); is && at[1] >= n {
			param, _ := slices.BinarySearch(columns[n:], at[1])
			r.byParam = append(r.byParam, forcingSlope{k, forced, param})
		}
	}
	for k := range r.samples {
		r.samples[k] = make([]float64, len(form.Forced)+len(r.byParam))
	}
}

// sampleForcing sets the derivatives in time of r at the start of the piece, and reports whether they are finite.
func (f *Flow) sampleForcing(piece *ode.Leg) bool {
	l, field := f.linear, f.drift
	forced, samples := len(l.Forced), l.samples[:l.Degree+1]
	if forced == 0 {
		return true
	}
	spacing, linearise := piece.Length/float64(len(samples)), piece.Forced && len(l.byParam) > 0
	for k, sample := range samples {
		f.locate((float64(k)+0.5)*spacing, l.origin)
		field.At(&f.at, linearise)
		clear(sample)
		for j, i := range l.Forced {
			sample[j] = field.Values[i]
		}
		for j := 0; linearise && j < len(l.byParam); j++ {
			sample[forced+j] = field.Entries[l.byParam[j].entry]
		}
	}
	toDerivatives(samples, spacing)
	for k, sample := range samples {
		copy(l.z[l.system.Dim+k*forced:], sample[:forced])
		if !allFinite(sample) {
			return false
		}
	}
	return true
}

// toDerivatives replaces the values of polynomials at the times (k + ½)·spacing by their derivatives at zero.
func toDerivatives(samples [][]float64, spacing float64) {
	last := len(samples) - 1
	for order := 1; order <= last; order++ { // Newton's divided differences
		for k := last; k >= order; k-- {
			for j, earlier := range samples[k-1] {
				samples[k][j] = (samples[k][j] - earlier) / (float64(order) * spacing)
			}
		}
	}
	for node := last - 1; node >= 0; node-- { // to powers of the time
		for k := node; k < last; k++ {
			dense.Axpy(-(float64(node)+0.5)*spacing, samples[k+1], samples[k])
		}
	}
	for k, factorial := 2, 2.0; k <= last; k, factorial = k+1, factorial*float64(k+1) {
		floats.Scale(factorial, samples[k])
	}
}

// forcingAt sets dst to r at a time, given its derivatives at zero.
func (l *linear) forcingAt(dst []float64, s float64, derivatives []float64) {
	clear(dst)
	for k, factor := 0, 1.0; k <= l.Degree; k, factor = k+1, factor*s/float64(k+1) {
		for j, i := range l.Forced {
			dst[i] += factor * derivatives[k*len(l.Forced)+j]
		}
	}
}

// addForcingSlopes adds what the parameters do through r to their columns of the derivative s, whose rows are stride apart.
func (l *linear) addForcingSlopes(s []float64, stride int, solution dense.Matrix) {
	n, forced := l.system.Dim, len(l.Forced)
	for k, sample := range l.samples[:l.Degree+1] {
		for j, slope := range l.byParam {
			response, by := solution.Data[n+k*forced+slope.forced:], sample[forced+j]
			for i := 0; by != 0 && i < n; i++ {
				s[i*stride+slope.param] += by * response[i*solution.Stride]
			}
		}
	}
}

// staysPositive reports whether the linear equations by themselves keep the positive states from falling below zero.
// That is so if only positive states feed them, and no forcing drains them.
func (f *Flow) staysPositive(piece *ode.Leg) bool {
	if len(f.positive) == 0 {
		return true
	}
	l, states, h := f.linear, f.study.States, piece.Length
	if f.belowZero(piece.X) {
		return false
	}
	for _, e := range l.system.A {
		feeds := e.Row != e.Column && e.Value != 0 && states[e.Row].Positive
		if feeds && (e.Value < 0 || !states[e.Column].Positive) {
			return false
		}
	}
	for j, i := range l.Forced {
		// A cubic lies within the hull of its Bernstein coefficients.
		var c [maxTerms]float64
		for k, factor := 0, 1.0; k <= l.Degree; k, factor = k+1, factor*h/float64(k+1) {
			c[k] = factor * l.samples[k][j]
		}
		hull := []float64{c[0], c[0] + c[1]/3, c[0] + (2*c[1]+c[2])/3, c[0] + c[1] + c[2] + c[3]}
		const sampling = 1e-12 // the relative error of the coefficients
		if states[i].Positive && slices.Min(hull) < -sampling*slices.Max(hull) {
			return false
		}
	}
	return true
}
