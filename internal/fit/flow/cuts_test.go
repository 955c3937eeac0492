package flow

import (
	"errors"
	"math"
	"testing"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/fit/study"
	"github.com/assim/assim/model"
)

// Each rate is integrated from t = 0 to 48, over rows at 0, 24 and 48 where the input is 0, 12 and 30.
func TestSwitchesAgainstClosedForms(t *testing.T) {
	const nearlyOne = 1 - 1e-9
	daily := [3]float64{48 / math.Pi * math.Acos(0.99), -48 / math.Pi / math.Sqrt(1-0.99*0.99)}
	caps := 48 / math.Pi * (math.Sqrt(1-0.999*0.999) - 0.999*math.Acos(0.999))
	cases := []struct {
		rate   string
		held   bool
		params []float64
		want   [3]float64 // the integral, and its derivatives by a and b
	}{
		{rate: "(sin(2*pi*t/24) > a)", params: []float64{0.99}, want: daily},
		{rate: "1e3*(sin(2*pi*t/24) > 1 - 1e-9)", want: [3]float64{48e3 / math.Pi * math.Acos(nearlyOne)}},
		{rate: "(sin(2*pi*t/24) > a)", params: []float64{0}, want: [3]float64{24, -48 / math.Pi}},
		{rate: "1 + (sin(2*pi*t/24) >= 1)", want: [3]float64{48}},
		{rate: "max(0, sin(pi*t/12) - 0.999)", want: [3]float64{caps}},
		{rate: "(max(0, sin(pi*t/12) - a) > 0)", params: []float64{0.99}, want: daily},
		{rate: "(t > u + 20)*(t < u + 20 + a)", held: true, params: []float64{1e-3}, want: [3]float64{2e-3, 2}},
		{rate: "(u > a)*(u < b)", params: []float64{3, 3.001}, want: [3]float64{2e-3, -2, 2}},
		{rate: "(u > 0)*t", held: true, want: [3]float64{864}},
		{rate: "(u > 0)", want: [3]float64{48}},
		{rate: "(t > 1)*(log(t - 1) > a)", params: []float64{1}, want: [3]float64{47 - math.E, -math.E}},
		{rate: "(1/(t - a) > 1000)", params: []float64{7}, want: [3]float64{1e-3}},
		{rate: "1 + 0*x + (tanh(100*(t - 5)) > 1) + (sin(t)^2 + cos(t)^2 > 2)", want: [3]float64{48}},
		{rate: "2*(t > a) + 3*(t > b)", params: []float64{10, 10}, want: [3]float64{190, -2, -3}},
		{rate: "2*(t > a) + 3*(t > 24)", params: []float64{24}, want: [3]float64{120, -2}},
		{rate: "2*(t^2 > a) + 3*(t > b)", params: []float64{100, 10}, want: [3]float64{190, -0.1, -3}},
		{rate: "1 + (t > a)*(t < a + b)", params: []float64{10, 0}, want: [3]float64{48, 0, 1}},
		{rate: "1 + (x > a)", params: []float64{11}, want: [3]float64{86, -1}},
	}
	for _, c := range cases {
		s := written(t, "x' = "+c.rate, "", study.Input{Held: c.held})
		f, p := bound(s, []float64{0, 24, 48}, []float64{0, 12, 30}, c.params...)
		if err := f.Shoot(t.Context(), p, true); err != nil {
			t.Errorf("%s: %v", c.rate, err)
			continue
		}
		near(t, c.rate, p.X[2]-1, c.want[0], 1e-6)
		for k, want := range c.want[1:] {
			got := p.Jacobian(2)[0]*p.Jacobian(1)[1+k] + p.Jacobian(2)[1+k]
			if !(math.Abs(got-want) < 1e-5*max(0.1, math.Abs(want))) {
				t.Errorf("%s: derivative %d is %g, want %g", c.rate, k, got, want)
			}
		}
	}
}

func TestSwitchesAreListedOnce(t *testing.T) {
	equations := written(t, "x' = abs(sin(pi*t)) + (t > a)", "x' = (u > 1)", study.Input{})
	f, p := bound(equations, []float64{0.5, 2, 3.5}, []float64{0, 0, 2}, 1)
	got, err := f.Switches(t.Context(), p.Grid)
	want := []float64{1, 2, 2.75, 3}
	if err != nil || len(got) != len(want) {
		t.Fatal(got, err)
	}
	for k, s := range got {
		near(t, "a time", s.Time, want[k], 1e-14)
		if !(s.Before < want[k] && want[k] < s.After && s.After-s.Before < 1e-12) {
			t.Errorf("%v does not enclose %v", s, want[k])
		}
	}
}

func TestEndlessSwitchingIsAnError(t *testing.T) {
	f, p := bound(written(t, "x' = (sin(1/t) > 0)", "", study.Input{}), []float64{-1, 1}, nil)
	f.Budget = 1000
	if err := f.Shoot(t.Context(), p, false); !errors.Is(err, fault.ErrLimit) {
		t.Error(err)
	}
}

// A wrapped model is Go code to a study, and lists equal breakpoints once.
func TestTiedBreakpointsOfGoCode(t *testing.T) {
	m, err := model.Parse("x' = 2*(t > a) + 3*(t > b)\na = 10\nb = 10")
	if err != nil {
		t.Fatal(err)
	}
	s := written(t, "x' = 0", "", study.Input{})
	for k, name := range []string{"a", "b", "c"} {
		s.Params[k] = study.Param{Name: name, Low: math.Inf(-1), High: math.Inf(1)}
	}
	s.FromModel(m)
	f, p := bound(s, []float64{0, 48}, nil, 10, 10)
	if err := f.Shoot(t.Context(), p, true); err != nil {
		t.Fatal(err)
	}
	near(t, "the derivative by a", p.Jacobian(1)[1], -2, 1e-6)
	near(t, "the derivative by b", p.Jacobian(1)[2], -3, 1e-6)
}
