// Package precision compares solvers at equal error, from their work-precision curves.
package precision

import (
	"fmt"
	"math"
	"slices"
)

// Sample is one run.
type Sample struct{ Seconds, Error float64 }

// Curve holds a solver's runs at ever tighter tolerances.
type Curve []Sample

// SecondsAt interpolates, in logarithms, between the first run that meets the target and the one before.
func (c Curve) SecondsAt(target float64) float64 {
	k := slices.IndexFunc(c, func(s Sample) bool { return s.Error <= target })
	switch {
	case k < 0:
		return math.Inf(1)
	case k == 0 || !(c[k-1].Error < 1) || c[k-1].Seconds > c[k].Seconds:
		return c[k].Seconds
	}
	share := math.Log(target/c[k].Error) / math.Log(c[k-1].Error/c[k].Error)
	return c[k].Seconds * math.Pow(c[k-1].Seconds/c[k].Seconds, share)
}

// Cells returns three cells of a table for each target: our milliseconds, those of the peer's best variant, and their ratio.
func Cells(targets []float64, own Curve, peers []Curve) (cells string) {
	for _, target := range targets {
		ours, theirs := own.SecondsAt(target), math.Inf(1)
		for _, c := range peers {
			theirs = min(theirs, c.SecondsAt(target))
		}
		cells += fmt.Sprintf(" %s | %s | %s |", cell(1e3*ours), cell(1e3*theirs), cell(theirs/ours))
	}
	return cells
}

func cell(v float64) string {
	switch {
	case !(v > 0) || math.IsInf(v, 1):
		return "-"
	case v >= 999.5:
		return fmt.Sprintf("%.0f", v)
	}
	return fmt.Sprintf("%.3g", v)
}
