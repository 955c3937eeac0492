package oos

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/fit/diagnose"
	"github.com/assim/assim/internal/linalg/weight"
)

// outcome says how a search or a sweep ended.
type outcome struct {
	// below and above say that the minimum may lie beyond the best logit on that side.
	below, above bool
	// tuned says that the best point is a minimum found by a search.
	tuned bool
	// looseGroups lists the groups whose weight ran to a bound.
	looseGroups []int
	// warnings holds those about the parameters.
	warnings []diagnose.Warning
}

// finish builds the result. The error is the one that stopped the work, if any.
func (s *trials) finish(ctx context.Context, end outcome, stop error) (*Result, error) {
	// The first failure in a fixed order, as runs may end in any.
	slices.SortStableFunc(s.failures, func(a, b Failure) int { return cmp.Compare(a.Logit, b.Logit) })
	slices.SortStableFunc(s.curve, func(a, b Point) int { return cmp.Compare(a.Logit, b.Logit) })
	r := &Result{Curve: s.curve, Failures: s.failures, Solver: s.plan.solver, AtBound: end.below || end.above}
	if s.best == nil {
		if errors.Is(stop, fault.ErrInput) || errors.Is(stop, fault.ErrUnsupported) {
			return nil, stop
		}
		if s.unfinished != nil {
			r.Best = Point{Logit: s.unfinished.weights.Logit, Groups: s.unfinished.weights.Groups}
			s.setTrajectory(r, s.unfinished)
			s.restore(r, nil)
		}
		if stop == nil {
			stop = s.failures[len(s.failures)/2].Err
			if empty := diagnose.EmptyColumns(s.obs); len(empty) > 0 {
				stop = fmt.Errorf("%w; %s", stop, empty[0].Message())
			}
		}
		return r, stop
	}
	r.Best, r.Method, r.S = s.best.Point, s.best.method, s.best.estimate.S
	r.Best.Groups = slices.Clone(r.Best.Groups)
	forecast := s.extend(ctx)
	if s.margins.any() {
		stop = cmp.Or(stop, ctx.Err())
	}
	s.setTrajectory(r, s.best.fit)
	if s.extended != nil {
		r.Fit, r.States, r.Outputs = s.extended, s.extended.States(), s.extended.Outputs()
	}
	balanced, err := s.setNoiseLevels(ctx, r)
	r.Warnings = s.warnings(end, balanced, s.restore(r, forecast))
	return r, cmp.Or(stop, err)
}

func (s *trials) setTrajectory(r *Result, f *fitted) {
	outputs := *s.obs
	outputs.Values = f.outputs
	r.Outputs, r.Fit = outputs.Clone(), f.variational
	if f.states != nil {
		r.States = f.states()
	}
	if r.Fit != nil {
		r.Params = r.Fit.Params()
	}
}

// setNoiseLevels sets what follows from the noise's size. It reports whether the
// declared covariance, if there is one, is proportional to R⁻¹.
func (s *trials) setNoiseLevels(ctx context.Context, r *Result) (balanced bool, err error) {
	f, free := s.best.fit, max(1-r.Best.Sensitivity, leastFreedom)
	if r.Fit == nil {
		identity := &weight.Matrix{Diagonal: slices.Repeat([]float64{1}, len(s.w.Diagonal))}
		r.NoiseVariance = s.distance(identity, s.obs.Values, f.outputs) / free
		return true, nil
	}
	p, outputs := s.plan.problem, f.outputs.RawMatrix().Data
	weights, _ := p.Scaled(r.Best.Groups)
	r.NoiseVariance = 2 * p.Misfit(r.Best.Groups, 0).Evaluate(make([]float64, len(outputs)), outputs, 0, 1) / s.count / free
	variance, balanced := r.NoiseVariance, true
	if s.covariance != nil {
		variance, balanced = commonFactor(weights, s.covariance)
	}
	r.ModelNoise = math.Exp(r.Best.Logit) * p.Step * variance
	if r.Method == Exact {
		r.Leverages, err = r.Fit.Leverages(ctx)
	}
	if err == nil && balanced && s.white {
		r.Uncertainty, err = r.Fit.Uncertainty(ctx, variance)
		if errors.Is(err, fault.ErrUnsupported) {
			err = nil
		}
	}
	return balanced, err
}

// commonFactor returns tr(R ρ0)/d, and whether ρ0 is about that multiple of R⁻¹.
func commonFactor(r, covariance *weight.Matrix) (factor float64, proportional bool) {
	// Bands are then right to within about a tenth.
	const slack = 0.2
	inverse := r.Inverse()
	n := len(r.Diagonal)
	reach := 1
	if r.Full != nil || covariance.Full != nil {
		reach = n
	}
	for i := range n {
		for j := range reach {
			factor += r.At(i, (i+j)%n) * covariance.At(i, (i+j)%n) / float64(n)
		}
	}
	for i := range n {
		for j := range reach {
			j = (i + j) % n
			if math.Abs(covariance.At(i, j)-factor*inverse.At(i, j)) > slack*math.Sqrt(covariance.Diagonal[i]*covariance.Diagonal[j]) {
				return factor, false
			}
		}
	}
	return factor, true
}
