package pooled

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/calculus/trust"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/engine/population"
	"github.com/assim/assim/internal/fit/estimate"
	"github.com/assim/assim/internal/fit/flow"
)

// spread returns a start for the population from a pooled fit. The centres are near its effects, and each subject is at its centre.
func (p *pool) spread(l *engine.Layout, pooled *engine.Fit) *engine.Fit {
	fit := &engine.Fit{Objective: objectiveOf(l), Point: l.Guess(), Scale: pooled.Scale, Tolerance: pooled.Tolerance}
	shared := func(s engine.Slots) []int { return slices.Concat(s.Param, s.First, s.Level, s.Memory) }
	targets := shared(l.Slots)
	for k, slot := range shared(p.Layout.Slots) {
		for e, index := range l.Indices(targets[k]) {
			fit.Point[index] = pooled.Point[p.Layout.Shape.Index(e, slot)]
		}
	}
	for _, i := range l.Free {
		for e, index := range l.Indices(l.Slots.First[i]) {
			fit.Point[index] = pooled.States[e][i]
		}
	}
	matchCentres(l, fit)
	setEffectsToCentres(l, fit)
	if fit.States = pooled.States; len(fit.States) != len(l.Grids) {
		fit.States = solutions(l, fit)
	}
	return withModelError(l, fit)
}

// pilotSubjects are a small part of manySubjects, and tell the estimates well enough to spare those most steps.
const pilotSubjects, manySubjects = 100, 400

// pilot is spread, after a descent on a sample if the subjects are many. The Value is that of the sample, or else zero.
func (p *pool) pilot(ctx context.Context, l *engine.Layout, pooled *engine.Fit) *engine.Fit {
	fit := p.spread(l, pooled)
	if len(l.Grids) < manySubjects || !maySample(l) {
		return fit
	}
	s := *l.Study
	s.Experiments = sample(l, pilotSubjects)
	few := engine.NewLayout(&s)
	found, err := estimate.Descend(ctx, population.NewWorker(ctx, few), p.spread(few, pooled), coarseDescent)
	if err == nil {
		copy(fit.Point, found.Point[:l.Shape.Shared])
		fit.Value = found.Value
		setEffectsToCentres(l, fit)
	}
	return fit
}

// solutions returns those of the equations, each as far as it goes.
func solutions(l *engine.Layout, fit *engine.Fit) (states [][]float64) {
	carrier := flow.New(l.Study)
	for e, g := range l.Grids {
		path := flow.NewPath(g)
		carrier.Bind(l.Binding(fit.Point, fit.Scale, e))
		_ = carrier.Shoot(context.Background(), path, false) // a start that has no path fails later, with the cause
		states = append(states, path.X)
	}
	return states
}

// setEffectsToCentres leaves a subject alone if its centre is out of range.
func setEffectsToCentres(l *engine.Layout, fit *engine.Fit) {
	w := population.NewWorker(context.Background(), l)
	for e := range l.Grids {
		centres, _, _ := w.Centres(fit.Point, fit.Scale, e)
		for j, centre := range centres {
			effect := l.Study.Population.Effects[j]
			fit.Point[l.Shape.Index(e, l.Slots.Param[effect.Param])], _ = effect.FromNormal(centre)
		}
	}
}

// matchCentres moves the parameters that only the centres read, until those are near the effects of the fit.
// The spread of a normal effect grows with its centre, unless it is stated.
func matchCentres(l *engine.Layout, fit *engine.Fit) {
	ctx, shape := context.Background(), trust.Shape{Shared: l.Shape.Shared, Blocks: 1}
	unknowns := l.Unknowns(engine.Single, fit.Scale)[:shape.Shared]
	for slot := range unknowns {
		k := slices.Index(l.Slots.Param, slot)
		unknowns[slot].Fixed = unknowns[slot].Fixed || k < 0 || !l.PopulationOnly[k]
	}
	match := &centreMatch{Worker: population.NewWorker(ctx, l), fit: fit}
	settings := trust.Settings{Tolerance: 1e-4, MaxTrials: 100, Misfit: 1}
	if result, err := trust.Minimize(ctx, match, shape, unknowns, fit.Point[:shape.Shared], settings); err == nil {
		copy(fit.Point, result.Point)
	}
	for _, effect := range l.Study.Population.Effects {
		if effect.Log || effect.Spread < 0 || !l.Study.Params[effect.Spread].Role.Implied() {
			continue
		}
		growth := math.Abs(fit.Point[l.Slots.Param[effect.Param]] / cmp.Or(l.Study.Params[effect.Param].Guess, 1))
		fit.Point[l.Slots.Param[effect.Spread]] *= max(growth, 1)
	}
}

// centreMatch is the sum of the squared relative distances between the centres and the effects of a fit.
type centreMatch struct {
	*population.Worker
	fit   *engine.Fit
	point []float64
}

func (m *centreMatch) Try(shared []float64) (float64, error) {
	m.point = append(m.point[:0], m.fit.Point...)
	copy(m.point, shared)
	return m.sum(nil)
}

func (m *centreMatch) Accept(model *trust.Quadratic) error {
	_, err := m.sum(model)
	return err
}

func (*centreMatch) Checkpoint() (restore func()) { return func() {} }

func (m *centreMatch) sum(model *trust.Quadratic) (value float64, err error) {
	subjects := min(len(m.Grids), enoughSubjects)
	for k := range subjects {
		e := k * len(m.Grids) / subjects
		centres, bySlots, err := m.Centres(m.point, m.fit.Scale, e)
		if err != nil {
			return 0, err
		}
		for j, effect := range m.Study.Population.Effects {
			target, weight := effect.ToNormal(m.fit.Point[m.Shape.Index(e, m.Slots.Param[effect.Param])]), 1.0
			if size := math.Abs(target) + math.Abs(m.Study.Params[effect.Param].Guess); !effect.Log && size > 0 {
				weight = 1 / (size * size)
			}
			miss := centres[j] - target
			if !valid.Finite(miss) {
				continue // the pooled fit has taken a lognormal effect to zero
			}
			if value += weight * miss * miss / 2; model != nil {
				model.Add(0, weight*miss, weight, bySlots.Data[j*bySlots.Stride:][:m.Shape.Shared])
			}
		}
	}
	return value, nil
}
