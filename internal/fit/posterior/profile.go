package posterior

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/assim/assim/internal/base/par"
	"github.com/assim/assim/internal/calculus/trust"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/engine/shooting"
	"github.com/assim/assim/internal/fit/estimate"
)

// maxProfiled is the most values of single experiments that are profiled. Each profile fits all
// experiments, so more would make the cost quadratic. They get Wald's intervals instead.
const maxProfiled = 36

// findIntervals sets the intervals. It returns a fit that is better than the mode, if a profile came upon one.
func (p *Posterior) findIntervals(ctx context.Context) (better *engine.Fit, err error) {
	local := 0
	for _, param := range p.Params {
		if param.Index >= p.Shape.Shared {
			local++
		}
	}
	workers, lowest := make([]*shooting.Worker, p.workers()), make([]*engine.Fit, 2*len(p.Params))
	ends, outermost := make([]float64, len(lowest)), make([]*engine.Fit, len(lowest))
	jagged := make([]bool, len(lowest))
	err = par.For(ctx, len(workers), len(ends), func(worker, task int) error {
		param, sign := p.Params[task/2], float64(2*(task%2)-1)
		walk := p.newWalk(param, sign)
		switch {
		case param.confounded || walk.size == 0:
			ends[task] = walk.bound()
		case param.Index >= p.Shape.Shared && local > maxProfiled, p.mode.Stalled:
			ends[task] = walk.value(normalQuantile * param.Error)
		default:
			if workers[worker] == nil {
				workers[worker] = p.newProfiler(ctx)
			}
			walk.worker = workers[worker]
			ends[task] = walk.findEnd()
			lowest[task], outermost[task], jagged[task] = walk.lowest, walk.end, walk.jagged
		}
		return ctx.Err()
	})
	if err != nil {
		return nil, err
	}
	for k := range p.Params {
		param := &p.Params[k]
		p.setInterval(param, ends[2*k], ends[2*k+1])
		param.jagged = jagged[2*k] || jagged[2*k+1]
		if math.IsInf(param.Error, 1) {
			param.end = cmp.Or(outermost[2*k], outermost[2*k+1])
		}
	}
	// A smaller gain changes no conclusion.
	const worthwhile = 0.25
	for _, fit := range lowest {
		if fit != nil && fit.Value < p.mode.Value-worthwhile && (better == nil || fit.Value < better.Value) {
			better = fit
		}
	}
	return better, nil
}

// newProfiler returns a worker that gives up a solution far dearer than the mode's. A profile may stray to a pole of the equations.
func (p *Posterior) newProfiler(ctx context.Context) *shooting.Worker {
	const dearer, least = 30, 3000 // times the mode's steps, and steps
	w := shooting.NewWorker(ctx, p.Layout)
	if _, err := w.Evaluate(p.mode); err == nil {
		w.Flow.Budget = min(w.Flow.Budget, least+dearer*w.Flow.Steps())
	}
	return w
}

func (p *Posterior) setInterval(param *Param, low, high float64) {
	u, value := p.unknowns[param.Index], p.mode.Point[param.Index]
	if p.NoiseOnly[param.Param] && u.Kind == trust.Geometric && low > u.Low {
		// The most likely noise level is too low by the shortfall.
		low, high = min(low/p.shortfall, value), min(high/p.shortfall, u.High)
	}
	param.Interval = [2]float64{low, high}
}

// walk follows the profile of one parameter from the mode to one side.
// Its distances are steps of the parameter's own Move, which is a logarithm far above zero.
type walk struct {
	*Posterior
	worker      *shooting.Worker
	index       int
	sign        float64
	size, first float64 // the unit of distance, and Wald's guess of the end
	// lowest is the best fit on the way, and end the one nearest to the end of the interval, if that is closed.
	lowest, end *engine.Fit
	// jagged says that the profile could not be followed.
	jagged bool
}

func (p *Posterior) newWalk(param Param, sign float64) *walk {
	u, variance := p.unknowns[param.Index], p.information.Marginal(param.Index)
	w := &walk{Posterior: p, index: param.Index, sign: sign, first: math.Sqrt(2 * p.threshold * variance)}
	if !u.Fixed {
		w.size = u.Size(p.mode.Point[param.Index], 1/variance, float64(p.Values))
	}
	if variance == 0 {
		w.size = 0
	}
	return w
}

