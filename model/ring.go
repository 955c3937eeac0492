package model

import "github.com/assim/assim/internal/linalg/fused"

// ring differentiates the advection that both scales of Lorenz '96 share,
//
//	f_i = speed x_near (x_back - x_far) - damping x_i,
//
// on a circle of at least four sites. Near, far and back are i-1, i-2 and i+1,
// or their mirror images. To keep the wrapping out of the loops, each kernel runs
// once on the interior and once on a copy of the sites around the seam, which the
// interior has by then drawn into the cache.
type ring struct {
	speed, damping float64
	mirrored       bool
}

// seam returns the last four sites and the first four.
func seam(x []float64) [8]float64 {
	last := x[len(x)-4:]
	return [8]float64{last[0], last[1], last[2], last[3], x[0], x[1], x[2], x[3]}
}

// mend stores the results for the last two sites and the first two.
func mend(dst, results []float64) {
	half := len(results) / 2
	copy(dst[len(dst)-half:], results[:half])
	copy(dst, results[half:])
}

// Offsets from a site, before mirroring.
const (
	far     = -2
	near    = -1
	back    = 1
	farBack = 2
)

func (r ring) oriented(offset int) int {
	if r.mirrored {
		return -offset
	}
	return offset
}

// shifted returns the neighbours at an offset of the n interior sites of x.
func (r ring) shifted(x []float64, offset, n int) []float64 { return x[2+r.oriented(offset):][:n] }

// patterns appends those of a ring of n sites that starts at component first.
func (r ring) patterns(d *Derivatives, first, n int) {
	for i := range n {
		site := func(offset int) int { return first + (i+n+r.oriented(offset))%n }
		self, iFar, iNear, iBack := first+i, site(far), site(near), site(back)
		d.Sparsity = append(d.Sparsity, [2]int{self, iFar}, [2]int{self, iNear}, [2]int{self, self}, [2]int{self, iBack})
		d.CurvatureSparsity = append(d.CurvatureSparsity, [2]int{iNear, iFar}, [2]int{iNear, iBack})
	}
}

func (r ring) jacobian(dst, x []float64) {
	var ends [16]float64
	xs := seam(x)
	r.jacobianInside(ends[:], xs[:])
	r.jacobianInside(dst[8:], x)
	mend(dst, ends[:])
}

func (r ring) jacobianInside(dst, x []float64) {
	n := len(x) - 4
	xFar, xNear, xBack := r.shifted(x, far, n), r.shifted(x, near, n), r.shifted(x, back, n)
	for i := 0; i < n && len(dst) >= 4; i++ {
		carried := r.speed * xNear[i]
		dst[0], dst[1], dst[2], dst[3] = -carried, r.speed*(xBack[i]-xFar[i]), -r.damping, carried
		dst = dst[4:]
	}
}

func (r ring) curvature(dst, w []float64) {
	for i := 0; i < len(w) && len(dst) >= 2; i++ {
		v := r.speed * w[i]
		dst[0], dst[1] = -v, v
		dst = dst[2:]
	}
}

func (r ring) tangent(dst, x, v []float64) {
	r.tangentInside(dst[2:len(dst)-2], x, v)
	var ends [4]float64
	xs, vs := seam(x), seam(v)
	r.tangentInside(ends[:], xs[:], vs[:])
	mend(dst, ends[:])
}

func (r ring) tangentInside(dst, x, v []float64) {
	n := len(dst)
	xFar, xNear, xBack := r.shifted(x, far, n), r.shifted(x, near, n), r.shifted(x, back, n)
	vFar, vNear, vSelf, vBack := r.shifted(v, far, n), r.shifted(v, near, n), r.shifted(v, 0, n), r.shifted(v, back, n)
	fused.RingTangent(dst, xFar, xNear, xBack, vFar, vNear, vSelf, vBack, r.speed, r.damping)
}

func (r ring) adjoint(dst, x, w []float64) {
	r.adjointInside(dst[2:len(dst)-2], x, w)
	var ends [4]float64
	xs, ws := seam(x), seam(w)
	r.adjointInside(ends[:], xs[:], ws[:])
	mend(dst, ends[:])
}

func (r ring) adjointInside(dst, x, w []float64) {
	n := len(dst)
	xFar, xNear := r.shifted(x, far, n), r.shifted(x, near, n)
	xBack, xFarBack := r.shifted(x, back, n), r.shifted(x, farBack, n)
	wNear, wSelf := r.shifted(w, near, n), r.shifted(w, 0, n)
	wBack, wFarBack := r.shifted(w, back, n), r.shifted(w, farBack, n)
	fused.RingAdjoint(dst, xFar, xNear, xBack, xFarBack, wNear, wSelf, wBack, wFarBack, r.speed, r.damping)
}

// curvatureProduct is the adjoint of the quadratic part, taken at v.
func (r ring) curvatureProduct(dst, w, v []float64) {
	r.damping = 0
	r.adjoint(dst, v, w)
}
