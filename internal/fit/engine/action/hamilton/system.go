// Package hamilton states the minimum of the action with interpolated observations
// as a boundary value problem, and differentiates its collocation solution by the data.
//
// With η the spline through the data, h the observer and C its Jacobian,
//
//	x' = f(t, x) - Q⁻¹λ
//	λ' = β CᵀR (η - h(t, x)) - f'(t, x)ᵀλ
//
// and λ = 0 at both ends. A background makes that λ = -βΔt W (x - mean) at the start.
package hamilton

import (
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/calculus/deriv"
	"github.com/assim/assim/internal/calculus/spline"
	"github.com/assim/assim/internal/fit/engine/action/problem"
	"github.com/assim/assim/internal/linalg/weight"
)

// System is the problem at one set of weights, for z = (x, λ) in its units. Its
// methods may run concurrently.
type System struct {
	*problem.Problem
	// Knots holds the sample times in the system's units.
	Knots []float64

	units
	beta          float64
	r, q, inverse *weight.Matrix
	plans         *problem.Plans
	// sensed is the pattern of C.
	sensed     [][2]int
	spline     *spline.Factor
	dataSlopes []float64
	points     sync.Pool
}

// point is the workspace for one time and state.
type point struct {
	field, sensor        *deriv.Evaluator
	t                    float64
	x, costate, push     []float64
	residual, pull       []float64
	jacobian, c, bending []float64
}

// Supported refuses a problem that has no Hamiltonian form here.
func Supported(p *problem.Problem) error {
	switch {
	case p == nil:
		return fault.Input("the action is nil or empty; make one with bvp.NewAction")
	case len(p.Params) > 0:
		return fault.New(fault.ErrUnsupported, "the Hamiltonian problem does not estimate parameters; use riccati.Solver")
	case p.Count < len(p.Values):
		return fault.New(fault.ErrUnsupported, "the Hamiltonian problem interpolates the data and cannot take missing values; use riccati.Solver")
	}
	return nil
}

// New returns the system for use near the given states, one for each sample. If
// scaled, its units make time and the unknowns of order one; otherwise they are the user's.
func New(p *problem.Problem, w problem.Weights, states []float64, scaled bool) (*System, error) {
	plans, err := problem.NewPlans(p, p.Times, states, nil, false)
	for _, plan := range plansOf(plans) {
		if err == nil && plan.Guessed() {
			p.Exclusive(func() { _, err = plan.Verify(p.Times, states) })
		}
	}
	if err != nil {
		return nil, err
	}
	s := &System{Problem: p, beta: math.Exp(w.Logit), plans: plans, units: userUnits(p.Dim)}
	s.r, s.q = p.Scaled(w.Groups)
	s.inverse = s.q.Inverse()
	for i, component := range p.Select {
		s.sensed = append(s.sensed, [2]int{i, component})
	}
	if plans.Sensor != nil {
		s.sensed = plans.Sensor.Pattern()
	}
	if scaled {
		s.units = s.naturalUnits(states)
	}
	s.Knots = s.Scale(p.Times)
	s.spline, s.dataSlopes = spline.New(s.Knots), make([]float64, len(p.Values))
	s.spline.Slopes(s.dataSlopes, p.Values, p.Outputs)
	return s, nil
}

func plansOf(plans *problem.Plans) []*deriv.Plan {
	return slices.DeleteFunc([]*deriv.Plan{plans.Field, plans.Sensor}, func(p *deriv.Plan) bool { return p == nil })
}

func (s *System) newPoint() *point {
	vector := func(n int) []float64 { return make([]float64, n) }
	p := &point{
		field: s.plans.Field.NewEvaluator(), x: vector(s.Dim), costate: vector(s.Dim), push: vector(s.Dim),
		residual: vector(s.Outputs), pull: vector(s.Outputs),
		jacobian: vector(len(s.plans.Field.Pattern())), c: slices.Repeat([]float64{1}, len(s.sensed)),
	}
	if s.plans.Sensor != nil {
		p.sensor = s.plans.Sensor.NewEvaluator()
	}
	return p
}

// at runs use on a point that holds the time, x, λ and C in the user's units.
func (s *System) at(time float64, z []float64, use func(*point)) {
	s.Exclusive(func() {
		p, ok := s.points.Get().(*point)
		if !ok {
			p = s.newPoint()
		}
		p.t = s.userTime(time)
		for i := range p.x {
			p.x[i], p.costate[i] = s.centre[i]+s.size[i]*z[i], s.size[s.Dim+i]*z[s.Dim+i]
		}
		if p.sensor != nil {
			p.sensor.Jacobian(p.c, p.t, p.x)
		}
		use(p)
		s.points.Put(p)
	})
}

// userTime does not let rounding carry a time beyond the last sample.
func (s *System) userTime(time float64) float64 {
	return min(s.origin+s.period*time, s.Times[len(s.Times)-1])
}

