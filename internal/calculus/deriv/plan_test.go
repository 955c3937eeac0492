package deriv

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/par"
)

func mustPlan(t testing.TB, f Func, s Settings) *Plan {
	t.Helper()
	p, err := NewPlan(f, s)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

// errorsAt returns the largest errors in the Jacobian and the curvature, in the
// system's own lengths and relative to the size of the first derivatives.
func (s system) errorsAt(p *Plan, x, params []float64) (first, second float64) {
	e, worker, n := p.NewEvaluator(), p.newWorker(p.layout), p.inputs
	length := slices.Repeat([]float64{1}, n)
	for j := range x {
		length[j] = cmp.Or(s.length, 1)
	}
	w := []float64{1, -2, 3, 1, -1, 2, 1, -3, 2, 1}[:s.out]
	var sizeFirst, sizeSecond float64
	column, mixed := make([]float64, s.out), make([]float64, n)
	for j := range n {
		v := make([]float64, n)
		v[j] = length[j]
		worker.tangent(column, 0, x, v)
		worker.curvatureProduct(mixed, 0, x, w, v)
		for i, f := range s.along(x, params, j, j) {
			first, sizeFirst = max(first, math.Abs(column[i]-f.E1mag*v[j])), max(sizeFirst, math.Abs(f.E1mag*v[j]))
		}
		for k := range n {
			want := s.second(x, params, w, j, k) * v[j] * length[k]
			second, sizeSecond = max(second, math.Abs(mixed[k]*length[k]-want)), max(sizeSecond, math.Abs(want))
		}
	}
	e.Eval(column, 0, x)
	if column[0] != s.along(x, params, 0, 0)[0].Real {
		return math.Inf(1), math.Inf(1)
	}
	return first / sizeFirst, second / max(sizeFirst, sizeSecond)
}

func TestAccuracy(t *testing.T) {
	for name, s := range systems() {
		for known, keep := range knowledge {
			for _, unknown := range []bool{false, true} {
				t.Run(fmt.Sprintf("%s/%s/parameters=%v", name, known, unknown), func(t *testing.T) {
					bind := func(params []float64) Func {
						f := s.bind(params)
						f.Given = keep(f.Given)
						return f
					}
					settings, params := Settings{}, s.params
					settings.Times, settings.States = s.points(1, 12)
					if unknown {
						settings.Params, settings.Bind = params, bind
					}
					p := mustPlan(t, bind(params), settings)
					if unknown {
						params = slices.Clone(params)
						for k := range params {
							params[k] += 0.25
						}
						p.SetParams(params)
					}
					times, states := s.points(2, 5)
					if _, err := p.Verify(times, states); err != nil {
						t.Fatal(err)
					}
					for x := range slices.Chunk(states, s.in) {
						if first, second := s.errorsAt(p, x, params); !(first <= 1e-10 && second <= 1e-6) {
							t.Fatalf("errors %.2g and %.2g at %v", first, second, x)
						}
					}
				})
			}
		}
	}
}

func TestSparsityAndCost(t *testing.T) {
	for _, n := range []int{64, 10000} {
		calls := 0
		f, s := lorenz96(n, &calls)
		clear(s.States) // where every quadratic entry vanishes
		p := mustPlan(t, f, s)
		t.Logf("D = %d: %d evaluations to plan", n, calls)
		if len(p.Pattern()) != 4*n || len(p.CurvaturePattern()) != 2*n || calls > 1500 {
			t.Errorf("D = %d: %d entries and %d pairs from %d calls", n, len(p.Pattern()), len(p.CurvaturePattern()), calls)
		}
		if p.Exact() || !p.Guessed() || p.HasProducts() {
			t.Error("the plan claims to know more than it does")
		}
		_, s = lorenz96(n, &calls)
		e, x, dst := p.NewEvaluator(), s.States[:n], make([]float64, 4*n)
		calls = 0
		if e.Jacobian(dst, 0, x); calls != 2 {
			t.Errorf("the Jacobian took %d evaluations", calls)
		}
		calls = 0
		e.Curvature(dst[:2*n], 0, x, x) // confirmed already
		e.Curvature(dst[:2*n], 1, x, x)
		if calls != 2 {
			t.Errorf("the curvature at the Jacobian's point and at another took %d evaluations", calls)
		}
		calls = 0
		if changed, err := p.Verify(s.Times, s.States); changed || err != nil || calls != 2*len(s.Times) {
			t.Errorf("Verify: %v, %v, after %d evaluations", changed, err, calls)
		}
	}
}

// The expansion of a quadratic must give way wherever the function departs from it.
func TestQuadraticOnlyWhereItHolds(t *testing.T) {
	const n = 8
	calls := 0
	f, s := lorenz96(n, &calls)
	advect := f.Eval
	f.Eval = func(dst []float64, t float64, x []float64) {
		advect(dst, t, x)
		dst[0] += math.Sin(t)
		dst[3] += 1e-6 * max(t-5, 0) * x[2] * x[4]
	}
	for k := range s.Times {
		s.Times[k] = float64(k) / 2
	}
	p, x, w := mustPlan(t, f, s), s.States[:n], slices.Repeat([]float64{1}, n)
	e, jacobian, curvature := p.NewEvaluator(), make([]float64, 4*n), make([]float64, 2*n)
	for _, c := range []struct {
		time, factor float64
		calls        int
	}{{4.2, 1, 2}, {6, 1 + 1e-6, 2 + 8 + 2 + 13}} {
		calls = 0
		e.Jacobian(jacobian, c.time, x)
		e.Curvature(curvature, c.time, x, w)
		first, second := jacobian[slices.Index(p.Pattern(), [2]int{3, 4})], curvature[slices.Index(p.CurvaturePattern(), [2]int{2, 4})]
		if !(math.Abs(first-c.factor*x[2]) < 1e-10 && math.Abs(second-c.factor) < 1e-8) || calls != c.calls {
			t.Errorf("t = %v: %v for %v and %v for %v, from %d evaluations", c.time, first, c.factor*x[2], second, c.factor, calls)
		}
	}
	calls = 0
	e.Curvature(curvature, 4.2, s.States[n:2*n], w)
	if calls != 2 {
		t.Errorf("another state at a time that is known took %d evaluations, want the 2 that confirm it", calls)
	}
}

func TestRandomPatternsAreFound(t *testing.T) {
	for seed := range uint64(60) {
		r := rand.New(rand.NewPCG(seed, 2))
		in, out, density := 1+r.IntN(70), 1+r.IntN(20), math.Pow(r.Float64(), 3)
		want := filter(densePattern(out, in), func([2]int) bool { return r.Float64() < density })
		f := plain(in, out, func(dst, x []float64) {
			clear(dst)
			for _, e := range want {
				dst[e[0]] += float64(1-e[1]%2*2) * x[e[1]]
			}
		})
		times, states := system{in: in, draw: normal}.points(seed, 1)
		if got := mustPlan(t, f, Settings{Times: times, States: states}).Pattern(); !slices.Equal(got, want) {
			t.Errorf("seed %d: got %v, want %v", seed, got, want)
		}
	}
}

func TestRoundingIsNotCurvature(t *testing.T) {
	f := plain(3, 3, func(dst, x []float64) {
		dst[0] = 1e6*x[0] - 1e6*x[1] + 0.1*x[2]
		dst[1] = (x[1]/3 + 1000) - 1000
		dst[2] = 1e9 + x[2]/7
	})
	for _, mean := range []float64{0, 1, 1e6} {
		times, states := system{in: 3, draw: normal}.inUnits(mean, 1).points(3, 20)
		p := mustPlan(t, f, Settings{Times: times, States: states})
		if changed, err := p.Verify(times, states); changed || err != nil || len(p.Pattern()) != 5 || len(p.CurvaturePattern()) != 0 {
			t.Errorf("mean %v: patterns %v and %v; Verify: %v, %v", mean, p.Pattern(), p.CurvaturePattern(), changed, err)
		}
	}
}

func TestEdgeOfDomain(t *testing.T) {
	f := plain(1, 2, func(dst, x []float64) { dst[0], dst[1] = math.Log(x[0]), 1+x[0]+math.Pow(x[0], 4.5) })
	e := mustPlan(t, f, Settings{Times: []float64{0, 1}, States: []float64{0.5, 2}}).NewEvaluator()
	jacobian, curvature := make([]float64, 2), make([]float64, 1)
	for _, x := range []float64{1e-2, 1e-4, 1e-7, 1e-10} {
		e.Jacobian(jacobian, 0, []float64{x})
		e.Curvature(curvature, 0, []float64{x}, []float64{1, 1})
		if !(math.Abs(jacobian[0]*x-1) < 1e-9 && math.Abs(jacobian[1]-1-4.5*math.Pow(x, 3.5)) < 1e-9 && math.Abs(curvature[0]*x*x+1) < 1e-6) {
			t.Errorf("at %v: %v and %v", x, jacobian, curvature)
		}
	}
	if e.Jacobian(jacobian, 0, []float64{0}); !math.IsNaN(jacobian[0]) || !(math.Abs(jacobian[1]-1) < 1e-9) {
		t.Errorf("on the edge: %v", jacobian)
	}
	if e.Jacobian(jacobian, 0, []float64{-1}); !math.IsNaN(jacobian[0] * 0) {
		t.Errorf("outside: %v", jacobian)
	}
}

// An offset starts at zero, so nothing says how large it can be.
func TestParameterWithoutScale(t *testing.T) {
	for _, size := range []float64{1e-12, 1, 1e12} {
		bind := func(p []float64) Func {
			return plain(1, 1, func(dst, x []float64) { dst[0] = size*math.Cos(x[0]) + p[0] })
		}
		p := mustPlan(t, bind([]float64{0}), Settings{Times: []float64{0}, States: []float64{0.3}, Scale: []float64{1, 1}, Params: []float64{0}, Bind: bind})
		got := make([]float64, 2)
		if p.NewEvaluator().Jacobian(got, 0, []float64{0.4}); !(math.Abs(got[1]-1) < 1e-10) {
			t.Errorf("size %v: %v", size, got)
		}
	}
}

func TestEvaluatorsShareAPlan(t *testing.T) {
	binds := 0
	bind := func(p []float64) Func {
		binds++
		return plain(2, 2, func(dst, x []float64) { dst[0], dst[1] = math.Sin(p[0]*x[1]), math.Log(p[1])*x[0] })
	}
	x := []float64{0.3, 0.7}
	p := mustPlan(t, bind(x), Settings{Times: []float64{0}, States: x, Params: x, Bind: bind})
	evaluators := []*Evaluator{p.NewEvaluator(), p.NewEvaluator()}
	p.SetParams([]float64{2, 1e-3})
	binds = 0
	use := func(e *Evaluator, dst []float64) {
		e.CurvatureProduct(dst, 0, x, x, []float64{0, 0, 0, 1})
		e.Adjoint(dst, 0, x, x)
	}
	par.Do(2, func(worker int) {
		got := make([]float64, 4)
		if use(evaluators[worker], got); math.Abs(got[3]/(0.7*0.3/1e-3)-1) > 1e-9 {
			t.Errorf("adjoint %v", got)
		}
	})
	e, dst, v := evaluators[0], make([]float64, 4), make([]float64, 4)
	allocations := testing.AllocsPerRun(10, func() {
		e.CurvatureProduct(dst, 0, x, x, v)
		e.Tangent(dst[:2], 0, x, v)
	})
	if allocations != 0 || binds != 0 {
		t.Errorf("%v allocations and %d bindings in use", allocations, binds)
	}
}

func TestProductsOnly(t *testing.T) {
	s := systems()["smooth"]
	f := s.bind(s.params)
	times, states := s.points(1, 3)
	p := mustPlan(t, f, Settings{Times: times, States: states, ProductsOnly: true})
	if _, err := p.Verify(times, states); err != nil || p.Pattern() != nil || !p.Exact() || p.Guessed() || !p.HasProducts() {
		t.Errorf("pattern %v, error %v", p.Pattern(), err)
	}
	f.Given.CurvatureProduct = nil
	if p = mustPlan(t, f, Settings{Times: times, States: states, ProductsOnly: true}); p.Pattern() == nil || p.HasProducts() {
		t.Error("a missing product needs the patterns")
	}
}

func TestBadInput(t *testing.T) {
	f, one := plain(1, 1, func(dst, x []float64) { dst[0] = math.Sqrt(x[0]) }), []float64{1}
	with := func(g Given) Func { return Func{Name: "model", In: 1, Out: 1, Eval: f.Eval, Given: g} }
	other := func([]float64) Func { return plain(1, 1, func(dst, x []float64) { dst[0] = x[0] + 1 }) }
	good := Settings{Times: one, States: one}
	for n, c := range []struct {
		f    Func
		s    Settings
		kind error
	}{
		{Func{}, good, fault.ErrInput},
		{f, Settings{}, fault.ErrInput},
		{f, Settings{Times: one}, fault.ErrInput},
		{f, Settings{Times: one, States: one, Scale: []float64{1, 1}}, fault.ErrInput},
		{f, Settings{Times: one, States: one, Params: one}, fault.ErrInput},
		{f, Settings{Times: one, States: one, Params: one, Bind: other}, fault.ErrInput},
		{f, Settings{Times: one, States: one, Params: one, Bind: func([]float64) Func { return Func{} }}, fault.ErrInput},
		{f, Settings{Times: one, States: []float64{math.NaN()}}, fault.ErrNonFinite},
		{f, Settings{Times: one, States: []float64{-1}}, fault.ErrNonFinite},
		{with(Given{Sparsity: [][2]int{{0, 1}}}), good, fault.ErrInput},
		{with(Given{Sparsity: [][2]int{{0, 0}, {0, 0}}}), good, fault.ErrInput},
		{with(Given{CurvatureSparsity: [][2]int{{-1, 0}}}), good, fault.ErrInput},
	} {
		if _, err := NewPlan(c.f, c.s); !errors.Is(err, c.kind) {
			t.Errorf("case %d: %v", n, err)
		}
	}
}

func BenchmarkLorenz96(b *testing.B) {
	f, s := lorenz96(64, new(int))
	p := mustPlan(b, f, s)
	e, x, dst := p.NewEvaluator(), s.States[:64], make([]float64, 256)
	large, largeSettings := lorenz96(10000, new(int))
	for _, c := range []struct {
		name string
		work func()
	}{
		{"Eval", func() { e.Eval(dst[:64], 0, x) }},
		{"Jacobian", func() { e.Jacobian(dst, 0, x) }},
		{"Curvature", func() { e.Curvature(dst[:128], 0, x, x) }},
		{"Verify8Points", func() { _, _ = p.Verify(s.Times, s.States) }},
		{"NewPlan", func() { mustPlan(b, f, s) }},
		{"NewPlan10000", func() { mustPlan(b, large, largeSettings) }},
	} {
		b.Run(c.name, func(b *testing.B) {
			for b.Loop() {
				c.work()
			}
		})
	}
}
