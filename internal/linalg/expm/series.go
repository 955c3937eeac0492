package expm

import (
	"math"
	"slices"

	"github.com/assim/assim/internal/linalg/dense"
)

// series keeps the terms of Taylor's series of a small system's map and of its derivatives.
// They do not depend on the length, so each further length costs one product with a vector.
type series struct {
	of System
	// rate is a power of two near the norm. Term k is the coefficient of (rate·h)^(k+1), so that none overflows.
	rate          float64
	count         int
	terms, powers []float64
	// forcing is the entry that the last term has from the derivative of r of its own order.
	forcing float64
}

// KeepsSeries reports whether the terms of a system's series are few enough to be kept from one length to the next.
func (s *System) KeepsSeries() bool {
	const mostEntries = 512 // of a term, so that all of them stay in the cache
	return s.Dim*s.Width()*(1+len(s.Slopes)) <= mostEntries
}

// renew drops the terms unless they are those of a system with a norm.
func (r *series) renew(s *System, norm float64) {
	of, rate := &r.of, math.Ldexp(1, exponentOf(norm))
	if rate == r.rate && of.Dim == s.Dim && of.Terms == s.Terms && slices.Equal(of.Forced, s.Forced) &&
		slices.Equal(of.A, s.A) && slices.EqualFunc(of.Slopes, s.Slopes, slices.Equal) {
		return
	}
	r.rate, r.count, r.terms, of.Dim, of.Terms = rate, 0, r.terms[:0], s.Dim, s.Terms
	of.A, of.Forced = append(of.A[:0], s.A...), append(of.Forced[:0], s.Forced...)
	of.Slopes = slices.Grow(of.Slopes[:0], len(s.Slopes))[:len(s.Slopes)]
	for p, slope := range s.Slopes {
		of.Slopes[p] = append(of.Slopes[p][:0], slope...)
	}
}

// exponentOf keeps the rate within a range whose powers are finite up to the degree of a forcing.
func exponentOf(norm float64) int {
	const least = -100
	_, exponent := math.Frexp(norm)
	return max(exponent, least)
}

// extend adds the next term: A times the last one, and the forcing's share, over the order and the rate.
func (r *series) extend() {
	s := &r.of
	n, width := s.Dim, s.Width()
	block := n * width
	size, by := block*(1+len(s.Slopes)), 1/(float64(r.count+1)*r.rate)
	r.terms = slices.Grow(r.terms, size)[:len(r.terms)+size]
	next := r.terms[r.count*size:]
	if clear(next); r.count == 0 {
		r.forcing = 1
		addEntries(next, by, s.A, width)
		for p, slope := range s.Slopes {
			addEntries(next[(1+p)*block:], by, slope, width)
		}
	} else {
		last := r.terms[(r.count-1)*size:]
		addShortProduct(next, by, s.A, last, width)
		for p, slope := range s.Slopes {
			addShortProduct(next[(1+p)*block:], by, s.A, last[(1+p)*block:], width)
			addShortProduct(next[(1+p)*block:], by, slope, last, width)
		}
	}
	r.forcing *= by
	for f := 0; r.count < s.Terms && f < len(s.Forced); f++ {
		next[s.Forced[f]*width+n+r.count*len(s.Forced)+f] += r.forcing
	}
	r.count++
}

// addShortProduct is addProduct for rows that are too short to repay a call.
func addShortProduct(dst []float64, by float64, a []Entry, m []float64, width int) {
	for _, e := range a {
		factor, row := by*e.Value, dst[e.Row*width:][:width]
		for j, v := range m[e.Column*width:][:width] {
			row[j] += factor * v
		}
	}
}

// sum sets the map less the identity, and its derivatives, from so many terms.
func (r *series) sum(step *Step, h float64, terms int) {
	for r.count < terms {
		r.extend()
	}
	r.powers = r.powers[:0]
	for power := r.rate * h; len(r.powers) < terms; power *= r.rate * h {
		r.powers = append(r.powers, power)
	}
	size := len(r.terms) / r.count
	dense.Gemm(false, false, 1, packed(r.powers, 1, terms), packed(r.terms, terms, size), 0, packed(step.storage, 1, size))
}
