package flow

import (
	"context"
	"slices"

	"github.com/assim/assim/internal/base/fault"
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
	g.rows, g.restarts, g.leaving = make([]int, 2), make([][]int, 2), make([]float64, 2*len(s.Inputs))
	return &Stepper{Flow: New(s), path: NewPath(g), first: make([]float64, len(s.States))}
}

// Start binds the parameters for a run that began at a time with some inputs.
func (s *Stepper) Start(params, scale []float64, t float64, inputs []float64) {
	s.Bind(params, scale)
	s.inputs = append(s.inputs[:0], inputs...)
	s.findBreaks(&study.Point{T: t, Side: t, X: s.first, Inputs: s.inputs})
	s.integrator.Reset()
}

// Unsettled returns why First has found no rest for the steady states, or nil.
func (s *Stepper) Unsettled() error { return s.settled() }

// First returns the known first states of the run, with their derivatives.
func (s *Stepper) First() *Function {
	s.Flow.first.At(&s.start, true)
	return &s.Flow.first
}

// Step carries x over a part of a leg. Arrived, unless nil, is where the last step left it, before noise or a measurement moved it.
func (s *Stepper) Step(ctx context.Context, leg *Leg, from, to Instant, x, arrived []float64) error {
	return s.step(leg, from, to, x, crossing{ctx: ctx, arrived: arrived})
}

// Linearised is Step over a whole leg, and returns the leg's derivative by the states and the parameters.
// It also returns the covariances of all Sources together and of the diffusion, each if there is one.
func (s *Stepper) Linearised(ctx context.Context, leg *Leg, x, arrived []float64) (jacobian, covariances []float64, err error) {
	p := s.path
	how := crossing{ctx: ctx, linearise: true, sources: s.Sources, diffused: s.diffusion != nil, arrived: arrived}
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
	err = s.step(leg, leg.From, leg.To, x, how)
	return p.Jacobian(1), p.covariances[size:], err
}

// pose makes a part of a leg the one leg of the path.
func (s *Stepper) pose(leg *Leg, from, to Instant) {
	g := s.path.Grid
	g.Times[0], g.Times[1], g.rows[0], g.rows[1] = from.T, to.T, from.Row, to.Row
	g.records, g.history, g.restarts[0] = leg.Records, leg.History, nil
	if from == leg.From {
		g.restarts[0] = leg.Restarts
	}
	arrival := g.NodeInputs(1)
	for i, value := range leg.Inputs {
		switch {
		case leg.From.T == leg.To.T:
			g.curves[i] = spline.Cubic{leg.Left[i]}
		case from.T == leg.To.T:
			g.curves[i] = spline.Cubic{value}
		default:
			g.curves[i] = leg.Before[i].Shift(from.T - leg.From.T)
		}
		if arrival[i] = value; to.T < leg.To.T {
			arrival[i] = leg.Before[i].At(to.T - leg.From.T)
		}
	}
}

var errFuture = fault.New(fault.ErrUnsupported,
	"an input has a negative delay, and so acts before its row has arrived; predict from a whole table instead")

// CheckDelays returns an error if a row that arrives needs the inputs of later ones.
func (s *Stepper) CheckDelays(h *study.History) error {
	if h == nil {
		return nil
	}
	s.allDelays.Update(h)
	if slices.ContainsFunc(s.allDelays.All, func(d study.Delay) bool { return d.Value < 0 }) {
		return errFuture
	}
	return nil
}

func (s *Stepper) step(leg *Leg, from, to Instant, x []float64, how crossing) error {
	s.pose(leg, from, to)
	if s.linear != nil {
		s.linear.last = solvedLeg{}
	}
	s.integrator.Settings.Tolerance, s.integrator.Settings.MaxSteps = s.Tolerance, s.Budget
	if err := s.cross(s.path, 1, how, x); err != nil {
		return &legError{from.T, to.T, err}
	}
	return nil
}

// InputsBefore returns the inputs on the leg that ends at a node, in the time since that leg's start.
func (g *Grid) InputsBefore(node int) []spline.Cubic { return g.curvesAfter(node - 1) }
