// Package search finds the best fit of a study from its equations and data alone.
//
// It runs starts in pairs until they agree. One of each pair shoots from the first state, or tracks the
// data with a particle filter if the model is chaotic. The other begins on the data and lets the weight
// fall towards the model, which removes most local minima. The first pair takes the guesses, and later
// ones a seeded design about them. The pairs and their order never depend on the number of cores.
package search

import (
	"cmp"
	"context"
	"errors"
	"math"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/par"
	"github.com/assim/assim/internal/fit/likelihood"
)

// Outcome is what a search found.
type Outcome struct {
	Best *likelihood.Fit
	// Others holds the other minima of the same function, the best first.
	Others []*likelihood.Fit
	// Of the Starts, Agreed came as low as Best.
	Starts, Agreed int
	// Unconfirmed says that those are few, and that the residuals do not speak for Best.
	Unconfirmed bool
	// Plateau says that Best misses much of the signal, and that a parameter has no effect on it.
	Plateau bool
	// Lost says that a start came to a far better path, from which the descent on the likelihood failed.
	Lost bool
	// Shortfall is, if Best explains little of the data, how many times as far it misses them as an autoregression does. Otherwise it is zero.
	Shortfall float64
}

type searcher struct {
	*likelihood.Problem
	ctx        context.Context
	explorers  [2]*explorer
	guess      *likelihood.Fit
	candidates []*candidate // the best first
	starts     int
	// turns and work count the starts of each method, and their estimated seconds.
	turns [methods]int
	work  [methods]float64
	// tooLong says that the solution at the guesses took more steps than a start may.
	tooLong bool
	// tooStiff says that a particle filter did, as on a relaxation oscillator. No other is tried.
	tooStiff bool
	failure  error           // that of the earliest start to fail
	cutShort *likelihood.Fit // how far a start had come when the context ended
}

func newSearcher(ctx context.Context, p *likelihood.Problem) *searcher {
	s := &searcher{Problem: p, ctx: ctx}
	observed := newData(p)
	for k := range s.explorers {
		s.explorers[k] = &explorer{Worker: p.NewWorker(ctx), ctx: ctx, data: observed}
	}
	observed.positive = s.explorers[0].findPositive()
	s.guess = s.explorers[0].sketch(p.Guess(), style{signs: true, nudge: true})
	return s
}

// Sketch returns the first path of a search, with a scale for each state, and the size at which each soon matters.
func Sketch(ctx context.Context, p *likelihood.Problem) (fit *likelihood.Fit, telling []float64) {
	s := newSearcher(ctx, p)
	// Model error of that size in a hidden state then competes with that of the states which it drives.
	return s.guess, s.explorers[0].Telling(s.guess, p.Scatter, math.Sqrt(p.Span*p.Spacing))
}

