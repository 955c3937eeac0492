package hessian

import (
	"github.com/assim/assim/internal/linalg/dense"
	"github.com/assim/assim/internal/linalg/weight"
)

func newDensePlan(shape Shape) *Plan {
	p := &Plan{Shape: shape}
	for i := range shape.Dim {
		for j := range shape.Dim {
			p.Link = append(p.Link, [2]int{i, j})
			if i <= j {
				p.Diagonal = append(p.Diagonal, [2]int{i, j})
			}
		}
	}
	return p
}

// denseAssembler forms the package's formulas with matrix products.
type denseAssembler struct {
	*Plan
	jm, g, m, u, product, local dense.Matrix
}

func newMatrix(rows, cols int) dense.Matrix {
	return dense.Matrix{Rows: rows, Cols: cols, Stride: cols, Data: make([]float64, rows*cols)}
}

func newDenseAssembler(p *Plan) *denseAssembler {
	inputs, local := p.Dim+p.Params, p.Local()
	return &denseAssembler{
		Plan: p, jm: newMatrix(p.Dim, inputs), g: newMatrix(inputs, inputs), m: newMatrix(inputs, local),
		u: newMatrix(p.Dim, local), product: newMatrix(inputs, local), local: newMatrix(local, local),
	}
}

func (a *denseAssembler) Assemble(batch *Batch, q *weight.Matrix) {
	dim, local := a.Dim, a.Local()
	weighted := a.product.View(0, 0, dim, local)
	for k, h := range batch.Steps[:batch.Intervals] {
		a.differentiate(batch, k)
		if q.Full != nil {
			dense.Gemm(false, false, h, dense.Matrix{Rows: dim, Cols: dim, Stride: dim, Data: q.Full}, a.u, 0, weighted)
		} else {
			clear(a.product.Data)
			for i, v := range q.Diagonal {
				dense.Axpy(h*v, a.u.Data[i*local:(i+1)*local], a.product.Data[i*local:(i+1)*local])
			}
		}
		a.upperProduct(a.u, weighted, 0)
		if len(a.Curvature) > 0 {
			a.expandCurvature(batch.MidCurvature[k*len(a.Curvature):])
			dense.Gemm(false, false, 1, a.g, a.m, 0, a.product)
			a.upperProduct(a.m, a.product, 1)
		}
		a.store(batch, k)
	}
}

// differentiate sets M and U for interval k.
func (a *denseAssembler) differentiate(batch *Batch, k int) {
	dim, local, entries, h := a.Dim, a.Local(), len(a.Jacobian), batch.Steps[k]
	m, u := a.m.Data, a.u.Data
	clear(m)
	clear(u)
	for i := range dim {
		m[i*local+i], m[i*local+dim+i] = 0.5, 0.5
		u[i*local+i], u[i*local+dim+i] = -1/h, 1/h
	}
	for p := range a.Params {
		m[(dim+p)*local+2*dim+p] = 1
	}
	for e, at := range a.Jacobian {
		left, right := at[0]*local+a.column(0, at[1]), at[0]*local+a.column(1, at[1])
		j0, j1 := batch.NodeJacobian[k*entries+e], batch.NodeJacobian[(k+1)*entries+e]
		m[left] += h / 8 * j0
		m[right] -= h / 8 * j1
		u[left] -= j0 / 6
		u[right] -= j1 / 6
		a.jm.Data[at[0]*a.jm.Stride+at[1]] = batch.MidJacobian[k*entries+e]
	}
	dense.Gemm(false, false, -2.0/3, a.jm, a.m, 1, a.u)
}

func (a *denseAssembler) expandCurvature(values []float64) {
	clear(a.g.Data)
	for e, at := range a.Curvature {
		a.g.Data[at[0]*a.g.Stride+at[1]] += values[e]
		if at[0] != at[1] {
			a.g.Data[at[1]*a.g.Stride+at[0]] += values[e]
		}
	}
}

// upperProduct adds xᵀy to keep times the local Hessian, but for its lower left block.
func (a *denseAssembler) upperProduct(x, y dense.Matrix, keep float64) {
	dim, rest := a.Dim, a.Dim+a.Params
	dense.Gemm(true, false, 1, x.View(0, 0, x.Rows, dim), y, keep, a.local.View(0, 0, dim, dim+rest))
	dense.Gemm(true, false, 1, x.View(0, dim, x.Rows, rest), y.View(0, dim, y.Rows, rest), keep, a.local.View(dim, dim, rest, rest))
}

func (a *denseAssembler) store(batch *Batch, k int) {
	dim, local, values := a.Dim, a.Local(), a.local.Data
	left, right, link := batch.Left[k*len(a.Diagonal):], batch.Right[k*len(a.Diagonal):], batch.Link[k*len(a.Link):]
	for i := range dim {
		upper, lower := values[i*local:], values[(dim+i)*local:]
		left = left[copy(left, upper[i:dim]):]
		right = right[copy(right, lower[dim+i:2*dim]):]
		link = link[copy(link, upper[dim:2*dim]):]
	}
	for p := range a.Params {
		for j := range local {
			batch.Border[(k*a.Params+p)*local+j] = values[j*local+2*dim+p]
		}
	}
}
