package staircase

import (
	"context"

	"github.com/assim/assim/internal/base/par"
	"github.com/assim/assim/internal/linalg/dense"
)

// A sweep carries the conditions C·z = g of one end across the intervals. With N
// and F the blocks of the near and far node, and z = E·g + Z·y as for an echelon,
// an interval reads
//
//	(N·Z)·y + F·z' = r - N·E·g.
//
// The echelon of (N·Z)ᵀ, called the link, has matrices E' and Z' of its own. E'ᵀ
// times this equation gives y, and Z'ᵀ times it gives the conditions C' = Z'ᵀ·F on
// the far node. An interval's slot keeps both echelons. The two sweeps meet at a
// node where their conditions form a square matrix, the junction, in the last slot.

// parallelWork is the number of stored values above which a second goroutine pays.
const parallelWork = 1 << 15

// sweep is the half of the elimination that starts from one end.
type sweep struct {
	*Factor
	near       Side
	conditions dense.Matrix
	steps      int
}

func (f *Factor) sweep(near Side) sweep {
	if near == Left {
		return sweep{f, near, f.First, f.Intervals / 2}
	}
	return sweep{f, near, f.Last, f.Intervals - f.Intervals/2}
}

// bothEnds runs work on the two sweeps, at once if that pays.
func (f *Factor) bothEnds(work func(s sweep)) {
	if len(f.values) < parallelWork || par.Workers() == 1 {
		work(f.sweep(Left))
		work(f.sweep(Right))
		return
	}
	par.Do(2, func(worker int) { work(f.sweep(Side(worker))) })
}

// interval is the one that a step crosses.
func (s sweep) interval(step int) int {
	if s.near == Left {
		return step
	}
	return s.Intervals - 1 - step
}

// slot returns the conditions on the near node of interval k, and its link.
func (s sweep) slot(k int) (carried, link echelon) {
	w, m := s.Width, s.conditions.Rows
	values, order := s.values[k*w*w:], s.pivots[2*k*w:]
	return echelon{shaped(values, m, w), order[:w]}, echelon{shaped(values[m*w:], w-m, w), order[w : 2*w]}
}

func (f *Factor) junction() echelon {
	w, k := f.Width, f.Intervals
	return echelon{shaped(f.values[k*w*w:], w, w), f.pivots[2*k*w:][:w]}
}

// share is this sweep's part of the rows of the junction, each of the given length.
func (s sweep) share(all []float64, length int) []float64 {
	if s.near == Left {
		return all[:s.First.Rows*length]
	}
	return all[s.First.Rows*length:]
}

// node is the part of a vector of unknowns that belongs to node k.
func (f *Factor) node(v []float64, k int) []float64 { return v[k*f.Width:][:f.Width] }

// equations is the part of a vector of equations that belongs to interval k.
func (f *Factor) equations(v []float64, k int) []float64 { return f.node(v[f.First.Rows:], k) }

// end is the part of a vector of equations that belongs to this sweep's conditions.
func (s sweep) end(v []float64) []float64 {
	if s.near == Left {
		return v[:s.First.Rows]
	}
	return v[len(v)-s.Last.Rows:]
}

// scratch holds three matrices or vectors of one size.
type scratch [3][]float64

func newScratch(size int) scratch {
	return scratch{make([]float64, size), make([]float64, size), make([]float64, size)}
}

func (f *Factor) factorSweeps(ctx context.Context) error {
	w, junction := f.Width, f.junction()
	var failures [2]error
	f.bothEnds(func(s sweep) {
		work := newScratch(w * w)
		destination := func(step int) []float64 {
			if step == s.steps {
				return s.share(junction.Data, w)
			}
			return s.values[s.interval(step)*w*w:]
		}
		copyRows(destination(0), w, s.conditions)
		for step := 0; step < s.steps && failures[s.near] == nil; step++ {
			k := s.interval(step)
			carried, link := s.slot(k)
			if carried.reduce(w) && s.cross(destination(step+1), k, &carried, &link, work) {
				failures[s.near] = ctx.Err()
			} else {
				failures[s.near] = ErrPivot
			}
		}
	})
	for _, err := range failures {
		if err != nil {
			return err
		}
	}
	if !junction.reduce(w) {
		return ErrPivot
	}
	return nil
}

// cross forms the link of interval k from the reduced conditions on its near
// node, and stores the conditions on its far node in next.
func (s sweep) cross(next []float64, k int, carried, link *echelon, work scratch) bool {
	transpose(link.Data, s.times(k, s.near, false, carried.null(work[0]), work))
	if !link.reduce(s.Width) {
		return false
	}
	transpose(next, s.times(k, s.near.other(), true, link.null(work[0]), work))
	return true
}

