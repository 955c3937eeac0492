package collocation_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/bvp"
	"github.com/assim/assim/collocation"
	"github.com/assim/assim/internal/fixture/bvpset"
)

func checkAgainst(t *testing.T, s *collocation.Solution, exact func(x float64) float64, tolerance float64) {
	t.Helper()
	c := bvpset.Case{A: s.Mesh[0], B: s.Mesh[len(s.Mesh)-1], Exact: exact}
	near(t, "error", c.MaxError(s.At), 0, tolerance)
}

func sine() bvp.Problem { return secondOrder(func(_, y, _ float64) float64 { return -y }, 0, 1) }

func TestTightToleranceKeepsMeshSmall(t *testing.T) {
	s := mustSolve(t, sine(), zeroOn(0, math.Pi/2), &collocation.Settings{Tolerance: 1e-10})
	checkAgainst(t, s, math.Sin, 1e-10)
	if len(s.Mesh) >= 1000 {
		t.Errorf("%d nodes", len(s.Mesh))
	}
}

func heatedRod() bvp.Problem {
	return bvp.Problem{
		Dim:      2,
		Field:    func(dst []float64, _ float64, z, _ []float64) { dst[0], dst[1] = z[1], -1 },
		Boundary: func(dst, za, zb, _ []float64) { dst[0], dst[1] = za[1], zb[0] },
		Singular: mat.NewDense(2, 2, []float64{0, 0, 0, -1}),
	}
}

// emden has the solution (1 + t²/3)^(-1/2) on [0, 1].
func emden() bvp.Problem {
	return bvp.Problem{
		Dim:      2,
		Field:    func(dst []float64, _ float64, z, _ []float64) { dst[0], dst[1] = z[1], -math.Pow(z[0], 5) },
		Boundary: func(dst, za, zb, _ []float64) { dst[0], dst[1] = za[1], zb[0]-math.Sqrt(0.75) },
		FieldJacobian: func(dst *mat.Dense, _ float64, z, _ []float64) {
			dst.Set(0, 1, 1)
			dst.Set(1, 0, -5*math.Pow(z[0], 4))
		},
		Singular: mat.NewDense(2, 2, []float64{0, 0, 0, -2}),
	}
}

func TestSingularTerm(t *testing.T) {
	s := mustSolve(t, heatedRod(), zeroOn(0, 0.2), nil)
	checkAgainst(t, s, func(r float64) float64 { return (0.04 - r*r) / 4 }, 1e-10)
	near(t, "second derivative on the axis", s.Derivative(nil, 0)[1], -0.5, 1e-10)
	checkAgainst(t, mustSolve(t, emden(), zeroOn(0, 1), nil), func(x float64) float64 { return 1 / math.Sqrt(1+x*x/3) }, 1e-6)
}

func TestNaNShortensTheStep(t *testing.T) {
	outside := 0
	problem := secondOrder(func(_, y, _ float64) float64 {
		if y <= 0 {
			outside++
			return math.NaN()
		}
		return 1 / (y * y * y)
	}, 1, math.Sqrt2)
	guess := guessOn(bvpset.Uniform(0, 1, 11), func(float64) []float64 { return []float64{9, 0} })
	exact := func(x float64) float64 { return math.Sqrt(1 + x*x) }
	checkAgainst(t, mustSolve(t, problem, guess, nil), exact, 1e-6)
	// From y = 9, a full step on the condition ln y(0) = 0 lands below zero.
	problem.Boundary = func(dst, za, zb, _ []float64) { dst[0], dst[1] = math.Log(za[0]), zb[0]-math.Sqrt2 }
	checkAgainst(t, mustSolve(t, problem, guess, nil), exact, 1e-6)
	if outside == 0 {
		t.Error("no trial left the domain")
	}
}

func eigenproblem() (bvp.Problem, bvp.Guess) {
	guess := guessOn(bvpset.Uniform(0, 1, 11), func(x float64) []float64 {
		return []float64{math.Sin(2 * math.Pi * x), 6 * math.Cos(2*math.Pi*x)}
	})
	guess.Params = []float64{6}
	return bvp.Problem{
		Dim:      2,
		Field:    func(dst []float64, _ float64, z, p []float64) { dst[0], dst[1] = z[1], -p[0]*p[0]*z[0] },
		Boundary: func(dst, za, zb, p []float64) { dst[0], dst[1], dst[2] = za[0], zb[0], za[1]-p[0] },
	}, guess
}

