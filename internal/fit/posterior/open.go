package posterior

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/calculus/trust"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/engine/shooting"
)

// What the data leave open is told by its variance, which then follows that of a vague prior.

const (
	// openPrior is a prior with a deviation of a hundred sizes. It keeps the variance finite where the data leave it open.
	openPrior = 1e-4
	// roundingPrior is the share of a curvature that errors in the derivatives can lend to a flat direction.
	roundingPrior = 1e-10
	// A variance is the prior's, if a prior that is priorFall times weaker makes it openGrowth times larger.
	priorFall, openGrowth = 100, 10
)

// ridge returns what to add to the curvature of a fit for a multiple of the open prior, and each unknown's size.
func (p *Posterior) ridge(fit *engine.Fit, prior float64) (ridge, sizes []float64) {
	gradient, ridge := fit.Model.Totals()
	sizes = make([]float64, len(ridge))
	for i, u := range p.unknowns {
		value := fit.Point[i]
		sizes[i] = u.Size(value, ridge[i], float64(p.Values))
		ridge[i] = prior * max(openPrior/(sizes[i]*sizes[i]), roundingPrior*ridge[i])
		// A level that presses on its bound is as good as known, while the profile decides on a parameter.
		if u.Fixed || u.Kind == trust.Variance && value <= u.Low && gradient[i] > 0 {
			ridge[i] = math.Inf(1)
		}
	}
	return ridge, sizes
}

// calibrate finds the standard errors at the mode, which of them are open, and the threshold of the intervals.
func (p *Posterior) calibrate(w *shooting.Worker) {
	p.unknowns = p.Unknowns(p.mode.Objective, p.mode.Scale)
	var weaker trust.Factor
	ridge, sizes := p.ridge(p.mode, 1)
	p.information.Set(p.mode.Model, ridge)
	ridge, _ = p.ridge(p.mode, 1.0/priorFall)
	weaker.Set(p.mode.Model, ridge)
	_, diagonal := p.mode.Model.Totals()
	p.setThreshold(w)
	traded := p.tradedForStates(w)
	for k := range p.Params {
		param := &p.Params[k]
		variance := p.information.Marginal(param.Index)
		open := weaker.Marginal(param.Index) > openGrowth*variance || variance == 0 && !p.unknowns[param.Index].Fixed
		param.Error = math.Sqrt(p.inflation * variance)
		param.confounded = p.saturated || traded[k] || open && diagonal[param.Index]*square(sizes[param.Index]) > 1
		if open || param.confounded {
			param.Error = math.Inf(1)
		}
	}
}

// tradedForStates marks the Params that act only together with a first state, as a gain does that multiplies a hidden
// state of unknown size. Marginal has integrated over that state, so its own curvature cannot tell. It also sets the gauges.
func (p *Posterior) tradedForStates(w *shooting.Worker) []bool {
	traded := make([]bool, len(p.Params))
	p.gauges = nil
	if p.mode.Objective != engine.Marginal || len(p.Free) == 0 || len(p.Params) == 0 {
		return traded
	}
	usual, wider := p.newRegression(w, 1), p.newRegression(w, priorFall)
	if usual == nil || wider == nil {
		return traded // the bands report the failure
	}
	grows := func(param Param) bool {
		return wider.factor.Marginal(param.Index) > openGrowth*usual.factor.Marginal(param.Index)
	}
	if !slices.ContainsFunc(p.Params, grows) {
		return traded
	}
	// One that is open even with the first states known has no effect, and is left to its profile.
	const known = 1e-6
	pinned := p.newRegression(w, known)
	for k, param := range p.Params {
		traded[k] = pinned != nil && grows(param) && priorFall*pinned.factor.Marginal(param.Index) < usual.factor.Marginal(param.Index)
	}
	for k, param := range p.Params {
		if traded[k] && param.Index < p.Shape.Shared && grows(param) {
			p.gauges = append(p.gauges, param.Index)
			usual.hold(param.Index)
			wider.hold(param.Index)
		}
	}
	return traded
}

// regression is the information on the parameters at the mode's levels.
type regression struct {
	model  *trust.Quadratic
	ridge  []float64
	factor trust.Factor
}

// newRegression gives the priors on the first states a multiple of their variance, and those
// on the parameters too if that widens them. It is nil if the model fails.
func (p *Posterior) newRegression(w *shooting.Worker, multiple float64) *regression {
	fit := p.mode.As(engine.Marginal)
	fit.Shares, fit.Scale = p.mode.Scale, slices.Clone(p.mode.Scale)
	floats.Scale(math.Sqrt(multiple), fit.Scale)
	ridge, _ := p.ridge(p.mode, 1/max(multiple, 1))
	r := &regression{model: trust.NewQuadratic(p.Shape), ridge: p.onlyParams(ridge)}
	if p.linearise(w, fit) != nil {
		return nil
	}
	if _, err := w.Regress(fit.Point, r.model); err != nil {
		return nil
	}
	r.factor.Set(r.model, r.ridge)
	return r
}

func (r *regression) hold(index int) {
	r.ridge[index] = math.Inf(1)
	r.factor.Set(r.model, r.ridge)
}