// times returns a block times x in work[1], and leaves work[0] alone.
func (f *Factor) times(k int, side Side, transposed bool, x dense.Matrix, work scratch) dense.Matrix {
	product := shaped(work[1], x.Rows, x.Cols)
	if x.Cols > 0 {
		f.Blocks.Mul(product, x, shaped(work[2], x.Rows, x.Cols), k, side, transposed)
	}
	return product
}

// subtract takes a block times x from y.
func (f *Factor) subtract(y []float64, k int, side Side, transposed bool, x []float64, work scratch) {
	dense.Axpy(-1, f.times(k, side, transposed, shaped(x, f.Width, 1), work).Data, y)
}

// transpose stores srcᵀ by rows in dst. Eight columns at a time use whole cache lines
// of src, and write dst, which is not yet in the cache, in unbroken runs.
func transpose(dst []float64, src dense.Matrix) {
	n, j := src.Rows, 0
	for ; j+8 <= src.Cols; j += 8 {
		to := dst[j*n:]
		r0, r1, r2, r3 := to[:n], to[n:][:n], to[2*n:][:n], to[3*n:][:n]
		r4, r5, r6, r7 := to[4*n:][:n], to[5*n:][:n], to[6*n:][:n], to[7*n:][:n]
		for i := 0; i < n; i += 2 {
			next := min(i+1, n-1)
			u, v := (*[8]float64)(src.Data[i*src.Stride+j:]), (*[8]float64)(src.Data[next*src.Stride+j:])
			r0[i], r0[next], r1[i], r1[next] = u[0], v[0], u[1], v[1]
			r2[i], r2[next], r3[i], r3[next] = u[2], v[2], u[3], v[3]
			r4[i], r4[next], r5[i], r5[next] = u[4], v[4], u[5], v[5]
			r6[i], r6[next], r7[i], r7[next] = u[6], v[6], u[7], v[7]
		}
	}
	for ; j < src.Cols; j++ {
		for i := range n {
			dst[j*n+i] = src.Data[i*src.Stride+j]
		}
	}
}

func (f *Factor) solveSweeps(x, b []float64) {
	w, junction := f.Width, f.junction()
	met := make([]float64, w)
	f.bothEnds(func(s sweep) {
		work, g := newScratch(w), make([]float64, w)
		copy(g, s.end(b))
		for step := range s.steps {
			k := s.interval(step)
			carried, link := s.slot(k)
			z, r := f.node(x, k+int(s.near)), f.equations(b, k)
			carried.particular(z, g, work[0])
			f.subtract(r, k, s.near, false, z, work)
			link.nullTranspose(g, r, work[0])
		}
		copy(s.share(met, 1), g)
	})
	junction.particular(f.node(x, f.Intervals/2), met, met)
	f.bothEnds(func(s sweep) {
		work, y, far := newScratch(w), make([]float64, w), s.near.other()
		for step := s.steps - 1; step >= 0; step-- {
			k := s.interval(step)
			carried, link := s.slot(k)
			r := f.equations(b, k)
			f.subtract(r, k, far, false, f.node(x, k+int(far)), work)
			link.particularTranspose(y, r)
			carried.addNull(f.node(x, k+int(s.near)), y, work[0])
		}
	})
}

// solveSweepsTranspose takes the transposed steps of solveSweeps in reverse.
func (f *Factor) solveSweepsTranspose(x, b []float64) {
	w, junction := f.Width, f.junction()
	arrived := [2][]float64{make([]float64, w), make([]float64, w)}
	f.bothEnds(func(s sweep) {
		work, y, inherited := newScratch(w), make([]float64, w), arrived[s.near]
		for step := range s.steps {
			k := s.interval(step)
			carried, link := s.slot(k)
			c, v := f.node(b, k+int(s.near)), f.equations(x, k)
			dense.Axpy(1, inherited, c)
			carried.nullTranspose(y, c, work[0])
			link.particular(v, y, work[0])
			clear(inherited)
			f.subtract(inherited, k, s.near.other(), true, v, work)
		}
	})
	middle, met := f.node(b, f.Intervals/2), make([]float64, w)
	dense.Axpy(1, arrived[Left], middle)
	dense.Axpy(1, arrived[Right], middle)
	junction.particularTranspose(met, middle)
	f.bothEnds(func(s sweep) {
		work, g := newScratch(w), make([]float64, w)
		copy(g, s.share(met, 1))
		for step := s.steps - 1; step >= 0; step-- {
			k := s.interval(step)
			carried, link := s.slot(k)
			c, v := f.node(b, k+int(s.near)), f.equations(x, k)
			link.addNull(v, g, work[0])
			f.subtract(c, k, s.near, true, v, work)
			carried.particularTranspose(g, c)
		}
		copy(s.end(x), g)
	})
}
