package pooled

import (
	"context"

	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/engine/population"
	"github.com/assim/assim/internal/fit/estimate"
	"github.com/assim/assim/internal/fit/start"
)

// fromPool starts from the best pooled fit, then from the guesses, and then from draws about those.
type fromPool struct {
	*pool
	layout *engine.Layout
}

func (p fromPool) Propose(ctx context.Context, a start.Attempt) (*engine.Fit, error) {
	var from *engine.Fit
	switch {
	case a.Turn == 0 && p.exact != nil && p.layout != p.exactLayout:
		from = withModelError(p.layout, start.Transfer(p.exact, p.exactLayout, p.layout))
	case a.Turn == 0:
		from = p.pilot(ctx, p.layout, p.Best)
	case a.Turn == 1:
		from = p.restarted(p.layout.Guess())
	default:
		from = p.restarted(a.Point)
	}
	fit, err := descend(ctx, p.layout, from, a)
	if err == nil && p.layout != p.stated && (p.exact == nil || fit.Value < p.exact.Value) {
		p.exact, p.exactLayout = fit, p.layout
	}
	return fit, err
}

// fromGuesses starts there if the residuals leave a doubt. A pooled fit misleads where subjects drift out of phase.
type fromGuesses fromPool

func (p fromGuesses) Propose(ctx context.Context, a start.Attempt) (*engine.Fit, error) {
	outlierOnly := a.Best.Patchy && !a.Best.Poor
	if a.Best.LikeNoise || outlierOnly || len(p.layout.Sources) > 0 {
		return nil, nil
	}
	return descend(ctx, p.layout, fromPool(p).restarted(p.layout.Guess()), a)
}

// fromRival starts from another minimum of the pooled fit.
type fromRival struct {
	*pool
	layout *engine.Layout
	rival  *engine.Fit
}

func (p fromRival) Propose(ctx context.Context, a start.Attempt) (*engine.Fit, error) {
	return descend(ctx, p.layout, p.pilot(ctx, p.layout, p.rival), a)
}

// adopting starts from the values of a fit with model error.
type adopting struct{ layout *engine.Layout }

func (p adopting) Propose(ctx context.Context, a start.Attempt) (*engine.Fit, error) {
	return descend(ctx, p.layout, a.Leader.As(objectiveOf(p.layout)), a)
}

func objectiveOf(l *engine.Layout) engine.Objective {
	if len(l.Inexact) > 0 {
		return engine.Marginal
	}
	return engine.Single
}

// withModelError gives a fit as much model error as there is noise, over a whole experiment.
func withModelError(l *engine.Layout, fit *engine.Fit) *engine.Fit {
	fit = fit.As(objectiveOf(l))
	for _, slot := range l.ErrorSlots() {
		fit.Point[slot] = l.NegligibleError(fit.Point)
	}
	return fit
}

// restarted returns a start with the parameters of a point, the pooled levels, and each effect at its centre.
func (p fromPool) restarted(point []float64) *engine.Fit {
	l, fit := p.layout, p.spread(p.layout, p.Best)
	for _, k := range l.Movable() {
		for _, index := range l.Indices(l.Slots.Param[k]) {
			fit.Point[index] = point[index]
		}
	}
	setEffectsToCentres(l, fit)
	return fit
}

// coarseDescent ends a start. The driver takes the best one further.
var coarseDescent = estimate.Descent{Tolerance: 0.1, MaxTrials: 60}

// descend goes down the likelihood, and again as long as some subject has a better mode than the one that it has followed.
func descend(ctx context.Context, l *engine.Layout, from *engine.Fit, a start.Attempt) (*engine.Fit, error) {
	// Most fits have no such subject, so the first look is brief.
	const rounds, firstDraws, laterDraws = 8, 1, 6
	// Among thousands there is always one more. This gain for each subject moves no estimate.
	const slightGain = 1e-3
	w := population.NewWorker(ctx, l)
	defer func() { a.Spend(w.Work()) }()
	descent := coarseDescent
	descent.MaxSteps = a.MaxSteps
	fit, err := estimate.Descend(ctx, w, from, descent)
	for round := 0; err == nil && round < rounds; round++ {
		draws := laterDraws
		if round == 0 {
			draws = firstDraws
		}
		next, _ := w.OtherModes(fit, a.Seed, round, draws)
		if next != nil {
			next, _ = estimate.Descend(ctx, w, next, descent)
		}
		if next == nil || !(next.Value < fit.Value) {
			return fit, ctx.Err()
		}
		gain := fit.Value - next.Value
		if fit = next; gain < slightGain*float64(len(l.Grids)) {
			break
		}
	}
	return fit, err
}
