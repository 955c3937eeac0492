package sensitivity

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/calculus/lag"
	"github.com/assim/assim/internal/linalg/weight"
	"github.com/assim/assim/model/series"
	"github.com/assim/assim/noise"
)

// Settings adjust an [Estimator]. Nil or zero means the default.
type Settings struct {
	// W weighs the outputs in the penalty. The default is the identity.
	W mat.Symmetric
	// Skip is the number of rows at the start that are left out of the scores.
	Skip int
	// Probes is their number, at least 2. The default is enough for 200 000 probed
	// values in all, and from 2 to 32.
	Probes int
	// Source seeds the probes, once. The default is a fixed seed.
	Source rand.Source
}

// Estimate is the sensitivity of one fit.
type Estimate struct {
	// Sensitivity is tr H/n, and Penalty is tr(W H Σ)/n.
	Sensitivity, Penalty float64
	// SensitivityError and PenaltyError are their standard errors from probes.
	SensitivityError, PenaltyError float64
	// S is the paper's matrix. Probes do not give it.
	S *mat.Dense
}

// Estimator gives the sensitivity of fits to one series. It uses the same probes
// for every fit, so that their error is smooth in the weight. It is safe for
// concurrent use.
type Estimator struct {
	obs           *series.Series
	rows, columns int
	step          float64
	skip, count   int
	// ragged says that some scored row has both present and missing values.
	ragged bool
	w      *weight.Matrix
	// covariance is nil when the noise is unknown.
	covariance *weight.Matrix
	kernel     lag.Kernel
	probes     int
	seed       uint64
}

// NewEstimator returns an estimator for obs, which must not change while it is in
// use. If the noise is nil, every penalty is zero.
func NewEstimator(obs *series.Series, n noise.Model, settings *Settings) (*Estimator, error) {
	if settings == nil {
		settings = &Settings{}
	}
	if err := obs.Validate(); err != nil {
		return nil, err
	}
	e := &Estimator{obs: obs, step: obs.Step(), skip: settings.Skip}
	e.rows, e.columns = obs.Values.Dims()
	if e.skip < 0 {
		return nil, fault.Input("Skip is %d, but must not be negative", e.skip)
	}
	if settings.Probes < 0 || settings.Probes == 1 {
		return nil, fault.Input("Probes is %d, but a standard error needs at least 2", settings.Probes)
	}
	e.countValues()
	if e.count == 0 || e.step == 0 {
		return nil, fault.Input("the data need values at two times or more, and one after the %d rows that are skipped", e.skip)
	}
	e.probes = cmp.Or(settings.Probes, min(max(200_000/e.count, 2), 32))
	if !valid.Nil(settings.Source) {
		e.seed = settings.Source.Uint64()
	}
	var err error
	if e.w, err = weight.New("W", settings.W, e.columns); err == nil && n != nil {
		err = e.setNoise(n)
	}
	if err != nil {
		return nil, err
	}
	return e, nil
}

func (e *Estimator) countValues() {
	for k := e.skip; k < e.rows; k++ {
		present := 0
		for _, v := range e.obs.Values.RawRowView(k) {
			if !math.IsNaN(v) {
				present++
			}
		}
		e.count += present
		e.ragged = e.ragged || present != 0 && present != e.columns
	}
}

func (e *Estimator) setNoise(n noise.Model) error {
	if valid.Nil(n) {
		return fault.Input("the noise is a nil pointer; give a noise model, or a plain nil for none")
	}
	moments, err := n.Moments(e.columns)
	if err != nil {
		return err
	}
	if valid.Nil(moments.Covariance) {
		return fault.Input("the noise model gives no covariance; set Moments.Covariance")
	}
	if e.covariance, err = weight.New("the noise covariance", moments.Covariance, e.columns); err != nil {
		return err
	}
	e.kernel = lag.Kernel(moments.Correlation)
	return e.kernel.Check()
}

// Matrix is a fit that knows its S, as those of packages bvp and nudging do.
type Matrix interface {
	// SensitivityMatrix returns S = Δt Σ_kl c(k, l) H_kl over the scored rows k, with
	// zeros for the rows and columns of missing values.
	SensitivityMatrix(ctx context.Context, c noise.Correlation) (*mat.Dense, error)
}

// Exact returns the estimate from the fit's own S.
func (e *Estimator) Exact(ctx context.Context, fit Matrix) (Estimate, error) {
	if err := e.checkMade(fit != nil); err != nil {
		return Estimate{}, err
	}
	// The mask of a row then stands between W and ρ0, so the sum over rows has lost it.
	if e.ragged && e.w.Full != nil && e.covariance != nil && (e.covariance.Full != nil || !e.kernel.White()) {
		return Estimate{}, fault.New(fault.ErrUnsupported, "with missing values and a W that is not diagonal, S does not give the penalty for correlated noise; use probes")
	}
	s, err := e.matrix(ctx, fit, noise.Correlation{})
	if err != nil {
		return Estimate{}, err
	}
	perValue := 1 / (e.step * float64(e.count))
	estimate := Estimate{Sensitivity: mat.Trace(s) * perValue, S: s}
	if !e.kernel.White() {
		if estimate.S, err = e.matrix(ctx, fit, noise.Correlation(e.kernel)); err != nil {
			return Estimate{}, err
		}
	}
	if e.covariance != nil {
		estimate.Penalty = e.weightedTrace(estimate.S) * perValue
	}
	return estimate, estimate.check()
}

func (e *Estimator) checkMade(hasFit bool) error {
	if e == nil || e.obs == nil || !hasFit {
		return fault.Input("the estimator or the fit is nil or empty; make the estimator with NewEstimator")
	}
	return nil
}

func (e *Estimator) matrix(ctx context.Context, fit Matrix, c noise.Correlation) (*mat.Dense, error) {
	s, err := fit.SensitivityMatrix(ctx, c)
	if err == nil && !hasShape(s, e.columns, e.columns) {
		err = fault.Input("the fit's sensitivity matrix is not %d×%[1]d; it must be a fit to the estimator's series", e.columns)
	}
	return s, err
}

// weightedTrace returns tr(W S ρ0).
func (e *Estimator) weightedTrace(s *mat.Dense) float64 {
	sum, product := 0.0, make([]float64, e.columns)
	for i := range e.columns {
		e.covariance.Apply(product, s.RawRowView(i))
		for j, v := range product {
			sum += v * e.w.At(j, i)
		}
	}
	return sum
}

func (e Estimate) check() error {
	if sum := e.Sensitivity + e.Penalty; math.IsNaN(sum) || math.IsInf(sum, 0) {
		return fault.New(fault.ErrNonFinite, "the fit's response to its data is NaN or infinite; check the method at this weight")
	}
	return nil
}

func hasShape(m *mat.Dense, rows, columns int) bool {
	return m != nil && m.RawMatrix().Rows == rows && m.RawMatrix().Cols == columns
}
