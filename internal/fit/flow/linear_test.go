package flow

import (
	"errors"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/fit/study"
)

func TestExponentialAgreesWithTheIntegrator(t *testing.T) {
	const chain = "x' = -a*x + b*u\ny' = a*x - b^2*y"
	cases := map[string]struct {
		field, diffusion     string
		input                study.Input
		positive, integrated bool
	}{
		"lines":             {field: chain},
		"spline":            {field: chain + " + c*t", input: study.Input{Smooth: true}},
		"held coefficient":  {field: "x' = -a*exp(u)*x + 1\ny' = x - 9*y", input: study.Input{Held: true}},
		"pulses":            {field: "x' = -a*x + b*t*(t > c)\ny' = a*x*(sin(9*t) > b) - 9*y"},
		"diffusion":         {field: chain, diffusion: "x' = c\ny' = 2*(t > 0.5)"},
		"held diffusion":    {field: chain, diffusion: "x' = c\ny' = u", input: study.Input{Held: true}},
		"positive":          {field: chain, positive: true},
		"drained":           {field: "x' = -a*x - 99\ny' = x - y", positive: true, integrated: true},
		"wave":              {field: "x' = -a*x + sin(t)\ny' = x - y", integrated: true},
		"varying rate":      {field: "x' = -a*x*(1 + u)\ny' = x - y", integrated: true},
		"varying diffusion": {field: chain, diffusion: "x' = c*x\ny' = 0", integrated: true},
		"corner":            {field: "x' = -a*abs(x)\ny' = x - y", integrated: true},
	}
	times, inputs := make([]float64, 11), make([]float64, 11)
	for k := range times {
		times[k], inputs[k] = 0.1*float64(k), 1+math.Sin(float64(k))
	}
	for name, c := range cases {
		s := written(t, c.field, c.diffusion, c.input)
		s.States[0].Positive, s.States[1].Positive = c.positive, c.positive
		var results [2][]float64
		for way := range results {
			f, p := bound(s, times, inputs, 40, 0.7, 0.33)
			f.Sources, f.Tolerance = [][]float64{{1, 0}, {0.5, 2}}, 1e-10
			if way == 1 {
				f.linear = nil
			}
			if err := f.Linearise(t.Context(), p, nil); err != nil {
				t.Fatalf("%s: %v", name, err)
			}
			if way == 0 && c.integrated != (f.exponentials == 0) {
				t.Errorf("%s: %d exponentials", name, f.exponentials)
			}
			results[way] = slices.Concat(p.ends, p.jacobians)
			for leg := range times {
				results[way] = slices.Concat(results[way], p.Covariance(leg, 0), p.Covariance(leg, 1), p.Diffusion(leg))
			}
		}
		if gap := floats.Distance(results[0], results[1], math.Inf(1)); !(gap < 1e-7) {
			t.Errorf("%s: they differ by %g", name, gap)
		}
	}
}

func TestEqualStepsShareOneExponential(t *testing.T) {
	times := floats.Span(make([]float64, 200), 1000, 1020)
	f, p := bound(written(t, "x' = -a*x + 1", "", study.Input{}), times, nil, 0.2)
	for _, rate := range []float64{2, 3} {
		rebind(f, rate)
		if err := f.Shoot(t.Context(), p, false); err != nil || len(f.linear.steps) > 2 || f.integrator.Steps > 0 {
			t.Fatalf("%v, with %d exponentials and %d steps", err, len(f.linear.steps), f.integrator.Steps)
		}
		near(t, "the state", p.X[9], 1/rate+(1-1/rate)*math.Exp(-rate*(times[9]-times[0])), 1e-14)
	}
	rebind(f, -1e5)
	if err := f.Shoot(t.Context(), p, false); !errors.Is(err, fault.ErrNonFinite) {
		t.Errorf("an overflow gives %v", err)
	}
}