func (s *System) observe(dst []float64, p *point) {
	if p.sensor != nil {
		p.sensor.Eval(dst, p.t, p.x)
	}
	for i, component := range s.Select {
		dst[i] = p.x[component]
	}
}

// interpolate stores the value at a time of the spline with these values and slopes.
func (s *System) interpolate(dst, values, slopes []float64, time float64) {
	k, n := spline.Interval(s.Knots, time), len(dst)
	w := valueWeights(s.Knots, k, time)
	for i := range dst {
		e := k*n + i
		dst[i] = w.Apply(values[e], values[e+n], slopes[e], slopes[e+n])
	}
}

// weigh sets the point's pull to R(η - h).
func (s *System) weigh(p *point, time float64) {
	s.interpolate(p.residual, s.Values, s.dataSlopes, time)
	s.observe(p.pull, p)
	for i, output := range p.pull {
		p.residual[i] -= output
	}
	s.r.Apply(p.pull, p.residual)
}

// Field is that of a bvp.Problem.
func (s *System) Field(dst []float64, time float64, z, _ []float64) {
	s.at(time, z, func(p *point) {
		state, costate := dst[:s.Dim], dst[s.Dim:]
		p.field.Eval(state, p.t, p.x)
		p.field.Jacobian(p.jacobian, p.t, p.x)
		s.inverse.Apply(p.push, p.costate)
		for i, v := range p.push {
			state[i], costate[i] = state[i]-v, 0
		}
		for e, at := range s.plans.Field.Pattern() {
			costate[at[1]] -= p.jacobian[e] * p.costate[at[0]]
		}
		s.weigh(p, time)
		for e, at := range s.sensed {
			costate[at[1]] += s.beta * p.c[e] * p.pull[at[0]]
		}
		for i := range dst {
			dst[i] *= s.rate[i]
		}
	})
}

// FieldJacobian is that of a bvp.Problem.
func (s *System) FieldJacobian(dst *mat.Dense, time float64, z, _ []float64) {
	n, raw := s.Dim, dst.RawMatrix()
	add := func(i, j int, v float64) { raw.Data[i*raw.Stride+j] += s.rate[i] * v * s.size[j] }
	s.at(time, z, func(p *point) {
		bend := func(plan *deriv.Plan, of *deriv.Evaluator, factor float64, weights []float64) {
			if plan.Affine() {
				return
			}
			pattern := plan.CurvaturePattern()
			p.bending = slices.Grow(p.bending[:0], len(pattern))[:len(pattern)]
			of.Curvature(p.bending, p.t, p.x, weights)
			for e, at := range pattern {
				if add(n+at[0], at[1], factor*p.bending[e]); at[0] != at[1] {
					add(n+at[1], at[0], factor*p.bending[e])
				}
			}
		}
		p.field.Jacobian(p.jacobian, p.t, p.x)
		for e, at := range s.plans.Field.Pattern() {
			add(at[0], at[1], p.jacobian[e])
			add(n+at[1], n+at[0], -p.jacobian[e])
		}
		bend(s.plans.Field, p.field, -1, p.costate)
		if p.sensor != nil {
			s.weigh(p, time)
			bend(s.plans.Sensor, p.sensor, s.beta, p.pull)
		}
		for i := range n {
			for j, end := coupled(s.inverse, i); j < end; j++ {
				add(i, n+j, -s.inverse.At(i, j))
			}
		}
		for e, left := range s.sensed {
			if p.sensor == nil && s.r.Full == nil {
				add(n+left[1], left[1], -s.beta*s.r.Diagonal[e])
				continue
			}
			for f, right := range s.sensed {
				if r := s.r.At(left[0], right[0]); r != 0 {
					add(n+left[1], right[1], -s.beta*p.c[e]*r*p.c[f])
				}
			}
		}
	})
}

// coupled returns the range of columns that row i of m may use.
func coupled(m *weight.Matrix, i int) (first, end int) {
	if m.Full == nil {
		return i, i + 1
	}
	return 0, len(m.Diagonal)
}

// Boundary is that of a bvp.Problem.
func (s *System) Boundary(dst, za, zb, _ []float64) {
	n := s.Dim
	copy(dst, za[n:])
	copy(dst[n:], zb[n:])
	for i := range s.BackgroundMean {
		for j, mean := range s.BackgroundMean {
			dst[i] += s.prior(i, j) * (s.centre[j] - mean + s.size[j]*za[j])
		}
	}
}

// BoundaryJacobian is that of a bvp.Problem.
func (s *System) BoundaryJacobian(dst *mat.Dense, _, _, _ []float64) {
	n := s.Dim
	for i := range n {
		dst.Set(i, n+i, 1)
		dst.Set(n+i, 3*n+i, 1)
		for j := range s.BackgroundMean {
			dst.Set(i, j, s.prior(i, j)*s.size[j])
		}
	}
}

func (s *System) prior(i, j int) float64 {
	return s.beta * s.Step * s.Background.At(i, j) / s.size[s.Dim+i]
}
