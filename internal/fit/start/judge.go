package start

import (
	"context"
	"math"
	"slices"

	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/start/baseline"
	"github.com/assim/assim/internal/fit/study"
)

// Assessment says how much the residuals of a fit speak for it. The zero value is that of no fit.
type Assessment struct {
	// Explains says that the model accounts for much of the data. On a plateau it does not, though many starts agree there.
	Explains bool
	// LikeNoise says that the residuals show nothing that the equations miss.
	LikeNoise bool
	// Poor says that an autoregression predicts the data clearly better.
	Poor bool
	// Patchy says that some value is missed by far more than the others, as where a stretch of the path is wrong.
	Patchy bool
	// Chaotic says that small changes of the state grow all along the path.
	Chaotic bool
	// Strays tells a Specialist that two of its starts have led from this fit to one that is far worse.
	Strays bool

	// shortfall is how many times as far the predictions miss as an autoregression's, in the geometric mean over the columns.
	shortfall float64
	// suspect marks what a poor minimum often shows, and a good one seldom.
	suspect bool
	// heavyError says that model error does much of the work.
	heavyError bool
	// plateau says that exact equations do worse than an autoregression while a parameter has no effect.
	plateau bool
}

// Inspector is an engine that can tell more of a fit than its misses.
type Inspector interface {
	// Stability reports whether small changes of the state grow beyond what single shooting can follow, and whether by chaos.
	Stability(fit *engine.Fit) (unstable, chaotic bool)
	// Pressed returns a positive state that the data would take far below zero, or -1.
	Pressed(fit *engine.Fit) (state int, err error)
}

const (
	// mostUnexplained is the share of the data's variance that exact equations may leave and still explain them.
	mostUnexplained = 0.5
	// Predictions are worse than an autoregression's if their misses are this many times as large,
	// and if that costs this much log-likelihood, which chance and the uncertainty of a first state do not.
	worseRatio, worseLoss = 1.15, 8
	// clearGain is the share of an autoregression's misses below which a fit has plainly found the signal.
	clearGain = 0.8
	// Residuals look like noise if their correlation is within this many standard errors, or below slightCorrelation.
	correlationErrors, slightCorrelation = 2, 0.15
	// slightError is the multiple of a negligible model error up to which the equations count as exact.
	slightError = 3
	// The largest square of n normal values exceeds 2 log n + patchMargin one time in two hundred.
	patchMargin = 7
	// heavyError is the variance, in squared scales over an experiment, from which model error does much of the work.
	heavyError = 0.5
)

// judge assesses the fits of one study.
type judge struct {
	*engine.Layout
	engine    engine.Engine
	baselines []baseline.Column
}

func newJudge(ctx context.Context, plan Plan) *judge {
	return &judge{plan.Layout, plan.Method.New(ctx, plan.Layout), baseline.New(plan.Layout)}
}

// assess compares the predictions of a fit with those of an autoregression. The right equations do at least as well.
// Useful ones with model error at least beat the autoregression of the first order, which model error alone can match.
func (j *judge) assess(fit *engine.Fit) Assessment {
	misses, err := j.engine.Misses(fit)
	if err != nil {
		return Assessment{shortfall: math.Inf(1)}
	}
	c, exact := j.compare(misses), !hasModelError(j.Layout)
	some, heavy := ModelError(j.Layout, fit)
	idle := j.hasIdleParam(fit)
	a := Assessment{shortfall: math.Exp(c.loss / c.count), heavyError: heavy}
	a.Poor = a.shortfall > worseRatio
	a.Patchy = c.largest > 2*math.Log(c.count)+patchMargin
	worse := a.Poor && c.loss > worseLoss
	a.plateau = worse && idle && exact
	missesMost := exact && c.unexplained > mostUnexplained*c.count
	onlyDrifts := !exact && c.firstOrderLoss > -worseLoss
	if worse && (missesMost || onlyDrifts) {
		return a
	}
	a.Explains = true
	pressed := false
	if inspector, ok := j.engine.(Inspector); ok {
		state, err := inspector.Pressed(fit)
		pressed = state >= 0 || err != nil
	}
	correlated := c.correlation/c.count > max(slightCorrelation, correlationErrors/math.Sqrt(c.count))
	// Model error can draw level with the autoregression from any parameters.
	leansOnError := some && a.shortfall > clearGain
	a.Patchy = a.Patchy || pressed
	a.LikeNoise = !worse && !leansOnError && !a.Patchy && !correlated && !missesMost
	a.suspect = idle || a.Patchy || !KeepsSigns(j.Layout, fit.Point)
	return a
}

