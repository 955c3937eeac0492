// Package stiff minimises the action by multiple shooting, which leaves stiffness to the integrator.
//
// Each leg k carries the state to φ_k, with the derivative Φ_k and the covariance C_k that model error
// builds up. With the costates λ, and the pull of the data on the state, a fit solves
//
//	x_k = φ_k + C_k λ_k,    λ_k = Φ_(k+1)ᵀ λ_(k+1) + pull_k.
//
// These are the action's stationarity conditions to first order in the model error on a leg, and
// exactly so for a linear model. All covariances are in units of the noise's variance.
package stiff

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/fit/engine/action/path"
	"github.com/assim/assim/internal/fit/engine/action/problem"
	"github.com/assim/assim/internal/fit/study"
	"github.com/assim/assim/internal/linalg/weight"
)

// Path implements [problem.Path].
type Path struct {
	problem  *problem.Problem
	settings path.Settings

	// The rest is set by the first Solve.
	study  *study.Study
	affine bool
	open   []int
	doubt  string
	// known holds the solutions to start from.
	known      []*solution
	iterations int
}

// solution is a trajectory on a mesh. It does not change.
type solution struct {
	weights        problem.Weights
	mesh           *problem.Mesh
	states, params []float64
	// prior is nil until the solution is a minimum.
	prior *prior
}

// prior is the law of the first state, with the sizes of the components on which it rests.
type prior struct {
	scale, mean []float64
	covariance  *weight.Matrix
	// resolution is the ratio of the noise to the data, which sets the accuracy of all else.
	resolution float64
}

// New returns a path that has solved nothing yet.
func New(p *problem.Problem, s path.Settings) (*Path, error) {
	s, err := s.Resolve(p)
	if err != nil {
		return nil, err
	}
	opened := &Path{problem: p, settings: s}
	return opened, opened.admit(len(p.Times))
}

func (p *Path) admit(nodes int) error {
	const blocks = 20 // for each node: those of two linearisations, the smoother and two sweeps
	width := float64(p.problem.Dim + len(p.problem.Params) + p.problem.Outputs)
	return p.settings.Admit(nodes, p.problem.Dim, 8*blocks*float64(nodes)*float64(p.problem.Dim)*width, "raise it, or split the series")
}

// Traits implements [problem.Path].
func (*Path) Traits() problem.Traits {
	return problem.Traits{Name: "shooting", Bands: true, Marginal: true}
}

// Release implements [problem.Path]. No workspace outlives a Solve.
func (*Path) Release() {}

// Solve implements [problem.Path].
func (p *Path) Solve(ctx context.Context, w problem.Weights) (fit *problem.Fit, err error) {
	given := p.problem
	if err := cmp.Or(given.Check(w), ctx.Err()); err != nil {
		return nil, err
	}
	w.Groups = append(slices.Clone(w.Groups), make([]float64, len(given.Groups)-len(w.Groups))...)
	if p.known == nil {
		plans, err := problem.NewPlans(given, given.Times, given.Guess, given.Unknowns(), false)
		if err != nil {
			return nil, err
		}
		p.affine = isLinear(given, plans)
		lenient := *given
		lenient.AllowOpen = true
		p.open = problem.Unobserved(&lenient, plans)
	}
	p.iterations = 0
	given.Exclusive(func() { fit, err = p.solve(ctx, w) })
	return fit, cmp.Or(ctx.Err(), err)
}

func (p *Path) solve(ctx context.Context, target problem.Weights) (*problem.Fit, error) {
	find := p.reach
	if p.known == nil {
		find = p.coldStart
	}
	w, err := find(ctx, target)
	if err != nil {
		return nil, err
	}
	p.remember(w.solution())
	return w.fit()
}

