package oos

import (
	"cmp"
	"slices"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/fit/study"
	"github.com/assim/assim/model"
)

// checkAny is check for a study whose model may be a [model.Simulator].
// That is checked as equations with its names, parameters and couplings, whose field it then replaces.
func (s Study) checkAny() (*checker, error) {
	if pointer, ok := s.Model.(*model.Simulator); ok && pointer != nil {
		s.Model = *pointer
	}
	simulator, ok := s.Model.(model.Simulator)
	if !ok {
		return s.check()
	}
	if simulator.Step == nil {
		return nil, fault.Input("the simulator's Step is nil; set it to the function that moves the state")
	}
	simulator.Parameters = slices.Clone(simulator.Parameters)
	couplings, err := couplingsOf(simulator)
	if err != nil {
		return nil, err
	}
	s.Model = model.ParamFunc{
		N: simulator.N, Parameters: simulator.Parameters, Names: simulator.Names, Sparsity: couplings,
		Concurrent: simulator.Concurrent, F: func(dst []float64, t float64, x, _ []float64) { simulator.Field(dst, t, x) },
	}
	d, err := s.check()
	if err != nil {
		return nil, err
	}
	d.checked.Field = &simulated{d.checked.Field, simulator, d.checked.Params, d.checked.Inputs}
	return d, nil
}

// couplingsOf returns each pair of neighbours in both orders and once, or nil if the simulator names none.
func couplingsOf(s model.Simulator) (pairs [][2]int, err error) {
	for _, pair := range s.Neighbours {
		if min(pair[0], pair[1]) < 0 || max(pair[0], pair[1]) >= s.N {
			return nil, fault.Input("the simulator's Neighbours has %v; give components from 0 to %d", pair, s.N-1)
		}
		pairs = append(pairs, pair, [2]int{pair[1], pair[0]})
	}
	slices.SortFunc(pairs, func(a, b [2]int) int { return cmp.Or(a[0]-b[0], a[1]-b[1]) })
	return slices.Compact(pairs), nil
}

// simulated implements ensemble.Simulator.
type simulated struct {
	study.Function
	simulator model.Simulator
	params    []study.Param
	inputs    []study.Input
}

func (s *simulated) Stepper(params []float64) func(x []float64, t, dt float64, inputs []float64) {
	values, driven := make([]float64, len(s.simulator.Parameters)), make([]int, len(s.simulator.Parameters))
	for j, own := range s.simulator.Parameters {
		values[j] = own.Value
		if k := slices.IndexFunc(s.params, func(p study.Param) bool { return p.Name == own.Name }); k >= 0 {
			values[j] = params[k]
		}
		driven[j] = slices.IndexFunc(s.inputs, func(input study.Input) bool { return input.Name == own.Name })
	}
	return func(x []float64, t, dt float64, inputs []float64) {
		for j, k := range driven {
			if k >= 0 {
				values[j] = inputs[k]
			}
		}
		s.simulator.Step(x, t, dt, values)
	}
}
