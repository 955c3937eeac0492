package propose

import (
	"context"

	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/estimate"
	"github.com/assim/assim/internal/fit/start"
	"github.com/assim/assim/internal/fit/start/initial"
)

// Shooting descends on a sum of squares by single shooting.
// While no residuals look like noise, every other start does so over a growing window.
type Shooting struct{ *Study }

// Propose implements start.Proposer.
func (p Shooting) Propose(ctx context.Context, a start.Attempt) (*engine.Fit, error) {
	r := p.newRunner(ctx, p.layout, a)
	defer r.spend()
	from := p.Guess
	grows := a.Turn%2 == 1 && !a.Best.LikeNoise
	// The first start of each kind takes the guesses.
	if a.Turn > 1 || a.Turn == 1 && !grows {
		from = r.data.Path(ctx, r.Flow, a.Point, initial.Style{Signs: a.Turn%4 != 0, Nudge: true, Shot: true, Seed: a.Seed})
	}
	if grows {
		return r.grow(from)
	}
	return r.shoot(from)
}

func (r *runner) shoot(from *engine.Fit) (*engine.Fit, error) {
	fit := from.As(engine.Rough)
	if timers := timers(r.Layout); len(timers) > 0 {
		fit.Point = r.retime(r.Worker, fit, timers)
	}
	return r.descend(fit, roughDescent)
}

// grow shoots over a window that doubles until it holds all the data. In the first, a wrong period has no time to show.
func (r *runner) grow(from *engine.Fit) (*engine.Fit, error) {
	const least, valuesPerUnknown = 1.0 / 16, 3
	unknowns := len(r.Study.Params) + len(r.Free)*len(r.Grids)
	fit, descent := from.As(engine.Rough), windowDescent
	descent.MaxSteps = r.attempt.MaxSteps / 2
	for share := max(least, valuesPerUnknown*float64(1+unknowns)/float64(r.Values)); share < 0.7; share *= 2 {
		window := r.Window(share)
		if window.Values == 0 {
			continue
		}
		if timers := timers(r.Layout); len(timers) > 0 {
			fit.Point = r.retime(window, fit, timers)
		}
		next, err := estimate.Descend(r.ctx, window, fit, descent)
		if err != nil {
			return nil, err
		}
		fit.Point = next.Point
	}
	return r.shoot(fit)
}
