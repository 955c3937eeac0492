package posterior

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/fit/likelihood"
)

// bands sums the variances of the states and the outputs at the times of a view: that which
// the parameters cause, and the mean over the levels of that of the path about the fit.
type bands struct {
	*view
	slopes          [][]float64 // the entries of the observers' Jacobian at each time
	states, outputs []float64
}

// openBand is the deviation, in a state's scales or a column's magnitudes, from which only priors bound it.
const openBand = 5

// find needs the worker's chain to respond at the fit. It leaves deviations.
func (b *bands) find() error {
	b.addParams()
	centre := b.worker.Step(nil, b.path)
	weight := 1.0
	if len(b.Inexact) == 0 {
		weight = b.inflation
	}
	if len(b.levels) == 0 {
		b.addPath(weight, centre)
	}
	for _, levels := range b.levels {
		if err := b.smooth(levels, likelihood.Laplace); err != nil {
			return err
		}
		b.addPath(1/float64(len(b.levels)), centre)
	}
	magnitudes := make([]float64, len(b.Columns))
	for c, column := range b.Columns {
		magnitudes[c] = column.Magnitude
		if column.Count == 0 {
			magnitudes[c] = math.Inf(1)
		}
	}
	b.takeRoots(b.states, b.Fit.Scale, b.silent)
	b.takeRoots(b.outputs, magnitudes, nil)
	return nil
}

// takeRoots turns variances into deviations. One that is open within the data stays so in a forecast.
func (b *bands) takeRoots(variances, scales []float64, silent []bool) {
	rows := b.path.Grid.Experiment.Times
	for i, scale := range scales {
		open := false
		for k, t := range b.times {
			deviation := math.Sqrt(variances[k*len(scales)+i])
			if t <= rows[len(rows)-1] {
				open = deviation > openBand*scale
			}
			if open || silent != nil && silent[i] && b.nodes[k] > 0 {
				deviation = math.Inf(1)
			}
			variances[k*len(scales)+i] = deviation
		}
	}
}

// observe returns the rows that the observers' derivative by the states makes of those of a matrix, at one time.
func (b *bands) observe(dst []float64, k int, matrix []float64, width int) []float64 {
	dst = slices.Grow(dst[:0], len(b.Columns)*width)[:len(b.Columns)*width]
	clear(dst)
	for index, entry := range b.worker.Flow.Means.Pattern {
		if entry[1] < b.path.Dim {
			floats.AddScaled(dst[entry[0]*width:][:width], b.slopes[k][index], matrix[entry[1]*width:][:width])
		}
	}
	return dst
}

func (b *bands) addParams() {
	chain, n := &b.worker.Chain, b.path.Dim
	bySlots := make([]float64, b.Shape.Width())
	add := func(variances, responses []float64) {
		for i := range variances {
			clear(bySlots)
			for k, slot := range b.Slots.Param {
				bySlots[slot] = responses[i*chain.Sides+1+k]
			}
			variances[i] += b.inflation * b.information.Variance(b.experiment, bySlots)
		}
	}
	var outputs []float64
	for k, node := range b.nodes {
		outputs = b.observe(outputs, k, chain.Mean(node), chain.Sides)
		for index, entry := range b.worker.Flow.Means.Pattern {
			if entry[1] >= n {
				outputs[entry[0]*chain.Sides+1+entry[1]-n] += b.slopes[k][index]
			}
		}
		add(b.states[k*n:][:n], chain.Mean(node))
		add(b.outputs[k*len(b.Columns):][:len(b.Columns)], outputs)
	}
}

// addPath adds a multiple of the smoothed chain's covariance, and of the square of its distance from the centre.
func (b *bands) addPath(weight float64, centre []float64) {
	chain, n, columns := &b.worker.Chain, b.path.Dim, len(b.Columns)
	shift := b.worker.Step(nil, b.path)
	floats.Sub(shift, centre)
	add := func(variances, root []float64, width int) {
		for i := range variances {
			row := root[i*width:][:width]
			variances[i] += weight * floats.Dot(row, row)
		}
	}
	var outputs []float64
	k := len(b.nodes) - 1
	chain.Covariances(func(node int, root []float64) {
		if k < 0 || b.nodes[k] != node {
			return
		}
		for _, part := range []struct {
			root  []float64
			width int
		}{{root, chain.Dim}, {shift[node*n:], 1}} {
			outputs = b.observe(outputs, k, part.root, part.width)
			add(b.states[k*n:][:n], part.root, part.width)
			add(b.outputs[k*columns:][:columns], outputs, part.width)
		}
		k--
	})
}
