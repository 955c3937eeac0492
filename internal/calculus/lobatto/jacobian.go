// Package lobatto holds the algebra of the fourth-order Lobatto IIIA scheme: its
// cubic, and the Jacobian of its equations
//
//	Φ_k = z_k+1 - z_k - h/6·(F_k + 4·F_mid + F_k+1),
//	z_mid = (z_k + z_k+1)/2 - h/8·(F_k+1 - F_k),
//
// followed by the boundary conditions. The unknowns are the states, node after
// node, followed by the parameters. Point 2k is node k and point 2k+1 is the
// middle of interval k.
package lobatto

import (
	"context"
	"errors"
	"math"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/assim/assim/internal/linalg/dense"
	"github.com/assim/assim/internal/linalg/staircase"
)

// ErrBudget reports that the next allocation would pass the budget.
var ErrBudget = errors.New("over the memory budget")

// Jacobian is filled by Reset, a Set for every point, and Factorize. It uses its
// storage again from one filling to the next.
//
// Elimination across conditions that join the two ends can be unstable even with
// pivoting (Wright, 1993), so every problem is first made a separated one. The
// state is widened by constants: the parameters, and for each condition
// a·z_0 + b·z_N = g a number c with a·z_0 - c = g at the left end and b·z_N + c = 0
// at the right.
type Jacobian struct {
	Dim, Params int
	Mesh        []float64
	// Factor is that of the widened system.
	Factor     staircase.Factor
	factorOnce func() // nil unless this is a clone

	// Small derivatives lie side by side in packed, and others in separate.
	packed   []float64
	separate []derivative

	conditions []condition
	ends       []float64

	budget float64
	used   atomic.Int64
}

// condition places a boundary condition among the rows of the widened system.
type condition struct {
	row   int
	scale float64
}

// Bytes is the least memory that a Jacobian takes: that for separated conditions
// and, unless the system is small, derivatives that are zero.
func Bytes(dim, params, nodes int) float64 {
	return fixedBytes(dim, params, nodes) + staircase.Bytes(dim+params, nodes-1, 0)
}

func fixedBytes(dim, params, nodes int) float64 {
	point := float64(derivativeBytes + 4*(dim+1))
	if dim+params <= staircase.Narrow {
		point = float64(8 * dim * (dim + params))
	}
	return float64(nodes) * (8 + 2*point)
}

// Reset starts a Jacobian that may take budget bytes, which must be at least [Bytes].
func (j *Jacobian) Reset(mesh []float64, dim, params int, budget float64) {
	j.Dim, j.Params, j.Mesh, j.budget = dim, params, append(j.Mesh[:0], mesh...), budget
	j.used.Store(0)
	j.factorOnce = nil
	if points := 2*len(mesh) - 1; j.small() {
		j.packed = staircase.Resize(j.packed, points*dim*(dim+params))
	} else {
		j.separate = staircase.Resize(j.separate, points)
	}
}

func (j *Jacobian) small() bool { return j.Dim+j.Params <= staircase.Narrow }

// Packed is the derivatives of a system of at most [staircase.Narrow] states and parameters,
// point after point. Writing them takes the place of Set.
func (j *Jacobian) Packed() []float64 { return j.packed }

// Set takes [∂F/∂z ∂F/∂p] at a point from full, where it lies by rows, and leaves
// full zero. It reports whether every entry was finite. Calls for different points
// may overlap if each has its own nonzero, a scratch slice as long as full.
func (j *Jacobian) Set(point int, full []float64, nonzero []int32) (finite bool, err error) {
	if !j.small() {
		return j.compress(&j.separate[point], full, nonzero)
	}
	to, poison := j.packed[point*len(full):][:len(full)], 0.0
	for i, v := range full {
		to[i], full[i] = v, 0
		poison += v * 0
	}
	return poison == 0, nil
}

// Factorize completes the Jacobian with the derivatives of the boundary conditions
// by z_0, z_N and p, side by side. It fails with ErrBudget, or as
// [staircase.Factor.Factorize] does.
func (j *Jacobian) Factorize(ctx context.Context, boundary dense.Matrix) error {
	n, intervals := j.Dim, len(j.Mesh)-1
	involves := func(i, end int) bool {
		return slices.ContainsFunc(boundary.Data[i*boundary.Stride+end*n:][:n], func(v float64) bool { return v != 0 })
	}
	width, first := n+j.Params, 0
	for i := range boundary.Rows {
		if involves(i, 0) && involves(i, 1) {
			width++
		}
		if involves(i, 0) || !involves(i, 1) {
			first++
		}
	}
	widening := 16 * float64(width-n) * float64(intervals+1) // of the two vectors in a solve
	if fixedBytes(n, j.Params, intervals+1)+float64(j.used.Load())+staircase.Bytes(width, intervals, first)+widening > j.budget {
		return ErrBudget
	}

	j.ends, j.conditions = staircase.Resize(j.ends, width*width), j.conditions[:0]
	clear(j.ends)
	nextLeft, nextRight, constant := 0, first, n+j.Params
	for i := range boundary.Rows {
		given, largest := boundary.Data[i*boundary.Stride:][:boundary.Cols], 0.0
		for _, v := range given {
			largest = max(largest, math.Abs(v))
		}
		if largest == 0 {
			return staircase.ErrPivot
		}
		scale := 1 / largest
		var main []float64
		if involves(i, 0) || !involves(i, 1) {
			j.conditions = append(j.conditions, condition{nextLeft, scale})
			main = j.ends[nextLeft*width:]
			dense.Axpy(scale, given[:n], main[:n])
			nextLeft++
		}
		if involves(i, 1) {
			right := j.ends[nextRight*width:]
			dense.Axpy(scale, given[n:2*n], right[:n])
			if main == nil {
				j.conditions = append(j.conditions, condition{intervals*width + nextRight, scale})
				main = right
			} else {
				main[constant], right[constant] = -1, 1
				constant++
			}
			nextRight++
		}
		dense.Axpy(scale, given[2*n:], main[n:n+j.Params])
	}
	return j.Factor.Factorize(ctx, j.system(width, first))
}

