// Package population is the engine for random effects. It integrates them out by Laplace's method, with Fisher's information
// for the curvature, as the first-order conditional method with interaction (FOCEi) does. See docs/populations.md.
//
// A subject's effects z are normal with mean μ and covariance Ω = L·Lᵀ. The shooting engine gives its negative log-likelihood ℓ
// for given effects, with or without model error, and its information W. With z = μ + L·η, the subject adds
//
//	ℓ(z) + |η|²/2 + log det(I + Lᵀ·W·L)/2
//
// at the η that minimises the first two terms. Nothing divides by Ω, so a spread may be zero.
package population

import (
	"context"
	"slices"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/par"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/engine/shooting"
	"github.com/assim/assim/internal/fit/flow"
	"github.com/assim/assim/internal/fit/study"
)

// Method implements [engine.Method].
type Method struct{}

// Name implements [engine.Method].
func (Method) Name() string { return "population" }

// Admit implements [engine.Method].
func (Method) Admit(l *engine.Layout) error {
	if len(l.Grids) < 2 {
		return fault.Input("random effects need several experiments, and the data have one; " +
			"name the column of the subjects, as in `experiment ID`, or give the estimate a fixed prior")
	}
	return shooting.Method{}.Admit(l)
}

// New implements [engine.Method].
func (Method) New(ctx context.Context, l *engine.Layout) engine.Engine { return NewWorker(ctx, l) }

// Worker is the engine. It serves one goroutine, and shares the subjects among the cores.
type Worker struct {
	*engine.Layout
	population *study.Population
	// given is the layout for given effects: they are plain parameters there, and nothing has a prior.
	given *engine.Layout
	// slots has that of each variable of a subject. The effects come first.
	slots []int
	// levels lists the variables that only set the sizes of noise and of model error.
	levels []int
	// byVariance lists the parameters that are the whole spread of some uncorrelated effects, and nothing else.
	byVariance []int

	ctx   context.Context
	lanes []*lane
	whole *shooting.Worker
	steps int
	work  float64
}

// NewWorker returns a worker whose work ends with the context.
func NewWorker(ctx context.Context, l *engine.Layout) *Worker {
	w := &Worker{Layout: l, population: l.Study.Population, given: givenEffects(l), ctx: ctx}
	for _, effect := range w.population.Effects {
		w.slots = append(w.slots, l.Slots.Param[effect.Param])
	}
	levels := l.LevelSlots()
	for slot := range l.Shape.Width() - len(w.population.Effects) {
		if k := slices.Index(l.Slots.Param, slot); k >= 0 && l.PopulationOnly[k] {
			continue
		}
		if slices.Contains(levels, slot) {
			w.levels = append(w.levels, len(w.slots))
		}
		w.slots = append(w.slots, slot)
	}
	for k := range l.Study.Params {
		if w.isLoneSpread(k) {
			w.byVariance = append(w.byVariance, k)
		}
	}
	return w
}

func givenEffects(l *engine.Layout) *engine.Layout {
	given, s := *l, *l.Study
	given.Study, s.Population, s.Params = &s, nil, s.Population.Unbounded(s.Params)
	for k := range s.Params {
		s.Params[k].Prior, s.Params[k].Role = study.Prior{}, study.Plain
		if l.PopulationOnly[k] {
			s.Params[k].High = s.Params[k].Low
		}
	}
	given.RoundKinks()
	return &given
}

func (w *Worker) isLoneSpread(k int) bool {
	param, column := w.Study.Params[k], len(w.Study.States)+k
	if !w.population.IsSpread(k) || !w.PopulationOnly[k] || param.Each || param.Prior != (study.Prior{}) {
		return false
	}
	for j, effect := range w.population.Effects {
		if effect.Spread == k && w.population.Partners(j) > 0 {
			return false
		}
	}
	inCentre := func(entry [2]int) bool { return entry[1] == column }
	inFormula := func(entry [2]int) bool { return entry[1] == column && w.population.Effects[entry[0]].Spread != k }
	centres, spreads := w.population.Centres.Pattern(), w.population.Spreads.Pattern()
	return param.Role.Implied() || !slices.ContainsFunc(centres, inCentre) && !slices.ContainsFunc(spreads, inFormula)
}

// each calls work for every subject. The work may write only to its lane and to what belongs to its subject.
// It is counted in the order of the subjects, so nothing depends on the cores.
func (w *Worker) each(work func(l *lane, e int) error) error {
	count := 1
	if w.Study.Concurrent {
		count = min(par.Workers(), len(w.Grids))
	}
	w.lanes = append(w.lanes, make([]*lane, max(0, count-len(w.lanes)))...)
	usages, failures := make([]flow.Usage, len(w.Grids)), make([]error, len(w.Grids))
	err := par.For(w.ctx, count, len(w.Grids), func(k, e int) error {
		if w.lanes[k] == nil {
			w.lanes[k] = w.newLane()
		}
		l := w.lanes[k]
		l.reset()
		l.shooter.Flow.SetUsage(flow.Usage{})
		failures[e] = work(l, e)
		usages[e] = l.shooter.Flow.Usage()
		return failures[e]
	})
	for e, usage := range usages {
		w.steps, w.work = w.steps+usage.Integrated, w.work+usage.Work
		if failures[e] != nil {
			break
		}
	}
	return err
}

// Work implements [engine.Engine].
func (w *Worker) Work() float64 { return w.work }

// conditional returns the engine of all subjects for given effects.
func (w *Worker) conditional() *shooting.Worker {
	if w.whole == nil {
		w.whole = shooting.NewWorker(w.ctx, w.given)
	}
	return w.whole
}

// Misses implements [engine.Engine], at the most likely effects.
func (w *Worker) Misses(fit *engine.Fit) ([][]engine.Miss, error) { return w.conditional().Misses(fit) }

// Refine implements estimate.Refiner.
func (w *Worker) Refine(fit *engine.Fit) (*engine.Fit, error) {
	refined, err := w.conditional().Refine(fit)
	if err == nil && len(w.Sources) > 0 {
		refined.Subjects = nil // the scales are the units of their intensities
	}
	return refined, err
}

// Linearise implements [engine.Engine]. The effects count among the parameters that are given.
func (w *Worker) Linearise(fit *engine.Fit) (engine.Gaussian, error) {
	given, err := w.conditional().Linearise(fit)
	return gaussian{given, w, fit}, err
}

// gaussian implements [engine.Maximiser]. It is no Reweigher, as other levels would have other effects.
type gaussian struct {
	engine.Gaussian
	worker *Worker
	fit    *engine.Fit
}

func (g gaussian) Likelihood() (float64, error) {
	maximiser, ok := g.Gaussian.(engine.Maximiser)
	if !ok || g.fit.Subjects == nil {
		return 0, fault.ErrUnsupported
	}
	value, err := maximiser.Likelihood()
	value += g.fit.Value - g.worker.Priors(g.fit.Point, nil) - g.worker.LevelPrior(g.fit.Point, nil)
	for _, s := range g.fit.Subjects {
		value -= s.Value
	}
	return value, err
}
