package posterior

import (
	"context"
	"math"
	"slices"

	"github.com/assim/assim/internal/calculus/trust"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/estimate"
)

// walk follows the profile of one parameter from the mode to one side.
// Its distances are steps of the parameter's own Move, which is a logarithm far above zero.
type walk struct {
	*Posterior
	// param counts the Params, index the unknowns, and side the two ends from the lower.
	param, index, side int
	// size is the unit of distance, and zero if the parameter cannot move.
	size float64
	law  law
	// goal is the root at the end of the interval, and wald the distance at which the curvature puts it.
	goal, wald float64
	// lowest is the best fit on the way.
	lowest *engine.Fit
	// visited has the stations so far, without their fits.
	visited []station
}

func (p *Posterior) newWalk(param, side int) *walk {
	index, law := p.Params[param].Index, p.Params[param].law
	w := &walk{Posterior: p, param: param, index: index, side: side, law: law, goal: law.quantile, lowest: p.Mode}
	if u, variance := p.unknowns[index], p.information.Marginal(index); !u.Fixed && variance > 0 {
		w.size = u.Size(p.Mode.Point[index], 1/variance, float64(p.Values))
		w.wald = w.goal * math.Sqrt(law.inflation*variance)
	}
	return w
}

func (w *walk) sign() float64 { return float64(2*w.side - 1) }

func (w *walk) bound() float64 {
	u := w.unknowns[w.index]
	return [2]float64{u.Low, u.High}[w.side]
}

func (w *walk) value(distance float64) float64 {
	return w.unknowns[w.index].Move(w.Mode.Point[w.index], w.size, w.sign()*distance)
}

// distanceTo is the inverse of value.
func (w *walk) distanceTo(value float64) float64 {
	limited := w.unknowns[w.index]
	limited.Low, limited.High = value, value
	distance, _ := limited.Room(w.Mode.Point[w.index], w.size)
	return math.Abs(distance)
}

// horizon returns the distance to the bound, or that at which the end counts as open.
func (w *walk) horizon() float64 {
	// These are sizes. For a geometric parameter, they make a factor of some thousands.
	const geometricHorizon, linearHorizon = 9, 1e3
	switch distance := w.distanceTo(w.bound()); {
	case !math.IsInf(distance, 1):
		return distance
	case w.unknowns[w.index].Kind == trust.Geometric:
		return geometricHorizon * w.size
	}
	return linearHorizon * w.size
}

// station is a point of a profile. Its root is its rise in standard errors, which is about linear in the distance.
type station struct {
	distance, rise, root float64
	fit                  *engine.Fit
}

func (w *walk) valley(from *engine.Fit) *trust.Valley {
	unknowns := slices.Clone(w.unknowns)
	for _, index := range w.gauges {
		unknowns[index].Fixed = true
	}
	return trust.NewValley(from.Model, unknowns, from.Point, w.index, float64(w.Values))
}

// visit fits the other unknowns at a distance. They start along the valley of a known station.
func (w *walk) visit(ctx context.Context, e engine.Engine, from station, distance float64, d estimate.Descent) (station, error) {
	first := from.fit.As(from.fit.Objective)
	var predicted float64
	first.Point, predicted = w.valley(from.fit).At(w.value(distance))
	w.ReconcileCorrelations(first.Point, w.index)
	d.Hold = append([]int{w.index}, w.gauges...)
	d.MaxSteps = w.maxSteps()
	fit, err := estimate.Descend(ctx, e, first, d)
	// A nearly flat valley can throw the other unknowns on to a plateau or a pole. They then start again from where they were.
	if err != nil || w.surprises(from, fit, max(predicted, d.Tolerance)) {
		first = from.fit.As(from.fit.Objective)
		first.Point[w.index] = w.value(distance)
		w.ReconcileCorrelations(first.Point, w.index)
		if again, failure := estimate.Descend(ctx, e, first, d); failure == nil && (err != nil || again.Value < fit.Value) {
			fit, err = again, nil
		}
	}
	if err != nil {
		return station{}, err
	}
	if fit.Value < w.lowest.Value {
		w.lowest = fit
	}
	// A loose descent will do, since the gain that it still predicts is taken off.
	least := func(f *engine.Fit) float64 { return f.Value - min(f.Gap, d.Tolerance) }
	rise := max(least(fit)-least(w.Mode), 0)
	w.visited = append(w.visited, station{distance, rise, w.law.root(rise), nil})
	return station{distance, rise, w.law.root(rise), fit}, nil
}

