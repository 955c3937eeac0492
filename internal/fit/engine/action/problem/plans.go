package problem

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/calculus/deriv"
)

// Plans holds the derivatives of a problem's functions.
type Plans struct {
	Field *deriv.Plan
	// Sensor is nil when the observer only selects components.
	Sensor *deriv.Plan
	scale  []float64
	// productsOnly says that the field has no patterns if it has products.
	productsOnly bool
}

// NewPlans prepares derivatives for use near the given states, one for each time,
// and parameter unknowns. It checks those that the user wrote.
func NewPlans(p *Problem, times, states, params []float64, productsOnly bool) (plans *Plans, err error) {
	plans = &Plans{scale: p.TypicalSizes(states), productsOnly: productsOnly}
	times, states = thin(times, states, p.Dim, 8)
	p.Exclusive(func() {
		settings := deriv.Settings{Times: times, States: states, Scale: plans.scale, ProductsOnly: productsOnly}
		if len(params) > 0 {
			settings.Params, settings.Bind = slices.Clone(params), p.FieldAt
			settings.Scale = slices.Concat(plans.scale, p.paramSizes(times, states, params))
		}
		plans.Field, err = deriv.NewPlan(p.FieldAt(params), settings)
		if err == nil {
			_, err = plans.Field.Verify(times, states)
		}
		if err != nil || p.Select != nil {
			return
		}
		plans.Sensor, err = deriv.NewPlan(p.Observer, deriv.Settings{Times: times, States: states, Scale: plans.scale})
		if err == nil {
			_, err = plans.Sensor.Verify(times, states)
		}
	})
	return plans, err
}

// Affine reports whether the action is quadratic, so that any start will do.
func (p *Plans) Affine() bool {
	return p.Field.Affine() && (p.Sensor == nil || p.Sensor.Affine())
}

// Suits reports whether the steps of the differences still fit the states.
func (p *Plans) Suits(given *Problem, states []float64) bool {
	if p.Field.Exact() && (p.Sensor == nil || p.Sensor.Exact()) {
		return true
	}
	const drift = 8 // a step that is off by this factor loses under two digits
	for i, size := range given.TypicalSizes(states) {
		if size > drift*p.scale[i] || drift*size < p.scale[i] {
			return false
		}
	}
	return true
}

// Verify checks the derivatives along a solution, whose parameters are bound. It
// reports whether a pattern found by trial had to be widened; a Discrete must then
// be made anew.
func (p *Plans) Verify(problem *Problem, mesh *Mesh, unknowns []float64) (widened bool, err error) {
	check := func(plan *deriv.Plan, times, states []float64) {
		if !plan.Guessed() {
			times, states = thin(times, states, problem.Dim, 8)
		}
		var changed bool
		problem.Exclusive(func() { changed, err = plan.Verify(times, states) })
		widened = widened || changed
	}
	check(p.Field, mesh.Times, unknowns[:len(mesh.Times)*problem.Dim])
	if p.Sensor != nil && err == nil {
		check(p.Sensor, problem.Times, mesh.AtSamples(unknowns, problem.Dim))
	}
	return widened, err
}

// thin keeps about count evenly spread points.
func thin(times, states []float64, dim, count int) (fewTimes, fewStates []float64) {
	stride := 1 + len(times)/count
	for k := stride / 2; k < len(times); k += stride {
		fewTimes, fewStates = append(fewTimes, times[k]), append(fewStates, row(states, k, dim)...)
	}
	return fewTimes, fewStates
}