// reach returns the minimum for the target weights. Where it is not found from the nearest solution, it is approached in steps.
func (p *Path) reach(ctx context.Context, target problem.Weights) (*workspace, error) {
	const mostHalvings = 3 // beyond this the step is not to blame
	for share, halvings := 1.0, 0; ; {
		p.sort(target)
		from, next := p.known[0], target
		if share < 1 {
			next = between(from.weights, target, share)
		}
		w, err := p.minimize(ctx, from, next)
		switch {
		case err == nil && share == 1:
			return w, nil
		case err == nil:
			p.remember(w.solution())
			share = min(1, share/(1-share))
		case halvings == mostHalvings || !errors.Is(err, fault.ErrNoConvergence):
			return nil, err
		default:
			share, halvings = share/2, halvings+1
		}
	}
}

func between(from, to problem.Weights, share float64) problem.Weights {
	w := problem.Weights{Logit: from.Logit + share*(to.Logit-from.Logit)}
	for g, v := range from.Groups {
		w.Groups = append(w.Groups, v+share*(to.Groups[g]-v))
	}
	return w
}

// sort puts the known solutions nearest to the weights first.
func (p *Path) sort(w problem.Weights) {
	distance := func(s *solution) float64 {
		return math.Abs(s.weights.Logit-w.Logit) + floats.Distance(s.weights.Groups, w.Groups, 1)
	}
	slices.SortStableFunc(p.known, func(a, b *solution) int { return cmp.Compare(distance(a), distance(b)) })
}

// remember keeps a minimum in place of the farthest.
func (p *Path) remember(s *solution) {
	const remembered = 8
	p.sort(s.weights)
	p.known = slices.Insert(p.known[:min(len(p.known), remembered-1)], 0, s)
}

// minimize descends from a solution, and again while the mesh does not suit the minimum.
// A guess tells little of the scales and the first state, so from one it descends once more.
func (p *Path) minimize(ctx context.Context, from *solution, weights problem.Weights) (*workspace, error) {
	const mostRounds = 10 // a leg that is halved this often is a thousandth of its interval
	for range mostRounds {
		w := p.newWorkspace(ctx, from, weights)
		err := w.descend()
		if err == nil && from.prior == nil {
			w.setPrior(p.newPrior(w.path.X, w.noiseLevel()))
			err = w.descend()
		}
		if err != nil {
			return nil, err
		}
		w.inspect()
		from, err = w.refine()
		if err != nil || len(from.mesh.Times) == len(w.mesh.Times) {
			return w, err
		}
	}
	return nil, fault.New(fault.ErrNoConvergence, "the mesh has not settled after %d refinements; "+
		"lower the logit, or raise MeshTolerance or set FixedMesh", mostRounds)
}

// newPrior returns the Background, or else a vague prior about the first of the states. The data hardly tell where a
// fast component began, so without one the fit would throw it far out of the model's range to meet the first sample.
func (p *Path) newPrior(states []float64, noise float64) *prior {
	given := p.problem
	first := &prior{scale: magnitudes(given, states), mean: given.BackgroundMean}
	// Below the one limit the data count as exact. Above the other, a coarser integration would save little.
	const finest, coarsest = 1e-6, 1e-2
	zeros := make([]float64, len(given.Values))
	power := 2 * given.Misfit(nil, 0).Evaluate(slices.Clone(zeros), zeros, 0, 1) / float64(given.Count)
	first.resolution = min(max(math.Sqrt(noise/cmp.Or(power, 1)), finest), coarsest)
	if given.Background != nil {
		first.covariance = given.Background.Inverse()
		return first
	}
	// It weighs as little as a sample over this. A linear model has no range to leave.
	vagueness := 1e5
	if p.affine {
		vagueness *= vagueness
	}
	first.mean, first.covariance = slices.Clone(states[:given.Dim]), new(weight.Matrix)
	for i, scale := range first.scale {
		size := max(scale, math.Abs(first.mean[i]))
		first.covariance.Diagonal = append(first.covariance.Diagonal, vagueness*size*size/cmp.Or(given.Spread, 1))
	}
	return first
}
