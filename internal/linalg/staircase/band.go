package staircase

import (
	"context"
	"math"
)

// The panel of node k has the conditions carried from the left on top of the
// equations of interval k, in the columns of z_k and z_k+1:
//
//	[ C   0  ]      [ U  V  ]
//	[ A_k B_k]  ->  [ L  C' ]
//
// The last panel has Last in place of the interval. The diagonal keeps the
// reciprocals of the pivots, and an exchange leaves earlier multipliers in place.

func (f *Factor) factorBand(ctx context.Context) error {
	w, carried := f.Width, f.First.Rows
	stride := 2 * w
	size := (carried + w) * stride
	clear(f.values[:size])
	copyRows(f.values, stride, f.First)
	done := 0
	if f.isPair() {
		if err := f.factorPairs(ctx); err != nil {
			return err
		}
		done = f.Intervals
	}
	for k := done; k < f.Intervals; k++ {
		if k%4096 == 0 && ctx.Err() != nil {
			return ctx.Err()
		}
		panel, next := f.values[k*size:][:size], f.values[(k+1)*size:][:size]
		f.Blocks.Fill(panel[carried*stride:], k)
		if !eliminate(panel, f.pivots[k*w:][:w]) {
			return ErrPivot
		}
		for i := range carried {
			for j, v := range panel[(w+i)*stride+w:][:w] {
				next[i*stride+j], next[i*stride+w+j] = v, 0
			}
		}
	}
	panel := f.values[f.Intervals*size:][:w*stride]
	clear(panel[carried*stride:])
	copyRows(panel[carried*stride:], stride, f.Last)
	if !eliminate(panel, f.pivots[f.Intervals*w:][:w]) {
		return ErrPivot
	}
	return nil
}

func eliminate(panel []float64, pivots []int32) bool {
	stride := 2 * len(pivots)
	for j := range pivots {
		diagonal := j*stride + j
		best, largest := j, math.Abs(panel[diagonal])
		for i, at := j+1, diagonal+stride; at < len(panel); i, at = i+1, at+stride {
			if size := math.Abs(panel[at]); size > largest {
				best, largest = i, size
			}
		}
		if !usable(largest) {
			return false
		}
		pivots[j] = int32(best)
		top := panel[diagonal:][:stride-j]
		if best != j {
			other := panel[best*stride+j:][:len(top)]
			for c := range top {
				top[c], other[c] = other[c], top[c]
			}
		}
		reciprocal := 1 / top[0]
		top[0] = reciprocal
		for at := diagonal + stride; at < len(panel); at += stride {
			below := panel[at:][:len(top)]
			multiplier := below[0] * reciprocal
			below[0] = multiplier
			if multiplier != 0 {
				for c := 1; c < len(top); c++ {
					below[c] -= multiplier * top[c]
				}
			}
		}
	}
	return true
}

func (f *Factor) solveBand(x, b []float64) {
	w, height := f.Width, f.First.Rows+f.Width
	stride := 2 * w
	size := height * stride
	first := 0 // of the panels left to the loops
	if f.isPair() {
		first = f.Intervals
		f.forwardPairs(b)
		defer f.backwardPairs(x, b)
	}
	for k := first; k <= f.Intervals; k++ {
		panel, part := f.values[k*size:][:size], b[k*w:min(k*w+height, len(b))]
		for j, pivot := range f.pivots[k*w:][:w] {
			v := part[pivot]
			part[pivot], part[j] = part[j], v
			for i := j + 1; i < len(part); i++ {
				part[i] -= panel[i*stride+j] * v
			}
		}
	}
	for k := f.Intervals; k >= first; k-- {
		panel, part := f.values[k*size:][:size], x[k*w:min(k*w+stride, len(x))]
		for j := w - 1; j >= 0; j-- {
			upper, sum := panel[j*stride:][:len(part)], b[k*w+j]
			for c := len(part) - 1; c > j; c-- {
				sum -= upper[c] * part[c]
			}
			part[j] = sum * upper[j]
		}
	}
}

func (f *Factor) solveBandTranspose(x, b []float64) {
	w, height := f.Width, f.First.Rows+f.Width
	stride := 2 * w
	size := height * stride
	first := 0
	if f.isPair() {
		first = f.Intervals
		f.backwardPairsTranspose(x, b)
		defer f.forwardPairsTranspose(x)
	}
	for k := first; k <= f.Intervals; k++ {
		panel, part := f.values[k*size:][:size], b[k*w:min(k*w+stride, len(b))]
		for j := range w {
			upper := panel[j*stride:][:len(part)]
			v := part[j] * upper[j]
			x[k*w+j] = v
			for c := j + 1; c < len(part); c++ {
				part[c] -= upper[c] * v
			}
		}
	}
	for k := f.Intervals; k >= first; k-- {
		panel, part := f.values[k*size:][:size], x[k*w:min(k*w+height, len(x))]
		for j := w - 1; j >= 0; j-- {
			sum, pivot := part[j], f.pivots[k*w+j]
			for i := j + 1; i < len(part); i++ {
				sum -= panel[i*stride+j] * part[i]
			}
			part[j] = part[pivot]
			part[pivot] = sum
		}
	}
}
