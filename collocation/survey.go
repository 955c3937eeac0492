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
// the points seen so far.
func (r *run) survey() error {
	mesh := r.current.mesh
	last := len(mesh) - 1
	fractions := make([]float64, 0, 64)
	for _, t := range r.witnesses {
		k, _ := slices.BinarySearch(mesh[1:last], t)
		if t > mesh[k] && t < mesh[k+1] {
			r.surveyAt(k, append(fractions, (t-mesh[k])/(mesh[k+1]-mesh[k])))
		}
	}
	density, parts := surveyPoints/(mesh[last]-mesh[0]), [2]int{}
	for k := range last {
		length := (mesh[k+1] - mesh[k]) * density
		if length*peakOffset <= 1 {
			continue
		}
		if err := r.ctx.Err(); err != nil {
			return err
		}
		if needed := [2]int{int(length*seen[1]) + 1, int(length*peakOffset) + 1}; needed != parts {
			parts, fractions = needed, fillGaps(fractions[:0], needed)
		}
		r.surveyAt(k, fractions)
	}
	r.residual = max(r.residual, largestIn(r.residuals))
	return nil
}

// fillGaps appends the fractions that cut the outer and the inner gaps of seen into so many parts.
func fillGaps(fractions []float64, parts [2]int) []float64 {
	for gap, count := range [4]int{parts[0], parts[1], parts[1], parts[0]} {
		for i := 1; i < count; i++ {
			fractions = append(fractions, seen[gap]+(seen[gap+1]-seen[gap])*float64(i)/float64(count))
		}
	}
	return fractions
}

// surveyAt raises the residual of interval k to that at some fractions of it. If that is too
// high they become witnesses, unless it is one already: a gap never gets a single point.
func (r *run) surveyAt(k int, fractions []float64) {
	var residual float64
	if r.planar {
		residual = r.surveyPlanar(k, fractions)
	} else {
		residual = r.surveyInterval(k, fractions)
	}
	if math.IsNaN(residual) {
		residual = math.Inf(1)
	}
	r.residuals[k] = larger(r.residuals[k], residual)
	if residual <= r.Tolerance || len(fractions) == 1 {
		return
	}
	mesh := r.current.mesh
	for _, fraction := range fractions {
		r.witnesses = append(r.witnesses, mesh[k]+fraction*(mesh[k+1]-mesh[k]))
	}
}

// surveyInterval is the largest residual at the fractions of interval k.
func (r *run) surveyInterval(k int, fractions []float64) (largest float64) {
	it, s := r.current, &r.scratch[0]
	h := it.mesh[k+1] - it.mesh[k]
	z0, z1, f0, f1 := r.row(it.x, k), r.row(it.x, k+1), r.row(it.slopes, k), r.row(it.slopes, k+1)
	weights := r.probes[:r.Dim]
	for i, middle := range r.row(it.midSlope, k) {
		weights[i] = 1 / r.scale(h, z0[i], largestOf(f0[i], middle, f1[i]))
	}
	for _, fraction := range fractions {
		value, slope := lobatto.ValueWeights(fraction, h), lobatto.SlopeWeights(fraction, h)
		for i := range s.z {
			s.z[i] = value.Apply(z0[i], z1[i], f0[i], f1[i])
		}
		r.field(s.f, it.mesh[k]+fraction*h, s.z, it.params)
		for i, weight := range weights {
			largest = largestOf(0, largest, weight*(slope.Apply(z0[i], z1[i], f0[i], f1[i])-s.f[i]))
		}
	}
	return largest
}
