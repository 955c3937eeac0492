package krylov_test

import (
	"fmt"
	"testing"

	"github.com/assim/assim/bvp"
	"github.com/assim/assim/bvp/krylov"
	"github.com/assim/assim/model"
	"github.com/assim/assim/noise"
	"github.com/assim/assim/oos"
	"github.com/assim/assim/riccati"
)

func (p problem) tune(t testing.TB, solver bvp.Solver, settings *oos.Settings) *oos.Result {
	t.Helper()
	scheme := oos.Variational{Model: p.model, Observer: p.observer, Solver: solver}
	result, err := oos.Tune(t.Context(), scheme, p.obs, oos.Cp{Noise: noise.White{Variance: 1}}, settings)
	if err != nil {
		t.Fatal(err)
	}
	return result
}

func TestSearchPicksAsGoodAWeightAsTheDirectSolver(t *testing.T) {
	ring := model.Lorenz96{N: 64, F: 8}
	truth := simulate(t, ring, 257)
	p := problem{model: ring, obs: measure(truth, every(1, ring.N))}
	settings := &oos.Settings{Truth: truth, Bounds: [2]float64{2, 6}, Probes: 4, Tolerance: 0.2}
	got, want := p.tune(t, krylov.Solver{}, settings).Best, p.tune(t, riccati.Solver{}, settings).Best
	if !(got.Assimilation < 1.02*want.Assimilation) {
		t.Errorf("logit %g has an assimilation error of %g, and the direct solver's %g has %g", got.Logit, got.Assimilation, want.Logit, want.Assimilation)
	}
}

func benchmarkSearch(b *testing.B, solver bvp.Solver, dim, samples, stride int) {
	b.Helper()
	p := twin(b, dim, samples, stride)
	b.ReportAllocs()
	for b.Loop() {
		b.ReportMetric(float64(len(p.tune(b, solver, nil).Curve)), "fits")
	}
}

// BenchmarkSearch times the whole search. The largest size takes minutes, and -short skips it.
func BenchmarkSearch(b *testing.B) {
	for _, size := range [][2]int{{200, 513}, {200, 5121}, {1024, 513}, {10000, 513}} {
		b.Run(fmt.Sprintf("D=%d/N=%d", size[0], size[1]), func(b *testing.B) {
			if testing.Short() && size[0] > 1024 {
				b.Skip("takes minutes")
			}
			benchmarkSearch(b, krylov.Solver{}, size[0], size[1], 1)
		})
	}
}

// BenchmarkCrossover shows from which size the matrix-free search is the faster.
func BenchmarkCrossover(b *testing.B) {
	for stride, observed := range []string{"all", "half"} {
		for _, dim := range []int{64, 104, 128, 160} {
			for _, solver := range []bvp.Solver{riccati.Solver{}, krylov.Solver{}} {
				b.Run(fmt.Sprintf("%s/D=%d/%T", observed, dim, solver), func(b *testing.B) { benchmarkSearch(b, solver, dim, 513, stride+1) })
			}
		}
	}
}