func (w *walk) bound() float64 {
	if w.sign < 0 {
		return w.unknowns[w.index].Low
	}
	return w.unknowns[w.index].High
}

func (w *walk) value(distance float64) float64 {
	return w.unknowns[w.index].Move(w.mode.Point[w.index], w.size, w.sign*distance)
}

// station is a point of a profile. Its root is √(2·rise), which is linear in the distance where the profile is quadratic.
type station struct {
	distance, root float64
	fit            *engine.Fit
}

// profileDescent is loose, because the gain that is still predicted is taken off.
var profileDescent = estimate.Descent{Tolerance: 0.25, MaxTrials: 30}

func (w *walk) valley(from *engine.Fit) *trust.Valley {
	unknowns := slices.Clone(w.unknowns)
	for _, index := range w.gauges {
		unknowns[index].Fixed = true
	}
	return trust.NewValley(from.Model, unknowns, from.Point, w.index, float64(w.Values))
}

// visit fits the other unknowns at a distance. They start along the valley of a known station.
func (w *walk) visit(from station, distance float64, descent estimate.Descent) (station, error) {
	start := from.fit.As(from.fit.Objective)
	start.Point, _ = w.valley(from.fit).At(w.value(distance))
	descent.Hold = append([]int{w.index}, w.gauges...)
	fit, err := estimate.Descend(context.Background(), w.worker, start, descent)
	if err != nil {
		return station{}, err
	}
	if w.lowest == nil || fit.Value < w.lowest.Value {
		w.lowest = fit
	}
	rise := fit.Value - min(fit.Gap, descent.Tolerance) - (w.mode.Value - min(w.mode.Gap, descent.Tolerance))
	return station{distance, math.Sqrt(2 * max(rise, 0)), fit}, nil
}

const (
	// maxStations is enough to go out to the horizon, or to halve a bracket to a thousandth.
	maxStations = 14
	// closeEnough is the relative miss of the root from which one more interpolation finds the end.
	closeEnough = 0.15
	// leastShare is less of Wald's distance than any smooth profile takes to rise.
	leastShare = 1e-2
	// A parameter is open if it can grow by so many sizes, which for a geometric one is a factor of some thousands.
	geometricHorizon, linearHorizon = 9, 1e3
)

// horizon returns the distance to the bound, or that at which the end counts as open.
func (w *walk) horizon() float64 {
	u := w.unknowns[w.index]
	least, most := u.Room(w.mode.Point[w.index], w.size)
	if w.sign < 0 {
		most = -least
	}
	switch {
	case !math.IsInf(most, 1):
		return most
	case u.Kind == trust.Geometric:
		return geometricHorizon * w.size
	}
	return linearHorizon * w.size
}

// findEnd returns the value at which the profile reaches the threshold, by the secant method on its root.
func (w *walk) findEnd() float64 {
	goal, horizon := math.Sqrt(2*w.threshold), w.horizon()
	inside, outside := station{fit: w.mode}, station{distance: math.Inf(1)}
	distance := w.firstDistance(goal, horizon)
	advances := 0 // of the inner station, since the outer one was set
	for count := 0; count < maxStations && inside.distance < horizon; count++ {
		nearest := inside
		if outside.distance-distance < distance-inside.distance {
			nearest = outside
		}
		next, err := w.visit(nearest, distance, profileDescent)
		switch {
		case err != nil:
			// The model fails there, or the step was too long for its path.
			distance = (inside.distance + distance) / 2
			continue
		case w.interpolates(inside, next, goal):
			w.end = next.fit
			return w.value(secant(inside, next, goal))
		case next.root < goal:
			distance = secant(inside, next, goal)
			if !(distance > next.distance) {
				distance = math.Inf(1)
			}
			inside, advances = next, advances+1
		default:
			outside, advances = next, 0
		}
		if outside.fit != nil {
			margin := (outside.distance - inside.distance) / 8
			if advances > 1 {
				margin *= 4 // bisect, as the secant creeps along a plateau that ends in a wall
			}
			distance = min(max(secant(inside, outside, goal), inside.distance+margin), outside.distance-margin)
		} else {
			distance = min(distance, 3*inside.distance, horizon)
		}
	}
	switch {
	case outside.distance < leastShare*min(w.first, w.size):
		// Even so near the mode, no descent came back down to it. That says nothing of the parameter.
		w.jagged = true
		return w.value(w.first)
	case outside.fit != nil:
		w.end = outside.fit
		return w.value(outside.distance)
	case inside.distance < horizon && inside.root > 0.5*goal*min(1, inside.distance/w.first):
		// The model fails further out. A profile that has risen as expected so far does not leave the end open.
		return w.value(inside.distance * goal / inside.root)
	case inside.distance == 0 && horizon > 0:
		return w.value(w.first)
	}
	return w.bound()
}

