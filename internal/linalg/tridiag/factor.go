package tridiag

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/linalg/dense"
)

// NotPositiveError reports a pivot that is not a positive finite number. Of the
// first such pivots from the two ends, it is the one nearer to its end.
type NotPositiveError struct{ Block, Component int }

func (e *NotPositiveError) Error() string {
	return fmt.Sprintf("%v: the matrix is not positive definite at component %d of block %d",
		fault.ErrSingular, e.Component, e.Block)
}

// Unwrap returns fault.ErrSingular.
func (e *NotPositiveError) Unwrap() error { return fault.ErrSingular }

// Bytes bounds the memory that a Factor takes for any pattern: about 1.5·dim²
// values per block. With sparse links it takes dim²/2 and the stored entries of a link.
func Bytes(blocks, dim int) int64 {
	const (
		fixed = 1 << 15
		// The plans and index tables, measured in squares.
		planSquares = 6
	)
	if blocks < 1 || dim < 1 {
		return 0
	}
	if float64(blocks)*float64(dim)*float64(dim) > 1<<52 {
		return math.MaxInt64
	}
	record := unrolledRecordSize(dim)
	if dim > maxUnrolled {
		record = dim*dim + dense.TriangleSize(dim)
	}
	return fixed + 8*(int64(blocks)*int64(record)+2*(squares+planSquares)*int64(dense.SquareSize(dim)))
}

// Factor is a factorised Matrix. The zero value is ready for Factorize, and its
// memory is used again by later calls. It keeps no reference to the Matrix. A
// Factor serves one call at a time and must not be copied.
type Factor struct {
	layout
	valid    bool
	sweepers [2]sweeper
	job      job
}

// layout is what the two sweepers share.
type layout struct {
	blocks, dim                  int
	diagonalPattern, linkPattern [][2]int
	// middle is the block at which the sweeps meet.
	middle int
	// records holds recordSize values for each block.
	records    []float64
	recordSize int
}

func (l *layout) record(k int) []float64 { return l.records[k*l.recordSize:][:l.recordSize] }

// Factorize factorises m, which it does not change. It returns a
// *NotPositiveError soon after either sweep finds that m is not positive definite.
func (f *Factor) Factorize(ctx context.Context, m *Matrix) error { return f.factorize(ctx, m, 2, nil) }

// FactorizeSolve is Factorize and then Solve, with the same result. It is faster, because the forward
// substitution finds each block in the cache. After an error, x holds nothing of use.
func (f *Factor) FactorizeSolve(ctx context.Context, m *Matrix, x []float64) error {
	if len(x) != m.Blocks*m.Dim {
		f.valid = false
		return fault.Input("the right-hand side has %d values, but the matrix has %d blocks of %d", len(x), m.Blocks, m.Dim)
	}
	if err := f.factorize(ctx, m, 2, x); err != nil {
		return err
	}
	return f.outwards(task{kind: backward, ctx: ctx, x: x})
}

func (f *Factor) factorize(ctx context.Context, m *Matrix, sweeps int, x []float64) error {
	f.valid = false
	if err := f.prepare(m); err != nil {
		return err
	}
	f.middle = min(m.Blocks/sweeps, m.Blocks-1)
	for _, s := range f.sweepers {
		s.reset()
	}
	err := f.inwards(task{kind: eliminate, ctx: ctx, matrix: m, x: x})
	f.valid = err == nil
	return err
}

// prepare checks m, and plans for it unless the last plan fits.
func (f *Factor) prepare(m *Matrix) error {
	if err := m.checkSizes(); err != nil {
		return err
	}
	if m.Dim != f.dim || !slices.Equal(m.DiagonalPattern, f.diagonalPattern) || !slices.Equal(m.LinkPattern, f.linkPattern) {
		if err := m.checkPatterns(); err != nil {
			return err
		}
		f.dim, f.diagonalPattern, f.linkPattern = m.Dim, slices.Clone(m.DiagonalPattern), slices.Clone(m.LinkPattern)
		for side := range f.sweepers {
			if m.Dim <= maxUnrolled {
				f.sweepers[side], f.recordSize = newUnrolled(&f.layout, side), unrolledRecordSize(m.Dim)
			} else {
				s := newTiled(&f.layout, side)
				f.sweepers[side], f.recordSize = s, s.linkSize+dense.TriangleSize(m.Dim)
			}
		}
	}
	f.blocks = m.Blocks
	if size := m.Blocks * f.recordSize; size > len(f.records) {
		// The collector may take the old records before the new ones are made.
		f.records = nil
		f.records = dense.Aligned(size)
	}
	return nil
}

// Solve overwrites x, which has Blocks·Dim values, with the solution of the
// system that has x on its right. If the last factorisation failed, or x has
// another length, it fills x with NaN.
func (f *Factor) Solve(x []float64) {
	if !f.valid || len(x) != f.blocks*f.dim {
		for i := range x {
			x[i] = math.NaN()
		}
		return
	}
	// Only a pivot or a context can make a pass fail, and these have neither.
	_ = f.inwards(task{kind: forward, ctx: context.Background(), x: x})
	_ = f.outwards(task{kind: backward, ctx: context.Background(), x: x})
}

// Inverse visits each diagonal block of the inverse, and leaves the factor as it
// is. A block is exactly symmetric, is valid only during the call, and must not
// be changed. Side 0 goes from the middle down to the first block and side 1 up
// to the last; calls with different sides may overlap.
func (f *Factor) Inverse(ctx context.Context, visit func(side, k int, block dense.Matrix)) error {
	if !f.valid {
		return fault.Input("there is no factor to invert: Factorize must succeed first")
	}
	return f.outwards(task{kind: invert, ctx: ctx, visit: visit})
}

// InverseSweep factorises m from its first block to its last, and then visits
// k = Blocks-1, ..., 0 on the calling goroutine. It gives the diagonal block
// S(k,k) of the inverse and the gain G(k), with S(k,l) = G(k) S(k+1,l) for all
// l > k; the last block has an empty gain. Both are valid only during the call,
// and must not be changed. The Factor then serves Solve and Inverse, on one core.
func (f *Factor) InverseSweep(ctx context.Context, m *Matrix, visit func(k int, block, gain dense.Matrix)) error {
	if err := f.factorize(ctx, m, 1, nil); err != nil {
		return err
	}
	s, stretch := f.sweepers[0], f.stretch(invert)
	clear(s.carry(invert))
	for k := f.middle; k >= 0; k-- {
		if k%stretch == 0 {
			if err := ctx.Err(); err != nil {
				return err
			}
		}
		s.invert(span{k, 1, -1}, func(int, int, dense.Matrix) {})
		var gain dense.Matrix
		if k < f.middle {
			gain = s.gain(k)
		}
		visit(k, s.block(), gain)
	}
	return nil
}
