package deriv

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/assim/assim/internal/base/fault"
)

func TestVerifyWidens(t *testing.T) {
	const n = 24
	s := system{in: n, out: n, params: []float64{2}, draw: normal, f: func(z []number) (f []number) {
		for i := range n {
			// Past a threshold, a new input acts and an old one acts nonlinearly.
			far, own := ramp(sub(z[(i+7)%n], constant(10))), ramp(sub(z[i], constant(20)))
			f = append(f, add(mul(z[n], far), sub(mul(own, own), z[i])))
		}
		return f
	}}
	bind := func(params []float64) Func {
		f := s.bind(params)
		f.Given = Given{}
		return f
	}
	times, states := s.points(1, n)
	p := mustPlan(t, bind(s.params), Settings{Times: times, States: states, Params: s.params, Bind: bind})
	for _, want := range []struct {
		peak           float64
		changed        bool
		entries, pairs int
	}{{1, false, n, 0}, {12, true, 3 * n, n}, {25, true, 3 * n, 2 * n}, {26, false, 3 * n, 2 * n}} {
		for k := range n {
			states[k*n+k] = want.peak
		}
		changed, err := p.Verify(times, states)
		if err != nil || changed != want.changed || len(p.Pattern()) != want.entries || len(p.CurvaturePattern()) != want.pairs {
			t.Errorf("want %+v; got %v, %d entries, %d pairs, error %v", want, changed, len(p.Pattern()), len(p.CurvaturePattern()), err)
		}
	}
}

func TestVerifyNamesTheEntry(t *testing.T) {
	const slip = 1.001
	for _, c := range []struct {
		want  string
		spoil func(g Given) Given
	}{
		{"Jacobian gives ∂f[1]/∂x[2]", func(g Given) Given {
			return Given{Jacobian: func(dst []float64, t float64, x []float64) { g.Jacobian(dst, t, x); dst[6] *= slip }}
		}},
		{"Jacobian gives ∂f[2]/∂x[1] = NaN", func(g Given) Given {
			return Given{Curvature: g.Curvature, Jacobian: func(dst []float64, t float64, x []float64) { g.Jacobian(dst, t, x); dst[9] = math.NaN() }}
		}},
		{"Sparsity, which omits an entry, gives ∂f[0]/∂x[2] = 0", func(Given) Given { return Given{Sparsity: slices.Delete(densePattern(3, 4), 2, 3)} }},
		{"Tangent gives ∂f[0]/∂x[3]", func(g Given) Given {
			return Given{Tangent: func(dst []float64, t float64, x, v []float64) { g.Tangent(dst, t, x, v); dst[0] += 1e-3 * v[3] }}
		}},
		{"Adjoint gives ∂f[2]/∂x[1]", func(g Given) Given {
			return Given{Adjoint: func(dst []float64, t float64, x, w []float64) { g.Adjoint(dst, t, x, w); dst[1] += 1e-3 * w[2] }}
		}},
		{"Curvature gives ∂²f[2]/∂x[0]∂x[0]", func(g Given) Given {
			return Given{Curvature: func(dst []float64, t float64, x, w []float64) { g.Curvature(dst, t, x, w); dst[0] += w[2] * x[0] }}
		}},
		{"CurvatureSparsity, which omits the pair, gives ∂²f[2]/∂x[3]∂x[3] = 0", func(Given) Given {
			return Given{CurvatureSparsity: densePattern(4, 4)[:15]}
		}},
		{"CurvatureProduct gives ∂²f[1]/∂x[2]∂x[1]", func(g Given) Given {
			return Given{CurvatureProduct: func(dst []float64, t float64, x, w, v []float64) {
				g.CurvatureProduct(dst, t, x, w, v)
				dst[2] += w[1] * v[1]
			}}
		}},
	} {
		for _, name := range []string{"smooth", "smooth, tiny", "smooth, huge", "smooth, mean 1e6"} {
			s := systems()[name]
			if s.length != 0 && s.length != 1 && strings.Contains(c.want, "²") {
				continue // those slips are written for a length of 1
			}
			f := s.bind(s.params)
			f.Given = c.spoil(f.Given)
			times, states := s.points(4, 3)
			_, err := mustPlan(t, f, Settings{Times: times, States: states}).Verify(times, states)
			if !errors.Is(err, fault.ErrInput) || !strings.Contains(err.Error(), c.want) {
				t.Errorf("%s: want %q, got %v", name, c.want, err)
			}
		}
	}
}

// An omitted entry spoils the differences of those that share its colour.
func TestVerifyNamesEachOmission(t *testing.T) {
	f, s := lorenz96(12, new(int))
	full := mustPlan(t, f, s)
	for n, e := range full.Pattern() {
		f.Given = Given{Sparsity: slices.Delete(slices.Clone(full.Pattern()), n, n+1)}
		_, err := mustPlan(t, f, s).Verify(s.Times[:1], s.States[:12])
		if want := fmt.Sprintf("omits an entry, gives ∂f[%d]/∂x[%d] = 0", e[0], e[1]); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("want %q, got %v", want, err)
		}
	}
	for n, e := range full.CurvaturePattern() {
		f.Given = Given{CurvatureSparsity: slices.Delete(slices.Clone(full.CurvaturePattern()), n, n+1)}
		if _, err := mustPlan(t, f, s).Verify(s.Times[:1], s.States[:12]); err == nil || !strings.Contains(err.Error(), "omits the pair") {
			t.Errorf("without %v: %v", e, err)
		}
	}
}

func TestVerifyRaisesNoFalseAlarm(t *testing.T) {
	awkward := map[string]func(x, y number) number{
		"abs":        func(x, y number) number { return add(magnitude(x), y) },
		"max":        func(x, y number) number { return add(ramp(sub(x, y)), y) },
		"drag":       func(x, y number) number { return mul(x, magnitude(y)) },
		"switch":     func(x, y number) number { return mul(constant(math.Floor(x.Real)), y) },
		"saturation": func(x, y number) number { return sub(constant(1), tanh(mul(x, y))) },
		"expm1":      func(x, y number) number { return mul(y, sub(exp(x), constant(1))) },
		"cosine":     func(x, y number) number { return add(constant(1), sin(add(mul(x, y), constant(-math.Pi/2)))) },
		"logarithm":  func(x, y number) number { return mul(y, logarithm(x)) },
		"cancelling": func(x, y number) number { return sub(add(mul(x, y), constant(1e7)), constant(1e7)) },
		"periodic":   func(x, y number) number { return mul(y, sin(scale(2*math.Pi, x))) },
		"peak":       func(x, y number) number { return mul(y, exp(scale(-1, mul(x, x)))) },
	}
	for name, f := range awkward {
		for seed := range uint64(40) {
			r := rand.New(rand.NewPCG(seed, 5))
			sizes := [2]float64{math.Pow(10, float64(r.IntN(19)-12)), math.Pow(10, float64(r.IntN(13)-6))}
			s := system{in: 2, out: 1, f: func(z []number) []number { return []number{f(z[0], z[1])} },
				draw: func(r *rand.Rand, j int) float64 {
					return sizes[j] * []float64{0, 1, 1e-9, r.NormFloat64(), r.NormFloat64(), 20 * r.Float64()}[r.IntN(6)]
				}}
			times, states := s.points(seed, 25)
			p := mustPlan(t, s.bind(nil), Settings{Times: times, States: states})
			if _, err := p.Verify(times, states); err != nil {
				t.Errorf("%s, seed %d, sizes %v: %v", name, seed, sizes, err)
			}
		}
	}
}

func magnitude(x number) number { return add(ramp(x), ramp(scale(-1, x))) }
