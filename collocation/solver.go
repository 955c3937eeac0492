package collocation

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/bvp"
	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/opaque"
	"github.com/assim/assim/internal/calculus/lobatto"
	"github.com/assim/assim/internal/fit/engine/action/defect"
	"github.com/assim/assim/internal/fit/engine/action/direct"
	"github.com/assim/assim/internal/fit/engine/action/hamilton"
	"github.com/assim/assim/internal/fit/engine/action/path"
	"github.com/assim/assim/internal/fit/engine/action/problem"
	"github.com/assim/assim/internal/fit/start/restart"
)

// Solver minimises the action with spline-interpolated observations, by solving the
// problem of [bvp.Action.Hamiltonian]. The zero value is ready for use.
//
// Each fit starts from that of the sampled action, which in turn starts from the
// earlier ones. The sample times are always nodes. The sensitivity is the exact
// derivative of the fit, from the Jacobian of the collocation equations.
//
// It takes no missing values or estimated parameters, and gives no error bands; and
// the spline counts as data however far apart the samples are. riccati.Solver has none
// of these limits and is several times faster.
type Solver struct {
	// Tolerance ends the iteration on a mesh. It is that of [Settings], in units that
	// make the solution of order one. The default is 1e-6.
	Tolerance float64
	// MeshTolerance bounds what the mesh may add to a component at the nodes, as a
	// share of half its range. Nodes are added between samples until an estimate of
	// that is below it. The default is 1e-5.
	MeshTolerance float64
	// FixedMesh keeps the sample times as the only nodes.
	FixedMesh bool
	// MaxIterations limits the Newton steps at one weight on one mesh. The default is 200.
	MaxIterations int
	// MaxNodes limits the mesh. The default is 20 million.
	MaxNodes int
	// MaxBytes limits the workspace. The default is 16 GiB.
	MaxBytes int64
}

// Open implements [bvp.Solver].
func (s Solver) Open(a *bvp.Action) (*bvp.Path, error) {
	given := opaque.Open(a)
	if err := hamilton.Supported(given); err != nil {
		return nil, err
	}
	limits, err := path.Settings(s).Resolve(given)
	if err != nil {
		return nil, err
	}
	settings, err := (&Settings{
		Tolerance: s.Tolerance, FixedMesh: true,
		MaxIterations: limits.MaxIterations, MaxNodes: limits.MaxNodes, MaxBytes: limits.MaxBytes,
	}).resolved()
	if err != nil {
		return nil, err
	}
	p := &splinePath{problem: given, settings: settings, meshTolerance: cmp.Or(s.MeshTolerance, 1e-5), fixedMesh: s.FixedMesh}
	if err := p.admit(len(given.Times)); err != nil {
		return nil, err
	}
	limits.Tolerance, limits.MeshTolerance = 0, 0 // the sampled action measures them otherwise
	parts := path.Parts{Defect: defect.HermiteSimpson, Method: direct.Method{}, Search: restart.New}
	p.sampled, err = path.New(given, parts, limits)
	if err != nil {
		return nil, err
	}
	return opaque.Seal[bvp.Path](problem.Path(p)), nil
}

// splinePath implements [problem.Path].
type splinePath struct {
	problem       *problem.Problem
	sampled       *path.Path
	settings      Settings
	meshTolerance float64
	fixedMesh     bool

	// guard covers the one Jacobian that the path and all its fits share.
	guard    sync.Mutex
	jacobian *lobatto.Jacobian
	// owner is the response that the Jacobian belongs to, if any.
	owner *response
}

func (*splinePath) Traits() problem.Traits { return problem.Traits{Name: "collocation"} }

func (p *splinePath) Release() {
	p.guard.Lock()
	defer p.guard.Unlock()
	p.jacobian, p.owner = nil, nil
	p.sampled.Release()
}

func (p *splinePath) Solve(ctx context.Context, w problem.Weights) (*problem.Fit, error) {
	p.guard.Lock()
	defer p.guard.Unlock()
	const mostRetreats = 6
	return p.reach(ctx, w, mostRetreats)
}

// reach starts from the sampled fit. Far above the pivot that strays from the spline
// between samples; if Newton's method then fails, it comes by way of a lower logit.
func (p *splinePath) reach(ctx context.Context, w problem.Weights, retreats int) (*problem.Fit, error) {
	// Only one of the two workspaces is held at a time, so that MaxBytes can bound each.
	p.jacobian, p.owner = nil, nil
	start, err := p.sampled.Solve(ctx, w)
	p.sampled.Release()
	if err != nil {
		return nil, err
	}
	fit, err := p.solveFrom(ctx, start, start.Weights)
	if !blamesMesh(err) || retreats == 0 || w.Logit < p.problem.Pivot {
		return fit, err
	}
	const stride = 2
	lower, failure := p.reach(ctx, problem.Weights{Logit: w.Logit - stride, Groups: w.Groups}, retreats-1)
	if failure != nil {
		return fit, errors.Join(err, ctx.Err())
	}
	return p.solveFrom(ctx, lower, start.Weights)
}

