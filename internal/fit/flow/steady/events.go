package steady

import (
	"errors"
	"math"
	"slices"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/calculus/ode"
	"github.com/assim/assim/internal/fit/study"
)

// event is a jump that acts when its condition becomes true, on the steady states among its own.
type event struct {
	condition, values study.Evaluator
	states            []int
	// holds is the condition as it was last seen.
	holds bool
}

// maxEvents bounds the jumps on the way to rest.
const maxEvents = 200

var (
	// errEvent ends an approach at a step in which an event is due.
	errEvent  = errors.New("an event is due")
	errEvents = fault.New(fault.ErrNoConvergence, "the steady states never come to rest before the start, "+
		"as a when keeps moving them; %s", remedy)
)

// eventsOf returns the jumps that could move a steady state while it settles.
func eventsOf(s *study.Study) []study.Jump {
	return slices.DeleteFunc(slices.Clone(s.Jumps), func(j study.Jump) bool {
		return j.Condition == nil || !slices.ContainsFunc(j.States, func(i int) bool { return s.States[i].Steady })
	})
}

func (s *system) holdsAt(e *event, x []float64) bool {
	var value [1]float64
	s.locate(x)
	e.condition.Eval(value[:], &s.at)
	return value[0] > 0
}

// due returns the first event whose condition has become true at x, or nil.
func (s *system) due(x []float64) *event {
	for _, e := range s.events {
		if !e.holds && s.holdsAt(e, x) {
			return e
		}
	}
	return nil
}

// see notes the conditions at x. With onlyFalse, one that has become true stays due.
func (s *system) see(x []float64, onlyFalse bool) {
	for _, e := range s.events {
		e.holds = s.holdsAt(e, x) && (e.holds || !onlyFalse)
	}
}

// watch stops a leg at the step in which an event is due, and keeps that step.
func (a *approach) watch(step ode.Stride) (stop bool) {
	if a.due(step.End) == nil {
		a.see(step.End, false)
		return false
	}
	a.stride = ode.Stride{To: step.To - step.From, Start: slices.Clone(step.Start), End: slices.Clone(step.End)}
	return true
}

// jump finds by bisection where in the kept step the event falls, and returns the state after all that then act.
func (a *approach) jump() ([]float64, error) {
	const halvings = 40
	before, after, length := a.stride.Start, a.stride.End, a.stride.To
	for range halvings {
		length /= 2
		leg := ode.Leg{X: slices.Clone(before), Length: length}
		if err := a.integrate(&leg); err != nil {
			return nil, err
		}
		if a.due(leg.X) != nil {
			after = leg.X
		} else {
			before = leg.X
		}
	}
	for e := a.due(after); e != nil; e = a.due(after) {
		if a.jumps++; a.jumps > maxEvents {
			return nil, errEvents
		}
		values := make([]float64, len(e.states))
		e.values.Eval(values, &a.at)
		for k, i := range e.states {
			if a.states[i].Steady {
				after[i] = values[k]
			}
		}
		e.holds = true
		a.see(after, true)
	}
	return after, nil
}

// differences returns the derivatives of a rest point that events have moved, by central differences of the whole way.
func (a *approach) differences(from point) ([]float64, error) {
	const share = 1e-4
	n, width, params := len(a.states), len(a.columns), slices.Clone(a.bound)
	defer a.bind(slices.Clone(params), a.scale)
	slopes := make([]float64, n*width)
	for column, k := range a.columns {
		value, size := params[k], math.Abs(params[k])
		if size == 0 {
			size = a.scale[n+k]
		}
		ends := [2]float64{max(value-share*size, a.starts.params[k].Low), min(value+share*size, a.starts.params[k].High)}
		for side := 0; side < 2 && ends[0] < ends[1]; side++ {
			params[k] = ends[side]
			a.bind(params, a.scale)
			moved := from.clone()
			for i := range n {
				moved.x[i] += (params[k] - value) * from.slopes[i*width+column]
			}
			other := &approach{system: a.system, ctx: a.ctx, floors: a.floors}
			to, err := other.follow(moved)
			if a.steps += other.steps; err != nil {
				return nil, err
			}
			for i, x := range to.x {
				slopes[i*width+column] += float64(2*side-1) * x / (ends[1] - ends[0])
			}
		}
		params[k] = value
	}
	return slopes, nil
}
