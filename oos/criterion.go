package oos

import (
	"context"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/noise"
	"github.com/assim/assim/sensitivity"
)

// Criterion estimates the out-of-sample error. It is [Cp], [GCV] or [LeaveOneOut].
type Criterion interface {
	needs() (needs, error)
	// score sets the point's OutOfSample and its error. The rest is set already.
	score(ctx context.Context, p *Point, s *scorer, f *fitted, e sensitivity.Estimate) error
}

// needs is what a criterion asks of a fit.
type needs struct {
	// noise is nil when the criterion does without it.
	noise     noise.Model
	leverages bool
}

// Cp is the paper's criterion, tracking + 2 tr(W H Σ)/n, for noise that is known.
type Cp struct {
	Noise noise.Model
}

func (c Cp) needs() (needs, error) {
	if valid.Nil(c.Noise) {
		return needs{}, fault.Input("Cp has no Noise; give one, such as noise.White{Variance: v}, or use GCV")
	}
	return needs{noise: c.Noise}, nil
}

//nolint:unparam // The interface fixes the results.
func (Cp) score(_ context.Context, p *Point, _ *scorer, _ *fitted, e sensitivity.Estimate) error {
	p.OutOfSample, p.OutOfSampleError = p.Tracking+2*e.Penalty, 2*e.PenaltyError
	return nil
}

// GCV is generalised cross-validation, tracking/(1 - sensitivity)², for white noise
// of unknown variance. If the columns differ in noise, set R and W to balance them.
//
// A background keeps the fit from following the first row, and may agree with that row
// exactly, so the score would fall to zero as the other rows are interpolated. With a
// background, the sensitivity is therefore taken per value of the other rows.
type GCV struct{}

func (GCV) needs() (needs, error) { return needs{}, nil }

// leastFreedom is the least 1 - H that a residual is divided by. Below it the
// residual is rounding error.
const leastFreedom = 1e-7

func interpolates(logit float64) error {
	return fault.New(fault.ErrSingular, "at logit %.4g the fit passes through its data, so cross-validation has nothing to score; lower the logit, or use Cp", logit)
}

func (GCV) score(_ context.Context, p *Point, s *scorer, f *fitted, _ sensitivity.Estimate) error {
	share := 1.0
	if f.variational != nil && s.plan.problem.Background != nil {
		share -= s.valuesInRow(0) / s.count
	}
	free := 1 - p.Sensitivity/share
	if !(free > leastFreedom) {
		return interpolates(p.Logit)
	}
	p.OutOfSample = p.Tracking / (free * free)
	p.OutOfSampleError = 2 * p.OutOfSample * p.SensitivityError / (share * free)
	return nil
}

// LeaveOneOut scores each value against the fit to all the others, for white noise
// of unknown variance. That residual is r/(1 - leverage), exactly so for a linear
// model. It needs a variational fit with a diagonal R, and a solver with leverages.
type LeaveOneOut struct{}

//nolint:unparam // The interface fixes the results.
func (LeaveOneOut) needs() (needs, error) { return needs{leverages: true}, nil }

func (LeaveOneOut) score(ctx context.Context, p *Point, s *scorer, f *fitted, _ sensitivity.Estimate) error {
	if f.variational == nil || s.plan.problem.R.Full != nil {
		return fault.New(fault.ErrUnsupported, "leave-one-out needs a variational fit with a diagonal R; use GCV")
	}
	leverages, err := f.variational.Leverages(ctx)
	if err != nil {
		return err
	}
	p.OutOfSample = s.meanSquare(s.w, func(dst []float64, k int) {
		subtract(dst, s.obs.Values, f.outputs, k)
		for i, h := range leverages.Values.RawRowView(k) {
			if dst[i] /= 1 - h; !(1-h > leastFreedom) {
				err = interpolates(p.Logit)
			}
		}
	})
	return err
}
