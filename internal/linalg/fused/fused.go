// Package fused holds the loops of the action and of the matrix-free solver, each of
// which does in one pass what would take several general vector operations.
//
// The first argument sets the length. An output may be the same slice as an input,
// but must not overlap one otherwise. The generator compiles the body of each loop
// to AVX2 and to NEON assembly, which package simd chooses at run time. The forms
// differ by rounding.
package fused

import "github.com/assim/assim/internal/linalg/simd"

//go:generate go run -C gen . -out ../kernels_amd64.s

// Midpoint stores the middle of the cubic with ends v0, v1 and slopes t0, t1 over an
// interval of length h.
func Midpoint(dst, v0, v1, t0, t1 []float64, h float64) {
	n := len(dst)
	v0, v1, t0, t1 = v0[:n], v1[:n], t0[:n], t1[:n]
	if simd.UseVectors() {
		midpointVector(dst, v0, v1, t0, t1, h)
		return
	}
	eighth := h / 8
	for i := range dst {
		dst[i] = 0.5*(v0[i]+v1[i]) - eighth*(t1[i]-t0[i])
	}
}

// Defect stores weight times what Simpson's rule for the slopes t0, tm, t1 leaves
// of v1 - v0.
func Defect(dst, v0, v1, t0, tm, t1, weight []float64, h float64) {
	n := len(dst)
	v0, v1, t0, tm, t1, weight = v0[:n], v1[:n], t0[:n], tm[:n], t1[:n], weight[:n]
	if simd.UseVectors() {
		defectVector(dst, v0, v1, t0, tm, t1, weight, h)
		return
	}
	sixth := h / 6
	for i := range dst {
		dst[i] = weight[i] * (v1[i] - v0[i] - sixth*(t0[i]+t1[i]+4*tm[i]))
	}
}

// Scatter is the transpose of Defect and Midpoint, divided by h. It takes the weight
// w of the defect, and a + share·b, which is w carried back through f at the midpoint.
// It adds to the start's value and slope, v0 and t0, and sets the end's, v1 and t1.
func Scatter(v0, v1, t0, t1, w, a, b []float64, share, h float64) {
	n := len(v0)
	v1, t0, t1, w, a, b = v1[:n], t0[:n], t1[:n], w[:n], a[:n], b[:n]
	if simd.UseVectors() {
		scatterVector(v0, v1, t0, t1, w, a, b, share, h)
		return
	}
	inverse, third, sixth, twelfth := 1/h, 1.0/3, 1.0/6, h/12
	for i := range v0 {
		back := a[i] + share*b[i]
		rate, mean, even, odd := inverse*w[i], third*back, sixth*w[i], twelfth*back
		v0[i] -= rate + mean
		v1[i] = rate - mean
		t0[i] -= even + odd
		t1[i] = odd - even
	}
}

// Gather adds a + share·b + diagonal·v to dst, and returns the product of dst and v.
func Gather(dst, a, b, diagonal, v []float64, share float64) (sum float64) {
	n := len(dst)
	a, b, diagonal, v = a[:n], b[:n], diagonal[:n], v[:n]
	if simd.UseVectors() {
		return gatherVector(dst, a, b, diagonal, v, share)
	}
	for i := range dst {
		total := dst[i] + a[i] + share*b[i] + diagonal[i]*v[i]
		dst[i] = total
		sum += total * v[i]
	}
	return sum
}

// Eliminate takes step·product off the residual, and does one row of a forward
// sweep on it: y follows from the row before, to which link·weight joins it, and
// spike carries a share to first. It returns the row's part of the quadratic form.
func Eliminate(y, residual, first, product, before, weight, inverse, spike []float64, step, link float64) (sum float64) {
	n := len(y)
	residual, first, product, before = residual[:n], first[:n], product[:n], before[:n]
	weight, inverse, spike = weight[:n], inverse[:n], spike[:n]
	if simd.UseVectors() {
		return eliminateVector(y, residual, first, product, before, weight, inverse, spike, step, link)
	}
	for i := range y {
		r := residual[i] - step*product[i]
		load := r + link*weight[i]*before[i]
		solved := load * inverse[i]
		residual[i] = r
		y[i] = solved
		first[i] += spike[i] * load
		sum += load * solved
	}
	return sum
}

