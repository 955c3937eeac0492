package ode

import (
	"slices"

	"github.com/assim/assim/internal/linalg/dense"
)

// covariance is the workspace for C. A step adds the integral of ψψᵀ, where
// ψ(s) = Φ(end,s)·b, as a sum of outer products with positive weights, so that C
// stays positive semidefinite.
type covariance struct {
	half              []float64 // Φ·C
	terms             [4][]float64
	stacked, weighted []float64 // the terms one after another, and the same times their weights
}

// gradedSize limits a stiff step with the given time left of its leg.
//
// A long step all but ignores the model error in a fast mode. That is right, as
// the mode forgets it, except within a few of its lifetimes of the end. So the
// steps shrink geometrically towards the end, until they resolve the fastest rate.
func gradedSize(left, rate float64) float64 {
	return larger(left/2, 0.5/rate)
}

func (t *tangent) carryCovariance(leg *Leg, st step) {
	n := t.in.dim
	if t.half == nil {
		t.half, t.stacked, t.weighted = make([]float64, n*n), make([]float64, len(t.terms)*n), make([]float64, len(t.terms)*n)
		for k := range t.terms {
			t.terms[k] = t.stacked[k*n:][:n]
		}
	}
	for k := range leg.blocks() {
		c := leg.C[k*n*n:][:n*n]
		if slices.ContainsFunc(c, func(v float64) bool { return v != 0 }) {
			product(t.half, t.matrix, t.width, c, n, n)
			transpose(t.half, n)
			product(c, t.matrix, t.width, t.half, n, n)
		}
		if k == leg.sourceBlocks() {
			t.in.diffusion.add(c, st)
		} else {
			for _, b := range leg.Group(k) {
				t.addSquares(c, t.sourceTerms(b, st))
			}
		}
		for i := range n {
			for j := range i {
				c[j*n+i] = c[i*n+j]
			}
		}
	}
}

func transpose(m []float64, n int) {
	for i := range n {
		for j := range i {
			m[i*n+j], m[j*n+i] = m[j*n+i], m[i*n+j]
		}
	}
}

// sourceTerms sets the terms of the step's integral for one source, and returns their weights.
func (t *tangent) sourceTerms(b []float64, st step) (weights [4]float64) {
	in := t.in
	if in.sliding > 0 {
		copy(t.vector, b)
		b = t.vector
		for _, p := range in.surfaces[:in.sliding] {
			p.project(b, 1)
		}
	}
	switch st.rule {
	case stiffRule:
		return t.radauTerms(b, st.h)
	case crossingRule:
		multiply(t.terms[0], t.matrix, t.width, b)
		copy(t.terms[1], b)
		clear(t.terms[2])
		clear(t.terms[3])
		return [4]float64{in.threshold.at, larger(0, st.h-in.threshold.at)}
	}
	return t.hermiteTerms(b, st.h)
}

// addSquares adds the weighted outer products of the terms to c, or at least to its lower triangle.
func (t *tangent) addSquares(c []float64, weights [4]float64) {
	n := t.in.dim
	if n >= 2*kernelDim {
		clear(t.weighted)
		for k, weight := range weights {
			dense.Axpy(weight, t.terms[k], t.weighted[k*n:])
		}
		dense.Gemm(true, false, 1, packed(t.weighted, len(weights), n), packed(t.stacked, len(weights), n), 1, packed(c, n, n))
		return
	}
	p, q, r, s := t.terms[0][:n], t.terms[1][:n], t.terms[2][:n], t.terms[3][:n]
	for i := range n {
		wp, wq, wr, ws := weights[0]*p[i], weights[1]*q[i], weights[2]*r[i], weights[3]*s[i]
		row := c[i*n:][:i+1]
		for j := range row {
			row[j] += wp*p[j] + wq*q[j] + wr*r[j] + ws*s[j]
		}
	}
}

// hermiteTerms interpolates ψ by a cubic, from its values and its slopes
// -Φ(end,s)·f_x·b at both ends. The terms are its Legendre coefficients.
func (t *tangent) hermiteTerms(b []float64, h float64) (weights [4]float64) {
	in := t.in
	first, firstRate, lastRate := t.terms[0], t.terms[1], t.terms[2]
	clear(t.stacked)
	for j, v := range b {
		if v == 0 { // most sources drive one state
			continue
		}
		t.addColumn(first, j, v)
		for _, at := range in.byColumn[j] {
			t.addColumn(firstRate, at.row, v*in.start.entries[at.index])
			lastRate[at.row] += v * in.end.entries[at.index]
		}
	}
	for i, last := range b {
		mean, rise := (first[i]+last)/2, last-first[i]
		slope, bend := -h*(firstRate[i]+lastRate[i])/2, h*(firstRate[i]-lastRate[i])
		cube := (slope - rise) * (1. / 10)
		t.terms[0][i], t.terms[1][i], t.terms[2][i], t.terms[3][i] = mean-bend*(1./12), rise/2-cube, bend*(1./12), cube
	}
	return [4]float64{h, h * (1. / 3), h * (1. / 5), h * (1. / 7)}
}

// addColumn adds a multiple of a column of Φ to dst.
func (t *tangent) addColumn(dst []float64, column int, by float64) {
	m, width := t.matrix[column:], t.width
	for i := range dst {
		dst[i] += by * m[i*width]
	}
}

// radauTerms uses the step's own quadrature: its response to forcing a node by b
// is h·weight·ψ there.
func (t *tangent) radauTerms(b []float64, h float64) (weights [4]float64) {
	n := t.in.dim
	for k, weight := range radauWeights {
		clear(t.terms[k])
		for j, v := range b {
			if v != 0 {
				axpy(v/(h*weight), t.in.radau.response[(3*j+k)*n:][:n], t.terms[k])
			}
		}
		weights[k] = h * weight
	}
	clear(t.terms[3])
	return weights
}
