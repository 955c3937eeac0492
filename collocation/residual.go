package collocation

import (
	"math"

	"github.com/assim/assim/internal/calculus/lobatto"
	"github.com/assim/assim/internal/linalg/staircase"
)

// The residual z' - F vanishes at the ends and the middle of an interval. To leading
// order it is a cubic, whose extremes lie this fraction to either side of the middle.
const peakOffset = 0.5 / 1.7320508075688772 // √3

// measure finds the residual of each interval of the current iterate. It leaves the
// signed residuals at the two peaks in step and correction.
func (r *run) measure() error {
	it := r.current
	r.residual = math.Inf(1)
	r.residuals = staircase.Resize(r.residuals, len(it.mesh)-1)
	if !r.planar || !r.measurePlanar() {
		if err := r.each(r.ctx, len(r.residuals), 2, r.measureIntervals); err != nil {
			return err
		}
	}
	if residual := max(largestIn(r.residuals), r.misfit(it)); !math.IsNaN(residual) {
		r.residual = residual
	}
	return nil
}

func (r *run) measureIntervals(s *pointScratch, lo, hi int) error {
	it, n := r.current, r.Dim
	for k := lo; k < hi; k++ {
		h := it.mesh[k+1] - it.mesh[k]
		z0, z1, f0, f1 := r.row(it.x, k), r.row(it.x, k+1), r.row(it.slopes, k), r.row(it.slopes, k+1)
		early, late := r.row(r.step, k), r.row(r.correction, k)
		for side, signed := range [2][]float64{early, late} {
			fraction := 0.5 + float64(2*side-1)*peakOffset
			value, slope := lobatto.ValueWeights(fraction, h), lobatto.SlopeWeights(fraction, h)
			for i := range n {
				s.z[i] = value.Apply(z0[i], z1[i], f0[i], f1[i])
			}
			r.field(s.f, it.mesh[k]+fraction*h, s.z, it.params)
			for i, f := range s.f {
				if !isFinite(f) {
					return meshFailure{r.nonFiniteField(f, i, it.mesh[k]+fraction*h)}
				}
				signed[i] = slope.Apply(z0[i], z1[i], f0[i], f1[i]) - f
			}
		}
		largest := 0.0
		for i, middle := range r.row(it.midSlope, k) {
			size := max(math.Abs(early[i]), math.Abs(late[i]))
			largest = max(largest, size/r.scale(h, z0[i], largestOf(f0[i], middle, f1[i])))
		}
		r.residuals[k] = largest
	}
	return nil
}

// localErrors returns the error that each interval adds. It follows measure and
// spends what that left.
//
// The cubic solves the equation perturbed by its residual. Over an interval that
// adds ∫ res dt - M·∫ (t - t_mid)·res dt to the state, with M = ∂F/∂z. The
// weights integrate the quartic that has the two measured values and the three zeros.
func (r *run) localErrors() []float64 {
	mesh, local := r.current.mesh, r.step
	clear(local[(len(mesh)-1)*r.Dim:])
	if r.planar {
		r.localErrorsPlanar()
		return local
	}
	moment, sum := make([]float64, len(r.weights)), make([]float64, len(r.weights))
	for k := range len(mesh) - 1 {
		h, early, late := mesh[k+1]-mesh[k], r.row(local, k), r.row(r.correction, k)
		for i := range early {
			sum[i], moment[i] = 0.3*h*(early[i]+late[i]), late[i]-early[i]
		}
		r.jacobian.AddMidpoint(sum, k, -0.3*peakOffset*h*h, moment)
		copy(early, sum)
	}
	return local
}
