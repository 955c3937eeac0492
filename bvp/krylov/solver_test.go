package krylov_test

import (
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/bvp"
	"github.com/assim/assim/bvp/krylov"
	"github.com/assim/assim/internal/fixture/testcase"
	"github.com/assim/assim/model"
	"github.com/assim/assim/model/series"
	"github.com/assim/assim/riccati"
)

type problem struct {
	model    model.Model
	observer model.Observer
	obs      *series.Series
	settings *bvp.ActionSettings
	weights  bvp.Weights
}

func (p problem) open(t testing.TB, solver bvp.Solver) *bvp.Path {
	t.Helper()
	a, err := bvp.NewAction(p.model, p.observer, p.obs, p.settings)
	if err != nil {
		t.Fatal(err)
	}
	path, err := solver.Open(a)
	if err != nil {
		t.Fatal(err)
	}
	return path
}

func (p problem) fit(t testing.TB, solver bvp.Solver) *bvp.Fit {
	t.Helper()
	fit, err := p.open(t, solver).Solve(t.Context(), p.weights)
	if err != nil {
		t.Fatal(err)
	}
	return fit
}

// respond returns a probe of random signs and the fit's response to it.
func respond(t testing.TB, fit *bvp.Fit) (probe, response []float64) {
	t.Helper()
	random, signs := rand.New(rand.NewPCG(5, 6)), fit.Outputs().Values
	signs.Apply(func(int, int, float64) float64 { return float64(2*random.IntN(2) - 1) }, signs)
	var dst mat.Dense
	if err := fit.Respond(t.Context(), &dst, signs); err != nil {
		t.Fatal(err)
	}
	return signs.RawMatrix().Data, dst.RawMatrix().Data
}

func states(fit *bvp.Fit) []float64 { return fit.States().Values.RawMatrix().Data }

// compare holds a fit and its response against the direct solver's.
func (p problem) compare(t *testing.T, got *bvp.Fit) {
	t.Helper()
	want := p.fit(t, riccati.Solver{})
	if miss := floats.Distance(states(got), states(want), math.Inf(1)); !(miss < testcase.StateTolerance/10) {
		t.Errorf("the states differ by %g", miss)
	}
	for i, param := range want.Params() {
		if v := got.Params()[i].Value; !(math.Abs(v/param.Value-1) < 1e-5) {
			t.Errorf("%s is %g, want %g", param.Name, v, param.Value)
		}
	}
	probe, response := respond(t, got)
	_, exact := respond(t, want)
	// The response is good to 1e-3 in the energy norm. That holds the observed values about
	// as close, and those in a gap of thirty samples, which has no data term, ten times less.
	var observed, missing float64
	for e, v := range p.obs.Values.RawMatrix().Data {
		if miss := response[e] - exact[e]; math.IsNaN(v) {
			missing = math.Hypot(missing, miss)
		} else {
			observed = math.Hypot(observed, miss)
		}
	}
	if size := floats.Norm(exact, 2); !(observed < 2e-3*size && missing < 1e-2*size) {
		t.Errorf("the responses differ by a share of %g at the observed values, and %g at the missing ones", observed/size, missing/size)
	}
	if a, b := floats.Dot(probe, response), floats.Dot(probe, exact); !(math.Abs(a/b-1) < testcase.ScoreTolerance/10) {
		t.Errorf("the probe gives a trace of %g, want %g", a, b)
	}
}

func TestReferenceCases(t *testing.T) {
	for _, c := range testcase.All(t) {
		t.Run(c.Name, func(t *testing.T) {
			for _, point := range c.Points {
				p := problem{model: c.Model, obs: c.Observations, weights: bvp.Weights{Logit: point.Logit}}
				fit := p.fit(t, krylov.Solver{})
				p.compare(t, fit)
				middle := fit.States().Values.RawRowView(len(c.Observations.Times) / 2)
				if floats.Distance(middle, point.Sampled.MiddleState, math.Inf(1)) > testcase.StateTolerance {
					t.Errorf("logit %g: the middle state is %v, want %v", point.Logit, middle, point.Sampled.MiddleState)
				}
			}
		})
	}
}

