package collocation_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/bvp"
	"github.com/assim/assim/collocation"
	"github.com/assim/assim/internal/calculus/spline"
	"github.com/assim/assim/internal/fixture/bvpset"
)

const (
	lorenzForcing = 18
	lorenzSpacing = 5.12e-3
)

// observeLorenz samples the slow variables of the two-scale Lorenz '96 system, with
// noise of variance 1: the paper's large-noise case.
func observeLorenz(dim, samples int) bvp.Guess {
	const fast, substeps, spinUp = 8, 16, 400
	rng := rand.New(rand.NewPCG(1, 2))
	field := func(dst, state []float64) {
		x, z := state[:dim], state[dim:]
		for i := range x {
			dst[i] = x[(i+dim-1)%dim]*(x[(i+1)%dim]-x[(i+dim-2)%dim]) - x[i] + lorenzForcing - floats.Sum(z[i*fast:][:fast])
		}
		for j := range z {
			dst[dim+j] = -100*z[(j+1)%len(z)]*(z[(j+2)%len(z)]-z[(j+len(z)-1)%len(z)]) - 10*z[j] + x[j/fast]
		}
	}
	state := make([]float64, dim*(1+fast))
	for i := range state {
		state[i] = 0.1 * rng.NormFloat64()
	}
	stage, slope, states := slices.Clone(state), slices.Clone(state), mat.NewDense(samples, 2*dim, nil)
	for k := -spinUp; k < samples; k++ {
		for range substeps {
			copy(stage, state)
			for _, fraction := range []float64{1.0 / 4, 1.0 / 3, 1.0 / 2, 1} {
				field(slope, stage)
				floats.AddScaledTo(stage, state, fraction*lorenzSpacing/substeps, slope)
			}
			copy(state, stage)
		}
		for i := 0; k >= 0 && i < dim; i++ {
			states.Set(k, i, state[i]+rng.NormFloat64())
		}
	}
	return bvp.Guess{Mesh: bvpset.Uniform(0, lorenzSpacing*float64(samples-1), samples), States: states}
}

// hamiltonian is the problem for z = (x, λ) that fits Lorenz '96 to a spline η through
// the first half of the guess: x' = f(x) - λ, λ' = β(η - x) - f'(x)ᵀλ, λ = 0 at both ends.
func hamiltonian(data bvp.Guess, logit float64) bvp.Problem {
	_, n := data.States.Dims()
	dim, beta, mesh, values := n/2, math.Exp(logit), data.Mesh, data.States.RawMatrix().Data
	slopes := make([]float64, len(values))
	spline.New(mesh).Slopes(slopes, values, n)
	ring := make([]int, dim+4) // ring[i+2] is i on the circle
	for i := range ring {
		ring[i] = (i + dim - 2) % dim
	}
	return bvp.Problem{
		Dim: n, Concurrent: true,
		Field: func(dst []float64, t float64, z, _ []float64) {
			k, x, l := spline.Interval(mesh, t), z[:dim], z[dim:]
			for i := range x {
				m2, m1, p1, p2, at := ring[i], ring[i+1], ring[i+3], ring[i+4], k*n+i
				eta := spline.Piece(mesh[k+1]-mesh[k], values[at], values[at+n], slopes[at], slopes[at+n]).At(t - mesh[k])
				dst[i] = x[m1]*(x[p1]-x[m2]) - x[i] + lorenzForcing - l[i]
				dst[dim+i] = beta*(eta-x[i]) + l[i] - l[p1]*(x[p2]-x[m1]) - l[m1]*x[m2] + l[p2]*x[p1]
			}
		},
		FieldJacobian: func(dst *mat.Dense, _ float64, z, _ []float64) {
			x, l := z[:dim], z[dim:]
			first := func(i, j int, v float64) { dst.Set(i, j, v); dst.Set(dim+j, dim+i, -v) }
			second := func(i, j int, v float64) { dst.Set(dim+i, j, -v); dst.Set(dim+j, i, -v) }
			for i := range x {
				m2, m1, p1 := ring[i], ring[i+1], ring[i+3]
				first(i, i, -1)
				first(i, m1, x[p1]-x[m2])
				first(i, p1, x[m1])
				first(i, m2, -x[m1])
				second(m1, p1, l[i])
				second(m1, m2, -l[i])
				second(i, i, beta)
				dst.Set(i, dim+i, -1)
			}
		},
		Boundary: func(dst, za, zb, _ []float64) {
			copy(dst, za[dim:])
			copy(dst[dim:], zb[dim:])
		},
	}
}

// BenchmarkHamiltonian solves 128 equations on 2049 fixed nodes, at SciPy's default tolerance.
func BenchmarkHamiltonian(b *testing.B) {
	data := observeLorenz(64, 2049)
	problem := hamiltonian(data, 4.41)
	b.Run("cold", func(b *testing.B) {
		for b.Loop() {
			mustSolve(b, problem, data, &collocation.Settings{Tolerance: 1e-3, FixedMesh: true})
		}
	})
	b.Run("recycled", func(b *testing.B) {
		neighbours := [2]bvp.Problem{hamiltonian(data, 4), problem}
		s := mustSolve(b, problem, data, &collocation.Settings{Tolerance: 1e-3, FixedMesh: true})
		for i := 0; b.Loop(); i++ {
			s = mustSolve(b, neighbours[i%2], s.Guess(), &collocation.Settings{Tolerance: 1e-3, FixedMesh: true, Recycle: s.Jacobian})
		}
	})
}
