package posterior

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/assim/assim/internal/calculus/trust"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/estimate"
	"github.com/assim/assim/internal/fit/study"
)

// isRandom reports whether a parameter of the study is a random effect.
func (p *Posterior) isRandom(param int) bool { return p.Study.Params[param].Role == study.Random }

// orderPopulation puts each centre and spread where its effect was declared, and the values of single subjects last.
func (p *Posterior) orderPopulation() {
	population, count := p.Study.Population, len(p.Study.Params)
	places := make([]int, count)
	for k, param := range p.Study.Params {
		if places[k] = k; param.Each {
			places[k] += count
		}
	}
	for _, effect := range population.Effects {
		if effect.Spread >= 0 && p.Study.Params[effect.Spread].Role.Implied() {
			places[effect.Spread-1], places[effect.Spread] = effect.Param, effect.Param
		}
	}
	slices.SortStableFunc(p.Params, func(a, b Param) int { return cmp.Compare(places[a.Param], places[b.Param]) })
}

// findEffects sets the Effects of a population.
func (p *Posterior) findEffects(e engine.Engine) (err error) {
	if mixed, ok := e.(engine.Mixed); ok {
		p.Effects, err = mixed.Effects(p.Mode)
	}
	return err
}

// factor sets a factor to the curvature at the mode with a ridge. Random effects follow the other unknowns in it.
func (p *Posterior) factor(dst *trust.Factor, ridge []float64) {
	dst.Set(p.Mode.Model, ridge)
	p.Effects.Follow(dst)
}

// betweenShare returns the share of an estimate's variance that comes from the scatter of the subjects, so that their number
// sets its degrees of freedom. The estimate is a sum of the shared slots with some weights.
func (p *Posterior) betweenShare(weights []float64) float64 {
	if p.Effects == nil {
		return 0
	}
	solved, shared := make([]float64, p.Shape.Size()), p.Shape.Shared
	for slot, weight := range weights {
		if k := slices.Index(p.Slots.Param, slot); weight != 0 && k >= 0 && p.PopulationOnly[k] {
			return 1
		}
		solved[slot] = weight
	}
	p.information.Solve(solved)
	between := 0.0
	for i, v := range solved[:shared] {
		between += v * floats.Dot(p.Effects.Between.Data[i*shared:][:shared], solved[:shared])
	}
	if variance := p.information.Variance(0, slices.Clone(weights)); variance > 0 && between > 0 {
		return min(between/variance, 1)
	}
	return 0
}

// mixedLaw allows for a few subjects as Freedom.law does for a few values, and weighs the two by Satterthwaite's rule.
// The interval of a mean of subjects with equal designs is then Student's exactly.
func (p *Posterior) mixedLaw(dataShare, betweenShare float64) law {
	const negligible = 1e-3
	between := dataShare * betweenShare
	if between < negligible {
		return p.Freedom.law(dataShare)
	}
	within, subjects := p.Freedom.law(dataShare-between), float64(len(p.Grids))
	left := max(subjects-p.centreTerms(), 1)
	inverse := square(between) / left
	if p.Freedom.Values > 0 {
		inverse += square(dataShare-between) / max(p.Freedom.Left, 1)
	}
	l := law{redundancy: within.redundancy, inflation: within.inflation * (1 + between*(subjects/left-1))}
	l.quantile, l.values = distuv.StudentsT{Sigma: 1, Nu: 1 / inverse}.Quantile(0.975), l.inflation/l.redundancy/inverse
	return l
}

// centreTerms returns the most estimates that the centre of one effect reads.
func (p *Posterior) centreTerms() float64 {
	counts := make([]float64, len(p.Study.Population.Effects))
	for _, entry := range p.Study.Population.Centres.Pattern() {
		k := entry[1] - len(p.Study.States)
		if !p.unknowns[p.Slots.Param[k]].Fixed && !p.Study.Params[k].Role.Unguessed() && !p.Study.Population.IsSpread(k) {
			counts[entry[0]]++
		}
	}
	return slices.Max(counts)
}

// effectInterval is Wald's for one subject's effect, on the scale on which that is normal.
func (p *Posterior) effectInterval(k int) (interval [2]float64) {
	param, effects := p.Params[k], p.Study.Population.Effects
	effect := effects[slices.IndexFunc(effects, func(e study.Effect) bool { return e.Param == param.Param })]
	centre := effect.ToNormal(p.Mode.Point[param.Index])
	_, slope := effect.FromNormal(centre)
	for side, sign := range [2]float64{-1, 1} {
		interval[side], _ = effect.FromNormal(centre + sign*p.unseen.goal(k, sign, param.law)*param.Error/slope)
	}
	return interval
}

// scanPopulation is scan for a population. Its effects trade against model error, so each size takes a descent.
func (u *unseenError) scanPopulation(ctx context.Context, e engine.Engine, exact *Posterior, reference []float64) error {
	mixed, _ := e.(engine.Mixed)
	fit, ridge := u.Mode, u.ridgeOf(exact)
	descent := estimate.Descent{Tolerance: 0.02, MaxTrials: 20, Hold: u.ErrorSlots()}
	for k := range 1 + mostSizes {
		fit = fit.As(engine.Marginal)
		for _, slot := range descent.Hold {
			fit.Point[slot] = min(float64(k), 1) * reference[slot] * math.Exp(float64(k-1)/2)
		}
		var err error
		if fit, err = estimate.Descend(ctx, e, fit, descent); err != nil {
			return err
		}
		effects, err := mixed.Effects(fit)
		if err != nil {
			return err
		}
		size := errorSize{draw: draw{fit.Point, new(trust.Factor), 1}, penalty: fit.Value - min(fit.Gap, descent.Tolerance)}
		size.information.Set(fit.Model, ridge)
		effects.Follow(size.information)
		if u.measure(&size); k == 0 {
			u.null = size
		} else if !u.keep(size) || exact.late() {
			break
		}
	}
	return nil
}