// withProducts is Lorenz '96 without its matrices.
func withProducts(ring model.Lorenz96) model.Func {
	d := ring.Differentiate()
	return model.Func{
		N: ring.N, F: ring.Field, Concurrent: true,
		Derivatives: model.Derivatives{Tangent: d.Tangent, Adjoint: d.Adjoint, CurvatureProduct: d.CurvatureProduct},
	}
}

// mixing observes a nonlinear function of each component and the next.
type mixing int

func (m mixing) Outputs() int { return int(m) }

func (mixing) Observe(dst []float64, _ float64, x []float64) {
	for i := range dst {
		dst[i] = x[i] + 0.5*math.Sin(x[(i+1)%len(x)]/2)
	}
}

// correlated returns a full matrix whose entries fall off from the diagonal.
func correlated(n int) *mat.SymDense {
	m := mat.NewSymDense(n, nil)
	for i := range n {
		for j := i; j < n; j++ {
			m.SetSym(i, j, math.Pow(0.4, float64(j-i)))
		}
	}
	return m
}

// thinned keeps every stride-th sample.
func thinned(s *series.Series, stride int) *series.Series {
	var times, values []float64
	for k := 0; k < len(s.Times); k += stride {
		times, values = append(times, s.Times[k]), append(values, s.Values.RawRowView(k)...)
	}
	return &series.Series{Times: times, Values: mat.NewDense(len(times), len(values)/len(times), values)}
}

func TestFeaturesAgreeWithTheDirectSolver(t *testing.T) {
	const dim = 16
	ring := model.Lorenz96{N: dim, F: 8}
	truth := simulate(t, ring, 113)
	all := measure(truth, every(1, dim))
	gappy := all.Clone()
	gappy.Values.Apply(func(k, i int, v float64) float64 {
		if (7*k+3*i)%5 == 0 || k > 60 && k < 90 {
			return math.NaN()
		}
		return v
	}, gappy.Values)
	uneven, decay := mat.NewDiagDense(dim, nil), mat.NewDense(dim, dim, nil)
	for i := range dim {
		uneven.SetDiag(i, math.Pow(100, float64(i%3)/2))
		decay.Set(i, i, -1)
		decay.Set(i, (i+1)%dim, 3)
	}
	first := truth.Values.RawRowView(0)
	four := bvp.Weights{Logit: 4}
	for name, p := range map[string]problem{
		"products":           {withProducts(ring), nil, all, nil, four},
		"no derivatives":     {model.Func{N: dim, F: ring.Field}, nil, all, nil, four},
		"linear":             {model.Linear{A: decay}, nil, all, nil, four},
		"two samples":        {ring, nil, measure(simulate(t, ring, 2), every(1, dim)), nil, four},
		"low logit":          {ring, nil, all, nil, bvp.Weights{Logit: -3}},
		"high logit":         {ring, nil, gappy, nil, bvp.Weights{Logit: 12}},
		"interpolation":      {ring, nil, gappy, nil, bvp.Weights{Logit: 25}},
		"half observed":      {ring, every(2, dim), measure(truth, every(2, dim)), nil, four},
		"gaps":               {ring, nil, gappy, nil, four},
		"sub-steps":          {ring, nil, thinned(all, 20), nil, bvp.Weights{Logit: 2}},
		"nonlinear observer": {ring, mixing(dim), measure(truth, mixing(dim)), nil, four},
		"full R with gaps":   {ring, nil, gappy, &bvp.ActionSettings{R: correlated(dim)}, four},
		"full Q":             {ring, nil, all, &bvp.ActionSettings{Q: correlated(dim)}, four},
		"uneven Q":           {ring, nil, all, &bvp.ActionSettings{Q: uneven}, four},
		"background":         {ring, nil, all, &bvp.ActionSettings{Background: &bvp.Background{Mean: first}}, four},
		"full background":    {ring, nil, all, &bvp.ActionSettings{Background: &bvp.Background{Mean: first, Weight: correlated(dim)}}, four},
		"parameter":          {model.Lorenz96{N: dim, F: 5}, nil, all, &bvp.ActionSettings{Estimate: []string{"F"}, Positive: []string{"F"}}, four},
		"groups": {
			ring, nil, all, &bvp.ActionSettings{Groups: []bvp.Group{{Components: []int{0, 1, 2}}, {Columns: []int{5, 6}}}},
			bvp.Weights{Logit: 4, Groups: []float64{2, -1}},
		},
	} {
		t.Run(name, func(t *testing.T) {
			fit := p.fit(t, krylov.Solver{})
			p.compare(t, fit)
			if name == "sub-steps" && len(fit.Mesh()) == len(p.obs.Times) {
				t.Error("the mesh has no nodes between the samples")
			}
		})
	}
}

