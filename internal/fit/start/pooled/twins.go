package pooled

import (
	"cmp"
	"context"
	"math"
	"slices"
	"time"

	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/engine/population"
	"github.com/assim/assim/internal/fit/engine/shooting"
	"github.com/assim/assim/internal/fit/estimate"
	"github.com/assim/assim/internal/fit/start"
	"github.com/assim/assim/internal/fit/start/propose"
)

// Some minima are the same curves under other names, as when absorption and elimination trade places (a flip-flop).
// Only the form that the study assumes for the population tells such twins apart, and that is seldom quite right.
// So the guesses choose between them, unless the likelihood is decisive.

const (
	// Pooled minima are twins if their log-likelihoods differ by less than sameCurves for each value.
	// Up to likeCurves, the population may well reverse their order, as a pooled fit takes a subject's misses to be independent.
	sameCurves, likeCurves = 0.02, 0.25
	// decisive is a difference of log-likelihoods that three ignored correlations make by chance one time in fifty.
	decisive = 5
	// mostOthers limits the twins, and the rivals.
	mostOthers = 3
)

// until returns a context that ends at a deadline, unless that is zero.
func until(ctx context.Context, deadline time.Time) (context.Context, context.CancelFunc) {
	if deadline.IsZero() {
		return context.WithCancel(ctx)
	}
	return context.WithDeadline(ctx, deadline)
}

// addMirrors adds to a pooled outcome the minima beyond the ridges on both sides of its best.
// The driver of starts would drop them if they first seem far worse, as they do where the noise is stated.
func addMirrors(ctx context.Context, s *propose.Study, outcome *start.Outcome, settings start.Settings) {
	const stepsPerSubject, samePoint = 20_000, 0.05
	ctx, cancel := until(ctx, settings.Deadline)
	defer cancel()
	l := outcome.Layout
	attempt := start.Attempt{Leader: outcome.Best, MaxSteps: stepsPerSubject * len(l.Grids), Spend: func(float64) {}}
	// The walk is on a plain sum of squares, and would take the slope towards the minimum of that for the far side of a ridge.
	squares := estimate.Descent{Tolerance: 0.01, MaxTrials: 30, MaxSteps: attempt.MaxSteps}
	if fit, err := estimate.Descend(ctx, shooting.NewWorker(ctx, l), outcome.Best.As(engine.Rough), squares); err == nil {
		attempt.Leader = fit
	}
	for _, sign := range []float64{-1, 1} {
		fit, err := propose.Ridge{Study: s, Sign: sign}.Propose(ctx, attempt)
		if err == nil {
			fit, err = start.From(ctx, shooting.Method{}, l, fit)
		}
		known := func(other *engine.Fit) bool { return start.Distance(l, fit.Point, other.Point) < samePoint }
		if err == nil && !known(outcome.Best) && !slices.ContainsFunc(outcome.Others, known) {
			outcome.Others = slices.Insert(outcome.Others, 0, fit)
		}
	}
}

// sortMinima makes the twin that is nearest the guesses the Best, and lists its twins and the other minima that are worth a start.
func (p *pool) sortMinima() {
	twins := []*engine.Fit{p.Best}
	for _, other := range p.Others {
		switch gap := (other.Value - p.Best.Value) / float64(p.Layout.Values); {
		case math.Abs(gap) < sameCurves && len(twins) <= mostOthers:
			twins = append(twins, other)
		case gap < likeCurves && len(p.rivals) < mostOthers:
			p.rivals = append(p.rivals, other)
		}
	}
	guess := p.Layout.Guess()
	slices.SortStableFunc(twins, func(a, b *engine.Fit) int {
		return cmp.Compare(start.Distance(p.Layout, a.Point, guess), start.Distance(p.Layout, b.Point, guess))
	})
	p.Best, p.twins = twins[0], twins[1:]
}

// weighTwins descends from each twin, and adds it to the other minima of an outcome.
// If one is decisively better, it searches from that.
func (p *pool) weighTwins(ctx context.Context, outcome *start.Outcome, settings start.Settings) Outcome {
	timed, cancel := until(ctx, settings.Deadline)
	defer cancel()
	l := outcome.Layout
	var better *engine.Fit
	least := outcome.Best.Value - decisive
	for _, twin := range p.twins {
		from := p.pilot(timed, l, twin)
		if from.Value > p.pilot(timed, l, p.Best).Value+decisive {
			continue
		}
		fit, err := estimate.Descend(timed, population.NewWorker(timed, l), from, coarseDescent)
		if err != nil {
			continue
		}
		if outcome.Others = append(outcome.Others, fit); fit.Value < least {
			better, least = twin, fit.Value
		}
	}
	if better == nil {
		return Outcome{Outcome: outcome}
	}
	p.Best, p.rivals, p.exact = better, nil, nil
	again, err := p.run(ctx, settings)
	if err != nil || !(again.Layout.NLL(again.Best) < l.NLL(outcome.Best)) {
		return Outcome{Outcome: outcome}
	}
	return Outcome{again, start.Transfer(outcome.Best, l, again.Layout)}
}
