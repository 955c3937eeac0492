package steady_test

import (
	"context"
	"errors"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/fit/flow/steady"
	"github.com/assim/assim/internal/fit/study"
	"github.com/assim/assim/internal/fixture/checked"
)

// system is a study's First, ready to evaluate.
type system struct {
	*study.Study
	*steady.Evaluator
	guesses []float64
}

// newSystem reads statements that are parted by semicolons. The state x is observed.
func newSystem(t *testing.T, statements string) system {
	t.Helper()
	text := strings.ReplaceAll(statements, "; ", "\n") + "\nobserve y = x\n"
	if !strings.Contains(text, "steady") {
		text += "steady all\n"
	}
	s := checked.Study(t, text, "t,y,u\n0,1,2\n1,1,2\n")
	sys := system{Study: s, Evaluator: s.First.Evaluator().(*steady.Evaluator)}
	for _, p := range s.Params {
		sys.guesses = append(sys.guesses, p.Guess)
	}
	return sys
}

// at returns the first states, and their derivatives by the parameters in rows.
func (s system) at(params []float64, inputs ...float64) (x, slopes []float64, err error) {
	n := len(s.States)
	x, slopes = make([]float64, n), make([]float64, n*len(params))
	entries := make([]float64, len(s.First.Pattern()))
	s.Bind(params, slices.Repeat([]float64{1}, n+len(params)))
	s.Jacobian(x, entries, &study.Point{X: make([]float64, n), Inputs: inputs})
	for k, entry := range s.First.Pattern() {
		slopes[entry[0]*len(params)+entry[1]-n] = entries[k]
	}
	_, err = s.Outcome()
	return x, slopes, err
}

// finalSize solves s = s0·exp(-r·(1 - s)) for what an epidemic spares of a population of 1.
func finalSize(r, s0 float64) (s float64) {
	for range 500 {
		s = s0 * math.Exp(-r*(1-s))
	}
	return s
}

