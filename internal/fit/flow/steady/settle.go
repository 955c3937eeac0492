package steady

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/calculus/ode"
)

const (
	// floorShare is the share of its scale below which a state's error counts as absolute.
	floorShare = 1e-6
	// fineTolerance is that of an integration whose error stays in the result.
	fineTolerance = 1e-9
	// maxDense is the number of states up to which Newton's method is used, as it has dense matrices.
	maxDense = 300
	// maxSteps and maxLegs bound the integration. Each leg is legGrowth times as long as the last.
	maxSteps, maxLegs, legGrowth = 50_000, 40, 10
	// maxEscapes bounds the legs near an unstable rest point, in each of which a disturbance grows e-fold.
	maxEscapes = 100
)

const remedy = "change the guesses or the start from which they settle, or take them out of steady"

var (
	errUndefined = fault.New(fault.ErrNonFinite, "the equations of the steady states are not finite at their start; "+
		"state one from which they settle, as in x(0) = 1")
	errBlowsUp  = fault.New(fault.ErrNonFinite, "the steady states blow up before the start; %s", remedy)
	errRestless = fault.New(fault.ErrNoConvergence, "the steady states never come to rest before the start, "+
		"as they keep drifting or oscillating; %s", remedy)
	errUnstable = fault.New(fault.ErrNoConvergence, "the steady states never come to rest before the start, "+
		"as their rest point is not stable; %s", remedy)
)

// approach is one attempt to follow the system to rest.
type approach struct {
	*system
	ctx    context.Context
	from   point
	floors []float64
	steps  int
	// jumps counts the events that have acted, and stride is the step in which the next is due.
	jumps  int
	stride ode.Stride
}

// settle returns where the system comes to rest, and the steps that it took. After an error it returns the start.
func (s *system) settle(ctx context.Context, from point) (point, int, error) {
	a := &approach{system: s, ctx: ctx, floors: make([]float64, len(from.x))}
	for i, x := range from.x {
		// A small seed must be followed closely, as it may grow.
		if a.floors[i] = floorShare * s.scale[i]; x != 0 {
			a.floors[i] = min(a.floors[i], math.Abs(x))
		}
	}
	to, err := a.follow(from)
	if err == nil && a.jumps > 0 {
		to.slopes, err = a.differences(from)
	}
	if err != nil {
		return from, a.steps, err
	}
	for i, x := range to.x {
		byRounding := x > -floorShare*a.floors[i]
		if state := s.states[i]; state.Steady && x < 0 && (byRounding || state.Positive) {
			to.x[i] = 0
		}
	}
	return to, a.steps, nil
}

// follow goes from a start to rest, and starts afresh after each event. The derivatives hold only if there was none.
func (a *approach) follow(from point) (point, error) {
	for a.from = from; ; {
		a.release()
		if a.eval(a.rates, 0, a.from.x); !allFinite(a.rates) || !allFinite(a.from.x) {
			return point{}, errUndefined
		}
		a.holdAbsent(a.from)
		to, err := a.run()
		if a.appeared {
			a.release()
			to, err = a.run()
		}
		if !errors.Is(err, errEvent) {
			return to, err
		}
		if a.from.x, err = a.jump(); err != nil {
			return point{}, err
		}
	}
}

func (a *approach) run() (point, error) {
	a.see(a.from.x, false)
	if len(a.states) <= maxDense && !a.field.Switches() {
		if w := a.newNewton(a.from, a.floors); w != nil {
			if rest, err := a.byNewton(w); rest.x != nil || err != nil {
				return rest, err
			}
		}
	}
	return a.byIntegration()
}

// byNewton integrates until Newton's method can finish. It returns no state if the system stops where that cannot.
func (a *approach) byNewton(w *newton) (point, error) {
	// The way only chooses the rest point, unless an event on it sets the state.
	tolerance := 1e-6
	if len(a.events) > 0 {
		tolerance = fineTolerance
	}
	x, escapes := slices.Clone(a.from.x), 0
	var still stillness
	for length := a.firstLeg(); still.legs < maxLegs; {
		found := w.try(x)
		a.steps += 2
		switch {
		case found.rest.x != nil && a.due(found.rest.x) == nil:
			return found.rest, nil
		case found.unstable && (w.isLinear() || found.growth == 0 || escapes == maxEscapes):
			return point{}, errUnstable
		case !found.unstable && still.settled(a.rateRange(x)):
			return point{}, nil
		}
		if still.legs == 0 && escapes == 0 {
			a.startIntegrator(tolerance, a.floors)
		}
		before, leg := slices.Clone(x), ode.Leg{X: x, Length: length}
		// A long implicit step would damp the growth.
		if found.unstable {
			leg.Length, escapes = 1/found.growth, escapes+1
		}
		if err := a.advance(&leg); err != nil {
			return point{}, err
		}
		if !found.unstable {
			still.add(length, distance(before, x, a.floors))
			length *= legGrowth
		}
	}
	return point{}, errRestless
}

