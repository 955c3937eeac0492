package collocation

import (
	"context"
	"errors"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/bvp"
	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/calculus/lobatto"
)

// Solution is the result of a solve.
type Solution struct {
	bvp.Solution
	// Residual is the largest on any interval or in a boundary condition, measured
	// as for [Settings.Tolerance]. It is +Inf if it could not be evaluated.
	Residual float64
	// Iterations counts the Newton steps on all meshes.
	Iterations int
	// Jacobian is that of the collocation equations at this solution. It is nil if
	// the solve failed. Set it to nil to free most of the memory.
	Jacobian *Jacobian
}

// Guess returns the solution as the start for another problem. It shares the
// solution's data.
func (s *Solution) Guess() bvp.Guess {
	if s == nil {
		return bvp.Guess{}
	}
	return s.Solution.Guess()
}

// Solve solves the problem from the guess.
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
	return solveWithRestarts(ctx, problem, guess, resolved, defaultRestarts)
}

// defaultRestarts is how often Newton may fail before the mesh is no longer blamed.
const defaultRestarts = 4

// run is the state of one solve.
type run struct {
	Settings
	*equations
	ctx context.Context

	current, trial   *iterate
	step, correction []float64
	weights          []float64 // of the components and parameters in the size of a step
	iterations       int

	jacobian *lobatto.Jacobian
	work     lobatto.Work
	factored bool    // the Jacobian is one of the current mesh
	drift    float64 // the size of the steps taken since it was formed

	residuals []float64 // of each interval
	residual  float64
	planner   planner
}

// newRun checks the input and loads the guess.
func newRun(ctx context.Context, problem bvp.Problem, guess bvp.Guess, settings Settings) (*run, error) {
	if ctx == nil {
		return nil, fault.Input("the context is nil; pass context.Background()")
	}
	if err := checkProblem(problem, guess); err != nil {
		return nil, err
	}
	r := &run{Settings: settings, ctx: ctx, equations: &equations{Problem: problem, params: len(guess.Params), origin: guess.Mesh[0]},
		current: new(iterate), trial: new(iterate), residual: math.Inf(1)}
	if err := r.admit(len(guess.Mesh)); err != nil {
		return nil, err
	}
	if err := r.prepare(); err != nil {
		return nil, err
	}
	r.load(r.current, guess)
	r.jacobian, r.factored = settings.Recycle.surrender(guess.Mesh, r.Dim, r.params)
	r.drift = math.Inf(1)
	return r, nil
}

func solveWithRestarts(ctx context.Context, problem bvp.Problem, guess bvp.Guess, settings Settings, restarts int) (*Solution, error) {
	r, err := newRun(ctx, problem, guess, settings)
	if err != nil {
		return nil, err
	}
	if err = r.adapt(restarts); err == nil {
		err = r.finish()
	}
	return r.solution(err == nil), err
}

// adapt solves on one mesh after another until one will do.
func (r *run) adapt(restarts int) error {
	var start iterate // where Newton last set out
	start.copyUnknowns(r.current)
	err := r.evaluate(r.ctx, r.current)
	for {
		if err == nil {
			err = r.converge()
		}
		switch {
		case r.FixedMesh:
			return err
		case err == nil:
			mesh, failure := r.planner.next(r.current.mesh, r.residuals, r.Tolerance, r.MaxNodes, r.admit)
			if mesh == nil {
				return failure
			}
			r.interpolate(r.trial, mesh, r.current, r.residuals)
		case blamesMesh(err) && restarts > 0 && r.admit(2*len(start.mesh)-1) == nil:
			restarts--
			r.planner.stopCoarsening()
			r.interpolate(r.trial, bisect(start.mesh), &start, nil)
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
	// A mesh that is still far too coarse need not be solved to the full tolerance.
	if misfit := r.misfit(r.current); misfit > r.Tolerance && (r.FixedMesh || r.residual < 10*misfit) {
		return fault.New(fault.ErrNoConvergence, "rounding keeps the residual at %.3g, above Tolerance %g; "+
			"raise Tolerance, rescale the problem, or check that it has a solution", misfit, r.Tolerance)
	}
	return r.checkRegular(r.current.x[:r.Dim], r.Tolerance)
}

// finish brings the Jacobian to the solution and checks that the solution means something.
func (r *run) finish() error {
	// Differences are no more accurate than this.
	const negligibleDrift = 1e-9
	if !r.factored || r.drift > negligibleDrift {
		if err := r.linearise(); err != nil {
			return err
		}
	}
	// A problem at resonance has no solution, but there are huge functions whose
	// relative residual is small. Their error is as large as they are: either the
	// iteration would carry them further, or a finer mesh would.
	const meaningless = 0.25
	var estimate float64
	if !r.FixedMesh {
		estimate = r.errorFrom(r.localErrors())
	}
	if remaining := r.errorFrom(r.current.defects); !(remaining < max(0.01, r.Tolerance)) || !(estimate < meaningless) {
		return fault.New(fault.ErrSingular, "the residual is within Tolerance but the error is at least %.2g times the solution; "+
			"the problem has no unique solution, or is so ill-conditioned that it needs a lower Tolerance", max(estimate, remaining))
	}
	return nil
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

func (r *run) solution(solved bool) *Solution {
	it := r.current
	nodes := len(it.mesh)
	s := &Solution{Residual: r.residual, Iterations: r.iterations, Solution: bvp.Solution{
		Mesh:   it.mesh,
		States: mat.NewDense(nodes, r.Dim, it.x[:nodes*r.Dim]),
		Slopes: mat.NewDense(nodes, r.Dim, it.slopes),
		Params: append([]float64(nil), it.params...),
	}}
	if solved {
		s.Jacobian = &Jacobian{factored: r.jacobian, atOrigin: r.atOrigin}
	}
	return s
}
