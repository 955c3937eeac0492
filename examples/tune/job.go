package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"

	"github.com/assim/assim/examples/internal/twin"
	"github.com/assim/assim/model"
	"github.com/assim/assim/model/series"
	"github.com/assim/assim/noise"
	"github.com/assim/assim/oos"
)

// job holds the arguments of oos.Tune that the flags describe.
type job struct {
	// title says what is fitted to what.
	title     string
	obs       *series.Series
	model     model.Model
	observer  model.Observer
	scheme    oos.Scheme
	criterion oos.Criterion
	settings  oos.Settings
}

func newJob(ctx context.Context, o *options) (*job, error) {
	j := &job{settings: oos.Settings{Sensitivity: oos.Method(o.sensitivity)}}
	if len(o.bounds) != 0 && len(o.bounds) != 2 {
		return nil, errors.New("-bounds takes two numbers, such as -bounds 0,10")
	}
	if o.bounds != nil && o.given["logit"] || o.positive != nil && o.estimate == nil {
		return nil, errors.New("-bounds is for a search, without -logit, and -positive needs -estimate")
	}
	copy(j.settings.Bounds[:], o.bounds)
	if o.given["forecast"] && (o.out == "" || o.scheme != "variational" || !(o.forecast > 0)) {
		return nil, errors.New("-forecast takes a positive time, and needs -out and the variational scheme")
	}
	var err error
	if o.data == "" {
		err = j.simulate(ctx, o)
	} else {
		j.obs, err = readSeries(o.data, &o.csv)
	}
	for _, set := range []func(*options) error{j.setCriterion, j.setModel, j.setObserver, j.setScheme} {
		if err == nil {
			err = set(o)
		}
	}
	return j, err
}

func readSeries(path string, settings *series.CSVSettings) (*series.Series, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close() //nolint:errcheck // It is only read.
	s, err := series.ReadCSV(file, settings)
	if parse, ok := errors.AsType[*series.ParseError](err); ok && parse.Setting != "" {
		return nil, fmt.Errorf("%s: %w (the flag is -%s)", path, err, csvFlags[parse.Setting])
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return s, nil
}

// simulate runs the paper's experiment, with the size and the noise of the flags.
func (j *job) simulate(ctx context.Context, o *options) error {
	if o.model != "lorenz96" {
		return fmt.Errorf("-model %s needs observations; give a file with -data", o.model)
	}
	e, err := twin.New(ctx, &twin.Settings{Slow: o.dim})
	if err != nil {
		return err
	}
	j.obs, j.settings.Truth = e.Observations, e.Truth
	if o.noiseVariances == nil {
		o.noiseVariances = []float64{e.Noise.Variance}
	}
	if o.given["noise-var"] || o.given["noise-ar1"] {
		j.obs, err = noise.Add(e.Truth, declaredNoise(o), rand.NewPCG(1, 1))
	}
	return err
}

func declaredNoise(o *options) noise.Model {
	n := noise.AR1{Variances: o.noiseVariances, Phi: o.phi}
	if len(o.noiseVariances) == 1 {
		n.Variance, n.Variances = o.noiseVariances[0], nil
	}
	if o.phi == 0 {
		return noise.White{Variance: n.Variance, Variances: n.Variances}
	}
	return n
}

func (j *job) setCriterion(o *options) error {
	name, known := cmp.Or(o.criterion, "gcv"), o.noiseVariances != nil
	if known && o.criterion == "" {
		name = "cp"
	}
	j.criterion = map[string]oos.Criterion{"cp": oos.Cp{Noise: declaredNoise(o)}, "gcv": oos.GCV{}, "loo": oos.LeaveOneOut{}}[name]
	switch {
	case j.criterion == nil:
		return fmt.Errorf("there is no criterion %q; -criterion is cp, gcv or loo", name)
	case name == "cp" && !known:
		return errors.New("-criterion cp needs the noise variance; give -noise-var, or use gcv")
	case name != "cp" && o.phi != 0:
		return errors.New("cross-validation is for white noise; -noise-ar1 needs -noise-var and -criterion cp")
	}
	rows, columns := j.obs.Values.Dims()
	j.title = fmt.Sprintf("%s: %d samples × %d, criterion %s", cmp.Or(o.data, "the paper's experiment"), rows, columns, name)
	return nil
}

func (j *job) setModel(o *options) (err error) {
	if j.model, err = builtIn(o, j.obs); err != nil {
		return err
	}
	j.title += fmt.Sprintf("\n%s: dimension %d", o.model, j.model.Dim())
	names, values := paramsOf(j.model)
	for i, name := range names {
		j.title += fmt.Sprintf(", %s = %g", name, values[i])
	}
	if o.input == "" {
		return nil
	}
	times := series.CSVSettings{TimeFormat: o.csv.TimeFormat, TimeUnit: o.csv.TimeUnit, Clock: o.csv.Clock}
	input, err := readSeries(o.input, &times)
	if err != nil {
		return err
	}
	if (input.TimeUnit == 0) != (j.obs.TimeUnit == 0) {
		return errors.New("the times of -input and -data must both be dates, or both be numbers")
	}
	// Dates count from the first row of each file.
	for k := 0; input.TimeUnit != 0 && k < len(input.Times); k++ {
		input.Times[k] += float64(input.Origin.Sub(j.obs.Origin)) / float64(input.TimeUnit)
	}
	j.model, err = driven(j.model, input)
	return err
}

func (j *job) setObserver(o *options) (err error) {
	outputs := o.observe
	if outputs == nil && o.model == "seasonal" {
		outputs = []string{"level+cycle1+cycle2"}
	}
	if outputs != nil {
		j.observer, err = newObserver(outputs, model.Names(j.model))
	} else if j.observer, err = model.ObserverFor(j.model, j.obs); err != nil {
		err = fmt.Errorf("%w (the flags are -observe, -columns and -dim)", err)
	}
	return err
}
