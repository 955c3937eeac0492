package suggest

import (
	"cmp"
	"context"
	"math"
	"slices"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/calculus/trust"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/engine/shooting"
	"github.com/assim/assim/internal/fit/posterior"
)

// batchSize is how many terms share one pass over the data, whose cost grows with the square of their number.
const batchSize = 24

// screen returns the terms that are worth a fit, the best first, each with the gain and the coefficient that its score predicts.
func screen(ctx context.Context, p *posterior.Posterior, terms []Term, deadline time.Time, outcome *Outcome) (best []Suggestion) {
	// A sign makes the field jump, which may fail where the smooth terms do not.
	var smooth, signs []Term
	for _, t := range terms {
		if t.form == friction {
			signs = append(signs, t)
		} else {
			smooth = append(smooth, t)
		}
	}
	var all []Suggestion
	batches := slices.Collect(slices.Chunk(smooth, batchSize))
	for _, batch := range slices.AppendSeq(batches, slices.Chunk(signs, batchSize)) {
		if !deadline.IsZero() && time.Now().After(deadline) {
			outcome.skip(len(batch), errLate)
			continue
		}
		scored, err := score(ctx, p, batch)
		if all = append(all, scored...); err != nil {
			outcome.skip(len(batch), err)
		}
	}
	slices.SortStableFunc(all, func(a, b Suggestion) int { return cmp.Compare(b.Gain, a.Gain) })
	for _, s := range all {
		// Terms that differ only in their Shapes lead to one fit.
		alike := func(other Suggestion) bool {
			return other.State == s.State && other.form == s.form && other.x == s.x && other.y == s.y
		}
		if s.Gain > leastScore*float64(1+len(s.Shapes)) && !slices.ContainsFunc(best, alike) {
			best = append(best, s)
		}
	}
	return best
}

// regressors returns the terms with coefficients of zero. A forcing of unknown phase is a sine and a cosine.
func regressors(t Term) []Term {
	if t.form != forcing {
		return []Term{t}
	}
	cosine := t
	cosine.Shapes = slices.Clone(t.Shapes)
	cosine.Shapes[1].Guess = math.Pi / 2
	return []Term{t, cosine}
}

// score regresses the innovations on the effect of each term in turn, beside those of the study's own parameters.
func score(ctx context.Context, p *posterior.Posterior, terms []Term) (scored []Suggestion, err error) {
	const (
		// ridgeShare keeps the regression regular. A term whose variance the study's own parameters inflate by
		// more than mostInflation is one that the equation has already.
		ridgeShare, mostInflation = 1e-9, 1e6
	)
	var columns []Term
	for _, t := range terms {
		columns = append(columns, regressors(t)...)
	}
	l, model, err := regress(ctx, p, columns)
	if err != nil {
		return nil, err
	}
	gradient, curvature := model.Totals()
	ridge, own := slices.Repeat([]float64{math.Inf(1)}, len(gradient)), len(p.Study.Params)
	for k := range own {
		for _, index := range l.Indices(l.Slots.Param[k]) {
			if curvature[index] > 0 && !l.NoiseOnly[k] {
				ridge[index] = ridgeShare * curvature[index]
			}
		}
	}
	var factor trust.Factor
	solve := func(slots []int) (step []float64, gain float64) {
		freed := slices.Clone(ridge)
		for _, slot := range slots {
			freed[slot] = ridgeShare * curvature[slot]
		}
		factor.Set(model, freed)
		step = slices.Clone(gradient)
		factor.Solve(step)
		return step, floats.Dot(step, gradient) / 2
	}
	_, without := solve(nil)
	left := l.Slots.Param[own:]
	for _, t := range terms {
		slots := left[:len(regressors(t))]
		left = left[len(slots):]
		step, with := solve(slots)
		if inflation := factor.Marginal(slots[0]) * curvature[slots[0]]; !(inflation > 0 && inflation < mostInflation) {
			continue
		}
		if t.Coefficient = -step[slots[0]]; t.form == forcing {
			sine, cosine := -step[slots[0]], -step[slots[1]]
			t.Coefficient, t.Shapes = math.Hypot(sine, cosine), slices.Clone(t.Shapes)
			t.Shapes[1].Guess = math.Atan2(cosine, sine)
		}
		if gain := with - without; gain > 0 {
			scored = append(scored, Suggestion{t, gain})
		}
	}
	return scored, nil
}

// regress returns the layout with the terms, and the gradient and the curvature at the fit, where their coefficients are zero.
func regress(ctx context.Context, p *posterior.Posterior, terms []Term) (*engine.Layout, *trust.Quadratic, error) {
	extended, err := extend(p.Study, terms, false)
	if err != nil {
		return nil, nil, err
	}
	l, fit := engine.NewLayout(extended), p.Mode.As(p.Mode.Objective)
	if err := (shooting.Method{}).Admit(l); err != nil {
		return nil, nil, err
	}
	fit.Point, fit.Model = l.Guess(), nil
	slots := func(s engine.Slots) []int {
		return slices.Concat(s.Param[:len(p.Study.Params)], s.First, s.Level, s.Memory, s.Error)
	}
	targets := slots(l.Slots)
	for k, slot := range slots(p.Slots) {
		for e, index := range p.Indices(slot) {
			fit.Point[l.Shape.Index(e, targets[k])] = p.Mode.Point[index]
		}
	}
	gaussian, err := shooting.Method{}.New(ctx, l).Linearise(fit)
	reweigher, ok := gaussian.(engine.Reweigher)
	if !ok {
		return nil, nil, cmp.Or(err, fault.ErrUnsupported)
	}
	model := trust.NewQuadratic(l.Shape)
	_, err = reweigher.Regress(fit.Point, model)
	return l, model, err
}
