package engine

import (
	"math"

	"github.com/assim/assim/internal/calculus/trust"
	"github.com/assim/assim/internal/fit/study"
)

// Priors returns the negative logarithm of the parameters' priors, and adds its derivatives to a model unless that is nil.
func (l *Layout) Priors(point []float64, model *trust.Quadratic) (value float64) {
	value = l.correlationPrior(point, model)
	for k, param := range l.Study.Params {
		prior, slot := param.Prior, l.Slots.Param[k]
		if prior.SD == 0 && prior.Shape == "" {
			continue
		}
		for e, index := range l.Indices(slot) {
			term := termOf(prior, point[index])
			value += term.value
			addDiagonal(model, e, slot, term.slope, term.curvature)
			if kinked := prior.Shape == study.LaplacePrior || prior.Shape == study.DoubleParetoPrior; !kinked || model == nil {
				continue
			}
			z, slope := standardised(prior, point[index])
			slopes := make([]float64, model.Width())
			slopes[slot] = slope
			model.AddKink(e, z, slopes)
		}
	}
	return value
}

func addDiagonal(model *trust.Quadratic, block, slot int, slope, curvature float64) {
	if model != nil {
		gradient, matrix := model.Block(block)
		gradient[slot] += slope
		matrix[slot*len(gradient)+slot] += curvature
	}
}

// LevelPrior is flat in each unknown standard deviation, as a density of its logarithm. That is the weakest
// prior that keeps the noise of a short series from vanishing into model error (Chung and others, 2013).
func (l *Layout) LevelPrior(point []float64, model *trust.Quadratic) (value float64) {
	for _, columns := range l.Levels {
		c, slot := columns[0], l.Slots.Level[columns[0]]
		if !l.HasLevelPrior(c) {
			continue
		}
		// It levels off at the column's scatter, so that a few values cannot send the level the other way.
		variance, unit := point[slot], square(l.Columns[c].levelUnit)
		power := l.Columns[c].priorPower() / 2
		value += power * math.Log1p(unit/variance)
		addDiagonal(model, 0, slot, -power*unit/(variance*(variance+unit)), power*(1/square(variance)-1/square(variance+unit)))
	}
	return value
}

// priorPower is one, and one more for each value that only copies the one before it.
// A copy is predicted the better the less noise there is, so it would draw the level to zero.
// Where some repeated values differ, they keep the level up, and the ties are taken to be chance.
func (c *Column) priorPower() float64 {
	if c.Repeats.Ties == c.Repeats.Pairs {
		return float64(1 + c.Repeats.Ties)
	}
	return 1
}

// HasLevelPrior reports whether Marginal has a prior for the level of a column. A dispersion of zero leaves Poisson's noise.
func (l *Layout) HasLevelPrior(c int) bool {
	return l.Slots.Level[c] != None && l.Columns[c].Measured() > 1 && l.Study.Columns[c].Noise != study.NegBinomial
}

// DiffuseValue is what a value counts for if it only places a first state: as much as one drawn from its column's scatter.
func (l *Layout) DiffuseValue(e, v int) float64 {
	return NormalValue(0, square(l.Columns[l.Grids[e].Values[v].Column].LocationScatter))
}

// NLL returns the negative log-likelihood of a fit without its priors. With model error it is conditional on the diffuse values.
func (l *Layout) NLL(f *Fit) float64 {
	value := f.Value - l.Priors(f.Point, nil)
	if !f.Objective.HasModelError() && l.Study.Population == nil {
		return value
	}
	for e, diffuse := range f.Diffuse {
		for v := range diffuse {
			if diffuse[v] {
				value -= l.DiffuseValue(e, v)
			}
		}
	}
	return value - l.LevelPrior(f.Point, nil)
}

var log2Pi = math.Log(2 * math.Pi)

// NormalValue is the negative logarithm of a normal density.
func NormalValue(miss, variance float64) float64 {
	return (miss*miss/variance + math.Log(variance) + log2Pi) / 2
}
