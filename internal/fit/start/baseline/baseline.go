// Package baseline predicts each column by an autoregression, which knows no equations. A fit is judged against that.
package baseline

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/assim/assim/internal/fit/engine"
)

// Column describes one column, on the scale of its noise's location.
type Column struct {
	// Spread is the variance of the values.
	Spread float64
	// Variance is that of the misses of the best autoregression, which has at most Order terms.
	Variance float64
	Order    int
	// FirstOrder is that variance with one term.
	FirstOrder float64
	// Roughness is the RMS change from one value to the next, over the standard deviation.
	Roughness float64
}

// Missed is the deviation of the autoregression's misses, as a share of the column's.
func (b Column) Missed() float64 {
	if math.IsInf(b.Spread, 1) {
		return finestMiss // a constant column
	}
	return math.Sqrt(b.Variance / b.Spread)
}

const (
	// An autoregression has at most maxOrder terms, and at least valuesPerTerm values for each.
	maxOrder, valuesPerTerm = 6, 8
	// finestMiss is the share of a column's deviation below which a rough integration decides the misses.
	finestMiss = 3e-3
)

// New returns the baseline of each column.
func New(l *engine.Layout) []Column {
	columns := make([]Column, len(l.Columns))
	for c := range columns {
		columns[c] = regress(l, c)
	}
	return columns
}

// regress chooses the order by Akaike's final prediction error.
func regress(p *engine.Layout, column int) Column {
	var all []float64
	runs := make([][]float64, len(p.Grids))
	for e, g := range p.Grids {
		for _, v := range g.OfColumn(column) {
			runs[e] = append(runs[e], p.Columns[column].Location(g.Values[v].Y))
		}
		all = append(all, runs[e]...)
	}
	mean, deviation := stat.PopMeanStdDev(all, nil)
	if !(deviation > 0) {
		return Column{Spread: math.Inf(1), Variance: math.Inf(1), Order: math.MaxInt}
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
	// Limits hide part of the scatter and repeat, so a regression on them would seem to predict better than the truth does.
	deviation *= float64(len(all)) / float64(max(len(all)-p.Columns[column].Censored, 1))
	b := Column{Spread: deviation * deviation, Order: order, Roughness: math.Sqrt(changes / float64(len(all)))}
	errors := predictionErrors(gram, count)
	b.Variance = b.Spread * max(slices.Min(errors), finestMiss*finestMiss)
	b.FirstOrder = b.Spread * max(errors[min(1, order)], finestMiss*finestMiss)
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
