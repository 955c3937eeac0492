package collocation

import (
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/assim/assim/bvp"
	"github.com/assim/assim/internal/base/fault"
)

// Continue solves family(to) by way of easier problems. It solves family(from) from
// the guess, and starts each further problem from the last solution. The steps
// grow after a success and shrink after a failure; they are even in the logarithm
// if from and to have one sign. It does not follow a branch round a fold.
//
// It returns the value reached with its solution. After an error these are the last
// that were solved, without the Jacobian; if family(from) itself fails, they are NaN
// and what [Solve] returns. The settings apply to each solve.
func Continue(ctx context.Context, family func(value float64) bvp.Problem, from, to float64, guess bvp.Guess,
	settings *Settings) (solution *Solution, reached float64, err error) {
	resolved, err := settings.resolved()
	switch {
	case err != nil:
		return nil, math.NaN(), err
	case family == nil:
		return nil, math.NaN(), fault.Input("the family of problems is nil")
	case !isFinite(to - from):
		return nil, math.NaN(), fault.Input("the continuation is from %g to %g; both must be finite", from, to)
	}
	solution, err = solveWithFallbacks(ctx, family(from), guess, resolved.reporting(from))
	if err != nil {
		return solution, math.NaN(), fmt.Errorf("at the start of the continuation, %g: %w", from, err)
	}
	step := func(value float64, guess bvp.Guess, settings Settings) (*Solution, error) {
		return attempt(ctx, family(value), guess, settings.reporting(value), effort{restarts: 1})
	}
	return follow(ctx, solution, from, to, resolved, pace{leastStep: 1e-6, mostSolves: 2000}, step)
}

// pace says when a continuation gives up. Steps are fractions of the whole way.
type pace struct {
	leastStep  float64
	mostSolves int
}

// follow carries the solution at from to the value to.
func follow(ctx context.Context, solution *Solution, from, to float64, settings Settings, limits pace,
	solve func(value float64, guess bvp.Guess, settings Settings) (*Solution, error)) (*Solution, float64, error) {
	const firstStep = 0.125
	reached, done, step, growth := from, 0.0, firstStep, 2.0
	for solves := 1; reached != to; solves++ {
		step = min(step, 1-done)
		value, bounded := between(from, to, done+step), settings
		bounded.Recycle, solution.Jacobian = solution.Jacobian, nil
		// A mesh that explodes is following a spurious solution, and a shorter step is cheaper.
		bounded.MaxNodes = min(settings.MaxNodes, 20*len(solution.Mesh)+1000)
		next, err := solve(value, solution.Guess(), bounded)
		if err == nil {
			next.Iterations += solution.Iterations
			solution, reached, done = next, value, done+step
			step, growth = growth*step, 2
		} else {
			step, growth = step/3, 1
		}
		if err == nil && reached != to && solves >= limits.mostSolves {
			err = fault.New(fault.ErrNoConvergence, "%d solves did not cover the way; continue from the value reached", solves)
		}
		hopeless := step < limits.leastStep || solves >= limits.mostSolves || ctx.Err() != nil || errors.Is(err, fault.ErrInput)
		if err != nil && hopeless {
			solution.Jacobian = nil
			return solution, reached, fmt.Errorf("the continuation to %g stopped at %g: %w", to, reached, err)
		}
	}
	return solution, reached, nil
}

// reporting returns the settings with the value added to their progress reports.
func (s Settings) reporting(value float64) Settings {
	if report := s.Progress; report != nil {
		s.Progress = func(p Progress) {
			p.Value = value
			report(p)
		}
	}
	return s
}

func between(from, to, fraction float64) float64 {
	switch {
	case fraction > 1-1e-12:
		return to
	case from > 0 && to > 0 || from < 0 && to < 0:
		return math.Copysign(math.Pow(math.Abs(from), 1-fraction)*math.Pow(math.Abs(to), fraction), from)
	}
	return from + fraction*(to-from)
}
