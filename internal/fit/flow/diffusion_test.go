package flow

import (
	"context"
	"errors"
	"math"
	"testing"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/fit/study"
)

// Each case starts from ones at t = 0 and ends at t = 2, with a = 0.7 and b = 0.3.
func TestDiffusionAgainstClosedForms(t *testing.T) {
	const a, b = 0.7, 0.3
	geometric := b * b * 2 * math.Exp(4*a)
	root := (math.Exp(-2*a) - math.Exp(-4*a)) / a
	cases := map[string]struct {
		field, diffusion string
		want             map[int]float64
		stiff            bool
	}{
		"geometric Brownian motion": {field: "x' = a*x", diffusion: "x' = b*x", want: map[int]float64{0: geometric}},
		"square root":               {field: "x' = -a*x", diffusion: "x' = sqrt(x)", want: map[int]float64{0: root}},
		"fast in time":              {field: "x' = 0", diffusion: "x' = sin(20*t)", want: map[int]float64{0: 1 - math.Sin(80)/80}},
		"input":                     {field: "x' = 0", diffusion: "x' = u", want: map[int]float64{0: 32. / 3}},
		"threshold":                 {field: "x' = 1", diffusion: "x' = (x > 1.7)", want: map[int]float64{0: 1.3}},
		"integrated": {
			field: "x' = v\nv' = 0", diffusion: "x' = 0\nv' = t",
			want: map[int]float64{0: 32. / 30, 1: 16. / 12, 2: 16. / 12, 3: 8. / 3},
		},
		"stiff": {
			field: "x' = a*x\ny' = -1e6*(y^3 - 1)", diffusion: "x' = b*x\ny' = t",
			want: map[int]float64{0: geometric, 3: 4 / 6e6}, stiff: true,
		},
	}
	for name, c := range cases {
		f, p := bound(written(t, c.field, c.diffusion, study.Input{}), []float64{0, 2}, []float64{0, 4}, a, b)
		if err := f.Linearise(t.Context(), p, nil); err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		for k, want := range c.want {
			near(t, name, p.Diffusion(1)[k], want, 1e-4)
		}
		if c.stiff && f.Steps() > 1000 {
			t.Errorf("%s: %d steps", name, f.Steps())
		}
	}
}

func TestDiffusionBesideSourcesIsSmoothUnderReplay(t *testing.T) {
	const a, b, step = 0.7, 0.3, 1e-7
	f, p := bound(written(t, "x' = a*x", "x' = b*x", study.Input{}), []float64{0, 2}, nil, a, b)
	f.Sources, f.Tolerance = [][]float64{{1}}, 1e-6
	moved := NewPath(p.Grid)
	copy(moved.X, p.X)
	first := f.Linearise(t.Context(), p, nil)
	rebind(f, a+step, b)
	if err := errors.Join(first, f.Linearise(t.Context(), moved, p)); err != nil {
		t.Fatal(err)
	}
	near(t, "the source's variance", p.Covariance(1, 0)[0], math.Expm1(4*a)/(2*a), 1e-4)
	near(t, "the slope", (moved.Diffusion(1)[0]-p.Diffusion(1)[0])/step, 8*b*b*math.Exp(4*a), 1e-4)
}

func TestUndefinedDiffusionIsAnError(t *testing.T) {
	for _, g := range []string{"x' = sqrt(-x)", "x' = sqrt(x)"} {
		f, p := bound(written(t, "x' = -1", g, study.Input{}), []float64{0, 2}, nil)
		if err := f.Linearise(t.Context(), p, nil); !errors.Is(err, fault.ErrNonFinite) {
			t.Errorf("%s: %v", g, err)
		}
	}
}

func TestALongLegHearsTheContext(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	s := written(t, "x' = 0", "", study.Input{})
	s.Field = formula{outputs: 1, at: func(at *study.Point, _ []float64) [4]float64 {
		if at.T > 10 && at.T < 20 {
			cancel()
		}
		return [4]float64{math.Cos(at.T)}
	}}
	f, p := bound(s, []float64{0, 1e4}, nil)
	if err := f.Shoot(ctx, p, false); !errors.Is(err, context.Canceled) || f.Steps() > 200 {
		t.Errorf("%v after %d steps", err, f.Steps())
	}
}
