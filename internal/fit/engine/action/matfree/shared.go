package matfree

import (
	"slices"

	"github.com/assim/assim/internal/base/par"
	"github.com/assim/assim/internal/calculus/deriv"
	"github.com/assim/assim/internal/fit/engine/action"
	"github.com/assim/assim/internal/fit/engine/action/problem"
)

// shared is what the parts of an engine have in common.
type shared struct {
	crew
	d           *action.Discrete
	dim, params int
	// field is the Discrete's plan of the model, or one with matrices in its place.
	field *deriv.Plan
	// The layouts are nil when the model's own products are used.
	jacobianLayout, curvatureLayout *layout
	zeros, ones                     []float64
}

// worker is one goroutine's scratch space. The rows that the adjoint fills, and
// those that the tangent reads, also cover the parameters.
type worker struct {
	*action.Worker
	field                 *deriv.Evaluator
	tangents, multipliers [2][]float64
	costate               []float64
	input, back, bent     []float64
	output, pull, entries []float64
}

func newShared(d *action.Discrete) *shared {
	s := &shared{d: d, dim: d.Dim, params: len(d.Params), field: choosePlan(d), ones: slices.Repeat([]float64{1}, d.Dim)}
	inputs, entries := s.dim+s.params, 0
	s.zeros = make([]float64, inputs)
	if s.field != d.Field || !s.field.HasProducts() {
		s.jacobianLayout, s.curvatureLayout = newLayout(s.field.Pattern(), false), newLayout(s.field.CurvaturePattern(), true)
		entries = max(len(s.field.Pattern()), len(s.field.CurvaturePattern()))
	}
	if d.Sensor != nil {
		entries = max(entries, len(d.Sensor.CurvaturePattern()))
	}
	state := func() []float64 { return par.Scratch(s.dim) }
	for _, base := range d.Workers {
		w := &worker{
			Worker: base, field: base.Field, costate: state(),
			tangents: [2][]float64{state(), state()}, multipliers: [2][]float64{state(), state()},
			input: par.Scratch(inputs), back: par.Scratch(inputs), bent: par.Scratch(inputs),
			output: par.Scratch(d.Outputs), pull: par.Scratch(d.Outputs), entries: par.Scratch(entries),
		}
		if s.field != d.Field {
			w.field = s.field.NewEvaluator()
		}
		s.workers = append(s.workers, w)
	}
	return s
}

// narrowEntries returns the number of entries in the Jacobian and in the curvature of
// a model that gives both, with so few that they multiply faster than its products,
// and else zeros. Matrices that outgrow the cache take longer to fetch than products to compute.
func narrowEntries(p *problem.Problem, nodes int) (jacobian, curvature int) {
	const mostPerRow, cachedEntries = 8, 1 << 19
	var f deriv.Func
	p.Exclusive(func() { _, f = p.Model(p.Unknowns()) })
	given := f.Given
	jacobian, curvature = len(given.Sparsity), len(given.CurvatureSparsity)
	if given.Tangent != nil && given.Adjoint != nil && (jacobian+curvature)*nodes > cachedEntries {
		return 0, 0
	}
	if given.Jacobian == nil || given.CurvatureSparsity == nil || given.Curvature == nil && curvature > 0 || jacobian+curvature > mostPerRow*p.Dim {
		return 0, 0
	}
	return jacobian, curvature
}

// choosePlan returns a plan with matrices in place of one with only products, if the
// model's matrices are narrow and agree with it.
func choosePlan(d *action.Discrete) *deriv.Plan {
	if !d.Field.HasProducts() {
		return d.Field
	}
	if entries, _ := narrowEntries(d.Problem, len(d.Mesh.Times)); entries > 0 {
		if plans, err := problem.NewPlans(d.Problem, d.Times, d.Guess, nil, false); err == nil {
			return plans.Field
		}
	}
	return d.Field
}

// verify checks, at a few nodes, the matrices that only this engine knows of. Their
// patterns are given, so they do not change.
func (s *shared) verify(at *action.Point) (err error) {
	const count = 3
	if s.field == s.d.Field {
		return nil
	}
	var times, states []float64
	for n := range count {
		k := (2*n + 1) * len(s.d.Mesh.Times) / (2 * count)
		times, states = append(times, s.d.Mesh.Times[k]), append(states, row(at.Unknowns, k, s.dim)...)
	}
	s.d.Exclusive(func() { _, err = s.field.Verify(times, states) })
	return err
}
