// Package suggest looks for terms that the equations of a study lack.
//
// It screens a library of terms by Rao's score test, in the model that is linearised about the fit. It then fits the study
// again with each of the best few, and keeps those whose likelihood ratio is significant after Bonferroni's correction.
package suggest

import (
	"cmp"
	"context"
	"math"
	"slices"
	"time"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/fit/choose"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/engine/shooting"
	"github.com/assim/assim/internal/fit/posterior"
	"github.com/assim/assim/internal/fit/start"
	"github.com/assim/assim/internal/fit/study"
)

const (
	// maxStates bounds the cost of the screen, which carries a covariance and a derivative for each term.
	maxStates = 24
	// Chance gives a study that lacks nothing a term of the library, or a forcing, at most so often.
	libraryLevel, forcingLevel = 0.04, 0.01
	// refits is the most terms that are fitted.
	refits = 6
	// leastScore is the least predicted gain that is worth a fit. No gain below twice this can be significant.
	leastScore = 1.5
	// shapePrice is the gain by which a term must beat a simpler one, for each further unknown.
	shapePrice = 2
)

// Suggestion is a term that earns its place.
type Suggestion struct {
	Term
	// Gain is the fall of the negative log-likelihood.
	Gain float64
}

// Outcome is what Find found.
type Outcome struct {
	// Suggestions has the greatest gain first. Each is for the study with that term alone added.
	Suggestions []Suggestion
	// Untested counts the terms whose screen or fit failed, or came too late. Failure is the reason for one of them.
	Untested int
	Failure  error
}

func (o *Outcome) skip(terms int, reason error) {
	o.Untested, o.Failure = o.Untested+terms, cmp.Or(o.Failure, reason)
}

// Admit returns nil if Find can take the study.
func Admit(l *engine.Layout) error {
	if n := len(l.Study.States); n > maxStates {
		return fault.New(fault.ErrLimit, "terms are suggested for up to %d states, and the study has %d; "+
			"fit it without suggestions, and see where its model error is large", maxStates, n)
	}
	return shooting.Method{}.Admit(l)
}

// Find takes the study as it was stated, and its fit. The settings are those of each search, but the deadline is for them all.
// It fails only if the context ends.
func Find(ctx context.Context, stated *study.Study, p *posterior.Posterior, settings start.Settings) (Outcome, error) {
	var outcome Outcome
	terms, forcings := library(stated, p), forcings(stated, p)
	best := screen(ctx, p, slices.Concat(terms, forcings), settings.Deadline, &outcome)
	best = best[:min(len(best), refits)]
	for k, candidate := range best {
		own := settings
		if !settings.Deadline.IsZero() {
			own.Deadline = time.Now().Add(time.Until(settings.Deadline) / time.Duration(len(best)-k))
		}
		fitted, term, err := refit(ctx, stated, p, candidate.Term, own)
		if err != nil {
			outcome.skip(1, err)
			continue
		}
		gain := p.NLL(p.Mode) - fitted.NLL(fitted.Mode)
		level := libraryLevel / float64(len(terms))
		if term.form == forcing {
			level = forcingLevel / float64(len(equations(stated))) / frequencyTries(p.Layout, gain)
		}
		if chance(fitted, gain, term) < level {
			outcome.Suggestions = append(outcome.Suggestions, Suggestion{term, gain})
		}
	}
	outcome.Suggestions = rank(outcome.Suggestions)
	return outcome, ctx.Err()
}

// refit searches as a user would who added the term, with the estimates as guesses.
func refit(
	ctx context.Context, stated *study.Study, p *posterior.Posterior, term Term, s start.Settings,
) (*posterior.Posterior, Term, error) {
	guessed := *stated
	guessed.Params = slices.Clone(stated.Params)
	for k := range guessed.Params {
		var values []float64
		for _, index := range p.Indices(p.Slots.Param[k]) {
			values = append(values, p.Mode.Point[index])
		}
		slices.Sort(values)
		// A guess also gives a unit, which one on a bound would lose.
		if param, median := &guessed.Params[k], values[len(values)/2]; param.Low < median && median < param.High {
			param.Guess = median
		}
	}
	extended, err := extend(&guessed, []Term{term}, true)
	if err != nil {
		return nil, term, err
	}
	found, err := choose.Search(ctx, engine.NewLayout(extended), nil, s)
	switch {
	case err != nil:
		return nil, term, err
	case found.Unfinished():
		return nil, term, errLate
	case found.MatrixFree:
		return nil, term, fault.New(fault.ErrLimit, "the engine for so large a study has no likelihood")
	}
	fitted, err := posterior.Assess(ctx, found.Method, found.Outcome)
	if err != nil {
		return nil, term, err
	}
	own := fitted.Layout.Params(nil, fitted.Mode.Point, 0)[len(stated.Params):]
	term.Coefficient, term.Shapes = own[0], slices.Clone(term.Shapes)
	for k := range term.Shapes {
		term.Shapes[k].Guess = own[1+k]
	}
	return fitted, term, nil
}

var errLate = fault.New(fault.ErrLimit, "the time was up; allow more")

// chance returns how often one needless term gains so much. It is Fisher's F test where the noise level is unknown.
// Misses that still come in runs count as fewer values, as they do in an interval.
func chance(fitted *posterior.Posterior, gain float64, term Term) float64 {
	f, unknowns := fitted.Freedom, float64(min(1+len(term.Shapes), 2)) // a frequency counts among the tries
	squares := 2 * gain / (f.Redundancy * exactRedundancy(fitted))
	switch {
	case !(squares > 0) || f.Saturated():
		return 1
	case f.Values == 0:
		return distuv.ChiSquared{K: unknowns}.Survival(squares)
	}
	// A term may act on one column alone, whose level only a share of the values tell.
	levels, own := float64(max(len(fitted.Levels), 1)), float64(1+len(term.Shapes))
	values, left := f.Values/levels, max((f.Left+own)/levels-own, 1)
	// The ratio of the sums of squares has a beta density.
	return distuv.Beta{Alpha: left / 2, Beta: unknowns / 2}.CDF(math.Exp(-squares / values))
}

// exactRedundancy is Freedom.Redundancy for exact equations, from the residuals of the columns that are taken to be white.
func exactRedundancy(p *posterior.Posterior) float64 {
	const significant = 2.5 // standard errors
	redundancy := 1.0
	if !p.Exact() {
		return redundancy
	}
	for c, residuals := range misses(p) {
		if correlation, errors := posterior.LagOne(residuals); errors >= significant && p.Study.Columns[c].Noise != study.AR1 {
			redundancy = max(redundancy, (1+correlation)/(1-correlation))
		}
	}
	return redundancy
}

// misses returns the innovations of each column, which for exact equations are the residuals.
func misses(p *posterior.Posterior) [][]engine.Residual {
	if p.Innovations != nil {
		return p.Innovations
	}
	residuals, _ := p.Residuals(p.Mode) // none if the noise has no density there
	return residuals
}

// rank sorts by gain. It drops a term with further unknowns that only just beats a simpler one, which it merely imitates.
func rank(all []Suggestion) (kept []Suggestion) {
	merit := func(s Suggestion) float64 { return s.Gain - shapePrice*float64(len(s.Shapes)) }
	slices.SortStableFunc(all, func(a, b Suggestion) int { return cmp.Compare(merit(b), merit(a)) })
	for _, s := range all {
		if len(kept) == 0 || s.Gain <= kept[len(kept)-1].Gain {
			kept = append(kept, s)
		}
	}
	return kept
}
