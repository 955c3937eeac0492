package display

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/mathext"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/flow"
	"github.com/assim/assim/internal/fit/study"
)

// tail is the share of new measurements beyond each end of a range.
const tail = 0.025

var normalQuantile = distuv.UnitNormal.Quantile(1 - tail)

// Levels returns the noise level of each column at increasing times of an experiment, by rows.
// It takes the states that a result shows there, and a level that reads any other is NaN.
// An unknown level is widened as Student's t widens an interval.
func (f *Fit) Levels(experiment int, times []float64, states mat.Matrix) []float64 {
	point, n, columns := f.Fit.Point, len(f.Study.States), len(f.Columns)
	grid := flow.NewGrid(f.Study, &f.Study.Experiments[experiment], times)
	spreads, params := f.Study.Spreads.Evaluator(), f.Layout.Params(nil, point, experiment)
	// No derivative is taken, so any scales will do.
	spreads.Bind(params, slices.Repeat([]float64{1}, n+len(params)))
	widening := 1.0
	if f.Freedom.Values > 0 {
		widening = distuv.StudentsT{Sigma: 1, Nu: max(f.Freedom.Left, 1)}.Quantile(1-tail) / normalQuantile / f.Freedom.Shrinkage()
	}
	levels, x := make([]float64, len(times)*columns), slices.Repeat([]float64{math.NaN()}, n)
	_, shown := states.Dims()
	for k, t := range times {
		for i := range min(shown, n) {
			x[i] = states.At(k, i)
		}
		row := levels[k*columns:][:columns]
		spreads.Eval(row, grid.PointAt(grid.NodeAt(t), x))
		for c, slot := range f.Slots.Level {
			if slot != engine.None {
				row[c] = widening * math.Sqrt(point[slot])
			}
		}
	}
	return levels
}

// Range returns a function for the ends within which 95% of a column's new measurements fall. It takes
// what the column measures, the standard deviation of that, and the level of the noise. The two spreads are added as variances are.
func Range(column study.Column) func(mean, deviation, level float64) (low, high float64) {
	quantile := normalQuantile
	if column.Noise == study.Student {
		quantile = distuv.StudentsT{Sigma: 1, Nu: column.Freedom}.Quantile(1 - tail)
	}
	if column.Noise.Kinked() {
		quantile = distuv.Laplace{Scale: 1}.Quantile(1 - tail)
	}
	return func(mean, deviation, level float64) (low, high float64) {
		switch column.Noise {
		case study.LogNormal, study.LogLaplace:
			if !(mean > 0) {
				return math.NaN(), math.NaN()
			}
			factor := math.Exp(math.Hypot(normalQuantile*deviation/mean, quantile*level))
			return mean / factor, mean * factor
		case study.Poisson:
			return countRange(mean, deviation)
		case study.NegBinomial:
			return countRange(mean, math.Hypot(deviation, level*math.Hypot(mean, deviation)))
		}
		reach := math.Hypot(normalQuantile*deviation, quantile*level)
		return mean - reach, mean + reach
	}
}

// countRange is that of a Poisson count whose mean has a gamma density with some deviation, which is a negative binomial.
func countRange(mean, deviation float64) (low, high float64) {
	// Above this mean and this shape the beta function is slow, and Poisson's part or the gamma's is as good as normal.
	const many, narrow = 1e4, 1e6
	variance := mean + deviation*deviation
	if !valid.Finite(mean*mean + variance) {
		return math.NaN(), math.NaN()
	}
	if mean <= 0 {
		return 0, 0
	}
	if mean > many {
		shape, scale := mean*mean/variance, variance/mean
		if shape > narrow {
			return mean - normalQuantile*math.Sqrt(variance), mean + normalQuantile*math.Sqrt(variance)
		}
		return scale * mathext.GammaIncRegInv(shape, tail), scale * mathext.GammaIncRegInv(shape, 1-tail)
	}
	shape := min(mean*mean/(deviation*deviation), narrow)
	if !(shape > 0) {
		return 0, 0
	}
	quantile := func(share, normal float64) float64 {
		// The bounds are Cantelli's and Markov's.
		// Cornish and Fisher's guess is mostly right, so it and its neighbour are tried before bisection.
		below, above := -1.0, math.Ceil(min(mean+math.Sqrt(variance/tail), mean/tail))
		guess := math.Round(mean + normal*math.Sqrt(variance) + (normal*normal-1)/6*(1+2*mean/shape))
		for probe := 0; above-below > 1; probe++ {
			count := math.Floor((below + above) / 2)
			if probe < 2 {
				count = min(max(guess, below+1), above-1)
			}
			if mathext.RegIncBeta(shape, count+1, shape/(shape+mean)) < share {
				below = count
			} else {
				above = count
			}
		}
		return above
	}
	return quantile(tail, -normalQuantile), quantile(1-tail, normalQuantile)
}
