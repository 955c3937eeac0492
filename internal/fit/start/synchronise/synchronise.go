// Package synchronise proposes starts for the ensemble engine.
//
// With generous model error a filter follows the data at almost any parameters. A descent on its likelihood then brings the
// parameters in, and the model error falls as they come. That is done on the first rows, where the knobs are tuned too.
package synchronise

import (
	"context"
	"math"
	"slices"

	"github.com/assim/assim/internal/calculus/trust"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/engine/ensemble"
	"github.com/assim/assim/internal/fit/estimate"
	"github.com/assim/assim/internal/fit/flow"
	"github.com/assim/assim/internal/fit/start"
)

// mostDoublings limits the growth of the ensemble over the turns.
const mostDoublings = 2

// Proposer implements [start.Proposer]. Each turn has twice the members of the one before, up to a limit.
type Proposer struct {
	// Layout is one that ensemble.Layout has returned.
	Layout *engine.Layout
	// Members, unless zero, is their number at the first turn.
	Members int
	// reached, unless nil, is set to the point at which a start has found the signal.
	reached []float64
}

var (
	roughDescent = estimate.Descent{Tolerance: 2, MaxTrials: 12}
	fineDescent  = estimate.Descent{Tolerance: 0.02, MaxTrials: 20}
)

// Propose implements [start.Proposer].
func (p Proposer) Propose(ctx context.Context, a start.Attempt) (*engine.Fit, error) {
	members := p.Members
	if members == 0 {
		members = ensemble.Members(len(p.Layout.Study.States))
	}
	inexact := opening(withModelError(p.Layout))
	whole, first, loose := ensemble.New(ctx, p.Layout), ensemble.New(ctx, opening(p.Layout)), ensemble.New(ctx, inexact)

	fit := whole.Guess(a.Point, members<<min(a.Turn, mostDoublings), a.Seed)
	fit.Point = transfer(fit.Point, p.Layout, inexact)
	fit, err := acquire(ctx, loose, fit)
	if err != nil {
		return nil, err
	}
	fit.Point, fit.Model = transfer(fit.Point, inexact, p.Layout), transferCurvature(fit.Model, inexact, p.Layout)
	copy(p.reached, fit.Point)
	if fit, err = settle(ctx, first, fit); err != nil {
		return nil, err
	}
	// This leaves the descent on all rows so short that one set of slopes serves it.
	if first.Values < whole.Values {
		descent := estimate.Descent{Tolerance: 0.2, MaxTrials: 5, Hold: zeroErrors(first, fit)}
		if fit, err = estimate.Descend(ctx, first, fit, descent); err != nil {
			return nil, err
		}
	}
	early, err := misfit(first, fit)
	if err == nil {
		fit, err = adapt(whole, fit)
	}
	if err != nil {
		return nil, err
	}
	// The filter may take longer than the first rows to find the signal, or lose it later. Then all rows must settle it.
	if all, err := misfit(whole, fit); err == nil && first.Values < whole.Values && all.differs(early) {
		if fit, err = estimate.Descend(ctx, whole, fit, roughDescent); err != nil {
			return nil, err
		}
		if fit, err = settle(ctx, whole, fit); err != nil {
			return nil, err
		}
	}
	return finish(ctx, whole, fit)
}

// meanSquare is that of some misses.
type meanSquare struct{ value, count float64 }

// misfit returns the mean square of a filter's misses after its transients, in their columns' scatters.
func misfit(e *ensemble.Engine, fit *engine.Fit) (m meanSquare, err error) {
	misses, err := e.Misses(fit)
	for experiment := range misses {
		for v, miss := range misses[experiment] {
			if scatter := e.Columns[e.Grids[experiment].Values[v].Column].LocationScatter; !math.IsNaN(miss.Size) {
				m.value, m.count = m.value+miss.Size*miss.Size/(scatter*scatter), m.count+1
			}
		}
	}
	m.value /= m.count
	return m, err
}

// differs reports whether a mean square differs from that of a part by more than chance and a little error of the parameters.
func (m meanSquare) differs(part meanSquare) bool {
	const errors, little = 3, 0.1
	return math.Abs(math.Log(m.value/part.value)) > little+errors*math.Sqrt(2/part.count)
}

// withModelError returns the layout of the study in which no equation is exact.
func withModelError(l *engine.Layout) *engine.Layout {
	s := *l.Study
	s.States = slices.Clone(s.States)
	for i := range s.States {
		s.States[i].Exact = false
	}
	if slices.Equal(s.States, l.Study.States) {
		return l
	}
	return ensemble.Layout(engine.NewLayout(&s))
}

// opening returns the layout with the first rows of each experiment: a quarter, if those are enough to tell of the knobs.
func opening(l *engine.Layout) *engine.Layout {
	const share, leastRows, leastValues = 4, 50, 400
	short := *l
	short.Grids, short.Values = nil, 0
	for _, g := range l.Grids {
		wanted := max(len(g.Values)/share, leastValues/len(l.Grids))
		rows := max(g.Values[min(wanted, len(g.Values)-1)].Row+1, min(g.Values[0].Row+leastRows, len(g.Node)))
		e := *g.Experiment
		e.Times, e.Values, e.Inputs = e.Times[:rows], e.Values[:rows*len(l.Columns)], e.Inputs[:rows*len(l.Study.Inputs)]
		grid := flow.NewGrid(l.Study, &e, nil)
		short.Grids, short.Values = append(short.Grids, grid), short.Values+len(grid.Values)
	}
	return &short
}

