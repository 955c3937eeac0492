// Package problem holds what every solver takes and gives: the checked problem with its
// first guess, derivatives and mesh, and the types in which a fit is handed back.
package problem

import (
	"log/slog"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/calculus/deriv"
	"github.com/assim/assim/internal/fit/density"
	"github.com/assim/assim/internal/fit/study"
	"github.com/assim/assim/internal/linalg/weight"
)

// Dynamics has the methods of a public model.
type Dynamics interface {
	Dim() int
	Field(dst []float64, t float64, x []float64)
}

// Param is a parameter that is estimated with the trajectory.
type Param struct {
	Name  string
	Start float64
	// Positive bounds the parameter below by zero, which it can reach and leave again.
	Positive bool
}

// Group names components and columns whose entries in Q and R share a weight.
type Group struct{ Components, Columns []int }

// Weights sets the balance of the action.
type Weights struct {
	Logit float64
	// Groups holds the logarithm of each group's factor, or is nil for zeros.
	Groups []float64
}

// Problem is a checked assimilation problem. It does not change after Prepare,
// and several solvers may share it.
type Problem struct {
	// Study is what the problem was made from.
	Study *study.Study

	Dim, Outputs int
	// Model returns the dynamics at the given values of Params.
	Model  func(params []float64) (Dynamics, deriv.Func)
	Params []Param
	// Held, if not nil, fixes the parameters; see [Problem.Hold].
	Held     *Estimate
	Observer deriv.Func
	// Select lists the observed components when the observer only picks them.
	Select []int
	// Concurrent says that calls of the model and the observer may overlap.
	Concurrent bool

	ComponentNames, ColumnNames []string
	Times                       []float64
	// Values has a row for each time, with NaN for what is missing.
	Values []float64
	// Breaks lists the times at which the model has a jump or a corner.
	Breaks []float64
	// Step is Δt.
	Step float64
	// Origin and TimeUnit are those of the series.
	Origin   time.Time
	TimeUnit time.Duration

	R, Q   *weight.Matrix
	Groups []Group
	// Background, if not nil, weighs the first state's distance from
	// BackgroundMean as R weighs a residual.
	Background     *weight.Matrix
	BackgroundMean []float64
	// Noise, if not nil, replaces normal noise. R then only has its typical weights.
	Noise density.Misfit
	// Barrier, if not nil, weighs each component's depth below zero at the samples as R weighs a residual.
	Barrier []float64

	// Guess has a state for each time. Prepare makes one if it is nil.
	Guess []float64
	// GivenTimes and GivenStates hold the user's guess, which may be finer.
	GivenTimes, GivenStates []float64

	// Logger, if not nil, gets a record of each iteration.
	Logger *slog.Logger
	// MaxIterations and MaxNodes, if not zero, tighten the solver's own limits.
	MaxIterations, MaxNodes int
	// OneStart says that the guess is all but the answer, so that no other start is tried.
	OneStart bool
	// AllowOpen says that the caller will warn of components that nothing observes. Otherwise they are an error.
	AllowOpen bool

	// The fields below are set by Prepare.

	// Guessed says that Guess was made from the data alone.
	Guessed bool
	// Count is the number of observed values.
	Count int
	// Pivot is the logit at which a sample and an interval weigh alike, so that
	// the sensitivity is about one half.
	Pivot float64
	// Spread is the variance of the data about the column means, weighted by R.
	Spread float64
	// slack is the logarithm of the observed entries of Q over the least.
	slack float64

	// guard is shared with the problems that are made from this one.
	guard *sync.Mutex
}

// Exclusive runs calls of the model or the observer, one goroutine at a time
// unless they allow more.
func (p *Problem) Exclusive(calls func()) {
	if !p.Concurrent && p.guard != nil {
		p.guard.Lock()
		defer p.guard.Unlock()
	}
	calls()
}

// Unknowns returns the parameters' starting values.
func (p *Problem) Unknowns() []float64 {
	if p.Held != nil {
		return slices.Clone(p.Held.Values)
	}
	unknowns := make([]float64, len(p.Params))
	for i, param := range p.Params {
		unknowns[i] = param.Start
	}
	return unknowns
}

// Check reports weights that the problem cannot take.
func (p *Problem) Check(w Weights) error {
	// Squares of exp(logit) times the data must stay finite.
	const largest = 200
	if w.Groups != nil && len(w.Groups) != len(p.Groups) {
		return fault.Input("%d group weights are given for %d groups; give one for each, or none", len(w.Groups), len(p.Groups))
	}
	for _, v := range append([]float64{w.Logit}, w.Groups...) {
		if !(math.Abs(v) <= largest) {
			return fault.Input("a logit or group weight is %g, but must lie within ±%d", v, largest)
		}
	}
	return nil
}

// Scaled returns R and Q with the groups' factors applied.
func (p *Problem) Scaled(groups []float64) (r, q *weight.Matrix) {
	if !slices.ContainsFunc(groups, func(v float64) bool { return v != 0 }) {
		return p.R, p.Q
	}
	columns, components := make([]float64, p.Outputs), make([]float64, p.Dim)
	for g, logFactor := range groups {
		for _, i := range p.Groups[g].Columns {
			columns[i] += logFactor
		}
		for _, i := range p.Groups[g].Components {
			components[i] += logFactor
		}
	}
	return rescale(p.R, columns), rescale(p.Q, components)
}

// Misfit returns the noise model at the groups' weights, for runs of up to run samples.
func (p *Problem) Misfit(groups []float64, run int) density.Misfit {
	if p.Noise != nil {
		return p.Noise
	}
	r, _ := p.Scaled(groups)
	return density.NewQuadratic(p.Values, r, run)
}

func rescale(m *weight.Matrix, logFactors []float64) *weight.Matrix {
	scaled := &weight.Matrix{Diagonal: slices.Clone(m.Diagonal), Full: slices.Clone(m.Full)}
	for i, logFactor := range logFactors {
		scaled.Diagonal[i] *= math.Exp(logFactor)
	}
	for e := range scaled.Full {
		scaled.Full[e] *= math.Exp((logFactors[e/len(logFactors)] + logFactors[e%len(logFactors)]) / 2)
	}
	return scaled
}

// row returns item k of a slice of items of the given size.
func row(items []float64, k, size int) []float64 { return items[k*size:][:size:size] }
