package start

import (
	"cmp"
	"context"
	"math/rand/v2"
	"time"

	"github.com/assim/assim/internal/base/par"
	"github.com/assim/assim/internal/fit/engine"
)

// budget holds what the searches of one Run share.
type budget struct {
	Settings
	// caller is the context of Run. The last descents end with finishing, at the deadline, and the starts with starting.
	caller, finishing, starting context.Context
	// total counts the starts of all searches.
	total int
}

func newBudget(ctx context.Context, settings Settings) (b *budget, release func()) {
	const finishingShare = 5 // a fifth of the time is kept for the last descents
	b = &budget{Settings: settings, caller: ctx, finishing: ctx, starting: ctx}
	if b.Deadline.IsZero() {
		return b, func() {}
	}
	var endFinishing, endStarting context.CancelFunc
	b.finishing, endFinishing = context.WithDeadline(ctx, b.Deadline)
	b.starting, endStarting = context.WithDeadline(ctx, b.Deadline.Add(-max(0, time.Until(b.Deadline))/finishingShare))
	return b, func() { endStarting(); endFinishing() }
}

// search is the state of a multistart on one layout.
type search struct {
	*budget
	Plan
	// engine runs the descents on the likelihood.
	engine engine.Engine
	judge  *judge
	// minima has the best first.
	minima []*minimum
	// survey is nil until the Explorer has found a fit. Remote has those of its minima that are not among the minima.
	survey *Survey
	remote []Surveyed
	// endings has each start that came to a fit.
	endings []ending
	// starts counts those that have run, and ended those of them that came to a fit.
	starts, ended int
	// next is the proposer whose turn it is, and turns counts those of each.
	next  int
	turns []int
	// work is that of the starts, in estimated seconds.
	work float64
	// doublings is how often the limit on the steps of a descent has been doubled.
	doublings int
	// failure is the error of the earliest start to fail.
	failure error
}

func newSearch(b *budget, plan Plan) *search {
	return &search{
		budget: b, Plan: plan, engine: plan.Method.New(b.finishing, plan.Layout), judge: newJudge(b.caller, plan),
		turns: make([]int, len(plan.Proposers)),
	}
}

// complete runs starts until there is a reason to stop, and returns the outcome.
func (s *search) complete() (*Outcome, error) {
	s.explore(1)
	s.runUntil(func() bool { return s.reason() != "" })
	return s.finish()
}

// runUntil runs starts in rounds. Those of a round know only the earlier rounds, so they can run at the same time.
// Rounds grow with the search, and never depend on the number of cores.
func (s *search) runUntil(done func() bool) {
	const leastRound, largestRound = 2, 64
	for !done() {
		size := 1
		if mayBeLast := s.starts == 0 && s.leastStarts() == 1; s.Local && !mayBeLast {
			size = min(max(s.starts/2, leastRound), largestRound)
		}
		s.extendSteps()
		round := make([]*trial, size)
		for k := range round {
			round[k] = s.nextTrial()
		}
		s.runRound(round, func(t *trial) bool {
			s.count(t)
			return done()
		})
	}
}

// trial is one start, with its result once it has run.
type trial struct {
	proposer Proposer
	// index is the proposer's in the plan, or engine.None.
	index    int
	attempt  Attempt
	earlier  []ending
	proposed *engine.Fit

	fit  *engine.Fit
	err  error
	work float64
}

// nextTrial gives the turn to the next proposer that suits the best fit so far or that found it.
func (s *search) nextTrial() *trial {
	best := s.assessBest()
	index := s.next
	for range s.Proposers {
		index, s.next = s.next, (s.next+1)%len(s.Proposers)
		specialist, special := s.Proposers[index].(Specialist)
		best.Strays = special && s.strays(index)
		foundBest := best.Explains && s.minima[0].proposer == index
		if (!special || specialist.Suits(best) || foundBest) && s.affords(s.Proposers[index], best) {
			break
		}
	}
	t := s.newTrial(s.Proposers[index], index, s.turns[index])
	s.turns[index]++
	return t
}

// affords reports whether a proposer's start is worth its cost. It may cost as much as the search has so far,
// which at worst doubles that. It may cost far more once cheap starts have left residuals that do not look like noise.
func (s *search) affords(p Proposer, best Assessment) bool {
	costly, ok := p.(Costly)
	if !ok {
		return true
	}
	allowance := cheapWork + s.spent()
	if s.starts > 0 && !best.LikeNoise {
		allowance += mostWork
	}
	return costly.Cost() <= allowance
}

