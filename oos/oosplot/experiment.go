package oosplot

import (
	"context"
	"errors"
	"math"
	"slices"
	"strconv"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg/draw"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/opaque"
	"github.com/assim/assim/internal/fit/display"
	"github.com/assim/assim/model/series"
	"github.com/assim/assim/oos"
)

// Experiment draws one experiment, counted from 0, of a result of Assimilate. There is a plot for each
// observed column with its data, for each state, and for the model error of each state that has any.
//
// A column's plot also has the range in which 95% of new measurements fall, and a logarithmic axis if its noise is lognormal.
//
// The fit and its 95% band are found between the data too, which takes about as long as the bands of the result
// did. Where the data leave a value open, the whole height is shaded. A fit that was cut short has straight lines and no
// band, and one too large for [oos.Inference.At] has straight lines. Times that crowd towards zero, as in stiff kinetics,
// get a logarithmic axis.
func Experiment(ctx context.Context, result *oos.Result, experiment int) (outputs, states, modelErrors []*plot.Plot, err error) {
	v, err := newView(ctx, result, experiment)
	if err != nil {
		return nil, nil, nil, err
	}
	for j := range v.fine.Outputs.Names {
		outputs = append(outputs, v.output(j, v.data(j)))
	}
	for i, name := range v.fine.States.Names {
		states = append(states, v.state(i))
		if v.ModelNoise[name] > 0 {
			modelErrors = append(modelErrors, v.modelError(i))
		}
	}
	return outputs, states, modelErrors, nil
}

// view is one experiment, at the times of its data and at enough more for a smooth curve.
type view struct {
	*oos.Inference
	coarse, fine *oos.Trajectory
	// fit is nil unless the Inference is as Assimilate made it. Then noiseLevels has a row for each time of fine.
	fit         *display.Fit
	noiseLevels []float64
}

func inferenceOf(result *oos.Result) (*oos.Inference, error) {
	if result == nil {
		return nil, errNoResult
	}
	in := result.Inference
	if in == nil || len(in.Experiments) == 0 || in.Data == nil || in.Residuals == nil {
		return nil, fault.Input("the result has no Inference; this figure needs a result of oos.Assimilate")
	}
	return in, nil
}

// fitOf returns nil if the Inference was made by hand, or no longer has the shape that Assimilate gave it.
func fitOf(in *oos.Inference) *display.Fit {
	fit, first := opaque.Inside(in), in.Experiments[0]
	if fit == nil || len(in.Experiments) != len(fit.Grids) || len(first.Outputs.Names) != len(fit.Columns) {
		return nil
	}
	return fit
}

func requireFit(result *oos.Result) (*display.Fit, error) {
	in, err := inferenceOf(result)
	if err != nil {
		return nil, err
	}
	if fit := fitOf(in); fit != nil {
		return fit, nil
	}
	return nil, fault.Input("this figure needs the Inference as oos.Assimilate made it")
}

func checkIndex(what string, index, count int) error {
	if index < 0 || index >= count {
		return fault.Input("the study has no %s %d; there are %d, counted from 0", what, index, count)
	}
	return nil
}

func newView(ctx context.Context, result *oos.Result, experiment int) (*view, error) {
	in, err := inferenceOf(result)
	if err != nil {
		return nil, err
	}
	if err := checkIndex("experiment", experiment, len(in.Experiments)); err != nil {
		return nil, err
	}
	coarse := &in.Experiments[experiment]
	v := &view{Inference: in, coarse: coarse, fine: coarse}
	times := subdivided(coarse.Start, coarse.States.Times, len(coarse.States.Names))
	cutShort := len(coarse.States.Names) > 0 && math.IsNaN(coarse.StatesSD.Values.At(0, 0))
	if v.fit = fitOf(in); v.fit != nil && !v.fit.Complete {
		cutShort = true
	}
	if len(times) > len(coarse.States.Times) && !cutShort {
		switch fine, err := in.At(ctx, experiment, times); {
		case err == nil:
			v.fine = fine
		case !errors.Is(err, fault.ErrLimit):
			return nil, err
		}
	}
	if v.fit != nil {
		v.noiseLevels = v.fit.Levels(experiment, v.fine.States.Times, v.fine.States.Values)
	}
	return v, nil
}

// subdivided returns the start, the times, and others between those that lie far apart.
func subdivided(start float64, times []float64, states int) []float64 {
	// The axis has about a point for each pixel of a panel. Where samples crowd, the curve is likely to be
	// fast, so each interval also has a share of half as many.
	// A band of many states is dear, and gets fewer.
	const most, fewest, fewStates = 400, 60, 8
	points := max(min(most*fewStates/float64(max(states, 1)), most), fewest)
	span, share := times[len(times)-1]-start, points/2/float64(len(times))
	fine := []float64{start}
	for _, to := range times {
		from := fine[len(fine)-1]
		if to == from {
			continue
		}
		pieces := math.Round(max(points*(to-from)/span, share))
		for i := 1.0; i < pieces; i++ {
			fine = append(fine, from+(to-from)*i/pieces)
		}
		fine = append(fine, to)
	}
	return slices.Compact(fine)
}