func TestUnknownParameter(t *testing.T) {
	problem, guess := eigenproblem()
	near(t, "k by differences", mustSolve(t, problem, guess, nil).Params[0], 2*math.Pi, 1e-7)
	problem.FieldJacobian = func(dst *mat.Dense, _ float64, z, p []float64) {
		dst.Set(0, 1, 1)
		dst.SetRow(1, []float64{-p[0] * p[0], 0, -2 * p[0] * z[0]})
	}
	problem.BoundaryJacobian = func(dst *mat.Dense, _, _, _ []float64) {
		dst.Set(0, 0, 1)
		dst.Set(1, 2, 1)
		dst.SetRow(2, []float64{0, 1, 0, 0, -1})
	}
	near(t, "k with Jacobians", mustSolve(t, problem, guess, nil).Params[0], 2*math.Pi, 1e-7)
}

func TestPeriodic(t *testing.T) {
	s := mustSolve(t, bvp.Problem{
		Dim:      1,
		Field:    func(dst []float64, x float64, z, _ []float64) { dst[0] = math.Cos(x) - z[0] },
		Boundary: func(dst, za, zb, _ []float64) { dst[0] = za[0] - zb[0] },
	}, zeroOn(0, 2*math.Pi), nil)
	checkAgainst(t, s, func(x float64) float64 { return (math.Cos(x) + math.Sin(x)) / 2 }, 1e-6)
}

// Wright's example: partial pivoting on the matrix as it stands exchanges no rows,
// and its last columns grow like exp(5t/6), here 1e21.
func TestWrightsExample(t *testing.T) {
	for _, copies := range []int{1, 6} {
		s := mustSolve(t, bvp.Problem{
			Dim: 2 * copies,
			Field: func(dst []float64, _ float64, z, _ []float64) {
				for i := range dst {
					dst[i] = z[i^1] - z[i]/6 - 5.0/6
				}
			},
			Boundary: func(dst, za, zb, _ []float64) {
				for i := range dst {
					dst[i] = za[i] + zb[i] - 2
				}
			},
		}, bvp.Guess{Mesh: bvpset.Uniform(0, 60, 201)}, &collocation.Settings{FixedMesh: true})
		checkAgainst(t, s, func(float64) float64 { return 1 }, 1e-7)
		if s.Iterations != 1 {
			t.Errorf("%d Newton steps for a linear problem", s.Iterations)
		}
	}
}

func TestMeshShrinksAgain(t *testing.T) {
	guess := zeroOn(-1, 1)
	var sizes []int
	for _, e := range []float64{1e-4, 1e-3, 1e-2, 1e-1} {
		c := bvpset.New(6, e)
		s := mustSolve(t, problemOf(c), guess, nil)
		checkAgainst(t, s, c.Exact, 1e-6)
		guess, sizes = s.Guess(), append(sizes, len(s.Mesh))
	}
	cold := len(mustSolve(t, problemOf(bvpset.New(6, 0.1)), zeroOn(-1, 1), nil).Mesh)
	if 3*sizes[3] > sizes[0] || sizes[3] > 2*cold {
		t.Errorf("mesh sizes %v, and %d from a cold start", sizes, cold)
	}
}

func TestGuessEndsAndDenseOutput(t *testing.T) {
	problem, guess := eigenproblem()
	guess.Mesh = bvpset.Uniform(0.1, 1.1, 11)
	mesh, states := slices.Clone(guess.Mesh), mat.DenseCopyOf(guess.States)
	s := mustSolve(t, problem, guess, &collocation.Settings{Tolerance: 1e-8})
	if !slices.Equal(guess.Mesh, mesh) || !mat.Equal(guess.States, states) || guess.Params[0] != 6 {
		t.Error("the guess changed")
	}
	if s.Mesh[0] != 0.1 || s.Mesh[len(s.Mesh)-1] != 1.1 {
		t.Error("the ends moved")
	}
	for _, x := range bvpset.Uniform(0.1, 1.1, 38) {
		near(t, "y'", s.Derivative(nil, x)[0], 2*math.Pi*math.Cos(2*math.Pi*(x-0.1)), 1e-7)
	}
	for _, x := range []float64{0, 1.2, math.NaN()} {
		if z := s.At(make([]float64, 1), x); len(z) != 2 || !math.IsNaN(z[0]) {
			t.Errorf("At(%g) = %v", x, z)
		}
	}
}

