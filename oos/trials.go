package oos

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"

	"github.com/assim/assim/bvp"
	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/model/series"
)

// trials collects the points of one call. It keeps only the best fit.
type trials struct {
	*scorer
	settings *Settings
	// groups holds the groups' weights as given, or zeros.
	groups []float64

	guard    sync.Mutex
	curve    []Point
	failures []Failure
	best     *scored
	// unfinished is the last iterate of a failed fit, kept while there is no best.
	unfinished *fitted
	// extended is the best fit with the margins, if there are any and it could be made.
	extended *bvp.Fit
	fits     int
	// restarts is how often the points so far may yet be dropped, because a fit has
	// left the local minimum in which they lie.
	restarts int
}

func newTrials(scheme Scheme, obs *series.Series, criterion Criterion, settings *Settings) (*trials, error) {
	if settings == nil {
		settings = &Settings{}
	}
	scorer, err := newScorer(scheme, obs, criterion, settings)
	if err != nil {
		return nil, err
	}
	s := &trials{scorer: scorer, settings: settings}
	if p := s.plan.problem; p != nil && len(p.Groups) > 0 {
		s.groups = make([]float64, len(p.Groups))
	}
	if len(settings.Groups) > 0 && len(settings.Groups) != len(s.groups) {
		return nil, fault.Input("Settings.Groups has %d weights, but the scheme has %d groups", len(settings.Groups), len(s.groups))
	}
	copy(s.groups, settings.Groups)
	return s, nil
}

// try fits and scores one weight. It returns no point if the weight failed, and an
// error only if no other weight could do better.
func (s *trials) try(ctx context.Context, r runner, w bvp.Weights) (*Point, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	fit, err := r.fit(ctx, w)
	var result *scored
	if err == nil {
		result, err = s.score(ctx, fit)
	}
	s.guard.Lock()
	defer s.guard.Unlock()
	report := Progress{Point: Point{Logit: w.Logit, Groups: slices.Clone(w.Groups)}, Err: err}
	if err != nil && s.best == nil && fit != nil {
		s.unfinished = fit
	}
	switch {
	case err == nil:
		report.Point = result.Point
		if fit.escaped && s.best != nil && s.restarts > 0 {
			s.curve, s.failures, s.best, s.restarts = nil, nil, nil, s.restarts-1
		}
		s.curve = append(s.curve, result.Point)
		if s.best == nil || cmp.Or(cmp.Compare(result.OutOfSample, s.best.OutOfSample), cmp.Compare(result.Logit, s.best.Logit)) < 0 {
			s.best, s.unfinished = result, nil
		}
	case ctx.Err() != nil:
		return nil, ctx.Err()
	case errors.Is(err, fault.ErrInput) || errors.Is(err, fault.ErrUnsupported):
		return nil, err
	default:
		s.failures = append(s.failures, Failure{Logit: w.Logit, Groups: slices.Clone(w.Groups), Err: err})
	}
	s.fits++
	report.Fits = s.fits
	if s.settings.Progress != nil {
		s.settings.Progress(report)
	}
	if err != nil {
		return nil, nil
	}
	point := result.Point
	return &point, nil
}
