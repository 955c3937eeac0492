// Package ode integrates systems of ordinary differential equations over
// short legs, with the derivatives of the end by the start and the parameters,
// and the covariance that white model error builds up.
//
// # Steps
//
// It steps by the explicit pair of Dormand and Prince, or by three-stage Radau IIA
// (Hairer and Wanner, Solving Ordinary Differential Equations I and II). When explicit
// steps have cost as much as a few implicit ones, an implicit step long enough to pay is
// tried; the explicit pair returns when it would be cheaper. The step size and the method
// carry over from leg to leg. The matrices of a large sparse system are factored sparsely.
// A leg with [Samples] lets a step pass over times that are close together.
//
// # Derivatives and covariance
//
// Each step gives its own derivative Φ, by the same rule applied to the variational
// equations. For Radau these are linear and are solved directly. The error of Φ is controlled
// along a generic perturbation of the states and one of the parameters, to a hundred times
// the tolerance in an explicit step, and to its power ⅔ in an implicit one.
// A leg with Sizes applies the rule to S instead, forms no Φ, and controls the error of S itself.
// Each step adds to the covariance a sum of outer products with
// positive weights, so that it stays positive semidefinite and keeps its small entries: it is
// exact for noise that is integrated up to three times.
// A diffusion that varies is sampled at the nodes of that sum, and the error of its quadrature is controlled too.
// In the burst of a relaxation oscillator, Φ is made exact along the flow.
// A [Plan] lets the steps be repeated, so that results can be differenced.
//
// # Rough fields
//
// A jump in f is found from its values alone. It is crossed in a step of its own, which applies
// the saltation matrix to the derivatives. Where both sides push towards the threshold, the state
// slides along it, after Filippov. A corner is left to error control. A state that a step takes
// just below zero, and so out of the domain of a root, is put back to zero.
//
// Nothing depends on the units of time or of a state, and nothing is allocated once
// each kind of step has been used.
package ode

import (
	"context"
	"math"

	"github.com/assim/assim/internal/base/fault"
)

// System is x' = f(s, x), where s runs from 0 to the leg's Length.
type System struct {
	Dim, Params int
	// Pattern lists by rows the derivatives of f that may be other than zero:
	// (i, j) with j < Dim is by a state, and otherwise by parameter j-Dim.
	Pattern [][2]int
	Field   func(dst []float64, s float64, x []float64)
	// Jacobian gives f and the entries of Pattern. An entry that is not finite
	// where f is, such as a square root's at zero, counts as zero.
	Jacobian func(dst, entries []float64, s float64, x []float64)
	// Switches says that f may jump at a threshold, so that every step looks for one.
	// Otherwise only a rejected step does, and a small jump can pass unseen by S.
	Switches bool
	// Nudge, unless nil, moves one parameter from its value by the given share of its size
	// for the calls that follow, and returns the change. A share of zero puts it back.
	// Without it, S takes the thresholds not to depend on the parameters.
	Nudge func(param int, share float64) (by float64)
	// Diffusion gives the g of dx = f dt + diag(g) dW. Only a Diffused leg calls it.
	Diffusion func(dst []float64, s float64, x []float64)
}

// Settings adjusts an Integrator. It may be changed between legs.
type Settings struct {
	// Tolerance is relative, from 1e-3 to 1e-12: a step's error in component i
	// is held below Tolerance·max(|x_i|, Floor[i]).
	Tolerance float64
	// Floor is positive, with one value for each state.
	Floor []float64
	// MaxSteps limits the steps tried on one leg. Zero means 100,000.
	MaxSteps int
}

// defaultMaxSteps is a hundred times what a cycle of a relaxation oscillator
// takes, and a fraction of a second.
const defaultMaxSteps = 100_000

