// Package search finds the best fit of a study from its equations and data alone.
//
// It runs starts in pairs until they agree. One of each pair shoots from the first state.
// The other begins on the data and lets the weight fall towards the model, which removes
// most local minima. The first pair takes the guesses, and later ones a seeded design about them.
// The pairs and their order never depend on the number of cores.
package search

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/par"
	"github.com/assim/assim/internal/fit/likelihood"
	"github.com/assim/assim/internal/fit/shooting"
)

// Outcome is what a search found.
type Outcome struct {
	Best *likelihood.Fit
	// Others holds the other minima of the same function, the best first.
	Others []*likelihood.Fit
	Starts int
	// Unconfirmed says that only one start led to Best, and that its residuals do not speak for it.
	Unconfirmed bool
}

// candidate is where one or more starts ended.
type candidate struct {
	// approach is the end of the cheap descents, and fit that of the likelihood's, if it has been run.
	approach, fit *likelihood.Fit
	starts        int
}

type searcher struct {
	*likelihood.Problem
	ctx        context.Context
	explorers  [2]*explorer
	guess      *likelihood.Fit
	candidates []*candidate // the best first
	starts     int
	failure    error           // that of the earliest start to fail
	cutShort   *likelihood.Fit // how far a start had come when the context ended
}

// Run searches, and calls progress after each pair of starts with the best fit so far.
// If the context ends, the error comes with the best fit so far, if there is one.
func Run(ctx context.Context, p *likelihood.Problem, progress func(starts int, best *likelihood.Fit)) (*Outcome, error) {
	s := &searcher{Problem: p, ctx: ctx}
	observed := newData(p)
	for k := range s.explorers {
		s.explorers[k] = &explorer{p.NewWorker(ctx), ctx, observed}
	}
	s.guess = s.explorers[0].sketch(p.Guess(), false)
	for ctx.Err() == nil && !s.done() {
		s.runPair()
		if len(s.candidates) > 0 {
			progress(s.starts, s.candidates[0].current())
		}
	}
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

// current is the fit by whose value candidates are ranked.
func (c *candidate) current() *likelihood.Fit { return cmp.Or(c.fit, c.approach) }

func (s *searcher) runPair() {
	var (
		best  *likelihood.Fit
		found [2]*candidate
		errs  [2]error
	)
	if len(s.candidates) > 0 {
		best = s.candidates[0].current()
	}
	// While every start has agreed, relaxing adds nothing, and the further ones only look for rivals.
	easy := s.starts > 0 && s.agreed() == s.starts && s.exact() && best.Objective == likelihood.Rough
	s.both(func(k int, x *explorer) { found[k], errs[k] = s.runStart(x, s.starts+k, k == 1 && !easy, best) })
	s.starts += len(found)
	for k, c := range found {
		if errs[k] != nil {
			s.failure = cmp.Or(s.failure, errs[k])
			s.keepIfCutShort(c)
		} else {
			s.add(c)
		}
	}
}

// designBudget limits the steps along a path from a point of the design, where the model may oscillate wildly.
const designBudget = shooting.DefaultBudget / 10

func (s *searcher) runStart(x *explorer, start int, relax bool, best *likelihood.Fit) (*candidate, error) {
	fit := s.guess
	if start >= 2 {
		x.Flow.Budget = designBudget
		defer func() { x.Flow.Budget = shooting.DefaultBudget }()
		fit = x.sketch(x.design(start, relax, s.guess, best), relax)
	} else if relax {
		fit = x.sketch(fit.Point, true)
	}
	var err error
	switch {
	case !relax:
		fit, err = x.shoot(fit)
	case s.exact():
		fit, err = x.relax(fit, math.MaxInt)
		if err == nil {
			fit, err = x.tighten(fit)
		}
	default:
		fit, err = x.relax(fit, followingStages)
	}
	if err != nil || s.exact() {
		return &candidate{approach: fit, starts: 1}, err
	}
	for _, earlier := range s.candidates {
		if earlier.approach.Objective == fit.Objective && distance(s.Problem, earlier.approach.Point, fit.Point) < samePoint {
			return &candidate{fit, earlier.fit, 1}, nil
		}
	}
	c := &candidate{approach: fit, starts: 1}
	c.fit, err = x.fitInexact(fit)
	return c, err
}

const (
	// sameValue is the difference of log-likelihoods within which two descents have found fits as good as each other.
	sameValue = 0.15
	// samePoint is the distance within which they have found the same one.
	samePoint = 0.02
)

// add merges a candidate with one at the same point, or else ranks it.
func (s *searcher) add(c *candidate) {
	for _, earlier := range s.candidates {
		a, b := earlier.current(), c.current()
		if math.Abs(a.Value-b.Value) < sameValue && s.sameValley(a, b) {
			earlier.starts++
			return
		}
	}
	s.candidates = append(s.candidates, c)
	slices.SortStableFunc(s.candidates, func(a, b *candidate) int { return cmp.Compare(a.current().Value, b.current().Value) })
}

// sameValley reports whether two points are near each other, or if the curvature at the first sees no hill between them.
func (s *searcher) sameValley(a, b *likelihood.Fit) bool {
	if distance(s.Problem, a.Point, b.Point) < samePoint {
		return true
	}
	step, slope := floats.SubTo(make([]float64, len(a.Point)), b.Point, a.Point), make([]float64, len(a.Point))
	a.Model.Multiply(slope, step)
	return a.Objective == likelihood.Rough && b.Objective == a.Objective && floats.Dot(step, slope) < 1
}

// agreed counts the starts that came as low as the best.
func (s *searcher) agreed() (starts int) {
	for _, c := range s.candidates {
		if c.current().Value < s.candidates[0].current().Value+sameValue {
			starts += c.starts
		}
	}
	return starts
}

const (
	// A search takes from leastStarts to mostStarts, and wideStarts more for each parameter whose bounds span decades.
	leastStarts, mostStarts, wideStarts = 4, 32, 12
	// workLimit is some seconds, in steps of the integrator times the entries of their derivatives.
	workLimit = 4e8
	// stepOverhead is the cost of a step apart from those, in the same unit.
	stepOverhead = 30
)

// done reports whether to stop. Two starts that agree suffice if their residuals look like noise, and otherwise it takes more.
func (s *searcher) done() bool {
	n := len(s.Study.States)
	steps := s.explorers[0].Flow.Steps() + s.explorers[1].Flow.Steps()
	wide := wideStarts * countWide(s.Problem)
	switch {
	case s.starts == 0:
		return false
	case !hasSignalParams(s.Problem), s.starts >= mostStarts+wide, float64(steps)*float64(stepOverhead+n*(n+len(s.Study.Params))) > workLimit:
		return true
	case len(s.candidates) == 0, s.starts < leastStarts+wide:
		return false
	}
	switch s.explorers[0].judge(s.candidates[0].current()) {
	case likeNoise:
		return s.agreed() >= 2
	case structured:
		return s.agreed() >= 3
	}
	return false
}

// The rough misfit weighs the data otherwise than the likelihood does, so this many
// candidates within this distance of the best are taken further.
const finalists, finalistGap = 6, 20

// finish takes the best candidates to the minimum of the likelihood.
func (s *searcher) finish() (*Outcome, error) {
	agreed := s.agreed()
	fits := s.descendFinalists()
	if len(fits) == 0 && s.ctx.Err() != nil {
		return s.unfinished(), s.ctx.Err()
	}
	if len(fits) == 0 {
		return nil, s.explain()
	}
	slices.SortStableFunc(fits, func(a, b *likelihood.Fit) int { return cmp.Compare(a.Value, b.Value) })
	// Of minima that fit alike, the user means the one near the guesses.
	const tie = 0.02
	chosen := 0
	for k, fit := range fits {
		nearer := distance(s.Problem, fit.Point, s.guess.Point) < distance(s.Problem, fits[chosen].Point, s.guess.Point)
		if fit.Value < fits[0].Value+tie && nearer {
			chosen = k
		}
	}
	best, err := s.explorers[0].polish(fits[chosen])
	unconfirmed := agreed < 2 && hasSignalParams(s.Problem) && s.explorers[0].judge(best) != likeNoise
	return &Outcome{best, slices.Delete(fits, chosen, chosen+1), s.starts, unconfirmed}, err
}

// Polish descends to full accuracy from a point that has turned out to be better than the best.
func Polish(ctx context.Context, p *likelihood.Problem, fit *likelihood.Fit) (*likelihood.Fit, error) {
	return (&explorer{Worker: p.NewWorker(ctx), ctx: ctx}).polish(fit)
}

func (s *searcher) descendFinalists() (fits []*likelihood.Fit) {
	for from := 0; from < len(s.candidates); from += 2 {
		if len(fits) >= finalists || len(fits) > 0 && s.outOfReach(from) {
			break
		}
		var errs [2]error
		pair := s.candidates[from:min(from+2, len(s.candidates))]
		s.both(func(k int, x *explorer) {
			if k >= len(pair) || pair[k].fit != nil || k > 0 && s.outOfReach(from+k) {
				return
			}
			objective := likelihood.Single
			if pair[k].approach.Objective == likelihood.Multiple {
				objective = likelihood.Multiple
			}
			var fit *likelihood.Fit
			fit, errs[k] = x.fitExact(pair[k].approach, objective, looseDescent)
			pair[k].fit = fit
		})
		for k, c := range pair {
			s.failure = cmp.Or(errs[k], s.failure)
			if c.fit != nil {
				fits = append(fits, c.fit)
			}
		}
	}
	return fits
}

func (s *searcher) outOfReach(rank int) bool {
	return s.exact() && s.candidates[rank].approach.Value > s.candidates[0].approach.Value+finalistGap
}

func (s *searcher) explain() error {
	kind := fault.ErrNoConvergence
	if errors.Is(s.failure, fault.ErrNonFinite) {
		kind = fault.ErrNonFinite
	}
	return fault.New(kind, "none of %d starts led to a fit; check the equations, the guesses and the bounds. One ended with: %v", s.starts, s.failure)
}
