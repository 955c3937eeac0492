package trust

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
)

// regression is half a sum of squares, with derivatives by central differences.
type regression struct {
	residuals      func(x []float64) []float64
	tried, kept    []float64
	centre         []float64
	rows           [][]float64
	linearisations int
}

func (r *regression) value(x []float64) float64 {
	return floats.Dot(r.residuals(x), r.residuals(x)) / 2
}

func (r *regression) Try(point []float64) (float64, error) {
	r.tried = slices.Clone(point)
	return r.value(point), nil
}

func (r *regression) Keep() { r.kept = r.tried }

func (r *regression) Linearise(model *Quadratic) (float64, error) {
	r.linearisations++
	r.centre, r.rows = r.residuals(r.kept), nil
	for k, residual := range r.centre {
		var row []float64
		for i, x := range r.kept {
			above, below, h := slices.Clone(r.kept), slices.Clone(r.kept), 1e-6*math.Abs(x)
			above[i], below[i] = x+h, x-h
			row = append(row, (r.residuals(above)[k]-r.residuals(below)[k])/(2*h))
		}
		r.rows = append(r.rows, row)
		model.Add(0, residual, 1, row)
	}
	return r.value(r.kept), nil
}

func (r *regression) Bend(dst, step []float64) {
	clear(dst)
	for k, residual := range r.residuals(r.tried) {
		floats.AddScaled(dst, residual-r.centre[k]-floats.Dot(r.rows[k], step), r.rows[k])
	}
}

func TestAccelerateFindsKnownMinima(t *testing.T) {
	free := Unknown{Low: math.Inf(-1), High: math.Inf(1), Typical: 1}
	positive := Unknown{Kind: Geometric, Low: 1e-8, High: 1e8}
	for _, c := range []struct {
		name      string
		residuals func(x []float64) []float64
		unknowns  []Unknown
		start     []float64
		least     float64
		// most limits the linearisations.
		most int
	}{
		{
			"a narrow valley that bends", func(x []float64) []float64 { return []float64{1000 * (x[1] - x[0]*x[0]), 1 - x[0]} },
			[]Unknown{free, free}, []float64{-1.2, 1}, 0, 30,
		},
		{
			// Problem 16 of Moré, Garbow and Hillstrom, whose least sum of squares is 85822.2.
			"Brown and Dennis's large residuals", func(x []float64) (r []float64) {
				for k := 1.0; k <= 20; k++ {
					a, b := x[0]+k/5*x[1]-math.Exp(k/5), x[2]+x[3]*math.Sin(k/5)-math.Cos(k/5)
					r = append(r, (a*a+b*b)/100)
				}
				return r
			},
			[]Unknown{free, free, free, free}, []float64{25, 5, -5, -1}, 8.58222 / 2, 30,
		},
		{
			"a product, a bound and an unknown without effect", func(x []float64) []float64 {
				return []float64{math.Log(x[0] * x[1] / 1e3), math.Log(x[1] / 1e10)}
			},
			[]Unknown{positive, positive, positive}, []float64{1e5, 1e-5, 1}, math.Log(100) * math.Log(100) / 2, 30,
		},
	} {
		r := &regression{residuals: c.residuals, kept: c.start}
		settings := Settings{Tolerance: 1e-8, Misfit: 2, MaxTrials: c.most}
		if err := Accelerate(t.Context(), r, c.unknowns, c.start, settings, func(float64) bool { return true }); err != nil {
			t.Fatalf("%s: %v", c.name, err)
		}
		if got := r.value(r.kept); !(math.Abs(got-c.least) < 1e-5) {
			t.Errorf("%s: got %.7g at %v after %d linearisations, want %.7g", c.name, got, r.kept, r.linearisations, c.least)
		}
	}
}

func TestNewtonKeepsToBoundsAndRadius(t *testing.T) {
	// The least of (x+y-10)² + (x-y)² is at 5 and 5, and y stays there whatever x is.
	model, point := NewQuadratic(Shape{Shared: 2, Blocks: 1}), []float64{1, 1}
	model.Add(0, -8, 1, []float64{1, 1})
	model.Add(0, 0, 1, []float64{1, -1})
	newton := NewNewton([]Unknown{{Low: 0.1, High: 3}, {Low: 0.1, High: 100}})
	step, decrease := newton.Step(model, point, math.Inf(1))
	if !floats.EqualApprox(append(step, decrease), []float64{2, 4, 28}, 1e-6) {
		t.Errorf("got the step %v and the decrease %g, want 2, 4 and 28", step, decrease)
	}
	if step, _ := newton.Step(model, point, 0.5); !slices.Equal(step, []float64{0.5, 0.5}) {
		t.Errorf("got the step %v within a radius of 0.5", step)
	}
}
