package collocation_test

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/bvp"
	"github.com/assim/assim/collocation"
	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/fixture/bvpset"
)

func problemOf(c bvpset.Case) bvp.Problem {
	return bvp.Problem{Dim: c.Dim, Field: c.Field, Boundary: c.Boundary}
}

func mustSolve(tb testing.TB, problem bvp.Problem, guess bvp.Guess, settings *collocation.Settings) *collocation.Solution {
	tb.Helper()
	solution, err := collocation.Solve(tb.Context(), problem, guess, settings)
	if err != nil {
		tb.Fatal(err)
	}
	return solution
}

func near(tb testing.TB, what string, got, want, tolerance float64) {
	tb.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		tb.Errorf("%s = %.13g, want %.13g within %g", what, got, want, tolerance)
	}
}

func TestClosedForms(t *testing.T) {
	for _, c := range bvpset.All() {
		t.Run(c.Name(), func(t *testing.T) {
			for _, tolerance := range []float64{1e-3, 1e-6, 1e-8} {
				s := mustSolve(t, problemOf(c), bvp.Guess{Mesh: c.Mesh()}, &collocation.Settings{Tolerance: tolerance})
				near(t, "error", c.MaxError(s.At), 0, tolerance)
				near(t, "residual", s.Residual, 0, tolerance)
			}
		})
	}
}

// secondOrder is the problem for z = (y, y') with the given second derivative and end values.
func secondOrder(second func(x, y, v float64) float64, left, right float64) bvp.Problem {
	return bvp.Problem{
		Dim:      2,
		Field:    func(dst []float64, x float64, z, _ []float64) { dst[0], dst[1] = z[1], second(x, z[0], z[1]) },
		Boundary: func(dst, za, zb, _ []float64) { dst[0], dst[1] = za[0]-left, zb[0]-right },
	}
}

func zeroOn(a, b float64) bvp.Guess { return bvp.Guess{Mesh: bvpset.Uniform(a, b, 11)} }

func guessOn(mesh []float64, state func(x float64) []float64) bvp.Guess {
	var data []float64
	for _, x := range mesh {
		data = append(data, state(x)...)
	}
	return bvp.Guess{Mesh: mesh, States: mat.NewDense(len(mesh), len(data)/len(mesh), data)}
}

func bratu(l float64) bvp.Problem {
	return secondOrder(func(_, y, _ float64) float64 { return -l * math.Exp(y) }, 0, 0)
}

func TestFourthOrder(t *testing.T) {
	for _, c := range []bvpset.Case{bvpset.New(3, 0.1), bvpset.New(20, 0.5)} {
		var errs []float64
		for _, nodes := range []int{41, 81, 161} {
			mesh := bvpset.Uniform(c.A, c.B, nodes)
			s := mustSolve(t, problemOf(c), bvp.Guess{Mesh: mesh}, &collocation.Settings{FixedMesh: true, Tolerance: 1e-11})
			if !slices.Equal(s.Mesh, mesh) {
				t.Fatal("a fixed mesh changed")
			}
			errs = append(errs, c.MaxError(s.At))
		}
		near(t, "first order", math.Log2(errs[0]/errs[1]), 4, 0.1)
		near(t, "second order", math.Log2(errs[1]/errs[2]), 4, 0.1)
	}
}

func mustContinue(t *testing.T, family func(float64) bvp.Problem, from, to float64) *collocation.Solution {
	t.Helper()
	s, reached, err := collocation.Continue(t.Context(), family, from, to, zeroOn(0, 1), nil)
	if err != nil || reached != to || s.Jacobian == nil {
		t.Fatalf("reached %g of %g: %v", reached, to, err)
	}
	return s
}

func TestCornerLayerByContinuation(t *testing.T) {
	s := mustContinue(t, func(e float64) bvp.Problem { return problemOf(bvpset.New(20, e)) }, 0.5, 0.01)
	near(t, "error", bvpset.New(20, 0.01).MaxError(s.At), 0, 1e-6)
}

func TestTroesch(t *testing.T) {
	s := mustSolve(t, secondOrder(func(_, y, _ float64) float64 { return 5 * math.Sinh(5*y) }, 0, 1), zeroOn(0, 1), &collocation.Settings{Tolerance: 1e-9})
	near(t, "y'(0)", s.States.At(0, 1), 0.0457504614063, 1e-11)
}

// reference is from SciPy's solve_bvp at tolerance 1e-8: one component at 0, and the first at 0.4.
type reference struct{ value, start, inside float64 }

func checkReferences(t *testing.T, family func(float64) bvp.Problem, from float64, component int, references []reference) {
	t.Helper()
	for _, want := range references {
		s := mustContinue(t, family, from, want.value)
		near(t, fmt.Sprint("start for ", want.value), s.States.At(0, component), want.start, 1e-6*math.Abs(want.start))
		near(t, fmt.Sprint("inside for ", want.value), s.At(nil, 0.4)[0], want.inside, 1e-6)
	}
}

