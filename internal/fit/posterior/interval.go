package posterior

import (
	"cmp"
	"context"
	"math"
	"time"

	"github.com/assim/assim/internal/base/par"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/estimate"
)

// A 95% interval holds the values at which the profile likelihood lies within a threshold of its best.
// The threshold is 1.92, raised as Student's t is where the noise level is unknown.

// Obstacle says why a profile gave no end.
type Obstacle int

// The obstacles.
const (
	NoObstacle Obstacle = iota
	// OutOfWork says that the counted work or the user's time ran out.
	OutOfWork
	// Jagged says that the descents along the profile failed.
	Jagged
)

const (
	// maxProfiled is the most values of single experiments that are profiled. Each profile fits all
	// experiments, so more would make the cost quadratic. They get Wald's intervals instead.
	maxProfiled = 36
	// profileWork limits all profiles together, in the estimated seconds of an engine. Each end has an equal part.
	profileWork = 40
	// worthwhile is the least gain in log-likelihood for which a profile's find replaces the mode.
	worthwhile = 0.25
	// maxRestarts limits how often that happens.
	maxRestarts = 2
)

// findIntervals sets the standard errors and the intervals. It moves the mode if a profile comes upon a better one.
func (p *Posterior) findIntervals(ctx context.Context, e engine.Engine, profile bool) error {
	for restarts := 0; ; restarts++ {
		p.Fit = p.Mode
		p.listParams()
		if err := p.findErrors(e); err != nil {
			return err
		}
		if err := p.findUnseenError(ctx); err != nil || p.settings.Fixed {
			return err
		}
		p.setWaldIntervals()
		if !profile {
			return nil
		}
		p.settings.Stage("profiling the likelihood")
		better, err := p.profileAll(ctx)
		if err != nil {
			p.listParams()
			return err
		}
		if better == nil || restarts == maxRestarts || p.late() {
			p.StillRising = better != nil
			return p.profileWithError(ctx)
		}
		polished, err := estimate.Descend(ctx, e, better, polishDescent)
		if err != nil && ctx.Err() != nil {
			return err
		}
		p.Mode = cmp.Or(polished, better)
	}
}

var polishDescent = estimate.Descent{Tolerance: 1e-5, MaxTrials: 200}

// late reports whether the user's time is up.
func (p *Posterior) late() bool {
	return !p.settings.Deadline.IsZero() && time.Now().After(p.settings.Deadline)
}

func (p *Posterior) setWaldIntervals() {
	for k := range p.Params {
		param := &p.Params[k]
		u, value, reach := p.unknowns[param.Index], p.Mode.Point[param.Index], param.law.quantile*param.Error
		param.Interval = [2]float64{max(value-reach, u.Low), min(value+reach, u.High)}
		if p.isRandom(param.Param) {
			param.Interval = p.effectInterval(k)
		}
	}
}

// chooseWalks returns the two sides of each parameter that is worth a profile.
func (p *Posterior) chooseWalks() (walks []*walk) {
	local, leaps := 0, p.leaps()
	for _, param := range p.Params {
		if param.Index >= p.Shape.Shared && !p.isRandom(param.Param) {
			local++
		}
	}
	for k, param := range p.Params {
		oneOfMany := param.Index >= p.Shape.Shared && local > maxProfiled
		if below := p.newWalk(k, 0); (!param.Confounded || leaps) && !oneOfMany && below.size > 0 {
			walks = append(walks, below, p.newWalk(k, 1))
		}
	}
	return walks
}

// profileAll replaces the ends of Wald's intervals. It returns a fit that is better than the mode, if it came upon one.
func (p *Posterior) profileAll(ctx context.Context) (better *engine.Fit, err error) {
	timed := ctx
	if !p.settings.Deadline.IsZero() {
		var cancel context.CancelFunc
		timed, cancel = context.WithDeadline(ctx, p.settings.Deadline)
		defer cancel()
	}
	walks, engines := p.chooseWalks(), make([]engine.Engine, p.workers())
	ends := make([]end, len(walks))
	err = par.For(ctx, len(engines), len(walks), func(worker, task int) error {
		if engines[worker] == nil {
			engines[worker] = p.method.New(timed, p.Layout)
		}
		ends[task] = walks[task].findEnd(timed, engines[worker], profileWork/float64(len(walks)))
		return ctx.Err()
	})
	if err != nil {
		return nil, err
	}
	for task, w := range walks {
		param, found := &p.Params[w.param], ends[task]
		param.Unprofiled = max(param.Unprofiled, found.obstacle)
		if found.obstacle == NoObstacle {
			param.Interval[w.side], param.units[w.side] = w.withUnseenError(found.value)
			param.followed[w.side] = w.record(found)
		}
		if math.IsInf(param.Error, 1) {
			param.end = cmp.Or(param.end, found.fit)
		}
		if w.lowest.Value < p.Mode.Value-worthwhile && (better == nil || w.lowest.Value < better.Value) {
			better = w.lowest
		}
	}
	p.clearBounded()
	return better, nil
}
