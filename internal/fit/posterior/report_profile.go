package posterior

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/calculus/trust"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/estimate"
)

// A derived value cannot be held as a parameter can. So a quadratic penalty draws it towards a target.
// Wherever the penalised fit ends, it is the best one with that value, and so is a point of the profile.

// profile replaces the ends of Wald's interval, whose standard error is given.
func (q *quantity) profile(ctx context.Context, r *Report, mode *tangent, deviation, work float64) error {
	if !q.settings.Deadline.IsZero() {
		var cancel context.CancelFunc
		ctx, cancel = context.WithDeadline(ctx, q.settings.Deadline)
		defer cancel()
	}
	e := q.method.New(ctx, q.Layout)
	for side, sign := range [2]float64{-1, 1} {
		goal, further, err := q.unseenReach(ctx, sign)
		if ctx.Err() != nil {
			r.Unprofiled = OutOfWork
			return nil
		} else if err != nil {
			return err
		}
		w := &reportWalk{mode: mode, last: mode, sign: sign, goal: goal}
		found := end{value: mode.value}
		if deviation > 0 {
			found = w.findEnd(ctx, e, deviation, work)
		}
		if r.Unprofiled = max(r.Unprofiled, found.obstacle); found.obstacle != NoObstacle {
			continue
		}
		if r.Interval[side] = found.value; further != nil {
			r.Interval[side] += sign * w.last.gainAlong(*further, sign)
		}
	}
	return nil
}

// unseenReach allows for unseen model error on one side, in the linearised model. It returns the root to which the exact profile
// is followed. Model error moves a state directly, so for readings it returns a further move from that end instead, or nil.
func (q *quantity) unseenReach(ctx context.Context, sign float64) (goal float64, further *move, err error) {
	goal = q.law.quantile
	u := q.unseen
	gaussian, err := u.gaussian(ctx)
	if gaussian == nil {
		return goal, nil, err
	}
	var view engine.View
	if len(q.Readings) > 0 {
		if view, err = gaussian.View(q.experiment, q.times); err != nil {
			return goal, nil, err
		}
	}
	// The draws that give the correlations are made at the first size that is used. The largest matters most.
	sizes := append([]errorSize{u.null}, u.sizes...)
	centres, spreads := make([]float64, len(sizes)), make([]float64, len(sizes))
	tangents := make([]*tangent, len(sizes))
	for k := len(sizes) - 1; k >= 0; k-- {
		s, changes := sizes[k], u.changes(sizes[k].point, q.experiment)
		levels := slices.Clone(u.Mode.Point)
		for _, slot := range u.LevelSlots() {
			index := u.Shape.Index(q.experiment, slot)
			levels[index] = s.point[index]
		}
		t, err := q.tangentAt(view, u.Layout, levels, nil, 0)
		if err != nil {
			return goal, nil, err
		}
		_, bySlots := t.near(t.params)
		tangents[k], centres[k], spreads[k] = t, t.value+t.offset, math.Sqrt(t.variance(s.information))
		for param, slot := range u.Slots.Param {
			centres[k] += bySlots[slot] * changes[param]
		}
	}
	exact := goal * spreads[0]
	reach, widest := exact, 0
	for k, s := range sizes {
		if far := sign*(centres[k]-centres[0]) + spreads[k]*s.reach(spreads[k]/spreads[0], q.law); k > 0 && far > reach {
			reach, widest = far, k
		}
	}
	switch {
	case widest > 0 && len(q.Readings) > 0 && spreads[widest] > 0:
		m := tangents[widest].likeliestMove(sizes[widest].information, sign*(reach-exact))
		return goal, &m, nil
	case widest > 0 && spreads[0] > 0:
		return reach / spreads[0], nil, nil
	}
	return goal, nil, nil
}

// reportWalk follows the profile of a quantity from the mode to one side, until its root reaches the goal.
type reportWalk struct {
	// last is at the latest station.
	mode, last *tangent
	sign, goal float64
}

// reportStation is a station whose distance is in the units of the quantity.
type reportStation struct {
	station
	*tangent
}