// Leg is one stretch of integration. X, S and C are carried in place.
// After an error, S and C hold nothing of use.
type Leg struct {
	// Context, unless nil, is heard at every step.
	Context context.Context
	Length  float64
	X       []float64
	// Columns is the width of S. Zero means no derivatives.
	Columns int
	// S is Dim×Columns by rows. It obeys S' = f_x S, with f_p added to the last
	// Params columns if Forced is set.
	S      []float64
	Forced bool
	// Sizes, unless nil, has a typical size for the variable of each column. It lets a large
	// system without model error carry S directly, at no cost in the square of its size.
	Sizes []float64
	// Sources are the directions b of white model error.
	Sources [][]float64
	// Groups, unless nil, has the index in Sources at which each group of them ends. A group shares one covariance.
	Groups []int
	// Diffused adds a last block to C, in which b bᵀ is diag(g²) along the solution.
	Diffused bool
	// C has a symmetric Dim×Dim block for each source, or for each group:
	// C ← Φ C Φᵀ + ∫ Φ(end,s) b bᵀ Φ(end,s)ᵀ ds.
	C []float64
	// Plan, unless nil, records the steps; or it dictates them, if Replay is set.
	Plan   *Plan
	Replay bool
	// Tape, unless nil, has the steps added to it.
	Tape *Tape
	// Watch, unless nil, is shown each step that is chosen and accepted. If it returns true, the leg ends after that step.
	Watch func(Stride) (stop bool)
	// Samples, unless nil, are set on the way. The leg then has no Plan and no model error.
	Samples *Samples
	// Moments, unless nil, are carried over the steps.
	Moments *Moments
}

// Stride is an accepted step, with the state and the field at both its ends. Those hold only during the call.
type Stride struct {
	From, To                         float64
	Start, StartRates, End, EndRates []float64
}

// Plan holds the accepted steps of a leg. A replay repeats their arithmetic
// without error control, so its results are smooth in the start, the parameters
// and the length (Bock's internal numerical differentiation), and agree with
// those of the recording. Only if the steps have come to be far too long for the
// solution does it choose new ones from there on. The zero value is ready for use.
type Plan struct {
	steps []plannedStep
}

type plannedStep struct {
	end        float64 // as a fraction of the leg
	rule       rule
	iterations int  // of Newton's method
	watched    bool // a jump lay just ahead
	aligned    bool // its derivative was made exact along the flow
}

// The failures are made once, as an optimiser may meet thousands of them.
var (
	errNonFinite = fault.New(fault.ErrNonFinite, "the solution blows up or leaves the domain of the equations")
	errOverflow  = fault.New(fault.ErrNonFinite, "the solution is so unstable that its derivatives overflow")
	errDiffusion = fault.New(fault.ErrNonFinite, "a diffusion is not finite along the solution")
	errMaxSteps  = fault.New(fault.ErrLimit, "too many steps; the solution oscillates or switches very fast")
	errSticks    = fault.New(fault.ErrLimit, "the solution sticks at too many thresholds; write one as a steep tanh")
	errSettings  = fault.Input("the integrator needs a tolerance between 0 and 1, and a positive floor for each state")
	errLeg       = fault.Input("the leg needs a finite length that is not negative, and arrays that fit the system")
	errNoPlan    = fault.Input("there is no plan to replay; record one on a leg that succeeds")
)

// Integrator advances one System. It serves one goroutine.
type Integrator struct {
	Settings Settings
	// Steps counts the steps tried so far.
	Steps int
	// Reached is the time on the last leg to which X was carried, also after an error.
	Reached float64

	equations
	explicit  explicit
	radau     radau
	tangent   tangent
	threshold threshold
	sampler   sampler
	diffusion noise
	surfaces  []*surface
	sliding   int // the number of surfaces that hold the state
	choice    choice
	size      float64 // of the next step; zero if unknown

	// The step in hand.
	start, end  *point
	scale       []float64 // max(|x|, Floor) at its start
	unlifted    []float64
	linearising bool // the leg wants S or C
}

