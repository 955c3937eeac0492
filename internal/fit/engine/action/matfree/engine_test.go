package matfree

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/bvp"
	"github.com/assim/assim/internal/base/opaque"
	"github.com/assim/assim/internal/fit/engine/action"
	"github.com/assim/assim/internal/fit/engine/action/defect"
	"github.com/assim/assim/internal/fit/engine/action/direct"
	"github.com/assim/assim/internal/fit/engine/action/newton"
	"github.com/assim/assim/internal/fit/engine/action/problem"
	"github.com/assim/assim/model"
	"github.com/assim/assim/model/series"
)

var exact = newton.Curvature{Share: 1}

// productsOnly hides the matrices of Lorenz '96.
type productsOnly struct{ model.Lorenz96 }

func (m productsOnly) Differentiate() model.Derivatives {
	d := m.Lorenz96.Differentiate()
	return model.Derivatives{Tangent: d.Tangent, Adjoint: d.Adjoint, CurvatureProduct: d.CurvatureProduct}
}

// bent observes a nonlinear function of each component and of one reach places on.
type bent struct{ n, reach int }

func (b bent) Outputs() int { return b.n }

func (b bent) Observe(dst []float64, _ float64, x []float64) {
	for i := range dst {
		dst[i] = x[i] + 0.02*x[i]*x[(i+b.reach)%len(x)]
	}
}

// correlated returns a full matrix whose entries fall off from the diagonal.
func correlated(n int) *mat.SymDense {
	m := mat.NewSymDense(n, nil)
	for i := range n {
		for j := i; j < n; j++ {
			m.SetSym(i, j, math.Pow(0.3, float64(j-i)))
		}
	}
	return m
}

// pairs observes the sums of neighbouring components.
type pairs int

func (p pairs) Outputs() int { return int(p) }

func (pairs) Observe(dst []float64, _ float64, x []float64) {
	for i := range dst {
		dst[i] = x[2*i] + x[2*i+1]
	}
}

type setup struct {
	model    model.Model
	observer model.Observer
	settings *bvp.ActionSettings
}

func setups() map[string]setup {
	const dim = 18
	ring := model.Lorenz96{N: dim, F: 8}
	mean := make([]float64, dim)
	return map[string]setup{
		"matrices":           {model: ring},
		"products":           {model: productsOnly{ring}},
		"differences":        {model: model.Func{N: dim, F: ring.Field}},
		"small":              {model: model.Lorenz63{}, settings: &bvp.ActionSettings{Estimate: []string{"sigma", "rho"}, Positive: []string{"sigma"}}},
		"half observed":      {model: ring, observer: model.Select{0, 2, 4, 6, 8, 10, 12, 14, 16}},
		"parameter":          {model: ring, settings: &bvp.ActionSettings{Estimate: []string{"F"}, Positive: []string{"F"}}},
		"pointwise observer": {model: ring, observer: bent{dim, 0}},
		"fewer outputs":      {model: ring, observer: pairs(dim / 2)},
		"coupled observer":   {model: ring, observer: bent{dim, 1}},
		"background":         {model: ring, settings: &bvp.ActionSettings{Background: &bvp.Background{Mean: mean}}},
		"full weights": {model: ring, settings: &bvp.ActionSettings{
			R: correlated(dim), Q: correlated(dim), Background: &bvp.Background{Mean: mean, Weight: correlated(dim)},
		}},
	}
}

