package ode

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/assim/assim/internal/base/fault"
)

// exact is a problem with a closed form. Its field and Jacobian take the states and then the parameters.
type exact struct {
	name     string
	dim      int
	inputs   []float64
	length   float64
	field    func(s float64, v []float64) []float64
	jacobian func(v []float64) []float64 // dense; nil if zero
	end      func(v []float64) []float64
}

func (e exact) system(switches bool) System {
	n, width := e.dim, len(e.inputs)
	system, v := System{Dim: n, Params: width - n, Switches: switches}, slices.Clone(e.inputs)
	for k := range n * width {
		system.Pattern = append(system.Pattern, [2]int{k / width, k % width})
	}
	system.Field = func(dst []float64, s float64, x []float64) {
		copy(v, x)
		copy(dst, e.field(s, v))
	}
	system.Jacobian = func(dst, entries []float64, s float64, x []float64) {
		system.Field(dst, s, x)
		clear(entries)
		if e.jacobian != nil {
			copy(entries, e.jacobian(v))
		}
	}
	system.Nudge = func(j int, share float64) float64 {
		v[n+j] = e.inputs[n+j] * (1 + share)
		return v[n+j] - e.inputs[n+j]
	}
	return system
}

func (e exact) leg(plan *Plan) *Leg {
	width := len(e.inputs)
	x := slices.Clone(e.inputs[:e.dim])
	return &Leg{Length: e.length, X: x, Columns: width, S: identity(e.dim, width), Forced: true, Plan: plan}
}

func (e exact) moved(j int, by float64) exact {
	e.inputs = slices.Clone(e.inputs)
	e.inputs[j] += by
	return e
}

// errors compares a leg with the closed form and its differences.
func (e exact) errors(leg *Leg) (state, derivative float64) {
	for i, want := range e.end(e.inputs) {
		state = max(state, math.Abs(leg.X[i]-want))
		for j := range e.inputs {
			slope := (e.end(e.moved(j, 1e-6).inputs)[i] - e.end(e.moved(j, -1e-6).inputs)[i]) / 2e-6
			derivative = max(derivative, math.Abs(leg.S[i*leg.Columns+j]-slope))
		}
	}
	return state, derivative
}

func one(holds bool) float64 {
	if holds {
		return 1
	}
	return 0
}

type values = []float64

var roughProblems = []exact{
	{
		"decay that speeds up at a level", 1, values{2, 1, 3}, 1,
		func(_ float64, v values) values { return values{-v[0] * (1 + v[2]*one(v[0] < v[1]))} },
		func(v values) values { return values{-1 - v[2]*one(v[0] < v[1]), 0, -v[0] * one(v[0] < v[1])} },
		func(v values) values { return values{v[1] * math.Exp(-(1+v[2])*(1-math.Log(v[0]/v[1])))} },
	},
	{
		"transfer until empty", 2, values{1, 0, 0.7}, 3,
		func(_ float64, v values) values { return values{-v[2] * one(v[0] > 0), v[2] * one(v[0] > 0)} },
		func(v values) values { return values{0, 0, -one(v[0] > 0), 0, 0, one(v[0] > 0)} },
		func(v values) values { return values{0, v[0] + v[1]} },
	},
	{
		"start after a lag", 1, values{0, 0.3}, 1,
		func(s float64, v values) values { return values{one(s > v[1]) - v[0]} },
		func(values) values { return values{-1, 0} },
		func(v values) values { return values{v[0]/math.E + 1 - math.Exp(v[1]-1)} },
	},
	{
		"oblique threshold that moves", 2, values{0.1, 0.2, 2}, 1,
		func(s float64, v values) values { return values{1 + 2*one(v[0]+2*v[1]+s > v[2]), 0.5} },
		nil,
		func(v values) values { return values{v[0] + 3 - 2*(v[2]-v[0]-2*v[1])/3, v[1] + 0.5} },
	},
	{
		"corner", 1, values{0.2, 1}, 2,
		func(_ float64, v values) values { return values{min(v[0], v[1])} },
		func(v values) values { return values{one(v[0] < v[1]), one(v[0] >= v[1])} },
		func(v values) values { return values{v[1] * (3 - math.Log(v[1]/v[0]))} },
	},
	{
		"tank that stays full", 2, values{0.5, 0, 1, 2}, 2,
		func(_ float64, v values) values { return values{v[3]*one(v[0] < v[2]) - v[0], v[3] * one(v[0] < v[2])} },
		func(v values) values { return values{-1, 0, 0, one(v[0] < v[2]), 0, 0, 0, one(v[0] < v[2])} },
		func(v values) values {
			full := math.Log((v[3] - v[0]) / (v[3] - v[2]))
			return values{v[2], v[1] + v[3]*full + v[2]*(2-full)}
		},
	},
	{
		"friction that holds and lets go", 1, values{0.2, 1}, 2,
		func(s float64, v values) values { return values{s - v[1]*(one(v[0] > 0)-one(v[0] < 0))} },
		func(v values) values { return values{0, one(v[0] < 0) - one(v[0] > 0)} },
		func(v values) values { return values{(2 - v[1]) * (2 - v[1]) / 2} },
	},
	{
		"two tanks that stay full", 2, values{0.5, 0.1}, 2,
		func(_ float64, v values) values { return values{2*one(v[0] < 1) - v[0], 3*one(v[1] < 2) - v[0]} },
		func(values) values { return values{-1, 0, -1, 0} },
		func(values) values { return values{1, 2} },
	},
	{
		"threshold on a stiff follower", 3, values{0, 0, 0, 0.5}, 1,
		func(_ float64, v values) values { return values{1, 1e6*(v[0]-v[1]) + 1, one(v[1] > v[3])} },
		func(values) values { return values{0, 0, 0, 0, 1e6, -1e6} },
		func(v values) values { return values{v[0] + 1, v[0] + 1, v[2] + 1 - v[3] + v[0]} },
	},
	{
		"tank that runs dry", 2, values{1, 0, 1.5}, 3,
		func(_ float64, v values) values { return values{-v[2] * math.Sqrt(v[0]), v[2] * math.Sqrt(v[0])} },
		func(v values) values {
			root := math.Sqrt(v[0])
			return values{-v[2] / 2 / root, 0, -root, v[2] / 2 / root, 0, root}
		},
		func(v values) values { return values{0, v[0] + v[1]} },
	},
	{
		"root of a state that starts at zero", 2, values{0, 0, 2}, 1,
		func(_ float64, v values) values { return values{v[2], math.Sqrt(v[0])} },
		func(v values) values { return values{0, 0, 1, 0.5 / math.Sqrt(v[0]), 0, 0} },
		func(v values) values { // the term in v[0]^1.5 has no slope at zero
			return values{v[0] + v[2], v[1] + 2*math.Pow(v[0]+v[2], 1.5)/(3*v[2])}
		},
	},
}

