package fused

import "github.com/assim/assim/internal/linalg/simd"

// Midpoints is Midpoint for a run of intervals, with a length h for each element.
func Midpoints(dst, x0, x1, f0, f1, h []float64) {
	n := len(dst)
	x0, x1, f0, f1, h = x0[:n], x1[:n], f0[:n], f1[:n], h[:n]
	if simd.UseVectors() {
		midpointsVector(dst, x0, x1, f0, f1, h)
		return
	}
	for i := range dst {
		dst[i] = 0.5*(x0[i]+x1[i]) - 0.125*h[i]*(f1[i]-f0[i])
	}
}

// Defects is Defect for a run of intervals. It returns the sum of weight·defect²/h.
func Defects(dst, x0, x1, f0, fm, f1, weight, h []float64) (sum float64) {
	n := len(dst)
	x0, x1, f0, fm, f1, weight, h = x0[:n], x1[:n], f0[:n], fm[:n], f1[:n], weight[:n], h[:n]
	if simd.UseVectors() {
		return defectsVector(dst, x0, x1, f0, fm, f1, weight, h)
	}
	sixth := 1.0 / 6
	for i := range dst {
		step := h[i]
		defect := x1[i] - x0[i] - step*sixth*(f0[i]+f1[i]+4*fm[i])
		weighted := weight[i] * defect
		dst[i] = weighted
		sum += weighted * defect / step
	}
	return sum
}

// ScatterEnds is the part of Scatter that sets v1 and t1, for a run of intervals.
func ScatterEnds(v1, t1, w, back, h []float64) {
	n := len(v1)
	t1, w, back, h = t1[:n], w[:n], back[:n], h[:n]
	if simd.UseVectors() {
		scatterEndsVector(v1, t1, w, back, h)
		return
	}
	third, sixth, twelfth := 1.0/3, 1.0/6, 1.0/12
	for i := range v1 {
		v1[i] = w[i]/h[i] - third*back[i]
		t1[i] = twelfth*h[i]*back[i] - sixth*w[i]
	}
}

// ScatterStarts is the part of Scatter that adds to v0 and t0, for a run of intervals.
func ScatterStarts(v0, t0, w, back, h []float64) {
	n := len(v0)
	t0, w, back, h = t0[:n], w[:n], back[:n], h[:n]
	if simd.UseVectors() {
		scatterStartsVector(v0, t0, w, back, h)
		return
	}
	third, sixth, twelfth := 1.0/3, 1.0/6, 1.0/12
	for i := range v0 {
		v0[i] -= w[i]/h[i] + third*back[i]
		t0[i] -= twelfth*h[i]*back[i] + sixth*w[i]
	}
}

// Pull stores scale·weight·(values - fitted), and returns its product with that difference.
func Pull(dst, values, fitted, weight []float64, scale float64) (sum float64) {
	n := len(dst)
	values, fitted, weight = values[:n], fitted[:n], weight[:n]
	if simd.UseVectors() {
		return pullVector(dst, values, fitted, weight, scale)
	}
	for i := range dst {
		residual := values[i] - fitted[i]
		pull := scale * weight[i] * residual
		dst[i] = pull
		sum += pull * residual
	}
	return sum
}

// CubicPair stores the values, at offset times h before and after the middle, of the cubic
// whose ends x0, x1 and slopes f0, fm, f1 are given for a run of intervals.
func CubicPair(before, after, mid, x0, x1, f0, fm, f1, h []float64, offset float64) {
	n := len(before)
	after, mid, x0, x1, f0, fm, f1, h = after[:n], mid[:n], x0[:n], x1[:n], f0[:n], fm[:n], f1[:n], h[:n]
	if simd.UseVectors() {
		cubicPairVector(before, after, mid, x0, x1, f0, fm, f1, h, offset)
		return
	}
	bow, twist := offset*offset/2, (offset*offset-0.25)*2/3
	for i := range before {
		even := mid[i] + bow*h[i]*(f1[i]-f0[i])
		odd := offset * (x1[i] - x0[i] + twist*h[i]*(f0[i]-2*fm[i]+f1[i]))
		before[i] = even - odd
		after[i] = even + odd
	}
}

// ResidualPair takes the model's slopes early and late at the points of CubicPair, and
// gives the quadrature of the cubic's residual there. It stores the even part less fm in
// mean, and the middle moved by the odd part in moved.
func ResidualPair(mean, moved, early, late, mid, f0, fm, f1, h []float64, offset, weight float64) {
	n := len(mean)
	moved, early, late, mid, f0, fm, f1, h = moved[:n], early[:n], late[:n], mid[:n], f0[:n], fm[:n], f1[:n], h[:n]
	if simd.UseVectors() {
		residualPairVector(mean, moved, early, late, mid, f0, fm, f1, h, offset, weight)
		return
	}
	bend, slope, reach := 4*offset*offset, 2*offset, weight*offset
	for i := range mean {
		even := 2*fm[i] + bend*(f0[i]-2*fm[i]+f1[i]) - early[i] - late[i]
		odd := late[i] - early[i] - slope*(f1[i]-f0[i])
		mean[i] = weight*even - fm[i]
		moved[i] = mid[i] + reach*h[i]*odd
	}
}
