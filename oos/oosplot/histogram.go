package oosplot

import (
	"fmt"
	"image/color"
	"math"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/oos"
)

// Sample is a set of values for a [Histogram].
type Sample struct {
	// Name is its entry in the legend. If it is empty, there is none.
	Name   string
	Values []float64
}

// ModelError returns u = x' - f(t, x) of a variational fit, halfway between each
// two sample times. It pools the given components, counted from 0, or all if none
// is given. For a result of Assimilate it is the mean between each two times of every
// experiment, and the default is the components that have model error.
func ModelError(result *oos.Result, components ...int) (Sample, error) {
	if result == nil {
		return Sample{}, errNoResult
	}
	if result.Inference != nil {
		return studyModelError(result.Inference, components)
	}
	if result.Fit == nil || result.States.Validate() != nil {
		return Sample{}, fault.Input("the result has no Fit and States; u needs those of an oos.Variational scheme")
	}
	times := result.States.Times
	_, dim := result.States.Values.Dims()
	for _, i := range components {
		if i < 0 || i >= dim {
			return Sample{}, fault.Input("the model has no component %d; give 0 to %d", i, dim-1)
		}
	}
	sample := Sample{Name: fmt.Sprintf("u at logit %.2f", result.Best.Logit)}
	var u []float64
	for k := range len(times) - 1 {
		u = result.Fit.ModelError(u, (times[k]+times[k+1])/2)
		if len(components) == 0 {
			sample.Values = append(sample.Values, u...)
		}
		for _, i := range components {
			sample.Values = append(sample.Values, u[i])
		}
	}
	return sample, nil
}

// Histogram draws the density of each sample over the same bins, the first filled
// and the others as outlines. The axis leaves out at most a thousandth of each
// sample at either end, so that a few outliers do not squeeze the rest. The values
// must be finite, and not all the same.
func Histogram(samples ...Sample) (*plot.Plot, error) {
	if len(samples) == 0 {
		return nil, fault.Input("a histogram needs a sample")
	}
	var ends, bulk []float64
	fewest := math.MaxInt
	for i, s := range samples {
		n := len(s.Values)
		if n == 0 {
			return nil, fault.Input("sample %d has no values", i)
		}
		if err := drawable(fmt.Sprint("sample ", i), s.Values, false); err != nil {
			return nil, err
		}
		sorted := slices.Sorted(slices.Values(s.Values))
		ends, bulk = append(ends, sorted[0], sorted[n-1]), append(bulk, sorted[n/1000], sorted[n-1-n/1000])
		fewest = min(fewest, n)
	}
	low, high := extent(bulk)
	if !resolved(low, high) {
		low, high = extent(ends)
	}
	if !resolved(low, high) {
		return nil, fault.Input("every value is %g; a histogram needs values that differ", low)
	}
	bins := min(max(int(2*math.Cbrt(float64(fewest))), 5), 100) // Rice's rule

	p := New("model error u", "probability density")
	colours := []color.Color{blue, vermilion, green, purple, orange, sky}
	for i, s := range samples {
		line, err := plotter.NewLine(densityOutline(s.Values, low, high, bins))
		if err != nil {
			return nil, err
		}
		if i == 0 {
			line.Color, line.FillColor = color.Gray{120}, color.Gray{215}
		} else {
			line.Color, line.Width = colours[(i-1)%len(colours)], vg.Points(1.3)
		}
		p.Add(line)
		if s.Name != "" {
			p.Legend.Add(s.Name, line)
		}
	}
	p.Y.Max *= 1.04
	return p, nil
}

// densityOutline returns the corners of the histogram, from the axis and back to it.
func densityOutline(values []float64, low, high float64, bins int) plotter.XYs {
	width := (high - low) / float64(bins)
	counts := make([]float64, bins)
	for _, v := range values {
		if low <= v && v <= high {
			counts[min(int((v-low)/width), bins-1)]++
		}
	}
	corners := plotter.XYs{{X: low}}
	for i, count := range counts {
		density := count / float64(len(values)) / width
		corners = append(corners, plotter.XY{X: low + float64(i)*width, Y: density}, plotter.XY{X: low + float64(i+1)*width, Y: density})
	}
	return append(corners, plotter.XY{X: corners[len(corners)-1].X})
}
