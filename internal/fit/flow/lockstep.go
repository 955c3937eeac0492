package flow

import (
	"context"
	"slices"

	"github.com/assim/assim/internal/calculus/ode"
	"github.com/assim/assim/internal/fit/study"
)

// The legs of a linearised path each start from their own node, and so do the members of a filter. Those of a small system
// are crossed side by side in vector lanes. What the lanes decline is left to the integrator.

// lockstep is one form of that work.
type lockstep struct {
	*ode.Lockstep
	form  ode.Form
	field study.BatchEvaluator
}

// Beyond these sizes the integrator's own kernels fill the vectors, and the rows of the lanes outgrow the cache.
const mostLaneStates, mostLaneEntries = 8, 256

// lockstepFor returns the lanes for a form, bound as the flow is, or nil if the equations are not plain enough for them.
func (f *Flow) lockstepFor(form ode.Form, tasks int) *lockstep {
	s, n := f.study, len(f.study.States)
	batcher, batches := s.Field.(study.PointBatcher)
	smooth := f.finder == nil && !s.Field.Switches() && !s.HasJumps() && !s.HasDelays()
	small := n <= mostLaneStates && n*len(f.columns) <= mostLaneEntries
	if !batches || !smooth || !small || f.linear != nil || tasks < ode.Lanes || f.Steps() >= f.LastStep {
		return nil
	}
	k := slices.IndexFunc(f.locksteps, func(l *lockstep) bool {
		alike := l.form.Linearised == form.Linearised && l.form.Forced == form.Forced
		return alike && slices.EqualFunc(l.form.Groups, form.Groups, slices.Equal)
	})
	if k < 0 {
		form.Inputs = len(s.Inputs)
		field, at := batcher.BatchPoints(ode.Lanes, n, form.Inputs, form.Linearised), new(study.Point)
		evaluate := func(dst, rows []float64) {
			at.X = rows
			field.Eval(dst, at)
		}
		made := &lockstep{f.integrator.NewLockstep(form, f.positive, evaluate), form, field}
		k, f.locksteps = len(f.locksteps), append(f.locksteps, made)
	}
	f.locksteps[k].field.Bind(f.params)
	return f.locksteps[k]
}

// pose describes a leg, and reports whether it is smooth.
func (f *Flow) pose(task *ode.Task, g *Grid, leg int, x []float64) bool {
	from, to := g.Times[leg-1], g.Times[leg]
	task.Origin, task.Length, task.X, task.Inputs = from, to-from, x, g.curvesAfter(leg-1)
	return len(f.breaksIn(from, to)) == 0
}

// lineariseTogether does in lanes what it can of a sweep that linearises each leg from its node. It returns which legs are done.
func (f *Flow) lineariseTogether(p *Path, how *crossing) (done []bool) {
	f.done = slices.Grow(f.done[:0], len(p.Grid.Times))[:len(p.Grid.Times)]
	clear(f.done)
	if how.plans == nil || how.diffused {
		return f.done
	}
	groups, amplitudes, plain := how.drivenStates()
	l := f.lockstepFor(ode.Form{Linearised: true, Forced: !how.statesOnly, Groups: groups}, len(p.Grid.Times)-1)
	if l == nil || !plain {
		return f.done
	}
	copy(l.Amplitudes, amplitudes)
	begin := func(k int, task *ode.Task) bool {
		if !f.pose(task, p.Grid, k+1, p.State(k)) {
			return false
		}
		plans := how.plansFor(k+1, 1)
		if plans != nil {
			task.Plan, task.Replay = &plans[0], how.replay
		}
		return plans != nil
	}
	l.Run(how.ctx, len(p.Grid.Times)-1, begin, func(k int, x, s, c []float64) {
		f.done[k+1] = true
		copy(p.End(k+1), x)
		copy(p.covariances[(k+1)*len(c):], c)
		jacobian, width := p.Jacobian(k+1), len(s)/len(x)
		for i := range x {
			for column, v := range block(s, i, width) {
				jacobian[i*p.Width+f.columns[column]] = v
			}
		}
	})
	return f.done
}

// drivenStates returns the states that the sources of each covariance drive, and how strongly.
// It reports whether no source drives two.
func (how *crossing) drivenStates() (groups [][]int, amplitudes []float64, plain bool) {
	var group []int
	for k, source := range how.sources {
		driven := 0
		for i, amplitude := range source {
			if amplitude != 0 {
				driven, group, amplitudes = driven+1, append(group, i), append(amplitudes, amplitude)
			}
		}
		if driven > 1 {
			return nil, nil, false
		}
		if how.groups == nil || slices.Contains(how.groups, k+1) {
			groups, group = append(groups, group), nil
		}
	}
	return groups, amplitudes, how.groups == nil || len(groups) == len(how.groups)
}

// CarryAll is Carry for states that lie one after another. It sets the error of each.
func (f *Flow) CarryAll(ctx context.Context, p *Path, leg int, states []float64, errs []error) {
	done := make([]bool, len(errs))
	if l := f.lockstepFor(ode.Form{}, len(errs)); l != nil {
		f.integrator.Settings.Tolerance = f.Tolerance
		since := f.integrator.Steps
		begin := func(k int, task *ode.Task) bool { return f.pose(task, p.Grid, leg, block(states, k, p.Dim)) }
		l.Run(ctx, len(errs), begin, func(k int, x, _, _ []float64) {
			done[k] = true
			copy(states[k*p.Dim:], x)
		})
		f.account(since, 0, crossing{})
	}
	for k := range errs {
		if errs[k] = nil; !done[k] {
			errs[k] = f.Carry(p, leg, block(states, k, p.Dim))
		}
	}
}
