package oos

import (
	"context"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/opaque"
	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/fit/display"
	"github.com/assim/assim/internal/fit/posterior"
	"github.com/assim/assim/model"
	"github.com/assim/assim/model/series"
)

// Inference is what [Assimilate] found beyond the fields of a [Result]. Parameters are
// counted as in Result.Params, where one with a value in each experiment is named like "ka[3]".
// Its methods may be called from several goroutines if the model may.
type Inference struct {
	// Intervals has the 95% interval of each parameter: the values at which its [Inference.Profile] is below 1.92.
	// An end at which the profile never comes so high is the bound, which may be infinite.
	Intervals [][2]float64
	// Reports has the values of Study.Reports, in that order.
	Reports []Reported
	// Noise has, by name, the level of each column that has only one: the standard deviation, the
	// scale of Student's noise, or the d of a negative binomial's variance, mean + (d·mean)².
	Noise map[string]float64
	// Memory has, by name, the correlation between neighbouring rows of each column with [NoiseAR1].
	Memory map[string]float64
	// ModelNoise has, by name, the intensity q of each state's model error: dx = f dt + √q dW.
	ModelNoise map[string]float64
	// Shrinkage has, by name, that of each random effect: one less the ratio of the spread of the subjects' most likely values
	// to that of the population. Near one, a subject's own data say little of its value.
	Shrinkage map[string]float64
	// RSS is the sum of squared residuals, and NLL the negative log-likelihood with all its constants and no priors.
	// It is taken at the most likely first states, with or without model error, so it compares between studies of the same data.
	// Random effects are integrated out.
	RSS, NLL float64
	// Values counts the measured values. AIC is 2·NLL + 2·k and BIC is 2·NLL + k·log(Values), where k counts what was
	// estimated: parameters, noise levels, unknown first states, and the intensities of a fit that has model error.
	Values   int
	AIC, BIC float64
	// Experiments has each experiment's fit at its distinct times.
	Experiments []Trajectory
	// Data has the observed columns, by experiment and time. Residuals has the signed root of the
	// deviance of each of those values, which is about standard normal for any noise.
	Data, Residuals *series.Table
	// Alternatives lists other minima that fit nearly as well.
	Alternatives []Alternative
	// Suggestions lists the terms that StudySettings.Suggest found, the best first.
	Suggestions []Suggestion
	// Starts has the NLL at which each start of the search ended, sorted. Stop says in words why the search ended.
	Starts []float64
	Stop   string

	// posterior is nil if the fit was cut short.
	posterior *posterior.Posterior
	// stated is the study without its data.
	stated Study
	displayed
}

// displayed lets this module's figures and reports reach what they need of a fit, while users cannot.
type displayed = opaque.Box[*display.Fit]

// Trajectory is the fit of one experiment.
type Trajectory struct {
	// Experiment is its label, which is empty if the study has no experiments.
	Experiment string
	// Start is the earliest time that [Inference.At] takes: that of the known first states, or else of the first row.
	Start float64
	// Outputs holds the mean of each observed column.
	States, Outputs *series.Series
	// StatesSD and OutputsSD allow for the parameters and the noise levels. A 95% band is the fit ± 1.96 of them.
	// They are infinite where the data leave a value open.
	StatesSD, OutputsSD *series.Series
	// ModelError is the mean of x' - f(t, x) since the time before, and zero at the first.
	ModelError *series.Series
}

// Alternative is another minimum of the negative log-likelihood.
type Alternative struct {
	Params []model.Param
	NLL    float64
}

func (in *Inference) check(name string, index int, count func() int) error {
	if in == nil || in.posterior == nil {
		return fault.Input("the inference is not that of a complete fit; run Assimilate to its end")
	}
	if index < 0 || index >= count() {
		return fault.Input("there is no %s %d; there are %d, counted from 0", name, index, count())
	}
	return nil
}

func (in *Inference) checkParam(param int) error {
	return in.check("parameter", param, func() int { return len(in.posterior.Params) })
}

func (in *Inference) checkTimes(experiment int, times []float64) error {
	if err := in.check("experiment", experiment, func() int { return len(in.posterior.Grids) }); err != nil {
		return err
	}
	start := in.posterior.Grids[experiment].Times[0]
	for k, t := range times {
		switch {
		case !valid.Finite(t) || k > 0 && t <= times[k-1]:
			return fault.Input("time %d is %g, but the times must be finite and increase", k, t)
		case t < start:
			return fault.Input("time %g is before the start of the experiment, %g; add an empty row to the data to start earlier", t, start)
		}
	}
	return nil
}

// Correlation returns that of two parameters, from the curvature of the likelihood.
func (in *Inference) Correlation(ctx context.Context, a, b int) (float64, error) {
	for _, param := range []int{a, b} {
		if err := in.checkParam(param); err != nil {
			return 0, err
		}
	}
	return in.posterior.Correlation(a, b), ctx.Err()
}

// Profile returns increasing values of a parameter, to a little beyond its interval, and how far the negative
// log-likelihood rises at each when everything else is fitted. The rise is scaled to be 1.92 at the ends of the interval.
func (in *Inference) Profile(ctx context.Context, param int) (values, rises []float64, err error) {
	if err := in.checkParam(param); err != nil {
		return nil, nil, err
	}
	values, rises, err = in.posterior.Profile(ctx, param)
	if err != nil {
		return nil, nil, err
	}
	return values, rises, nil
}

// At returns the fit of an experiment, counted from 0, at increasing times. Those after
// the data give a forecast, in which each input keeps its last value. No times mean those of the data.
func (in *Inference) At(ctx context.Context, experiment int, times []float64) (*Trajectory, error) {
	if err := in.checkTimes(experiment, times); err != nil {
		return nil, err
	}
	found, err := in.posterior.Trajectory(ctx, experiment, ownTimes(times))
	if err != nil {
		return nil, err
	}
	trajectory := newTrajectory(in.posterior, experiment, found)
	return &trajectory, nil
}

// Draw returns the states of one trajectory from the posterior, at times as in [Inference.At]. It draws the
// noise levels, the parameters and the path, in the model that is linearised about the fit.
func (in *Inference) Draw(ctx context.Context, experiment int, times []float64, source rand.Source) (*series.Series, error) {
	if err := in.checkTimes(experiment, times); err != nil {
		return nil, err
	}
	if valid.Nil(source) {
		return nil, fault.Input("a draw needs a source of random numbers, such as rand.NewPCG(1, 2)")
	}
	drawn, err := in.posterior.Draw(ctx, experiment, ownTimes(times), rand.New(source))
	if err != nil {
		return nil, err
	}
	return stateSeries(in.posterior, drawn.Times, drawn.States), nil
}

func ownTimes(times []float64) []float64 {
	if len(times) == 0 {
		return nil
	}
	return slices.Clone(times)
}

func newSeries(p *posterior.Posterior, times []float64, names []string, values []float64) *series.Series {
	return &series.Series{
		Times: slices.Clone(times), Names: names, Values: mat.NewDense(len(times), len(names), values),
		Origin: p.Study.Origin, TimeUnit: p.Study.TimeUnit,
	}
}
