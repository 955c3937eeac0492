package ode

// variational differentiates a Radau step. With W the inverse of the Butcher
// matrix, the derivatives Y at the nodes obey the linear equations
//
//	(W/h ⊗ I - diag f_x) Y = (W·1/h) ⊗ Y(0) + f_p,
//
// whose unknown 3i+k is state i at node k. They are solved directly, and for the
// last node only, by way of the transpose.
type variational struct {
	// response has a row for each equation: how the end of the step responds to a unit forcing there.
	response []float64
	nodal    []float64 // a right side, and then its solution

	columns, target, residual []float64 // for S when it is carried directly
}

// linearise sets the step's derivative, and reports whether it exists.
func (r *radau) linearise(st step) bool {
	in, t, n := r.in, &r.in.tangent, r.in.dim
	if !in.iteratesDerivatives() && !in.factorVariational(&r.points, in.scale, r.weights, st.h) {
		return false
	}
	if t.direct {
		return r.lineariseDirectly(st.h)
	}
	r.response = resize(r.response, 3*n*n)
	clear(r.response)
	for i := range n {
		r.response[(3*i+2)*n+i] = 1
	}
	in.algebra.transposed.solveRows(r.response, n)

	clear(t.matrix)
	a, b, c := radauInverse.times(1/st.h, 1/st.h, 1/st.h)
	for j := range n {
		r.addResponse(j, j, a, b, c)
	}
	if t.width > n {
		e0, e1, e2 := r.points[0].entries, r.points[1].entries, r.points[2].entries
		for _, at := range in.byParam {
			r.addResponse(n+at.column, at.row, e0[at.index], e1[at.index], e2[at.index])
		}
	}
	return true
}

// addResponse adds to a column of the step's derivative the response to forcing
// one state by a, b and c at the three nodes.
func (r *radau) addResponse(column, state int, a, b, c float64) {
	t, n := &r.in.tangent, r.in.dim
	rows := r.response[3*state*n:]
	first, second, third := rows[:n], rows[n:][:n], rows[2*n:][:n]
	for i := range first {
		t.matrix[i*t.width+column] += a*first[i] + b*second[i] + c*third[i]
	}
}

// solveNodal replaces a right side by its solution, and reports whether it could.
func (r *radau) solveNodal(h float64) bool {
	if r.in.iteratesDerivatives() {
		return r.iterateNodal(h)
	}
	r.in.algebra.transposed.solveTransposed(r.nodal)
	return true
}

// solveAlong sets nodal to the derivatives at the nodes in a direction, which has states and perhaps parameters.
// It serves checks of a step, for which an iteration that falls short is good enough.
func (r *radau) solveAlong(direction []float64, h float64) {
	n, y := r.in.dim, r.nodal
	a, b, c := radauInverse.times(1/h, 1/h, 1/h)
	for i, v := range direction[:n] {
		y[3*i], y[3*i+1], y[3*i+2] = a*v, b*v, c*v
	}
	if len(direction) > n {
		for _, at := range r.in.byParam {
			for k, p := range r.points {
				y[3*at.row+k] += direction[n+at.column] * p.entries[at.index]
			}
		}
	}
	r.solveNodal(h)
}

// errorAlong sets dst to the error of the step's derivative in such a direction, given nodal for that.
func (r *radau) errorAlong(dst, direction []float64, h float64) {
	in, n, y := r.in, r.in.dim, r.nodal
	clear(dst)
	in.addProduct(dst, in.start.entries, direction)
	if len(direction) > n {
		for _, at := range in.byParam {
			dst[at.row] += direction[n+at.column] * in.start.entries[at.index]
		}
	}
	for i, v := range direction[:n] {
		dst[i] -= newCubic([3]float64{y[3*i] - v, y[3*i+1] - v, y[3*i+2] - v}).linear / h
	}
	r.defectToError(dst)
}
