// Package lag applies a stationary correlation in time to sampled data. Lags
// count in whole steps, so a row that is left out and a row that is empty mean
// the same.
package lag

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// Ticks numbers increasing times in steps: the first is 0, and each later one
// adds its rounded distance from the one before, but at least 1. A gap that
// could overflow an int is shortened.
func Ticks(times []float64, step float64) []int {
	ticks := make([]int, len(times))
	longest := float64(math.MaxInt / 2 / max(len(times), 1))
	for k := 1; k < len(times); k++ {
		ticks[k] = ticks[k-1] + 1
		if gap := math.Round((times[k] - times[k-1]) / step); step > 0 && gap > 1 {
			ticks[k] = ticks[k-1] + int(min(gap, longest))
		}
	}
	return ticks
}

// Kernel is a correlation c with c(0) = 1. The zero value is white.
type Kernel struct {
	// Phi gives c(j) = Phi^j.
	Phi float64
	// Lags, used when Phi is zero, lists c(1), c(2), ...; c is zero beyond.
	Lags []float64
}

// White reports whether c is zero at every lag but 0.
func (c Kernel) White() bool {
	return c.Phi == 0 && !slices.ContainsFunc(c.Lags, func(v float64) bool { return v != 0 })
}

// At returns c(|lag|).
func (c Kernel) At(lag int) float64 {
	lag = max(lag, -lag)
	switch {
	case lag == 0:
		return 1
	case c.Phi != 0:
		return math.Pow(c.Phi, float64(lag))
	case lag <= len(c.Lags):
		return c.Lags[lag-1]
	}
	return 0
}

// Apply stores Σ_l c(ticks[k]-ticks[l])·src_l in row k of dst, at a cost linear
// in the number of rows. An empty dst takes the size of src; it may be src itself.
func (c Kernel) Apply(dst, src *mat.Dense, ticks []int) {
	rows, columns := src.Dims()
	switch {
	case dst == src:
		src = mat.DenseCopyOf(src)
	case dst.IsEmpty():
		dst.CloneFrom(src)
	default:
		dst.Copy(src)
	}
	if c.Phi == 0 {
		for k := range rows {
			for l := k + 1; l < rows && ticks[l]-ticks[k] <= len(c.Lags); l++ {
				weight := c.At(ticks[l] - ticks[k])
				floats.AddScaled(dst.RawRowView(k), weight, src.RawRowView(l))
				floats.AddScaled(dst.RawRowView(l), weight, src.RawRowView(k))
			}
		}
		return
	}
	// A geometric kernel is one recursion over the past and one over the future.
	carried := make([]float64, columns)
	carry := func(to, from int) {
		decay, out := c.At(ticks[to]-ticks[from]), dst.RawRowView(to)
		for j, v := range src.RawRowView(from) {
			carried[j] = decay * (carried[j] + v)
			out[j] += carried[j]
		}
	}
	for k := 1; k < rows; k++ {
		carry(k, k-1)
	}
	clear(carried)
	for k := rows - 2; k >= 0; k-- {
		carry(k, k+1)
	}
}