// Run searches, and calls progress after each pair of starts with the best fit so far.
// If the context ends, the error comes with the best fit so far, if there is one.
func Run(ctx context.Context, p *likelihood.Problem, progress func(starts int, best *likelihood.Fit)) (*Outcome, error) {
	s := newSearcher(ctx, p)
	for ctx.Err() == nil && !s.done() {
		s.runPair()
		if len(s.candidates) > 0 {
			progress(s.starts, s.candidates[0].current())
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

// method is a way to approach a minimum.
type method int

const (
	byShooting method = iota
	byMatching
	byTracking
	byFiltering
	methods
)

// plan describes a start.
type plan struct {
	number int
	method method
	// turn counts the earlier starts of its method.
	turn int
	// patient lifts the limits on the steps.
	patient bool
	// near keeps the parameters within a decade. Further out, a start is many times as dear.
	near bool
	// thorough says that the residuals of the best fit so far do not look like noise.
	thorough bool
}

// nextPlan chooses the method of a start. The second of a pair matches. The first does too
// while the dearer methods have had more than their share of the work.
func (s *searcher) nextPlan() plan {
	const dearShare = 3
	p := plan{number: s.starts, method: byMatching}
	best, judged := s.best()
	p.thorough = judged.verdict != likeNoise && s.agreed() < s.starts&^1 || judged.verdict == unexplained
	switch {
	case s.starts == 0:
		p.method = byShooting
	case s.starts == 1:
	case judged.verdict != unexplained && !judged.doubtful && !s.wantsTracking(best, judged) && s.agreed() == s.starts&^1 && !best.chaotic:
		// While every start has agreed, the further ones only look for rivals nearby, by the cheaper method.
		p.near = !judged.plateau && countWide(s.Problem) == 0 && s.starts < leastStarts
		if s.work[byShooting] < s.work[byMatching] {
			p.method = byShooting
		}
		s.turns[byMatching] = max(s.turns[byMatching], guessedStyles)
	case s.starts%2 == 1:
		if s.work[byMatching] > dearShare*s.work[byShooting] && s.starts > 2*leastStarts && s.starts%4 == 1 {
			p.method = byShooting
		}
	case s.tooLong && judged.verdict == unexplained && (best == nil || s.starts >= 4*leastStarts):
		p.method, p.patient, s.tooLong = byShooting, true, false
	case s.wantsTracking(best, judged):
		p.method = byTracking
		best.tracked++
	case s.wantsFiltering(best, judged):
		p.method = byFiltering
	case judged.shortfall < 1 && best != nil && best.chaotic:
	case s.work[byShooting] <= dearShare*s.work[byMatching] || s.starts%8 == 2:
		p.method = byShooting
	}
	p.turn = s.turns[p.method]
	s.turns[p.method]++
	s.starts++
	return p
}

// wantsFiltering reports whether it is the turn of the Kalman filter. It has one start in eight while
// no fit is good, and every other one where it found the best fit, which the others may never confirm.
func (s *searcher) wantsFiltering(best *candidate, judged assessment) bool {
	if judged.verdict != unexplained && best.filtered {
		return true
	}
	return (judged.verdict == unexplained || judged.shortfall > worseRatio) && s.starts > 8*s.turns[byFiltering]
}

// wantsTracking reports whether a filter may find a better path for a candidate's parameters.
func (s *searcher) wantsTracking(c *candidate, judged assessment) bool {
	const chaoticTracks = 3
	switch {
	case judged.verdict == unexplained, s.tooStiff:
		return false
	case judged.verdict == likeNoise:
		return c.chaotic && c.tracked == 0 && s.agreed() < 2
	case c.chaotic:
		return c.tracked < chaoticTracks && (c.tracked == 0 || s.agreed() < confirmingStarts)
	}
	return judged.patchy && c.tracked == 0 && len(s.Free)+len(s.Inexact) > 0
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
		leader *likelihood.Fit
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

// run approaches a minimum. The leader is the best fit so far, or nil if none explains the data.
func (x *explorer) run(p plan, guess, leader *likelihood.Fit) (*candidate, error) {
	if !p.patient {
		defer x.ration(p.number)()
	}
	c := &candidate{starts: 1, filtered: p.method == byFiltering}
	var (
		fit      *likelihood.Fit
		unstable bool
		err      error
	)
	switch {
	case p.method == byShooting:
		fit, err = x.runShooting(p, guess, leader)
	case p.method == byFiltering && len(x.Inexact) > 0:
		fit, err = x.runFiltering(p, guess, leader)
	default:
		fit, unstable, err = x.runHomotopy(p, guess, leader, c)
	}
	if err != nil {
		return &candidate{approach: fit}, err
	}
	switch {
	case len(x.Inexact) > 0:
		c.approach, err = x.fitLevels(fit)
	case p.method == byShooting:
		c.approach = fit
	default:
		c.approach, err = x.tighten(fit, unstable)
	}
	if err != nil {
		c.approach = fit
	}
	return c, err
}

func (x *explorer) runShooting(p plan, guess, leader *likelihood.Fit) (*likelihood.Fit, error) {
	start := guess
	if p.turn > 0 && !p.patient && (p.turn > 1 || !p.grows()) {
		start = x.sketch(x.design(p, guess, leader), style{signs: p.turn%4 != 0, nudge: true, order: p.turn})
	}
	if p.grows() {
		return x.grow(start)
	}
	return x.shoot(start)
}

func (x *explorer) runFiltering(p plan, guess, leader *likelihood.Fit) (*likelihood.Fit, error) {
	if p.turn == 0 {
		return x.filterBest(guess)
	}
	return x.filterBest(x.sketch(x.design(p, guess, leader), style{signs: p.turn%2 == 0, order: p.turn}))
}

// grows reports whether a start shoots over a growing window.
func (p plan) grows() bool {
	return p.method == byShooting && p.thorough && p.turn%2 == 1 && !p.patient
}

// runHomotopy relaxes the path of matching or tracking. It marks the candidate if the path is chaotic,
// and reports whether that is all but a solution, and too unstable for single shooting.
func (x *explorer) runHomotopy(p plan, guess, leader *likelihood.Fit, c *candidate) (fit *likelihood.Fit, unstable bool, err error) {
	how := styles[p.turn%len(styles)]
	how.order = max(0, p.turn+1-guessedStyles)
	switch {
	case p.method == byTracking:
		_, flipped := x.strayParams(leader)
		how.signs = !flipped
		fit, err = x.track(leader, p.turn, how.signs)
	case p.method == byFiltering:
		how.signs = false
		fit, err = x.runFiltering(p, guess, leader)
	case p.turn < guessedStyles:
		fit, err = x.match(guess.Point, how)
	default:
		fit, err = x.match(x.design(p, guess, leader), how)
	}
	if err != nil {
		return nil, false, err
	}
	x = x.holdingSigns(how.signs)
	confine(x.Problem, fit.Point)
	fit, tight, err := x.relax(fit, leader)
	if err != nil {
		return fit, false, err
	}
	unstable = x.Growth(fit, 0, 1) > maxGrowth
	c.chaotic = unstable && min(x.Growth(fit, 0, 0.5), x.Growth(fit, 0.5, 1)) > chaoticGrowth
	return fit, unstable && tight, nil
}
