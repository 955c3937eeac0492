package flow

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/calculus/expr"
	"github.com/assim/assim/internal/calculus/ode"
	"github.com/assim/assim/internal/fit/study"
)

// Options adjust a Flow.
type Options struct {
	// Tolerance is the relative accuracy of a step.
	Tolerance float64
	// Budget limits the steps along one path, beyond a few for each leg.
	Budget int
	// LastStep is the count of Steps from which every path fails.
	LastStep int
	// Sources are the directions of model error for which Linearise finds covariances.
	// Groups, unless nil, has the index in Sources at which each group of them ends. A group shares one covariance.
	Sources [][]float64
	Groups  []int
}

// Flow integrates and observes the paths of a study. It serves one goroutine.
type Flow struct {
	Options

	Field, Means, Spreads Function
	first, breaks         Function
	drift                 *Function       // the Field, with any infusions
	jumps                 *jumper         // nil if no state can jump
	diffusion             study.Evaluator // nil if no state is diffused

	// delays are those that cut the legs. Both are nil if no input is delayed.
	delays, allDelays *study.Delays

	finder *expr.Finder // nil if there is no timed switch

	study        *study.Study
	integrator   *ode.Integrator
	params       []float64
	scale        []float64
	work         float64
	linear       *linear // nil if the field is not linear in the states
	exponentials int     // counts the pieces that it has crossed
	response     response
	locksteps    []*lockstep
	done         []bool // the legs that they have crossed
	equations
	reductions
	strides
}

const (
	// DefaultBudget is some tenths of a second, or a thousand cycles of an oscillator.
	DefaultBudget = 300_000
	// stepsPerLeg is added to the budget, as each leg takes steps of its own.
	stepsPerLeg = 30
	// floorShare is the share of its scale below which a state's error counts as absolute.
	floorShare = 1e-3
	// The field of a large system costs about as much as fieldColumns of derivatives.
	fieldColumns = 16
)

// New returns a flow that is not yet bound.
func New(s *study.Study) *Flow {
	f := &Flow{
		Options: Options{Tolerance: 1e-6, Budget: DefaultBudget, LastStep: math.MaxInt}, study: s,
		Field: newFunction(s.Field), Means: newFunction(s.Means), Spreads: newFunction(s.Spreads),
		first: newFunction(s.First), breaks: newFunction(s.Breaks),
	}
	if timed := s.TimedSwitches(); len(timed) > 0 {
		f.finder = expr.NewFinder(timed)
	}
	if s.Diffusion != nil {
		f.diffusion = s.Diffusion.Evaluator()
	}
	if s.HasDelays() {
		cutting := append(s.JumpFunctions(), s.Field, s.Diffusion)
		f.delays, f.allDelays = s.NewDelays(cutting...), s.NewDelays(append(cutting, s.Means, s.Spreads)...)
	}
	f.drift = &f.Field
	f.jumps = f.newJumper()
	system := f.system()
	if f.integrator = ode.New(system); f.jumps != nil {
		f.jumps.shape(system)
	}
	f.linear, f.reducer = f.newLinear(), s.Reducer()
	f.striding = f.canStride()
	return f
}

// Bind sets the parameters, and the typical size of each state and then each parameter.
func (f *Flow) Bind(params, scale []float64) {
	f.params, f.scale = append(f.params[:0], params...), append(f.scale[:0], scale...)
	f.bindings++
	for _, function := range []*Function{&f.Field, &f.Means, &f.Spreads, &f.first, &f.breaks} {
		function.Bind(params, scale)
	}
	if f.linear != nil {
		f.linear.coefficients.Bind(params, scale)
	}
	if f.jumps != nil {
		f.jumps.bind(params, scale)
	}
	if f.delays != nil {
		f.delays.Bind(params, scale)
		f.allDelays.Bind(params, scale)
	}
	if f.finder != nil {
		f.finder.Bind(params)
	}
	if f.diffusion != nil {
		f.diffusion.Bind(params, scale)
	}
	for i := range f.study.States {
		f.integrator.Settings.Floor[i] = floorShare * scale[i]
	}
}

// Shoot fills a path from its first state by the equations alone, with the derivative of each leg if asked.
func (f *Flow) Shoot(ctx context.Context, p *Path, linearise bool) error {
	if !linearise {
		return f.Solve(ctx, p, nil, nil)
	}
	return f.Sweep(ctx, p, linearise, func(node int) { copy(p.State(node), p.End(node)) })
}

// Sweep crosses the legs in order. After each it calls arrive, which may set the state at that node.
func (f *Flow) Sweep(ctx context.Context, p *Path, linearise bool, arrive func(node int)) error {
	return f.sweep(ctx, p, crossing{linearise: linearise}, arrive)
}

// Linearise finds the end, the derivative and the covariances of each leg from its own node:
// those of the Sources, and that of the study's diffusion if it has one.
// With a path to follow, it repeats the steps of that, so that differences of the two are smooth.
func (f *Flow) Linearise(ctx context.Context, p, follow *Path) error {
	return f.linearise(ctx, p, follow, false)
}