// TypicalSizes returns each component's spread. One that is nearly constant takes
// a share of its size, and one that is zero takes the others'.
func (p *Problem) TypicalSizes(states []float64) []float64 {
	dim := p.Dim
	rows := len(states) / dim
	stride := 1 + rows/512
	low, high := slices.Clone(states[:dim]), slices.Clone(states[:dim])
	for k := 0; k < rows; k += stride {
		for i, x := range row(states, k, dim) {
			low[i], high[i] = min(low[i], x), max(high[i], x)
		}
	}
	sizes := make([]float64, dim)
	for i := range sizes {
		sizes[i] = (high[i] - low[i]) / 4
		if size := math.Abs(high[i]); sizes[i] <= 1e-9*size {
			sizes[i] = size
		}
	}
	largest := floats.Max(sizes)
	if largest == 0 {
		largest = 1
	}
	// A small component is no rounding error if Q says that its unit is small too.
	const rounding = 1e-13
	weighted := make([]float64, dim)
	for i, size := range sizes {
		weighted[i] = size * math.Sqrt(p.Q.Diagonal[i])
	}
	heaviest := floats.Max(weighted)
	for i, size := range sizes {
		if size <= rounding*largest && weighted[i] <= rounding*heaviest {
			sizes[i] = largest
		}
	}
	return sizes
}

// paramSizes returns a typical size for each parameter unknown. One that starts
// at zero has no size of its own, so it gets the change that would double f.
func (p *Problem) paramSizes(times, states, params []float64) []float64 {
	sizes := make([]float64, len(params))
	base, moved, x := make([]float64, p.Dim), make([]float64, p.Dim), states[:p.Dim]
	p.FieldAt(params).Eval(base, times[0], x)
	speed := floats.Norm(base, 2)
	for j, param := range p.Params {
		sizes[j] = 1
		switch {
		case param.Start != 0:
			sizes[j] = max(math.Abs(params[j]), math.Abs(param.Start))
		case speed > 0:
			trial := slices.Clone(params)
			for step := 1e-30; step < 1e30; step *= 1e3 {
				trial[j] = params[j] + step
				p.FieldAt(trial).Eval(moved, times[0], x)
				if change := floats.Distance(moved, base, 2); change > 1e-6*speed && valid.Finite(change) {
					sizes[j] = step * speed / change
					break
				}
			}
		}
	}
	return sizes
}

// fastestRate is the spectral radius of the Jacobian, in the mean along the guess.
func fastestRate(p *Problem, plans *Plans) (rate float64) {
	times, states := thin(p.Times, p.Guess, p.Dim, 16)
	p.Exclusive(func() { rate = p.spectralRadius(plans.Field.NewEvaluator().Tangent, plans.scale, times, states) })
	return rate
}

// FastestRateAt is that mean over the given points, from differences of the field alone. The caller must be Exclusive.
func (p *Problem) FastestRateAt(times, states []float64) float64 {
	const relativeStep = 1e-7
	field, scale := p.FieldAt(p.Unknowns()).Eval, p.TypicalSizes(p.Guess)
	here, moved := make([]float64, p.Dim), make([]float64, p.Dim)
	tangent := func(dst []float64, t float64, x, v []float64) {
		step := relativeStep / floats.Norm(floats.DivTo(moved, v[:p.Dim], scale), math.Inf(1))
		field(here, t, x)
		field(dst, t, floats.AddScaledTo(moved, x, step, v[:p.Dim]))
		floats.Scale(1/step, floats.SubTo(dst, dst, here))
	}
	return p.spectralRadius(tangent, scale, times, states)
}

// spectralRadius takes the mean over points by power iteration. Unlike a norm, it does not depend on the units of the components.
func (p *Problem) spectralRadius(tangent func(dst []float64, t float64, x, v []float64), scale, times, states []float64) float64 {
	const settle, count = 8, 12 // powers dropped and averaged; a complex pair makes single ones swing
	sum := 0.0
	v, next := make([]float64, p.Dim+len(p.Params)), make([]float64, p.Dim)
	for k, t := range times {
		for i, size := range scale {
			v[i] = size * math.Cos(float64(i*i+k))
		}
		growth := 0.0
		for power := 0; power < settle+count && valid.Finite(growth); power++ {
			tangent(next, t, row(states, k, p.Dim), v)
			norm := floats.Norm(next, 2)
			if power >= settle || norm == 0 {
				growth += math.Log(norm)
			}
			floats.ScaleTo(v[:p.Dim], 1/norm, next)
		}
		if rate := math.Exp(growth / count); valid.Finite(rate) {
			sum += rate
		}
	}
	return sum / float64(len(times))
}
