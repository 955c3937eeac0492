package collocation_test

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/bvp"
	"github.com/assim/assim/collocation"
	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/fixture/bvpset"
)

// ring is a nonlinear problem with one parameter, and conditions at the left, at the
// right and across both ends. Each component depends on its next reach neighbours.
func ring(dim, reach int) (bvp.Problem, bvp.Guess) {
	return bvp.Problem{
		Dim: dim,
		Field: func(dst []float64, t float64, z, p []float64) {
			for i := range dst {
				dst[i] = p[0] * math.Cos(t+float64(i)/9)
				for j := 1; j <= reach; j++ {
					dst[i] += math.Sin(z[(i+j)%dim]) / float64(2*j*j)
				}
			}
		},
		Boundary: func(dst, za, zb, p []float64) {
			for i := range za {
				dst[i] = [3]float64{za[i] - 0.5, 3*zb[i] + p[0], za[i] + 2*zb[i] + p[0]*p[0]/10}[i%3]
			}
			dst[dim] = zb[0] - 1
		},
	}, bvp.Guess{Mesh: []float64{0, 0.1, 0.3, 0.35, 0.6, 0.8, 1}, Params: []float64{0.5}}
}

func forProblems(t *testing.T, check func(t *testing.T, problem bvp.Problem, guess bvp.Guess)) {
	for name, build := range map[string]func() (bvp.Problem, bvp.Guess){
		"narrow":      func() (bvp.Problem, bvp.Guess) { return ring(3, 2) },
		"widened":     func() (bvp.Problem, bvp.Guess) { return ring(9, 2) },
		"wide sparse": func() (bvp.Problem, bvp.Guess) { return ring(20, 2) },
		"wide dense":  func() (bvp.Problem, bvp.Guess) { return ring(13, 13) },
		"eigenvalue":  eigenproblem,
		"scalar":      func() (bvp.Problem, bvp.Guess) { return bratu(3), zeroOn(0, 1) },
		"singular":    func() (bvp.Problem, bvp.Guess) { return emden(), zeroOn(0, 1) },
	} {
		t.Run(name, func(t *testing.T) {
			problem, guess := build()
			check(t, problem, guess)
		})
	}
}

func unknowns(s *collocation.Solution) []float64 {
	return slices.Concat(s.States.RawMatrix().Data, s.Params)
}

func TestResponseMatchesDifferences(t *testing.T) {
	push := func(t float64, i int) float64 { return math.Cos(9*t + float64(i)) }
	forProblems(t, func(t *testing.T, problem bvp.Problem, guess bvp.Guess) {
		// The ordinary tolerance: the Jacobian must be that of the last iterate, not of an earlier one.
		s := mustSolve(t, problem, guess, &collocation.Settings{FixedMesh: true})
		nodes, midpoints := mat.NewDense(len(s.Mesh), problem.Dim, nil), mat.NewDense(len(s.Mesh)-1, problem.Dim, nil)
		nodes.Apply(func(k, i int, _ float64) float64 { return push(s.Mesh[k], i) }, nodes)
		midpoints.Apply(func(k, i int, _ float64) float64 { return push((s.Mesh[k]+s.Mesh[k+1])/2, i) }, midpoints)
		got := make([]float64, s.Jacobian.Size())
		if err := s.Jacobian.Response(got, nodes, midpoints); err != nil {
			t.Fatal(err)
		}
		const step = 1e-4
		want := make([]float64, len(got))
		for _, size := range []float64{step, -step} {
			pushed := problem
			pushed.Field = func(dst []float64, t float64, z, p []float64) {
				problem.Field(dst, t, z, p)
				for i := range dst {
					dst[i] += size * push(t, i)
				}
			}
			floats.AddScaled(want, 0.5/size, unknowns(mustSolve(t, pushed, s.Guess(), &collocation.Settings{FixedMesh: true, Tolerance: 1e-12})))
		}
		near(t, "relative difference", floats.Distance(got, want, math.Inf(1))/floats.Norm(want, math.Inf(1)), 0, 1e-6)
	})
}

// defects evaluates the collocation equations from their definition.
func defects(problem bvp.Problem, mesh, x []float64) (phi []float64) {
	n := problem.Dim
	p := x[len(mesh)*n:]
	field := func(t float64, z []float64) []float64 {
		f := make([]float64, n)
		problem.Field(f, t, z, p)
		return f
	}
	for k := range len(mesh) - 1 {
		h, z0, z1, mid := mesh[k+1]-mesh[k], x[k*n:][:n], x[(k+1)*n:][:n], make([]float64, n)
		f0, f1 := field(mesh[k], z0), field(mesh[k+1], z1)
		for i := range mid {
			mid[i] = (z0[i]+z1[i])/2 - h/8*(f1[i]-f0[i])
		}
		for i, fm := range field(mesh[k]+h/2, mid) {
			phi = append(phi, z1[i]-z0[i]-h/6*(f0[i]+4*fm+f1[i]))
		}
	}
	g := make([]float64, n+len(p))
	problem.Boundary(g, x[:n], x[(len(mesh)-1)*n:][:n], p)
	return append(phi, g...)
}

