package newton

import (
	"context"
	"errors"
	"slices"
	"sync"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/par"
	"github.com/assim/assim/internal/fit/action"
)

// Path implements [action.Path].
type Path struct {
	problem  *action.Problem
	method   Method
	settings Settings

	// guard keeps a fit's response from reading the workspace during a Solve.
	guard sync.Mutex
	plans *action.Plans
	mesh  *action.Mesh
	work  *workspace
	// tenant is the response that the workspace's Hessian belongs to.
	tenant   *response
	known    history
	explorer explorer
	// spent counts the iterations of the present Solve on earlier workspaces.
	spent int
}

// NewPath returns a path that has solved nothing yet.
func NewPath(p *action.Problem, method Method, settings Settings) (*Path, error) {
	if p == nil {
		return nil, fault.Input("the action is nil or empty; make one with bvp.NewAction")
	}
	settings, err := settings.withDefaults(p.Count)
	if err == nil {
		err = settings.admit(method, p, nil, len(p.Times))
	}
	if err != nil {
		return nil, err
	}
	return &Path{problem: p, method: method, settings: settings}, nil
}

// Release implements [action.Path].
func (p *Path) Release() {
	p.guard.Lock()
	defer p.guard.Unlock()
	p.work, p.tenant = nil, nil
}

// Solve implements [action.Path].
func (p *Path) Solve(ctx context.Context, w action.Weights) (*action.Fit, error) {
	if err := p.problem.Check(w); err != nil {
		return nil, err
	}
	if w.Groups = slices.Clone(w.Groups); w.Groups == nil && len(p.problem.Groups) > 0 {
		w.Groups = make([]float64, len(p.problem.Groups))
	}
	p.guard.Lock()
	defer p.guard.Unlock()
	p.tenant, p.spent = nil, 0
	if p.work != nil {
		p.work.iterations = 0
	}

	err := p.reach(ctx, w)
	if err == nil {
		err = p.polish(ctx)
	}
	var escaped bool
	if err == nil {
		escaped, err = p.revisit(ctx)
	}
	if err == nil && escaped {
		err = p.polish(ctx)
	}
	var influence *action.Influence
	if err == nil {
		influence, err = p.work.engine.Influence(ctx)
	}
	if err != nil {
		return p.lastIterate(), err
	}
	unknowns := par.Clone(p.work.now.Unknowns)
	p.remember(unknowns)
	fit := p.newFit(unknowns)
	p.tenant = &response{path: p, mesh: p.mesh, weights: w, unknowns: unknowns, influence: influence}
	fit.Response, fit.Doubt, fit.Escaped = p.tenant, p.explorer.doubt, escaped
	return fit, nil
}

func (p *Path) newFit(unknowns []float64) *action.Fit {
	w := p.work
	states := unknowns[:len(p.mesh.Times)*w.Dim]
	if len(p.mesh.Times) > len(w.Times) {
		states = p.mesh.AtSamples(states, w.Dim)
	}
	outputs := states
	if !w.Tracking.Whole {
		outputs = par.Clone(w.now.Fitted)
	}
	return &action.Fit{
		Problem: p.problem, Weights: w.Weights, States: states, Outputs: outputs,
		Params: w.ParamValues(w.ParamsOf(unknowns)), Curve: action.NewCubic(p.problem, p.mesh, unknowns),
		Iterations: p.spent + w.iterations, ModelError: 2 * w.now.ModelCost / (w.Times[len(w.Times)-1] - w.Times[0]) / float64(w.Dim),
	}
}

func (p *Path) lastIterate() *action.Fit {
	if p.work == nil || p.work.iterations+p.spent == 0 {
		return nil
	}
	return p.newFit(slices.Clone(p.work.now.Unknowns))
}

