// Package propose holds the starts of the shooting engine: single shooting, gradient matching,
// a Kalman filter, a particle filter, and a walk to a mirror image of the best fit.
// Each start has a worker of its own, so starts may run at the same time and do not depend on each other.
package propose

import (
	"context"
	"slices"

	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/engine/shooting"
	"github.com/assim/assim/internal/fit/estimate"
	"github.com/assim/assim/internal/fit/flow"
	"github.com/assim/assim/internal/fit/start"
	"github.com/assim/assim/internal/fit/start/baseline"
	"github.com/assim/assim/internal/fit/start/initial"
)

// Study holds what the proposers of one layout share. It never changes.
type Study struct {
	// Guess has the guesses and their first path.
	Guess *engine.Fit

	layout *engine.Layout
	// signed has bounds that keep the signs of the guesses, and all states positive that seem so.
	signed    *engine.Layout
	data      *initial.Data
	baselines []baseline.Column
}

// New reads a study.
func New(ctx context.Context, l *engine.Layout) *Study {
	s := &Study{layout: l, data: initial.NewData(l), baselines: baseline.New(l)}
	s.Guess = s.data.Guess(ctx, flow.New(l.Study))
	bounded, signed := *l.Study, *l
	bounded.Params, bounded.States = slices.Clone(bounded.Params), slices.Clone(bounded.States)
	for k, param := range bounded.Params {
		if param.Guess > 0 {
			// At zero a parameter would cut the hidden states off from the data, for good.
			bounded.Params[k].Low = max(param.Low, 1e-12*param.Guess)
		} else if param.Guess < 0 {
			bounded.Params[k].High = min(param.High, 0)
		}
	}
	for i := range bounded.States {
		bounded.States[i].Positive = s.data.IsPositive(i, true)
	}
	signed.Study, s.signed = &bounded, &signed
	return s
}

// runner runs one start.
type runner struct {
	*shooting.Worker
	ctx       context.Context
	attempt   start.Attempt
	data      *initial.Data
	baselines []baseline.Column
}

func (s *Study) newRunner(ctx context.Context, l *engine.Layout, a start.Attempt) *runner {
	const leastSolutions = 6 // that a descent has steps for
	r := &runner{Worker: shooting.NewWorker(ctx, l), ctx: ctx, attempt: a, data: s.data, baselines: s.baselines}
	if a.MaxSteps > 0 {
		r.Flow.Budget = a.MaxSteps / leastSolutions / len(l.Grids)
	}
	return r
}

func (r *runner) spend() { r.attempt.Spend(r.Work()) }

// descend is estimate.Descend within the steps of the attempt.
func (r *runner) descend(from *engine.Fit, descent estimate.Descent) (*engine.Fit, error) {
	descent.MaxSteps = r.attempt.MaxSteps
	return estimate.Descend(r.ctx, r.Worker, from, descent)
}

// Each descent stops at a predicted gain in log-likelihood, or after a number of trials.
var (
	roughDescent    = estimate.Descent{Tolerance: 5e-3, MaxTrials: 80}
	windowDescent   = estimate.Descent{Tolerance: 0.3, MaxTrials: 25}
	matchedDescent  = estimate.Descent{Tolerance: 0.5, MaxTrials: 20}
	relaxedDescent  = estimate.Descent{Tolerance: 0.2, MaxTrials: 25}
	multipleDescent = estimate.Descent{Tolerance: 1e-2, MaxTrials: 60}
)
