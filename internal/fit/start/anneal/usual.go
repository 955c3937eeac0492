package anneal

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/fit/engine"
)

// Where sensors are few, the data see many first states only faintly. A vague prior on those is then not harmless:
// the likelihood rewards parameters that flush them out or hide them, whichever values are taken as diffuse.
// So the prior is estimated too (empirical Bayes).

// hyperprior has the two numbers that set the prior on all free first states.
type hyperprior struct {
	// factor is the mean of a first state over the state's mean along the paths, which is in averages.
	factor   float64
	averages []float64
	// spread is the deviation of a first state over the state's scale.
	spread float64
}

// NeedsUsual reports whether the likelihood integrates over many more free first states than there are columns.
func NeedsUsual(l *engine.Layout) bool {
	const mostPerColumn = 2
	observed := 0
	for _, column := range l.Columns {
		if column.Count > 0 {
			observed++
		}
	}
	return len(l.Inexact) > 0 && len(l.Free) > mostPerColumn*observed
}

// setUsual gives the fit, which must be a copy, the prior that suits its paths. No deviation is below how much its state varies.
func (r *run) setUsual(h hyperprior) {
	n, nodes := len(r.fit.Scale), 0
	h.averages = make([]float64, n)
	for _, path := range r.fit.States {
		for k, x := range path {
			h.averages[k%n] += x
		}
		nodes += len(path) / n
	}
	floats.Scale(1/float64(nodes), h.averages)
	usual := &engine.Usual{Means: slices.Clone(h.averages), Deviations: r.Layout.Deviations(r.fit)}
	floats.Scale(h.factor, usual.Means)
	for i, scale := range r.fit.Scale {
		usual.Deviations[i] = max(usual.Deviations[i], h.spread*scale)
	}
	r.fit.Usual, r.hyperprior = usual, h
}

// likeliestPrior takes Newton's step for the factor, and Fellner and Schall's for the spread.
// It notes the states that the prior rules, and must follow Review.
func (r *run) likeliestPrior() (hyperprior, error) {
	h := r.hyperprior
	if r.fit.Usual == nil {
		return h, nil
	}
	sums, err := r.explorer.FirstSums(h.averages)
	if err != nil {
		return h, err
	}
	// The factor has a prior of one, give or take one, for states whose means are about zero.
	information := max(sums.Information, 0)
	step := (sums.Score + 1 - h.factor) / (information + 1)
	h.factor += step

	r.assumed = nil
	squares := 0.0 // in scales
	for _, i := range r.Layout.Free {
		share := r.fit.Usual.Deviations[i] / r.fit.Scale[i]
		squares += sums.Squares[i] * share * share
		if sums.Freedom[i] < float64(len(r.Layout.Grids))/2 {
			r.assumed = append(r.assumed, i)
		}
	}
	// The factor takes one degree of freedom. With less than another, the data say nothing of the spread.
	if freedom := floats.Sum(sums.Freedom) - 1; freedom >= 1 && squares > 0 {
		h.spread = min(math.Sqrt(squares/freedom), engine.FirstSpread)
	}
	return h, nil
}

// updateUsual returns how far the prior's variances have moved, as a logarithm, or its means, in deviations.
func (r *run) updateUsual(h hyperprior) (moved float64) {
	before := r.fit.Usual
	if before == nil {
		return 0
	}
	r.setUsual(h)
	for _, i := range r.Layout.Free {
		deviation := r.fit.Usual.Deviations[i]
		widened, shifted := 2*math.Log(deviation/before.Deviations[i]), (r.fit.Usual.Means[i]-before.Means[i])/deviation
		moved += widened*widened + shifted*shifted
	}
	return math.Sqrt(moved / float64(len(r.Layout.Free)))
}
