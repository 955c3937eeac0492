package search

import (
	"math"

	"github.com/assim/assim/internal/fit/likelihood"
)

// verdict says how much the residuals of a fit speak for it.
type verdict int

const (
	// unexplained: the model accounts for little of the data, as on a plateau where many starts agree.
	unexplained verdict = iota
	// structured: the equations miss part of the signal, or leave it to their model error.
	structured
	likeNoise
)

type assessment struct {
	verdict verdict
	// shortfall is how many times as far the fit's predictions miss as an autoregression's, in the geometric mean over the columns.
	shortfall float64
	// doubtful marks what a poor minimum often shows, and a good one seldom.
	doubtful bool
}

const (
	// mostUnexplained is the share of the data's variance that exact equations may leave and still explain them.
	mostUnexplained = 0.5
	// Predictions are worse than an autoregression's if their misses are this many times as large,
	// and if that costs this much log-likelihood, which chance and the uncertainty of a first state do not.
	worseRatio, worseLoss = 1.15, 8
	// Residuals look like noise if their correlation is within this many standard errors, or below slightCorrelation.
	correlationErrors, slightCorrelation = 2, 0.15
	// slightError is the multiple of a negligible model error up to which the equations count as exact.
	slightError = 3
	// heavyError is the variance, in squared scales over an experiment, from which model error does much of the work.
	heavyError = 0.5
)

func (s *searcher) assess(c *candidate) assessment {
	if c.assessment == nil {
		judged := s.explorers[0].assess(c.current())
		c.assessment = &judged
	}
	return *c.assessment
}

// assess compares a fit's predictions with those of an autoregression, which knows no equations. The right
// equations do at least as well. So do wrong ones with model error, unless they are worse than none.
func (x *explorer) assess(fit *likelihood.Fit) assessment {
	misses, err := x.Misses(fit)
	if err != nil {
		return assessment{verdict: unexplained, shortfall: math.Inf(1)}
	}
	var count, loss, left, correlation float64
	for c, base := range x.data.baselines {
		values, squares, products := x.sumMisses(misses, c, base.order)
		if values == 0 || squares == 0 {
			continue
		}
		count += values
		loss += values / 2 * math.Log(squares/values/base.variance)
		left += squares / base.spread
		if x.Slots.Memory[c] == likelihood.None {
			correlation += values * products / squares
		}
	}
	a := assessment{verdict: likeNoise, shortfall: math.Exp(loss / max(count, 1)), doubtful: x.hasStrayParam(fit)}
	worse := a.shortfall > worseRatio && loss > worseLoss
	switch {
	case worse && (len(x.Inexact) > 0 || left > mostUnexplained*count):
		a.verdict = unexplained
	case worse, left > mostUnexplained*count, correlation/count > max(slightCorrelation, correlationErrors/math.Sqrt(count)):
		a.verdict = structured
	}
	for _, slot := range x.ErrorSlots() {
		if fit.Point[slot] > slightError*x.NegligibleError(fit.Point) {
			a.verdict = min(a.verdict, structured)
			a.doubtful = a.doubtful || fit.Point[slot]*x.Span > heavyError
		}
	}
	return a
}

// hasStrayParam reports whether a parameter has lost the sign of its guess, or has no effect even if it doubles.
func (x *explorer) hasStrayParam(fit *likelihood.Fit) bool {
	_, curvature := fit.Model.Totals()
	for k, param := range x.Study.Params {
		index := x.Shape.Index(0, x.Slots.Param[k])
		value := fit.Point[index]
		size := max(math.Abs(value), math.Abs(param.Guess))
		idle := fit.Objective != likelihood.Levels && size > 0 && curvature[index]*size*size < 1
		if !x.NoiseOnly[k] && param.Low < param.High && (idle || value*param.Guess < 0) {
			return true
		}
	}
	return false
}

// sumMisses counts the misses of a column, after some in each experiment, and sums their squares and their neighbours' products.
// It weighs each by its variance, over the geometric mean of those.
func (x *explorer) sumMisses(misses [][]likelihood.Miss, column, skip int) (count, squares, products float64) {
	logs := 0.0
	for e, g := range x.Grids {
		last, seen := 0.0, 0
		for v, value := range g.Values {
			if value.Column != column {
				continue
			}
			seen++
			miss := misses[e][v].Size / math.Sqrt(misses[e][v].Variance)
			if seen > skip && !math.IsNaN(miss) {
				count, squares, products, last = count+1, squares+miss*miss, products+miss*last, miss
				logs += math.Log(misses[e][v].Variance)
			}
		}
	}
	variance := math.Exp(logs / max(count, 1))
	return count, squares * variance, products * variance
}

const (
	// A search takes from leastStarts to mostStarts, and wideStarts more for each parameter whose bounds span decades.
	leastStarts, mostStarts, wideStarts = 4, 40, 12
	// desperateStarts replaces mostStarts while nothing explains the data.
	desperateStarts = 96
	// conclusiveValues is how many residuals must look like noise for one start to suffice.
	conclusiveValues = 80
	// confirmingStarts must agree on a fit whose residuals do not look like noise.
	confirmingStarts = 3
	// In estimated seconds, a search is cheap up to cheapWork, and ends at workLimit.
	cheapWork, workLimit = 0.05, 8
)

// done reports whether to stop. Two starts that agree suffice if their residuals look like noise, and otherwise it takes more.
func (s *searcher) done() bool {
	wide, work := wideStarts*countWide(s.Problem), s.explorers[0].work()+s.explorers[1].work()
	switch {
	case s.starts == 0:
		return false
	case s.starts >= desperateStarts+wide, work > workLimit:
		return true
	case len(s.candidates) == 0:
		return !hasSignalParams(s.Problem) && s.starts >= leastStarts
	case !hasSignalParams(s.Problem) && !s.candidates[0].chaotic:
		return true
	}
	best, judged := s.best()
	conclusive := judged.verdict == likeNoise && s.Values >= conclusiveValues
	thorough := min(2*leastStarts+4*len(s.Study.Params), mostStarts/2)
	switch {
	case conclusive && !judged.doubtful && wide == 0 && work > cheapWork && (s.exact() || best.fit != nil):
		return true // further starts would only look for rivals
	case s.starts < leastStarts+wide/3, s.starts < leastStarts+wide && s.agreed() < 2*confirmingStarts && wide > 0, judged.verdict == unexplained:
		return false
	case s.starts >= mostStarts+wide:
		return true
	case !s.exact() && best.fit == nil:
		return false
	case judged.doubtful && s.starts < thorough:
		return false
	case judged.verdict == likeNoise:
		return s.agreed() >= 2 || conclusive || s.starts >= thorough
	case judged.shortfall > worseRatio && 2*s.agreed() <= s.starts && s.starts < thorough:
		return false
	}
	return s.agreed() >= confirmingStarts
}
