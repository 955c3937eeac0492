package study

import "github.com/assim/assim/internal/linalg/weight"

// Proportions fixes all variances of a study but for one common factor σ², as an action does.
// Such a study has one experiment and normal noise, and each state has model error and an unknown first value.
type Proportions struct {
	// The noise of a row has the covariance σ²·R⁻¹, and the model error has the intensity σ²·Ratio·Q⁻¹.
	R, Q  *weight.Matrix
	Ratio float64
	// Background, unless nil, gives the first state the covariance σ²·Background⁻¹ about BackgroundMean.
	Background     *weight.Matrix
	BackgroundMean []float64
	// Spread is the variance of the data about their columns' means, weighted by R.
	Spread float64
	// Linear says that the field and the means are known to be affine in the state.
	Linear bool
}