// LineariseByStates is Linearise for a caller that reads no leg's derivatives by the parameters. It may leave them out.
func (f *Flow) LineariseByStates(ctx context.Context, p, follow *Path) error {
	return f.linearise(ctx, p, follow, true)
}

func (f *Flow) linearise(ctx context.Context, p, follow *Path, statesOnly bool) error {
	p.blocks, p.diffused, p.statesOnly = len(f.Sources), f.diffusion != nil, statesOnly
	how := crossing{linearise: true, sources: f.Sources, diffused: p.diffused}
	// The derivatives have a say in the steps that the integrator chooses, so those stay the same only in a replay.
	how.statesOnly = statesOnly && (f.linear != nil || follow != nil)
	if len(f.Sources) > 0 && f.Groups != nil {
		p.blocks, how.groups = len(f.Groups), f.Groups
	}
	if p.diffused {
		p.blocks++
	}
	size := p.blocks * p.Dim * p.Dim
	p.covariances = slices.Grow(p.covariances[:0], len(p.Grid.Times)*size)[:len(p.Grid.Times)*size]
	clear(p.covariances[:size])
	switch {
	case follow != nil:
		how.plans, how.replay = follow.plans, true
	case p.plans == nil:
		p.plans = make([][]ode.Plan, len(p.Grid.Times))
		fallthrough
	default:
		how.plans = p.plans
	}
	if guide := cmp.Or(follow, p); guide.Leeway > 0 && f.study.HasEvents() {
		how.guide = guide
	}
	return f.sweep(ctx, p, how, func(int) {})
}

func (f *Flow) sweep(ctx context.Context, p *Path, how crossing, arrive func(node int)) error {
	if err := f.beginWith(ctx, p); err != nil {
		return err
	}
	how.ctx = ctx
	return f.crossAll(p, how, arrive)
}

// beginWith is Begin with a context for the search for a steady start.
func (f *Flow) beginWith(ctx context.Context, p *Path) error {
	f.hear(ctx)
	defer f.hear(context.Background()) // a later Begin must not hear a context that has ended
	return f.Begin(p)
}

// crossAll is sweep for a path that has been begun.
func (f *Flow) crossAll(p *Path, how crossing, arrive func(node int)) error {
	if f.linear != nil {
		f.linear.last = solvedLeg{}
		if how.linearise {
			p.unshare()
		}
	}
	f.integrator.Reset()
	f.integrator.Settings.Tolerance = f.Tolerance
	defer f.account(f.integrator.Steps, len(p.Grid.Times), how)
	last := f.Steps() + f.Budget + stepsPerLeg*len(p.Grid.Times) - f.allowance()
	done := f.lineariseTogether(p, &how)
	for leg := 1; leg < len(p.Grid.Times); {
		if done[leg] {
			leg++
			continue
		}
		f.integrator.Settings.MaxSteps = max(1, min(last+f.allowance(), f.LastStep)-f.Steps())
		reached, err := f.crossFrom(p, leg, how)
		for ; leg <= reached; leg++ {
			arrive(leg)
		}
		if err != nil {
			return &legError{p.Grid.Times[leg-1], p.Grid.Times[leg], err}
		}
	}
	return nil
}

// Carry moves any state over one leg of a path, for which Begin has been called.
func (f *Flow) Carry(p *Path, leg int, x []float64) error {
	defer f.account(f.integrator.Steps, 0, crossing{})
	f.integrator.Settings.Tolerance, f.integrator.Settings.MaxSteps = f.Tolerance, stepsPerLeg+f.Budget/len(p.Grid.Times)
	return f.cross(p, leg, crossing{ctx: context.Background()}, x)
}

// legError puts off its formatting, as most are those of trial steps and never read.
type legError struct {
	from, to float64
	cause    error
}

func (e *legError) Error() string {
	return fmt.Sprintf("%v between t = %.12g and %.12g", e.cause, e.from, e.to)
}

func (e *legError) Unwrap() error { return e.cause }

var (
	errFirst    = fault.New(fault.ErrNonFinite, "a first state is not finite, or is negative though it is declared positive")
	errBlowsUp  = fault.New(fault.ErrNonFinite, "the solution blows up")
	errObserver = fault.New(fault.ErrNonFinite, "an observer or a noise level is not finite")
)

// Begin sets the known first states of a path, and finds its breakpoints.
func (f *Flow) Begin(p *Path) error {
	f.start = p.Grid.pointAt(0, p.State(0))
	at := &f.start
	f.first.At(at, true)
	if err := f.settled(); err != nil {
		return err
	}
	for i, state := range f.study.States {
		if !state.Known {
			continue
		}
		at.X[i] = f.first.Values[i]
		if !valid.Finite(at.X[i]) || state.Positive && at.X[i] < 0 {
			return errFirst
		}
	}
	copy(p.End(0), at.X)
	p.firstSlopes = append(p.firstSlopes[:0], f.first.Entries...)
	p.storeFirstSlopes()
	f.findBreaks(at)
	return nil
}
