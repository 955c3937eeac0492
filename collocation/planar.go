package collocation

import (
	"context"
	"math"

	"github.com/assim/assim/internal/calculus/lobatto"
)

// One equation of second order is the commonest problem, and loops over two components spend
// most of its time on counting. These are the hot loops written out for it. Those that report
// false have met a value that is not finite, or a cancellation; the general loop then runs
// and gives the error.

type pair = [2]float64

// pairAt is the part of a vector that belongs to node or interval k.
func pairAt(v []float64, k int) *pair { return (*pair)(v[2*k : 2*k+2]) }

// cancelled looks at the context every so many intervals.
func cancelled(ctx context.Context, k int) bool { return k&63 == 0 && ctx.Err() != nil }

// evaluatePlanar is evaluateField.
func (e *equations) evaluatePlanar(ctx context.Context, it *iterate) bool {
	field, mesh, x, slopes, params := e.field, it.mesh, it.x, it.slopes, it.params
	poison := 0.0
	for k, t := range mesh {
		f := pairAt(slopes, k)
		field(f[:], t, pairAt(x, k)[:], params)
		if poison += f[0]*0 + f[1]*0; poison != 0 || cancelled(ctx, k) {
			return false
		}
	}
	for k := range len(mesh) - 1 {
		z, f, middle := (*[4]float64)(x[2*k:2*k+4]), (*[4]float64)(slopes[2*k:2*k+4]), pairAt(it.middles, k)
		eighth := (mesh[k+1] - mesh[k]) / 8
		middle[0], middle[1] = (z[0]+z[2])/2-eighth*(f[2]-f[0]), (z[1]+z[3])/2-eighth*(f[3]-f[1])
	}
	for k := range len(mesh) - 1 {
		if cancelled(ctx, k) {
			return false
		}
		field(pairAt(it.midSlope, k)[:], mesh[k]+(mesh[k+1]-mesh[k])/2, pairAt(it.middles, k)[:], params)
	}
	largest := 0.0
	for k := range len(mesh) - 1 {
		z, f, m := (*[4]float64)(x[2*k:2*k+4]), (*[4]float64)(slopes[2*k:2*k+4]), pairAt(it.midSlope, k)
		h := mesh[k+1] - mesh[k]
		sixth := h / 6
		d0, d1 := z[2]-z[0]-sixth*(f[0]+4*m[0]+f[2]), z[3]-z[1]-sixth*(f[1]+4*m[1]+f[3])
		defect := pairAt(it.defects, k)
		defect[0], defect[1] = d0, d1
		poison += d0*0 + d1*0
		// No scale is below one, so most intervals need no division.
		if bound := largest * h; d0*d0+d1*d1 > bound*bound {
			largest = largestOf(largest, d0/(h*e.scale(h, z[0], m[0])), d1/(h*e.scale(h, z[1], m[1])))
		}
	}
	it.midResidual = 1.5 * largest
	return poison == 0
}

// differencePlanar is differentiatePoints by differences, for all points.
func (r *run) differencePlanar() bool {
	it, field, packed := r.current, r.field, r.jacobian.Packed()
	// Each column has its own argument and result, so that the two calls can overlap in the processor.
	buffer := (*[8]float64)(r.probes)
	first, second, byFirst, bySecond := buffer[0:2:2], buffer[2:4:4], buffer[4:6:6], buffer[6:8:8]
	poison := 0.0
	for point := range 2*len(it.mesh) - 1 {
		k := point >> 1
		t, states, slopes := it.mesh[k], it.x, it.slopes
		if point&1 == 1 {
			t, states, slopes = t+(it.mesh[k+1]-t)/2, it.middles, it.midSlope
		}
		z, f, to := pairAt(states, k), pairAt(slopes, k), (*[4]float64)(packed[4*point:4*point+4])
		first[0], first[1] = z[0]+relativeStep*(1+math.Abs(z[0])), z[1]
		second[0], second[1] = z[0], z[1]+relativeStep*(1+math.Abs(z[1]))
		field(byFirst, t, first, it.params)
		field(bySecond, t, second, it.params)
		over0, over1 := 1/(first[0]-z[0]), 1/(second[1]-z[1])
		to[0], to[1] = (byFirst[0]-f[0])*over0, (bySecond[0]-f[0])*over1
		to[2], to[3] = (byFirst[1]-f[1])*over0, (bySecond[1]-f[1])*over1
		poison += (to[0] + to[1] + to[2] + to[3]) * 0
		if cancelled(r.ctx, point) {
			return false
		}
	}
	return poison == 0
}

