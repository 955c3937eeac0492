package collocation_test

import (
	"context"
	"fmt"
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/bvp"
	"github.com/assim/assim/collocation"
	"github.com/assim/assim/internal/fixture/bvpset"
)

func plainGuess(c bvpset.Case) bvp.Guess {
	return bvp.Guess{Mesh: c.Mesh(), States: mat.NewDense(len(c.Mesh()), c.Dim, c.States())}
}

// The values are those of SciPy 1.10.1's solve_bvp.
func TestShockFromZeroGuess(t *testing.T) {
	for e, want := range map[float64]float64{0.013: -0.70818776, 0.012: -0.7322217, 0.007: -0.83976117} {
		c := bvpset.New(30, e)
		near(t, fmt.Sprint("y(0.3) at ", e), mustSolve(t, problemOf(c), plainGuess(c), nil).At(nil, 0.3)[0], want, 1e-6)
	}
}

// Continuation in the parameter is another route to the same solution.
func TestHardProblemsFromPlainGuess(t *testing.T) {
	for number := 19; number <= 34; number++ {
		levels := bvpset.LevelsOf(number)
		c := bvpset.New(number, levels.Hard)
		t.Run(c.Name(), func(t *testing.T) {
			family := func(e float64) bvp.Problem { return problemOf(bvpset.New(number, e)) }
			want, _, err := collocation.Continue(t.Context(), family, levels.Easy, levels.Hard, plainGuess(c), nil)
			if err != nil {
				t.Fatal(err)
			}
			steps := 0
			s := mustSolve(t, problemOf(c), plainGuess(c), &collocation.Settings{Progress: func(p collocation.Progress) {
				if steps++; p.Iteration != steps {
					t.Fatalf("step %d is reported as %d", steps, p.Iteration)
				}
			}})
			checkAgainst(t, s, func(x float64) float64 { return want.At(nil, x)[0] }, 1e-6)
			near(t, "iterations", float64(s.Iterations), float64(steps), 0)
		})
	}
}

// vanDerPol runs through one period, the parameter, in unit time; sense -1 reverses the flow.
func vanDerPol(mu, sense float64) (bvp.Problem, bvp.Guess) {
	guess := guessOn(bvpset.Uniform(0, 1, 11), func(x float64) []float64 {
		return []float64{2 * math.Cos(2*math.Pi*x), -2 * sense * math.Sin(2*math.Pi*x)}
	})
	guess.Params = []float64{2 * math.Pi}
	return bvp.Problem{
		Dim: 2,
		Field: func(dst []float64, _ float64, z, p []float64) {
			dst[0], dst[1] = sense*p[0]*z[1], sense*p[0]*(mu*(1-z[0]*z[0])*z[1]-z[0])
		},
		Boundary: func(dst, za, zb, _ []float64) { dst[0], dst[1], dst[2] = za[0]-zb[0], za[1]-zb[1], za[1] },
	}, guess
}

// The periods are those of long runs of SciPy's solve_ivp.
func TestOrbitOfUnknownPeriod(t *testing.T) {
	for mu, period := range map[float64]float64{1: 6.663287, 3: 8.859095, 5: 11.612231, 10: 19.07837, 100: 162.83707} {
		for _, sense := range []float64{1, -1} {
			t.Run(fmt.Sprint(mu, sense), func(t *testing.T) {
				problem, guess := vanDerPol(mu, sense)
				near(t, "period", mustSolve(t, problem, guess, nil).Params[0], period, 1e-6*period)
			})
		}
	}
}

// The trajectory nears this orbit from alternate sides, so it closes at the second turn first.
// The period is that of a long run of SciPy's solve_ivp.
func TestOrbitIsNotRunTwice(t *testing.T) {
	guess := guessOn(bvpset.Uniform(0, 1, 11), func(x float64) []float64 {
		return []float64{2 * math.Cos(2*math.Pi*x), -2 * math.Sin(2*math.Pi*x), 0}
	})
	guess.Params = []float64{1}
	rossler := bvp.Problem{
		Dim: 3,
		Field: func(dst []float64, _ float64, z, p []float64) {
			dst[0], dst[1], dst[2] = -p[0]*(z[1]+z[2]), p[0]*(z[0]+0.2*z[1]), p[0]*(0.2+z[2]*(z[0]-2.5))
		},
		Boundary: func(dst, a, b, _ []float64) { dst[0], dst[1], dst[2], dst[3] = a[0]-b[0], a[1]-b[1], a[2]-b[2], a[1] },
	}
	near(t, "period", mustSolve(t, rossler, guess, nil).Params[0], 5.748991, 1e-5)
}

func TestJacobianSingularAtTheGuess(t *testing.T) {
	exact := func(x float64) float64 { return 2 + math.Cos(math.Pi*x) }
	problem := secondOrder(func(x, y, _ float64) float64 {
		u := exact(x)
		return y*y*y - u*u*u - math.Pi*math.Pi*(u-2)
	}, 0, 0)
	problem.Boundary = func(dst, za, zb, _ []float64) { dst[0], dst[1] = za[1], zb[1] }
	checkAgainst(t, mustSolve(t, problem, zeroOn(0, 1), nil), exact, 1e-6)
}

func TestFallbacksHeedTheContext(t *testing.T) {
	first, _ := collocation.Solve(t.Context(), bratu(4), zeroOn(0, 1), nil)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	_, err := collocation.Solve(ctx, bratu(4), zeroOn(0, 1), &collocation.Settings{Progress: func(p collocation.Progress) {
		if p.Iteration == first.Iterations-10 {
			cancel()
		}
	}})
	wantError(t, err, context.Canceled)
}
