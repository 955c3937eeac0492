package search

import (
	"math"

	"github.com/assim/assim/internal/calculus/trust"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/estimate"
)

// Many models have a mirror image, as when two rates can trade places. The two minima lie on either side of a fold, where
// the Jacobian is singular, so the flattest valley of one leads over a ridge to the other. Random starts miss half of them.

const (
	// Distances along a valley are logarithms of a parameter's ratio. They double, so that a station lands
	// on the far slope of a ridge of any width, but no stride is longer than a descent's first step.
	firstStride, longestStride = 0.15, 1
	// farthestStation is a factor of a hundred.
	farthestStation = 4.6
	// A station may leave a gain in log-likelihood of stationGain for each value, which is a tenth of its squares.
	stationGain, stationTrials = 0.05, 4
	// highestRidge is a share of the data's variance. The ridge between rates that are sixty times apart loses over half.
	highestRidge = 0.8
	// leastFall tells a slope, in log-likelihood over a unit distance, from a plateau.
	leastFall = 1
)

// crossRidges follows the flattest valley of the best fit both ways, and admits the minima that lie beyond a ridge.
func (s *searcher) crossRidges() {
	best, judged := s.best()
	if judged.verdict == unexplained || best.chaotic || len(s.explorers[0].movable()) < 2 || s.spent() > workLimit {
		return
	}
	if _, heavy := s.explorers[0].modelError(best.current()); heavy {
		return // a sum of squares has its valleys elsewhere than the likelihood
	}
	var found [2]*engine.Fit
	s.both(func(k int, x *explorer) {
		defer x.ration(0)()
		if beyond := x.cross(best.current(), float64(2*k-1)); beyond != nil {
			found[k] = x.release(beyond)
		}
	})
	for _, approach := range found {
		if approach != nil {
			s.admit(&candidate{approach: approach})
		}
	}
}

// station is a fit with one parameter held, on the floor of a valley.
type station struct {
	*engine.Fit
	valley *trust.Valley
	// slope is that of the profile, outwards.
	slope float64
}

// walker follows the profile of one parameter in one direction, by a predictor and a corrector.
type walker struct {
	*explorer
	unknowns []trust.Unknown
	index    int
	sign     float64
}

// cross walks up or down the profile of the least certain parameter.
// It returns the first fit beyond a ridge, or nil if there is none before the model loses the data.
func (x *explorer) cross(from *engine.Fit, sign float64) *engine.Fit {
	start := from.As(engine.Rough)
	if some, _ := x.modelError(from); some {
		start = from.As(engine.Relaxed)
		start.Jump = handoverJump
	}
	if start.Model == nil {
		x.Rescale(start)
		var err error
		if start, err = x.approach(start, x.stationDescent()); err != nil {
			return nil
		}
	}
	w := walker{explorer: x, unknowns: x.Unknowns(start.Objective, start.Scale), sign: sign}
	var spread float64
	if w.index, spread = x.leastCertain(start, w.unknowns); w.index == engine.None {
		return nil
	}
	// A ridge within two standard errors would lie inside the interval.
	last, steepest, first := w.survey(start), 0.0, min(max(2*spread, firstStride), longestStride)
	for distance := first; distance < farthestStation; distance += min(distance, longestStride) {
		next, found := w.advance(last, start.Point[w.index]*math.Exp(sign*distance))
		if !found {
			return nil
		}
		lower := distance > first && next.Value < last.Value-last.Gap-leastFall
		// A stride from the top of a ridge may clear the whole basin, and land on its far wall.
		overshot := last.slope < steepest/4 && next.slope > last.slope+leastFall
		if next.slope < -leastFall || lower || overshot {
			return next.Fit
		}
		last, steepest = next, max(steepest, next.slope)
	}
	return nil
}

func (x *explorer) stationDescent(hold ...int) estimate.Descent {
	return estimate.Descent{Tolerance: stationGain * float64(x.Values), MaxTrials: stationTrials, Hold: hold}
}

// survey finds the valley and its slope from the quadratic model of a fit.
func (w walker) survey(fit *engine.Fit) station {
	const probe = firstStride / 3.0
	valley, value := trust.NewValley(fit.Model, w.unknowns, fit.Point, w.index, float64(w.Values)), fit.Point[w.index]
	_, here := valley.At(value)
	_, ahead := valley.At(value * math.Exp(w.sign*probe))
	return station{fit, valley, (ahead - here) / probe}
}

// advance moves the parameter to a value. On a ridge the valley has no direction, so the others may do better to stay.
func (w walker) advance(last station, value float64) (next station, found bool) {
	if u := w.unknowns[w.index]; value < u.Low || value > u.High {
		return station{}, false
	}
	predicted, stayed := last.As(last.Objective), last.As(last.Objective)
	predicted.Point, _ = last.valley.At(value)
	stayed.Point[w.index] = value
	for _, start := range []*engine.Fit{predicted, stayed} {
		fit, err := w.approach(start, w.stationDescent(w.index))
		if err == nil && w.Unexplained(fit) < highestRidge {
			return w.survey(fit), true
		}
	}
	return station{}, false
}

// leastCertain returns the shared parameter with the largest relative error, and that error, of those whose sign the data determine.
func (x *explorer) leastCertain(fit *engine.Fit, unknowns []trust.Unknown) (index int, largest float64) {
	const vague = 10 // sizes: a prior that keeps a flat direction from spoiling the others
	_, ridge := fit.Model.Totals()
	for i, u := range unknowns {
		size := vague * u.Size(fit.Point[i], ridge[i], float64(x.Values))
		ridge[i] = 1 / (size * size)
		if u.Fixed {
			ridge[i] = math.Inf(1)
		}
	}
	var factor trust.Factor
	factor.Set(fit.Model, ridge)
	index = engine.None
	for _, slot := range x.Slots.Param {
		relative := math.Sqrt(factor.Marginal(slot)) / math.Abs(fit.Point[slot])
		if slot < x.Shape.Shared && relative > largest && relative < 1 {
			index, largest = slot, relative
		}
	}
	return index, largest
}

// release descends from a station with nothing held. It returns the approach of a candidate, or nil.
func (x *explorer) release(station *engine.Fit) *engine.Fit {
	descent := roughDescent
	if station.Objective == engine.Relaxed {
		descent = relaxedDescent
	}
	fit, err := x.approach(station, descent)
	if err == nil && len(x.Inexact) > 0 {
		fit, err = x.fitLevels(fit)
	}
	if err != nil {
		return nil
	}
	return fit
}
