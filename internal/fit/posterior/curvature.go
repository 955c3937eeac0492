package posterior

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/calculus/trust"
	"github.com/assim/assim/internal/fit/engine"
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

// describeUnknowns gives a unit to each parameter whose guess or estimate of zero has none.
// The vague prior would otherwise be a firm one there, and make it or its partners seem open.
func (p *Posterior) describeUnknowns() {
	p.unknowns = p.Unknowns(p.Mode.Objective, p.Mode.Scale)
	_, curvature := p.Mode.Model.Totals()
	for _, param := range p.Params {
		u, prior := &p.unknowns[param.Index], p.Study.Params[param.Param].Prior
		u.Fixed = u.Fixed || p.settings.Fixed
		switch {
		case prior.SD > 0 && !prior.Log:
			u.Typical = max(u.Typical, prior.SD)
		case (u.Typical == 0 || p.Mode.Point[param.Index] == 0) && curvature[param.Index] > 0:
			u.Typical = max(u.Typical, math.Abs(p.Mode.Point[param.Index]), 1/math.Sqrt(curvature[param.Index]))
		}
	}
}

// ridge returns what to add to the curvature at the mode for a multiple of the open prior, and each unknown's size.
func (p *Posterior) ridge(multiple float64) (ridge, sizes []float64) {
	gradient, ridge := p.Mode.Model.Totals()
	sizes = make([]float64, len(ridge))
	for i, u := range p.unknowns {
		value := p.Mode.Point[i]
		sizes[i] = u.Size(value, ridge[i], float64(p.Values))
		ridge[i] = multiple * max(openPrior/square(sizes[i]), roundingPrior*ridge[i])
		// A level that presses on its bound is as good as known. On a parameter there, the profile decides.
		pressed := u.Kind == trust.Variance && value <= u.Low && gradient[i] > 0
		if u.Fixed || pressed {
			ridge[i] = math.Inf(1)
		}
	}
	return ridge, sizes
}

// findErrors finds the standard errors at the mode, which of them are open, and each parameter's threshold.
func (p *Posterior) findErrors(e engine.Engine) error {
	p.describeUnknowns()
	if err := p.findInnovations(e); err != nil {
		return err
	}
	if err := p.findEffects(e); err != nil {
		return err
	}
	ridge, sizes := p.ridge(1)
	p.factor(&p.information, ridge)
	weakerRidge, _ := p.ridge(1.0 / priorFall)
	p.factor(&p.weaker, weakerRidge)

	priorModel := trust.NewQuadratic(p.Shape)
	p.Priors(p.Mode.Point, priorModel)
	_, priors := priorModel.Totals()
	if p.firmer = nil; floats.Sum(priors) > 0 {
		p.firmer = new(trust.Factor)
		p.factor(p.firmer, floats.AddScaledTo(make([]float64, len(ridge)), ridge, firmerStep, priors))
	}
	p.Freedom = p.countFreedom(floats.AddTo(ridge, ridge, priors))
	if p.settings.Fixed {
		return nil
	}

	_, diagonal := p.Mode.Model.Totals()
	traded, lastShare := p.tradedForStates(e), math.NaN()
	for k := range p.Params {
		param := &p.Params[k]
		share := p.dataShare(func(f *trust.Factor) float64 { return f.Marginal(param.Index) })
		switch {
		case p.Effects != nil && param.Index < p.Shape.Shared:
			weights := make([]float64, p.Shape.Width())
			weights[param.Index] = 1
			param.law, lastShare = p.mixedLaw(share, p.betweenShare(weights)), math.NaN()
		case share == lastShare:
			param.law = p.Params[k-1].law
		default:
			param.law, lastShare = p.Freedom.law(share), share
		}
		variance := p.information.Marginal(param.Index)
		param.Error = math.Sqrt(param.law.inflation * variance)
		if priors[param.Index] > 0 && !p.Freedom.Saturated() {
			continue // a proper prior leaves nothing open
		}
		noEffect := variance == 0 && !p.unknowns[param.Index].Fixed
		open := noEffect || p.weaker.Marginal(param.Index) > openGrowth*variance
		actsAlone := diagonal[param.Index]*square(sizes[param.Index]) > 1
		param.Confounded = p.Freedom.Saturated() || traded[k] || open && actsAlone
		if open || param.Confounded {
			param.Error = math.Inf(1)
		}
	}
	return nil
}

// firmerStep is the share by which the stated priors are firmer in the factor of that name.
const firmerStep = 1e-4

// dataShare returns the share of an estimate's variance that does not come from priors.
// It is the derivative of the variance's logarithm by that of a factor on the data's weight, found by a difference.
func (p *Posterior) dataShare(variance func(*trust.Factor) float64) float64 {
	if usual := variance(&p.information); usual > 0 && p.firmer != nil {
		return min(max(1-(1-variance(p.firmer)/usual)/firmerStep, 0), 1)
	}
	return 1
}

// tradedForStates marks the Params that act only together with a first state, as a gain does that multiplies a hidden
// state of unknown size. Marginal has integrated over that state, so its own curvature cannot tell. It also sets the gauges.
func (p *Posterior) tradedForStates(e engine.Engine) []bool {
	traded := make([]bool, len(p.Params))
	p.gauges = nil
	if p.Mode.Objective != engine.Marginal || len(p.Free) == 0 || len(p.Params) == 0 || p.Effects != nil {
		return traded
	}
	usual, wider := p.newRegression(e, 1), p.newRegression(e, priorFall)
	if usual == nil || wider == nil {
		return traded
	}
	grows := func(param Param) bool {
		return wider.factor.Marginal(param.Index) > openGrowth*usual.factor.Marginal(param.Index)
	}
	if !slices.ContainsFunc(p.Params, grows) {
		return traded
	}
	// One that is open even with the first states known has no effect, and is left to its profile.
	const known = 1e-6
	pinned := p.newRegression(e, known)
	for k, param := range p.Params {
		traded[k] = pinned != nil && grows(param) &&
			priorFall*pinned.factor.Marginal(param.Index) < usual.factor.Marginal(param.Index)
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

// newRegression gives the priors on the first states a multiple of their variance, and those on the
// parameters too if that widens them. It is nil if the engine has no regression or the model fails.
func (p *Posterior) newRegression(e engine.Engine, multiple float64) *regression {
	fit := p.Mode.As(engine.Marginal)
	fit.Scale, fit.Shares = slices.Clone(p.Mode.Scale), make([]float64, len(fit.Scale))
	for i := range fit.Shares {
		fit.Shares[i] = p.Mode.Share(i)
	}
	floats.Scale(math.Sqrt(multiple), fit.Scale)
	gaussian, _ := e.Linearise(fit)
	reweigher, ok := gaussian.(engine.Reweigher)
	if !ok {
		return nil
	}
	ridge, _ := p.ridge(1 / max(multiple, 1))
	r := &regression{model: trust.NewQuadratic(p.Shape), ridge: p.onlyParams(ridge)}
	if _, err := reweigher.Regress(fit.Point, r.model); err != nil {
		return nil
	}
	r.factor.Set(r.model, r.ridge)
	return r
}

func (r *regression) hold(index int) {
	r.ridge[index] = math.Inf(1)
	r.factor.Set(r.model, r.ridge)
}
