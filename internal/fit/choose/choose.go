// Package choose picks the engine for a study, and runs the search on it. See docs/engines.md.
package choose

import (
	"context"
	"errors"
	"math"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/engine/action/direct"
	"github.com/assim/assim/internal/fit/engine/action/evidence"
	"github.com/assim/assim/internal/fit/engine/action/matfree"
	"github.com/assim/assim/internal/fit/engine/shooting"
	"github.com/assim/assim/internal/fit/flow"
	"github.com/assim/assim/internal/fit/start/anneal"
	"github.com/assim/assim/internal/fit/start/initial"
	"github.com/assim/assim/model"
)

// Choice is an engine for a study.
type Choice struct {
	Method engine.Method
	// layout and first are nil but for the action.
	layout *engine.Layout
	first  *anneal.First
}

const (
	// Up to fewStates, the starts of the shooting engine find even a sparsely sampled chaotic signal.
	fewStates = 4
	// Beyond manyStates, a failure of the action is reported, as shooting would take too long to be worth a try.
	manyStates = 128
	// Beyond manySlots, the dense curvatures of a descent would take more memory than the matrix-free solver does.
	manySlots = 2000
	// mostTurns is the fastest rate, in rows, at which the action's first mesh still resolves every mode.
	mostTurns = 50
)

// derivativeEngines is Engines among those that carry derivatives.
//
// The shooting engine has the widest search and averages over the levels, so it takes what it can afford.
// Otherwise the engine with the least estimated cost does.
func derivativeEngines(ctx context.Context, l *engine.Layout, m model.Model) ([]Choice, error) {
	n, byShooting := len(l.Study.States), Choice{Method: shooting.Method{}}
	refusal := byShooting.Method.Admit(l)
	if refusal == nil && n <= fewStates {
		return []Choice{byShooting}, nil
	}
	if refusal != nil && l.Shape.Width() > manySlots {
		// Shooting has the other times and the draws of any fit, and needs the slots that this layout lacks.
		if compact := l.Compact(); byShooting.Method.Admit(compact) != nil {
			l = compact
		}
	}
	action, err := admitAction(l, m)
	switch {
	case err != nil && refusal != nil:
		return nil, fault.New(fault.ErrLimit, "no engine can take the study: %v, and %v", err, refusal)
	case err != nil:
		return []Choice{byShooting}, nil
	}
	// The rates of linear equations are the same along any path, so a cheap one can rule the action out.
	if refusal == nil && l.IsLargeAndLinear() {
		if rough := initial.NewData(l).Guess(ctx, flow.New(l.Study)); !actionIsBetter(ctx, l, action, &anneal.First{Fit: rough}) {
			return []Choice{byShooting}, nil
		}
	}
	byAction := Choice{action, l, anneal.NewFirst(ctx, l)}
	switch {
	case refusal != nil:
		return []Choice{byAction}, nil
	case !actionIsBetter(ctx, l, action, byAction.first):
		return []Choice{byShooting}, nil
	case n > manyStates:
		return []Choice{byAction}, nil
	}
	return []Choice{byAction, byShooting}, nil
}

// admitAction keeps to the direct solver, which gives more, until a fit would take it a few seconds and the other is faster.
func admitAction(l *engine.Layout, m model.Model) (*evidence.Method, error) {
	const affordableStep = 0.6 // seconds
	factored := &evidence.Method{Solver: direct.Method{}, Model: m}
	iterative := &evidence.Method{Solver: matfree.Method{MaxIterations: matfree.DefaultIterations}, Model: m}
	n, rows := len(l.Study.States), legs(l)
	order := []*evidence.Method{factored, iterative}
	if factored.Seconds(n, rows) > max(affordableStep, iterative.Seconds(n, rows)) {
		order = []*evidence.Method{iterative, factored}
	}
	var refusal error
	for _, method := range order {
		err := method.Admit(l)
		if err == nil {
			return method, nil
		}
		if refusal == nil || errors.Is(err, fault.ErrUnsupported) {
			refusal = err
		}
	}
	return nil, refusal
}

func legs(l *engine.Layout) (count int) {
	for _, g := range l.Grids {
		count += len(g.Times) - 1
	}
	return count
}

// actionIsBetter compares the seconds that the two engines would take for one gradient, unless only the action is right.
func actionIsBetter(ctx context.Context, l *engine.Layout, action *evidence.Method, first *anneal.First) bool {
	const (
		// Chaos is a growth that no transient reaches, as a logarithm.
		// Beyond so much to a row, the starts of shooting begin to fail.
		chaos, sparse = 8, 0.15
		// The action linearises so often for a gradient, beside once for each parameter.
		linearisations = 5
		// Above this rate, in rows, the action needs a fine mesh, and the fast modes forget their starts within a row.
		slowTurns = 4
	)
	n, turns := len(l.Study.States), action.Turns(l, first.Fit)
	if !(turns < mostTurns) {
		return false
	}
	if turns < slowTurns && hasFaintStarts(l) && !action.MatrixFree() {
		return true
	}
	pieces := max(1, math.Ceil(2*turns))
	byAction := action.Seconds(n, int(pieces)*legs(l)) * float64(linearisations+len(l.Study.Params))
	affordable := n <= engine.MaxSources
	if !affordable && byAction < shootingSeconds(l, pieces)*float64(legs(l)) {
		return true
	}
	if l.IsLargeAndLinear() {
		return false // the filter follows any growth that they have
	}
	// Chaos makes shooting far dearer than that estimate.
	growth, rows := freeGrowth(ctx, l, action, first)
	return growth > chaos && (!affordable || growth > sparse*float64(rows))
}

// hasFaintStarts reports whether a linear model needs the prior on first states that only the action's starts estimate.
// A nonlinear one needs the wider search of shooting more.
func hasFaintStarts(l *engine.Layout) bool {
	const leastFree = 8 // fewer tell too little of a prior
	return len(l.Free) >= leastFree && anneal.NeedsUsual(l) && l.Study.LinearForm(l.Study.Field) != nil
}

// shootingSeconds estimates the cost of a gradient on one leg, which the action would cut into some pieces.
func shootingSeconds(l *engine.Layout, pieces float64) float64 {
	const (
		// A step of the integrator takes so long for each entry of the derivatives, and the filter for each product.
		overhead, perEntry, perProduct = 30, 2e-8, 2e-9
		// An implicit method needs no more steps than this on a leg.
		mostSteps = 10
	)
	n, params := float64(len(l.Study.States)), float64(len(l.Study.Params))
	steps, entries := min(2*pieces, mostSteps), overhead+n*(n+params)
	if len(l.Inexact) == 0 {
		return steps * perEntry * entries
	}
	integration := steps * perEntry * (entries + float64(max(len(l.Sources), 1))*n*n)
	filter := perProduct * n * n * n
	return (1+params)*integration + float64(1+l.Shape.Shared)*filter
}
