package estimate_test

import (
	"context"
	"errors"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/calculus/trust"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/estimate"
)

// bowl is an engine whose objective is Σ(cosh(x - centre) - 1), with ripples in its value that its gradient lacks.
type bowl struct {
	engine.Engine
	centre, tried []float64
	ripple        float64
}

func (b *bowl) Begin(start *engine.Fit, _ engine.Effort) engine.Surface {
	free := trust.Unknown{Low: math.Inf(-1), High: math.Inf(1), Typical: 1}
	return engine.Surface{
		Objective: b, Layout: &engine.Layout{Shape: trust.Shape{Shared: 2, Blocks: 1}, Values: 10},
		Unknowns: []trust.Unknown{free, free}, End: func() *engine.Fit { return start.As(start.Objective) },
	}
}

func (b *bowl) Try(point []float64) (value float64, err error) {
	b.tried = slices.Clone(point)
	for i, x := range point {
		offset := x - b.centre[i]
		value += math.Cosh(offset) - 1 + b.ripple/(1+1e4*offset*offset)
	}
	return value, nil
}

func (b *bowl) Accept(model *trust.Quadratic) error {
	gradient, curvature := model.Block(0)
	for i, x := range b.tried {
		gradient[i], curvature[3*i] = math.Sinh(x-b.centre[i]), math.Cosh(x-b.centre[i])
	}
	return nil
}

func (*bowl) Checkpoint() func() { return func() {} }

func TestDescend(t *testing.T) {
	centre := []float64{3, -2}
	for name, c := range map[string]struct {
		estimate.Descent
		ripple float64
		want   []float64
		within float64
	}{
		"smooth":   {want: centre, within: 1e-6},
		"one held": {Descent: estimate.Descent{Hold: []int{1}}, want: []float64{3, 1}, within: 1e-6},
		"rough":    {ripple: 0.01, want: centre, within: 0.1},
	} {
		c.Tolerance, c.MaxTrials = 1e-14, 50
		start := &engine.Fit{Objective: engine.Marginal, Point: []float64{1, 1}}
		fit, err := estimate.Descend(t.Context(), &bowl{centre: centre, ripple: c.ripple}, start, c.Descent)
		if err != nil {
			t.Fatal(name, err)
		}
		if !floats.EqualApprox(fit.Point, c.want, c.within) || !fit.Converged || start.Point[0] != 1 {
			t.Errorf("%s: got %v from %v, converged %v; want %v", name, fit.Point, start.Point, fit.Converged, c.want)
		}
	}
}

func TestACancelledDescentKeepsItsPoint(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	start := &engine.Fit{Objective: engine.Marginal, Point: []float64{1, 1}}
	fit, err := estimate.Descend(ctx, &bowl{centre: []float64{3, -2}}, start, estimate.Descent{MaxTrials: 50})
	if !errors.Is(err, context.Canceled) || fit == nil || fit.Converged || !slices.Equal(fit.Point, start.Point) {
		t.Errorf("got %+v and %v", fit, err)
	}
}