// build returns an evaluated point near the truth, for noisy data with gaps on an uneven
// mesh that has nodes between the samples.
func (s setup) build(t *testing.T, samples int, logit float64, matrixFree bool) (*action.Discrete, *action.Point) {
	t.Helper()
	random, dim := rand.New(rand.NewPCG(1, 2)), s.model.Dim()
	times, pieces := make([]float64, samples), make([]int, samples-1)
	for k := range pieces {
		times[k+1], pieces[k] = times[k]+0.004+0.004*random.Float64(), 1+k%5/4
	}
	start := noise(dim, 3)
	floats.Scale(4, start)
	truth, err := model.Simulate(t.Context(), s.model, start, times, &model.SimulateSettings{Step: 0.004})
	check(t, err)
	obs := &series.Series{Times: times, Values: mat.DenseCopyOf(truth.Values)}
	if s.observer != nil {
		obs.Values = mat.NewDense(samples, s.observer.Outputs(), nil)
		for k := range times {
			s.observer.Observe(obs.Values.RawRowView(k), 0, truth.Values.RawRowView(k))
		}
	}
	obs.Values.Apply(func(_, _ int, v float64) float64 {
		if random.IntN(10) == 0 {
			return math.NaN()
		}
		return v + 0.3*random.NormFloat64()
	}, obs.Values)
	a, err := bvp.NewAction(s.model, s.observer, obs, s.settings)
	check(t, err)
	p, states := opaque.Open(a), truth.Values.RawMatrix().Data
	plans, err := problem.NewPlans(p, times, states, p.Unknowns(), matrixFree)
	check(t, err)
	d := action.NewDiscrete(p, plans, problem.NewMesh(times, nil).Split(pieces), defect.HermiteSimpson)
	d.Weigh(problem.Weights{Logit: logit})
	at := d.NewPoint()
	copy(at.Unknowns, append(problem.Interpolate(times, states, d.Mesh.Times), p.Unknowns()...))
	check(t, d.Evaluate(t.Context(), at))
	return d, at
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func noise(n int, seed uint64) []float64 {
	random, v := rand.New(rand.NewPCG(seed, 0)), make([]float64, n)
	for i := range v {
		v[i] = random.NormFloat64()
	}
	return v
}

func linearized(t *testing.T, d *action.Discrete, at *action.Point, c newton.Curvature) *engine {
	t.Helper()
	e, _ := Method{MaxIterations: 5000}.NewEngine(d).(*engine)
	_, err := e.Linearize(t.Context(), at, c)
	check(t, err)
	return e
}

func (e *engine) times(t *testing.T, v []float64) (product []float64, form float64) {
	t.Helper()
	product = make([]float64, len(v))
	check(t, e.gather(func() (err error) {
		form, err = e.multiply(t.Context(), product, v)
		return err
	}))
	return product, form
}

func TestDerivativesAgainstDifferences(t *testing.T) {
	for name, s := range setups() {
		d, at := s.build(t, 50, 4, true)
		e, v := linearized(t, d, at, exact), noise(d.Size(), 5)
		// A rough direction would hide the model's terms behind those of the time derivative.
		for i := d.Dim; i < e.states(); i++ {
			v[i] = v[i-d.Dim] + 0.02*v[i]
		}
		product, form := e.times(t, v)
		slope := floats.Dot(e.gradient, v)

		const h = 1e-4
		change, rise := make([]float64, len(v)), 0.0
		for _, sign := range []float64{-1, 1} {
			moved := d.NewPoint()
			floats.AddScaledTo(moved.Unknowns, at.Unknowns, sign*h, v)
			check(t, d.Evaluate(t.Context(), moved))
			floats.AddScaled(change, sign/(2*h), linearized(t, d, moved, exact).gradient)
			rise += sign / (2 * h) * moved.Value
		}
		if math.Abs(slope-rise) > 1e-7*form {
			t.Errorf("%s: the gradient gives a slope of %g, and differences %g", name, slope, rise)
		}
		if miss := floats.Distance(product, change, 2) / floats.Norm(change, 2); !(miss < 1e-6) {
			t.Errorf("%s: the product is %g off the differences of the gradient", name, miss)
		}
		if want := floats.Dot(product, v); math.Abs(form/want-1) > 1e-12 {
			t.Errorf("%s: the quadratic form is %g, want %g", name, form, want)
		}
	}
}

func TestSolveMeetsItsToleranceAgainstTheFactorisation(t *testing.T) {
	for name, s := range setups() {
		for logit, c := range map[float64]newton.Curvature{-1: {}, 5: exact, 12: {}} {
			d, at := s.build(t, 70, logit, false)
			factored, load := direct.Method{}.NewEngine(d), make([]float64, d.Size())
			_, err := factored.Linearize(t.Context(), at, c)
			check(t, err)
			d.Tracking.Force(load, mat.NewDense(len(d.Times), d.Outputs, noise(len(d.Values), 7)))
			want := slices.Clone(load)
			check(t, factored.Solve(t.Context(), want, 0))

			d, at = s.build(t, 70, logit, true)
			e := linearized(t, d, at, c)
			for _, tolerance := range []float64{1e-3, 1e-6} {
				x := slices.Clone(load)
				check(t, e.Solve(t.Context(), x, tolerance))
				floats.Sub(x, want)
				_, form := e.times(t, x)
				miss := math.Sqrt(form / floats.Dot(want, load))
				// The iteration can only estimate its error.
				if !(miss < 2*tolerance) {
					t.Errorf("%s, logit %g: the error is %g at a tolerance of %g", name, logit, miss, tolerance)
				}
			}
		}
	}
}

func TestCoarseMeshSavesWork(t *testing.T) {
	d, at := setups()["half observed"].build(t, 400, 2, true)
	e := linearized(t, d, at, newton.Curvature{})
	check(t, e.Solve(t.Context(), slices.Clone(e.gradient), 1e-4))
	with := e.spent

	e.cut(chunkEnds(e.chunks))
	e.coarse, e.own = nil, newJointChain(e.chain)
	e.joints = e.own
	_, err := e.Linearize(t.Context(), at, newton.Curvature{})
	check(t, errors.Join(err, e.Solve(t.Context(), slices.Clone(e.gradient), 1e-4)))
	if t.Logf("%.0f iterations with the coarse mesh, %.0f without", with, e.spent); 3*with > e.spent {
		t.Error("the coarse mesh should save two thirds")
	}
}

func TestDampingAddsAShareOfTheDiagonal(t *testing.T) {
	for _, name := range []string{"parameter", "coupled observer"} {
		d, at := setups()[name].build(t, 50, 4, true)
		plain, damped := linearized(t, d, at, exact), linearized(t, d, at, newton.Curvature{Share: 1, Damping: 0.5})
		for _, i := range []int{0, d.Size() / 2, plain.states() - 1} {
			unit := make([]float64, d.Size())
			unit[i] = 1
			_, before := plain.times(t, unit)
			// The chain's diagonal lacks the Jacobian's own, which matters at the two ends.
			if _, after := damped.times(t, unit); math.Abs(after/before-1.5) > 0.02 {
				t.Errorf("%s: diagonal entry %d goes from %g to %g", name, i, before, after)
			}
		}
		x := slices.Clone(damped.gradient)
		check(t, damped.Solve(t.Context(), x, 1e-8))
		if back, _ := damped.times(t, x); floats.Distance(back, damped.gradient, 2) > 1e-6*floats.Norm(back, 2) {
			t.Errorf("%s: the damped solve does not undo the damped product", name)
		}
	}
}

func TestNegativeCurvatureIsReported(t *testing.T) {
	d, at := setups()["matrices"].build(t, 50, 0, true)
	for i := range at.Unknowns {
		at.Unknowns[i] += 3000 * float64(i%2) * d.Mesh.Times[i/d.Dim] * d.Step
	}
	check(t, d.Evaluate(t.Context(), at))
	e := linearized(t, d, at, newton.Curvature{Share: 10})
	err := e.Solve(t.Context(), slices.Clone(e.gradient), 1e-6)
	if _, ok := errors.AsType[*newton.Indefinite](err); !ok {
		t.Fatalf("got %v", err)
	}
	if _, form := e.times(t, e.direction); !(form < 0) {
		t.Errorf("the curvature along the last direction is %g", form)
	}
}

func TestIterationsDoNotAllocate(t *testing.T) {
	d, at := setup{model: model.Lorenz96{N: 200, F: 8}}.build(t, 100, 4, true)
	e, x := linearized(t, d, at, exact), make([]float64, d.Size())
	allocations := func(tolerance float64) float64 {
		return testing.AllocsPerRun(3, func() {
			copy(x, e.gradient)
			check(t, e.Solve(t.Context(), x, tolerance))
		})
	}
	if few, many := allocations(0.1), allocations(1e-8); many > few+1 {
		t.Errorf("a short solve allocates %g times, and a long one %g", few, many)
	}
}

func TestSparseProductsAgainstTheirDefinition(t *testing.T) {
	const n = 60
	random := rand.New(rand.NewPCG(8, 9))
	for trial := range 40 {
		var pattern [][2]int
		for range random.IntN(12) {
			offset := random.IntN(n)
			for i := random.IntN(8); i < n-trial; i++ {
				pattern = append(pattern, [2]int{i, (i + offset%7*(offset%5)) % n})
			}
		}
		entries, v := noise(len(pattern), 1), noise(n, 2)
		plain, transposed, symmetric := make([]float64, n), make([]float64, n), make([]float64, n)
		for e, at := range pattern {
			plain[at[0]] += entries[e] * v[at[1]]
			transposed[at[1]] += entries[e] * v[at[0]]
			if symmetric[at[0]] += entries[e] * v[at[1]]; at[0] != at[1] {
				symmetric[at[1]] += entries[e] * v[at[0]]
			}
		}
		a, b := newLayout(pattern, false).newMatrices(2), newLayout(pattern, true).newMatrices(2)
		a.set(1, entries)
		b.set(1, entries)
		for i, multiply := range []func([]float64, int, []float64){a.multiply, a.multiplyTransposed, b.multiply} {
			got := noise(n, 3)
			if multiply(got, 1, v); !floats.EqualApprox(got, [][]float64{plain, transposed, symmetric}[i], 1e-12) {
				t.Errorf("trial %d: product %d is wrong", trial, i)
			}
		}
	}
}
