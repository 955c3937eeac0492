package search

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/assim/assim/internal/fit/engine"
)

// baseline is what can be said of a column without equations, on the scale of its noise's location.
type baseline struct {
	// spread is its variance, and variance that of the misses of the best autoregression, which has this order.
	spread, variance float64
	order            int
	// firstOrder is that variance with one term.
	firstOrder float64
	// roughness is the RMS change from one value to the next, over the standard deviation.
	roughness float64
}

// missed is the deviation of the autoregression's misses, as a share of the column's.
func (b baseline) missed() float64 {
	if math.IsInf(b.spread, 1) {
		return finestMiss // a constant column
	}
	return math.Sqrt(b.variance / b.spread)
}

const (
	// An autoregression has at most maxOrder terms, and at least valuesPerTerm values for each.
	maxOrder, valuesPerTerm = 6, 8
	// finestMiss is the share of a column's deviation below which a rough integration decides the misses.
	finestMiss = 3e-3
)

// newBaseline chooses the order by Akaike's final prediction error.
func newBaseline(p *engine.Layout, column int) baseline {
	var all []float64
	runs := make([][]float64, len(p.Grids))
	for e, g := range p.Grids {
		for _, v := range g.Values {
			if v.Column == column {
				runs[e] = append(runs[e], p.Columns[column].Location(v.Y))
			}
		}
		all = append(all, runs[e]...)
	}
	mean, deviation := stat.PopMeanStdDev(all, nil)
	if !(deviation > 0) {
		return baseline{spread: math.Inf(1), variance: math.Inf(1), order: math.MaxInt}
	}
	order := min(maxOrder, len(all)/valuesPerTerm, len(all)/len(runs)/3)
	// A row has a one, the earlier values, and the value itself.
	gram, row := mat.NewSymDense(order+2, nil), make([]float64, order+2)
	count, changes := 0.0, 0.0
	for _, run := range runs {
		for k := range run {
			run[k] = (run[k] - mean) / deviation
			changes += math.Pow(run[k]-run[max(0, k-1)], 2)
		}
		for k := order; k < len(run); k++ {
			row[0], row[order+1], count = 1, run[k], count+1
			for lag := 1; lag <= order; lag++ {
				row[lag] = run[k-lag]
			}
			for i := range row {
				for j := i; j < len(row); j++ {
					gram.SetSym(i, j, gram.At(i, j)+row[i]*row[j])
				}
			}
		}
	}
	b := baseline{spread: deviation * deviation, order: order, roughness: math.Sqrt(changes / float64(len(all)))}
	errors := predictionErrors(gram, count)
	b.variance = b.spread * max(slices.Min(errors), finestMiss*finestMiss)
	b.firstOrder = b.spread * max(errors[min(1, order)], finestMiss*finestMiss)
	return b
}

// predictionErrors regresses the last variable of a Gram matrix on more and more of the others.
func predictionErrors(gram *mat.SymDense, count float64) []float64 {
	last := gram.SymmetricDim() - 1
	for i := range last + 1 {
		gram.SetSym(i, i, gram.At(i, i)+1e-10*count) // values without noise depend on each other exactly
	}
	var (
		factor mat.Cholesky
		upper  mat.TriDense
	)
	if !factor.Factorize(gram) {
		return slices.Repeat([]float64{1}, last)
	}
	factor.UTo(&upper)
	errors, squares := make([]float64, last), 0.0
	for terms := last; terms > 0; terms-- {
		squares += upper.At(terms, last) * upper.At(terms, last)
		k := float64(terms)
		errors[terms-1] = squares / (count - k) * (count + k) / count
	}
	return errors
}
