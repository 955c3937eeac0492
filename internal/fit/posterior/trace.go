package posterior

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/interp"
)

// The search for the ends of an interval fits a few points of each profile.
// They are kept, so that it can be drawn with no more fits.

// knot is a known point of a profile.
type knot struct {
	distance, root float64
	// fitted is false at and beside the mode, and at an end that was interpolated.
	fitted bool
}

// record returns the mode, the stations and the end of a finished walk, by increasing distance.
func (w *walk) record(found end) []knot {
	knots := []knot{{}}
	if found.fit != nil {
		knots = append(knots, knot{distance: w.distanceTo(found.value), root: w.goal})
	}
	// Of two visits at one distance, the better fit counts.
	slices.SortFunc(w.visited, func(a, b station) int { return cmp.Compare(a.rise, b.rise) })
	for _, s := range w.visited {
		const apart = 1e-3 // nearer knots would only give the curve a wild slope
		near := slices.IndexFunc(knots, func(k knot) bool { return math.Abs(k.distance-s.distance) <= apart*s.distance })
		if near < 0 {
			knots = append(knots, knot{s.distance, s.root, true})
		} else {
			knots[near].fitted = true
		}
	}
	slices.SortFunc(knots, func(a, b knot) int { return cmp.Compare(a.distance, b.distance) })
	// Near the mode the curvature tells the profile, unless the first station is far from what that predicts.
	const near, trusted = 0.1, 3
	if len(knots) > 1 {
		first := knots[1]
		if wald := w.goal * first.distance / w.wald; wald < trusted*first.root && first.root < trusted*wald {
			knots = slices.Insert(knots, 1, knot{distance: near * first.distance, root: near * wald})
		}
	}
	return knots
}

// reach returns the distance to which a profile is shown, given the end of its interval.
func (w *walk) reach(end float64) float64 {
	// The seventh station of ten lies at the end of a closed interval.
	const beyond, openReach = 10.0 / 7, 3
	if distance := w.distanceTo(end); !math.IsInf(distance, 1) {
		return min(beyond*distance, w.horizon())
	}
	return openReach * w.size
}

// unseenRise returns the rise at a distance with the model error that an exact fit may hide. It is infinite if there is none.
func (w *walk) unseenRise(distance float64) float64 {
	unit := cmp.Or(w.Params[w.param].units[w.side], w.wald/w.goal)
	return w.unseen.rise(w.param, w.sign()*distance/unit, w.law)
}

// scaled puts a rise on the scale on which the threshold is 1.92.
func (w *walk) scaled(rise float64) float64 {
	return rise / w.law.threshold() * square(normalQuantile) / 2
}

// TracePoint is a value of a parameter, and the rise of its profile as Profile scales it.
type TracePoint struct {
	Value, Rise float64
	// Fitted says that the other unknowns were fitted here. The rest is interpolated.
	Fitted bool
}

// tracePoints is enough for a smooth curve.
const tracePoints = 40

// Quick reports whether the settings ruled out all profiles.
func (p *Posterior) Quick() bool { return p.settings.Quick || p.settings.Fixed }

// AllowsError reports whether the study allows model error, whether or not the fit has any.
func (p *Posterior) AllowsError() bool { return !p.stated.Exact() }

// Followed reports whether the fit followed the parameter's profile on a side, which is 0 for the lower.
func (p Param) Followed(side int) bool { return p.followed[side] != nil || p.stretchedBy[side] != nil }

// Trace returns the profile of one of the Params on one side, outwards from the estimate, as far as the fit has seen it.
// It fits nothing. Where no profile was followed, it returns the curve that gave Wald's interval.
func (p *Posterior) Trace(k, side int) (points []TracePoint) {
	param, w := p.Params[k], p.newWalk(k, side)
	if full := param.stretchedBy[side]; full != nil {
		return w.stretchedTrace(full)
	}
	if w.size == 0 || math.IsNaN(param.Interval[side]) {
		return nil
	}
	knots, reach := param.followed[side], w.reach(param.Interval[side])
	if knots == nil {
		for count := range tracePoints + 1 {
			value := w.value(reach * float64(count) / tracePoints)
			root := (value - p.Mode.Point[param.Index]) / param.Error
			points = append(points, TracePoint{Value: value, Rise: w.scaled(w.law.rise(root))})
		}
		return points
	}
	// Beyond the last knot only hidden model error says anything, and only as far as it has moved the end.
	known := knots[len(knots)-1].distance
	if param.units[side] > 0 {
		known = max(known, w.distanceTo(param.Interval[side]))
	}
	return w.interpolate(knots, min(reach, known))
}

// interpolate joins the roots of some knots by monotone cubics, since a root is about linear in the distance.
func (w *walk) interpolate(knots []knot, reach float64) (points []TracePoint) {
	var distances, roots, wanted []float64
	for _, k := range knots {
		distances, roots = append(distances, k.distance), append(roots, k.root)
		if k.distance < reach {
			wanted = append(wanted, k.distance)
		}
	}
	var curve interp.FritschButland
	if len(knots) < 2 || curve.Fit(distances, roots) != nil {
		return []TracePoint{{Value: w.value(0)}}
	}
	for count := range tracePoints + 1 {
		wanted = append(wanted, reach*(float64(count)/tracePoints))
	}
	slices.Sort(wanted)
	for _, distance := range slices.Compact(wanted) {
		exact := math.Inf(1)
		place, atKnot := slices.BinarySearch(distances, distance)
		if place < len(knots) {
			exact = w.law.rise(curve.Predict(distance))
		}
		if rise := min(exact, w.unseenRise(distance)); !math.IsInf(rise, 1) {
			points = append(points, TracePoint{w.value(distance), w.scaled(rise), atKnot && knots[place].fitted && rise == exact})
		}
	}
	return points
}

// stretchedTrace returns the part of the profile with model error that lies on the walk's side of the exact estimate.
func (w *walk) stretchedTrace(full *Posterior) []TracePoint {
	other, own := full.Trace(w.param, 1-w.side), full.Trace(w.param, w.side)
	slices.Reverse(other)
	estimate := w.value(0)
	behind := func(point TracePoint) bool { return w.sign()*(point.Value-estimate) <= 0 }
	return append([]TracePoint{{Value: estimate}}, slices.DeleteFunc(append(other, own...), behind)...)
}