// findEnd uses the secant method on the root, as that of a parameter does.
func (w *reportWalk) findEnd(ctx context.Context, e engine.Engine, deviation, work float64) end {
	const (
		stations = 40
		// An end is taken from a root within this share of the goal, or from a bracket within this share of its distance.
		accuracy = 0.01
		// It is open at so many times the value and its standard error.
		horizon = 1e3
	)
	at := func(distance float64) end { return end{value: w.mode.value + w.sign*distance} }
	secant := func(a, b reportStation) float64 {
		return a.distance + (b.distance-a.distance)*(w.goal-a.root)/(b.root-a.root)
	}
	target, lastWork := w.goal*deviation, e.Work()+work
	if math.IsInf(target, 1) {
		target = cmp.Or(math.Abs(w.mode.value), 1) / 2
	}
	farthest := horizon * (math.Abs(w.mode.value) + target)
	inside, outside := reportStation{station{fit: w.mode.Mode}, w.mode}, reportStation{station: station{distance: math.Inf(1)}}
	for range stations {
		if ctx.Err() != nil || e.Work() > lastWork {
			return end{obstacle: OutOfWork}
		}
		step := target - inside.distance
		next, err := w.visit(ctx, e, inside, step)
		gained := next.distance - inside.distance
		switch {
		case err != nil || next.root >= w.goal && (gained <= 0 || next.distance >= outside.distance):
			target = inside.distance + step/2
			continue
		case math.Abs(next.root-w.goal) < accuracy*w.goal && gained > 0 && next.root > inside.root:
			return at(min(secant(inside, next), next.distance+gained))
		case next.root > w.goal:
			outside = next
		case next.distance > farthest:
			return at(math.Inf(1))
		case gained < step/10 && gained <= square(accuracy)*inside.distance:
			return at(max(inside.distance, next.distance)) // the quantity has a limit, or its parameters are at their bounds
		default:
			target = longestStride * next.distance
			if next.root > inside.root {
				target = min(target, max(secant(inside, next), (1+accuracy)*next.distance))
			}
			inside = next
		}
		if width := outside.distance - inside.distance; width < square(accuracy)*outside.distance {
			return at(outside.distance)
		} else if outside.fit != nil {
			target = min(max(secant(inside, outside), inside.distance+width/8), outside.distance-width/8)
		}
	}
	if outside.distance < (1+3*accuracy)*inside.distance {
		return at(outside.distance)
	}
	return end{obstacle: Jagged}
}

// visit draws the quantity a step further out from a station.
func (w *reportWalk) visit(ctx context.Context, e engine.Engine, from reportStation, step float64) (reportStation, error) {
	// A slack of this share of the step stops the fit a little short of the target, and leaves the descent well conditioned.
	const slack = 0.1
	q := from.quantity
	// The departure of the path enters linearly and has a normal density, so it is minimised out of the penalty.
	pull := &penalised{
		Engine: e, tangent: from.tangent,
		target: from.value + w.sign*step + from.spread*from.departure, variance: square(from.spread) + square(slack*step),
	}
	descent := curveDescent
	descent.Hold, descent.MaxSteps = q.gauges, (&walk{Posterior: q.Posterior}).maxSteps()
	fit, err := estimate.Descend(ctx, pull, from.fit.As(from.fit.Objective), descent)
	if err != nil {
		return reportStation{}, err
	}
	miss, _ := pull.miss(fit.Point)
	fit.Value, fit.Model = fit.Value-square(miss)/pull.variance/2, nil
	view, err := q.view(ctx, fit)
	if err != nil {
		return reportStation{}, err
	}
	t, err := q.tangentAt(view, q.Layout, fit.Point, from.weights, -from.spread*miss/pull.variance)
	if err != nil {
		return reportStation{}, err
	}
	if !valid.Finite(t.value) {
		return reportStation{}, errNotFinite
	}
	w.last = t
	// An unknown level grows with the departure, as it does with any other misfit.
	squares := square(t.departure)
	if values := q.law.values; values > 0 {
		squares = values * math.Log1p(squares/values)
	}
	rise := max(fit.Value-q.Mode.Value, 0) + squares/2
	return reportStation{station{w.sign * (t.value - w.mode.value), rise, q.law.root(rise), fit}, t}, nil
}

// penalised is an engine whose objective has a normal prior on a quantity.
type penalised struct {
	engine.Engine
	tangent          *tangent
	target, variance float64
}

func (p *penalised) miss(point []float64) (miss float64, bySlots []float64) {
	t := p.tangent
	value, bySlots := t.near(t.layout.Params(nil, point, t.experiment))
	return value - p.target, bySlots
}

func (p *penalised) Begin(start *engine.Fit, effort engine.Effort) engine.Surface {
	surface := p.Engine.Begin(start, effort)
	surface.Objective = &penalisedObjective{Objective: surface.Objective, prior: p}
	return surface
}

type penalisedObjective struct {
	trust.Objective
	prior *penalised
	// miss and bySlots are those of the point last tried.
	miss    float64
	bySlots []float64
}

func (o *penalisedObjective) Try(point []float64) (float64, error) {
	if o.miss, o.bySlots = o.prior.miss(point); !valid.Finite(o.miss + floats.Sum(o.bySlots)) {
		return 0, errNotFinite
	}
	value, err := o.Objective.Try(point)
	return value + square(o.miss)/o.prior.variance/2, err
}

func (o *penalisedObjective) Accept(model *trust.Quadratic) error {
	err := o.Objective.Accept(model)
	model.Add(o.prior.tangent.experiment, o.miss/o.prior.variance, 1/o.prior.variance, o.bySlots)
	return err
}
