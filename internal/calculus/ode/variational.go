package ode

// variational differentiates a Radau step. With W the inverse of the Butcher
// matrix, the derivatives Y at the nodes obey the linear equations
//
//	(W/h ⊗ I - diag f_x) Y = (W·1/h) ⊗ Y(0) + f_p,
//
// whose unknown 3i+k is state i at node k. They are solved directly, and for the
// last node only, by way of the transpose.
type variational struct {
	transposed lu
	// response has a row for each equation: how the end of the step responds to a unit forcing there.
	response []float64
	forcing  []float64
}

// linearise sets the step's derivative, and reports whether it exists.
func (r *radau) linearise(st step) bool {
	in, t, n := r.in, &r.in.tangent, r.in.dim
	if r.response == nil {
		r.transposed, r.response, r.forcing = newLU(3*n), make([]float64, 3*n*n), make([]float64, 3*n)
	}
	if !r.factorVariational(st.h) {
		return false
	}
	clear(r.response)
	for i := range n {
		r.response[(3*i+2)*n+i] = 1
	}
	r.transposed.solveRows(r.response, n)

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

func (r *radau) factorVariational(h float64) bool {
	a, size, perTime := r.transposed.a, r.transposed.n, 1/h
	clear(a)
	for i, scale := range r.in.scale {
		for k := range 3 {
			row := a[(3*i+k)*size+3*i:][:3]
			row[0], row[1], row[2] = radauInverse[0][k]*perTime, radauInverse[1][k]*perTime, radauInverse[2][k]*perTime
			r.weights[3*i+k] = scale
		}
	}
	for k, p := range r.points {
		for _, at := range r.in.byState {
			a[(3*at.column+k)*size+3*at.row+k] -= p.entries[at.index]
		}
	}
	return r.transposed.factor(r.weights) != 0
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

// errorAlong sets dst to the error of the step's derivative in the given
// direction, which has states and perhaps parameters.
func (r *radau) errorAlong(dst, direction []float64, h float64) {
	in, n, y := r.in, r.in.dim, r.forcing
	a, b, c := radauInverse.times(1/h, 1/h, 1/h)
	for i, v := range direction[:n] {
		y[3*i], y[3*i+1], y[3*i+2] = a*v, b*v, c*v
	}
	clear(dst)
	in.addProduct(dst, in.start.entries, direction)
	if len(direction) > n {
		for _, at := range in.byParam {
			weight := direction[n+at.column]
			dst[at.row] += weight * in.start.entries[at.index]
			for k, p := range r.points {
				y[3*at.row+k] += weight * p.entries[at.index]
			}
		}
	}
	r.transposed.solveTransposed(y)
	for i, v := range direction[:n] {
		dst[i] -= newCubic([3]float64{y[3*i] - v, y[3*i+1] - v, y[3*i+2] - v}).linear / h
	}
	r.defectToError(dst, h)
}
