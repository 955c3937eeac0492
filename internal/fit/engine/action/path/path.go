// Package path follows the minimum of the action from weight to weight: a start without a
// guess, predictor-corrector continuation, and a mesh that follows the error.
package path

import (
	"context"
	"errors"
	"slices"
	"sync"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/pages"
	"github.com/assim/assim/internal/base/par"
	"github.com/assim/assim/internal/fit/diagnose/doubt"
	"github.com/assim/assim/internal/fit/engine/action"
	"github.com/assim/assim/internal/fit/engine/action/newton"
	"github.com/assim/assim/internal/fit/engine/action/problem"
)

// Search looks for the lowest of the action's minima. It serves one path.
type Search interface {
	// Descend goes from the evaluated first guess to the best minimum that it can find.
	Descend(ctx context.Context, w *newton.Workspace, tolerance float64, maxIterations int) error
	// Revisit may try other starts after the weights have changed. If it tried any, the iterate needs minimising again.
	Revisit(ctx context.Context, w *newton.Workspace) (tried, escaped bool, err error)
	// Recheck tries them after the model has changed, to settle a doubt. The iterate needs minimising again.
	Recheck(ctx context.Context, w *newton.Workspace, before doubt.Doubt) (escaped bool, err error)
	// Doubt, if raised, says why the last starts leave the minimum in doubt.
	Doubt() doubt.Doubt
}

// NewSearch makes the search of a path.
type NewSearch = func(*problem.Problem) Search

// Parts are what a path is built from.
type Parts struct {
	Defect func(*action.Discrete) action.Defect
	Method newton.Method
	// Search may be nil, for one start.
	Search NewSearch
}

// Path implements [problem.Path].
type Path struct {
	problem   *problem.Problem
	newDefect func(*action.Discrete) action.Defect
	method    newton.Method
	newSearch NewSearch
	settings  Settings

	// guard keeps a fit's response from reading the workspace during a Solve.
	guard sync.Mutex
	plans *problem.Plans
	mesh  *problem.Mesh
	work  *newton.Workspace
	// owner is the response that the workspace's Hessian belongs to.
	owner *response
	known history
	// served lists weights at which the mesh was found fine enough.
	served []problem.Weights
	// starts is nil if the action has one minimum, or no other is wanted.
	starts Search
	// escaped says that the path has left the minimum of the last fit that it returned.
	escaped bool
	// inherited is the doubt about the fit that the path resumed, and doubter the search that raised it.
	inherited doubt.Doubt
	doubter   Search
}

// New returns a path that has solved nothing yet.
func New(p *problem.Problem, parts Parts, s Settings) (*Path, error) {
	s, err := s.Resolve(p)
	if err == nil {
		err = s.admit(parts.Method, p, nil, len(p.Times))
	}
	if err != nil {
		return nil, err
	}
	return &Path{problem: p, newDefect: parts.Defect, method: parts.Method, newSearch: parts.Search, settings: s}, nil
}

// Traits implements [problem.Path].
func (p *Path) Traits() problem.Traits { return p.method.Traits() }

// Release implements [problem.Path].
func (p *Path) Release() {
	p.guard.Lock()
	defer p.guard.Unlock()
	if p.work == nil {
		return
	}
	const leastVectors = 10 // two points, the step and the gradient
	freed := leastVectors * p.work.Size()
	p.work, p.owner, p.served = nil, nil, nil
	pages.Reclaim(freed)
}

// Solve implements [problem.Path].
func (p *Path) Solve(ctx context.Context, w problem.Weights) (*problem.Fit, error) {
	if err := p.problem.Check(w); err != nil {
		return nil, err
	}
	w.Groups = slices.Clone(w.Groups)
	if w.Groups == nil && len(p.problem.Groups) > 0 {
		w.Groups = make([]float64, len(p.problem.Groups))
	}
	p.guard.Lock()
	defer p.guard.Unlock()
	factorised := p.owner != nil
	p.owner = nil
	if p.work != nil {
		p.work.Iterations = 0
	}

	err := p.reach(ctx, w, factorised)
	if err == nil {
		err = p.polish(ctx)
	}
	if err == nil && p.starts != nil {
		err = p.revisit(ctx)
	}
	if err != nil {
		return p.lastIterate(), err
	}
	return p.finish(ctx)
}

// finish hands out the minimum that the workspace holds.
func (p *Path) finish(ctx context.Context) (_ *problem.Fit, err error) {
	r := &response{path: p, mesh: p.mesh, weights: p.work.Weights}
	if inverter, ok := p.work.Engine.(newton.Inverter); ok {
		r.influence, err = inverter.Influence(ctx)
	}
	if err != nil {
		return p.lastIterate(), err
	}
	pages.Reclaim(p.work.Size())
	r.unknowns = par.Clone(p.work.Now.Unknowns)
	p.remember(r.unknowns)
	fit := p.newFit(r.unknowns)
	fit.Response, fit.Escaped, fit.Doubt = r, p.escaped, p.inherited
	if p.starts != nil {
		fit.Doubt = p.starts.Doubt()
	}
	p.owner, p.escaped = r, false
	return fit, nil
}

