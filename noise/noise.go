package noise

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/calculus/lag"
	"github.com/assim/assim/internal/linalg/weight"
)

// Model is a kind of noise.
type Model interface {
	// Moments checks the model for dim components and returns its second moments.
	Moments(dim int) (Moments, error)
}

// Moments are the two factors of the noise's covariance.
type Moments struct {
	// Covariance is ρ0, the covariance of one sample. The models of this package
	// give a [*mat.DiagDense] when it is diagonal.
	Covariance mat.Symmetric
	// Correlation is c, the same for every component.
	Correlation Correlation
}

// Correlation is the correlation c(j) between samples j steps apart. At most one
// field is set, and the zero value is white.
type Correlation struct {
	// Phi gives c(j) = Phi^j.
	Phi float64
	// Lags lists c(1), c(2), ...; c is zero beyond.
	Lags []float64
}

// White is noise that is independent from one sample to the next. Exactly one
// field is set.
type White struct {
	// Variance is the variance of every component.
	Variance float64
	// Variances has a variance for each component.
	Variances []float64
	// Covariance is a positive definite matrix, for components that are correlated.
	Covariance mat.Symmetric
}

// Moments implements [Model].
func (w White) Moments(dim int) (Moments, error) {
	given, err := w.matrix(dim)
	if err != nil {
		return Moments{}, err
	}
	covariance, err := checkCovariance(given, dim)
	if err != nil {
		return Moments{}, err
	}
	return Moments{Covariance: covariance.Symmetric()}, nil
}

// matrix returns the one field that is set, as a matrix.
func (w White) matrix(dim int) (mat.Symmetric, error) {
	scalar, vector, full := w.Variance != 0, len(w.Variances) > 0, !valid.Nil(w.Covariance)
	switch {
	case dim < 1:
		return nil, fault.Input("the noise has %d components, but needs at least one", dim)
	case scalar && vector || scalar && full || vector && full:
		return nil, fault.Input("the noise has more than one of Variance, Variances and Covariance; set only one")
	case full:
		return w.Covariance, nil
	case vector && len(w.Variances) != dim:
		return nil, fault.Input("the noise has %d Variances, but the data has %d columns", len(w.Variances), dim)
	case vector:
		return mat.NewDiagDense(dim, w.Variances), nil
	case !scalar:
		return nil, fault.Input("the noise has no variance; set a positive Variance, or Variances or Covariance")
	case !isVariance(w.Variance):
		return nil, fault.Input("the noise's Variance is %g, but must be positive and finite", w.Variance)
	}
	return mat.NewDiagDense(dim, slices.Repeat([]float64{w.Variance}, dim)), nil
}

// AR1 is first-order autoregressive noise. Exactly one of Variance, Variances and
// Covariance is set, as in [White]; it describes the stationary noise itself, not
// the innovations that drive it.
type AR1 struct {
	Variance   float64
	Variances  []float64
	Covariance mat.Symmetric
	// Phi is the correlation of samples one step apart, strictly between -1 and 1.
	Phi float64
}

// Moments implements [Model].
func (a AR1) Moments(dim int) (Moments, error) {
	return correlated(White{a.Variance, a.Variances, a.Covariance}, Correlation{Phi: a.Phi}, dim)
}

// Autocovariance is noise whose components are independent of each other and
// share one autocovariance.
type Autocovariance struct {
	// Values are the covariances at lags 0, 1, ...; they are zero beyond. The
	// whole sequence must be positive semidefinite, which one that is cut off
	// before it has decayed may not be.
	Values []float64
}

// Moments implements [Model].
func (a Autocovariance) Moments(dim int) (Moments, error) {
	if len(a.Values) == 0 || !isVariance(a.Values[0]) {
		return Moments{}, fault.Input("the noise's autocovariance must start with a positive, finite variance at lag 0")
	}
	var lags []float64
	for _, v := range a.Values[1:] {
		lags = append(lags, v/a.Values[0])
	}
	return correlated(White{Variance: a.Values[0]}, Correlation{Lags: lags}, dim)
}

func correlated(sample White, c Correlation, dim int) (Moments, error) {
	moments, err := sample.Moments(dim)
	if err != nil {
		return Moments{}, err
	}
	if err := lag.Kernel(c).Check(); err != nil {
		return Moments{}, err
	}
	moments.Correlation = c
	return moments, nil
}

func checkCovariance(m mat.Symmetric, dim int) (*weight.Matrix, error) {
	if valid.Nil(m) {
		return nil, fault.Input("the noise model gave no covariance")
	}
	return weight.New("the noise's covariance", m, dim)
}

func isVariance(v float64) bool { return v > 0 && !math.IsInf(v, 0) }