func TestLargeScales(t *testing.T) {
	for _, scale := range []float64{1e4, 1e9, 1e14} {
		t.Run(fmt.Sprint(scale), func(t *testing.T) {
			s := mustSolve(t, secondOrder(func(_, y, _ float64) float64 { return y }, scale, scale*math.E), zeroOn(0, 1), nil)
			checkAgainst(t, s, func(x float64) float64 { return scale * math.Exp(x) }, 1e-6*scale)
		})
	}
}

func TestConcurrentGivesTheSameAnswer(t *testing.T) {
	data := observeLorenz(20, 250)
	problem, settings := hamiltonian(data, 4.41), &collocation.Settings{FixedMesh: true}
	together := mustSolve(t, problem, data, settings)

	// Scratch space shared between calls would race, and spoil the answer, if they overlapped.
	field, shared := problem.Field, make([]float64, problem.Dim)
	problem.Concurrent, problem.Field = false, func(dst []float64, t float64, z, p []float64) {
		field(shared, t, z, p)
		copy(dst, shared)
	}
	if !mat.Equal(together.States, mustSolve(t, problem, data, settings).States) {
		t.Error("the answer depends on Concurrent")
	}
	problem.FieldJacobian = nil
	if !mat.EqualApprox(together.States, mustSolve(t, problem, data, settings).States, 1e-6) {
		t.Error("the answer depends on FieldJacobian")
	}
}

// A third component that stays zero sends a problem through the general loops.
func TestTwoComponentsAgreeWithThree(t *testing.T) {
	for _, c := range []bvpset.Case{bvpset.New(3, 0.1), bvpset.New(20, 0.5), bvpset.New(34, 3)} {
		two, three := problemOf(c), bvp.Problem{
			Dim:      3,
			Field:    func(dst []float64, x float64, z, p []float64) { c.Field(dst, x, z, p); dst[2] = 0 },
			Boundary: func(dst, za, zb, p []float64) { c.Boundary(dst, za, zb, p); dst[2] = za[2] },
		}
		guess, fixed := bvp.Guess{Mesh: bvpset.Uniform(c.A, c.B, 30)}, &collocation.Settings{FixedMesh: true, Tolerance: 1e-10}
		got, want := mustSolve(t, two, guess, fixed), mustSolve(t, three, guess, fixed)
		checkAgainst(t, got, func(x float64) float64 { return want.At(nil, x)[0] }, 1e-11)
		near(t, "ratio of residuals", got.Residual/want.Residual, 1, 1e-5)
		near(t, "ratio of errors", got.Error/want.Error, 1, 1e-4)

		alone := mustSolve(t, two, guess, nil)
		two.Concurrent = true
		if !mat.Equal(alone.States, mustSolve(t, two, guess, nil).States) {
			t.Error("the answer depends on Concurrent")
		}
	}
}

func TestLaterSolvesLeaveASolutionAlone(t *testing.T) {
	results := func(s *collocation.Solution) []float64 {
		response := slices.Clone(s.Slopes.RawMatrix().Data)
		if err := s.Jacobian.Solve(response, response); err != nil {
			t.Fatal(err)
		}
		return slices.Concat(s.Mesh, unknowns(s), response)
	}
	want, kept := results(mustSolve(t, bratu(3), zeroOn(0, 1), nil)), mustSolve(t, bratu(3), zeroOn(0, 1), nil)
	problem, guess := eigenproblem()
	mustSolve(t, problem, guess, nil)
	mustSolve(t, bell(0.3, 0.01), zeroOn(0, 1), nil)
	if !slices.Equal(results(kept), want) || !slices.Equal(results(mustSolve(t, bratu(3), zeroOn(0, 1), nil)), want) {
		t.Error("one solve changed another")
	}
}
