package problem

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/calculus/deriv"
)

// Estimate holds parameters that were found by another principle than the least action.
type Estimate struct {
	Values []float64
	// Errors holds the standard errors, which are infinite for what the data do not determine.
	Errors []float64
	// Redundant marks the parameters that only repeat the effect of others, or have none.
	Redundant []bool
}

// Hold returns the problem in which the action is minimised over the states alone. The
// parameters still count in a fit's response.
func (p *Problem) Hold(e *Estimate) *Problem {
	held := *p
	held.Held = e
	return &held
}

// FieldAt returns the model at values of the parameters. They may lie below the bounds, as those of a
// difference at a bound do. The model never sees such values: it is continued by reflection through
// the bound, which keeps its slope.
func (p *Problem) FieldAt(values []float64) deriv.Func {
	bounded, mirrored := values, []float64(nil)
	for i, param := range p.Params {
		if !param.Positive || !(values[i] < 0) {
			continue
		}
		if mirrored == nil {
			bounded, mirrored = slices.Clone(values), slices.Clone(values)
		}
		bounded[i], mirrored[i] = 0, -values[i]
	}
	_, field := p.Model(bounded)
	if mirrored == nil {
		return field
	}
	_, mirror := p.Model(mirrored)
	field.Private, field.Given.Adjoint, field.Given.CurvatureProduct = nil, nil, nil
	field.Eval = reflect(field.Eval, mirror.Eval)
	field.Given.Jacobian = reflect(field.Given.Jacobian, mirror.Given.Jacobian)
	field.Given.Curvature = reflectProduct(field.Given.Curvature, mirror.Given.Curvature)
	field.Given.Tangent = reflectProduct(field.Given.Tangent, mirror.Given.Tangent)
	return field
}

type (
	function = func(dst []float64, t float64, x []float64)
	product  = func(dst []float64, t float64, x, v []float64)
)

// reflect returns 2·at - mirror.
func reflect(at, mirror function) function {
	if at == nil || mirror == nil {
		return nil
	}
	return func(dst []float64, t float64, x []float64) {
		other := make([]float64, len(dst))
		at(dst, t, x)
		mirror(other, t, x)
		for i, v := range other {
			dst[i] += dst[i] - v
		}
	}
}

func reflectProduct(at, mirror product) product {
	if at == nil || mirror == nil {
		return nil
	}
	return func(dst []float64, t float64, x, v []float64) {
		along := func(f product) function { return func(dst []float64, t float64, x []float64) { f(dst, t, x, v) } }
		reflect(along(at), along(mirror))(dst, t, x)
	}
}

// Additive reports whether a parameter's effect on the model is the same at any state, as that of a forcing is.
// It compares the first state with a few others of the fit.
func (f *Fit) Additive(param int) bool {
	const step, rounding, few = 0.01, 1e-6, 4
	p, moved := f.Problem, slices.Clone(f.Params)
	moved[param] += step * cmp.Or(math.Abs(moved[param]), math.Abs(p.Params[param].Start), 1)
	additive := true
	p.Exclusive(func() {
		_, before := p.Model(f.Params)
		_, after := p.Model(moved)
		effect := func(t float64, x []float64) []float64 {
			base, change := make([]float64, p.Dim), make([]float64, p.Dim)
			before.Eval(base, t, x)
			after.Eval(change, t, x)
			return floats.SubTo(change, change, base)
		}
		times, states := thin(p.Times, f.States, p.Dim, few)
		for k, t := range times {
			own := effect(t, row(states, k, p.Dim))
			additive = additive && floats.Distance(own, effect(t, f.States[:p.Dim]), 2) <= rounding*floats.Norm(own, 2)
		}
	})
	return additive
}
