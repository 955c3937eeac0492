package search

import (
	"math"

	"github.com/assim/assim/internal/fit/likelihood"
)

// verdict says how much the residuals of a fit speak for it.
type verdict int

const (
	// unexplained: the model accounts for little of the data, as on a plateau where many starts agree.
	unexplained verdict = iota
	// structured: the equations miss part of the signal, or leave it to their model error.
	structured
	likeNoise
)

const (
	// mostUnexplained is the share of the data's variance that a fit may leave and still explain them.
	mostUnexplained = 0.5
	// Residuals look like noise if their correlation is within this many standard errors, or below slightCorrelation.
	correlationErrors, slightCorrelation = 2, 0.15
	// slightError is the multiple of a negligible model error up to which the equations count as exact.
	slightError = 3
)

func (x *explorer) judge(fit *likelihood.Fit) verdict {
	if _, err := x.RoughValue(fit); err != nil {
		return unexplained
	}
	// The sums of squares and of neighbours' products, and the last residual, of each column.
	squares, products, last := make([]float64, len(x.Columns)), make([]float64, len(x.Columns)), make([]float64, len(x.Columns))
	for _, path := range x.Paths {
		clear(last)
		for v, value := range path.Grid.Values {
			c := value.Column
			residual := (path.Means[v] - value.Y) / x.Columns[c].Scatter
			squares[c], products[c], last[c] = squares[c]+residual*residual, products[c]+residual*last[c], residual
		}
	}
	total, correlation := 0.0, 0.0
	for c, column := range x.Columns {
		total += squares[c]
		if squares[c] > 0 && x.Slots.Memory[c] == likelihood.None {
			correlation += products[c] / squares[c] * float64(column.Count) / float64(x.Values)
		}
	}
	if total > mostUnexplained*float64(x.Values) && len(x.Inexact) == 0 {
		return unexplained
	}
	for _, slot := range x.ErrorSlots() {
		if fit.Point[slot] > slightError*x.NegligibleError(fit.Point) {
			return structured
		}
	}
	if correlation > max(slightCorrelation, correlationErrors/math.Sqrt(float64(x.Values))) {
		return structured
	}
	return likeNoise
}
