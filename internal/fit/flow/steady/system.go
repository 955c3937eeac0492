package steady

import (
	"math"
	"slices"

	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/calculus/ode"
	"github.com/assim/assim/internal/fit/study"
)

// system is the field as it is just before the start, in which some states are held.
type system struct {
	*starts
	evaluator    study.Evaluator
	integrator   *ode.Integrator
	bound, scale []float64
	events       []*event

	at study.Point
	// held marks the states that are not steady, and those that are absent: zero at the start, and made by nothing.
	held []bool
	// appeared says that an absent state had a rate after all.
	appeared bool

	// moving has the entries of the field's pattern in the rows of steady states, and places where each is in that pattern.
	// A parameter is numbered there by its column.
	moving [][2]int
	places []int

	rates, all, slopes, clipped []float64
}

func newSystem(f *starts) *system {
	n := len(f.states)
	s := &system{
		starts: f, evaluator: f.field.Evaluator(), held: make([]bool, n),
		rates: make([]float64, n), clipped: make([]float64, n), all: make([]float64, len(f.field.Pattern())),
	}
	for k, entry := range f.field.Pattern() {
		if entry[1] >= n {
			entry[1] = n + f.columnOf[entry[1]-n]
		}
		if f.states[entry[0]].Steady {
			s.moving, s.places = append(s.moving, entry), append(s.places, k)
		}
	}
	for _, j := range f.jumps {
		s.events = append(s.events, &event{condition: j.Condition.Evaluator(), values: j.Values.Evaluator(), states: j.States})
	}
	s.slopes = make([]float64, len(s.moving))
	return s
}

func (s *system) bind(params, scale []float64) {
	s.bound, s.scale = append(s.bound[:0], params...), append(s.scale[:0], scale...)
	s.evaluator.Bind(params, scale)
	for _, e := range s.events {
		e.condition.Bind(params, scale)
		e.values.Bind(params, scale)
	}
}

// freeze sets the time just before a start, and the inputs.
// Equations that are not defined before it, as with sqrt(t), are read at it.
func (s *system) freeze(start float64, inputs, x []float64) {
	const instant = 1e-12
	before := start - instant*max(math.Abs(start), s.span)
	s.at = study.Point{T: before, Side: before, Inputs: inputs}
	s.release()
	if s.eval(s.rates, 0, x); !allFinite(s.rates) {
		s.at.T = start
	}
}

// release holds only the states that are not steady.
func (s *system) release() {
	for i, state := range s.states {
		s.held[i] = !state.Steady
	}
	s.appeared = false
}

func allFinite(values []float64) bool {
	return !slices.ContainsFunc(values, func(v float64) bool { return !valid.Finite(v) })
}

// locate sets the state of the point. A positive state that is below zero counts as zero.
func (s *system) locate(x []float64) {
	for i, state := range s.states {
		if s.clipped[i] = x[i]; state.Positive && x[i] < 0 {
			s.clipped[i] = 0
		}
	}
	s.at.X = s.clipped
}

// stopped reports whether a state does not follow its rate: it is held, or it is positive and has fallen to zero.
func (s *system) stopped(i int, rates, x []float64) bool {
	return s.held[i] || s.states[i].Positive && x[i] <= 0 && rates[i] < 0
}

func (s *system) stop(rates, x []float64) {
	for i, state := range s.states {
		s.appeared = s.appeared || s.held[i] && state.Steady && math.Abs(rates[i]) > 0
		if s.stopped(i, rates, x) {
			rates[i] = 0
		}
	}
}

func (s *system) eval(rates []float64, _ float64, x []float64) {
	s.locate(x)
	s.evaluator.Eval(rates, &s.at)
	s.stop(rates, x)
}

func (s *system) jacobian(rates, slopes []float64, _ float64, x []float64) {
	s.locate(x)
	s.evaluator.Jacobian(rates, s.all, &s.at)
	for k, entry := range s.moving {
		i, j := entry[0], entry[1]
		clipped := j < len(x) && s.clipped[j] != x[j]
		if slopes[k] = s.all[s.places[k]]; s.stopped(i, rates, x) || clipped || !valid.Finite(slopes[k]) {
			slopes[k] = 0
		}
	}
	s.stop(rates, x)
}

// fingerprint returns the field and its Jacobian at a state.
func (s *system) fingerprint(x []float64) []float64 {
	s.release()
	s.jacobian(s.rates, s.slopes, 0, x)
	return slices.Concat(s.rates, s.slopes)
}

// nudge binds the field with one parameter moved by a share of its size, to see how a threshold moves.
func (s *system) nudge(column int, share float64) (by float64) {
	k := s.columns[column]
	params := slices.Clone(s.bound)
	params[k] += share * s.scale[len(s.states)+k]
	s.evaluator.Bind(params, s.scale)
	return params[k] - s.bound[k]
}

// startIntegrator readies the integrator, which linear equations never need.
func (s *system) startIntegrator(tolerance float64, floors []float64) {
	if s.integrator == nil {
		s.integrator = ode.New(ode.System{
			Dim: len(s.states), Params: len(s.columns), Pattern: s.moving, Field: s.eval, Jacobian: s.jacobian,
			Switches: s.field.Switches(), Nudge: s.nudge,
		})
	}
	s.integrator.Reset()
	s.integrator.Settings.Tolerance = tolerance
	copy(s.integrator.Settings.Floor, floors)
}
