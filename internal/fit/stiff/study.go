package stiff

import (
	"cmp"
	"math"
	"slices"

	"github.com/assim/assim/internal/calculus/deriv"
	"github.com/assim/assim/internal/fit/engine/action/problem"
	"github.com/assim/assim/internal/fit/study"
	"github.com/assim/assim/model"
)

// function is a problem's field or observer with the methods of a public one.
type function struct{ deriv.Func }

func (f function) Dim() int                                      { return f.In }
func (f function) Outputs() int                                  { return f.Out }
func (f function) Field(dst []float64, t float64, x []float64)   { f.Eval(dst, t, x) }
func (f function) Observe(dst []float64, t float64, x []float64) { f.Eval(dst, t, x) }
func (f function) Differentiate() model.Derivatives              { return model.Derivatives(f.Given) }

// family is a problem's model, whose only parameters are the estimated ones.
type family struct {
	function
	problem *problem.Problem
	params  []model.Param
	breaks  []float64
}

func (f family) Params() []model.Param { return f.params }
func (f family) BreakTimes() []float64 { return f.breaks }

func (f family) WithParams(values []float64) model.Model {
	dynamics, field := f.problem.Model(values)
	bound := family{function: function{field}, problem: f.problem, breaks: f.problem.Breaks}
	for k, value := range values {
		bound.params = append(bound.params, model.Param{Name: f.problem.Params[k].Name, Value: value})
	}
	if piecewise, ok := dynamics.(model.Piecewise); ok {
		bound.breaks = piecewise.BreakTimes()
	}
	return bound
}

// newStudy states a problem as one experiment with unknown noise levels.
func newStudy(p *problem.Problem) *study.Study {
	s := &study.Study{Start: math.NaN(), Concurrent: p.Concurrent, Columns: make([]study.Column, p.Outputs)}
	s.Experiments = []study.Experiment{{Times: p.Times, Values: p.Values}}
	for _, name := range p.ComponentNames {
		s.States = append(s.States, study.State{Name: name})
	}
	for _, param := range p.Params {
		low := math.Inf(-1)
		if param.Positive {
			low = 0
		}
		s.Params = append(s.Params, study.Param{Name: param.Name, Guess: param.Start, Low: low, High: math.Inf(1)})
	}
	s.FromModel(family{problem: p}.WithParams(p.Unknowns()))
	s.Means = s.FromObserver(function{p.Observer})
	s.Spreads, s.First = s.FromScalars(make([]study.Scalar, p.Outputs), false), s.FromScalars(make([]study.Scalar, p.Dim), false)
	return s
}

// isLinear reports whether the model and the observer are affine in the state, whatever the parameters.
// One that starts at zero may hide a term.
func isLinear(p *problem.Problem, plans *problem.Plans) bool {
	bends := slices.ContainsFunc(plans.Field.CurvaturePattern(), func(pair [2]int) bool { return max(pair[0], pair[1]) < p.Dim })
	hides := slices.ContainsFunc(p.Params, func(param problem.Param) bool { return param.Start == 0 })
	return !bends && !hides && (plans.Sensor == nil || plans.Sensor.Affine())
}

// magnitudes returns the mean size of each component after the first state, which may lie far out.
// One that has died out takes the size that Q gives it beside the others.
func magnitudes(p *problem.Problem, states []float64) []float64 {
	const extinct = 1e-9
	sizes, later, largest := make([]float64, p.Dim), states[p.Dim:], 0.0
	for k, x := range later {
		sizes[k%p.Dim] += math.Abs(x) * float64(p.Dim) / float64(len(later))
	}
	for i, q := range p.Q.Diagonal {
		largest = max(largest, sizes[i]*math.Sqrt(q))
	}
	for i, q := range p.Q.Diagonal {
		if implied := cmp.Or(largest, 1) / math.Sqrt(q); sizes[i] < extinct*implied && !slices.Contains(p.Select, i) || sizes[i] == 0 {
			sizes[i] = implied
		}
	}
	return sizes
}

// row returns item k of a slice of items of the given size.
func row(items []float64, k, size int) []float64 { return items[k*size:][:size:size] }