func (s *search) newTrial(p Proposer, index, turn int) *trial {
	const streams = 1 << 32
	random := rand.New(rand.NewPCG(s.Seed, uint64(index+1)*streams+uint64(turn)))
	t := &trial{proposer: p, index: index, earlier: s.endings}
	a := Attempt{Turn: turn, Seed: random.Uint64(), Point: s.Layout.Guess(), Best: s.assessBest(), MaxSteps: s.maxSteps()}
	if a.Best.Explains {
		a.Leader = s.minima[0].fit
	}
	a.Spend = func(work float64) { t.work += work }
	if turn > 0 {
		a.Point = draw(s.Layout, random, turn, a.Leader)
	}
	t.attempt = a
	return t
}

// runRound runs trials on all cores, and hands them to take in their order until that reports that it has enough.
func (s *search) runRound(round []*trial, take func(*trial) (enough bool)) {
	ctx, cancel := context.WithCancel(s.starting)
	defer cancel()
	if !s.Local || !s.Layout.Study.Concurrent || par.Workers() == 1 {
		for _, t := range round {
			if s.run(ctx, t); take(t) {
				return
			}
		}
		return
	}
	ready := make([]chan struct{}, len(round))
	for k := range ready {
		ready[k] = make(chan struct{})
	}
	over := make(chan struct{}) // in case a start panics
	produce := func() {
		defer close(over)
		_ = par.For(context.WithoutCancel(ctx), par.Workers(), len(round), func(_, k int) error {
			s.run(ctx, round[k])
			close(ready[k])
			return nil
		})
	}
	consume := func() {
		defer cancel()
		for k, t := range round {
			select {
			case <-ready[k]:
			case <-over:
			}
			// When the time is up, the starts that were under way still have their say.
			if take(t) && s.starting.Err() == nil {
				return
			}
		}
	}
	par.Do(2, func(k int) { []func(){consume, produce}[k]() })
}

// run runs a trial and finds the likelihood at its end. It changes nothing of the search.
func (s *search) run(ctx context.Context, t *trial) {
	if t.err = ctx.Err(); t.err != nil {
		return
	}
	fit, err := t.proposer.Propose(ctx, t.attempt)
	timeIsUp := s.starting.Err() != nil && s.finishing.Err() == nil
	if fit == nil || err != nil && !timeIsUp {
		t.err = err
		return
	}
	if t.proposed, t.fit = fit, scoreOf(s.Layout, fit, t.earlier); t.fit != nil {
		return
	}
	e := s.Method.New(s.finishing, s.Layout)
	t.fit, t.err = score(s.finishing, e, s.Layout, fit, t.attempt.MaxSteps)
	t.work += e.Work()
}

// count takes in the result of a start.
func (s *search) count(t *trial) {
	if t.fit == nil && s.starting.Err() != nil {
		return
	}
	s.starts++
	s.total++
	s.work += t.work
	s.failure = cmp.Or(s.failure, t.err)
	if t.fit != nil {
		s.ended++
		s.endings = append(s.endings, ending{t.proposed, t.fit, t.index, t.attempt.Leader})
		s.admit(&minimum{fit: t.fit, starts: 1, proposer: t.index})
	}
	if s.Progress != nil && len(s.minima) > 0 {
		s.Progress(s.total, s.minima[0].fit)
	}
}

// maxSteps limits the steps of the integrator in one descent of a start, whose model may oscillate wildly.
// An ordinary solution takes some steps on each leg, and some hundreds for what happens between the rows.
func (s *search) maxSteps() (steps int) {
	const solutions, perLeg, between = 60, 4, 300
	for _, g := range s.Layout.Grids {
		steps += perLeg*len(g.Times) + between
	}
	return solutions * steps << s.doublings
}

// extendSteps raises that limit while nothing explains the data, in case the truth is as wild.
func (s *search) extendSteps() {
	const startsPerDoubling, mostDoublings = 12, 6
	switch {
	case s.ended == 0:
		s.doublings = min(s.starts, mostDoublings)
	case !s.assessBest().Explains:
		s.doublings = min(max(s.doublings, s.starts/startsPerDoubling), mostDoublings)
	}
}
