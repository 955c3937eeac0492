package posterior

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/assim/assim/internal/base/par"
	"github.com/assim/assim/internal/fit/engine"
)

// Trajectory is one experiment at some times, with its deviations.
// Those are infinite where the data leave a value open, and NaN if the engine has no covariances.
type Trajectory struct {
	engine.Line
	StateDeviations, OutputDeviations []float64
}

func withoutBands(line *engine.Line) *Trajectory {
	unknown := func(like []float64) []float64 { return slices.Repeat([]float64{math.NaN()}, len(like)) }
	return &Trajectory{*line, unknown(line.States), unknown(line.Outputs)}
}

// findTrajectories draws the levels, lets the out-of-sample error choose the Fit, and puts the bands about that.
func (p *Posterior) findTrajectories(ctx context.Context, e engine.Engine) error {
	p.dropSilentErrors()
	p.draws, p.flatness = []draw{p.drawAtMode()}, p.findFlatness()
	p.remotes = slices.DeleteFunc(slices.Clone(p.Params), func(param Param) bool { return !param.remote() })
	p.scales = p.stateScales()
	mode, err := e.Linearise(p.Mode)
	if err == nil {
		err = p.findOffset(mode)
	}
	if err != nil {
		return err
	}
	if reweigher, ok := mode.(engine.Reweigher); ok && !p.Exact() {
		if err := p.drawLevels(ctx, reweigher); err != nil {
			return err
		}
	}
	unseen, err := p.unseen.gaussian(ctx)
	if err != nil {
		return err
	}
	// The bands come before the curve, which may move the engine on to other weights.
	all := make([]*bands, len(p.Grids))
	err = par.For(ctx, p.workers(), len(all), func(_, experiment int) (err error) {
		all[experiment], err = p.findBands(ctx, mode, unseen, experiment, nil)
		return err
	})
	if err == nil && !p.Exact() {
		err = p.weigh(ctx, e, mode)
	}
	if err != nil {
		return err
	}
	p.Trajectories = make([]*Trajectory, len(all))
	lines, err := p.reportedLines(e, all)
	for experiment, line := range lines {
		p.Trajectories[experiment] = p.surround(line, all[experiment], experiment)
	}
	return err
}

// reportedLines returns each experiment of the Fit.
func (p *Posterior) reportedLines(e engine.Engine, all []*bands) (lines []*engine.Line, err error) {
	if p.Fit == p.Mode {
		for _, b := range all {
			lines = append(lines, b.mode)
		}
		return lines, nil
	}
	moved, err := e.Linearise(p.Fit)
	if err != nil {
		return nil, err
	}
	for experiment := range all {
		v, err := moved.View(experiment, nil)
		if err != nil {
			return nil, err
		}
		lines = append(lines, v.Line())
	}
	return lines, nil
}

// Trajectory returns the fit with its bands at some times, which may reach beyond the data, or with nil at those of the rows.
func (p *Posterior) Trajectory(ctx context.Context, experiment int, times []float64) (*Trajectory, error) {
	if times == nil {
		return p.Trajectories[experiment].clone(), ctx.Err()
	}
	mode, err := p.linearise(ctx, p.Mode)
	if err != nil {
		return nil, err
	}
	unseen, err := p.unseen.gaussian(ctx)
	if err != nil {
		return nil, err
	}
	b, err := p.findBands(ctx, mode, unseen, experiment, times)
	if err != nil {
		return nil, err
	}
	line := b.mode
	if p.Fit != p.Mode {
		if line, err = p.lineOf(ctx, p.Fit, experiment, times); err != nil {
			return nil, err
		}
	}
	return p.surround(line, b, experiment), nil
}

func (t *Trajectory) clone() *Trajectory {
	line := engine.Line{
		Times: slices.Clone(t.Times), States: slices.Clone(t.States),
		Outputs: slices.Clone(t.Outputs), ModelError: slices.Clone(t.ModelError),
	}
	return &Trajectory{line, slices.Clone(t.StateDeviations), slices.Clone(t.OutputDeviations)}
}

// linearise returns a Gaussian that has views at any times, and draws.
func (p *Posterior) linearise(ctx context.Context, fit *engine.Fit) (engine.Gaussian, error) {
	method := p.method
	if fallback := p.settings.Fallback; fallback != nil && fallback.Name() != method.Name() {
		if err := fallback.Admit(p.Layout); err != nil {
			return nil, fmt.Errorf("%w; add empty rows to the data for the fit at other times", err)
		}
		method = fallback
	}
	return method.New(ctx, p.Layout).Linearise(fit)
}

// lineOf returns a fit at some times. At those of the rows it lacks the model error, and needs no engine.
func (p *Posterior) lineOf(ctx context.Context, fit *engine.Fit, experiment int, times []float64) (*engine.Line, error) {
	if times == nil {
		return p.Line(fit, experiment), nil
	}
	gaussian, err := p.linearise(ctx, fit)
	if err != nil {
		return nil, err
	}
	v, err := gaussian.View(experiment, times)
	if err != nil {
		return nil, err
	}
	return v.Line(), nil
}
