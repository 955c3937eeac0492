package search

import (
	"math"
	"slices"

	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/study"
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
	// weak says that the right equations would be expected to predict better.
	weak bool
	// doubtful marks what a poor minimum often shows, and a good one seldom.
	doubtful bool
	// patchy says that some value is missed by far more than the others, as where a stretch of the path is wrong.
	patchy bool
	// plateau says that exact equations do worse than an autoregression while a parameter has no effect. Starts agree there
	// whether or not a better fit exists.
	plateau bool
}

const (
	// mostUnexplained is the share of the data's variance that exact equations may leave and still explain them.
	mostUnexplained = 0.5
	// Predictions are worse than an autoregression's if their misses are this many times as large,
	// and if that costs this much log-likelihood, which chance and the uncertainty of a first state do not.
	worseRatio, worseLoss = 1.15, 8
	// clearGain is the share of an autoregression's misses below which a fit has plainly found the signal.
	clearGain = 0.8
	// parity is the share up to which a fit matches the autoregression. Under model error the right equations may do no better.
	parity = 1.05
	// Residuals look like noise if their correlation is within this many standard errors, or below slightCorrelation.
	correlationErrors, slightCorrelation = 2, 0.15
	// slightError is the multiple of a negligible model error up to which the equations count as exact.
	slightError = 3
	// The largest square of n normal values exceeds 2 log n + patchMargin one time in two hundred.
	patchMargin = 7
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
// equations do at least as well. Useful ones with model error at least beat the autoregression of the first order, which
// is what model error alone can do.
func (x *explorer) assess(fit *engine.Fit) assessment {
	misses, err := x.Misses(fit)
	if err != nil {
		return assessment{verdict: unexplained, shortfall: math.Inf(1)}
	}
	var count, loss, plainLoss, left, correlation, largest float64
	for c, base := range x.data.baselines {
		sums := x.sumMisses(misses, c, base.order)
		largest = max(largest, sums.largest)
		if sums.count == 0 || sums.squares == 0 {
			continue
		}
		count += sums.count
		loss += sums.count / 2 * math.Log(sums.squares/sums.count/base.variance)
		plainLoss += sums.count / 2 * math.Log(sums.squares/sums.count/base.firstOrder)
		left += sums.squares / base.spread
		if x.Slots.Memory[c] == engine.None {
			correlation += sums.count * sums.products / sums.squares
		}
	}
	count = max(count, 1)
	idle, flipped := x.strayParams(fit)
	some, heavy := x.modelError(fit)
	a := assessment{verdict: likeNoise, shortfall: math.Exp(loss / count), patchy: largest > 2*math.Log(count)+patchMargin}
	a.weak = a.shortfall > parity || a.shortfall > clearGain && !some
	correlated := correlation/count > max(slightCorrelation, correlationErrors/math.Sqrt(count))
	// Model error can draw level with the autoregression from any parameters, but seldom leaves its misses like noise.
	patched := some && a.shortfall > clearGain && (correlated || a.patchy)
	a.doubtful = idle || flipped || patched || x.vanished(fit) || heavy || x.speed(fit) > aliasSpeed
	if pressed, err := x.Pressed(fit); pressed >= 0 || err != nil {
		a.doubtful, a.patchy = true, true
	}
	worse := a.shortfall > worseRatio && loss > worseLoss
	a.plateau = worse && idle && len(x.Inexact) == 0
	switch exact := len(x.Inexact) == 0; {
	case worse && exact && left > mostUnexplained*count, worse && !exact && plainLoss > -worseLoss, idle && heavy && loss > -worseLoss:
		a.verdict = unexplained
	case worse, some && a.shortfall > clearGain, a.patchy, correlated, left > mostUnexplained*count && exact:
		a.verdict = structured
	}
	return a
}

// modelError reports whether a fit has any to speak of, and whether that does much of the work.
func (x *explorer) modelError(fit *engine.Fit) (some, heavy bool) {
	for _, slot := range x.ErrorSlots() {
		if fit.Point[slot] > slightError*x.NegligibleError(fit.Point) {
			some, heavy = true, heavy || fit.Point[slot]*x.Span > heavyError
		}
	}
	return some, heavy
}

// aliasSpeed is the speed of an oscillation that turns by half a cycle from one sample to the next.
const aliasSpeed = math.Pi / 2

// speedSamples is enough for a median.
const speedSamples = 48

// speed returns how many times as far as from node to node the liveliest state of a fit typically travels.
func (x *explorer) speed(fit *engine.Fit) (speed float64) {
	n := len(fit.Scale)
	travels, changes := make([][]float64, n), make([][]float64, n)
	for e, path := range x.Paths {
		x.Bind(fit.Point, fit.Scale, e)
		copy(path.X, fit.States[e])
		times := path.Grid.Times
		for k := range min(len(times)-1, 1+speedSamples/len(x.Paths)) {
			node := 1 + engine.Spread(k, len(times)-1)
			x.Flow.Field.At(pointAt(path, node), false)
			for i, rate := range x.Flow.Field.Values {
				travels[i] = append(travels[i], math.Abs(rate)*(times[node]-times[node-1]))
				changes[i] = append(changes[i], math.Abs(path.State(node)[i]-path.State(node - 1)[i]))
			}
		}
	}
	median := func(values []float64) float64 {
		slices.Sort(values)
		return values[len(values)/2]
	}
	for i, swing := range x.Swings(fit) {
		// The floor is for a stiff state, whose rate is mostly the error of its value.
		if len(travels[i]) > 0 {
			speed = max(speed, median(travels[i])/max(median(changes[i]), swing/4))
		}
	}
	return speed
}

// strayParams reports whether a parameter has no effect even if it doubles, and whether one has lost the sign of its guess.
func (x *explorer) strayParams(fit *engine.Fit) (idle, flipped bool) {
	_, curvature := fit.Model.Totals()
	for k, param := range x.Study.Params {
		if x.NoiseOnly[k] || param.Low == param.High {
			continue
		}
		index := x.Shape.Index(0, x.Slots.Param[k])
		size := max(math.Abs(fit.Point[index]), math.Abs(param.Guess))
		idle = idle || fit.Objective != engine.Levels && size > 0 && curvature[index]*size*size < 1
		flipped = flipped || fit.Point[index]*param.Guess < 0
	}
	return idle, flipped
}

// vanished reports whether a parameter has all but gone to zero, which takes a part out of the model.
func (x *explorer) vanished(fit *engine.Fit) bool {
	const gone = 1e-6 // of the guess, which may be off by four decades
	return slices.ContainsFunc(x.movable(), func(k int) bool {
		return math.Abs(fit.Point[x.Shape.Index(0, x.Slots.Param[k])]) < gone*math.Abs(x.Study.Params[k].Guess)
	})
}

// missSums describes the misses of a column, each weighed by its variance over the geometric mean of those.
type missSums struct {
	// These leave out the first values of each experiment, which an autoregression cannot predict. The products are those of neighbours.
	count, squares, products float64
	// largest is the largest square of all, over their mean.
	largest float64
}

func (x *explorer) sumMisses(misses [][]engine.Miss, column, skip int) (sums missSums) {
	var logs, all, allSquares float64
	for e, g := range x.Grids {
		last, seen := 0.0, 0
		for v, value := range g.Values {
			if value.Column != column {
				continue
			}
			seen++
			miss := misses[e][v].Size / math.Sqrt(misses[e][v].Variance)
			if math.IsNaN(miss) {
				continue
			}
			all, allSquares, sums.largest = all+1, allSquares+miss*miss, max(sums.largest, miss*miss)
			if seen > skip {
				sums.count, sums.squares, sums.products, last = sums.count+1, sums.squares+miss*miss, sums.products+miss*last, miss
				logs += math.Log(misses[e][v].Variance)
			}
		}
	}
	variance := math.Exp(logs / max(sums.count, 1))
	sums.squares, sums.products = sums.squares*variance, sums.products*variance
	if allSquares > 0 && x.Study.Columns[column].Noise != study.Student {
		sums.largest *= all / allSquares
	} else {
		sums.largest = 0
	}
	return sums
}
