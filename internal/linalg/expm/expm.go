// Package expm solves x' = A·x + r(s) over a step, where A is sparse and constant and r is a polynomial. It also gives
// the derivatives by parameters of A, and the covariances that white noise builds up.
//
// All are blocks of one matrix exponential (Van Loan, Computing integrals involving the matrix exponential, 1978).
// They are found by Taylor's series on a short step, and then by doubling it. Only the blocks are doubled,
// and exp(-A·s) is never formed, so a stiff A does not overflow.
package expm

import (
	"context"
	"math"
	"slices"

	"github.com/assim/assim/internal/linalg/dense"
)

// Entry is one value of a sparse matrix.
type Entry struct {
	Row, Column int
	Value       float64
}

// System is the equations, and what is wanted of them.
type System struct {
	Dim int
	A   []Entry
	// Scale has a positive typical size for each state.
	Scale []float64
	// Forced lists the rows in which r is not zero, and Terms is one more than its degree.
	Forced []int
	Terms  int
	// Slopes has the derivative of A by each parameter.
	Slopes [][]Entry
	// Noises has the symmetric intensity G of each noise, with both of its triangles.
	Noises [][]Entry
}

// Width is the length of the vector z on which a Step acts. That has the first state, then r(0) in
// the forced rows, then its first derivative there, and so on.
func (s *System) Width() int { return s.Dim + s.Terms*len(s.Forced) }

// Step is the solution over one length of time. The zero value is ready for Set.
type Step struct {
	// Map is Dim×Width, and the last state is Map·z. Its first Dim columns are exp(A·h).
	Map dense.Matrix
	// Slopes has the derivative of Map by each parameter.
	Slopes []dense.Matrix
	// Covariances has ∫ exp(A·s)·G·exp(A·s)ᵀ ds for each noise.
	Covariances []dense.Matrix

	storage []float64
}

// Solver holds the workspace for one goroutine. The zero value is ready for use.
type Solver struct {
	series  series
	sums    []float64
	work    [3][]float64
	lessOne []float64 // the diagonal of exp(A·s) - I

	// For an Adjoint, tape has the matrices that enter each term and each doubling.
	recording bool
	tape      []float64
}

// Norm returns the largest sum of a row of |A|, in the states' scales. It bounds the fastest rate.
func (v *Solver) Norm(s *System) (norm float64) {
	v.sums = zeros(v.sums, s.Dim)
	for _, e := range s.A {
		v.sums[e.Row] += math.Abs(e.Value) * s.Scale[e.Column] / s.Scale[e.Row]
		norm = max(norm, v.sums[e.Row])
	}
	return norm
}

// Doublings returns how often a step is halved to bring its product with the norm below one.
func Doublings(product float64) int {
	_, exponent := math.Frexp(product)
	return max(exponent, 0)
}

// SeriesTerms returns how many terms of the exponential series at x come before one that is below rounding.
func SeriesTerms(x float64) (terms int) {
	const most = 30 // enough up to x = 2
	for size := 1.0; size > 0x1p-55 && terms < most; size *= x / float64(terms) {
		terms++
	}
	return terms
}

// Set solves a system of finite values over the length h. The only error is the context's.
func (v *Solver) Set(ctx context.Context, step *Step, s *System, h float64) error {
	step.shape(s)
	doublings, mapTerms, covarianceTerms := v.plan(s, h)
	h = math.Ldexp(h, -doublings)
	if s.KeepsSeries() && !v.recording {
		v.series.renew(s, v.Norm(s))
		v.series.sum(step, h, mapTerms)
		v.addIdentity(step.Map)
	} else {
		v.sumMap(step, s, h, mapTerms)
	}
	for k, noise := range s.Noises {
		v.sumCovariance(step.Covariances[k].Data, s, noise, h, covarianceTerms)
	}
	for ; doublings > 0; doublings, h = doublings-1, 2*h {
		if err := ctx.Err(); err != nil {
			return err
		}
		v.double(step, s, h)
	}
	return nil
}

// plan returns how often the length h is halved, and the terms of both series on what is left.
func (v *Solver) plan(s *System, h float64) (doublings, mapTerms, covarianceTerms int) {
	// Noise that is integrated up to three times first shows in the seventh term, and keeps its digits too.
	const deepest = 6
	product := v.Norm(s) * h
	doublings = Doublings(product)
	product = math.Ldexp(product, -doublings)
	return doublings, SeriesTerms(product) + s.Terms, SeriesTerms(2*product) + deepest
}

func (step *Step) shape(s *System) {
	n, width := s.Dim, s.Width()
	step.storage = zeros(step.storage, n*width*(1+len(s.Slopes))+n*n*len(s.Noises))
	free := step.storage
	take := func(columns int) (m dense.Matrix) {
		m, free = packed(free, n, columns), free[n*columns:]
		return m
	}
	step.Map, step.Slopes, step.Covariances = take(width), step.Slopes[:0], step.Covariances[:0]
	for range s.Slopes {
		step.Slopes = append(step.Slopes, take(width))
	}
	for range s.Noises {
		step.Covariances = append(step.Covariances, take(n))
	}
}

// sumMap sums the series of the map and of its derivatives, by Horner's rule on the increment F = Map - [I 0]:
// F ← h/k·(A·([I 0] + F) + the forcing's share).
func (v *Solver) sumMap(step *Step, s *System, h float64, terms int) {
	n, width, sum := s.Dim, s.Width(), step.Map.Data
	next := v.scratch(0, n*width)
	for k := terms; k > 0; k-- {
		by := h / float64(k)
		v.keep(sum)
		for p, slope := range s.Slopes {
			clear(next)
			addProduct(next, by, s.A, step.Slopes[p].Data, width)
			addProduct(next, by, slope, sum, width)
			addEntries(next, by, slope, width)
			copy(step.Slopes[p].Data, next)
		}
		clear(next)
		addProduct(next, by, s.A, sum, width)
		addEntries(next, by, s.A, width)
		for order, share := 0, by; order < s.Terms; order, share = order+1, share*h/float64(k+order+1) {
			for f, row := range s.Forced {
				next[row*width+n+order*len(s.Forced)+f] += share
			}
		}
		copy(sum, next)
	}
	v.addIdentity(step.Map)
}

