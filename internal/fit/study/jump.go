package study

import (
	"cmp"
	"slices"

	"github.com/assim/assim/internal/calculus/expr"
)

// Jump gives some states new values, at stated times or when a condition becomes true.
type Jump struct {
	// Times, unless nil, has an output for each time at which it first acts, then one for the period and one for the
	// last time. Those two count only if Repeats and Ends say so. It reads parameters, and inputs as they are at the start.
	Times         Function
	Repeats, Ends bool
	// Early says that it acts before a measurement at the same time.
	Early bool

	// Condition, unless nil, has one output, which is 1 or 0. The jump acts each time that it becomes 1.
	Condition Function
	// Edges has outputs of which one changes its sign wherever the Condition changes.
	Edges Function

	// Values has an output for each of States, which it computes from the states before the jump.
	States []int
	Values Function
}

// Route says how a dose enters a state.
type Route struct {
	State int
	// Terms has the outputs RouteFactor, RouteLag and RouteDuration. It reads parameters, and the time and inputs of the dose's row.
	Terms Function
	// Lasts says that a duration is stated. It holds for the doses that have no Rate of their own.
	Lasts bool
	// Rated says that the output RouteDuration is a rate instead, from which the duration follows.
	Rated bool
}

// The outputs of a Route's Terms.
const (
	RouteFactor = iota
	RouteLag
	RouteDuration
)

// Dose is one record of dosing. It acts after the measurements of earlier rows, and before those of its own and later ones.
type Dose struct {
	Row int
	// Reset first puts all states back to their start, and ends all doses that are still to come or running.
	Reset bool
	// Route is a place in Study.Routes, or -1 for a reset alone.
	Route  int
	Amount float64
	// Rate, unless 0, is that of an infusion, which runs until the Amount times the route's factor is in.
	Rate float64
	// Additional counts the further doses, each Interval after the last.
	Additional int
	Interval   float64
	// Steady is as the ss of NONMEM. With 1, the states are first replaced by those that endless earlier doses would leave.
	// With 2, those are added. With an Amount and an Interval of 0, the earlier dose is an endless infusion at the Rate.
	Steady int
}

// HasJumps reports whether a state can jump: by a Jump, a dose, or the reset of a summed column.
func (s *Study) HasJumps() bool {
	return len(s.Jumps)+len(s.Routes) > 0 || slices.ContainsFunc(s.Columns, func(c Column) bool { return len(c.Resets) > 0 })
}

// HasEvents reports whether a Jump has a Condition.
func (s *Study) HasEvents() bool {
	return slices.ContainsFunc(s.Jumps, func(j Jump) bool { return j.Condition != nil })
}

// HasDelays reports whether an input has a Delay.
func (s *Study) HasDelays() bool {
	return slices.ContainsFunc(s.Inputs, func(input Input) bool { return input.Delay != nil })
}

// JumpsAreLinear reports whether the states after each jump are known to be linear in those before it.
func (s *Study) JumpsAreLinear() bool {
	return !slices.ContainsFunc(s.Jumps, func(j Jump) bool {
		values, known := j.Values.(*symbolic)
		return j.Condition != nil || !known || !values.affine
	})
}

// TimedSwitches lists those of the field, the diffusion and the conditions.
func (s *Study) TimedSwitches() []*expr.Timed {
	all := TimedSwitches(s.Field, s.Diffusion)
	for _, j := range s.Jumps {
		all = append(all, TimedSwitches(j.Condition)...)
	}
	return all
}

// JumpFunctions lists the functions through which a parameter can move a jump or change its size.
func (s *Study) JumpFunctions() (all []Function) {
	for _, j := range s.Jumps {
		if all = append(all, j.Values); j.Times != nil {
			all = append(all, j.Times)
		} else {
			all = append(all, j.Edges)
		}
	}
	for _, r := range s.Routes {
		all = append(all, r.Terms)
	}
	return all
}

// MovesJump reports whether the time of a jump, of an event or of a dose depends on a parameter.
func (s *Study) MovesJump(param int) bool {
	isIt := func(entry [2]int) bool { return entry[1] == len(s.States)+param }
	inJump := func(j Jump) bool { return slices.ContainsFunc(cmp.Or(j.Times, j.Edges).Pattern(), isIt) }
	inLag := func(r Route) bool { return slices.Contains(r.Terms.Pattern(), [2]int{RouteLag, len(s.States) + param}) }
	return slices.ContainsFunc(s.Jumps, inJump) || slices.ContainsFunc(s.Routes, inLag)
}
