package fused

import "github.com/assim/assim/internal/linalg/simd"

// RingTangent stores the derivative of speed·near·(back - far) - damping·self, the advection
// of Lorenz '96, at the neighbours x in the direction v.
func RingTangent(dst, xFar, xNear, xBack, vFar, vNear, vSelf, vBack []float64, speed, damping float64) {
	n := len(dst)
	xFar, xNear, xBack, vFar, vNear, vSelf, vBack = xFar[:n], xNear[:n], xBack[:n], vFar[:n], vNear[:n], vSelf[:n], vBack[:n]
	if simd.UseVectors() {
		ringTangentVector(dst, xFar, xNear, xBack, vFar, vNear, vSelf, vBack, speed, damping)
		return
	}
	for i := range dst {
		dst[i] = speed*(vNear[i]*(xBack[i]-xFar[i])+xNear[i]*(vBack[i]-vFar[i])) - damping*vSelf[i]
	}
}

// RingAdjoint is the transpose of RingTangent. Beyond is the neighbour past back.
func RingAdjoint(dst, xFar, xNear, xBack, xBeyond, wNear, wSelf, wBack, wBeyond []float64, speed, damping float64) {
	n := len(dst)
	xFar, xNear, xBack, xBeyond = xFar[:n], xNear[:n], xBack[:n], xBeyond[:n]
	wNear, wSelf, wBack, wBeyond = wNear[:n], wSelf[:n], wBack[:n], wBeyond[:n]
	if simd.UseVectors() {
		ringAdjointVector(dst, xFar, xNear, xBack, xBeyond, wNear, wSelf, wBack, wBeyond, speed, damping)
		return
	}
	for i := range dst {
		dst[i] = speed*(wBack[i]*(xBeyond[i]-xNear[i])+wNear[i]*xFar[i]-wBeyond[i]*xBack[i]) - damping*wSelf[i]
	}
}