// New returns an integrator for the system, with a tolerance of 1e-6 and floors of one.
func New(system System) *Integrator {
	n := system.Dim
	in := &Integrator{equations: newEquations(system), scale: make([]float64, n), unlifted: make([]float64, n)}
	in.Settings = Settings{Tolerance: 1e-6, Floor: make([]float64, n)}
	for i := range n {
		in.Settings.Floor[i] = 1
	}
	in.start, in.end = in.newPoint(), in.newPoint()
	in.explicit.init(in)
	in.radau.in, in.tangent.in, in.threshold.in, in.diffusion.in = in, in, in, in
	return in
}

// Reset forgets the step size and the method carried from the last leg.
func (in *Integrator) Reset() { in.size, in.choice, in.radau.factored = 0, choice{}, nil }

// Stiff reports whether the last leg ended on the stiff method.
func (in *Integrator) Stiff() bool { return in.choice.endedStiff }

// Advance carries the leg to its end. The error is of kind ErrNonFinite if the
// solution blows up or leaves the domain of f, and ErrLimit at MaxSteps.
func (in *Integrator) Advance(leg *Leg) error {
	in.Reached = 0
	if err := in.validate(leg); err != nil {
		return err
	}
	if leg.Plan != nil && !leg.Replay {
		leg.Plan.steps = leg.Plan.steps[:0]
	}
	if leg.Length == 0 {
		return nil
	}
	if !in.begin(leg) {
		return errNonFinite
	}
	if leg.Diffused && !in.diffusion.begin() {
		return errDiffusion
	}
	var err error
	if leg.Replay {
		err = in.replay(leg)
	} else {
		err = in.adapt(leg, 0, 0, leg.Plan)
	}
	copy(leg.X, in.start.x)
	if err == nil && in.linearising && !in.tangent.finite(leg) {
		return errOverflow
	}
	return err
}

func (in *Integrator) validate(leg *Leg) error {
	n, settings := in.dim, &in.Settings
	if !(settings.Tolerance > 0 && settings.Tolerance < 1) || len(settings.Floor) != n {
		return errSettings
	}
	for _, floor := range settings.Floor {
		if !(floor > 0) {
			return errSettings
		}
	}
	for _, b := range leg.Sources {
		if len(b) != n {
			return errLeg
		}
	}
	switch {
	case !(leg.Length >= 0 && leg.Length <= math.MaxFloat64), len(leg.X) != n:
		return errLeg
	case leg.Columns < 0, len(leg.S) < n*leg.Columns, len(leg.C) < n*n*leg.blocks():
		return errLeg
	case leg.Sizes != nil && len(leg.Sizes) != leg.Columns:
		return errLeg
	case leg.Diffused && in.system.Diffusion == nil:
		return errLeg
	case leg.Forced && leg.Columns > 0 && leg.Columns < in.params:
		return errLeg
	case leg.Replay && leg.Length > 0 && !leg.Plan.Complete():
		return errNoPlan
	}
	return nil
}

// blocks is the number of covariances in C.
func (leg *Leg) blocks() int {
	if leg.Diffused {
		return leg.sourceBlocks() + 1
	}
	return leg.sourceBlocks()
}

// noisy reports whether the leg has model error.
func (leg *Leg) noisy() bool { return len(leg.Sources) > 0 || leg.Diffused }

// interrupted returns the error of the leg's context.
func (leg *Leg) interrupted() error {
	if leg.Context == nil {
		return nil
	}
	return leg.Context.Err()
}

// sourceBlocks is the number of covariances in C that belong to the Sources.
func (leg *Leg) sourceBlocks() int {
	if leg.Groups != nil {
		return len(leg.Groups)
	}
	return len(leg.Sources)
}

// Group returns the Sources of one covariance in C.
func (leg *Leg) Group(block int) [][]float64 {
	switch {
	case leg.Groups == nil:
		return leg.Sources[block : block+1]
	case block == 0:
		return leg.Sources[:leg.Groups[0]]
	}
	return leg.Sources[leg.Groups[block-1]:leg.Groups[block]]
}

// Complete reports whether the plan reaches the end of a leg, and so can be replayed.
func (p *Plan) Complete() bool {
	return p != nil && len(p.steps) > 0 && p.steps[len(p.steps)-1].end == 1
}
