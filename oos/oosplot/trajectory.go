package oosplot

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg/draw"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/model/series"
	"github.com/assim/assim/oos"
)

// normalQuantile is the half-width of a 95% band, in standard deviations.
const normalQuantile = 1.96

var errNoResult = fault.Input("the result is nil")

// Output draws one column of the observations, counted from 0, with the output
// that was fitted to it. Gaps in the data are shaded, and the 95% band of the fit
// is drawn if the result has an Uncertainty.
//
// Between the samples, the line follows the result's Fit, and is straight if there
// is none. The band's width is known at the samples and interpolated between them,
// so it can be too narrow in a long gap; rows of missing values there make it exact.
//
// The horizontal axis is in the series' own time. If that stands for dates, it is
// labelled with them.
//
// For a result of Assimilate it is a panel of [Experiment], for the first. Then obs may be
// nil, for the study's own data. Otherwise its column goes with the output of the same name.
func Output(result *oos.Result, obs *series.Series, column int) (*plot.Plot, error) {
	if result == nil {
		return nil, errNoResult
	}
	if result.Inference != nil {
		return studyOutput(result, obs, column)
	}
	data, err := columnOf(obs, "the observations", column)
	if err != nil {
		return nil, err
	}
	fit, err := columnOf(result.Outputs, "the result's Outputs", column)
	if err != nil {
		return nil, err
	}
	var spread *series.Series
	if result.Uncertainty != nil {
		spread = result.Uncertainty.Outputs
	}
	p := timePlot(obs, column, "output")
	if spans := gapsOf(data); len(spans) > 0 {
		p.Add(shade{spans, gapColour})
		p.Legend.Add("no data", shade{colour: gapColour})
	}
	return withFit(p, fit, outputAt(result.Fit, column), spread, column, data)
}

// State draws one component of the trajectory, counted from 0, whether it is
// hidden or observed. The line, the band and the time axis are those of [Output].
func State(result *oos.Result, component int) (*plot.Plot, error) {
	if result == nil {
		return nil, errNoResult
	}
	if result.Inference != nil {
		return studyState(result, component)
	}
	fit, err := columnOf(result.States, "the result's States", component)
	if err != nil {
		return nil, err
	}
	var spread *series.Series
	if result.Uncertainty != nil {
		spread = result.Uncertainty.States
	}
	p := timePlot(result.States, component, "component")
	return withFit(p, fit, stateAt(result.Fit, component), spread, component, samples{})
}

// samples is one column of a series. NaN marks a missing value.
type samples struct{ times, values []float64 }

func columnOf(s *series.Series, what string, column int) (samples, error) {
	if s == nil {
		return samples{}, fault.Input("%s are nil", what)
	}
	if err := s.Validate(); err != nil {
		return samples{}, fmt.Errorf("%s: %w", what, err)
	}
	rows, columns := s.Values.Dims()
	if column < 0 || column >= columns {
		return samples{}, fault.Input("%s have no column %d; give 0 to %d", what, column, columns-1)
	}
	if rows < 2 {
		return samples{}, fault.Input("%s have one time; a trajectory needs two or more", what)
	}
	c := samples{slices.Clone(s.Times), mat.Col(nil, column, s.Values)}
	if err := drawable("the times of "+what, c.times, false); err != nil {
		return samples{}, err
	}
	return c, drawable(what, c.values, true)
}

// timePlot returns axes labelled for a column of s.
func timePlot(s *series.Series, column int, kind string) *plot.Plot {
	p := New("time", fmt.Sprint(kind, " ", column))
	if len(s.Names) > 0 && s.Names[column] != "" {
		p.Y.Label.Text = s.Names[column]
	}
	if s.TimeUnit > 0 && !s.Origin.IsZero() {
		p.X.Label.Text, p.X.Tick.Marker = "date", dateTicks{s.Origin, s.TimeUnit}
	}
	return p
}

