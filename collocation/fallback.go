package collocation

import (
	"context"
	"errors"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/bvp"
	"github.com/assim/assim/internal/base/fault"
)

const (
	// roughTolerance is enough for a solution that only serves as a guess.
	roughTolerance = 1e-3
	// roughNodes is far more than such a solution needs, unless it is a spurious one.
	roughNodes = 5000
)

// homotopyPace gives up sooner than a continuation that the caller asked for.
var homotopyPace = pace{leastStep: 1e-4, mostSolves: 200}

// starter makes other guesses for a problem on which Newton's method has failed.
type starter struct {
	ctx      context.Context
	problem  bvp.Problem
	guess    bvp.Guess
	settings Settings // of the rough solves
}

// solveWithFallbacks solves from the guess, and failing that from others that it derives.
// If all fail, the result is that of the first, or of one that was refused as ill-conditioned.
func solveWithFallbacks(ctx context.Context, problem bvp.Problem, guess bvp.Guess, settings Settings) (*Solution, error) {
	first, failure := attempt(ctx, problem, guess, settings, effort{restarts: defaultRestarts})
	if failure == nil || first == nil || settings.FixedMesh || errors.Is(failure, fault.ErrInput) {
		return first, failure
	}
	singularGuess := first.Iterations == 0 && errors.Is(failure, fault.ErrSingular)
	if !first.nonlinear && !singularGuess {
		return first, failure
	}
	iterations, report := first.Iterations, settings.Progress
	settings.Recycle, settings.Progress = nil, func(p Progress) {
		iterations++
		if p.Iteration = iterations; report != nil {
			report(p)
		}
	}
	s := starter{ctx, problem, guess, settings}
	s.settings.Tolerance = max(settings.Tolerance, roughTolerance)
	s.settings.MaxNodes = min(settings.MaxNodes, roughNodes+4*len(guess.Mesh))
	if singularGuess {
		s.guess = nudged(guess, problem.Dim)
	}
	// A weakly held layer wanders off at the rough tolerance.
	careful := s
	careful.settings.Tolerance = max(settings.Tolerance, roughTolerance*roughTolerance)
	starts := []func() (bvp.Guess, bool){s.byOrbit, s.byDefect, s.byLength}
	if careful.settings.Tolerance < s.settings.Tolerance {
		starts = append(starts, careful.byLength)
	}
	for _, start := range starts {
		if ctx.Err() != nil {
			break
		}
		better, ok := start()
		if !ok {
			continue
		}
		solution, err := attempt(ctx, problem, better, settings, effort{restarts: 1, witnesses: guess.Mesh})
		if err == nil {
			solution.Iterations = iterations
			return solution, nil
		}
		// To have reached a solution that means nothing says more than a stall does.
		refused := errors.Is(err, fault.ErrSingular) && solution.Residual <= settings.Tolerance
		if refused && !errors.Is(failure, fault.ErrSingular) {
			first, failure = solution, err
		}
	}
	first.Iterations = iterations
	if ctx.Err() != nil {
		return first, ctx.Err()
	}
	return first, failure
}

// nudge shifts values by arbitrary amounts, so that no term vanishes as many do at a plain guess.
func nudge(values []float64) {
	for i, v := range values {
		values[i] += 0.1 * (1 + math.Abs(v)) / math.Sqrt(float64(i+2))
	}
}

func nudged(guess bvp.Guess, dim int) bvp.Guess {
	states := mat.NewDense(len(guess.Mesh), dim, nil)
	if guess.States != nil {
		states.Copy(guess.States)
	}
	for k := range guess.Mesh {
		nudge(states.RawRowView(k))
	}
	guess.States = states
	return guess
}

// walk solves family(from) from the guess, and follows the solution to family(1).
func (s starter) walk(family func(float64) bvp.Problem, from float64) (reached bvp.Guess, arrived bool) {
	rough := effort{restarts: 1, rough: true}
	solution, err := attempt(s.ctx, family(from), s.guess, s.settings, rough)
	if err != nil {
		return bvp.Guess{}, false
	}
	step := func(value float64, guess bvp.Guess, settings Settings) (*Solution, error) {
		return attempt(s.ctx, family(value), guess, settings, rough)
	}
	solution, _, err = follow(s.ctx, solution, from, 1, s.settings, homotopyPace, step)
	return solution.Guess(), err == nil
}

// byDefect is Newton's homotopy. The guess g solves the problem once its own defects,
// g' - F(g) and the boundary residuals, are added to the equations; they are then withdrawn
// step by step. Damped Newton steps follow the same path, but on one mesh, where a layer
// that forms on the way is not resolved and stalls them.
func (s starter) byDefect() (bvp.Guess, bool) {
	n, curve := s.problem.Dim, smoothCurve(s.guess, s.problem.Dim)
	offset := make([]float64, n+len(curve.Params))
	s.problem.Boundary(offset, curve.States.RawRowView(0), curve.States.RawRowView(len(curve.Mesh)-1), curve.Params)
	state, slope, field := make([]float64, n), make([]float64, n), make([]float64, n)
	return s.walk(func(share float64) bvp.Problem {
		eased := s.problem
		eased.Concurrent = false
		eased.Field = func(dst []float64, t float64, z, p []float64) {
			s.problem.Field(dst, t, z, p)
			s.problem.Field(field, t, curve.At(state, t), curve.Params)
			floats.Sub(curve.Derivative(slope, t), field)
			floats.AddScaled(dst, 1-share, slope)
		}
		eased.Boundary = func(dst, za, zb, p []float64) {
			s.problem.Boundary(dst, za, zb, p)
			floats.AddScaled(dst, share-1, offset)
		}
		return eased
	}, 0)
}

// smoothCurve joins the states of a guess by cubics, with slopes from central differences.
func smoothCurve(guess bvp.Guess, dim int) *bvp.Solution {
	nodes := len(guess.Mesh)
	curve := &bvp.Solution{Mesh: guess.Mesh, States: guess.States, Slopes: mat.NewDense(nodes, dim, nil), Params: guess.Params}
	if curve.States == nil {
		curve.States = mat.NewDense(nodes, dim, nil)
	}
	for k := range nodes {
		before, after, slope := max(k-1, 0), min(k+1, nodes-1), curve.Slopes.RawRowView(k)
		floats.SubTo(slope, curve.States.RawRowView(after), curve.States.RawRowView(before))
		floats.Scale(1/(guess.Mesh[after]-guess.Mesh[before]), slope)
	}
	return curve
}

// byLength is continuation in the length of the interval: the field is weakened until the
// problem can be solved, and then restored. That widens every layer, as a larger viscosity would.
func (s starter) byLength() (bvp.Guess, bool) {
	family := func(strength float64) bvp.Problem {
		weak := s.problem
		weak.Field = func(dst []float64, t float64, z, p []float64) {
			s.problem.Field(dst, t, z, p)
			floats.Scale(strength, dst)
		}
		if s.problem.FieldJacobian != nil {
			weak.FieldJacobian = func(dst *mat.Dense, t float64, z, p []float64) {
				s.problem.FieldJacobian(dst, t, z, p)
				dst.Scale(strength, dst)
			}
		}
		return weak
	}
	for _, from := range []float64{1e-1, 1e-2, 1e-3, 1e-5} {
		if guess, arrived := s.walk(family, from); arrived {
			return guess, true
		}
	}
	return bvp.Guess{}, false
}