func TestRestPointsMatchClosedFormsAndDifferences(t *testing.T) {
	bound := func(total, other, kd float64) float64 {
		b := total + other + kd
		return (b - math.Sqrt(b*b-4*total*other)) / 2
	}
	first := func(p []float64) float64 { return p[0] }
	const newton, integration = 1e-11, 1e-6
	cases := []struct {
		name, text string
		// x is the first state at rest, as a function of the estimates.
		x         func(p []float64) float64
		tolerance float64
	}{
		{"turnover", "x' = a - b*x; estimate a = 3; estimate b = 0.5", func(p []float64) float64 { return p[0] / p[1] }, newton},
		{"rates twelve decades apart", "x' = 1e-6*(z - x); z' = 1e6*(a - z^2); z(0) = 1; estimate a = 3",
			func(p []float64) float64 { return math.Sqrt(p[0]) }, newton},
		{"a conserved sum", "x' = b*z - a*x; z' = a*x - b*z; x(0) = c; z(0) = 1; estimate a = 2; estimate b = 3; estimate c = 4",
			func(p []float64) float64 { return (p[2] + 1) * p[1] / (p[0] + p[1]) }, newton},
		{"two conserved sums", "v = a*r*l - x; x' = v; r' = -v; l' = -v; r(0) = c; l(0) = 2; estimate a = 5; estimate c = 3; " +
			"positive all",
			func(p []float64) float64 { return bound(p[1], 2, 1/p[0]) }, newton},
		{"a sum that a parameter weighs", "x' = (z - x)/v; z' = x - z; z(0) = 6; estimate v = 2",
			func(p []float64) float64 { return 6 / (p[0] + 1) }, integration},
		{"a slow leak beside a fast exchange", "x' = 1e3*(z - x) - 1e-3*(x - a); z' = 1e3*(x - z); x(0) = 9; estimate a = 2",
			first, 1e-8},
		{"the upper of two", "x' = -x*(x - 1)*(x - a); x(0) = 1.05; estimate a = 3", first, newton},
		{"the lower of two", "x' = -(x - b)*(x - 1)*(x - 3); x(0) = 0.95; estimate b = 0.2",
			first, newton},
		{"a switch that a passing pulse throws", "x' = z - x*(x - 1)*(x - a); z' = w - z; w' = -w; w(0) = 20; estimate a = 3",
			first, newton},
		{"growth from a tiny seed", "x' = x*(1 - x/a); x(0) = 1e-14; estimate a = 7", first, newton},
		{"from just beside an unstable point", "x' = (x - 1)*(a - x); x(0) = 1 + 1e-10; estimate a = 7",
			first, newton},
		{"an infection that is absent", "x' = a - x - 9*x*i; i' = 9*x*i - i; estimate a = 2",
			first, newton},
		{"an epidemic that runs out", "x' = -r*x*i; i' = r*x*i - i; x(0) = 1 - c; i(0) = c; estimate r = 2; estimate c = 0.01",
			func(p []float64) float64 { return finalSize(p[0], 1-p[1]) }, integration},
		{"a branch that runs out", "x' = a*z; z' = -(a + 1)*z; z(0) = 3; estimate a = 2",
			func(p []float64) float64 { return 3 * p[0] / (p[0] + 1) }, integration},
		{"a threshold", "x' = (x < a); x(0) = 0; estimate a = 2", first, 1e-5},
		{"a state that is held", "x' = z^2 - x; z' = -z; z(0) = c; steady x; estimate c = 3",
			func(p []float64) float64 { return p[0] * p[0] }, newton},
		{"the equations before the start", "x' = if(t < 0, a, 50) - x + (sin(t) >= 0); estimate a = 2",
			first, newton},
		{"equations that begin at the start", "x' = a + sqrt(t) - x; estimate a = 2", first, newton},
		{"equations that are stopped", "x' = (t >= 0)*(1 - x^2); x(0) = a; estimate a = 2", first, newton},
		{"an amount that runs empty", "x' = a + z - x; z' = -1; z(0) = 1; positive z; estimate a = 2",
			first, integration},
		{"an event on the way", "x' = 0; z' = 2 - z; w' = -w; w(0) = 1; when z > a: x = b*w; estimate a = 0.5; estimate b = 3",
			func(p []float64) float64 { return p[1] * (1 - p[0]/2) }, integration},
		{"events that set each other off", "x' = 0; z' = 2 - z; w' = 0; when w > 1: x = x + a*w; when z > 1: w = 5; " +
			"estimate a = 2",
			func(p []float64) float64 { return 5 * p[0] }, newton},
		{"an event that is never due", "x' = a - x; when x > 2.001: x = 0; estimate a = 2", first, newton},
		{"a large system", "x' = u[400] - x; u[i]' = u[i-1] - u[i] for i in 1..400; u[0] = a^2; estimate a = 2",
			func(p []float64) float64 { return p[0] * p[0] }, integration},
	}
	for _, c := range cases {
		t.Run(c.name, func(t *testing.T) {
			s := newSystem(t, c.text)
			x, slopes, err := s.at(s.guesses)
			if want := c.x(s.guesses); err != nil || !(math.Abs(x[0]-want) <= c.tolerance*math.Abs(want)) {
				t.Fatalf("x = %v, want %v: %v", x[0], want, err)
			}
			for k, guess := range s.guesses {
				const h = 1e-5
				above, below := slices.Clone(s.guesses), slices.Clone(s.guesses)
				above[k], below[k] = guess*(1+h), guess*(1-h)
				want := (c.x(above) - c.x(below)) / (2 * h * guess)
				if !(math.Abs(slopes[k]-want) <= max(1e-8, 100*c.tolerance)*math.Abs(want)) {
					t.Errorf("the derivative by %s is %v, want %v", s.Params[k].Name, slopes[k], want)
				}
			}
		})
	}
}