// byIntegration integrates the state and its derivatives until neither changes.
func (a *approach) byIntegration() (point, error) {
	// The derivatives are integrated less closely than the state, so their changes count for less.
	const slopeWeight = 1e-2
	p, n, width := a.from.clone(), len(a.states), len(a.columns)
	sizes, slopeFloors := make([]float64, width), make([]float64, n*width)
	for k, param := range a.columns {
		sizes[k] = a.scale[n+param]
		for i := range n {
			slopeFloors[i*width+k] = a.scale[i] / sizes[k]
		}
	}
	a.startIntegrator(fineTolerance, a.floors)
	var still stillness
	for length := a.firstLeg(); still.legs < maxLegs; length *= legGrowth {
		before, leg := p.clone(), ode.Leg{X: p.x, Length: length}
		if width > 0 {
			leg.Columns, leg.S, leg.Sizes, leg.Forced = width, p.slopes, sizes, true
		}
		if err := a.advance(&leg); err != nil {
			return point{}, err
		}
		still.add(length, max(distance(before.x, p.x, a.floors), slopeWeight*distance(before.slopes, p.slopes, slopeFloors)))
		if still.settled(a.rateRange(p.x)) {
			return p, nil
		}
	}
	return point{}, errRestless
}

// advance crosses a leg, unless an event is due on it.
func (a *approach) advance(leg *ode.Leg) error {
	a.stride = ode.Stride{}
	if len(a.events) > 0 {
		leg.Watch = a.watch
	}
	err := a.integrate(leg)
	if err == nil && a.stride.Start != nil {
		return errEvent
	}
	return err
}

func (a *approach) integrate(leg *ode.Leg) error {
	leg.Context, a.integrator.Settings.MaxSteps = a.ctx, max(1, maxSteps-a.steps)
	before := a.integrator.Steps
	err := a.integrator.Advance(leg)
	a.steps += a.integrator.Steps - before
	switch {
	case errors.Is(err, fault.ErrLimit):
		return errRestless
	case errors.Is(err, fault.ErrNonFinite):
		return errBlowsUp
	}
	return err
}

// firstLeg is about as long as the fastest change takes.
func (a *approach) firstLeg() float64 {
	if _, fastest := a.rateRange(a.from.x); fastest > 0 {
		return min(1/fastest, a.span)
	}
	return a.span
}

// rateRange returns the least and the greatest rate at which a state acts on itself, other than 0. Both are 0 if none does.
func (a *approach) rateRange(x []float64) (slowest, fastest float64) {
	a.jacobian(a.rates, a.slopes, 0, x)
	slowest = math.Inf(1)
	for k, entry := range a.moving {
		if rate := math.Abs(a.slopes[k]); entry[0] == entry[1] && rate > 0 {
			slowest, fastest = min(slowest, rate), max(fastest, rate)
		}
	}
	return min(slowest, fastest), fastest
}

// stillness judges from the relative changes over the last two legs whether a system has stopped.
type stillness struct {
	legs                   int
	length, last, previous float64
}

func (s *stillness) add(length, change float64) {
	s.legs, s.length, s.last, s.previous = s.legs+1, length, change, s.last
}

// settled requires both changes to be small, and the legs to be long enough for the slowest state.
// A change that grows with the length of the leg is a slow drift, unless rounding in the fastest rate explains it.
func (s *stillness) settled(slowest, fastest float64) bool {
	const least, stiffest, unit = 1e-8, 1e9, 1e-15
	rounding := min(unit*(10+fastest*s.length), 1e-6)
	small := max(s.last, s.previous) <= least+rounding
	drifts := s.last > rounding && s.last > s.previous*legGrowth/2
	long := fastest == 0 || s.length*max(slowest, fastest/stiffest) >= legGrowth
	return s.legs >= 2 && small && long && !drifts
}