// system is the widened one, with the given number of conditions at the left end.
func (j *Jacobian) system(width, first int) staircase.System {
	var b staircase.Blocks = blocks{j}
	if j.Dim == 2 && width == 2 {
		b = pairBlocks{blocks{j}}
	}
	return staircase.System{
		Width: width, Intervals: len(j.Mesh) - 1, Blocks: b,
		First: dense.Matrix{Rows: first, Cols: width, Stride: width, Data: j.ends[:first*width]},
		Last:  dense.Matrix{Rows: width - first, Cols: width, Stride: width, Data: j.ends[first*width:]},
	}
}

// Clone copies a factored Jacobian of at most [staircase.Narrow] states and parameters.
// The copy makes its own factor at its first solve: most never have one, and fresh memory
// for it costs more than the arithmetic.
func (j *Jacobian) Clone() *Jacobian {
	c := &Jacobian{
		Dim: j.Dim, Params: j.Params, Mesh: slices.Clone(j.Mesh),
		packed: slices.Clone(j.packed), conditions: slices.Clone(j.conditions), ends: slices.Clone(j.ends),
	}
	system := c.system(j.Factor.Width, j.Factor.First.Rows)
	// This cannot fail, as it repeats the arithmetic of the original.
	c.factorOnce = sync.OnceFunc(func() { _ = c.Factor.Factorize(context.Background(), system) })
	return c
}

func (j *Jacobian) ensureFactor() {
	if j.factorOnce != nil {
		j.factorOnce()
	}
}

// Work is scratch space for solves. Its zero value is ready.
type Work struct{ x, b []float64 }

// Solve stores in dst the unknowns that the Jacobian maps to rhs. The two may be one slice.
func (j *Jacobian) Solve(dst, rhs []float64, work *Work) {
	j.ensureFactor()
	n, w, nodes := j.Dim, j.Factor.Width, len(j.Mesh)
	work.b = staircase.Resize(work.b, nodes*w)
	if w > n {
		clear(work.b)
	}
	copyStrided(work.b[j.Factor.First.Rows:], w, rhs, n, nodes-1, n)
	for i, c := range j.conditions {
		work.b[c.row] = c.scale * rhs[(nodes-1)*n+i]
	}
	if w == n {
		j.Factor.Solve(dst, work.b)
		return
	}
	work.x = staircase.Resize(work.x, nodes*w)
	j.Factor.Solve(work.x, work.b)
	copyStrided(dst, n, work.x, w, nodes, n)
	copy(dst[nodes*n:], work.x[n:n+j.Params])
}

// SolveTranspose is Solve for the transpose.
func (j *Jacobian) SolveTranspose(dst, rhs []float64, work *Work) {
	j.ensureFactor()
	n, w, nodes := j.Dim, j.Factor.Width, len(j.Mesh)
	work.x, work.b = staircase.Resize(work.x, nodes*w), staircase.Resize(work.b, nodes*w)
	clear(work.b)
	copyStrided(work.b, w, rhs, n, nodes, n)
	copy(work.b[n:], rhs[nodes*n:])
	j.Factor.SolveTranspose(work.x, work.b)
	copyStrided(dst, n, work.x[j.Factor.First.Rows:], w, nodes-1, n)
	for i, c := range j.conditions {
		dst[(nodes-1)*n+i] = c.scale * work.x[c.row]
	}
}

func copyStrided(dst []float64, dstStride int, src []float64, srcStride, rows, cols int) {
	if dstStride == srcStride {
		copy(dst, src[:rows*cols])
		return
	}
	for i := range rows {
		copy(dst[i*dstStride:], src[i*srcStride:][:cols])
	}
}

// AddMidpoint adds to dst alpha times ∂F/∂z at the middle of interval k times v.
// Both have Dim + Params elements, and those of v past Dim are zero.
func (j *Jacobian) AddMidpoint(dst []float64, k int, alpha float64, v []float64) {
	j.addVector(dst, alpha, 2*k+1, false, v)
}

// AddMidpointProduct is AddMidpoint for matrices that have no gaps between rows.
func (j *Jacobian) AddMidpointProduct(dst dense.Matrix, k int, alpha float64, x dense.Matrix) {
	j.add(dst, alpha, 2*k+1, false, x)
}