func (p *Path) newFit(unknowns []float64) *problem.Fit {
	w := p.work
	states := unknowns[:len(p.mesh.Times)*w.Dim]
	if len(p.mesh.Times) > len(w.Times) {
		states = p.mesh.AtSamples(states, w.Dim)
	}
	outputs := states
	if !w.Tracking.Whole {
		outputs = par.Clone(w.Now.Fitted)
	}
	return &problem.Fit{
		Problem: p.problem, Open: w.Open, Weights: w.Weights, States: states, Outputs: outputs,
		Params: slices.Clone(w.ParamsOf(unknowns)), Curve: w.Defect.Curve(unknowns), Iterations: w.Iterations,
		ModelError: 2 * w.Now.ModelCost / (w.Times[len(w.Times)-1] - w.Times[0]) / float64(w.Dim),
	}
}

func (p *Path) lastIterate() *problem.Fit {
	if p.work == nil || p.work.Iterations == 0 {
		return nil
	}
	return p.newFit(slices.Clone(p.work.Now.Unknowns))
}

func (p *Path) newWorkspace(plans *problem.Plans, mesh *problem.Mesh, w problem.Weights) *newton.Workspace {
	return newton.NewWorkspace(action.NewDiscrete(p.problem, plans, mesh, p.newDefect), p.method, w)
}

// newPlans prepares derivatives for use near the states.
func (p *Path) newPlans(times, states, params []float64) (*problem.Plans, error) {
	return problem.NewPlans(p.problem, times, states, params, p.Traits().MatrixFree)
}

// coldStart finds the path's first solution. It reports whether that is the one for
// the target, with its Hessian in the engine; any other is rough.
func (p *Path) coldStart(ctx context.Context, target problem.Weights) (arrived bool, err error) {
	given := p.problem
	mesh, err := p.FirstMesh()
	if err != nil {
		return false, err
	}
	first, tolerance := target, p.settings.Tolerance
	if !given.OneStart && !p.plans.Affine() {
		first.Logit = given.FirstLogit(target.Logit)
		if p.starts == nil && p.newSearch != nil && (len(given.Params) > 0 || !problem.Pinned(given, p.plans)) {
			p.starts = p.newSearch(given)
		}
	}
	arrived = first.Logit == target.Logit
	if !arrived {
		tolerance = max(newton.Rough, tolerance)
	}
	if err := p.rebuild(ctx, mesh, first, given.GuessOn(mesh)); err != nil {
		return false, err
	}
	if p.starts != nil {
		err = p.starts.Descend(ctx, p.work, tolerance, p.settings.MaxIterations)
	} else {
		err = p.work.Minimize(ctx, tolerance, p.settings.MaxIterations, true)
	}
	if err == nil && !arrived {
		p.remember(slices.Clone(p.work.Now.Unknowns))
	}
	return arrived, err
}

// revisit looks for a lower minimum. If there is one, the path forgets the others.
func (p *Path) revisit(ctx context.Context) error {
	tried, escaped, err := p.starts.Revisit(ctx, p.work)
	if err != nil || !tried {
		return err
	}
	if escaped {
		p.known, p.served, p.escaped = nil, nil, true
		p.remember(slices.Clone(p.work.Now.Unknowns))
	}
	err = p.work.Minimize(ctx, p.settings.Tolerance, p.settings.MaxIterations, false)
	if err != nil || !escaped {
		return err
	}
	return p.polish(ctx)
}

// reach leaves the workspace at a minimum for the target weights. A lower logit
// makes the action less convex, so it is approached in steps. Factorised says that
// the engine holds the Hessian of the last fit.
func (p *Path) reach(ctx context.Context, target problem.Weights, factorised bool) error {
	if len(p.known) == 0 {
		arrived, err := p.coldStart(ctx, target)
		if err != nil || arrived {
			return err
		}
	} else if p.work == nil {
		p.work = p.newWorkspace(p.plans, p.mesh, target)
	}
	// Four units smooth over seven times as long. Where half a unit fails, the step is not to blame.
	const longestStride, shortestStride = 4, 0.5
	for stride := float64(longestStride); ; {
		from := p.known.nearest(target).weights
		next, arrived := towards(from, target, stride)
		tolerance := max(newton.Rough, p.settings.Tolerance)
		if arrived || p.plans.Affine() {
			next, arrived, tolerance = target, true, p.settings.Tolerance
		}
		last := p.work.Weights
		predicted, err := p.warmStart(ctx, next)
		if err == nil && factorised && slices.Equal(last.Groups, next.Groups) && slices.Equal(from.Groups, next.Groups) {
			err = p.work.Correct(ctx, last.Logit, !predicted && from.Logit == last.Logit, tolerance)
		}
		factorised = false
		if err == nil {
			err = p.work.Minimize(ctx, tolerance, p.settings.MaxIterations, false)
		}
		switch {
		case err == nil && arrived:
			return nil
		case err == nil:
			p.remember(slices.Clone(p.work.Now.Unknowns))
		case errors.Is(err, fault.ErrNoConvergence) && !p.plans.Affine() && descent(from, next) > 2*shortestStride:
			stride = descent(from, next) / 2
		default:
			return err
		}
	}
}