func TestDerivativesOfANetworkMatchDifferences(t *testing.T) {
	s := newSystem(t, "bind = a*r*l - b*x; turn = c*x*s/(1 + s) - d*p; x' = bind; r' = e - r - bind; l' = -bind; s' = -turn; "+
		"p' = turn; "+
		"l(0) = total; s(0) = 2*total; estimate a = 3; estimate b = 0.2; estimate c = 40; estimate d = 2; estimate e = 0.3; "+
		"estimate total = 5")
	_, slopes, err := s.at(s.guesses)
	if err != nil {
		t.Fatal(err)
	}
	for k, guess := range s.guesses {
		const h = 1e-5
		moved := slices.Clone(s.guesses)
		moved[k] = guess * (1 + h)
		above, _, _ := s.at(moved)
		moved[k] = guess * (1 - h)
		below, _, _ := s.at(moved)
		for i := range above {
			got, want := slopes[i*len(moved)+k], (above[i]-below[i])/(2*h*guess)
			if !(math.Abs(got-want) < 1e-7*(1+math.Abs(want))) {
				t.Errorf("the derivative of %s by %s is %v, want %v", s.States[i].Name, s.Params[k].Name, got, want)
			}
		}
	}
}

func TestSystemsThatNeverSettleAreErrors(t *testing.T) {
	for text, want := range map[string]string{
		"x' = 1":                    "drifting",
		"x' = 1e-20":                "drifting",
		"x' = x - 1":                "not stable",
		"x' = v; v' = -x; x(0) = 1": "not stable",
		"x' = v; v' = (1 - x^2)*v - x; x(0) = 0.1":   "oscillating",
		"x' = x^2; x(0) = 1":                         "blow up",
		"x' = 2 - x; when x > 1: x = 0":              "a when keeps moving them",
		"x' = 1/x":                                   "not finite at their start",
		"x' = 3/(1 + z^4) - x; z' = 3/(1 + x^4) - z": "", // on the ridge between two states, which rounding may leave
	} {
		x, _, err := newSystem(t, text).at(nil)
		if want == "" && err == nil && math.Abs(x[0]-x[1]) > 1 {
			continue
		}
		if err == nil || !strings.Contains(err.Error(), want) || !math.IsNaN(x[0]) {
			t.Errorf("%s gave %v and %v, want NaN and an error with %q", text, x, err, want)
		}
	}
}

func TestRunsThatDifferOnlyLaterShareTheirRest(t *testing.T) {
	later := newSystem(t, "x' = if(t < 0, a, u) - x^3; input u; estimate a = 8")
	now := newSystem(t, "x' = a*u - x^3; input u; estimate a = 8")
	for _, s := range []system{later, now} {
		if _, _, err := s.at(s.guesses, 1); err != nil {
			t.Fatal(err)
		}
		// No step can be taken from here on, so only a shared result succeeds.
		ctx, cancel := context.WithCancel(t.Context())
		cancel()
		s.Context = ctx
	}
	if x, _, err := later.at(later.guesses, 5); err != nil || math.Abs(x[0]-2) > 1e-12 {
		t.Errorf("with another input after the start, x = %v: %v", x, err)
	}
	if _, _, err := later.at([]float64{27}, 5); !errors.Is(err, context.Canceled) {
		t.Errorf("another parameter gave %v, want a new search", err)
	}
	if _, _, err := now.at(now.guesses, 5); !errors.Is(err, context.Canceled) {
		t.Errorf("another input before the start gave %v, want a new search", err)
	}
}

func TestAStartThatIsUnknownIsRefused(t *testing.T) {
	_, err := checked.Read("x' = z - x\nz' = -z\nsteady x\n", "t,x\n0,1\n1,2\n")
	if !errors.Is(err, fault.ErrInput) || !strings.Contains(err.Error(), "z(0) = first") {
		t.Errorf("got %v, want a fault that says how to estimate the start of z", err)
	}
}
