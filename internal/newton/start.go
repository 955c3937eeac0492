package newton

import (
	"context"
	"math"
	"slices"

	"github.com/assim/assim/internal/action"
)

// StartBelowPivot places the first fit of a search, and of a start without a guess.
// The data then hold the trajectory firmly, yet the noise is smoothed over some
// ten samples, so that it does not swamp what the model says of hidden components.
const StartBelowPivot = 5

// coldStart finds the path's first solution, roughly.
func (p *Path) coldStart(ctx context.Context, target action.Weights) error {
	problem := p.problem
	plans, err := action.NewPlans(problem, problem.Times, problem.Guess, problem.Unknowns(), p.method.MatrixFree())
	if err != nil {
		return err
	}
	p.plans = plans
	pieces := slices.Repeat([]int{1}, len(problem.Times)-1)
	if !p.settings.FixedMesh {
		pieces = action.InitialPieces(problem, plans)
	}
	if err := p.settings.admit(p.method, problem, plans, action.CountNodes(pieces)); err != nil {
		return err
	}
	mesh := action.NewMesh(problem.Times).Split(pieces)
	first := target
	if problem.Guessed && !plans.Affine() {
		first.Logit = problem.Pivot - StartBelowPivot
	}
	if err := p.rebuild(ctx, mesh, first, spreadGuess(problem, mesh)); err != nil {
		return err
	}
	if !plans.Affine() {
		if err := p.work.minimize(ctx, max(1e-5, p.settings.Tolerance), p.settings.MaxIterations, true); err != nil {
			return err
		}
	}
	p.known.add(first, slices.Clone(p.work.now.Unknowns))
	return nil
}

// spreadGuess returns the unknowns that join the guess's states by straight lines.
func spreadGuess(p *action.Problem, mesh *action.Mesh) []float64 {
	states := slices.Repeat([]float64{math.NaN()}, len(mesh.Times)*p.Dim)
	for k, node := range mesh.Nodes {
		copy(states[node*p.Dim:], p.Guess[k*p.Dim:(k+1)*p.Dim])
	}
	action.FillGaps(states, mesh.Times, p.Guess[:p.Dim])
	return append(states, p.Unknowns()...)
}

func (w *workspace) doubt() string { return "" }