// drawableColumn returns a column, with gaps for the values that no axis can hold.
func drawableColumn(s *series.Series, column int) samples {
	c := samples{slices.Clone(s.Times), mat.Col(nil, column, s.Values)}
	for k, v := range c.values {
		if math.Abs(v) > largest {
			c.values[k] = math.NaN()
		}
	}
	return c
}

// data returns the experiment's values of a column.
func (v *view) data(column int) (data samples) {
	for k, t := range v.Data.Times {
		if v.Data.Experiments == nil || v.Data.Experiments[k] == v.coarse.Experiment {
			data.times, data.values = append(data.times, t), append(data.values, v.Data.Values.At(k, column))
		}
	}
	return data
}

// axes returns an empty plot for a column of s over the experiment's time.
func (v *view) axes(s *series.Series, column int) *plot.Plot {
	p := timePlot(s, column, "column")
	p.Y.Label.Text = columnLabel(p.Y.Label.Text)
	if v.coarse.Experiment != "" {
		p.Title.Text = "experiment " + v.coarse.Experiment
	}
	setTimeAxis(&p.X, v.fine.States.Times[0], v.coarse.States.Times)
	return p
}

// columnLabel says what a name is if the study gives the column by its number.
func columnLabel(name string) string {
	if _, err := strconv.Atoi(name); err == nil {
		return "column " + name
	}
	return name
}

func (v *view) output(column int, data samples) *plot.Plot {
	p := v.axes(v.fine.Outputs, column)
	var fit samples
	var deviations []float64
	whole, rows := drawableColumn(v.fine.Outputs, column), v.drawnRows(column)
	for _, k := range rows {
		fit.times, fit.values = append(fit.times, whole.times[k]), append(fit.values, whole.values[k])
		deviations = append(deviations, v.fine.OutputsSD.Values.At(k, column))
	}
	addFit(p, fit, deviations, data)
	if v.fit == nil {
		return p
	}
	lower, upper := v.measurementRange(column, rows, fit, deviations)
	addRange(p, lower, upper)
	v.limitsOf(column).addTo(p)
	if v.fit.Study.Columns[column].Noise.Logarithmic() {
		setLogarithmicAbout(&p.Y, data, fit, lower, upper)
	}
	return p
}

func (v *view) state(component int) *plot.Plot {
	p := v.axes(v.fine.States, component)
	addFit(p, drawableColumn(v.fine.States, component), mat.Col(nil, component, v.fine.StatesSD.Values), samples{})
	return p
}

// modelError draws steps, since the data tell no more than the mean between two of their times.
func (v *view) modelError(component int) *plot.Plot {
	rates := drawableColumn(v.coarse.ModelError, component)
	var steps samples
	for k := 1; k < len(rates.times); k++ {
		steps.times = append(steps.times, rates.times[k-1], rates.times[k])
		steps.values = append(steps.values, rates.values[k], rates.values[k])
	}
	p := v.axes(v.coarse.ModelError, component)
	p.Y.Label.Text = "error in " + p.Y.Label.Text + "'"
	line := curve{steps, draw.LineStyle{Color: vermilion, Width: 1.2}}
	p.Add(zeroLine, line)
	p.Legend.Add("x' − f(t, x)", line)
	low, high := extent(steps.values, []float64{0})
	setRange(&p.Y, low, high)
	return p
}

func studyState(result *oos.Result, component int) (*plot.Plot, error) {
	v, err := newView(context.Background(), result, 0)
	if err != nil {
		return nil, err
	}
	if err := checkIndex("state", component, len(v.fine.States.Names)); err != nil {
		return nil, err
	}
	return v.state(component), nil
}

func studyOutput(result *oos.Result, obs *series.Series, column int) (*plot.Plot, error) {
	v, err := newView(context.Background(), result, 0)
	if err != nil {
		return nil, err
	}
	names := v.fine.Outputs.Names
	if obs == nil {
		if err := checkIndex("observed column", column, len(names)); err != nil {
			return nil, err
		}
		return v.output(column, v.data(column)), nil
	}
	data, err := columnOf(obs, "the observations", column)
	if err != nil {
		return nil, err
	}
	// A study names a column of its Data, or else counts it from 1.
	output := slices.Index(names, strconv.Itoa(column+1))
	if len(obs.Names) > 0 && slices.Contains(names, obs.Names[column]) {
		output = slices.Index(names, obs.Names[column])
	}
	if output < 0 {
		return nil, fault.Input("the study does not observe column %d of obs; give nil for obs, to draw one of %q", column, names)
	}
	return v.output(output, data), nil
}

func studyModelError(in *oos.Inference, components []int) (Sample, error) {
	sample := Sample{Name: "u between the data"}
	for _, e := range in.Experiments {
		for _, i := range components {
			if err := checkIndex("state", i, len(e.ModelError.Names)); err != nil {
				return Sample{}, err
			}
		}
		for i, name := range e.ModelError.Names {
			if slices.Contains(components, i) || len(components) == 0 && in.ModelNoise[name] > 0 {
				sample.Values = append(sample.Values, mat.Col(nil, i, e.ModelError.Values)[1:]...)
			}
		}
	}
	if len(sample.Values) == 0 {
		return Sample{}, fault.Input("the fit has no model error between its times")
	}
	return sample, nil
}
