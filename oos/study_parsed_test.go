package oos_test

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/assim/assim/bvp"
	"github.com/assim/assim/bvp/krylov"
	"github.com/assim/assim/collocation"
	"github.com/assim/assim/internal/fixture/testcase"
	"github.com/assim/assim/model"
	"github.com/assim/assim/noise"
	"github.com/assim/assim/oos"
)

func parsedRing(t testing.TB, ring model.Lorenz96) model.Model {
	var text strings.Builder
	for i := range ring.N {
		fmt.Fprintf(&text, "x%d' = x%d*(x%d - x%d) - x%[1]d + F\n", i, (i+ring.N-1)%ring.N, (i+1)%ring.N, (i+ring.N-2)%ring.N)
	}
	m, err := model.Parse(fmt.Sprint(&text, "F = ", ring.F))
	testcase.Check(t, err)
	return m
}

func TestParsedModelInEveryScheme(t *testing.T) {
	ring := model.Lorenz96{N: 5, F: 8}
	_, obs := testcase.Twin{Model: ring, Samples: 100, Step: 0.02, Noise: noise.White{Variance: 0.1}, Seed: 1}.Run(t)
	for name, scheme := range map[string]func(model.Model) oos.Scheme{
		"riccati":     func(m model.Model) oos.Scheme { return oos.Variational{Model: m} },
		"collocation": func(m model.Model) oos.Scheme { return oos.Variational{Model: m, Solver: collocation.Solver{}} },
		"krylov":      func(m model.Model) oos.Scheme { return oos.Variational{Model: m, Solver: krylov.Solver{}} },
		"nudging":     func(m model.Model) oos.Scheme { return oos.Nudging{Model: m} },
		"estimate": func(m model.Model) oos.Scheme {
			return oos.Variational{Model: m, Settings: &bvp.ActionSettings{Estimate: []string{"F"}}}
		},
	} {
		got, err := oos.Evaluate(t.Context(), scheme(parsedRing(t, ring)), obs, oos.GCV{}, 3, nil)
		testcase.Check(t, err)
		want, err := oos.Evaluate(t.Context(), scheme(ring), obs, oos.GCV{}, 3, nil)
		testcase.Check(t, err)
		if !(testcase.RMS(got.States.Values, want.States.Values) < 1e-6 &&
			math.Abs(got.Best.Sensitivity/want.Best.Sensitivity-1) < 1e-4) {
			t.Errorf("%s: got %+v, want %+v", name, got.Best, want.Best)
		}
	}
}

// BenchmarkTuneParsed compares Lorenz '96 as text with the built-in model.
func BenchmarkTuneParsed(b *testing.B) {
	for _, n := range []int{5, 10, 40, 64} {
		ring := model.Lorenz96{N: n, F: 8}
		twin := testcase.Twin{Model: ring, Samples: 513, Step: 0.02, Diffusion: 0.5, Noise: noise.White{Variance: 0.25}, Seed: 1}
		_, obs := twin.Run(b)
		for k, m := range []model.Model{ring, parsedRing(b, ring)} {
			b.Run(fmt.Sprint(n, []string{"/built-in", "/text"}[k]), func(b *testing.B) {
				for b.Loop() {
					_, err := oos.Tune(b.Context(), oos.Variational{Model: m}, obs, oos.GCV{}, nil)
					testcase.Check(b, err)
				}
			})
		}
	}
}