// measurePlanar is measureIntervals, for all intervals.
func (r *run) measurePlanar() bool {
	it, field := r.current, r.field
	buffer := (*[8]float64)(r.probes)
	zEarly, zLate, fEarly, fLate := buffer[0:2:2], buffer[2:4:4], buffer[4:6:6], buffer[6:8:8]
	poison := 0.0
	for k := range r.residuals {
		t, h := it.mesh[k], it.mesh[k+1]-it.mesh[k]
		z, f := (*[4]float64)(it.x[2*k:2*k+4]), (*[4]float64)(it.slopes[2*k:2*k+4])
		early, late, middle := pairAt(r.step, k), pairAt(r.correction, k), pairAt(it.midSlope, k)
		over := 1 / h
		zEarly[0], zLate[0], early[0], late[0] = cubicAtPeaks(h, over, z[0], z[2], f[0], f[2])
		zEarly[1], zLate[1], early[1], late[1] = cubicAtPeaks(h, over, z[1], z[3], f[1], f[3])
		field(fEarly, t+(0.5-peakOffset)*h, zEarly, it.params)
		field(fLate, t+(0.5+peakOffset)*h, zLate, it.params)
		e0, e1, l0, l1 := early[0]-fEarly[0], early[1]-fEarly[1], late[0]-fLate[0], late[1]-fLate[1]
		early[0], early[1], late[0], late[1] = e0, e1, l0, l1
		poison += (e0 + e1 + l0 + l1) * 0
		r.residuals[k] = largestOf(0, largestOf(0, e0, l0)/r.scale(h, z[0], largestOf(f[0], middle[0], f[2])),
			largestOf(0, e1, l1)/r.scale(h, z[1], largestOf(f[1], middle[1], f[3])))
		if cancelled(r.ctx, k) {
			return false
		}
	}
	return poison == 0
}

// cubicAtPeaks gives the values and slopes of one component's cubic, on an interval of length
// h = 1/over. At the peaks s·(1 - s) is 1/6, which leaves the slope two terms.
func cubicAtPeaks(h, over, z0, z1, f0, f1 float64) (zEarly, zLate, slopeEarly, slopeLate float64) {
	rise, bend := z1-z0, f1-f0
	even, odd := z0+rise/2-h*(1.0/12)*bend, peakOffset*(rise*(4.0/3)-h*(1.0/6)*(f0+f1))
	return even - odd, even + odd, rise*over - peakOffset*bend, rise*over + peakOffset*bend
}

// surveyPlanar is surveyInterval.
func (r *run) surveyPlanar(k int, fractions []float64) (largest float64) {
	it := r.current
	t, h := it.mesh[k], it.mesh[k+1]-it.mesh[k]
	z, f, middle := (*[4]float64)(it.x[2*k:2*k+4]), (*[4]float64)(it.slopes[2*k:2*k+4]), pairAt(it.midSlope, k)
	weight0, weight1 := 1/r.scale(h, z[0], largestOf(f[0], middle[0], f[2])), 1/r.scale(h, z[1], largestOf(f[1], middle[1], f[3]))
	// The cubic's slope is f + 2·s·b + 3·s²·c at the fraction s.
	mean0, mean1 := (z[2]-z[0])/h, (z[3]-z[1])/h
	c0, c1 := f[0]+f[2]-2*mean0, f[1]+f[3]-2*mean1
	b0, b1 := mean0-f[0]-c0, mean1-f[1]-c1
	buffer := (*[4]float64)(r.probes)
	for _, s := range fractions {
		buffer[0], buffer[1] = z[0]+s*h*(f[0]+s*(b0+s*c0)), z[1]+s*h*(f[1]+s*(b1+s*c1))
		r.field(buffer[2:4:4], t+s*h, buffer[0:2:2], it.params)
		largest = largestOf(largest, weight0*(f[0]+s*(2*b0+3*s*c0)-buffer[2]), weight1*(f[1]+s*(2*b1+3*s*c1)-buffer[3]))
	}
	return largest
}

// localErrorsPlanar is the loop of localErrors.
func (r *run) localErrorsPlanar() {
	mesh, packed := r.current.mesh, r.jacobian.Packed()
	for k := range len(mesh) - 1 {
		early, late, m := pairAt(r.step, k), pairAt(r.correction, k), (*[4]float64)(packed[8*k+4:8*k+8])
		h := mesh[k+1] - mesh[k]
		moment0, moment1 := peakOffset*h*(late[0]-early[0]), peakOffset*h*(late[1]-early[1])
		early[0] = 0.3 * h * (early[0] + late[0] - m[0]*moment0 - m[1]*moment1)
		early[1] = 0.3 * h * (early[1] + late[1] - m[2]*moment0 - m[3]*moment1)
	}
}

// interpolatePlanar stores the cubic of interval k at a fraction of it.
func interpolatePlanar(dst *pair, src *iterate, k int, weights lobatto.Weights) {
	z, f := (*[4]float64)(src.x[2*k:2*k+4]), (*[4]float64)(src.slopes[2*k:2*k+4])
	dst[0], dst[1] = weights.Apply(z[0], z[2], f[0], f[2]), weights.Apply(z[1], z[3], f[1], f[3])
}

// sizePlanar is size.
func (r *run) sizePlanar(step []float64) float64 {
	var sum0, sum1 float64
	w, nodes := pairAt(r.weights, 0), len(step)/2
	for k := range nodes {
		v := pairAt(step, k)
		sum0, sum1 = sum0+(w[0]*v[0])*(w[0]*v[0]), sum1+(w[1]*v[1])*(w[1]*v[1])
	}
	return math.Sqrt((sum0 + sum1) / float64(nodes))
}
