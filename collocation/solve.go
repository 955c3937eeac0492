package collocation

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/assim/assim/bvp"
	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/calculus/lobatto"
	"github.com/assim/assim/internal/linalg/staircase"
)

// Solution is the result of a solve.
type Solution struct {
	bvp.Solution
	// Residual is the largest on any interval or in a boundary condition, measured
	// as for [Settings.Tolerance]. It is +Inf if it could not be evaluated.
	Residual float64
	// Error estimates the largest error of a component or parameter, as a share of 1 plus
	// its largest magnitude. Condition estimates how many times the residual that can be at
	// worst. Both are +Inf if the solve did not get so far.
	Error, Condition float64
	// Breakpoints are those of the problem within [a, b] and the jumps found, in order.
	Breakpoints []float64
	// Iterations counts the Newton steps on all meshes.
	Iterations int
	// Jacobian is that of the collocation equations at this solution. It is nil if
	// the solve failed. Set it to nil to free most of the memory.
	Jacobian *Jacobian

	nonlinear bool // another guess might have done better
}

// Guess returns the solution as the start for another problem. It shares the
// solution's data.
func (s *Solution) Guess() bvp.Guess {
	if s == nil {
		return bvp.Guess{}
	}
	return s.Solution.Guess()
}

// Solve solves the problem from the guess. If Newton's method fails from there, and the
// mesh is not fixed, it tries to reach a solution by integration and by homotopy; that
// solution may lie far from the guess. It refuses one whose [Solution.Error] stays above
// both 1e-4 and ten times the tolerance.
//
// If it stops early it returns its last iterate with the error, which matches
// assim.ErrNoConvergence, ErrSingular, ErrNonFinite, ErrLimit or the error of ctx.
// The solution is nil only if the input was refused at the outset. A panic in one
// of the problem's functions reaches the caller.
func Solve(ctx context.Context, problem bvp.Problem, guess bvp.Guess, settings *Settings) (*Solution, error) {
	resolved, err := settings.resolved()
	if err != nil {
		return nil, err
	}
	return solveWithFallbacks(ctx, problem, guess, resolved)
}

// defaultRestarts is how often Newton may fail before the mesh is no longer blamed.
const defaultRestarts = 4

// run is the state of one solve.
type run struct {
	Settings
	*equations
	*storage
	ctx context.Context

	weights    []float64 // of the components and parameters in the size of a step
	iterations int
	nonlinear  bool // a Newton step has shown curvature
	chattering bool // Newton has left the last defects to the mesh

	recycled bool    // the Jacobian's memory came from the caller
	factored bool    // the Jacobian is one of the current mesh
	drift    float64 // the size of the steps taken since it was formed

	sliver float64   // the length of the interval around a jump
	jumps  []float64 // in order

	residual               float64
	condition, globalError float64
}

// newRun checks the input and loads the guess.
func newRun(ctx context.Context, problem bvp.Problem, guess bvp.Guess, settings Settings) (*run, error) {
	return newStorage().newRun(ctx, problem, guess, settings)
}

func (s *storage) newRun(ctx context.Context, problem bvp.Problem, guess bvp.Guess, settings Settings) (*run, error) {
	if ctx == nil {
		return nil, fault.Input("the context is nil; pass context.Background()")
	}
	if err := checkProblem(problem, guess); err != nil {
		return nil, err
	}
	unknown := math.Inf(1)
	r := &run{
		Settings: settings, ctx: ctx, storage: s, drift: unknown, residual: unknown, condition: unknown, globalError: unknown,
		equations: &equations{Problem: problem, params: len(guess.Params), origin: guess.Mesh[0]},
	}
	if err := r.admit(len(guess.Mesh)); err != nil {
		return nil, err
	}
	if err := r.prepare(); err != nil {
		return nil, err
	}
	r.load(r.current, guess)
	r.planner, r.witnesses = planner{pieces: r.planner.pieces, mesh: r.planner.mesh}, r.witnesses[:0]
	r.probes = staircase.Resize(r.probes, 4*r.Dim)
	if earlier := settings.Recycle.surrender(r.Dim, r.params); earlier != nil {
		r.jacobian, r.recycled, r.factored = earlier, true, slices.Equal(earlier.Mesh, guess.Mesh)
	}
	return r, nil
}

// effort says how hard an attempt tries.
type effort struct {
	restarts  int
	rough     bool      // the solution is only a guess, so its error is not estimated
	witnesses []float64 // to check besides the nodes of the guess
}