// surprises reports whether a fit lies beyond the threshold, and far higher above a station than was predicted.
func (w *walk) surprises(from station, fit *engine.Fit, predicted float64) bool {
	const factor = 4
	gained := fit.Value - from.fit.Value
	return gained > factor*predicted && from.rise+gained > w.law.threshold()
}

// maxSteps ends a descent that has strayed to a pole of the equations.
func (w *walk) maxSteps() int {
	const least, perValue = 300_000, 3000
	return least + perValue*w.Values
}

// end is where a profile crosses its threshold.
type end struct {
	value float64
	// fit is the one nearest to a closed end.
	fit      *engine.Fit
	obstacle Obstacle
}

// looseDescent is tighter where values are few, since a level then moves far along the profile.
func (w *walk) looseDescent() estimate.Descent {
	const loosest = 0.25
	perValue := 0.005
	if !w.Exact() {
		perValue /= 10 // noise and model error trade along a flat valley, where a step gains little of what is left
	}
	return estimate.Descent{Tolerance: min(loosest, perValue*float64(w.Values)), MaxTrials: 30}
}

const (
	// maxStations is enough to go out to the horizon, and to halve a bracket to a thousandth.
	maxStations = 18
	// closeEnough is the relative miss of the root from which one more interpolation finds the end.
	closeEnough = 0.15
	// leastShare is less of Wald's distance than any smooth profile takes to rise.
	leastShare = 1e-2
	// longestStride is the most by which a station multiplies the distance of the one before.
	longestStride = 3
)

// findEnd seeks the value at which the profile reaches the threshold, by the secant method on its root.
// The end is open if the profile comes to the horizon without that.
func (w *walk) findEnd(ctx context.Context, e engine.Engine, work float64) end {
	horizon, lastWork := w.horizon(), e.Work()+work
	inside, outside := station{fit: w.Mode}, station{distance: math.Inf(1)}
	distance := w.firstDistance(horizon)
	advances := 0 // of the inner station, since the outer one was set
	for count := 0; count < maxStations && inside.distance < horizon; count++ {
		if ctx.Err() != nil || e.Work() > lastWork {
			return end{obstacle: OutOfWork}
		}
		next, err := w.visitBetween(ctx, e, inside, outside, distance)
		switch {
		case err != nil:
			// The model fails there, or the step was too long for its path.
			distance = (inside.distance + distance) / 2
			continue
		case w.crossesNear(inside, next):
			return end{value: w.value(w.secant(inside, next)), fit: next.fit}
		case next.root < w.goal:
			distance = w.secant(inside, next)
			if !(distance > next.distance) {
				distance = math.Inf(1)
			}
			inside = next
			advances++
		default:
			outside, advances = next, 0
		}
		if outside.fit != nil {
			distance = w.within(inside, outside, advances)
		} else {
			// A profile that levels off just below the threshold must not be followed in ever smaller steps.
			distance = min(max(distance, (1+closeEnough*float64(advances))*inside.distance), longestStride*inside.distance, horizon)
		}
	}
	return w.conclude(inside, outside, horizon)
}

// visitBetween visits a distance from the nearer station of a bracket.
// The outer one may lie in a worse valley, which would close the interval too soon.
// So a visit from there that stays well above the threshold is repeated from the inner one.
func (w *walk) visitBetween(ctx context.Context, e engine.Engine, inside, outside station, distance float64) (station, error) {
	if outside.distance-distance >= distance-inside.distance {
		return w.visit(ctx, e, inside, distance, w.looseDescent())
	}
	next, err := w.visit(ctx, e, outside, distance, w.looseDescent())
	if err != nil || next.root < (w.goal+outside.root)/2 {
		return next, err
	}
	if again, failure := w.visit(ctx, e, inside, distance, w.looseDescent()); failure == nil && again.root < next.root {
		return again, nil
	}
	return next, nil
}

// within returns the next distance in a bracket.
func (w *walk) within(inside, outside station, advances int) float64 {
	margin := (outside.distance - inside.distance) / 8
	if advances > 1 {
		margin *= 4 // bisect, as the secant creeps along a plateau that ends in a wall
	}
	return min(max(w.secant(inside, outside), inside.distance+margin), outside.distance-margin)
}