func TestSolveAndTranspose(t *testing.T) {
	forProblems(t, func(t *testing.T, problem bvp.Problem, guess bvp.Guess) {
		s, rng := mustSolve(t, problem, guess, &collocation.Settings{FixedMesh: true}), rand.New(rand.NewPCG(1, 2))
		b, c := make([]float64, s.Jacobian.Size()), make([]float64, s.Jacobian.Size())
		for i := range b {
			b[i], c[i] = rng.NormFloat64(), rng.NormFloat64()
		}
		x, y := slices.Clone(b), slices.Clone(c)
		if err := errors.Join(s.Jacobian.Solve(x, x), s.Jacobian.SolveTranspose(y, y)); err != nil {
			t.Fatal(err)
		}
		near(t, "c·Solve(b) against b·SolveTranspose(c)", floats.Dot(c, x), floats.Dot(b, y), 1e-12*floats.Norm(x, 1))
		if problem.Singular != nil {
			return // defects has no singular term
		}
		back := make([]float64, len(b))
		for _, step := range []float64{1e-6, -1e-6} {
			moved := unknowns(s)
			floats.AddScaled(moved, step, x)
			floats.AddScaled(back, 0.5/step, defects(problem, s.Mesh, moved))
		}
		near(t, "DΦ·Solve(b) - b", floats.Distance(back, b, math.Inf(1)), 0, 1e-6*floats.Norm(x, math.Inf(1)))
	})
}

func TestRecycle(t *testing.T) {
	data := observeLorenz(8, 60)
	first := mustSolve(t, hamiltonian(data, 4), data, &collocation.Settings{FixedMesh: true})
	states, size := mat.DenseCopyOf(first.States), first.Jacobian.Size()
	want := mustSolve(t, hamiltonian(data, 4.1), data, &collocation.Settings{FixedMesh: true})

	var steps []collocation.Progress
	settings := &collocation.Settings{FixedMesh: true, Recycle: first.Jacobian, Progress: func(p collocation.Progress) { steps = append(steps, p) }}
	got := mustSolve(t, hamiltonian(data, 4.1), first.Guess(), settings)
	if steps[0].Factored || len(steps) != got.Iterations {
		t.Errorf("steps %v", steps)
	}
	if !mat.EqualApprox(got.States, want.States, 1e-6) || !mat.Equal(first.States, states) {
		t.Error("recycling changed a solution")
	}
	mustSolve(t, hamiltonian(data, 7), data, settings) // an empty Jacobian is ignored
	x, y := slices.Repeat([]float64{1}, size), slices.Repeat([]float64{1}, size)
	if err := errors.Join(got.Jacobian.Solve(x, x), want.Jacobian.Solve(y, y)); err != nil || !floats.EqualApprox(x, y, 1e-5) {
		t.Error("the recycled Jacobian is not that of its solution", err)
	}
	wantError(t, first.Jacobian.Solve(x, x), fault.ErrInput, "recycled")

	// A factor of quite another problem is dropped.
	other := mustSolve(t, bratu(3), zeroOn(0, 1), &collocation.Settings{FixedMesh: true})
	c := bvpset.New(1, 1e-2)
	checkAgainst(t, mustSolve(t, problemOf(c), zeroOn(0, 1), &collocation.Settings{Recycle: other.Jacobian}), c.Exact, 1e-6)
}

func TestJacobianRefusesBadInput(t *testing.T) {
	j := mustSolve(t, sine(), zeroOn(0, 1), nil).Jacobian
	good := make([]float64, j.Size())
	wantError(t, j.Solve(nil, good), fault.ErrInput, "dst")
	wantError(t, j.SolveTranspose(good, good[1:]), fault.ErrInput, "rhs")
	wantError(t, j.Solve(good, slices.Repeat([]float64{math.NaN()}, len(good))), fault.ErrInput, "finite")
	wantError(t, j.Response(good, nil, mat.NewDense(1, 2, nil)), fault.ErrInput, "midpoints")
	wantError(t, (*collocation.Jacobian)(nil).Response(good, nil, nil), fault.ErrInput, "empty")
}
