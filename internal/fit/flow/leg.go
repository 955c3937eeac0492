package flow

import (
	"context"
	"slices"

	"github.com/assim/assim/internal/calculus/ode"
)

// crossing says what is wanted of the legs.
type crossing struct {
	ctx        context.Context
	linearise  bool
	statesOnly bool // the derivatives by the parameters are left out
	solving    bool // each leg starts where the last one ends
	diffused   bool
	sources    [][]float64
	groups     []int
	plans      [][]ode.Plan // where to record the steps, or to read them for a replay
	response   *response    // unless nil, it is carried on from leg to leg
	arrived    []float64    // unless nil, where the leg before ended
	tape       *Tape        // unless nil, the steps are added to it
	replay     bool
	guide      *Path // unless nil, the legs are steered by its leeway, and a replay takes its detours
}

// cross carries x over a leg, and sets what else is wanted of it, piece by piece between its cuts.
func (f *Flow) cross(p *Path, leg int, how crossing, x []float64) error {
	if err := f.cutLeg(how.ctx, p.Grid, leg, f.integrator.Settings.MaxSteps); err != nil {
		return err
	}
	jumps := false
	if f.jumps != nil {
		var err error
		if jumps, err = f.jumps.beginLeg(p.Grid, leg, &how); err != nil {
			return err
		}
	}
	var plans []ode.Plan
	if !jumps {
		if plans = how.plansFor(leg, len(f.cuts)+1); f.linear != nil && f.repeatLeg(p, leg, &how, plans, x) {
			return nil
		}
	}
	piece := ode.Leg{X: x, Sources: how.sources, Groups: how.groups, Diffused: how.diffused, Context: how.ctx}
	if how.tape != nil {
		piece.Tape = &how.tape.Tape
	}
	how.response.attach(&piece)
	if how.linearise {
		f.tangent = zeros(f.tangent, len(x)*len(f.columns))
		piece.Columns, piece.S, piece.Forced = len(f.columns), f.tangent, !how.statesOnly
		for i := range x {
			f.tangent[i*piece.Columns+i] = 1
		}
	}
	if len(how.sources) > 0 || how.diffused {
		piece.C = block(p.covariances, leg, p.blocks*p.Dim*p.Dim)
		clear(piece.C)
	}
	for k := range len(f.cuts) + 1 {
		piece.Length = f.enter(p.Grid, leg, k)
		if k > 0 && piece.Forced {
			f.addJump(f.cuts[k-1], piece.Length, x, piece.S)
		}
		if k > 0 && how.tape != nil && f.findSlopes(f.cuts[k-1]) {
			how.tape.Broken = true
		}
		var err error
		if jumps {
			err = f.jumps.crossPiece(&piece, &how, k)
		} else {
			err = f.advance(&piece, p.Grid.repeatsOf(leg, len(f.cuts)), how.follow(&piece, plans, k))
		}
		if err != nil {
			return err
		}
	}
	clipped := f.finish(p, leg, how.linearise, &piece)
	if clipped && how.tape != nil {
		how.tape.Broken = true
	}
	if f.linear != nil && how.linearise && len(f.cuts) == 0 && !f.linear.Varies && !clipped && !jumps {
		f.linear.last.leg = leg
	}
	return nil
}

// advance crosses a piece by the matrix exponential if that serves, and otherwise by the integrator.
// A replay takes the way of its recording, in which the exponential leaves an empty plan.
func (f *Flow) advance(piece *ode.Leg, repeats int, replay bool) error {
	if f.linear != nil {
		f.linear.last = solvedLeg{}
	}
	if f.linear == nil || piece.Length == 0 || piece.Replay || piece.Tape != nil {
		return f.integrator.Advance(piece)
	}
	done, err := f.exponentiate(piece, repeats, replay)
	if !done && err == nil {
		return f.integrator.Advance(piece)
	}
	if piece.Plan != nil {
		*piece.Plan = ode.Plan{}
	}
	return err
}

// plansFor returns a plan for each piece of a leg, or nil. A leg is not replayed if a piece has vanished or appeared.
func (how crossing) plansFor(leg, pieces int) []ode.Plan {
	switch {
	case how.plans == nil, how.replay && len(how.plans[leg]) != pieces:
		return nil
	case len(how.plans[leg]) != pieces:
		how.plans[leg] = make([]ode.Plan, pieces)
	}
	return how.plans[leg]
}

// follow gives a piece its plan, if there is one to record or to replay. It reports whether the piece is a replay.
func (how *crossing) follow(piece *ode.Leg, plans []ode.Plan, k int) (replay bool) {
	piece.Plan, piece.Replay = nil, false
	if k < len(plans) && (!how.replay || plans[k].Complete()) {
		piece.Plan, piece.Replay = &plans[k], how.replay
	}
	return k < len(plans) && how.replay
}

// followStretch is follow on a leg with jumps, whose stretches are not counted in advance.
func (how *crossing) followStretch(piece *ode.Leg, leg, k int) (replay bool) {
	if how.plans == nil {
		return how.follow(piece, nil, k)
	}
	if !how.replay {
		how.plans[leg] = slices.Grow(how.plans[leg][:k], 1)[:k+1]
	}
	return how.follow(piece, how.plans[leg], k)
}

// finish stores the derivative of a leg. A positive state that ends below zero is put at zero, whatever its start.
func (f *Flow) finish(p *Path, leg int, linearise bool, piece *ode.Leg) (clipped bool) {
	x := piece.X
	for _, i := range f.positive {
		if x[i] < 0 {
			x[i], clipped = 0, true
			clear(block(piece.S, i, piece.Columns))
		}
	}
	for i := 0; linearise && i < len(x); i++ {
		row := block(p.Jacobian(leg), i, p.Width)
		for k, v := range block(f.tangent, i, len(f.columns)) {
			row[f.columns[k]] = v
		}
	}
	return clipped
}