func TestAFitRespondsAfterThePathHasMovedOn(t *testing.T) {
	p := twin(t, 16, 100, 1)
	p.settings = &bvp.ActionSettings{Groups: []bvp.Group{{Components: []int{0, 1, 2}, Columns: []int{7}}}}
	path := p.open(t, krylov.Solver{})
	var fits []*bvp.Fit
	for _, w := range []bvp.Weights{{Logit: 5}, {Logit: 3, Groups: []float64{3}}, {Logit: 4, Groups: []float64{-1}}} {
		fit, err := path.Solve(t.Context(), w)
		if err != nil {
			t.Fatal(err)
		}
		fits = append(fits, fit)
	}
	for _, fit := range fits {
		p.weights = fit.Weights()
		p.compare(t, fit)
	}
}

func TestResultsDoNotDependOnTheCores(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	p := twin(t, 100, 80, 1)
	var want []float64
	for _, cores := range []int{1, 2, 5} {
		runtime.GOMAXPROCS(cores)
		fit := p.fit(t, krylov.Solver{})
		_, response := respond(t, fit)
		if got := append(states(fit), response...); want == nil {
			want = got
		} else if !slices.Equal(got, want) {
			t.Errorf("%d cores give another result than one", cores)
		}
	}
}

func TestAModelWithScratchSpaceIsCalledByOneGoroutine(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(4))
	p := twin(t, 100, 80, 1)
	want := states(p.fit(t, krylov.Solver{}))

	ring, scratch := model.Lorenz96{N: 100, F: 18}, make([]float64, 100)
	through := func(dst []float64, fill func()) {
		fill()
		runtime.Gosched()
		copy(dst, scratch)
	}
	d := ring.Differentiate()
	field := func(dst []float64, t float64, x []float64) { through(dst, func() { ring.Field(scratch, t, x) }) }
	for name, derivatives := range map[string]model.Derivatives{
		"differences": {Sparsity: d.Sparsity},
		"products": {
			Tangent: func(dst []float64, t float64, x, v []float64) { through(dst, func() { d.Tangent(scratch, t, x, v) }) },
			Adjoint: func(dst []float64, t float64, x, w []float64) { through(dst, func() { d.Adjoint(scratch, t, x, w) }) },
			CurvatureProduct: func(dst []float64, t float64, x, w, v []float64) {
				through(dst, func() { d.CurvatureProduct(scratch, t, x, w, v) })
			},
		},
	} {
		p.model = model.Func{N: ring.N, F: field, Derivatives: derivatives}
		if miss := floats.Distance(states(p.fit(t, krylov.Solver{})), want, math.Inf(1)); !(miss < 1e-6) {
			t.Errorf("%s: the states differ by %g", name, miss)
		}
	}
}
