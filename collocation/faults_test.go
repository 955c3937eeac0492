package collocation_test

import (
	"context"
	"errors"
	"math"
	"runtime"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/bvp"
	"github.com/assim/assim/collocation"
	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/fixture/bvpset"
)

func wantError(t *testing.T, err, kind error, words ...string) {
	t.Helper()
	if !errors.Is(err, kind) {
		t.Fatalf("got %v, want %v", err, kind)
	}
	for _, word := range words {
		if !strings.Contains(err.Error(), word) {
			t.Errorf("%q does not say %q", err, word)
		}
	}
}

func TestNoSolutionIsNeverSuccess(t *testing.T) {
	neumann := secondOrder(func(_, _, _ float64) float64 { return 1 }, 0, 0)
	neumann.Boundary = func(dst, za, zb, _ []float64) { dst[0], dst[1] = za[1], zb[1] }
	unreachable := sine()
	unreachable.Boundary = func(dst, za, zb, _ []float64) { dst[0], dst[1] = za[0], 1e-12*(2+math.Sin(zb[0])) }
	for name, c := range map[string]struct {
		problem bvp.Problem
		kind    error
	}{
		"incompatible slopes": {neumann, fault.ErrSingular},
		"past the fold":       {bratu(4), fault.ErrNoConvergence},
		"resonance":           {secondOrder(func(_, y, _ float64) float64 { return -math.Pi * math.Pi * y }, 0, 1), fault.ErrSingular},
		"tiny condition":      {unreachable, fault.ErrNoConvergence},
	} {
		t.Run(name, func(t *testing.T) {
			for _, tolerance := range []float64{1e-3, 1e-6} {
				s, err := collocation.Solve(t.Context(), c.problem, zeroOn(0, 1), &collocation.Settings{Tolerance: tolerance})
				wantError(t, err, c.kind)
				if s == nil || s.Jacobian != nil {
					t.Errorf("want the last iterate without a Jacobian, got %v", s)
				}
			}
		})
	}
}

// The homogeneous equation has a periodic solution that the forcing excites.
func TestPeriodicResonance(t *testing.T) {
	problem := bvp.Problem{
		Dim:      1,
		Field:    func(dst []float64, x float64, z, _ []float64) { dst[0] = 1 + math.Cos(x)*z[0] },
		Boundary: func(dst, za, zb, _ []float64) { dst[0] = za[0] - zb[0] },
	}
	for _, nodes := range []int{4, 11, 30, 101, 1000} {
		for _, tolerance := range []float64{1e-2, 1e-4, 1e-6, 1e-9} {
			guess := bvp.Guess{Mesh: bvpset.Uniform(0, 2*math.Pi, nodes)}
			s, err := collocation.Solve(t.Context(), problem, guess, &collocation.Settings{Tolerance: tolerance, MaxNodes: 5000})
			if err == nil {
				t.Errorf("%d nodes, tolerance %g: success with y(0) = %g", nodes, tolerance, s.States.At(0, 0))
			}
		}
	}
}

func TestNonFiniteValuesAreNamed(t *testing.T) {
	solve := func(change func(p *bvp.Problem)) error {
		problem := heatedRod()
		change(&problem)
		_, err := collocation.Solve(t.Context(), problem, zeroOn(0, 0.2), nil)
		return err
	}
	wantError(t, solve(func(p *bvp.Problem) {
		p.Singular, p.Field = nil, func(dst []float64, r float64, z, _ []float64) { dst[0], dst[1] = z[1], -1-z[1]/r }
	}), fault.ErrNonFinite, "NaN", "t = 0;", "Singular")
	wantError(t, solve(func(p *bvp.Problem) {
		p.Field = func(dst []float64, _ float64, z, _ []float64) { dst[0] = z[1] }
	}), fault.ErrNonFinite, "component 1")
	wantError(t, solve(func(p *bvp.Problem) {
		p.Boundary = func(dst, za, _, _ []float64) { dst[0] = za[1] }
	}), fault.ErrNonFinite, "Boundary", "residual 1")
	wantError(t, solve(func(p *bvp.Problem) {
		p.FieldJacobian = func(dst *mat.Dense, _ float64, _, _ []float64) { dst.Set(0, 0, math.Inf(1)) }
	}), fault.ErrNonFinite, "Jacobian of Field")
	wantError(t, solve(func(p *bvp.Problem) {
		p.Boundary = func(dst, za, zb, _ []float64) { dst[0], dst[1] = za[1]-1, zb[0] }
	}), fault.ErrInput, "Singular·z")
}

func TestUnreachableTolerance(t *testing.T) {
	offset := secondOrder(func(x, _, _ float64) float64 { return math.Sin(x) }, 1e12, 1e12)
	_, err := collocation.Solve(t.Context(), offset, zeroOn(0, 1), &collocation.Settings{Tolerance: 1e-9})
	wantError(t, err, fault.ErrNoConvergence, "rounding")
}

