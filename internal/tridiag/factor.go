// Package tridiag factorises symmetric positive definite block tridiagonal matrices.
package tridiag

import (
	"context"
	"fmt"
	"slices"

	"github.com/assim/assim/internal/dense"
	"github.com/assim/assim/internal/fault"
)

// NotPositiveError reports a pivot that is not positive.
type NotPositiveError struct{ Block, Component int }

func (e *NotPositiveError) Error() string {
	return fmt.Sprintf("%v: the matrix is not positive definite at component %d of block %d", fault.ErrSingular, e.Component, e.Block)
}

func (e *NotPositiveError) Unwrap() error { return fault.ErrSingular }

// Bytes is the memory that a Factor takes.
func Bytes(blocks, dim int) int64 { return 16 * int64(blocks) * int64(dim) * int64(dim) }

// Factor is a factorised Matrix. The zero value is ready for Factorize.
type Factor struct {
	blocks, dim   int
	pivots, gains []float64
}

func (f *Factor) block(data []float64, k int) dense.Matrix {
	d := f.dim
	return dense.Matrix{Rows: d, Cols: d, Stride: d, Data: data[k*d*d : (k+1)*d*d]}
}

// Factorize factorises m.
func (f *Factor) Factorize(ctx context.Context, m *Matrix) error {
	d := m.Dim
	f.blocks, f.dim = m.Blocks, d
	size := m.Blocks * d * d
	f.pivots, f.gains = slices.Grow(f.pivots[:0], size)[:size], slices.Grow(f.gains[:0], size)[:size]
	clear(f.pivots)
	link := f.block(make([]float64, d*d), 0)
	for k := range m.Blocks {
		if err := ctx.Err(); err != nil {
			return err
		}
		p := f.block(f.pivots, k)
		for e, at := range m.DiagonalPattern {
			v := m.Diagonal[k*len(m.DiagonalPattern)+e]
			p.Data[at[0]*d+at[1]], p.Data[at[1]*d+at[0]] = v, v
		}
		if k > 0 {
			dense.Gemm(true, false, 1, link, f.block(f.gains, k-1), 1, p)
		}
		for j := range d {
			row := p.Data[j*d : (j+1)*d]
			pivot := row[j]
			if !(pivot > 0) {
				return &NotPositiveError{k, j}
			}
			row[j] = 1
			for c := range row {
				row[c] /= pivot
			}
			for i := range d {
				if i != j {
					v := p.Data[i*d+j]
					p.Data[i*d+j] = 0
					dense.Axpy(-v, row, p.Data[i*d:(i+1)*d])
				}
			}
		}
		if k+1 < m.Blocks {
			for e, at := range m.LinkPattern {
				link.Data[at[0]*d+at[1]] = m.Link[k*len(m.LinkPattern)+e]
			}
			dense.Gemm(false, false, -1, p, link, 0, f.block(f.gains, k))
		}
	}
	return nil
}

// Solve overwrites x with the solution of the system that has x on its right.
func (f *Factor) Solve(x []float64) {
	d := f.dim
	for k := 1; k < f.blocks; k++ {
		dense.Gemv(true, 1, f.block(f.gains, k-1), x[(k-1)*d:k*d], 1, x[k*d:(k+1)*d])
	}
	y := make([]float64, d)
	for k := f.blocks - 1; k >= 0; k-- {
		dense.Gemv(false, 1, f.block(f.pivots, k), x[k*d:(k+1)*d], 0, y)
		if k+1 < f.blocks {
			dense.Gemv(false, 1, f.block(f.gains, k), x[(k+1)*d:(k+2)*d], 1, y)
		}
		copy(x[k*d:], y)
	}
}

// Inverse visits each diagonal block of the inverse.
func (f *Factor) Inverse(ctx context.Context, visit func(side, k int, block dense.Matrix)) error {
	return f.invert(ctx, func(k int, block, _ dense.Matrix) { visit(0, k, block) })
}

// InverseSweep visits the diagonal blocks of the inverse and their gains, last first.
func (f *Factor) InverseSweep(ctx context.Context, m *Matrix, visit func(k int, block, gain dense.Matrix)) error {
	if err := f.Factorize(ctx, m); err != nil {
		return err
	}
	return f.invert(ctx, visit)
}

func (f *Factor) invert(ctx context.Context, visit func(k int, block, gain dense.Matrix)) error {
	work := make([]float64, 2*f.dim*f.dim)
	s, t := f.block(work, 0), f.block(work, 1)
	for k := f.blocks - 1; k >= 0; k-- {
		if err := ctx.Err(); err != nil {
			return err
		}
		var gain dense.Matrix
		if k+1 < f.blocks {
			gain = f.block(f.gains, k)
			dense.Gemm(false, false, 1, gain, s, 0, t)
		}
		copy(s.Data, f.block(f.pivots, k).Data)
		if k+1 < f.blocks {
			dense.Gemm(false, true, 1, t, gain, 1, s)
		}
		visit(k, s, gain)
	}
	return nil
}