func TestRoughFieldsMatchClosedForms(t *testing.T) {
	for _, e := range roughProblems {
		for _, tolerance := range []float64{1e-4, 1e-6, 1e-9, 1e-12} {
			for _, switches := range []bool{false, true} {
				t.Run(fmt.Sprint(e.name, " ", tolerance, " ", switches), func(t *testing.T) {
					in, plan := New(e.system(switches)), new(Plan)
					in.Settings.Tolerance = tolerance
					leg, again := e.leg(plan), e.leg(plan)
					again.Replay = true
					if err := in.Advance(leg); err != nil {
						t.Fatal(err)
					}
					state, derivative := e.errors(leg)
					t.Logf("%d steps: errors %.1e in the state and %.1e in S", in.Steps, state, derivative)
					// A root at zero turns an error in the state into its square root in S. A jump
					// in f_p alone is resolved to a fixed share of the leg.
					allowed := max(10*math.Sqrt(tolerance), forcedResolution*cornerResolution*math.Pow(tolerance, 0.2))
					if !(state < 100*tolerance && derivative < allowed && in.Steps < 1000) {
						t.Error("too wrong or too slow")
					}
					if err := in.Advance(again); err != nil {
						t.Fatal(err)
					}
					if state, derivative = e.errors(again); !(state < 100*tolerance && derivative < allowed) {
						t.Errorf("the replay errs by %.1e and %.1e", state, derivative)
					}
				})
			}
		}
	}
}

func TestReplayMovesTheCrossing(t *testing.T) {
	const by = 1e-6
	for _, e := range []exact{roughProblems[0], roughProblems[1], roughProblems[3], roughProblems[5]} {
		leg := e.leg(new(Plan))
		if err := New(e.system(true)).Advance(leg); err != nil {
			t.Fatal(err)
		}
		for j := range e.inputs {
			moved := e.moved(j, by)
			again := moved.leg(leg.Plan)
			again.Replay = true
			if err := New(moved.system(true)).Advance(again); err != nil {
				t.Fatal(err)
			}
			for i, v := range again.X {
				if got, want := (v-leg.X[i])/by, leg.S[i*leg.Columns+j]; !(math.Abs(got-want) < 5e-3) {
					t.Errorf("%s: entry %d,%d is %g by replay and %g in S", e.name, i, j, got, want)
				}
			}
		}
	}
}

