package path

import (
	"context"
	"slices"

	"github.com/assim/assim/internal/fit/engine/action/newton"
	"github.com/assim/assim/internal/fit/engine/action/problem"
)

// The methods in this file serve a caller that moves the held parameters of a path's problem.
// It must end with Adapt before it calls Solve, and must not use a fit of the path meanwhile.

// Resume begins at a fit of another path, with its mesh, weights and parameters.
func (p *Path) Resume(ctx context.Context, from *problem.Fit) (err error) {
	r, ok := from.Response.(*response)
	if !ok {
		return errForeign
	}
	states := r.unknowns[:len(r.mesh.Times)*p.problem.Dim]
	p.plans, err = p.newPlans(r.mesh.Times, states, from.Params)
	if err == nil {
		err = p.rebuild(ctx, r.mesh, from.Weights, slices.Concat(states, from.Params))
	}
	if err != nil {
		return err
	}
	p.inherited, p.doubter = from.Doubt, r.path.starts
	return p.Settle(ctx, false)
}

// Reconsider tries other starts, once, if the fit that the path resumed was in doubt. Wrong parameters
// may have been the cause. It reports whether the settled iterate has moved to a lower minimum.
func (p *Path) Reconsider(ctx context.Context) (escaped bool, err error) {
	starts := p.doubter
	p.doubter = nil
	if !p.inherited.Raised() || starts == nil {
		return false, nil
	}
	escaped, err = starts.Recheck(ctx, p.work, p.inherited)
	if err != nil {
		return false, err
	}
	p.inherited = starts.Doubt()
	return escaped, p.Settle(ctx, false)
}

// Workspace returns the present one, which Adapt may replace.
func (p *Path) Workspace() *newton.Workspace { return p.work }

// Settle minimises from the workspace's evaluated iterate.
func (p *Path) Settle(ctx context.Context, far bool) error {
	const fewIterations = 40 // a move that takes more is too long, and a shorter one is cheaper
	return p.work.Minimize(ctx, p.settings.Tolerance, min(p.settings.MaxIterations, fewIterations), far)
}

// Adapt suits the mesh and the derivatives to the settled iterate, and makes that the only solution
// that the path knows.
func (p *Path) Adapt(ctx context.Context) error {
	p.known, p.served, p.owner = nil, nil, nil
	if err := p.polish(ctx); err != nil {
		return err
	}
	p.remember(slices.Clone(p.work.Now.Unknowns))
	return nil
}

// Begin finds the first minimum from the problem's guess, on a mesh that has not been suited to it yet.
func (p *Path) Begin(ctx context.Context, w problem.Weights) error { return p.reach(ctx, w, false) }

// Place evaluates unknowns on a mesh, as the iterate of a new workspace.
func (p *Path) Place(ctx context.Context, mesh *problem.Mesh, w problem.Weights, unknowns []float64) (err error) {
	states := len(mesh.Times) * p.problem.Dim
	if p.plans, err = p.newPlans(mesh.Times, unknowns[:states], unknowns[states:]); err != nil {
		return err
	}
	if _, err := p.plans.Verify(p.problem, mesh, unknowns); err != nil {
		return err
	}
	if err := p.settings.admit(p.method, p.problem, p.plans, len(mesh.Times)); err != nil {
		return err
	}
	return p.rebuild(ctx, mesh, w, unknowns)
}

// FirstMesh prepares the derivatives along the problem's guess, and returns a mesh that suits that.
func (p *Path) FirstMesh() (_ *problem.Mesh, err error) {
	given := p.problem
	if p.plans, err = p.newPlans(given.Times, given.Guess, given.Unknowns()); err != nil {
		return nil, err
	}
	mesh, pieces := problem.NewMesh(given.Times, nil), slices.Repeat([]int{1}, len(given.Times)-1)
	if !p.settings.FixedMesh {
		mesh = problem.NewMesh(given.Times, given.Breaks)
		pieces = problem.InitialPieces(given, p.plans, mesh, p.settings.MeshTolerance)
	}
	if err := p.settings.admit(p.method, given, p.plans, problem.CountNodes(pieces)); err != nil {
		return nil, err
	}
	return mesh.Split(pieces), nil
}

// Search returns that of the path, or nil if the action has one minimum.
func (p *Path) Search() Search { return p.starts }
