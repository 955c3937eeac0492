package oos

import (
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/calculus/lag"
	"github.com/assim/assim/internal/linalg/weight"
	"github.com/assim/assim/model/series"
	"github.com/assim/assim/noise"
	"github.com/assim/assim/sensitivity"
)

// scorer turns fits to one series into points. It does not change once made.
type scorer struct {
	obs       *series.Series
	margins   margins
	plan      *plan
	criterion Criterion
	estimator *sensitivity.Estimator
	method    Method
	w         *weight.Matrix
	count     float64
	truth     *mat.Dense
	// covariance is nil when the noise is unknown, which is then taken to be white.
	covariance *weight.Matrix
	white      bool
}

func newScorer(scheme Scheme, obs *series.Series, criterion Criterion, settings *Settings) (*scorer, error) {
	if valid.Nil(scheme) || valid.Nil(criterion) {
		return nil, fault.Input("the scheme or the criterion is nil; give, say, oos.Variational{Model: m} and oos.GCV{}")
	}
	needs, err := criterion.needs()
	if err = errors.Join(err, settings.validate(), obs.Validate()); err != nil {
		return nil, err
	}
	margins := newMargins(scheme, obs)
	obs = margins.trim(obs)
	s := &scorer{obs: obs, margins: margins, criterion: criterion, method: settings.Sensitivity, white: true}
	if s.plan, err = scheme.plan(obs, needs.leverages || s.method == Exact); err != nil {
		return nil, err
	}
	s.estimator, err = sensitivity.NewEstimator(obs, needs.noise, &sensitivity.Settings{W: settings.W, Skip: s.plan.skip, Probes: settings.Probes, Source: settings.Source})
	if err != nil {
		return nil, err
	}
	_, columns := obs.Values.Dims()
	if s.w, err = weight.New("W", settings.W, columns); err == nil && needs.noise != nil {
		err = s.setNoise(needs.noise, columns)
	}
	if err == nil && settings.Truth != nil {
		s.truth, err = trueOutputs(margins.trim(settings.Truth), obs, s.plan)
	}
	for k := s.plan.skip; k < len(obs.Times); k++ {
		s.count += s.valuesInRow(k)
	}
	return s, err
}

func (s *scorer) valuesInRow(k int) float64 {
	row := s.obs.Values.RawRowView(k)
	return float64(len(row) - floats.Count(math.IsNaN, row))
}

func (s *scorer) setNoise(n noise.Model, columns int) error {
	moments, err := n.Moments(columns)
	if err == nil {
		s.covariance, err = weight.New("the noise covariance", moments.Covariance, columns)
	}
	s.white = lag.Kernel(moments.Correlation).White()
	return err
}

// scored is a fit with its scores.
type scored struct {
	Point
	fit      *fitted
	estimate sensitivity.Estimate
	method   Method
}

func (s *scorer) score(ctx context.Context, f *fitted) (*scored, error) {
	r := &scored{Point: Point{Logit: f.weights.Logit, Groups: slices.Clone(f.weights.Groups), ModelError: f.modelError}, fit: f}
	r.Tracking = s.distance(s.w, s.obs.Values, f.outputs)
	if math.IsNaN(r.Tracking) || math.IsInf(r.Tracking, 0) {
		return nil, fault.New(fault.ErrNonFinite, "at logit %.4g the fitted outputs are NaN or infinite where there are data; check the method at this weight", r.Logit)
	}
	if s.truth != nil {
		r.Assimilation = s.distance(s.w, s.truth, f.outputs)
	}
	var err error
	if r.estimate, r.method, err = s.estimate(ctx, f); err != nil {
		return nil, err
	}
	r.Sensitivity, r.SensitivityError = r.estimate.Sensitivity, r.estimate.SensitivityError
	return r, s.criterion.score(ctx, &r.Point, s, f, r.estimate)
}

func (s *scorer) estimate(ctx context.Context, f *fitted) (e sensitivity.Estimate, used Method, err error) {
	switch {
	case s.method == Probe || s.method == "" && f.exact == nil:
	case f.exact == nil:
		return e, used, fault.New(fault.ErrUnsupported, "a Func has no %s sensitivity; use probes", s.method)
	case s.method == FirstOrder && !s.white:
		return e, used, fault.New(fault.ErrUnsupported, "the first-order sensitivity is for white noise; use the exact one")
	case s.method == FirstOrder:
		if e, err = s.estimator.Exact(ctx, whiteMatrix(f.firstOrder)); f.variational != nil {
			// This S is an integral, over one step fewer than there are samples.
			rows := float64(len(s.obs.Times))
			e.Sensitivity, e.Penalty = e.Sensitivity*rows/(rows-1), e.Penalty*rows/(rows-1)
		}
		return e, FirstOrder, err
	default:
		if e, err = s.estimator.Exact(ctx, f.exact); s.method == Exact || !errors.Is(err, fault.ErrUnsupported) {
			return e, Exact, err
		}
	}
	e, err = s.estimator.Probe(ctx, f.response)
	return e, Probe, err
}

// whiteMatrix is a formula for S that holds for white noise.
type whiteMatrix func(ctx context.Context) (*mat.Dense, error)

func (m whiteMatrix) SensitivityMatrix(ctx context.Context, _ noise.Correlation) (*mat.Dense, error) {
	return m(ctx)
}

// meanSquare returns the mean of vᵀWv over the scored values, where fill gives v
// for a row. Entries at missing values do not count.
func (s *scorer) meanSquare(w *weight.Matrix, fill func(dst []float64, k int)) float64 {
	sum, v := 0.0, make([]float64, len(w.Diagonal))
	for k := s.plan.skip; k < len(s.obs.Times); k++ {
		fill(v, k)
		for i, value := range s.obs.Values.RawRowView(k) {
			if math.IsNaN(value) {
				v[i] = 0
			}
		}
		sum += w.Form(v, v)
	}
	return sum / s.count
}

// distance is meanSquare for a - b.
func (s *scorer) distance(w *weight.Matrix, a, b *mat.Dense) float64 {
	if w.Full != nil {
		return s.meanSquare(w, func(dst []float64, k int) { subtract(dst, a, b, k) })
	}
	// With few columns, calls for each row would take longer than the sums.
	values, left, right, sum := s.obs.Values.RawMatrix(), a.RawMatrix(), b.RawMatrix(), 0.0
	for k := s.plan.skip; k < values.Rows; k++ {
		for i, weight := range w.Diagonal {
			if !math.IsNaN(values.Data[k*values.Stride+i]) {
				difference := left.Data[k*left.Stride+i] - right.Data[k*right.Stride+i]
				sum += weight * difference * difference
			}
		}
	}
	return sum / s.count
}

// subtract stores row k of a - b in dst.
func subtract(dst []float64, a, b *mat.Dense, k int) {
	floats.SubTo(dst, a.RawRowView(k), b.RawRowView(k))
}

// declared returns the mean of rᵀWr that the declared noise alone would give.
func (s *scorer) declared(w *weight.Matrix) float64 {
	sum := 0.0
	coupled := w.Full != nil && s.covariance.Full != nil
	for k := s.plan.skip; k < len(s.obs.Times); k++ {
		values := s.obs.Values.RawRowView(k)
		for i, value := range values {
			if math.IsNaN(value) {
				continue
			}
			sum += w.Diagonal[i] * s.covariance.Diagonal[i]
			for j := 0; coupled && j < i; j++ {
				if !math.IsNaN(values[j]) {
					sum += 2 * w.At(i, j) * s.covariance.At(i, j)
				}
			}
		}
	}
	return sum / s.count
}