// attempt solves by Newton's method from the guess.
func attempt(ctx context.Context, problem bvp.Problem, guess bvp.Guess, settings Settings, e effort) (*Solution, error) {
	r, err := spareStorage.Get().(*storage).newRun(ctx, problem, guess, settings)
	if err != nil {
		return nil, err
	}
	r.planar = r.Dim == 2 && r.params == 0
	if !r.FixedMesh {
		r.witnesses = append(append(r.witnesses, guess.Mesh...), e.witnesses...)
	}
	r.allowJumps()
	if err = r.admit(len(r.current.mesh)); err != nil {
		return nil, err
	}
	if err = r.adapt(e.restarts); err == nil && !e.rough {
		err = r.certify()
	}
	return r.solution(err == nil && !e.rough), err
}

// adapt solves on one mesh after another until one will do.
func (r *run) adapt(restarts int) error {
	start := &r.start
	start.copyUnknowns(r.current)
	err := r.evaluate(r.ctx, r.current)
	for {
		if err == nil {
			err = r.converge()
		}
		switch {
		case r.FixedMesh && err == nil:
			return r.survey()
		case r.FixedMesh:
			return err
		case err == nil:
			mesh, failure := r.nextMesh()
			if mesh == nil {
				return failure
			}
			r.interpolate(r.trial, mesh, r.current, r.residuals)
		case blamesMesh(err) && restarts > 0 && r.admit(2*len(start.mesh)-1) == nil:
			restarts--
			r.planner.stopCoarsening()
			r.interpolate(r.trial, r.pin(bisect(start.mesh)), start, nil)
		default:
			return err
		}
		err = r.evaluate(r.ctx, r.trial)
		if errors.Is(err, fault.ErrNonFinite) && isFinite(r.residual) {
			// A cubic can leave the field's domain where a straight line does not.
			r.interpolate(r.trial, r.trial.mesh, r.current, nil)
			err = r.evaluate(r.ctx, r.trial)
		}
		start.copyUnknowns(r.trial)
		if err == nil {
			r.current, r.trial = r.trial, r.current
			r.factored, r.residual = false, math.Inf(1)
		}
	}
}

// nextMesh returns a better mesh, or nil if the current one will do or there is an error.
func (r *run) nextMesh() ([]float64, error) {
	for surveyed := false; ; surveyed = true {
		r.inspect()
		mesh, err := r.planner.next(r.current.mesh, r.residuals, r.Tolerance, r.MaxNodes, r.admit)
		if mesh != nil {
			mesh = r.pin(mesh)
			if err := r.admit(len(mesh)); err != nil {
				return nil, err
			}
			return mesh, nil
		}
		if err != nil || surveyed {
			return nil, err
		}
		if err := r.survey(); err != nil || r.residual <= r.Tolerance {
			return nil, err
		}
		// Moving nodes would lose again what only the survey has seen.
		r.planner.stopCoarsening()
	}
}

// meshFailure marks an error that a finer mesh may cure.
type meshFailure struct{ error }

func (e meshFailure) Unwrap() error { return e.error }

func blamesMesh(err error) bool { return errors.As(err, new(meshFailure)) }

// converge solves the equations of the current mesh and measures the residual.
func (r *run) converge() error {
	failure := r.newton()
	if err := r.measure(); failure == nil && err != nil {
		return err
	}
	if failure != nil {
		return failure
	}
	for k := 0; r.chattering && k < len(r.residuals); k++ {
		r.residuals[k] = max(r.residuals[k], r.largestMidResidual(r.current, k, k+1))
	}
	// A mesh that is still far too coarse need not be solved to the full tolerance.
	misfit := r.misfit(r.current)
	if misfit > r.Tolerance && !r.chattering && (r.FixedMesh || r.residual < 10*misfit) {
		return fault.New(fault.ErrNoConvergence, "rounding keeps the residual at %.3g, above Tolerance %g; "+
			"raise Tolerance, rescale the problem, or check that it has a solution", misfit, r.Tolerance)
	}
	return r.checkRegular(r.current.x[:r.Dim], r.Tolerance)
}

// admit refuses a mesh that is past the limits.
func (r *run) admit(nodes int) error {
	if nodes > r.MaxNodes {
		return fault.New(fault.ErrLimit, "the mesh has %d nodes and MaxNodes is %d; raise MaxNodes", nodes, r.MaxNodes)
	}
	if need := r.ownBytes(nodes) + lobatto.Bytes(r.Dim, r.params, nodes); need > float64(r.MaxBytes) {
		return fault.New(fault.ErrLimit, "%d nodes of %d components need at least %.0f bytes and MaxBytes is %d; "+
			"raise MaxBytes or use fewer nodes", nodes, r.Dim, need, r.MaxBytes)
	}
	return nil
}

// ownBytes is the memory of a solve without its Jacobian.
func (r *run) ownBytes(nodes int) float64 {
	const vectors, meshes = 15, 7
	width := float64(r.Dim) + float64(r.params)
	squares := 4 + 1.5*float64(r.workers())
	return 8 * (float64(nodes)*(vectors*float64(r.Dim)+meshes) + squares*width*width)
}
