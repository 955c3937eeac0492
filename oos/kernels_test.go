package oos_test

import (
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/bvp"
	"github.com/assim/assim/bvp/krylov"
	"github.com/assim/assim/bvp/shooting"
	"github.com/assim/assim/collocation"
	"github.com/assim/assim/internal/fixture/checked"
	"github.com/assim/assim/internal/fixture/linear"
	"github.com/assim/assim/internal/fixture/testcase"
	"github.com/assim/assim/model"
	"github.com/assim/assim/oos"
	"github.com/assim/assim/riccati"
)

// cycle is a linear system in which each component drives the next. All are observed.
func cycle(dim int) linear.System {
	system := linear.System{A: make([]float64, dim*dim), Step: 0.1}
	for i := range dim {
		system.A[i*dim+i] -= 1
		system.A[(i+1)%dim*dim+i] += 0.5
		system.Q, system.Seen, system.SD = append(system.Q, 1), append(system.Seen, i), append(system.SD, 0.3)
	}
	return system
}

// typicalMiss is the root mean square of a - b.
func typicalMiss(a, b *mat.Dense) float64 {
	var difference mat.Dense
	difference.Sub(a, b)
	return difference.Norm(2) / math.Sqrt(float64(len(difference.RawMatrix().Data)))
}

// This test runs on every set of kernels, also under emulation, so its fits are small. Their sizes reach the
// kernels for a few components and those for many. Each answer comes from a Kalman smoother or from the truth.
func TestWholeFitsOnThisKernel(t *testing.T) {
	const ofMesh = 3e-4 // a thousandth of the noise
	for name, c := range map[string]struct {
		solver bvp.Solver
		dim    int
	}{
		"riccati 1": {riccati.Solver{}, 1}, "riccati 3": {riccati.Solver{}, 3}, "riccati 7": {riccati.Solver{}, 7},
		"riccati 19": {riccati.Solver{}, 19}, "krylov 9": {krylov.Solver{}, 9}, "shooting 4": {shooting.Solver{}, 4},
	} {
		t.Run(name, func(t *testing.T) {
			system := cycle(c.dim)
			_, obs := system.Draw(make([]float64, c.dim), 30, 1)
			r := tune(t, oos.Variational{Model: system.Model(), Solver: c.solver}, obs, known(0.3), nil)
			system.Q = slices.Repeat([]float64{r.ModelNoise}, c.dim)
			if miss := typicalMiss(r.States.Values, system.Smooth(obs)); !(miss < ofMesh) || !within(r.ModelNoise, 1, 3) {
				t.Errorf("with the intensity %g, which is truly 1, the fit misses the smoother by %g", r.ModelNoise, miss)
			}
		})
	}
	for name, scheme := range map[string]oos.Scheme{
		"chaos by riccati":     oos.Variational{Model: ring},
		"chaos by collocation": oos.Variational{Model: ring, Solver: collocation.Solver{}},
	} {
		t.Run(name, func(t *testing.T) {
			truth, obs := testcase.Twin{Model: ring, Samples: 60, Step: 0.01, Diffusion: 0.5, Noise: unit.Noise}.Run(t)
			if miss := typicalMiss(tune(t, scheme, obs, unit, nil).States.Values, truth.Values); !(miss < 0.4) {
				t.Errorf("the fit misses the truth by %g, with noise of 1", miss)
			}
		})
	}
	t.Run("a parameter", func(t *testing.T) {
		obs := relaxing(200)
		want, deviation := linear.MostLikely(obs, 1, 1, relaxation)
		tuned := tune(t, estimating(decay, []int{0}, "rate"), obs, known(0.3), nil)
		if got := tuned.Params[0].Value; !(math.Abs(got-want) < 0.1*deviation) {
			t.Errorf("Tune gives %g, want %g ± %g", got, want, deviation)
		}
		table := checked.Table("t,x", len(obs.Times), 0, func(k int, _ *rand.Rand) []float64 {
			return []float64{obs.Times[k], obs.Values.At(k, 0)}
		})
		r := checked.Fit(t, "x' = -rate*x\nestimate rate = 3\nobserve x = x ~ normal(0.3)", table, nil)
		if got := r.Params[0].Value; !(math.Abs(got-want) < 0.1*deviation) || !within(r.Uncertainty.Params[0], deviation, 1.1) {
			t.Errorf("Assimilate gives %g ± %g, want %g ± %g", got, r.Uncertainty.Params[0], want, deviation)
		}
	})
	t.Run("a study with a hidden state", func(t *testing.T) {
		table := checked.Table("t,x", 40, 1, func(k int, random *rand.Rand) []float64 {
			at := 0.25 * float64(k)
			return []float64{at, math.Cos(1.5*at) + 1e-3*random.NormFloat64()}
		})
		r := checked.Fit(t, "x' = v\nv' = -w^2*x\nexact all\nestimate w = 1 in [0, 5]", table, nil)
		if got := r.Params[0].Value; !(math.Abs(got-1.5) < 3e-4) {
			t.Errorf("got the frequency %g, want 1.5", got)
		}
	})
}

func TestConcurrentSolversGiveTheResultOfOneCore(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	m := model.Lorenz96{N: 5, F: 8}
	_, obs := testcase.Twin{Model: m, Samples: 100, Step: 0.01, Diffusion: 0.5, Noise: unit.Noise}.Run(t)
	for _, solver := range []bvp.Solver{riccati.Solver{}, krylov.Solver{}, shooting.Solver{}, collocation.Solver{}} {
		fit := func(cores int) *oos.Result {
			runtime.GOMAXPROCS(cores)
			return tune(t, oos.Variational{Model: m, Solver: solver}, obs, unit, nil)
		}
		if one, four := fit(1), fit(4); !mat.Equal(one.States.Values, four.States.Values) {
			t.Errorf("%T: one core gives %+v, and four give %+v", solver, one.Best, four.Best)
		}
	}
}