// interpolates reports whether a station is so near the goal that the secant finds the end. That must
// also be a short way in the parameter, which it is not where the stations have crossed decades of a plateau.
func (w *walk) interpolates(inside, next station, goal float64) bool {
	near := math.Abs(next.root-goal) < closeEnough*goal && next.root > inside.root
	return near && math.Abs(secant(inside, next, goal)-next.distance) < w.size/2
}

// firstDistance is Wald's, shortened where the bounds of other unknowns steepen the valley.
func (w *walk) firstDistance(goal, horizon float64) float64 {
	const rounds = 4
	valley, distance := w.valley(w.mode), min(w.first, w.size, horizon)
	for range rounds {
		_, rise := valley.At(w.value(distance))
		ratio := goal / math.Sqrt(2*rise)
		if !(ratio < 1-closeEnough/3) {
			break
		}
		// The root grows faster than the distance, so a full correction would overshoot.
		distance *= math.Pow(ratio, 0.7)
	}
	return distance
}

// secant returns the distance at which the line through two stations has a root.
func secant(a, b station, root float64) float64 {
	return a.distance + (b.distance-a.distance)*(root-a.root)/(b.root-a.root)
}

// curveDescent is tight, since what a loose one leaves adds up from station to station and shows as ripples.
var curveDescent = estimate.Descent{Tolerance: 2e-3, MaxTrials: 30}

// Profile returns increasing values of one of the Params, out to a little beyond its
// interval, and how far the negative log-likelihood rises at each when all else is fitted.
// The rises are scaled so that they are 1.92 at the ends of the interval.
func (p *Posterior) Profile(ctx context.Context, k int) (values, rises []float64, err error) {
	const stations, beyond = 10, 1.4
	param, worker := p.Params[k], p.newProfiler(ctx)
	values, rises = []float64{p.mode.Point[param.Index]}, []float64{0}
	for side, sign := range []float64{-1, 1} {
		slices.Reverse(values)
		slices.Reverse(rises)
		w := p.newWalk(param, sign)
		w.worker = worker
		last, reach := station{fit: p.mode}, w.reach(param.Interval[side], beyond)
		for count := 1; count <= stations && reach > 0; count++ {
			next, err := w.visit(last, reach*float64(count)/stations, curveDescent)
			if err != nil {
				break
			}
			last = next
			values = append(values, next.fit.Point[param.Index])
			rises = append(rises, square(next.root*normalQuantile)/(4*p.threshold))
		}
	}
	return values, rises, ctx.Err()
}

// reach returns a multiple of the distance to an end, but stays within the bounds and a few sizes of an open one.
func (w *walk) reach(end, multiple float64) float64 {
	const openReach = 3
	if w.size == 0 {
		return 0
	}
	distance := w.distanceTo(end)
	if math.IsInf(distance, 1) {
		return openReach * w.size
	}
	return min(multiple*distance, w.horizon())
}

// distanceTo is the inverse of value, on either side.
func (w *walk) distanceTo(end float64) float64 {
	limited := w.unknowns[w.index]
	limited.Low, limited.High = end, end
	distance, _ := limited.Room(w.mode.Point[w.index], w.size)
	return math.Abs(distance)
}
