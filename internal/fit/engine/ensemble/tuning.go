package ensemble

import (
	"fmt"
	"math"
	"slices"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/fit/engine"
)

// Knobs are what the out-of-sample error chooses.
type Knobs struct {
	// Radius is the distance, in couplings of the equations, at which a value ceases to move a state. It may be infinite.
	Radius float64
	// Relaxation is the inflation: the share of the spread that a row takes away which is given back.
	Relaxation float64
}

// Tuning is the [engine.Fit.Tuning] of this engine: all that sets the likelihood apart from the point.
type Tuning struct {
	Knobs
	graph   *graph
	reaches [][]stretch
	draws   *draws
	prior   *prior
	// steps has their length on each leg of each experiment. If it is nil, the next pass chooses them.
	steps [][]float64
	// transients and frozen have an entry for each experiment.
	transients []transient
	frozen     []frozen
	// errorsHeld fixes the unknown intensities.
	errorsHeld bool

	// pass and slopes are the latest of the fit, or nil. They spare later descents their repetition.
	pass   *pass
	slopes *slopes
}

func (t *Tuning) String() string {
	return fmt.Sprintf("%d members, radius %.3g, relaxation %.3g", t.draws.members, t.Radius, t.Relaxation)
}

func tuningOf(fit *engine.Fit) (*Tuning, error) {
	if t, ok := fit.Tuning.(*Tuning); ok {
		return t, nil
	}
	return nil, fault.New(fault.ErrUnsupported, "the ensemble cannot go on from the fit of another engine")
}

// retuned returns a copy of a fit of this engine, with a changed copy of its tuning.
func retuned(fit *engine.Fit, change func(t *Tuning)) *engine.Fit {
	next, t := fit.As(engine.Marginal), *fit.Tuning.(*Tuning)
	t.pass, t.slopes = nil, nil
	change(&t)
	next.Tuning = &t
	return next
}

// KnobsOf returns those of a fit of this engine.
func KnobsOf(fit *engine.Fit) Knobs { return fit.Tuning.(*Tuning).Knobs }

// WithKnobs returns a copy of a fit of this engine with other knobs.
func WithKnobs(fit *engine.Fit, k Knobs) *engine.Fit {
	return retuned(fit, func(t *Tuning) {
		if k.Radius != t.Radius {
			t.reaches = t.graph.reaches(k.Radius)
		}
		t.Knobs = k
	})
}

// Widest returns the radius beyond which a fit of this engine is hardly localised.
func Widest(fit *engine.Fit) float64 {
	g := fit.Tuning.(*Tuning).graph
	return 4 * g.radiusHolding(len(g.neighbours))
}

// FullRank reports whether a fit of this engine has as many members as states.
func FullRank(fit *engine.Fit) bool { return fit.Tuning.(*Tuning).draws.members >= len(fit.Scale) }

// HoldErrors returns a copy of a fit of this engine whose unknown intensities stay where they are in descents.
func HoldErrors(fit *engine.Fit) *engine.Fit {
	next, t := fit.As(engine.Marginal), *fit.Tuning.(*Tuning)
	t.errorsHeld, next.Tuning = true, &t
	return next
}

// Evaluate returns a copy of a fit of this engine with the value at its point.
func (e *Engine) Evaluate(fit *engine.Fit) (*engine.Fit, error) {
	p, err := e.passAt(fit, fit.Point, false)
	if err != nil {
		return nil, err
	}
	next := retuned(fit, func(t *Tuning) { t.pass = p })
	next.Value = e.value(next.Tuning.(*Tuning), p)
	return next, nil
}

// Guess returns a fit at a point, whose paths rest at the mean of the prior, with cautious knobs.
// The members are rounded up to whole groups.
func (e *Engine) Guess(point []float64, members int, seed uint64) *engine.Fit {
	const cautious, reached = 0.3, 32
	g, width := newGraph(&e.layout), groupWidth(len(e.Study.States))
	members = (members + width - 1) / width * width
	t := &Tuning{graph: g, draws: newDraws(&e.layout, g, members, seed), prior: newPrior(&e.layout, g)}
	t.transients, t.frozen = make([]transient, len(e.Grids)), make([]frozen, len(e.Grids))
	// Far from the signal, a value should move few states, however many members there are.
	t.Knobs = Knobs{Radius: math.Inf(1), Relaxation: cautious}
	if e.isField(g) {
		t.Radius = max(g.radiusHolding(reached), float64(3*g.gap()))
	}
	t.reaches = g.reaches(t.Radius)
	fit := &engine.Fit{Objective: engine.Marginal, Point: slices.Clone(point), Scale: t.prior.scales(), Tuning: t}
	for _, grid := range e.Grids {
		fit.States = append(fit.States, slices.Repeat(t.prior.centre, len(grid.Times)))
	}
	return fit
}

// Adapt runs the filter of a fit that may be of other rows, and returns the fit with what that run shows:
// the steps that the equations need, the length of the transient, and the size of the states that no column reads.
func (e *Engine) Adapt(fit *engine.Fit) (*engine.Fit, error) {
	next := retuned(fit, func(t *Tuning) { t.steps = nil })
	t := next.Tuning.(*Tuning)
	p, err := e.passAt(next, next.Point, false)
	if err != nil {
		return nil, err
	}
	t.pass, t.steps, t.transients, next.States = p, nil, nil, nil
	for experiment, r := range p.runs {
		own := e.findTransient(experiment, r)
		if kept := t.frozen[experiment].run; kept != nil {
			own.scored = max(own.scored, min(len(kept.steps), len(r.steps)-1))
		}
		t.steps, t.transients = append(t.steps, r.steps), append(t.transients, own)
		next.States = append(next.States, r.filtered)
	}
	next.Value, next.Diffuse = e.value(t, p), e.diffuse(t)
	return next, nil
}

// Rescale returns a fit whose hidden families have the mean and the spread that they show along its paths.
// It returns the fit itself if it has none.
func (e *Engine) Rescale(fit *engine.Fit) *engine.Fit {
	old := fit.Tuning.(*Tuning).prior
	if len(old.hidden) == 0 {
		return fit
	}
	p, n := &prior{slices.Clone(old.centre), slices.Clone(old.spread), old.hidden}, len(fit.Scale)
	for _, family := range p.hidden {
		var values []float64
		for _, path := range fit.States {
			for state := range slices.Chunk(path, n) {
				for _, i := range family {
					values = append(values, state[i])
				}
			}
		}
		centre, spread := climate(values, values[:1])
		for _, i := range family {
			p.centre[i], p.spread[i] = centre, spread
		}
	}
	next := retuned(fit, func(t *Tuning) { t.prior = p })
	next.Scale = p.scales()
	return next
}