// conclude returns the end of a walk that has no station near the threshold.
func (w *walk) conclude(inside, outside station, horizon float64) end {
	switch {
	case outside.distance < leastShare*min(w.wald, w.size):
		// Even so near the mode, no descent came back down to it. That says nothing of the parameter.
		return end{obstacle: Jagged}
	case outside.fit != nil && inside.distance < (1-closeEnough)*outside.distance:
		// The descents failed between the two, so the crossing is not known.
		return end{obstacle: Jagged}
	case outside.fit != nil:
		return end{value: w.value(outside.distance), fit: outside.fit}
	case inside.distance < min(w.wald, horizon) && inside.root >= w.goal/2*inside.distance/w.wald:
		// The model failed short of Wald's distance, while the profile still rose as the curvature says.
		return end{obstacle: Jagged}
	}
	return end{value: w.bound()}
}

// crossesNear reports whether the threshold lies so near a station that the secant finds it.
func (w *walk) crossesNear(inside, next station) bool {
	near := math.Abs(next.root-w.goal) < closeEnough*w.goal && next.root > inside.root
	// Stations that have crossed decades of a plateau are near in the root, but not in the parameter.
	if !near || math.Abs(w.secant(inside, next)-next.distance) >= w.size/2 {
		return false
	}
	// The tangent must agree with the secant. A profile that levels off may never cross.
	const probe, accuracy = 0.02, 0.03 // shares of the distance
	valley, step := w.valley(next.fit), probe*next.distance
	_, before := valley.At(w.value(next.distance - step))
	_, here := valley.At(w.value(next.distance))
	slope := (next.root - w.law.root(next.rise+before-here)) / step
	tangent := next.distance + (w.goal-next.root)/slope
	onThreshold := next.root >= w.goal && next.root < (1+probe)*w.goal
	return onThreshold || math.Abs(tangent-w.secant(inside, next)) < accuracy*next.distance
}

// firstDistance is Wald's, shortened where the bounds of other unknowns steepen the valley.
func (w *walk) firstDistance(horizon float64) float64 {
	const rounds = 4
	valley, distance := w.valley(w.Mode), min(w.wald, w.size, horizon)
	for range rounds {
		_, rise := valley.At(w.value(distance))
		ratio := w.goal * math.Sqrt(w.law.inflation/(2*rise))
		if !(ratio < 1-closeEnough/3) {
			break
		}
		// The root grows faster than the distance, so a full correction would overshoot.
		distance *= math.Pow(ratio, 0.7)
	}
	return distance
}

// secant returns the distance at which the line through two stations reaches the goal.
func (w *walk) secant(a, b station) float64 {
	return a.distance + (b.distance-a.distance)*(w.goal-a.root)/(b.root-a.root)
}

// curveDescent is tight, since what a loose one leaves adds up from station to station and shows as ripples.
var curveDescent = estimate.Descent{Tolerance: 2e-3, MaxTrials: 30}

// Profile returns increasing values of one of the Params, out to a little beyond its
// interval, and how far the negative log-likelihood rises at each when all else is fitted.
// The rises are scaled so that they are 1.92 at the threshold.
func (p *Posterior) Profile(ctx context.Context, k int) (values, rises []float64, err error) {
	const stations = 10
	e := p.method.New(ctx, p.Layout)
	values, rises = []float64{p.Mode.Point[p.Params[k].Index]}, []float64{0}
	for side, end := range p.Params[k].Interval {
		slices.Reverse(values)
		slices.Reverse(rises)
		if p.Params[k].stretchedBy[side] != nil {
			more, moreRises := p.stretchedSide(ctx, k, side)
			values, rises = append(values, more...), append(rises, moreRises...)
			continue
		}
		w := p.newWalk(k, side)
		if w.size == 0 {
			continue
		}
		reach, last := w.reach(end), station{fit: p.Mode}
		for count := 1; count <= stations && reach > 0; count++ {
			distance := reach * float64(count) / stations
			rise := w.unseenRise(distance)
			if next, err := w.visit(ctx, e, last, distance, curveDescent); err == nil {
				last, rise = next, min(rise, next.rise)
			} else if math.IsInf(rise, 1) {
				break
			}
			values = append(values, w.value(distance))
			rises = append(rises, w.scaled(rise))
		}
	}
	return values, rises, ctx.Err()
}
