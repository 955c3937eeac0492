package propose

import (
	"context"
	"math"

	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/start"
)

// Each stage of a homotopy divides the jump by jumpFall. The true flow takes over from matching at handoverJump.
const jumpFall, handoverJump = 5, 0.04

// Adopting turns the Leader's path, which may have model error, into a start.
type Adopting struct{ *Study }

// Propose implements start.Proposer.
func (p Adopting) Propose(ctx context.Context, a start.Attempt) (*engine.Fit, error) {
	fit := a.Leader.As(engine.Relaxed)
	fit.Jump, a.Leader = handoverJump/jumpFall, nil
	r := p.newRunner(ctx, p.layout, a)
	defer r.spend()
	return r.relax(fit)
}

// relax descends by penalised multiple shooting. With exact equations it lets the jumps fall until the path is all but
// a solution, and then makes it one. The value only rises on the way, so it leaves off once the leader is out of reach.
func (r *runner) relax(from *engine.Fit) (fit *engine.Fit, err error) {
	const slight = 0.1 // of a state's deviation, over an experiment
	leader := math.Inf(1)
	if r.attempt.Leader != nil {
		if value, err := r.RoughValue(r.attempt.Leader); err == nil {
			leader = r.Unexplained(value)
		}
	}
	fit = from.As(engine.Relaxed)
	confine(r.Layout, fit.Point)
	for ; ; fit.Jump /= jumpFall {
		if fit, err = r.descend(fit, relaxedDescent); err != nil {
			return fit, err
		}
		r.Rescale(fit)
		switch {
		case len(r.Inexact) > 0:
			return fit, nil
		case r.Hopeless(fit, leader):
			return r.shoot(fit)
		case fit.Jump < slight*r.Spacing/r.Span*jumpFall:
			return r.tighten(fit)
		}
	}
}

// tighten turns a path that is all but a solution into one.
func (r *runner) tighten(relaxed *engine.Fit) (*engine.Fit, error) {
	if unstable, _ := r.Stability(relaxed); unstable {
		if fit, err := r.shootMultiple(relaxed); err == nil {
			return fit, nil
		}
	}
	return r.shoot(relaxed)
}

// shootMultiple descends on the likelihood by multiple shooting. If that finds no path, it allows jumps far below the noise.
func (r *runner) shootMultiple(from *engine.Fit) (*engine.Fit, error) {
	fit, err := r.descend(from.As(engine.Noise), multipleDescent)
	if err != nil {
		return nil, err
	}
	fit = fit.As(engine.Multiple)
	noise, err := r.RoughNoise(fit)
	if err != nil {
		return nil, err
	}
	fit.Tolerance = r.Tolerance()
	var found *engine.Fit
	for _, slack := range [...]float64{0, 0.005, 0.03} {
		fit.Jump = slack * noise
		if found, err = r.descend(fit, multipleDescent); found != nil || r.ctx.Err() != nil {
			break
		}
	}
	return found, err
}

// Near returns a fit from which the likelihood can be descended, given a point and a path that is all but the best for it.
// That is the fit itself, unless the equations are exact and too unstable for single shooting.
func Near(ctx context.Context, l *engine.Layout, fit *engine.Fit) (*engine.Fit, error) {
	r := (&Study{}).newRunner(ctx, l, start.Attempt{})
	fit = fit.As(engine.Noise)
	r.Rescale(fit)
	if unstable, _ := r.Stability(fit); unstable && len(l.Inexact) == 0 {
		return r.shootMultiple(fit)
	}
	return fit, nil
}
