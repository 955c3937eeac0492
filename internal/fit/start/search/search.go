// Package search finds the best fit of a study from its equations and data alone.
//
// It runs starts in pairs until they agree. One of each pair shoots from the first state, or follows the
// data with a Kalman or a particle filter. The other begins on the data and lets the weight fall towards
// the model, which removes most local minima. The first pair takes the guesses, and later ones a seeded design
// about them. A last pair looks for a mirror image of the best fit. The pairs never depend on the number of cores.
package search

import (
	"cmp"
	"context"
	"errors"
	"math"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/par"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/engine/shooting"
	"github.com/assim/assim/internal/fit/start"
)

type searcher struct {
	*engine.Layout
	ctx        context.Context
	explorers  [2]*explorer
	guess      *engine.Fit
	candidates []*candidate // the best first
	starts     int
	// turns and work count the starts of each method, and their estimated seconds.
	turns [methods]int
	work  [methods]float64
	// tooLong says that the solution at the guesses took more steps than a start may.
	tooLong bool
	// tooStiff says that a particle filter did, as on a relaxation oscillator. No other is tried.
	tooStiff bool
	failure  error       // that of the earliest start to fail
	cutShort *engine.Fit // how far a start had come when the context ended
}

func newSearcher(ctx context.Context, p *engine.Layout) *searcher {
	s := &searcher{Layout: p, ctx: ctx}
	observed := newData(p)
	for k := range s.explorers {
		s.explorers[k] = &explorer{Worker: shooting.NewWorker(ctx, p), ctx: ctx, data: observed}
	}
	observed.positive = s.explorers[0].findPositive()
	s.guess = s.explorers[0].sketch(p.Guess(), style{signs: true, nudge: true})
	return s
}

// Sketch returns the first path of a search, with a scale for each state, and the size at which each soon matters.
func Sketch(ctx context.Context, p *engine.Layout) (fit *engine.Fit, telling []float64) {
	s := newSearcher(ctx, p)
	// Model error of that size in a hidden state then competes with that of the states which it drives.
	return s.guess, s.explorers[0].Telling(s.guess, p.Scatter, math.Sqrt(p.Span*p.Spacing))
}

// Run searches, and calls progress after each pair of starts with the best fit so far.
// If the context ends, the error comes with the best fit so far, if there is one.
func Run(ctx context.Context, p *engine.Layout, settings start.Settings) (*start.Outcome, error) {
	s := newSearcher(ctx, p)
	for ctx.Err() == nil && !s.done() {
		s.runPair()
		if len(s.candidates) > 0 && settings.Progress != nil {
			settings.Progress(s.starts, s.candidates[0].current())
		}
	}
	s.crossRidges()
	return s.finish()
}

func (s *searcher) exact() bool { return len(s.Inexact) == 0 }

// both runs two tasks, each with its own explorer, at once if the study allows that.
func (s *searcher) both(task func(k int, x *explorer)) {
	if !s.Study.Concurrent || par.Workers() < 2 {
		task(0, s.explorers[0])
		task(1, s.explorers[1])
		return
	}
	par.Do(2, func(k int) { task(k, s.explorers[k]) })
}

// best returns the best candidate, if there is one, and what speaks for it.
func (s *searcher) best() (*candidate, assessment) {
	if len(s.candidates) == 0 {
		return nil, assessment{}
	}
	return s.candidates[0], s.assess(s.candidates[0])
}

func (s *searcher) runPair() {
	var (
		found  [2]*candidate
		errs   [2]error
		work   [2]float64
		leader *engine.Fit
	)
	if best, judged := s.best(); judged.verdict != unexplained {
		leader = best.current()
	}
	plans := [2]plan{s.nextPlan(), s.nextPlan()}
	s.both(func(k int, x *explorer) {
		before := x.work()
		found[k], errs[k] = x.run(plans[k], s.guess, leader)
		work[k] = x.work() - before
	})
	for k, p := range plans {
		s.work[p.method] += work[k]
		if errs[k] != nil {
			s.keepIfCutShort(found[k])
			found[k] = nil
		}
	}
	s.tooLong = s.tooLong || plans[0].number == 0 && errors.Is(errs[0], fault.ErrLimit)
	s.tooStiff = s.tooStiff || plans[0].method == byTracking && errors.Is(errs[0], fault.ErrLimit)
	s.failure = cmp.Or(s.failure, errs[0], errs[1])
	if found[0] == nil || found[1] != nil && found[1].approach.Value < found[0].approach.Value {
		found[0], found[1] = found[1], found[0]
	}
	for _, c := range found {
		if c != nil {
			s.admit(c)
		}
	}
	s.descendLeader()
}