// reach leaves the workspace at a minimum for the target weights. A lower logit
// makes the action less convex, so it is approached in steps.
func (p *Path) reach(ctx context.Context, target action.Weights) error {
	if len(p.known) == 0 {
		if arrived, err := p.coldStart(ctx, target); err != nil || arrived {
			return err
		}
	} else if p.work == nil {
		p.work = newWorkspace(p.method, p.problem, p.plans, p.mesh, target)
	}
	const longestStride, shortestStride = 4, 0.5
	for stride := float64(longestStride); ; {
		from := p.known.nearest(target).weights
		next, arrived := towards(from, target, stride)
		tolerance := max(rough, p.settings.Tolerance)
		if arrived || p.plans.Affine() {
			next, arrived, tolerance = target, true, p.settings.Tolerance
		}
		err := p.warmStart(ctx, next)
		if err == nil {
			err = p.work.minimize(ctx, tolerance, p.settings.MaxIterations, false)
		}
		switch {
		case err == nil && arrived:
			return nil
		case err == nil:
			p.remember(slices.Clone(p.work.now.Unknowns))
		case errors.Is(err, fault.ErrNoConvergence) && !p.plans.Affine() && descent(from, next) > 2*shortestStride:
			stride = descent(from, next) / 2
		default:
			return err
		}
	}
}

// remember adds the present point to the history, which keeps its unknowns.
func (p *Path) remember(unknowns []float64) {
	now := p.work.now
	p.known.add(solution{p.work.Weights, unknowns, now.ModelCost, now.Value - now.ModelCost})
}

// warmStart evaluates the better of the nearest known solution and a prediction.
func (p *Path) warmStart(ctx context.Context, target action.Weights) error {
	w, nearest := p.work, p.known.nearest(target)
	w.Weigh(target)
	if p.known.predict(w.now.Unknowns, target) {
		if err := w.Evaluate(ctx, w.now); err != nil || w.now.Value < nearest.valueAt(target.Logit) {
			return err
		}
	}
	copy(w.now.Unknowns, nearest.unknowns)
	return w.start(ctx)
}

// polish solves again until the derivatives and the mesh suit the solution.
func (p *Path) polish(ctx context.Context) error {
	const mostRounds = 30
	for range mostRounds {
		changed, err := p.adapt(ctx)
		if err != nil || !changed {
			return err
		}
		if err := p.work.minimize(ctx, p.settings.Tolerance, p.settings.MaxIterations, false); err != nil {
			return err
		}
	}
	return fault.New(fault.ErrNoConvergence, "the mesh has not settled after %d refinements; check that the model is smooth, or raise MeshTolerance or set FixedMesh", mostRounds)
}

// adapt rebuilds the workspace around the present point if the derivatives or the
// mesh do not suit it, and reports whether it did.
func (p *Path) adapt(ctx context.Context) (changed bool, err error) {
	w := p.work
	unknowns, weights := w.now.Unknowns, w.Weights
	if states := unknowns[:len(p.mesh.Times)*w.Dim]; !p.plans.Suits(states) {
		plans, err := action.NewPlans(p.problem, p.mesh.Times, states, w.ParamsOf(unknowns), p.method.MatrixFree())
		if err != nil {
			return false, err
		}
		p.plans = plans
		return true, p.rebuild(ctx, p.mesh, weights, unknowns)
	}
	w.Bind(w.now)
	if widened, err := p.plans.Verify(p.problem, p.mesh, unknowns); err != nil || widened {
		// The workspace does not match the patterns any more, even after an error.
		return true, errors.Join(err, p.rebuild(ctx, p.mesh, weights, unknowns))
	}
	if p.settings.FixedMesh || w.meshServes() {
		return false, nil
	}
	pieces, err := w.Pieces(ctx, w.now, p.settings.MeshTolerance, func(x []float64) error { return w.engine.Solve(ctx, x, 1e-3) })
	if err != nil {
		return false, err
	}
	if pieces == nil {
		w.served = append(w.served, weights)
		return false, nil
	}
	if err := p.settings.admit(p.method, p.problem, p.plans, action.CountNodes(pieces)); err != nil {
		return false, err
	}
	split := func(unknowns []float64) []float64 { return action.NewCubic(p.problem, p.mesh, unknowns).Split(pieces) }
	for i := range p.known {
		p.known[i].unknowns = split(p.known[i].unknowns)
	}
	return true, p.rebuild(ctx, p.mesh.Split(pieces), weights, split(unknowns))
}

// rebuild replaces the workspace and evaluates the unknowns in it.
func (p *Path) rebuild(ctx context.Context, mesh *action.Mesh, weights action.Weights, unknowns []float64) error {
	if p.work != nil {
		p.spent += p.work.iterations
	}
	p.mesh, p.work = mesh, nil
	p.work = newWorkspace(p.method, p.problem, p.plans, mesh, weights)
	copy(p.work.now.Unknowns, unknowns)
	return p.work.start(ctx)
}
