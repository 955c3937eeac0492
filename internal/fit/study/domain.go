package study

import (
	"math"
	"slices"
)

// StatesInDomain returns the states, and marks as Positive each one for whose negative values
// the equations are not defined, as under a root. It can then run empty without leaving the domain.
func (s *Study) StatesInDomain() []State {
	const tiny = 1e-100
	n, first := len(s.States), &s.Experiments[0]
	params, scale := make([]float64, len(s.Params)), slices.Repeat([]float64{1}, n+len(s.Params))
	for k, p := range s.Params {
		params[k] = min(max(p.Guess*1.001, p.Low), p.High) // a power that is guessed whole will not stay so
	}
	at := Point{T: first.Times[0], Side: first.Times[0], X: make([]float64, n), Inputs: first.Inputs[:len(s.Inputs)]}
	field, start, values := s.Field.Evaluator(), s.First.Evaluator(), make([]float64, n)
	field.Bind(params, scale)
	start.Bind(params, scale)
	known := make([]float64, n)
	start.Eval(known, &at)
	defined := func(state int, value, others float64) bool {
		for j := range at.X {
			at.X[j] = others * math.Sqrt(float64(2+j)) // unequal, so that no difference vanishes
		}
		at.X[state] = value
		field.Eval(values, &at)
		return !slices.ContainsFunc(values, math.IsNaN)
	}
	states := slices.Clone(s.States)
	if defined(0, -tiny, -tiny) && defined(0, -1, -1) {
		return states // as for most fields, which spares a large one a trial for each state
	}
	for i := range states {
		if known[i] >= 0 && !defined(i, -tiny, 1) && !defined(i, -tiny, -1) && defined(i, tiny, 1) {
			states[i].Positive = true
		}
	}
	return states
}
