package oos

import (
	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/bvp"
	"github.com/assim/assim/model"
	"github.com/assim/assim/model/series"
)

// Point holds the scores of one fit. Each is a mean over the observed values.
type Point struct {
	// Logit is ln(α/(1-α)), and ln κ for nudging.
	Logit float64 `json:"logit"`
	// Groups holds the weights of the groups, if there are any.
	Groups []float64 `json:"groups,omitempty"`
	// Tracking is rᵀWr/n.
	Tracking float64 `json:"tracking"`
	// Sensitivity is tr H/n.
	Sensitivity float64 `json:"sensitivity"`
	// OutOfSample is the criterion.
	OutOfSample float64 `json:"oos"`
	// SensitivityError and OutOfSampleError are the standard errors that probes
	// cause. They are zero for the other methods.
	SensitivityError float64 `json:"sensitivity_error,omitempty"`
	OutOfSampleError float64 `json:"oos_error,omitempty"`
	// Assimilation is the error of the outputs against [Settings.Truth], weighted by
	// W. It is zero without a truth.
	Assimilation float64 `json:"assimilation,omitempty"`
	// ModelError is the mean of uᵀQu over time for each component, where
	// u = x' - f(t, x). For nudging u is the coupling term. It is zero for a [Func].
	ModelError float64 `json:"model_error,omitempty"`
}

// Failure is a weight at which there is no score.
type Failure struct {
	Logit  float64
	Groups []float64
	Err    error
}

// Result is the outcome of [Evaluate], [Sweep], [Tune] or [Assimilate].
//
// One also comes with an error that arose after the input was accepted. It then
// holds the points so far. If there are none, Best holds only the weights of the
// last iterate, which is in States, Outputs and Fit if the solver had one.
type Result struct {
	// Best is the point with the least out-of-sample error.
	Best Point
	// Curve holds every point that was scored, by increasing logit.
	Curve []Point
	// Failures holds the weights that failed. None of them is ever Best.
	Failures []Failure
	// AtBound says that Best lies at an end of the logits that were scored, so that
	// the minimum may lie beyond. It is false for Evaluate.
	AtBound bool
	// Warnings lists reasons to doubt the result.
	Warnings []Warning

	// Solver is "riccati", "collocation", "krylov" or "shooting" for a variational fit, and
	// otherwise "nudging" or "func". Method is how the sensitivity was found.
	Solver string
	Method Method

	// The fields below belong to the best fit.

	// States and Outputs hold the trajectory at the sample times. A [Func] has no States.
	States, Outputs *series.Series
	// Params holds the estimated parameters. Those of Tune are the most likely ones.
	Params []model.Param
	// Fit is the variational fit, which can be read at any time and run on as a
	// forecast. It is nil for the other schemes.
	Fit *bvp.Fit
	// S is the paper's sensitivity matrix. It is nil with probes.
	S *mat.Dense
	// Leverages is the diagonal of H. It is nil unless the fit is variational and
	// the sensitivity exact.
	Leverages *series.Series
	// Uncertainty holds the error bands and the parameters' standard errors. It takes
	// the noise that Cp declares, or else NoiseVariance. From Tune it is nil unless the solver
	// is riccati or shooting, and the noise is white with a covariance proportional to R⁻¹.
	// What the data do not determine has an infinite deviation.
	Uncertainty *bvp.Uncertainty

	// NoiseVariance is Σ rᵀRr/(n - tr H). Near the best weight, it estimates σ² for
	// white noise of covariance σ²R⁻¹.
	NoiseVariance float64
	// ModelNoise is q = βΔtσ², the intensity of white model noise, of covariance qQ⁻¹,
	// for which this weight is the best. It takes σ² as Uncertainty does, and is
	// zero unless the fit is variational.
	ModelNoise float64

	// Inference holds the rest of what [Assimilate] finds. It is nil otherwise.
	Inference *Inference
}
