package bvp

import (
	"context"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/opaque"
	"github.com/assim/assim/internal/fit/engine/action/problem"
)

// Solver minimises actions. Packages riccati, collocation, bvp/krylov and bvp/shooting have one each.
type Solver interface {
	// Open checks that the solver can do the action, and returns a path for it.
	Open(a *Action) (*Path, error)
}

// Weights sets the balance of an action.
type Weights struct {
	// Logit is ln(α/(1-α)) = ln β. A high one follows the data, a low one the model.
	Logit float64
	// Groups holds, for each [Group], the logarithm of the factor on its entries of
	// Q and R. Nil means zeros.
	Groups []float64
}

// Path solves one action at weight after weight. It keeps its workspace and starts
// each fit from the earlier ones. It serves one goroutine at a time.
type Path opaque.Box[problem.Path]

// Solve returns a local minimum of the action. If it stops early, it returns its
// last iterate, if it has one, with the error.
func (p *Path) Solve(ctx context.Context, w Weights) (*Fit, error) {
	path := opaque.Open(p)
	if path == nil {
		return nil, fault.Input("the path is nil or empty; get one from a solver's Open")
	}
	fit, err := path.Solve(ctx, problem.Weights(w))
	if fit == nil {
		return nil, err
	}
	return opaque.Seal[Fit](fit), err
}

// Release frees the workspace, which a fit would otherwise keep alive. The path and
// its fits stay usable, and build it again when they need it.
func (p *Path) Release() {
	if path := opaque.Open(p); path != nil {
		path.Release()
	}
}
