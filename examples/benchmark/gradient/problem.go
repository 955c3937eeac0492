package main

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/assim/assim/examples/benchmark/internal/precision"
	"github.com/assim/assim/internal/base/opaque"
	"github.com/assim/assim/internal/calculus/trust"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/engine/shooting"
	"github.com/assim/assim/internal/fit/flow"
	"github.com/assim/assim/oos"
)

// problem is a study at its guesses, with the library's results at a tight tolerance.
// That the peer converges to those confirms them.
type problem struct {
	*shooting.Worker
	fit engine.Fit
	// gradient and curvature are by the unknowns. Solutions has the derivatives of each experiment's states.
	gradient, curvature []float64
	solutions           []flow.Response
}

const referenceTolerance = 1e-11

func newProblem(ctx context.Context, stated oos.Study) (*problem, error) {
	s, err := opaque.Inside(stated)(stated)
	if err != nil {
		return nil, err
	}
	s.States = s.StatesInDomain()
	l := engine.NewLayout(s)
	if len(l.Free)+len(l.Inexact)+l.Shape.Local > 0 {
		return nil, errors.New("it needs exact equations, known starts and parameters that all experiments share")
	}
	p := &problem{Worker: shooting.NewWorker(ctx, l), solutions: make([]flow.Response, len(l.Grids))}
	p.fit = engine.Fit{Objective: engine.Single, Point: l.Guess(), Scale: slices.Repeat([]float64{1}, len(s.States))}
	for range 3 { // as a fit does, which finds the magnitude of each state
		if _, err := p.Evaluate(&p.fit); err != nil {
			return nil, err
		}
		found := engine.Fit{Scale: p.fit.Scale}
		for _, path := range p.Paths {
			found.States = append(found.States, path.X)
		}
		p.fit.Scale = engine.Magnitudes(&found)
	}
	model, _, err := p.linearise(referenceTolerance, 1)
	if err != nil {
		return nil, err
	}
	p.gradient, p.curvature = model.Totals()
	for e, path := range p.Paths {
		err = errors.Join(err, p.Flow.Solve(ctx, path, nil, &p.solutions[e]))
	}
	return p, err
}

// linearise finds the likelihood with its gradient and its Gauss-Newton curvature, as a step of a fit does.
func (p *problem) linearise(tolerance float64, repeats int) (model *trust.Quadratic, seconds float64, err error) {
	p.fit.Tolerance = tolerance
	model, seconds = trust.NewQuadratic(p.Shape), math.Inf(1)
	for range repeats {
		// A change of the scales in their last digits keeps a steady start from being remembered.
		for i := range p.fit.Scale {
			p.fit.Scale[i] *= 1 + 1e-14
		}
		objective := p.Begin(&p.fit, engine.Effort{}).Objective
		began := processorSeconds()
		model.Clear()
		if _, err := objective.Try(p.fit.Point); err != nil {
			return nil, 0, err
		}
		if err := objective.Accept(model); err != nil {
			return nil, 0, err
		}
		seconds = min(seconds, processorSeconds()-began)
	}
	return model, seconds, nil
}

func (p *problem) evaluate(tolerance float64, repeats int) (precision.Sample, error) {
	model, seconds, err := p.linearise(tolerance, repeats)
	if err != nil {
		return precision.Sample{}, err
	}
	gradient, _ := model.Totals()
	return precision.Sample{Seconds: seconds, Error: p.errorOf(gradient, p.gradient)}, nil
}

// errorOf returns the largest error of a gradient. Each entry is measured against the sum of three: its own size,
// the slope one standard error from a minimum, and a hundredth for each relative change of its unknown.
func (p *problem) errorOf(gradient, reference []float64) (worst float64) {
	for i, slope := range gradient {
		size := math.Abs(p.gradient[i]) + math.Sqrt(p.curvature[i]) + 0.01/math.Abs(p.fit.Point[i])
		worst = max(worst, math.Abs(slope-reference[i])/size)
	}
	return worst
}

// gradientAlong returns the gradient of the data's part of the likelihood along the paths, given their derivatives.
// If weights is not nil, it leaves out what acts through the states, and sets the weights to the slopes by those at each node.
func (p *problem) gradientAlong(solutions []flow.Response, weights [][]float64) ([]float64, error) {
	gradient := make([]float64, p.Shape.Size())
	for e, path := range p.Paths {
		if err := p.Flow.Observe(path, true); err != nil {
			return nil, err
		}
		s := &solutions[e]
		byStates := make([]float64, len(path.Grid.Times)*len(s.States))
		add := func(factor float64, partial flow.Slopes, node int) {
			for k, at := range partial.Pattern {
				if at[1] >= path.Dim {
					gradient[p.Slots.Param[at[1]-path.Dim]] += factor * partial.Entries[k]
				} else if row, present := slices.BinarySearch(s.States, at[1]); present {
					byStates[node*len(s.States)+row] += factor * partial.Entries[k]
				}
			}
		}
		err := p.Read(path, p.fit.Point, false, func(v int, r *engine.Reading) {
			add(r.ByLocation*r.Slope, path.MeanSlopes(v), path.Grid.Node[r.Row])
			add(r.ByLevel, path.SpreadSlopes(v), path.Grid.Node[r.Row])
		})
		if err != nil {
			return nil, err
		}
		if weights != nil {
			weights[e] = byStates
			continue
		}
		for k, slope := range s.Values {
			gradient[p.Slots.Param[s.Places[k%len(s.Places)]]] += byStates[k/len(s.Places)] * slope
		}
	}
	return gradient, nil
}
