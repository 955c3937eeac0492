package collocation

import (
	"math"
	"slices"

	"github.com/assim/assim/internal/calculus/lobatto"
)

// surveyPoints is the least number of even parts of [a, b] in each of which the residual is
// seen. A feature of the field that is narrower needs a breakpoint or a node of the guess.
const surveyPoints = 1000

// seen are the fractions of an interval at which the equations and measure see the field.
var seen = [5]float64{0, 0.5 - peakOffset, 0.5, 0.5 + peakOffset, 1}

// inspect looks for a jump wherever the residual has a peak above the tolerance. It also
// keeps the points seen there as witnesses, since the next mesh may step over a narrow pulse.
func (r *run) inspect() {
	mesh, last := r.current.mesh, len(r.residuals)-1
	for k, residual := range r.residuals {
		if residual <= r.Tolerance || k > 0 && r.residuals[k-1] > residual || k < last && r.residuals[k+1] > residual {
			continue
		}
		r.findJump(mesh[k], mesh[k+1], r.row(r.current.middles, k))
		for _, fraction := range seen {
			r.witnesses = append(r.witnesses, mesh[k]+fraction*(mesh[k+1]-mesh[k]))
		}
	}
}

// survey raises the residuals to what they are at the witnesses, and in the wide gaps between
// the points seen so far. A point that fails becomes a witness.
func (r *run) survey() error {
	mesh := r.current.mesh
	last := len(mesh) - 1
	for _, t := range r.witnesses {
		k, _ := slices.BinarySearch(mesh[1:last], t)
		if t > mesh[k] && t < mesh[k+1] {
			r.residuals[k] = max(r.residuals[k], r.residualAt(k, (t-mesh[k])/(mesh[k+1]-mesh[k]), t))
		}
	}
	density := surveyPoints / (mesh[last] - mesh[0])
	for k := range last {
		h := mesh[k+1] - mesh[k]
		if h*peakOffset*density <= 1 {
			continue
		}
		if err := r.ctx.Err(); err != nil {
			return err
		}
		for gap, from := range seen[:4] {
			width := seen[gap+1] - from
			parts := math.Ceil(width * h * density)
			for i, step := 1.0, width/parts; i < parts; i++ {
				fraction := from + i*step
				residual := r.residualAt(k, fraction, mesh[k]+fraction*h)
				if residual > r.residuals[k] {
					r.residuals[k] = residual
				}
				if residual > r.Tolerance {
					r.witnesses = append(r.witnesses, mesh[k]+fraction*h)
				}
			}
		}
	}
	r.residual = max(r.residual, slices.Max(r.residuals))
	return nil
}

// residualAt is the residual at the time t, a fraction of interval k. It is +Inf where the
// field is not finite.
func (r *run) residualAt(k int, fraction, t float64) float64 {
	it, s := r.current, &r.scratch[0]
	h := it.mesh[k+1] - it.mesh[k]
	z0, z1, f0, f1 := r.row(it.x, k), r.row(it.x, k+1), r.row(it.slopes, k), r.row(it.slopes, k+1)
	value, slope := lobatto.ValueWeights(fraction, h), lobatto.SlopeWeights(fraction, h)
	for i := range s.z {
		s.z[i] = value.Apply(z0[i], z1[i], f0[i], f1[i])
	}
	r.field(s.f, t, s.z, it.params)
	largest := 0.0
	for i, middle := range r.row(it.midSlope, k) {
		if !isFinite(s.f[i]) {
			return math.Inf(1)
		}
		size := math.Abs(slope.Apply(z0[i], z1[i], f0[i], f1[i]) - s.f[i])
		largest = larger(largest, size/r.scale(h, z0[i], largestOf(f0[i], middle, f1[i])))
	}
	return largest
}
