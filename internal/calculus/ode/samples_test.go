package ode

import (
	"math"
	"testing"
)

// followedLogistic is x' = r·x·(1 - x), and y' = x' + k·(x - y), so that y is x if it starts there. The parameter is r.
func followedLogistic(r, k float64) System {
	field := func(dst []float64, _ float64, x []float64) {
		dst[0] = r * x[0] * (1 - x[0])
		dst[1] = dst[0] + k*(x[0]-x[1])
	}
	return System{
		Dim: 2, Params: 1, Pattern: [][2]int{{0, 0}, {0, 2}, {1, 0}, {1, 1}, {1, 2}}, Field: field,
		Jacobian: func(dst, entries []float64, s float64, x []float64) {
			field(dst, s, x)
			byX, byRate := r*(1-2*x[0]), x[0]*(1-x[0])
			copy(entries, []float64{byX, byRate, byX + k, -k, byRate})
		},
	}
}

func TestSamplesMatchTheClosedForm(t *testing.T) {
	const rate, length = 1.5, 20
	cases := []struct {
		name         string
		start, k     float64
		count, steps int
	}{
		{"explicit", 0.01, 0.1, 2000, 150},
		{"stiff", 0.01, 1e6, 2000, 250},
		{"a seed far below its floor", 1e-10, 0.1, 2000, 300},
		{"few", 0.01, 0.1, 3, 80},
	}
	for _, c := range cases {
		in := New(followedLogistic(rate, c.k))
		in.Settings.Floor = []float64{1e-3, 1e-3}
		s := &Samples{X: make([]float64, 2*c.count), S: make([]float64, 2*c.count)}
		for k := range c.count {
			s.Times = append(s.Times, length*float64(k+1)/float64(c.count+1))
		}
		s.Times[1] = s.Times[0]
		leg := Leg{Length: length, X: []float64{c.start, c.start}, Samples: s}
		leg.Columns, leg.S, leg.Sizes, leg.Forced = 1, make([]float64, 2), []float64{rate}, true
		if err := in.Advance(&leg); err != nil || s.Done != c.count || in.Steps > c.steps {
			t.Fatalf("%s: %v, with %d samples after %d steps", c.name, err, s.Done, in.Steps)
		}
		var worst, worstSlope float64
		for k, got := range s.X {
			time := s.Times[k/2]
			x := 1 / (1 + (1/c.start-1)*math.Exp(-rate*time))
			worst, worstSlope = max(worst, math.Abs(got-x)), max(worstSlope, math.Abs(s.S[k]-time*x*(1-x)))
		}
		if !(worst < 2e-6 && worstSlope < 1e-4) {
			t.Errorf("%s: the state errs by %g, and its derivative by %g", c.name, worst, worstSlope)
		}
	}
}
