package flow

import (
	"context"

	"github.com/assim/assim/internal/calculus/spline"
	"github.com/assim/assim/internal/fit/study"
)

// Stepper is a Flow for legs that are not known in advance, as when rows arrive one at a time. It does not allocate.
type Stepper struct {
	*Flow
	// path has the one leg that is being crossed.
	path          *Path
	first, inputs []float64
}

// NewStepper returns one that is not yet started.
func NewStepper(s *study.Study) *Stepper {
	g := &Grid{Study: s, Times: make([]float64, 2), curves: make([]spline.Cubic, 2*len(s.Inputs))}
	g.rows, g.leaving = make([]int, 2), make([]float64, 2*len(s.Inputs))
	return &Stepper{Flow: New(s), path: NewPath(g), first: make([]float64, len(s.States))}
}

// Start binds the parameters for a run that began at a time with some inputs.
func (s *Stepper) Start(params, scale []float64, t float64, inputs []float64) {
	s.Bind(params, scale)
	s.inputs = append(s.inputs[:0], inputs...)
	s.findBreaks(&study.Point{T: t, Side: t, X: s.first, Inputs: s.inputs})
	s.integrator.Reset()
}

// First returns the known first states of the run, with their derivatives.
func (s *Stepper) First() *Function {
	s.Flow.first.At(&s.start, true)
	return &s.Flow.first
}

// Step carries x from one time to a later one. The inputs are given in the time since the first.
func (s *Stepper) Step(ctx context.Context, from, to float64, inputs []spline.Cubic, x []float64) error {
	return s.step(from, to, inputs, x, crossing{ctx: ctx})
}

// Linearised is Step, and returns the leg's derivative by the states and the parameters.
// It also returns the covariances of all Sources together and of the diffusion, each if there is one.
func (s *Stepper) Linearised(ctx context.Context, from, to float64, inputs []spline.Cubic, x []float64) (
	jacobian, covariances []float64, err error,
) {
	p := s.path
	how := crossing{ctx: ctx, linearise: true, sources: s.Sources, diffused: s.diffusion != nil}
	p.blocks, p.diffused = 0, how.diffused
	if len(s.Sources) > 0 {
		s.Groups = append(s.Groups[:0], len(s.Sources))
		p.blocks, how.groups = 1, s.Groups
	}
	if how.diffused {
		p.blocks++
	}
	size := p.blocks * p.Dim * p.Dim
	p.covariances = zeros(p.covariances, 2*size)
	err = s.step(from, to, inputs, x, how)
	return p.Jacobian(1), p.covariances[size:], err
}

func (s *Stepper) step(from, to float64, inputs []spline.Cubic, x []float64, how crossing) error {
	g := s.path.Grid
	g.Times[0], g.Times[1] = from, to
	copy(g.curves, inputs)
	if s.linear != nil {
		s.linear.last = solvedLeg{}
	}
	s.integrator.Settings.Tolerance, s.integrator.Settings.MaxSteps = s.Tolerance, s.Budget
	if err := s.cross(s.path, 1, how, x); err != nil {
		return &legError{from, to, err}
	}
	return nil
}

// InputsBefore returns the inputs on the leg that ends at a node, in the time since that leg's start.
func (g *Grid) InputsBefore(node int) []spline.Cubic { return g.curvesAfter(node - 1) }
