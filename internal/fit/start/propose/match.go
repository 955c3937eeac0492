package propose

import (
	"context"
	"math"
	"slices"

	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/engine/shooting"
	"github.com/assim/assim/internal/fit/estimate"
	"github.com/assim/assim/internal/fit/start"
	"github.com/assim/assim/internal/fit/start/initial"
)

// Matching begins on the data, and lets the weight fall towards the model. That removes most local minima.
type Matching struct{ *Study }

// style says how a matching start begins.
type style struct {
	initial.Style
	// gains frees the parameters that only observers read.
	// Matching is rewarded for a state that shrinks, and such a parameter can hide that.
	gains bool
}

// styles has those of successive starts, since each is right for most models and none for all.
var styles = [...]style{
	{Style: initial.Style{Signs: true, Nudge: true}},
	{Style: initial.Style{Signs: true}},
	{Style: initial.Style{Nudge: true}, gains: true},
}

// Propose implements start.Proposer.
func (p Matching) Propose(ctx context.Context, a start.Attempt) (*engine.Fit, error) {
	how, point := styles[a.Turn%len(styles)], p.Guess.Point
	if a.Turn > 1 {
		how.Seed, point = a.Seed, p.choosePoint(a)
	}
	layout := p.layout
	if how.Signs {
		layout = p.signed
	}
	r := p.newRunner(ctx, layout, a)
	defer r.spend()
	fit, err := r.match(point, how)
	if err != nil {
		return nil, err
	}
	return r.relax(fit)
}

// choosePoint returns the point of an attempt. At every other turn it moves one guess by three decades instead,
// until each has been moved both ways. Matching itself makes up for a factor of thirty.
func (p Matching) choosePoint(a start.Attempt) []float64 {
	const leap = 1e3
	l, movable, axis := p.layout, p.layout.Movable(), a.Turn/2-1
	if a.Turn%2 == 0 || axis >= 2*len(movable) {
		return a.Point
	}
	point, k, factor := l.Guess(), movable[axis%len(movable)], leap
	if axis < len(movable) {
		factor = 1 / leap
	}
	for _, index := range l.Indices(l.Slots.Param[k]) {
		point[index] = min(max(point[index]*factor, l.Study.Params[k].Low), l.Study.Params[k].High)
	}
	return point
}

const (
	// At the first jump the observed states stay on the data, so the first stage is a regression on their slopes.
	firstMatchedJump = 1
	// lastMatchedJump is about the error of the midpoint rule.
	lastMatchedJump = 0.02
	// widestTurn is the angle by which an oscillation may turn in a step of that rule, which then errs by 1% in its frequency.
	widestTurn = 0.35
)

// gains lists the unknowns that no equation and no first state reads.
func (r *runner) gains() (indices []int) {
	read := slices.Concat(r.Study.Field.Pattern(), r.Study.First.Pattern())
	for k, slot := range r.Slots.Param {
		if !slices.ContainsFunc(read, func(entry [2]int) bool { return entry[1] == len(r.Study.States)+k }) {
			indices = append(indices, r.Indices(slot)...)
		}
	}
	return indices
}

// confine reflects the parameters of a point that are outside their bounds.
func confine(p *engine.Layout, point []float64) {
	for k, param := range p.Study.Params {
		for _, index := range p.Indices(p.Slots.Param[k]) {
			if value := point[index]; value < param.Low || value > param.High {
				point[index] = min(max(-value, param.Low), param.High)
			}
		}
	}
}

// loosen stands in for match where states jump, which no difference scheme follows. The true flow begins at a low weight instead.
func (r *runner) loosen(point []float64, how style) *engine.Fit {
	how.Nudge = true
	fit := r.data.Path(r.ctx, r.Flow, point, how.Style)
	fit.Jump = handoverJump * jumpFall
	if r.attempt.Turn%2 == 0 && len(r.Inexact) > 0 && r.Study.HasEvents() {
		fit.Point = r.placeThresholds(fit.As(engine.Relaxed))
	}
	return fit
}

// match descends on the defects of a difference scheme, with a weight that falls from the data towards the model.
func (r *runner) match(point []float64, how style) (*engine.Fit, error) {
	if r.Study.HasJumps() {
		return r.loosen(point, how), nil
	}
	parts := 1.0
	for _, base := range r.baselines {
		parts = max(parts, math.Ceil(base.Roughness/widestTurn))
	}
	w := shooting.NewWorker(r.ctx, r.Variant(r.Study, int(parts)))
	defer func() { r.attempt.Spend(w.Work()) }()
	fit := w.Adopt(r.data.Path(r.ctx, r.Flow, point, how.Style).As(engine.Matched), r.Layout)
	confine(w.Layout, fit.Point)
	descent := matchedDescent
	if !how.gains {
		descent.Hold = r.gains()
	}
	// A jump is that over a leg of the study's own grid.
	perPart, repeats := math.Sqrt(w.Spacing/r.Spacing), 0
	for jump := float64(firstMatchedJump); jump > lastMatchedJump; {
		fit.Jump = jump * perPart
		next, err := estimate.Descend(r.ctx, w, fit, descent)
		if err != nil {
			return nil, err
		}
		// The weights were set for the old parameters, so a stage that moved far is run again.
		const far, mostRepeats = 1.5, 2
		if start.Distance(r.Layout, fit.Point, next.Point) > far && repeats < mostRepeats {
			repeats++
		} else {
			jump /= jumpFall
		}
		fit = next
		w.Rescale(fit)
	}
	fit = r.Adopt(fit, w.Layout)
	fit.Jump = handoverJump
	return fit, nil
}
