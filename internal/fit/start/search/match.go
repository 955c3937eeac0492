package search

import (
	"math"
	"slices"

	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/engine/shooting"
	"github.com/assim/assim/internal/fit/estimate"
	"github.com/assim/assim/internal/fit/study"
)

// style says how a start makes its first path.
type style struct {
	// signs keeps each parameter's sign, and keeps positive the states that the equations do.
	signs bool
	// balance first moves parameters that put the equations out of all proportion to the data.
	balance bool
	// nudge lets hidden states follow their equations, where they would otherwise stay at their levels.
	nudge bool
	// gains frees the parameters that only observers read. Matching gains by a state that shrinks, and such a parameter can hide that.
	gains bool
	// order, unless zero, seeds the order in which hidden states get their levels. An early one can leave a later one no room.
	// Where no parameter can vary from start to start, it scatters those levels too.
	order int
}

// styles has those of successive matching starts, since each is right for most models and none for all.
var styles = [...]style{
	{signs: true, balance: true, nudge: true},
	{signs: true},
	{nudge: true, gains: true},
	{signs: true, balance: true},
	{signs: true, nudge: true},
}

// guessedStyles is how many of them begin at the guesses.
const guessedStyles = 2

const (
	// At the first jump the observed states stay on the data, so the first stage is a regression on their slopes.
	firstMatchedJump = 1
	// lastMatchedJump is about the error of the midpoint rule.
	lastMatchedJump = 0.02
	// widestTurn is the angle by which an oscillation may turn in a step of that rule, which then errs by 1% in its frequency.
	widestTurn = 0.35
)

// gains lists the unknowns that no equation and no first state reads.
func (x *explorer) gains() (indices []int) {
	read := slices.Concat(x.Study.Field.Pattern(), x.Study.First.Pattern())
	for k, slot := range x.Slots.Param {
		if !slices.ContainsFunc(read, func(entry [2]int) bool { return entry[1] == len(x.Study.States)+k }) {
			indices = append(indices, x.Indices(slot)...)
		}
	}
	return indices
}

// signedStudy returns the study with bounds that keep the signs of the guesses, and with all states positive that seem so.
func (x *explorer) signedStudy() *study.Study {
	s := *x.Study
	s.Params, s.States = slices.Clone(s.Params), slices.Clone(s.States)
	for k, param := range s.Params {
		if param.Guess > 0 {
			// At zero a parameter would cut the hidden states off from the data, for good.
			s.Params[k].Low = max(param.Low, 1e-12*param.Guess)
		} else if param.Guess < 0 {
			s.Params[k].High = min(param.High, 0)
		}
	}
	for i := range s.States {
		s.States[i].Positive = x.isPositive(i, true)
	}
	return &s
}

// holdingSigns returns an explorer of the signed study, if asked.
func (x *explorer) holdingSigns(signs bool) *explorer {
	if !signs {
		return x
	}
	if x.signed == nil {
		variant := *x.Layout
		variant.Study = x.signedStudy()
		x.signed = shooting.NewWorker(x.ctx, &variant)
	}
	signed := *x
	signed.Worker, signed.signed.Flow.Budget = x.signed, x.Flow.Budget
	return &signed
}

// matcher returns the worker on a finer grid, and with the signs held if asked.
func (x *explorer) matcher(signs bool) *shooting.Worker {
	k := map[bool]int{true: 1}[signs]
	if x.matchers[k] == nil {
		parts := 1.0
		for _, base := range x.data.baselines {
			parts = max(parts, math.Ceil(base.roughness/widestTurn))
		}
		x.matchers[k] = shooting.NewWorker(x.ctx, x.Variant(x.holdingSigns(signs).Study, int(parts)))
	}
	return x.matchers[k]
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

// match descends on the defects of a difference scheme, with a weight that falls from the data towards the model.
func (x *explorer) match(point []float64, how style) (*engine.Fit, error) {
	w := x.matcher(how.signs)
	fit := w.Adopt(x.sketch(point, how).As(engine.Matched), x.Layout)
	confine(w.Layout, fit.Point)
	descent := matchedDescent
	if !how.gains {
		descent.Hold = x.gains()
	}
	// A jump is that over a leg of the study's own grid.
	perPart, repeats := math.Sqrt(w.Spacing/x.Spacing), 0
	for jump := float64(firstMatchedJump); jump > lastMatchedJump; {
		fit.Jump = jump * perPart
		next, err := estimate.Descend(x.ctx, w, fit, descent)
		if err != nil {
			return nil, err
		}
		// The weights were set for the old parameters, so a stage that moved far is run again.
		const far, mostRepeats = 1.5, 2
		if distance(x.Layout, fit.Point, next.Point) > far && repeats < mostRepeats {
			repeats++
		} else {
			jump /= jumpFall
		}
		fit = next
		w.Rescale(fit)
	}
	fit = x.Adopt(fit, w.Layout)
	fit.Jump = handoverJump
	return fit, nil
}
