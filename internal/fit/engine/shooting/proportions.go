package shooting

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/fit/density"
	"github.com/assim/assim/internal/fit/flow"
	"github.com/assim/assim/internal/fit/study"
)

// For a study with fixed proportions the Chain is in units of their common factor σ², on which the path does not depend.
// Marginal takes σ² at its most likely value.

// eliminate writes a semidefinite matrix, which it destroys, as a sum of terms pivot·shares·sharesᵀ.
func eliminate(m *mat.Dense, visit func(shares []float64, pivot float64)) {
	for i := range m.RawMatrix().Rows {
		pivot, shares := m.At(i, i), slices.Clone(m.RawRowView(i))
		if !(pivot > 0) {
			continue
		}
		floats.Scale(1/pivot, shares)
		for j := i + 1; j < len(shares); j++ {
			floats.AddScaled(m.RawRowView(j), -shares[j], m.RawRowView(i))
		}
		visit(shares, pivot)
	}
}

// Intensities returns the intensity of the model error under fixed proportions.
func (w *Worker) Intensities() *mat.Dense {
	intensity := mat.DenseCopyOf(w.Study.Proportions.Q.Inverse().Symmetric())
	intensity.Scale(w.Study.Proportions.Ratio, intensity)
	return intensity
}

// Precision returns R for the values that a row has, with zeros for the others.
func (w *Worker) Precision(row int) *mat.Dense {
	if w.noise == nil {
		w.noise = density.NewQuadratic(w.Grids[0].Experiment.Values, w.Study.Proportions.R, 0).Curvature()
	}
	n := len(w.Columns)
	r, unit := mat.NewDense(n, n, nil), make([]float64, n)
	for i := range n {
		unit[i] = 1
		w.noise.Apply(r.RawRowView(i), row, unit, 1)
		unit[i] = 0
	}
	return r
}

// combination is a sum over a value and the later ones of its row, whose noise is independent of that of the other sums.
type combination struct {
	shares   []float64 // by columns
	variance float64
}

// buildCombinations adds an observation for each value.
func (w *Worker) buildCombinations(path *flow.Path) {
	g := path.Grid
	for row := 0; len(w.combinations) < len(g.Values) && row < len(g.Node); row++ {
		eliminate(w.Precision(row), func(shares []float64, pivot float64) {
			w.combinations = append(w.combinations, combination{shares, 1 / pivot})
		})
	}
	slope := make([]float64, path.Width)
	for v, sum := range w.combinations {
		var miss, location float64
		clear(slope)
		for u := v; u < len(g.Values) && g.Values[u].Row == g.Values[v].Row; u++ {
			share := sum.shares[g.Values[u].Column]
			miss, location = miss+share*(g.Values[u].Y-path.Means[u]), location+share*path.Means[u]
			addScaled(slope, share, path.MeanSlope(u))
		}
		w.addRow(g.Node[g.Values[v].Row], miss, sum.variance, 1, slope, row{value: v, location: location})
	}
}

// buildBackground sets the prior of the first state: the Background, or else a vague one about the point's. The data hardly
// tell where a fast state began, so without a prior the fit would throw it far out of the model's range to meet the first row.
func (w *Worker) buildBackground(path *flow.Path, point []float64) {
	c, given := &w.Chain, w.Study.Proportions
	if given.Background != nil {
		copy(c.Noise(0), mat.DenseCopyOf(given.Background.Inverse().Symmetric()).RawMatrix().Data)
		for i, mean := range given.BackgroundMean {
			c.Offset(0)[i*c.Sides] = mean - path.X[i]
		}
		return
	}
	// It weighs as little as a row over this. A linear model has no range to leave.
	vagueness := 1e5
	if given.Linear {
		vagueness *= vagueness
	}
	for i, slot := range w.Slots.First {
		c.Noise(0)[i*c.Dim+i] = vagueness * w.RowVariance(i, point[slot])
	}
}

// RowVariance returns the variance with which a state near a value is held as firmly as by one row:
// to miss by its own size costs as much as for the row to miss by the data's spread.
func (w *Worker) RowVariance(state int, value float64) float64 {
	return square(max(w.fit.Scale[state], math.Abs(value))) / cmp.Or(w.Study.Proportions.Spread, 1)
}

// vagueValues marks the values whose predicted variance is mostly that of a vague first state.
func (w *Worker) vagueValues() []bool {
	c, vague := &w.Chain, make([]bool, len(w.rows))
	if w.Study.Proportions.Background != nil {
		return vague
	}
	floats.Scale(2, c.Noise(0))
	c.Filter()
	doubled := slices.Clone(c.Predicted)
	floats.Scale(0.5, c.Noise(0))
	c.Filter()
	for v, variance := range c.Predicted {
		vague[v] = doubled[v] >= 1.5*variance
	}
	return vague
}

// likeliestFactor returns the σ² that suits the filtered Chain best.
func (w *Worker) likeliestFactor() float64 {
	var count, squares float64
	for index, r := range w.rows {
		if !w.isDiffuse(0, r) {
			count, squares = count+1, squares+square(w.Chain.Innovation(index)[0])/w.Chain.Predicted[index]
		}
	}
	// Below this the integrator's error would pass for noise.
	least := square(w.Flow.Tolerance) * cmp.Or(w.Study.Proportions.Spread, 1)
	return max(squares/max(count, 1), least)
}

// eliminateFactor takes from the derivatives of the log-variances what a change of σ² would make up for.
func (w *Worker) eliminateFactor(byVariance []float64) {
	count := 0.0
	for _, r := range w.rows {
		if !w.isDiffuse(0, r) {
			count++
		}
	}
	mean := floats.Sum(byVariance) / max(count, 1)
	for index, r := range w.rows {
		if !w.isDiffuse(0, r) {
			byVariance[index] -= mean
		}
	}
}

// Apart reports whether two states have a front between them: their outputs differ by more than the data's spread.
func (w *Worker) Apart(t float64, a, b []float64) bool { return w.Distance(t, a, b) > 1 }

// Distance returns the squared difference of two states' outputs, in units of the data's spread.
func (w *Worker) Distance(t float64, a, b []float64) float64 {
	given, means := w.Study.Proportions, &w.Flow.Means
	difference := make([]float64, len(w.Columns))
	means.Eval(difference, &study.Point{T: t, Side: t, X: a})
	means.At(&study.Point{T: t, Side: t, X: b}, false)
	floats.Sub(difference, means.Values)
	return given.R.Form(difference, difference) / (given.Spread * float64(len(difference)))
}

// Differencing returns the relative step for differences of a linearisation, and the path whose steps the integrator
// should repeat. That makes them smooth down to rounding, unless a front or a breakpoint moves against the steps.
func (w *Worker) Differencing(path *flow.Path) (relativeStep float64, follow *flow.Path) {
	for leg := 1; leg < len(path.Grid.Times); leg++ {
		if w.Study.Breaks.Outputs() > 0 || w.Apart(path.Grid.Times[leg], path.State(leg-1), path.End(leg)) {
			return math.Sqrt(w.Flow.Tolerance) / 3, nil // balances the integrator's error against the difference's
		}
	}
	return 1e-5, path
}

// Run integrates the equations from a state through some times.
func (w *Worker) Run(ctx context.Context, x []float64, times ...float64) (*flow.Path, error) {
	path := flow.NewPath(&flow.Grid{Study: w.Study, Times: times})
	copy(path.X, x)
	return path, w.Flow.Shoot(ctx, path, false)
}