func TestLimits(t *testing.T) {
	layer := problemOf(bvpset.New(6, 1e-6))
	s, err := collocation.Solve(t.Context(), layer, zeroOn(-1, 1), &collocation.Settings{MaxNodes: 50})
	wantError(t, err, fault.ErrLimit, "MaxNodes")
	if len(s.Mesh) > 50 || !(s.Residual > 1e-6) || math.IsInf(s.Residual, 0) || s.States.At(0, 0) != s.At(nil, -1)[0] {
		t.Errorf("%d nodes with residual %g", len(s.Mesh), s.Residual)
	}
	s, err = collocation.Solve(t.Context(), layer, zeroOn(-1, 1), &collocation.Settings{MaxBytes: 100_000})
	wantError(t, err, fault.ErrLimit, "MaxBytes")
	if s == nil {
		t.Error("no last iterate")
	}
	_, err = collocation.Solve(t.Context(), bratu(3), zeroOn(0, 1), &collocation.Settings{MaxIterations: 1, FixedMesh: true})
	wantError(t, err, fault.ErrNoConvergence, "MaxIterations")

	layer.Dim = math.MaxInt // any allocation would panic
	_, err = collocation.Solve(t.Context(), layer, zeroOn(-1, 1), nil)
	wantError(t, err, fault.ErrLimit, "MaxBytes")
}

// The smallest MaxBytes that a solve accepts is close to what it allocates.
func TestMaxBytesIsTrueToTheAllocation(t *testing.T) {
	data := observeLorenz(20, 250)
	problem := hamiltonian(data, 4.41)
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	mustSolve(t, problem, data, &collocation.Settings{FixedMesh: true})
	runtime.ReadMemStats(&after)
	allocated := int64(after.TotalAlloc - before.TotalAlloc)
	mustSolve(t, problem, data, &collocation.Settings{FixedMesh: true, MaxBytes: allocated * 11 / 10})
	_, err := collocation.Solve(t.Context(), problem, data, &collocation.Settings{FixedMesh: true, MaxBytes: allocated * 7 / 10})
	wantError(t, err, fault.ErrLimit, "MaxBytes")
}

func TestCancelKeepsTheLastIterate(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	s, err := collocation.Solve(ctx, bratu(3), zeroOn(0, 1), &collocation.Settings{Progress: func(p collocation.Progress) {
		if p.Iteration == 2 {
			cancel()
		}
	}})
	wantError(t, err, context.Canceled)
	if s.Iterations != 2 || !(s.At(nil, 0.5)[0] > 0.5) {
		t.Errorf("%d steps gave y(1/2) = %g", s.Iterations, s.At(nil, 0.5)[0])
	}
	_, reached, err := collocation.Continue(ctx, bratu, 0, 3, zeroOn(0, 1), nil)
	wantError(t, err, context.Canceled)
	if !math.IsNaN(reached) {
		t.Errorf("reached %g", reached)
	}
}

func TestPanicReachesTheCaller(t *testing.T) {
	defer func() {
		if got := recover(); got != "from the field" {
			t.Errorf("recovered %v", got)
		}
	}()
	problem := secondOrder(func(x, _, _ float64) float64 {
		if x > 0.5 {
			panic("from the field")
		}
		return 0
	}, 0, 1)
	problem.Concurrent = true
	mustSolve(t, problem, bvp.Guess{Mesh: bvpset.Uniform(0, 1, 10000)}, nil)
}

func TestBadInput(t *testing.T) {
	type call struct {
		bvp.Problem
		bvp.Guess
		collocation.Settings
		ctx context.Context
	}
	for word, spoil := range map[string]func(c *call){
		"context":       func(c *call) { c.ctx = nil },
		"Dim":           func(c *call) { c.Dim = 0 },
		"Field":         func(c *call) { c.Field = nil },
		"Boundary":      func(c *call) { c.Boundary = nil },
		"at least 2":    func(c *call) { c.Mesh = nil },
		"increasing":    func(c *call) { c.Mesh[3] = c.Mesh[2] },
		"finite":        func(c *call) { c.Mesh[10] = math.Inf(1) },
		"11×2":          func(c *call) { c.States = mat.NewDense(2, 11, nil) },
		"0×0":           func(c *call) { c.States = new(mat.Dense) },
		"parameter 0":   func(c *call) { c.Params = []float64{math.NaN()} },
		"(1, 0)":        func(c *call) { c.Singular = mat.NewDense(2, 2, []float64{0, 0, math.NaN(), 0}) },
		"breakpoint 1":  func(c *call) { c.Breakpoints = []float64{0.5, math.NaN()} },
		"eigenvalue":    func(c *call) { c.Singular = mat.NewDense(2, 2, []float64{0, 0, 0, 1}) },
		"Tolerance":     func(c *call) { c.Tolerance = math.NaN() },
		"MaxNodes":      func(c *call) { c.MaxNodes = -1 },
		"MaxBytes":      func(c *call) { c.MaxBytes = -1 },
		"MaxIterations": func(c *call) { c.MaxIterations = -1 },
	} {
		c := call{Problem: sine(), Guess: zeroOn(0, 1), ctx: t.Context()}
		spoil(&c)
		_, err := collocation.Solve(c.ctx, c.Problem, c.Guess, &c.Settings)
		wantError(t, err, fault.ErrInput, word)
	}
	_, _, err := collocation.Continue(t.Context(), nil, 0, 1, zeroOn(0, 1), nil)
	wantError(t, err, fault.ErrInput, "nil")
	_, _, err = collocation.Continue(t.Context(), bratu, 0, math.NaN(), zeroOn(0, 1), nil)
	wantError(t, err, fault.ErrInput, "finite")
}