func TestLagerstromCole(t *testing.T) {
	for i, c := range []struct {
		left, right float64
		references  []reference
	}{
		{-1.0 / 3, 1.0 / 3, []reference{{0.1, 0.8085417374, -0.0585105133}, {0.02, 0.9785902941, -0.03812472196}, {0.01, 0.9986209134, -0.02624264365}}},
		{1, -1.0 / 3, []reference{{0.1, -7.210814545, 0.1160608834}, {0.02, -28.38474091, 0.01434885794}, {0.01, -54.00776358, 0.003525032515}}},
		{1, 1.0 / 3, []reference{{0.1, -6.896865954, 0.212149985}, {0.02, -28.35692953, 0.0303894668}, {0.01, -54.00387156, 0.008420225625}}},
		{1, 1.5, []reference{{0.1, -3.336750081, 0.9148608524}, {0.02, -18.48339881, 0.9000001689}, {0.01, -37.26725586, 0.9}}},
		{0, 1.5, []reference{{0.1, 3.056703328, 0.8721525385}, {0.02, 8.39784738, 0.8999995791}, {0.01, 14.74518085, 0.9}}},
		{-7.0 / 6, 1.5, []reference{{0.1, 1.368942289, 0.2884061558}, {0.02, 1.000003869, 0.8224081155}, {0.01, 1, 0.895387474}}},
	} {
		t.Run(fmt.Sprint(25+i), func(t *testing.T) {
			checkReferences(t, func(e float64) bvp.Problem {
				return secondOrder(func(_, y, v float64) float64 { return y * (1 - v) / e }, c.left, c.right)
			}, 1, 1, c.references)
		})
	}
}

func TestChannelFlow(t *testing.T) {
	checkReferences(t, func(r float64) bvp.Problem {
		return bvp.Problem{
			Dim: 4,
			Field: func(dst []float64, _ float64, z, _ []float64) {
				dst[0], dst[1], dst[2], dst[3] = z[1], z[2], z[3], r*(z[1]*z[2]-z[0]*z[3])
			},
			Boundary: func(dst, a, b, _ []float64) { dst[0], dst[1], dst[2], dst[3] = a[0], a[1], b[0]-1, b[1] },
		}
	}, 1, 2, []reference{{100, 26.23718467, 0.5453253054}, {10000, 244.549165, 0.5838136628}})
}

func TestSwirlingFlow(t *testing.T) {
	checkReferences(t, func(e float64) bvp.Problem {
		return bvp.Problem{
			Dim: 6, // g and its derivative, then f and three derivatives
			Field: func(dst []float64, _ float64, z, _ []float64) {
				copy(dst, z[1:])
				dst[1], dst[5] = (z[0]*z[3]-z[2]*z[1])/e, -(z[2]*z[5]+z[0]*z[1])/e
			},
			Boundary: func(dst, a, b, _ []float64) { copy(dst, []float64{a[0] + 1, b[0] - 1, a[2], a[3], b[2], b[3]}) },
		}
	}, 0.1, 1, []reference{{0.1, 2.023668198, -0.1989208028}, {0.01, 3.574850542, -0.1379186611}, {0.001, 13.63138515, -0.01564643609}})
}

func TestBratuBranches(t *testing.T) {
	for height, want := range map[float64]float64{0: 0.1405392144005, 4: 4.091467246189} {
		guess := guessOn(bvpset.Uniform(0, 1, 11), func(x float64) []float64 {
			return []float64{4 * height * x * (1 - x), 4 * height * (1 - 2*x)}
		})
		near(t, "y(1/2)", mustSolve(t, bratu(1), guess, &collocation.Settings{Tolerance: 1e-9}).At(nil, 0.5)[0], want, 1e-10)
	}
}

func TestContinuationStopsAtFold(t *testing.T) {
	var last collocation.Progress
	s, reached, err := collocation.Continue(t.Context(), bratu, 0, 4, zeroOn(0, 1),
		&collocation.Settings{Progress: func(p collocation.Progress) { last = p }})
	if !errors.Is(err, fault.ErrNoConvergence) || s == nil || s.Residual > 1e-6 {
		t.Fatal(s, err)
	}
	near(t, "the fold", reached, 3.513830719, 1e-4)
	near(t, "the last value reported", last.Value, reached, 1e-3)
}

func BenchmarkKnownAnswers(b *testing.B) {
	settings := &collocation.Settings{Tolerance: bvpset.Tolerance}
	for _, c := range bvpset.Timed() {
		b.Run(c.Name(), func(b *testing.B) {
			var s *collocation.Solution
			for b.Loop() {
				s = mustSolve(b, problemOf(c), bvp.Guess{Mesh: c.Mesh()}, settings)
			}
			b.ReportMetric(c.MaxError(s.At), "error")
			b.ReportMetric(float64(len(s.Mesh)), "nodes")
		})
	}
}
