// Package projected is the likelihood of exact equations as a function of only those unknowns that change the solution.
//
// Gains, offsets and noise levels do not. At each point they are set to their best values along the solution
// (variable projection; Golub and Pereyra, 1973), which takes no further integration.
// A value needs no derivatives, and the integration is only as accurate as the residuals call for.
package projected

import (
	"context"
	"math"
	"slices"

	"github.com/assim/assim/internal/calculus/trust"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/flow"
	"github.com/assim/assim/internal/fit/study"
)

// Likelihood implements [trust.Regression] on the points of a layout. It serves one goroutine.
type Likelihood struct {
	// Accuracy is the error of a value that the integration may cause.
	Accuracy float64
	// Steps limits those of the integrator in one experiment.
	Steps int

	layout *engine.Layout
	ctx    context.Context
	flow   *flow.Flow
	paths  []*flow.Path
	// experiments lists those that count.
	experiments []int
	scale       []float64
	tolerance   float64

	tried, kept solution
	inner       inner
	linear      linearisation
	priors      *trust.Quadratic // nil if the study has none
	// work is that of all but the integrator.
	work float64
}

// solution is a point with its paths.
type solution struct {
	point  []float64
	states [][]float64
	value  float64
	// signal is the sum of the squares of the means, each over its noise.
	signal float64
	// steps is the most that the integrator took in one experiment.
	steps int
}

// Admits reports whether a study has such a likelihood.
func Admits(l *engine.Layout) bool {
	return len(l.Inexact) == 0 && len(l.Memories) == 0 && l.Study.Proportions == nil
}

// New returns the likelihood of a study that is admitted. Its work ends with the context.
func New(ctx context.Context, l *engine.Layout) *Likelihood {
	p := &Likelihood{layout: l, ctx: ctx, flow: flow.New(l.Study)}
	for _, g := range l.Grids {
		path := flow.NewPath(g)
		p.paths, p.kept.states = append(p.paths, path), append(p.kept.states, make([]float64, len(path.X)))
	}
	for _, param := range l.Study.Params {
		if shape := l.Shape; param.Prior != (study.Prior{}) && p.priors == nil {
			if shape.Local == 0 {
				shape.Blocks = 1
			}
			p.priors = trust.NewQuadratic(shape)
		}
	}
	p.inner = newInner(l)
	p.linear.blocks = make([]block, len(l.Grids))
	return p
}

// Part is some experiments, and the unknowns that move in a fit to those alone. The zero value is the whole study.
type Part struct{ Experiments, Unknowns []int }

const (
	loosest, tightest = 1e-4, 1e-10
	// engineTolerance is the loosest at which an engine should go on from a fit.
	engineTolerance = 1e-6
	// The derivatives need only be this many times less accurate than the values, and no worse than loosestSlopes.
	slopeSlack, loosestSlopes = 100, 1e-3
)

// Begin readies a descent on a part of the study, with first scales for the states.
// It returns the unknowns, in which those that the descent need not move are fixed.
func (p *Likelihood) Begin(part Part, scale []float64) []trust.Unknown {
	p.scale, p.tolerance, p.experiments = slices.Clone(scale), loosest, part.Experiments
	unknowns := p.layout.Unknowns(engine.Single, scale)
	if part.Experiments == nil {
		for e := range p.paths {
			p.experiments = append(p.experiments, e)
		}
	} else {
		for i := range unknowns {
			unknowns[i].Fixed = unknowns[i].Fixed || !slices.Contains(part.Unknowns, i)
		}
	}
	p.inner.take(unknowns)
	p.kept.point = p.kept.point[:0]
	return unknowns
}

// Try implements [trust.Regression]. Once a point is kept, the projected unknowns start from their values there.
func (p *Likelihood) Try(point []float64) (float64, error) {
	p.tried.point = append(p.tried.point[:0], point...)
	if len(p.kept.point) > 0 {
		for _, index := range p.inner.indices {
			p.tried.point[index] = p.kept.point[index]
		}
	}
	p.flow.Tolerance, p.flow.Budget = p.tolerance, p.Steps
	p.tried.steps = 0
	for _, e := range p.experiments {
		before := p.flow.Steps()
		if err := p.flow.Shoot(p.ctx, p.bind(p.tried.point, e), false); err != nil {
			return 0, err
		}
		p.tried.steps = max(p.tried.steps, p.flow.Steps()-before)
	}
	err := p.project()
	return p.tried.value, err
}

// bind readies the flow for an experiment, and returns its path with the free first states set.
func (p *Likelihood) bind(point []float64, e int) *flow.Path {
	l := p.layout
	if l.Shape.Local > 0 || e == p.experiments[0] {
		p.flow.Bind(l.Binding(point, p.scale, e))
	}
	for _, i := range l.Free {
		p.paths[e].X[i] = point[l.Shape.Index(e, l.Slots.First[i])]
	}
	return p.paths[e]
}

// Keep implements [trust.Regression].
func (p *Likelihood) Keep() {
	p.kept.point, p.kept.value, p.kept.signal = append(p.kept.point[:0], p.tried.point...), p.tried.value, p.tried.signal
	p.kept.steps = p.tried.steps
	for _, e := range p.experiments {
		copy(p.kept.states[e], p.paths[e].X)
	}
}

// Kept returns the kept point with its value and scales, and without paths.
func (p *Likelihood) Kept() *engine.Fit {
	return &engine.Fit{
		Objective: engine.Single, Point: slices.Clone(p.kept.point), Value: p.kept.value,
		Scale: slices.Clone(p.scale), Tolerance: min(p.tolerance, engineTolerance),
	}
}

// KeptStates returns the paths of the kept point, after a descent on the whole study.
func (p *Likelihood) KeptStates() (states [][]float64) {
	for _, path := range p.kept.states {
		states = append(states, slices.Clone(path))
	}
	return states
}

// KeptSteps returns the most steps that the integrator took in one experiment at the kept point.
func (p *Likelihood) KeptSteps() int { return p.kept.steps }

// Refine suits the scales and the tolerance to the kept point, and solves again if they were much too coarse.
func (p *Likelihood) Refine() error {
	const muchFiner, rounds = 5, 4
	for range rounds {
		fit := engine.Fit{Scale: p.scale}
		for _, e := range p.experiments {
			fit.States = append(fit.States, p.kept.states[e])
		}
		scale, coarse := engine.Magnitudes(&fit), false
		for i, size := range scale {
			coarse = coarse || size*muchFiner < p.scale[i]
		}
		// The errors of the means are relative, and each adds to the value in proportion to its residual.
		needed := max(tightest, p.Accuracy/math.Sqrt(p.kept.signal))
		if needed < p.tolerance {
			p.tolerance, coarse = max(tightest, needed/muchFiner), true
		}
		for i, size := range scale {
			if coarse || size > p.scale[i] {
				p.scale[i] = size
			}
		}
		if !coarse {
			break
		}
		if _, err := p.Try(p.kept.point); err != nil {
			return err
		}
		p.Keep()
	}
	return nil
}

// Work estimates the seconds spent so far, from counts alone.
func (p *Likelihood) Work() float64 { return p.work + p.flow.Work() }

// addPriors returns their value, and calls add with the slope and the curvature by each unknown.
func (p *Likelihood) addPriors(point []float64, add func(index int, slope, curvature float64)) float64 {
	if p.priors == nil {
		return 0
	}
	p.priors.Clear()
	value := p.layout.Priors(point, p.priors)
	gradient, diagonal := p.priors.Totals()
	for index, slope := range gradient {
		add(index, slope, diagonal[index])
	}
	return value
}