// withFit adds the fit and its band, and fits the axes to them and the data. The
// function at, which may be nil, gives the fit between its samples.
func withFit(p *plot.Plot, fit samples, at func(float64) float64, spread *series.Series, column int, data samples) (*plot.Plot, error) {
	if low, high := extent(fit.values); low > high {
		return nil, fault.Input("column %d of the fit is all NaN", column)
	}
	fine := fit.refined(at)
	var deviations []float64
	if spread != nil {
		deviation, err := columnOf(spread, "the result's standard deviations", column)
		if err != nil {
			return nil, err
		}
		if !slices.Equal(deviation.times, fit.times) {
			return nil, fault.Input("the result's Uncertainty is not at the times of its trajectory")
		}
		deviations = deviation.interpolated(fine.times)
	}
	addFit(p, fine, deviations, data)
	p.X.Min, p.X.Max = extent(fit.times, data.times)
	return p, nil
}

// crowd is the number of observations from which they would hide the band, and so go beneath it.
const crowd = 200

// addFit adds data and a curve, with its band if there are deviations, and fits the vertical axis to them.
func addFit(p *plot.Plot, fit samples, deviations []float64, data samples) {
	line := curve{fit, draw.LineStyle{Color: blue, Width: 1.2}}
	if data.times != nil {
		p.Legend.Add("observations", dots{})
	}
	p.Legend.Add("fit", line)
	b := band{times: fit.times[:len(deviations)], colour: bandColour}
	var widths []float64
	for k, sd := range deviations {
		v, half := fit.values[k], normalQuantile*sd
		if half > largest {
			half = math.NaN()
		}
		if half > 0 {
			widths = append(widths, 2*half)
		}
		b.lower, b.upper = append(b.lower, v-half), append(b.upper, v+half)
	}
	open := openSpans(samples{fit.times, deviations})
	layers := []plot.Plotter{shade{open, openColour}, b, dots{data}, line}
	if len(data.times) > crowd {
		layers[1], layers[2] = layers[2], layers[1]
	}
	p.Add(layers...)
	if len(widths) > 0 || len(open) > 0 {
		p.Legend.Add("95% band", b)
	}
	if len(open) > 0 {
		p.Legend.Add("band has no end", shade{colour: openColour})
	}

	// A band that flares for a short while runs off the axis, so that it does not flatten the rest.
	const flare = 2
	low, high := extent(fit.values, data.values)
	reach := flare * max(high-low, median(widths))
	lowest, highest := extent(fit.values, data.values, b.lower, b.upper)
	setRange(&p.Y, max(lowest, low-reach), min(highest, high+reach))
}

// openSpans returns the stretches in which deviations are infinite. Each reaches to the nearest times at which they are not.
func openSpans(deviations samples) (spans stretches) {
	times := deviations.times
	for k, sd := range deviations.values {
		if !(normalQuantile*sd > largest) {
			continue
		}
		from, to := times[max(k-1, 0)], times[min(k+1, len(times)-1)]
		if last := len(spans) - 1; last >= 0 && spans[last][1] >= from {
			spans[last][1] = to
		} else {
			spans = append(spans, [2]float64{from, to})
		}
	}
	return spans
}

// median returns the lower median, or zero if there are no values.
func median(values []float64) float64 {
	if len(values) == 0 {
		return 0
	}
	return slices.Sorted(slices.Values(values))[(len(values)-1)/2]
}

// gapsOf returns the stretches without data. They are judged by the column's own
// spacing, so that a column that is merely sampled less often is not one long gap.
// Where no row is empty, the bar is higher, to allow for uneven sampling.
func gapsOf(data samples) stretches {
	var rows []int
	var spacings []float64
	for k, v := range data.values {
		if math.IsNaN(v) {
			continue
		}
		if len(rows) > 0 {
			spacings = append(spacings, data.times[k]-data.times[rows[len(rows)-1]])
		}
		rows = append(rows, k)
	}
	first, last := data.times[0], data.times[len(data.times)-1]
	if len(rows) == 0 {
		return stretches{{first, last}}
	}
	usual := median(spacings)
	var spans stretches
	if t := data.times[rows[0]]; t-first > 0.99*usual && t > first {
		spans = append(spans, [2]float64{first, t - usual/2})
	}
	for i, spacing := range spacings {
		if spacing > 5*usual || spacing > 1.5*usual && rows[i+1] > rows[i]+1 {
			spans = append(spans, [2]float64{data.times[rows[i]] + usual/2, data.times[rows[i+1]] - usual/2})
		}
	}
	if t := data.times[rows[len(rows)-1]]; last-t > 0.99*usual && last > t {
		spans = append(spans, [2]float64{t + usual/2, last})
	}
	return spans
}