// remember adds the present point to the history, which keeps its unknowns.
func (p *Path) remember(unknowns []float64) {
	now := p.work.Now
	p.known.add(solution{p.work.Weights, unknowns, now.ModelCost, now.Value - now.ModelCost})
}

// warmStart evaluates the better of the nearest known solution and a prediction.
func (p *Path) warmStart(ctx context.Context, target problem.Weights) (predicted bool, err error) {
	w, nearest := p.work, p.known.nearest(target)
	w.Weigh(target)
	if p.known.predict(w.Now.Unknowns, target) {
		err := w.Evaluate(ctx, w.Now)
		if err != nil || w.Now.Value < nearest.valueAt(target.Logit) {
			return true, err
		}
	}
	copy(w.Now.Unknowns, nearest.unknowns)
	return false, w.Begin(ctx)
}

// polish solves again until the derivatives and the mesh suit the solution.
func (p *Path) polish(ctx context.Context) error {
	const mostRounds = 30 // a smooth model takes two or three, and a jump one for each halving
	for range mostRounds {
		changed, err := p.adapt(ctx)
		if err != nil || !changed {
			return err
		}
		if err := p.work.Minimize(ctx, p.settings.Tolerance, p.settings.MaxIterations, false); err != nil {
			return err
		}
	}
	return fault.New(fault.ErrNoConvergence, "the mesh has not settled after %d refinements; "+
		"check that the model is smooth, or raise MeshTolerance or set FixedMesh", mostRounds)
}

// adapt rebuilds the workspace around the present point if the derivatives or the
// mesh do not suit it, and reports whether it did.
func (p *Path) adapt(ctx context.Context) (changed bool, err error) {
	w := p.work
	unknowns, weights := w.Now.Unknowns, w.Weights
	if states := unknowns[:len(p.mesh.Times)*w.Dim]; !p.plans.Suits(p.problem, states) {
		plans, err := p.newPlans(p.mesh.Times, states, w.ParamsOf(unknowns))
		if err != nil {
			return false, err
		}
		p.plans = plans
		return true, p.rebuild(ctx, p.mesh, weights, unknowns)
	}
	w.Bind(w.Now)
	widened, err := p.plans.Verify(p.problem, p.mesh, unknowns)
	if err != nil || widened {
		// The workspace does not match the patterns any more, even after an error.
		return true, errors.Join(err, p.rebuild(ctx, p.mesh, weights, unknowns))
	}
	if p.settings.FixedMesh || p.meshServes(weights) {
		return false, nil
	}
	solve := func(x []float64) error { return w.Engine.Solve(ctx, x, responseAccuracy) }
	pieces, err := w.Defect.Pieces(ctx, w.Now, p.settings.MeshTolerance, solve)
	if err != nil {
		return false, err
	}
	if pieces == nil {
		p.served = append(p.served, weights)
		return false, nil
	}
	if err := p.settings.admit(p.method, p.problem, p.plans, problem.CountNodes(pieces)); err != nil {
		return false, err
	}
	for i := range p.known {
		p.known[i].unknowns = w.Defect.Split(p.known[i].unknowns, pieces)
	}
	return true, p.rebuild(ctx, p.mesh.Split(pieces), weights, w.Defect.Split(unknowns, pieces))
}

// meshServes reports whether the mesh has served at a lower and at a higher logit.
// Each of its two errors is monotonic in between.
func (p *Path) meshServes(w problem.Weights) bool {
	var lower, higher bool
	for _, other := range p.served {
		if slices.Equal(other.Groups, w.Groups) {
			lower, higher = lower || other.Logit <= w.Logit, higher || other.Logit >= w.Logit
		}
	}
	return lower && higher
}

// rebuild replaces the workspace and evaluates the unknowns in it.
func (p *Path) rebuild(ctx context.Context, mesh *problem.Mesh, weights problem.Weights, unknowns []float64) error {
	spent := 0
	if p.work != nil {
		spent = p.work.Iterations
	}
	p.mesh, p.work, p.served = mesh, nil, nil // the old workspace may be collected while the new one is made
	p.work = p.newWorkspace(p.plans, mesh, weights)
	p.work.Iterations = spent
	copy(p.work.Now.Unknowns, unknowns)
	return p.work.Begin(ctx)
}