// A leg that starts on a surface forgets a push off it, and the model error across it.
func TestLegsAlongASurface(t *testing.T) {
	e := roughProblems[5]
	in := New(e.system(true))
	leg := e.leg(nil)
	leg.Length, leg.Sources, leg.C = e.length/20, [][]float64{{1, 0}}, make([]float64, 4)
	for range 20 {
		if err := in.Advance(leg); err != nil {
			t.Fatal(err)
		}
	}
	if state, derivative := e.errors(leg); !(state < 1e-5 && derivative < 1e-4 && leg.C[0] < 1e-3 && in.Steps < 200) {
		t.Errorf("errors %g and %g, variance %g, in %d steps", state, derivative, leg.C[0], in.Steps)
	}
}

// The state spirals out to the unit circle, and runs along it.
func TestCurvedSurface(t *testing.T) {
	e := exact{
		dim: 2, inputs: values{0.5, 0}, length: 2,
		field: func(_ float64, v values) values {
			growth := 2*one(v[0]*v[0]+v[1]*v[1] < 1) - 1
			return values{growth*v[0] - v[1], growth*v[1] + v[0]}
		},
		jacobian: func(v values) values {
			growth := 2*one(v[0]*v[0]+v[1]*v[1] < 1) - 1
			return values{growth, -1, 1, growth}
		},
		end: func(v values) values {
			angle := math.Atan2(v[1], v[0]) + 2
			return values{math.Cos(angle), math.Sin(angle)}
		},
	}
	in, leg := New(e.system(true)), e.leg(nil)
	err := in.Advance(leg)
	if state, derivative := e.errors(leg); err != nil || !(state < 1e-4 && derivative < 1e-2) {
		t.Errorf("%v: errors %g and %g in %d steps", err, state, derivative, in.Steps)
	}
}

func TestFailuresAreQuickAndNamed(t *testing.T) {
	scalar := func(f, slope func(x float64) float64) exact {
		return exact{
			dim: 1, inputs: values{1}, length: 3,
			field:    func(_ float64, v values) values { return values{f(v[0])} },
			jacobian: func(v values) values { return values{slope(v[0])} },
		}
	}
	for name, e := range map[string]exact{
		"pole":     scalar(func(x float64) float64 { return x * x }, func(x float64) float64 { return 2 * x }),
		"overflow": scalar(math.Exp, math.Exp),
		"division": scalar(func(x float64) float64 { return -1 / x }, func(x float64) float64 { return 1 / x / x }),
		"root": scalar(func(x float64) float64 { return -1 - math.Sqrt(x) },
			func(x float64) float64 { return -0.5 / math.Sqrt(x) }),
		"logarithm": scalar(func(x float64) float64 { return math.Log(x) - 1 }, func(x float64) float64 { return 1 / x }),
		"start":     scalar(func(float64) float64 { return math.NaN() }, math.Abs),
		"growth":    scalar(func(x float64) float64 { return 1e6 * x }, func(float64) float64 { return 1e6 }),
	} {
		in := New(e.system(false))
		err := in.Advance(e.leg(nil))
		if !errors.Is(err, fault.ErrNonFinite) || in.Steps > 4000 {
			t.Errorf("%s: %v after %d steps", name, err, in.Steps)
		}
	}
	e := scalar(math.Sin, math.Cos)
	in := New(e.system(false))
	in.Settings.MaxSteps = 4
	leg := e.leg(nil)
	if err := in.Advance(leg); !errors.Is(err, fault.ErrLimit) {
		t.Error(err)
	}
	if want := 2 * math.Atan(math.Tan(0.5)*math.Exp(in.Reached)); in.Reached == 0 || math.Abs(leg.X[0]-want) > 1e-5 {
		t.Errorf("got %g at %g, want %g", leg.X[0], in.Reached, want)
	}
}

func TestRefusals(t *testing.T) {
	for name, spoil := range map[string]func(*Settings, *Leg){
		"tolerance": func(s *Settings, _ *Leg) { s.Tolerance = 0 },
		"floor":     func(s *Settings, _ *Leg) { s.Floor[0] = 0 },
		"length":    func(_ *Settings, l *Leg) { l.Length = math.NaN() },
		"state":     func(_ *Settings, l *Leg) { l.X = nil },
		"columns":   func(_ *Settings, l *Leg) { l.Columns = 1 },
		"no C":      func(_ *Settings, l *Leg) { l.Sources = [][]float64{{1}} },
		"no plan":   func(_ *Settings, l *Leg) { l.Replay = true },
	} {
		in, leg := New(roughProblems[0].system(false)), roughProblems[0].leg(nil)
		spoil(&in.Settings, leg)
		if err := in.Advance(leg); !errors.Is(err, fault.ErrInput) {
			t.Errorf("%s: %v", name, err)
		}
	}
}
