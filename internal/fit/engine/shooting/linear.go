package shooting

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/flow"
	"github.com/assim/assim/internal/fit/study"
)

// allNormal reports whether each value has independent normal noise, whose level does not depend on the state.
func (w *Worker) allNormal() bool {
	other := slices.ContainsFunc(w.Study.Columns, func(c study.Column) bool { return c.Noise != study.Normal })
	return !other && !w.Study.Censored() && w.stateInLevels() == 0 && w.Study.Proportions == nil
}

// buildNormal adds the observations of a study that is allNormal, and reports whether the densities have nothing to object to.
func (w *Worker) buildNormal(path *flow.Path, point []float64) bool {
	for v, value := range path.Grid.Values {
		level, miss := w.Level(path, point, v), value.Y-path.Means[v]
		variance := level * level
		if !(math.Abs(miss) < farMiss*level && variance > 0 && variance < math.MaxFloat64) {
			return false
		}
		w.addRow(path.Grid.Node[value.Row], miss, variance, 1, path.MeanSlope(v), row{value: v, location: path.Means[v]})
	}
	return true
}

// farMiss is a number of standard deviations within which rounding leaves a density its digits.
const farMiss = 1e5

// solveLinear finds the most likely path of linear equations with normal noise in one step, and leaves the Chain filtered.
// If it has not solved, the iteration must find the path. Bent says that the observers have turned out not to be linear.
func (w *Worker) solveLinear(e int) (solved, bent bool) {
	path := w.Paths[e]
	w.Bind(w.trial, w.fit.Scale, e)
	w.predict(e, 1)
	if w.lineariseSum(path, nil) != nil || w.Build(e, path, w.trial, Laplace) != nil {
		return false, false
	}
	if slices.ContainsFunc(w.rows, func(r row) bool { return r.rest != 0 }) {
		return false, false // the path is so far from the data that the value would lose digits
	}
	w.filter(e)
	w.Chain.Smooth()
	w.estimate, w.previous = w.Step(w.estimate[:0], path), append(w.previous[:0], path.Means...)
	floats.Add(path.X, w.estimate)
	if w.Flow.Observe(path, false) != nil {
		return false, true
	}
	for v, value := range path.Grid.Values {
		step := w.estimate[path.Grid.Node[value.Row]*path.Dim:][:path.Dim]
		bend := path.Means[v] - w.previous[v] - floats.Dot(step, path.MeanSlope(v)[:path.Dim])
		if !(math.Abs(bend) <= engine.LeastNoise*w.Columns[value.Column].Scatter) {
			return false, true
		}
	}
	return true, false
}