// isChaotic is apart from assess, as it takes a solution of the equations and few fits need it.
func (j *judge) isChaotic(fit *engine.Fit) (chaotic bool) {
	if inspector, ok := j.engine.(Inspector); ok {
		_, chaotic = inspector.Stability(fit)
	}
	return chaotic
}

// comparison sums, over all columns, how the misses of a fit compare with those of the autoregressions.
type comparison struct {
	count float64
	// loss is the log-likelihood that is lost against the best autoregression, and firstOrderLoss that against one term.
	loss, firstOrderLoss float64
	// unexplained sums the squares over the column's variance, and correlation the correlations of neighbours.
	unexplained, correlation float64
	// largest is the largest square, over the mean of its column.
	largest float64
}

func (j *judge) compare(misses [][]engine.Miss) (c comparison) {
	for column, base := range j.baselines {
		sums := j.sumMisses(misses, column, base.Order)
		c.largest = max(c.largest, sums.largest)
		if sums.count == 0 || sums.squares == 0 {
			continue
		}
		c.count += sums.count
		c.loss += sums.count / 2 * math.Log(sums.squares/sums.count/base.Variance)
		c.firstOrderLoss += sums.count / 2 * math.Log(sums.squares/sums.count/base.FirstOrder)
		c.unexplained += sums.squares / base.Spread
		if j.Slots.Memory[column] == engine.None {
			c.correlation += sums.count * sums.products / sums.squares
		}
	}
	c.count = max(c.count, 1)
	return c
}

// ModelError reports whether a fit has any to speak of, and whether that does much of the work.
func ModelError(l *engine.Layout, fit *engine.Fit) (some, heavy bool) {
	for _, slot := range l.ErrorSlots() {
		if fit.Point[slot] > slightError*l.NegligibleError(fit.Point) {
			some, heavy = true, heavy || fit.Point[slot]*l.Span > heavyError
		}
	}
	return some, heavy
}

// hasIdleParam reports whether some parameter has no effect even if it doubles, as when it has all but gone to zero.
func (j *judge) hasIdleParam(fit *engine.Fit) bool {
	if fit.Objective == engine.Levels {
		return false // it has no curvature by the parameters
	}
	_, curvature := fit.Model.Totals()
	return slices.ContainsFunc(j.Movable(), func(k int) bool {
		index := j.Shape.Index(0, j.Slots.Param[k])
		return curvature[index]*fit.Point[index]*fit.Point[index] < 1
	})
}

// KeepsSigns reports whether no parameter of a point has lost the sign of its guess.
func KeepsSigns(l *engine.Layout, point []float64) bool {
	return !slices.ContainsFunc(l.Movable(), func(k int) bool {
		return point[l.Shape.Index(0, l.Slots.Param[k])]*l.Study.Params[k].Guess < 0
	})
}

// missSums describes the misses of a column, each weighed by its variance over the geometric mean of those.
type missSums struct {
	// These leave out the first values of each experiment, which an autoregression cannot predict.
	// The products are those of neighbours.
	count, squares, products float64
	// largest is the largest square of all, over their mean.
	largest float64
}

func (j *judge) sumMisses(misses [][]engine.Miss, column, skip int) (sums missSums) {
	var logs, all, allSquares float64
	for e, g := range j.Grids {
		last, seen := 0.0, 0
		for _, v := range g.OfColumn(column) {
			seen++
			miss := misses[e][v].Size / math.Sqrt(misses[e][v].Variance)
			if math.IsNaN(miss) {
				continue
			}
			all, allSquares, sums.largest = all+1, allSquares+miss*miss, max(sums.largest, miss*miss)
			if seen > skip {
				sums.count++
				sums.squares += miss * miss
				sums.products += miss * last
				last = miss
				logs += math.Log(misses[e][v].Variance)
			}
		}
	}
	variance := math.Exp(logs / max(sums.count, 1))
	sums.squares, sums.products = sums.squares*variance, sums.products*variance
	if allSquares > 0 && j.Study.Columns[column].Noise != study.Student && !j.Study.Columns[column].Noise.Kinked() {
		sums.largest *= all / allSquares
	} else {
		sums.largest = 0
	}
	return sums
}
