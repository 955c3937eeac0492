// Package engine says what a numerical back end must do for a study, and lays out the unknowns that all of them share.
//
// Given the parameters and the levels, an engine finds the most likely path and the evidence for that point.
// Its subpackages are the engines: shooting, action, ensemble and population.
package engine

import (
	"context"
	"math/rand/v2"

	"github.com/assim/assim/internal/calculus/trust"
)

// Method is a kind of engine.
type Method interface {
	// Name is the one that a result gives.
	Name() string
	// Admit returns nil if the engine can take the study.
	// Otherwise its error is fault.ErrUnsupported or fault.ErrLimit, and says why.
	Admit(l *Layout) error
	// New returns an engine whose work ends with the context.
	New(ctx context.Context, l *Layout) Engine
}

// Engine evaluates the fits of one study. It serves one goroutine.
type Engine interface {
	// Begin readies a descent on the objective of a fit, which it does not change.
	Begin(start *Fit, effort Effort) Surface
	// Work estimates the seconds spent so far. It comes from counts alone, so it is the same on any machine.
	Work() float64
	// Misses returns, for each experiment, how far each value lies from its prediction by other values.
	Misses(fit *Fit) ([][]Miss, error)
	// Linearise returns the Gaussian model of the paths about a fit. It holds until the engine is used for something else.
	Linearise(fit *Fit) (Gaussian, error)
}

// Effort says how hard a descent may work.
type Effort struct {
	// Tolerance is the predicted gain in log-likelihood at which to stop.
	Tolerance float64
	// MaxSteps, unless zero, limits the steps of the integrator.
	MaxSteps int
	// Held says that some unknowns stay fixed, as along a profile. The curvature at the end may then be that of a point nearby.
	Held bool
}

// Surface is the objective of a fit as a function of its point.
type Surface struct {
	trust.Objective
	Layout *Layout
	// Unknowns describes the point, and marks what this objective leaves fixed.
	Unknowns []trust.Unknown
	// Spent, if not nil, reports that the effort is used up.
	Spent func() bool
	// End finishes the descent. It returns a new fit with the paths and scales of the point last accepted.
	End func() *Fit
	// Fill, if not nil, puts in the last point the unknowns that the engine has found itself.
	Fill func(point []float64)
	// Noise, unless zero, is how far the values may disagree with the gradient, however small the Effort's tolerance.
	Noise float64
}

// Gaussian is the posterior of the paths, for given parameters, in the model that is linearised about a fit.
// Its methods, and those of its views, read only the levels of a point.
type Gaussian interface {
	// Score returns what the out-of-sample error needs of the most likely paths at a point.
	Score(point []float64) (Score, error)
	// View returns one experiment at increasing times, or with nil at the distinct times of its rows.
	// An engine that knows only the rows returns fault.ErrUnsupported for other times.
	View(experiment int, times []float64) (View, error)
}

// Reweigher is a Gaussian that is so cheap at other levels that those can be sampled.
type Reweigher interface {
	Gaussian
	// Regress returns the objective at a point. It sets a model to the gradient and the curvature by the
	// parameters, as those of a regression on their effects along the linearisation.
	Regress(point []float64, model *trust.Quadratic) (float64, error)
	// LegVariance returns the mean variance that a state's model error gives it in one leg, if its slot is one.
	LegVariance(state int) (float64, error)
}

// Maximiser is a Gaussian that can fit the free first states, where the evidence integrates over them.
type Maximiser interface {
	Gaussian
	// Likelihood returns the negative log-likelihood of all values at the most likely first states, without priors.
	// With no model error that is the one of exact equations, so the two can be compared.
	Likelihood() (float64, error)
}

// Score describes the most likely paths at one point.
type Score struct {
	// Residuals has the signed root of each value's deviance, by experiments.
	Residuals []float64
	// Freedom is the trace of the sensitivity of the fitted values to the observed ones, for given parameters.
	Freedom float64
}

// View is a Gaussian at some times of one experiment. Views of different experiments may be used at the same time.
type View interface {
	// Line returns the fit itself.
	Line() *Line
	// Moments returns those of the states and of the columns' means at a point.
	// It returns fault.ErrUnsupported if the engine has no covariances.
	Moments(point []float64) (states, outputs Moments, err error)
}

// Sampler is a View that can draw paths.
type Sampler interface {
	View
	// Draw is Moments for the states, with the Shift of one path from the posterior and no Variance.
	Draw(point []float64, random *rand.Rand) (Moments, error)
}

// Line is one experiment at some times. Each matrix has a row for each time.
type Line struct {
	Times           []float64
	States, Outputs []float64
	// ModelError is the mean of x' - f since the time before, and zero at the first.
	ModelError []float64
}

// Moments describes the entries of a Line's States or Outputs, for given parameters.
type Moments struct {
	// Shift is the mean less the Line. Nil means zeros.
	Shift []float64
	// Variance is that of each entry.
	Variance []float64
	// Response has a row for each entry: the derivative of its mean by each parameter of the study.
	Response []float64
}
