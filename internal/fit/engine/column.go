package engine

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/assim/assim/internal/fit/density"
	"github.com/assim/assim/internal/fit/flow"
	"github.com/assim/assim/internal/fit/study"
)

// Column holds the sizes of an observed quantity. All are positive.
type Column struct {
	// Magnitude is the root mean square of the values, and Scatter their standard deviation.
	Magnitude, Scatter float64
	// Count is the number of values, and Censored that of the limits among them.
	Count, Censored int
	// Resolution is the place of the values' last digit, or zero if all values are zero.
	Resolution float64
	// Floor is the least noise level that the fit may give the column.
	Floor      float64
	FloorCause FloorCause
	Repeats    Repeats
	// Kinked says that the density about a solution has a kink.
	Kinked bool
	// rounding is the level of the noise that rounding alone makes.
	rounding float64
	// readsParam says that the stated level depends on a parameter.
	readsParam bool

	// knee is, for lognormal noise, the value below which the rough misfit turns from ratios to differences.
	knee float64
	// roughScatter and LocationScatter are Scatter on the scales of the rough misfit and of the density.
	roughScatter, LocationScatter float64
	levelUnit, leastLevel         float64
	// exact and rounded are the densities for a solution of the equations, and for a path that may stray below zero.
	exact, rounded density.Family
}

const (
	// NominalNoise is the share of a column's scatter that the rough misfit takes for its noise.
	NominalNoise = 0.1
	// roughKnee is the miss, in scatters, beyond which the rough misfit grows only as a logarithm.
	// Gauss-Newton steps then tame a solution that explodes.
	roughKnee = 3
	// LeastNoise is the least level relative to a column's magnitude: about what an integration can resolve.
	LeastNoise = 1e-9
	// leastDispersion is as good as Poisson's noise, and leaves the gamma functions eight digits.
	leastDispersion = 1e-3
	// The corners of a count's mean at zero: too sharp to change a fit, and well below one count.
	sharpCorner, roundCorner = 1e-7, 0.05
)

func (l *Layout) describeColumns() {
	values := make([][]float64, len(l.Study.Columns))
	censored := make([]int, len(values))
	for _, g := range l.Grids {
		for _, v := range g.Values {
			values[v.Column] = append(values[v.Column], v.Y)
			if v.Side != study.Measured {
				censored[v.Column]++
			}
		}
	}
	l.Contrast = 1
	for c, column := range l.Study.Columns {
		l.Columns = append(l.Columns, describe(column, values[c]))
		l.Columns[c].Censored = censored[c]
		l.Contrast = min(l.Contrast, l.Columns[c].Scatter/l.Columns[c].Magnitude)
	}
	for _, entry := range l.Study.Spreads.Pattern() {
		if entry[1] >= len(l.Study.States) {
			l.Columns[entry[0]].readsParam = true
		}
	}
	l.setFloors()
}

// Measured counts the values that are not censored.
func (c *Column) Measured() int { return c.Count - c.Censored }

// Scatter returns that of a column.
func (l *Layout) Scatter(column int) float64 { return l.Columns[column].Scatter }

func describe(column study.Column, values []float64) Column {
	c := Column{Count: len(values), exact: density.For(column, sharpCorner), rounded: density.For(column, roundCorner)}
	c.Resolution, c.Kinked = resolution(values), column.Noise.Kinked()
	c.rounding = c.Resolution / math.Sqrt(12)
	if len(values) == 0 {
		values = []float64{1}
	}
	if column.Noise == study.Student {
		values = winsorised(values)
	}
	if column.Noise.Logarithmic() {
		c.knee = slices.Min(values)
		c.rounding /= slices.Max(values)
	}
	sizes := func(transform func(float64) (float64, float64)) (magnitude, scatter float64) {
		transformed := make([]float64, len(values))
		for k, v := range values {
			transformed[k], _ = transform(v)
		}
		mean, scatter := stat.PopMeanStdDev(transformed, nil)
		magnitude = math.Hypot(mean, scatter)
		if magnitude == 0 {
			magnitude = 1
		}
		if !(scatter > LeastNoise*magnitude) {
			scatter = magnitude // a constant column
		}
		return magnitude, scatter
	}
	c.Magnitude, c.Scatter = sizes(density.Normal{}.Location)
	_, c.roughScatter = sizes(c.roughScale)
	_, c.LocationScatter = sizes(c.exact.Location)
	switch column.Noise {
	case study.LogNormal, study.LogLaplace:
		c.levelUnit, c.leastLevel = c.LocationScatter, LeastNoise
	case study.NegBinomial:
		c.levelUnit, c.leastLevel = 1, leastDispersion
	default:
		c.levelUnit, c.leastLevel = c.Scatter, LeastNoise*c.Magnitude
	}
	c.Floor = c.leastLevel
	return c
}

// winsorised pulls in the tenth of the values at either end, so that outliers do not set a column's size.
func winsorised(values []float64) []float64 {
	sorted := slices.Sorted(slices.Values(values))
	low, high := sorted[len(sorted)/10], sorted[len(sorted)-1-len(sorted)/10]
	for k := 0; low < high && k < len(sorted); k++ {
		sorted[k] = min(max(sorted[k], low), high)
	}
	return sorted
}

func (c *Column) roughScale(v float64) (scaled, slope float64) {
	if c.knee == 0 {
		return v, 1
	}
	return math.Asinh(v / c.knee), 1 / math.Hypot(v, c.knee)
}

// Standard returns a residual in the column's scatter that is defined for any mean, and its slope by the mean.
func (c *Column) Standard(y, mean float64) (residual, slope float64) {
	fitted, slope := c.roughScale(mean)
	observed, _ := c.roughScale(y)
	return (fitted - observed) / c.roughScatter, slope / c.roughScatter
}

// Rough is Standard in units of the nominal noise, and tamed beyond the knee. It needs no noise level.
func (c *Column) Rough(y, mean float64) (residual, slope float64) {
	miss, slope := c.Standard(y, mean)
	miss /= roughKnee
	return math.Asinh(miss) * (roughKnee / NominalNoise), slope / (NominalNoise * math.Sqrt(1+miss*miss))
}

// RoughAt is Rough for a value that may be censored. A mean on its side of the limit misses nothing.
func (c *Column) RoughAt(value flow.Value, mean float64) (residual, slope float64) {
	if value.Side.Nearest(value.Y, mean) != value.Y {
		return 0, 0
	}
	return c.Rough(value.Y, mean)
}

// Location returns a value on the scale on which the column's noise is about even.
func (c *Column) Location(value float64) float64 {
	location, _ := c.rounded.Location(value)
	return location
}
