package report

import (
	"cmp"
	"math"
	"slices"

	"github.com/assim/assim/oos"
)

// LeastAssimilation returns the point that is closest to the truth.
func LeastAssimilation(curve []oos.Point) oos.Point {
	return slices.MinFunc(curve, func(a, b oos.Point) int { return cmp.Compare(a.Assimilation, b.Assimilation) })
}

// Drift returns the greatest |E_oos - A_A - ρ0|/ρ0 from the given logit upwards.
// In expectation it is zero. It is NaN if there is no such point.
func Drift(curve []oos.Point, variance, from float64) float64 {
	var drifts []float64
	for _, p := range curve {
		if p.Logit >= from {
			drifts = append(drifts, math.Abs((p.OutOfSample-p.Assimilation)/variance-1))
		}
	}
	if len(drifts) == 0 {
		return math.NaN()
	}
	return slices.Max(drifts)
}
