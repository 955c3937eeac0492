package model

import (
	"math"
	"slices"
	"strconv"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/calculus/deriv"
)

// Names returns the name of each component of m, in a new slice.
func Names(m Model) []string {
	if valid.Nil(m) {
		return nil
	}
	if given := givenNames(m); given != nil {
		return slices.Clone(given)
	}
	names := make([]string, max(m.Dim(), 0))
	for i := range names {
		names[i] = "x" + strconv.Itoa(i)
	}
	return names
}

// Validate checks the sizes, names, parameters and sparsity patterns of a model
// and of an observer of it, which may be nil. It evaluates neither. Solvers call
// it first; [Check] tests the values of derivatives.
func Validate(m Model, o Observer) error {
	if err := validateModel(m); err != nil || o == nil {
		return err
	}
	return validateObserver(o, m.Dim())
}

func validateModel(m Model) error {
	if valid.Nil(m) {
		return fault.Input("the model is nil; give a model.Func or a built-in model")
	}
	if own, ok := m.(interface{ validate() error }); ok {
		if err := own.validate(); err != nil {
			return err
		}
	}
	if m.Dim() < 1 {
		return fault.Input("the model has %d components; set N, or Dim, to at least 1", m.Dim())
	}
	if names := givenNames(m); names != nil {
		if len(names) != m.Dim() {
			return fault.Input("the model has %d components but %d names; give a name for each, or none", m.Dim(), len(names))
		}
		if err := distinct("component", names); err != nil {
			return err
		}
	}
	var names []string
	for _, p := range paramsOf(m) {
		if !finite(p.Value) {
			return fault.Input("the model's parameter %q is %v; give a finite value", p.Name, p.Value)
		}
		names = append(names, p.Name)
	}
	if err := distinct("parameter", names); err != nil {
		return err
	}
	if err := validateBreaks(m); err != nil {
		return err
	}
	return fieldOf(m).Validate()
}

func validateObserver(o Observer, dim int) error {
	if valid.Nil(o) {
		return fault.Input("the observer is nil; give a model.Select or a model.ObserverFunc")
	}
	if own, ok := o.(interface{ validateFor(dim int) error }); ok {
		if err := own.validateFor(dim); err != nil {
			return err
		}
	}
	if o.Outputs() < 1 {
		return fault.Input("the observer has %d outputs; it needs one for each column of the data", o.Outputs())
	}
	return outputOf(o, dim).Validate()
}

func distinct(kind string, names []string) error {
	seen := make(map[string]bool, len(names))
	for i, name := range names {
		if name == "" {
			return fault.Input("the model's %s %d has an empty name; give it one", kind, i)
		}
		if seen[name] {
			return fault.Input("the model has two %ss named %q; rename one", kind, name)
		}
		seen[name] = true
	}
	return nil
}

// invalid stands for a model that could not be made, where there is no error to
// return. Validate reports why.
type invalid struct {
	dim int
	err error
}

func (m invalid) Dim() int                                  { return m.dim }
func (invalid) Field(dst []float64, _ float64, _ []float64) { fill(dst, math.NaN()) }
func (invalid) Params() []Param                             { return nil }
func (m invalid) WithParams([]float64) Model                { return m }
func (m invalid) validate() error                           { return m.err }

// wrongCount is what WithParams returns for too few or too many values.
func wrongCount(m Parametric, values []float64) Model {
	return invalid{m.Dim(), fault.Input("WithParams got %d values for the model's %d parameters", len(values), len(m.Params()))}
}

func fieldOf(m Model) deriv.Func {
	return deriv.Func{Name: "model", In: m.Dim(), Out: m.Dim(), Eval: m.Field, Given: deriv.Given(derivativesOf(m))}
}

func outputOf(o Observer, dim int) deriv.Func {
	return deriv.Func{Name: "observer", In: dim, Out: o.Outputs(), Eval: o.Observe, Given: deriv.Given(derivativesOf(o))}
}

func derivativesOf(modelOrObserver any) Derivatives {
	if d, ok := modelOrObserver.(Differentiable); ok {
		return d.Differentiate()
	}
	return Derivatives{}
}

func givenNames(m Model) []string {
	if named, ok := m.(Named); ok {
		return named.ComponentNames()
	}
	return nil
}

func paramsOf(m Model) []Param {
	if p, ok := m.(Parametric); ok {
		return p.Params()
	}
	return nil
}

func finite(v float64) bool { return valid.Finite(v) }

// firstNonFinite returns the index of the first NaN or infinity, or -1.
func firstNonFinite(values []float64) int {
	return slices.IndexFunc(values, func(v float64) bool { return !finite(v) })
}

func fill(dst []float64, v float64) {
	for i := range dst {
		dst[i] = v
	}
}

func breaksOf(m Model) []float64 {
	if piecewise, ok := m.(Piecewise); ok {
		return piecewise.BreakTimes()
	}
	return nil
}

func validateBreaks(m Model) error {
	breaks := breaksOf(m)
	for k, t := range breaks {
		if !finite(t) || k > 0 && t < breaks[k-1] {
			return fault.Input("the model's breakpoint %d is %v; give finite times in increasing order", k, t)
		}
	}
	return nil
}
