package propose

import (
	"context"
	"math"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/calculus/trust"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/estimate"
	"github.com/assim/assim/internal/fit/start"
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

// Ridge follows the flattest valley of the best fit in one direction, and descends beyond a ridge if it comes to one.
type Ridge struct {
	*Study
	// Sign is 1 to raise the least certain parameter, and -1 to lower it.
	Sign float64
}

var errNoRidge = fault.New(fault.ErrNoConvergence, "the valley leads to no other minimum")

// Propose implements start.Proposer.
func (p Ridge) Propose(ctx context.Context, a start.Attempt) (*engine.Fit, error) {
	if len(p.layout.Movable()) < 2 {
		return nil, errNoRidge
	}
	r := p.newRunner(ctx, p.layout, a)
	defer r.spend()
	beyond := r.cross(a.Leader, p.Sign)
	switch {
	case beyond == nil:
		return nil, errNoRidge
	case beyond.Objective == engine.Relaxed:
		return r.descend(beyond, relaxedDescent)
	}
	return r.shoot(beyond)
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
	*runner
	unknowns []trust.Unknown
	index    int
	sign     float64
}

// cross walks up or down the profile of the least certain parameter.
// It returns the first fit beyond a ridge, or nil if there is none before the model loses the data.
func (r *runner) cross(from *engine.Fit, sign float64) *engine.Fit {
	origin := from.As(engine.Rough)
	if some, _ := start.ModelError(r.Layout, from); some {
		origin = from.As(engine.Relaxed)
		origin.Jump = handoverJump
	}
	r.Rescale(origin)
	origin, err := r.descend(origin, r.stationDescent())
	if err != nil {
		return nil
	}
	w := walker{runner: r, unknowns: r.Unknowns(origin.Objective, origin.Scale), sign: sign}
	var spread float64
	if w.index, spread = r.leastCertain(origin, w.unknowns); w.index == engine.None {
		return nil
	}
	// A ridge within two standard errors would lie inside the interval.
	last, steepest, first := w.survey(origin), 0.0, min(max(2*spread, firstStride), longestStride)
	for distance := first; distance < farthestStation; distance += min(distance, longestStride) {
		next, found := w.advance(last, origin.Point[w.index]*math.Exp(sign*distance))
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

func (r *runner) stationDescent(hold ...int) estimate.Descent {
	return estimate.Descent{Tolerance: stationGain * float64(r.Values), MaxTrials: stationTrials, Hold: hold}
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
	for _, from := range []*engine.Fit{predicted, stayed} {
		fit, err := w.descend(from, w.stationDescent(w.index))
		if err == nil && w.Unexplained(fit.Value) < highestRidge {
			return w.survey(fit), true
		}
	}
	return station{}, false
}

// leastCertain returns the shared parameter with the largest relative error, and that error,
// of those whose sign the data determine.
func (r *runner) leastCertain(fit *engine.Fit, unknowns []trust.Unknown) (index int, largest float64) {
	const vague = 10 // sizes: a prior that keeps a flat direction from spoiling the others
	_, ridge := fit.Model.Totals()
	for i, u := range unknowns {
		size := vague * u.Size(fit.Point[i], ridge[i], float64(r.Values))
		ridge[i] = 1 / (size * size)
		if u.Fixed {
			ridge[i] = math.Inf(1)
		}
	}
	var factor trust.Factor
	factor.Set(fit.Model, ridge)
	index = engine.None
	for _, slot := range r.Slots.Param {
		relative := math.Sqrt(factor.Marginal(slot)) / math.Abs(fit.Point[slot])
		if slot < r.Shape.Shared && relative > largest && relative < 1 {
			index, largest = slot, relative
		}
	}
	return index, largest
}
