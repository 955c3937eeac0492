package wide

import (
	"context"
	"sync"
	"time"

	"github.com/assim/assim/internal/base/par"
	"github.com/assim/assim/internal/fit/start"
)

const (
	// mostWork, in estimated seconds, ends a search that has no deadline.
	mostWork = 60
	// mostTrials ends one whose trials take next to no work, as when none has a solution.
	mostTrials = 20_000
	// largestRound is the most trials that run at the same time in a search without a deadline.
	largestRound = 8
)

// run runs trials until there is a reason to stop, and returns that.
func (x *explorer) run(ctx context.Context) start.Reason {
	workers := 1
	if x.layout.Study.Concurrent {
		workers = par.Workers()
	}
	if x.Deadline.IsZero() {
		return x.runRounds(ctx, workers)
	}
	return x.runFreely(ctx, workers)
}

// runRounds runs trials in rounds that know only the earlier rounds, so that nothing depends on the cores.
func (x *explorer) runRounds(ctx context.Context, workers int) start.Reason {
	var descenders []*descender
	for {
		switch {
		case ctx.Err() != nil:
			return start.Cancelled
		case x.settled(1):
			return start.StartsAgree
		case x.likeNoise():
			return start.NoiseLeft
		case x.trials >= mostTrials && x.ledger[independent].runs >= x.Starts || x.hopeless():
			return start.OutOfStarts
		case x.work >= x.mostWork && len(x.seeds) == 0 && !x.owesStarts():
			return start.OutOfWork
		}
		// Rounds grow with the search, and shrink again as the work runs out.
		size := 2
		if x.trials > 0 {
			size = int(max(2, min((x.mostWork-x.work)/x.meanWork()/2, float64(x.trials/2), largestRound)))
		}
		round := make([]*trial, size)
		for k := range round {
			round[k] = x.next()
			round[k].mostWork = x.mostWork / 2
			if k == len(descenders) {
				descenders = append(descenders, x.newDescender(ctx))
			}
		}
		_ = par.For(ctx, workers, size, func(_, k int) error {
			descenders[k].run(round[k])
			return nil
		})
		for _, t := range round {
			x.take(t)
		}
	}
}

// runFreely gives each core a new trial as soon as it is free. It stops early enough for the last descent.
func (x *explorer) runFreely(ctx context.Context, workers int) start.Reason {
	const (
		// With time to spend, so many times the usual evidence is needed to stop.
		caution = 5
		// The last descent takes about as long as so many iterations here, and gets between these shares of the time.
		lastIterations, leastShare, mostShare = 40, 0.01, 0.15
	)
	running, stop := context.WithCancel(ctx)
	defer stop()
	began, allowed := time.Now(), float64(time.Until(x.Deadline))
	alarm := time.AfterFunc(time.Duration((1-mostShare)*allowed), stop)
	defer alarm.Stop()
	reason, iterations := start.OutOfTime, 0
	var guard sync.Mutex
	// exchange takes a trial that has run, unless it is nil, and returns the next or nil.
	exchange := func(done *trial) *trial {
		guard.Lock()
		defer guard.Unlock()
		if done != nil {
			x.take(done)
			iterations += done.iterations
			each := float64(time.Since(began)) * float64(workers) / float64(iterations+1)
			kept := min(max(lastIterations*each, leastShare*allowed), mostShare*allowed)
			alarm.Reset(time.Until(x.Deadline) - time.Duration(kept))
		}
		switch {
		case running.Err() != nil:
		case x.settled(caution):
			reason = start.StartsAgree
		case x.hopeless():
			reason = start.OutOfStarts
		default:
			return x.next()
		}
		return nil
	}
	par.Do(workers, func(int) {
		defer stop()
		d := x.newDescender(running)
		for t := exchange(nil); t != nil; t = exchange(t) {
			d.run(t)
		}
	})
	return reason
}

// settled reports whether many starts have come to the best fit, and many hops from it have found nothing better.
func (x *explorer) settled(caution int) bool {
	const agreeing, oneIn, misses, missesPerAxis = 8, 5, 20, 2
	if len(x.lineages) == 0 || len(x.seeds) > 0 || x.owesStarts() {
		return false
	}
	best := x.lineages[0]
	agreed := best.witnesses >= caution*agreeing && max(best.starts, best.witnesses)*oneIn >= x.ended
	return agreed && best.misses >= caution*(misses+missesPerAxis*len(x.axes))
}

// likeNoise reports whether two starts have come to a conclusive fit. It asks only once about each minimum.
func (x *explorer) likeNoise() bool {
	if x.conclusive == nil || len(x.lineages) == 0 || len(x.seeds) > 0 || x.owesStarts() {
		return false
	}
	best := x.lineages[0]
	if best.witnesses < 2 || best.Value > x.judged-sameValue {
		return false
	}
	x.judged = best.Value
	return x.conclusive(best.Fit)
}

// owesStarts reports whether the user has asked for more. Those that failed do not count, within reason.
func (x *explorer) owesStarts() bool {
	const triesPerStart = 3
	return x.ended < x.Starts && x.ledger[independent].runs < triesPerStart*x.Starts
}

// hopeless reports whether many starts have run, and none has had a solution.
func (x *explorer) hopeless() bool {
	const mostFailures = 200
	return len(x.lineages) == 0 && x.ledger[independent].runs >= mostFailures
}
