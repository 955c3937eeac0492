package bvp

import (
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/calculus/deriv"
	"github.com/assim/assim/internal/fit/engine/action/problem"
	"github.com/assim/assim/model"
)

// setModel gives the problem its dynamics as a function of the estimated parameters.
func (s *ActionSettings) setModel(p *problem.Problem, m model.Model) error {
	for _, name := range s.Positive {
		if !slices.Contains(s.Estimate, name) {
			return fault.Input("Positive names %q, but Estimate does not; add it there", name)
		}
	}
	if len(s.Estimate) == 0 {
		field := fieldOf(m)
		p.Model = func([]float64) (problem.Dynamics, deriv.Func) { return m, field }
		return nil
	}
	family, ok := m.(model.Parametric)
	if !ok {
		return fault.Input("Estimate is set, but the model has no parameters; use model.ParamFunc")
	}
	var names []string
	var values []float64
	for _, param := range family.Params() {
		names, values = append(names, param.Name), append(values, param.Value)
	}
	var places []int
	for _, name := range s.Estimate {
		place, positive := slices.Index(names, name), slices.Contains(s.Positive, name)
		switch {
		case place < 0:
			return fault.Input("Estimate names %q, but the model's parameters are: %s", name, strings.Join(names, ", "))
		case slices.Contains(places, place):
			return fault.Input("Estimate names %q twice", name)
		case positive && !(values[place] > 0):
			return fault.Input("parameter %s must stay positive, but starts at %g; give it a positive value", name, values[place])
		}
		places = append(places, place)
		p.Params = append(p.Params, problem.Param{Name: name, Start: values[place], Positive: positive})
	}
	p.Model = func(estimates []float64) (problem.Dynamics, deriv.Func) {
		all := slices.Clone(values)
		for i, place := range places {
			all[place] = estimates[i]
		}
		bound := family.WithParams(all)
		if valid.Nil(bound) {
			// Values for which there is no model lie outside its domain.
			bound = model.Func{N: p.Dim, F: func(dst []float64, _ float64, _ []float64) { floats.AddConst(math.NaN(), dst) }}
		}
		return bound, fieldOf(bound)
	}
	if bound := family.WithParams(slices.Clone(values)); valid.Nil(bound) || bound.Dim() != p.Dim {
		return fault.Input("the model's WithParams gives nil or another size for its own values; return the model there")
	}
	return nil
}

func fieldOf(m model.Model) deriv.Func {
	f := deriv.Func{Name: "model", In: m.Dim(), Out: m.Dim(), Eval: m.Field}
	if parsed, ok := m.(interface{ Private() deriv.Given }); ok {
		f.Private = parsed.Private
	}
	if known, ok := m.(model.Differentiable); ok {
		f.Given = deriv.Given(known.Differentiate())
	}
	return f
}