func (p *splinePath) solveFrom(ctx context.Context, start *problem.Fit, w problem.Weights) (*problem.Fit, error) {
	system, err := hamilton.New(p.problem, w, start.States, true)
	if err != nil {
		return nil, err
	}
	mesh := system.Scale(start.Curve.Nodes())
	r, err := p.begin(ctx, system, mesh, system.Start(start.Curve, mesh))
	if err != nil {
		return nil, err
	}
	err = p.refine(r)
	curve := &hamilton.Curve{System: system, Mesh: r.current.mesh, States: r.current.x, Slopes: r.current.slopes}
	fit := curve.Fit()
	fit.Weights, fit.Iterations, fit.Doubt, fit.Escaped = w, start.Iterations+r.iterations, start.Doubt, start.Escaped
	if err == nil {
		fit.Response = &response{path: p, curve: curve}
	}
	return fit, err
}

// admit refuses a mesh that is past the limits.
func (p *splinePath) admit(nodes int) error {
	sizing := run{Settings: p.settings, equations: &equations{Problem: bvp.Problem{Dim: 2 * p.problem.Dim}}}
	return sizing.admit(nodes)
}

// begin returns a run that has evaluated the states, and takes over the Jacobian.
func (p *splinePath) begin(ctx context.Context, s *hamilton.System, mesh, states []float64) (*run, error) {
	necessary := bvp.Problem{
		Dim: 2 * s.Dim, Field: s.Field, Boundary: s.Boundary,
		FieldJacobian: s.FieldJacobian, BoundaryJacobian: s.BoundaryJacobian, Concurrent: s.Concurrent,
	}
	r, err := newRun(ctx, necessary, bvp.Guess{Mesh: mesh, States: mat.NewDense(len(mesh), necessary.Dim, states)}, p.settings)
	if err != nil {
		return nil, err
	}
	p.jacobian, p.owner = cmp.Or(p.jacobian, r.jacobian), nil
	r.jacobian = p.jacobian
	return r, r.evaluate(ctx, r.current)
}

// refine solves, and splits intervals, until the error of the states is small enough.
func (p *splinePath) refine(r *run) error {
	const mostRounds = 12
	for range mostRounds {
		if err := r.converge(); err != nil || p.fixedMesh {
			return err
		}
		mesh, err := p.finer(r)
		if mesh == nil {
			return err
		}
		r.interpolate(r.trial, mesh, r.current, r.residuals)
		if err := r.evaluate(r.ctx, r.trial); err != nil {
			return err
		}
		r.current, r.trial, r.factored = r.trial, r.current, false
	}
	return fault.New(fault.ErrNoConvergence, "the mesh has not settled after %d refinements; "+
		"check that the model is smooth, or raise MeshTolerance or set FixedMesh", mostRounds)
}

// finer returns a mesh that has every present node, or nil if the present one will do.
func (p *splinePath) finer(r *run) ([]float64, error) {
	mesh, local, sizes := r.current.mesh, r.localErrors(), make([]float64, r.Dim)
	r.jacobian.Solve(r.correction, local, &r.work)
	r.magnitudes(sizes, r.correction)
	excess := slices.Max(sizes[:r.Dim/2]) / p.meshTolerance
	if excess <= 1 {
		return nil, nil
	}
	if !isFinite(excess) {
		return nil, r.singular()
	}
	// The error falls with the fourth power of the step. Aim at half the tolerance, but
	// do not trust the estimate of a coarse mesh far.
	const mostPieces = 8
	shares := make([]float64, len(mesh)-1)
	for k := range shares {
		r.magnitudes(sizes, r.row(local, k))
		shares[k] = slices.Max(sizes)
	}
	worst, pieces := slices.Max(shares), make([]int, len(shares))
	for k, share := range shares {
		pieces[k] = max(1, int(math.Ceil(min(mostPieces, math.Pow(2*excess*share/worst, 0.25)))))
	}
	return p.split(mesh, pieces)
}

// split cuts each interval into equal pieces.
func (p *splinePath) split(mesh []float64, pieces []int) ([]float64, error) {
	if err := p.admit(problem.CountNodes(pieces)); err != nil {
		return nil, err
	}
	var finer []float64
	for k, count := range pieces {
		for i := range count {
			finer = append(finer, mesh[k]+(mesh[k+1]-mesh[k])*float64(i)/float64(count))
		}
	}
	return append(finer, mesh[len(mesh)-1]), nil
}
