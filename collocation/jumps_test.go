package collocation_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/assim/assim/bvp"
	"github.com/assim/assim/collocation"
	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/fixture/bvpset"
)

// loadedString has a unit load from a point on, and the given load at that point.
func loadedString(from, at float64) (problem bvp.Problem, exact func(x float64) float64) {
	problem = secondOrder(func(x, _, _ float64) float64 {
		if x == from {
			return at
		}
		return max(0, math.Copysign(1, x-from))
	}, 0, 0)
	return problem, func(x float64) float64 { return (math.Pow(max(x-from, 0), 2) - x*(1-from)*(1-from)) / 2 }
}

func TestJumpInForcing(t *testing.T) {
	for _, from := range []float64{0.37, 1.0 / 3, 0.5, 0.25, 0.3, 1e-9, 1 - 1e-4, 0, 1} {
		for _, at := range []float64{0, 0.5, 1} {
			for _, declared := range [][]float64{nil, {7, from, from}} {
				problem, exact := loadedString(from, at)
				problem.Breakpoints = declared
				s := mustSolve(t, problem, zeroOn(0, 1), nil)
				checkAgainst(t, s, exact, 1e-9)
				near(t, "slope at the jump", s.Derivative(nil, from)[0], -(1-from)*(1-from)/2, 1e-9)
				inside := from > 0 && from < 1
				if inside && (len(s.Breakpoints) != 1 || math.Abs(s.Breakpoints[0]-from) > 1e-14) {
					t.Errorf("a jump at %g to %g, declared as %v, is reported at %v", from, at, declared, s.Breakpoints)
				}
				again := mustSolve(t, problem, s.Guess(), nil)
				checkAgainst(t, again, exact, 1e-9)
			}
		}
	}
}

func TestBreakpointOnFixedMesh(t *testing.T) {
	problem, exact := loadedString(0.37, 1)
	problem.Breakpoints = []float64{0.37}
	guess := zeroOn(0, 1)
	s := mustSolve(t, problem, guess, &collocation.Settings{FixedMesh: true})
	checkAgainst(t, s, exact, 1e-9)
	if !slices.Equal(slices.Delete(slices.Clone(s.Mesh), 4, 6), guess.Mesh) {
		t.Errorf("mesh %v", s.Mesh)
	}
	if again := mustSolve(t, problem, s.Guess(), &collocation.Settings{FixedMesh: true}); !slices.Equal(again.Mesh, s.Mesh) {
		t.Errorf("mesh %v became %v", s.Mesh, again.Mesh)
	}
}

// Heat crosses forty layers whose conductivities differ by up to 1e4: z = (T, flux).
func TestLayeredWall(t *testing.T) {
	const layers = 40
	rng := rand.New(rand.NewPCG(3, 4))
	for _, start := range []float64{0, -0.5, 1e4} {
		var resistance [layers + 1]float64
		total := 0.0
		for i := range layers {
			resistance[i] = math.Pow(10, 4*rng.Float64()-2)
			total += resistance[i] / layers
		}
		s := mustSolve(t, bvp.Problem{
			Dim: 2,
			Field: func(dst []float64, x float64, z, _ []float64) {
				dst[0], dst[1] = resistance[int((x-start)*layers)]*z[1], 0
			},
			Boundary: func(dst, za, zb, _ []float64) { dst[0], dst[1] = za[0], zb[0]-total },
		}, zeroOn(start, start+1), nil)
		near(t, "flux", s.States.At(0, 1), 1, 1e-8)
	}
}

func TestMovingJumpLeavesNoTrace(t *testing.T) {
	family := func(from float64) bvp.Problem {
		problem, _ := loadedString(from, 0)
		return problem
	}
	s := mustContinue(t, family, 0.2, 0.77)
	_, exact := loadedString(0.77, 0)
	checkAgainst(t, s, exact, 1e-9)
	if len(s.Breakpoints) != 1 {
		t.Errorf("breakpoints %v", s.Breakpoints)
	}
}

// The force switches on where y passes zero, at x = c: before it y = x - c.
func TestJumpInTheState(t *testing.T) {
	for _, c := range []float64{0.21, 0.37, 0.5, 0.83} {
		exact := func(x float64) float64 { return x - c + math.Pow(max(x-c, 0), 2)/2 }
		problem := secondOrder(func(_, y, _ float64) float64 { return max(0, math.Copysign(1, y)) }, exact(0), exact(1))
		checkAgainst(t, mustSolve(t, problem, zeroOn(0, 1), nil), exact, 1e-6)
	}
}

func TestSingularForcing(t *testing.T) {
	const c = 0.3711
	exact := func(x float64) float64 { return (x - c) * (x - c) * (math.Log(math.Abs(x-c)) - 1.5) / 2 }
	weak := secondOrder(func(x, _, _ float64) float64 { return math.Log(math.Abs(x - c)) }, exact(0), exact(1))
	checkAgainst(t, mustSolve(t, weak, zeroOn(0, 1), nil), exact, 1e-6)

	pole := secondOrder(func(x, _, _ float64) float64 { return 1 / (x - c + 1e-30) }, 0, 0)
	_, err := collocation.Solve(t.Context(), pole, zeroOn(0, 1), nil)
	wantError(t, err, fault.ErrNoConvergence, "t = 0.371")
}

func bell(centre, width float64) bvp.Problem {
	return secondOrder(func(x, _, _ float64) float64 {
		u := (x - centre) / width
		return math.Exp(-u*u) / (width * math.SqrtPi)
	}, 0, 0)
}

// Beyond a unit load, y is that of a point load.
func checkPointLoad(t *testing.T, problem bvp.Problem, guess bvp.Guess, centre float64) {
	t.Helper()
	near(t, fmt.Sprint("y(0.95) for a load at ", centre), mustSolve(t, problem, guess, nil).At(nil, 0.95)[0], -0.05*centre, 1e-7)
}

func TestNarrowPulse(t *testing.T) {
	checkPointLoad(t, bell(0.0355, 0.003), zeroOn(0, 1), 0.0355)
	rng := rand.New(rand.NewPCG(5, 6))
	for range 30 {
		centre := 0.05 + 0.8*rng.Float64()
		checkPointLoad(t, bell(centre, 2e-4), zeroOn(0, 1), centre)
		const width = 1.1e-3
		box := secondOrder(func(x, _, _ float64) float64 {
			return max(0, math.Copysign(1/width, width/2-math.Abs(x-centre)))
		}, 0, 0)
		checkPointLoad(t, box, zeroOn(0, 1), centre)
	}
}

func TestNodeOrBreakpointRevealsAnyPulse(t *testing.T) {
	for _, width := range []float64{1e-5, 1e-7} {
		checkPointLoad(t, bell(0.3, width), zeroOn(0, 1), 0.3)
		checkPointLoad(t, bell(0.1234, width), bvp.Guess{Mesh: bvpset.Uniform(0, 1, 5001)}, 0.1234)
		declared := bell(0.1234, width)
		declared.Breakpoints = []float64{0.1234}
		checkPointLoad(t, declared, zeroOn(0, 1), 0.1234)
	}
}