// addIdentity turns an increment into its map, and keeps its diagonal.
func (v *Solver) addIdentity(m dense.Matrix) {
	v.lessOne = zeros(v.lessOne, m.Rows)
	for i := range m.Rows {
		v.lessOne[i] = m.Data[i*m.Stride+i]
		m.Data[i*m.Stride+i]++
	}
}

// sumCovariance sums the series of Q' = A·Q + Q·Aᵀ + G from Q = 0, by Horner's rule.
func (v *Solver) sumCovariance(q []float64, s *System, noise []Entry, h float64, terms int) {
	n := s.Dim
	half := v.scratch(0, n*n)
	for k := terms; k > 0; k-- {
		by := h / float64(k)
		v.keep(q)
		clear(half)
		addProduct(half, by, s.A, q, n)
		addEntries(half, by/2, noise, n)
		addTranspose(q, half, n, 1)
	}
}

// double turns a step of the length h into one of twice that.
func (v *Solver) double(step *Step, s *System, h float64) {
	n, width := s.Dim, s.Width()
	dropNegligible(step.Map.Data, 1)
	v.keep(step.Map.Data)
	transition, next := step.Map.View(0, 0, n, n), packed(v.scratch(0, n*width), n, width)
	for _, q := range step.Covariances {
		half, whole := packed(v.scratch(1, n*n), n, n), packed(v.scratch(2, n*n), n, n)
		dropNegligible(q.Data, min(1, slices.Max(q.Data)))
		v.keep(q.Data)
		dense.Gemm(false, false, 1, transition, q, 0, half)
		copy(whole.Data, q.Data)
		dense.Gemm(false, true, 1, half, transition, 1, whole)
		addTranspose(q.Data, whole.Data, n, 0.5)
	}
	for _, slope := range step.Slopes {
		dropNegligible(slope.Data, 1)
		dense.Gemm(false, false, 1, transition, slope, 0, next)
		dense.Gemm(false, false, 1, slope.View(0, 0, n, n), step.Map, 1, next)
		addLaterForcing(next.Data, slope.Data, s, h)
		copy(slope.Data, next.Data)
	}
	dense.Gemm(false, false, 1, transition, step.Map, 0, next)
	addLaterForcing(next.Data, step.Map.Data, s, h)
	v.keepSlowDecays(next, step.Map)
	copy(step.Map.Data, next.Data)
}

// keepSlowDecays recomputes the diagonal entries of a square that are near one from their distances to one.
// Otherwise each doubling would double the rounding error of a slow state beside a fast one.
func (v *Solver) keepSlowDecays(square, m dense.Matrix) {
	for i, short := range v.lessOne {
		diagonal := &square.Data[i*m.Stride+i]
		if math.Abs(*diagonal-1) > 0.5 {
			v.lessOne[i] = *diagonal - 1
			continue
		}
		sum := short * (2 + short)
		for j, entry := range m.Data[i*m.Stride:][:m.Rows] {
			if j != i && entry != 0 {
				sum += entry * m.Data[j*m.Stride+i]
			}
		}
		v.lessOne[i], *diagonal = sum, 1+sum
	}
}

// addLaterForcing adds to dst the response m to the forcing of the second half, whose derivatives are those at h.
func addLaterForcing(dst, m []float64, s *System, h float64) {
	forced, width := len(s.Forced), s.Width()
	for shift, factor := 0, 1.0; shift < s.Terms; shift, factor = shift+1, factor*h/float64(shift+1) {
		for i := range s.Dim {
			first := i*width + s.Dim
			dense.Axpy(factor, m[first:][:(s.Terms-shift)*forced], dst[first+shift*forced:])
		}
	}
}

// dropNegligible clears the entries whose products would be subnormal numbers, which are very slow.
// The far entries of a long chain's map are such. A covariance may be small throughout, so the caller gives the size.
func dropNegligible(values []float64, size float64) {
	least := 0x1p-400 * size
	for k, v := range values {
		if math.Abs(v) < least {
			values[k] = 0
		}
	}
}

// addProduct adds by·a·m to dst, where m has the given width.
func addProduct(dst []float64, by float64, a []Entry, m []float64, width int) {
	for _, e := range a {
		dense.Axpy(by*e.Value, m[e.Column*width:][:width], dst[e.Row*width:])
	}
}

func addEntries(dst []float64, by float64, a []Entry, width int) {
	for _, e := range a {
		dst[e.Row*width+e.Column] += by * e.Value
	}
}

// addTranspose sets dst to by·(m + mᵀ).
func addTranspose(dst, m []float64, n int, by float64) {
	for i := range n {
		for j := range i + 1 {
			sum := by * (m[i*n+j] + m[j*n+i])
			dst[i*n+j], dst[j*n+i] = sum, sum
		}
	}
}

func (v *Solver) scratch(k, size int) []float64 {
	v.work[k] = slices.Grow(v.work[k][:0], size)[:size]
	return v.work[k]
}

func zeros(values []float64, size int) []float64 {
	values = slices.Grow(values[:0], size)[:size]
	clear(values)
	return values
}

func packed(values []float64, rows, columns int) dense.Matrix {
	return dense.Matrix{Rows: rows, Cols: columns, Stride: columns, Data: values[:rows*columns]}
}