// transfer returns a point in the layout of a study that differs only in which states are exact.
func transfer(point []float64, from, to *engine.Layout) []float64 {
	moved := to.Guess()
	all := func(s engine.Slots) []int { return slices.Concat(s.Param, s.Level, s.Error) }
	targets := all(to.Slots)
	for k, slot := range all(from.Slots) {
		for e, index := range to.Indices(targets[k]) {
			if slot != engine.None {
				moved[index] = point[from.Shape.Index(e, slot)]
			}
		}
	}
	return moved
}

// transferCurvature returns the diagonal of a model in the other layout. It sets the steps of the first differences.
func transferCurvature(model *trust.Quadratic, from, to *engine.Layout) *trust.Quadratic {
	_, diagonal := model.Totals()
	moved, diagonal := trust.NewQuadratic(to.Shape), transfer(diagonal, from, to)
	for index, entry := range diagonal {
		block, slot := to.Shape.Place(index)
		_, curvature := moved.Block(block)
		curvature[slot*(to.Shape.Width()+1)] = entry
	}
	return moved
}

// acquire finds the signal and the parameters, from a model error that moves each state by a tenth of its size in a leg.
// The steps and the transient change on the way, so it descends again until that gains little.
func acquire(ctx context.Context, e *ensemble.Engine, fit *engine.Fit) (_ *engine.Fit, err error) {
	const generous, rounds, littleGain = 0.1 * 0.1, 4, 0.05 // the last is for each value
	for _, slot := range e.ErrorSlots() {
		fit.Point[slot] = generous / e.Spacing
	}
	for round := range rounds {
		if fit, err = e.Adapt(fit); err != nil {
			return nil, err
		}
		rescaled := e.Rescale(fit)
		hidden := rescaled != fit
		if hidden && round < 2 {
			if fit, err = e.Adapt(rescaled); err != nil {
				return nil, err
			}
		}
		before := fit.Value
		if fit, err = estimate.Descend(ctx, e, fit, roughDescent); err != nil {
			return nil, err
		}
		if before-fit.Value < littleGain*float64(e.Values) || fit.Converged && (round > 0 || !hidden) {
			break
		}
	}
	return fit, nil
}

// adapt readies a fit near the signal for descents on some rows.
func adapt(e *ensemble.Engine, fit *engine.Fit) (*engine.Fit, error) {
	fit, err := e.Adapt(fit)
	if err != nil {
		return nil, err
	}
	return e.Freeze(fit)
}

// settle tunes the knobs. Inflation and model error can stand in for each other,
// so the exact equations get knobs of their own, and are kept unless they are significantly worse.
func settle(ctx context.Context, e *ensemble.Engine, fit *engine.Fit) (*engine.Fit, error) {
	const hopeless = 0.1 // the loss for each value that no knob makes up
	exact := fit.As(engine.Marginal)
	for _, slot := range e.ErrorSlots() {
		exact.Point[slot] = 0
	}
	fit, err := adapt(e, fit)
	if err != nil {
		return nil, err
	}
	if slices.Equal(exact.Point, fit.Point) {
		return tune(ctx, e, fit)
	}
	exact.Tuning = fit.Tuning
	if exact, err = e.Evaluate(exact); err == nil && exact.Value < fit.Value+hopeless*float64(e.Values) {
		if exact, err = tune(ctx, e, exact); err == nil && exact.Value < fit.Value+start.Significant(len(e.Sources)) {
			return exact, nil
		}
	}
	return tune(ctx, e, fit)
}

// zeroErrors returns the slots of the unknown intensities if all are zero, and else nil.
func zeroErrors(e *ensemble.Engine, fit *engine.Fit) []int {
	if slices.ContainsFunc(e.ErrorSlots(), func(slot int) bool { return fit.Point[slot] > 0 }) {
		return nil
	}
	return e.ErrorSlots()
}

// finish descends on all rows. Intensities of zero leave that only for a significant gain.
func finish(ctx context.Context, e *ensemble.Engine, fit *engine.Fit) (*engine.Fit, error) {
	held := fineDescent
	if held.Hold = zeroErrors(e, fit); held.Hold == nil {
		return estimate.Descend(ctx, e, fit, fineDescent)
	}
	exact, err := estimate.Descend(ctx, e, fit, held)
	if err != nil {
		return exact, err
	}
	free := fineDescent
	free.Tolerance = start.Significant(len(e.Sources)) / 2
	fit, err = estimate.Descend(ctx, e, exact, free)
	if err == nil && fit.Value < exact.Value-start.Significant(len(e.Sources)) {
		return fit, nil
	}
	return ensemble.HoldErrors(exact), ctx.Err()
}
