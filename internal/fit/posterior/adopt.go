package posterior

import (
	"context"
	"math"
	"slices"
	"sync"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/calculus/trust"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/engine/shooting"
)

// Summary is what the sampled action has found of a study with one experiment, normal noise and a node at each row.
type Summary struct {
	// Trajectory has the fit at the rows. Its deviations are NaN if the solver has none.
	Trajectory *Trajectory
	// Params and Errors have each parameter and its standard error.
	Params, Errors []float64
	// Intensities has each state's model error, and Variances each column's noise.
	Intensities, Variances []float64
	// Exact says that the data cannot tell those intensities from zero.
	Exact bool
	NLL   float64
	// Curve and Chosen are as in a Posterior.
	Curve  []Score
	Chosen Score
}

// Adopt returns the posterior of a summary, with Wald's intervals and the levels taken as known. It builds no
// linear model, which takes the cube of the state's size, before one of Trajectory, Draw, Profile or Correlation needs it.
func Adopt(problem *engine.Layout, s Summary) *Posterior {
	problem, fit := problem.Given(s.Params, s.Variances, s.Intensities, s.Trajectory.States)
	p := &Posterior{
		Layout: problem, Fit: fit, mode: fit, Curve: s.Curve, Chosen: s.Chosen, Trajectories: []*Trajectory{s.Trajectory},
		adopted: &adopted{Summary: s}, shortfall: math.Sqrt(1 - s.Chosen.Sensitivity),
	}
	p.listParams()
	p.unknowns = p.Unknowns(fit.Objective, fit.Scale)
	for k := range p.Params {
		param, u, reach := &p.Params[k], p.Study.Params[k], normalQuantile*s.Errors[k]
		param.Error, param.Interval = s.Errors[k], [2]float64{max(s.Params[k]-reach, u.Low), min(s.Params[k]+reach, u.High)}
	}
	p.doubtParams()
	p.doubtStates()
	for c, residuals := range p.adoptedResiduals() {
		if p.visible(c, residuals) {
			p.doubtOutliers(c, residuals)
		}
	}
	return p
}

func (p *Posterior) adoptedResiduals() [][]Residual {
	residuals := make([][]Residual, len(p.Columns))
	for _, v := range p.Grids[0].Values {
		plain, level := v.Y-p.adopted.Trajectory.Outputs[v.Row*len(p.Columns)+v.Column], math.Sqrt(p.adopted.Variances[v.Column])
		residuals[v.Column] = append(residuals[v.Column], Residual{Row: v.Row, Plain: plain, Standard: plain / level, Level: level})
	}
	return residuals
}

// adopted is a summary, and the posterior with its linear model once that has been built.
type adopted struct {
	Summary
	guard  sync.Mutex
	linear *Posterior
}

// Linear returns the posterior whose Trajectory, Draw, Profile and Correlation work. That is p, unless it was adopted.
func (p *Posterior) Linear(ctx context.Context) (*Posterior, error) {
	if p.adopted == nil {
		return p, nil
	}
	p.adopted.guard.Lock()
	defer p.adopted.guard.Unlock()
	if p.adopted.linear != nil {
		return p.adopted.linear, nil
	}
	const mostEntries = 3e8 // of the transitions, of which the chain holds several copies
	if n := len(p.Study.States); float64(n*n)*float64(len(p.Grids[0].Times)) > mostEntries {
		return nil, fault.New(fault.ErrLimit, "with %d states the fit has no bands, draws or profiles; "+
			"add empty rows to the data for the fit at other times", n)
	}
	linear := &Posterior{Layout: p.Layout, mode: p.mode.As(engine.Marginal), Params: slices.Clone(p.Params)}
	linear.Fit, linear.mode.Model = linear.mode, trust.NewQuadratic(p.Shape)
	w := shooting.NewWorker(ctx, p.Layout)
	err := linear.linearise(w, linear.mode)
	if err == nil {
		linear.mode.Value, err = w.Regress(linear.mode.Point, linear.mode.Model)
	}
	if err != nil {
		return nil, err
	}
	linear.calibrate(w)
	linear.draws, linear.flatness = []draw{linear.drawAtMode()}, 1
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	p.adopted.linear = linear
	return linear, nil
}

// Likelihood returns the negative log-likelihood of Fit, without its priors.
func (p *Posterior) Likelihood() float64 {
	if p.adopted != nil {
		return p.adopted.NLL
	}
	return p.NLL(p.Fit)
}

// ModelNoise returns the intensity of a state's model error in Fit.
func (p *Posterior) ModelNoise(state int) float64 {
	if p.adopted != nil && p.adopted.Exact {
		return 0
	}
	return p.Intensity(p.Fit, state)
}
