// Package anneal proposes starts on the sampled action. A start begins with so much model error that the path
// follows the data, and lets the likelihood take that away (variational annealing).
package anneal

import (
	"context"
	"math"
	"slices"

	"github.com/assim/assim/internal/fit/diagnose/doubt"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/engine/action/evidence"
	"github.com/assim/assim/internal/fit/engine/action/path"
	"github.com/assim/assim/internal/fit/estimate"
	"github.com/assim/assim/internal/fit/start"
	"github.com/assim/assim/internal/fit/start/restart"
)

// Proposer implements [start.Proposer].
type Proposer struct {
	Layout *engine.Layout
	Method *evidence.Method
	First  *First

	// Latest is how far the last start has come. Before the first descent, its Value is NaN.
	Latest *engine.Fit
	// Doubt, if raised, says why the path of the best start may be a poor minimum.
	Doubt doubt.Doubt
	// Assumed lists the states whose first value, in the best start, comes more from its estimated prior than from the data.
	Assumed []int
}

// run is one start.
type run struct {
	*Proposer
	ctx      context.Context //nolint:containedctx // it lasts for one call.
	explorer evidence.Explorer
	search   path.NewSearch
	fit      *engine.Fit
	// hyperprior sets the fit's Usual, and assumed lists the states that this rules.
	hyperprior hyperprior
	assumed    []int
}

// Each descent stops at a predicted gain in log-likelihood, or after a number of trials.
var (
	roughDescent = estimate.Descent{Tolerance: 0.5, MaxTrials: 40}
	lastDescent  = estimate.Descent{Tolerance: 1e-4, MaxTrials: 60}
)

// Propose implements [start.Proposer].
func (p *Proposer) Propose(ctx context.Context, a start.Attempt) (*engine.Fit, error) {
	r := &run{Proposer: p, ctx: ctx, explorer: p.Method.NewExplorer(ctx, p.Layout, p.First.Sizes)}
	r.search = restart.Thorough(a.Seed)
	r.advance(p.First.at(p.Layout, a.Point))
	if NeedsUsual(p.Layout) && !p.Method.MatrixFree() {
		r.setUsual(hyperprior{factor: 1, spread: 1})
	}
	err := r.anneal()
	if a.Spend != nil {
		a.Spend(r.explorer.Work())
	}
	switch {
	case err != nil && (ctx.Err() == nil || math.IsNaN(r.fit.Value)):
		return nil, err
	case err != nil:
		unfinished := *r.fit
		unfinished.Model = nil // its value is on a mesh that no other engine has
		return &unfinished, err
	}
	if r.explorer.Keep(r.fit) {
		p.Doubt, p.Assumed = r.explorer.Doubt(), r.assumed
	}
	return r.fit, nil
}

func (r *run) advance(fit *engine.Fit) {
	if fit != nil {
		r.fit, r.Latest = fit, fit
	}
}

func (r *run) anneal() error {
	const mostRounds = 4 // a finer mesh moves the maximum little, so one or two are usual
	if err := r.enter(); err != nil {
		return err
	}
	if len(r.Layout.Inexact) == 0 {
		r.advance(r.fit.As(engine.Multiple))
	}
	for round := 1; ; round++ {
		if err := r.balance(); err != nil {
			return err
		}
		if err := r.descend(roughDescent); err != nil {
			return err
		}
		// The first starts ran at the guesses, and at a weight that was only a guess too.
		rerun := round == 1 && (len(r.Layout.Movable()) > 0 || r.explorer.Doubt().Raised())
		fit, changed, err := r.explorer.Review(r.fit, rerun)
		if r.advance(fit); err != nil {
			return err
		}
		// The proportions of the first round were found at rough parameters.
		stale := round == 1 && len(r.Layout.Movable()) > 0
		if !changed && !stale || round == mostRounds {
			return r.descend(lastDescent)
		}
	}
}

// enter finds the first paths, and the parameters that suit them. Exact equations have model error meanwhile.
func (r *run) enter() error {
	fit, intensity, err := r.explorer.Enter(r.fit, r.search)
	if err != nil {
		return err
	}
	r.advance(fit.As(engine.Marginal))
	r.setScales()
	intensities := make([]float64, len(r.First.Sizes))
	for i, size := range r.First.Sizes {
		intensities[i] = intensity * size * size
	}
	r.setIntensities(intensities)
	if len(r.Layout.Movable()) == 0 {
		return nil
	}
	// Each stage makes the exact equations so many times firmer, which a descent on the parameters can follow.
	const firmer = 30
	slacks := []float64{intensity}
	if len(r.Layout.Inexact) < len(intensities) {
		slacks = append(slacks, intensity/firmer, intensity/(firmer*firmer))
	}
	defer r.explorer.Loosen(0)
	for stage, slack := range slacks {
		r.explorer.Loosen(slack)
		if err := r.descend(r.onParams()); err != nil {
			return err
		}
		if stage == 0 && (len(slacks) > 1 || r.explorer.Doubt().Raised()) {
			// The guesses may have been why a start failed to find the path.
			fit, _, err := r.explorer.Review(r.fit, true)
			if r.advance(fit); err != nil {
				return err
			}
		}
	}
	return nil
}

// onParams is a descent that holds the levels, which are still only in proportion. It ends once the gross misfit is gone,
// since a parameter would otherwise drift to make up for a wrong level, as a gain can for too little model error.
func (r *run) onParams() estimate.Descent {
	const perValue = 0.25 // half the action that noise alone leaves
	d := roughDescent
	d.Tolerance = max(d.Tolerance, perValue*float64(r.Layout.Values))
	for _, slot := range r.Layout.LevelSlots() {
		d.Hold = append(d.Hold, r.Layout.Indices(slot)...)
	}
	return d
}

func (r *run) descend(d estimate.Descent) error {
	fit, err := estimate.Descend(r.ctx, r.explorer, r.fit, d)
	if r.advance(fit); err == nil {
		r.explorer.Remember(fit)
	}
	return err
}

// setScales takes the scales and the first states from the paths. The fit must have a point of its own.
func (r *run) setScales() {
	l, scale := r.Layout, engine.Magnitudes(r.fit)
	for i, size := range r.First.Sizes {
		scale[i] = max(scale[i], size)
	}
	intensities := r.intensities()
	l.SetScales(r.fit, scale)
	r.setIntensities(intensities)
}

func (r *run) intensities() []float64 {
	intensities := make([]float64, len(r.fit.Scale))
	for i := range intensities {
		intensities[i] = r.Layout.Intensity(r.fit, i)
	}
	return intensities
}

// setIntensities gives each source of model error the geometric mean of its states', in their scales.
// Their Shares hold the rest. A source at zero keeps the Shares that it had.
func (r *run) setIntensities(intensities []float64) {
	l, fit := r.Layout, r.fit
	shares := make([]float64, len(intensities))
	for i := range shares {
		shares[i] = fit.Share(i)
	}
	for _, states := range l.Sources {
		logs := 0.0
		for _, i := range states {
			logs += math.Log(intensities[i]/(fit.Scale[i]*fit.Scale[i])) / float64(len(states))
		}
		common := math.Exp(logs)
		fit.Point[l.Slots.Error[states[0]]] = common
		for _, i := range states {
			if common > 0 {
				shares[i] = math.Sqrt(intensities[i] / common)
			}
		}
	}
	if slices.ContainsFunc(l.Sources, func(states []int) bool { return len(states) > 1 }) {
		fit.Shares = shares
	}
}