// Substitute does one row of the backward sweep that follows Eliminate, and returns
// the inner product of that row and product.
func Substitute(y, after, first, product, weight, inverse, spike []float64, link float64) (sum float64) {
	n := len(y)
	after, first, product, weight, inverse, spike = after[:n], first[:n], product[:n], weight[:n], inverse[:n], spike[:n]
	if simd.UseVectors() {
		return substituteVector(y, after, first, product, weight, inverse, spike, link)
	}
	for i := range y {
		solved := y[i] + spike[i]*first[i] + link*weight[i]*inverse[i]*after[i]
		y[i] = solved
		sum += solved * product[i]
	}
	return sum
}

// Pivot eliminates a node from a chain of springs. The node is tied to the ground by
// own + carried, to the chain's first node by reach, and to the next by link·weight.
// It stores the node's inverse and spike, adds to the first node's tie, and leaves
// carried and reach as they are for the next node.
func Pivot(inverse, spike, first, carried, reach, own, weight []float64, link float64) {
	n := len(inverse)
	spike, first, carried, reach, own, weight = spike[:n], first[:n], carried[:n], reach[:n], own[:n], weight[:n]
	if simd.UseVectors() {
		pivotVector(inverse, spike, first, carried, reach, own, weight, link)
		return
	}
	for i := range inverse {
		ground, next := own[i]+carried[i], link*weight[i]
		share := 1 / (ground + next + reach[i])
		back := reach[i] * share
		inverse[i] = share
		spike[i] = back
		first[i] += back * ground
		carried[i] = next * share * ground
		reach[i] = next * back
	}
}

// Advance adds step·direction to x, and sets direction to z + keep·direction.
func Advance(x, direction, z []float64, step, keep float64) {
	n := len(x)
	direction, z = direction[:n], z[:n]
	if simd.UseVectors() {
		advanceVector(x, direction, z, step, keep)
		return
	}
	for i := range x {
		p := direction[i]
		x[i] += step * p
		direction[i] = z[i] + keep*p
	}
}

// AddProduct adds scale·a·b to dst, element by element.
func AddProduct(dst, a, b []float64, scale float64) {
	n := len(dst)
	a, b = a[:n], b[:n]
	if simd.UseVectors() {
		addProductVector(dst, a, b, scale)
		return
	}
	for i := range dst {
		dst[i] += scale * a[i] * b[i]
	}
}

// AddFourProducts adds a0·x0 + a1·x1 + a2·x2 + a3·x3 to dst, element by element.
func AddFourProducts(dst, a0, x0, a1, x1, a2, x2, a3, x3 []float64) {
	n := len(dst)
	a0, x0, a1, x1, a2, x2, a3, x3 = a0[:n], x0[:n], a1[:n], x1[:n], a2[:n], x2[:n], a3[:n], x3[:n]
	if simd.UseVectors() {
		addFourProductsVector(dst, a0, x0, a1, x1, a2, x2, a3, x3)
		return
	}
	for i := range dst {
		dst[i] = dst[i] + a0[i]*x0[i] + a1[i]*x1[i] + a2[i]*x2[i] + a3[i]*x3[i]
	}
}

// Combine stores a·x + b·y + c·z.
func Combine(dst, x, y, z []float64, a, b, c float64) {
	n := len(dst)
	x, y, z = x[:n], y[:n], z[:n]
	if simd.UseVectors() {
		combineVector(dst, x, y, z, a, b, c)
		return
	}
	for i := range dst {
		dst[i] = a*x[i] + b*y[i] + c*z[i]
	}
}

// AddTwo adds a·x + b·y to dst, and returns the inner product of that change and v.
func AddTwo(dst, x, y, v []float64, a, b float64) (sum float64) {
	n := len(dst)
	x, y, v = x[:n], y[:n], v[:n]
	if simd.UseVectors() {
		return addTwoVector(dst, x, y, v, a, b)
	}
	for i := range dst {
		change := a*x[i] + b*y[i]
		dst[i] += change
		sum += change * v[i]
	}
	return sum
}

// AddToTwo adds a·v to x and b·v to y.
func AddToTwo(x, y, v []float64, a, b float64) {
	n := len(x)
	y, v = y[:n], v[:n]
	if simd.UseVectors() {
		addToTwoVector(x, y, v, a, b)
		return
	}
	for i := range x {
		x[i] += a * v[i]
		y[i] += b * v[i]
	}
}

// Multiply stores a·b, element by element.
func Multiply(dst, a, b []float64) {
	n := len(dst)
	a, b = a[:n], b[:n]
	if simd.UseVectors() {
		multiplyVector(dst, a, b)
		return
	}
	for i := range dst {
		dst[i] = a[i] * b[i]
	}
}
