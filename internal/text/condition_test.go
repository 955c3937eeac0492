package text

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/calculus/expr"
)

// rateAt returns the value of the first equation of a text at x = 2, with every constant, estimate and input at 1.
func rateAt(t *testing.T, source string) float64 {
	t.Helper()
	s, err := Parse(source)
	if err != nil {
		t.Fatalf("%v in %q", err, source)
	}
	names, _ := s.Params()
	scope := s.Scope()
	scope.DefineAll(names, expr.Param)
	scope.DefineAll(s.States(), expr.State)
	rates, err := scope.BuildAll(s.Equations[:1])
	if err != nil {
		t.Fatalf("%v in %q", err, source)
	}
	machine, value := scope.Graph.Compile(rates).Machine(), []float64{0}
	machine.Bind(slices.Repeat([]float64{1}, len(names)))
	machine.Run(0, 0, []float64{2}, nil)
	machine.Store(value, 0, 1)
	return value[0]
}

func TestConditionsAndFunctions(t *testing.T) {
	for formula, want := range map[string]float64{
		"x == 2":                     1,
		"x != 2":                     0,
		"x ≠ 3":                      1,
		"x > 1 or x > 5 and x > 6":   1,
		"(x > 1 or x > 5) and x > 6": 0,
		"not x > 5 and x > 3":        0,
		"not not x":                  1,
		"if(x < inf, min(x, cap), nan)\ncap = inf": 2,
		"x and 3":                         1,
		"x > 1 and\n x < 3":               1,
		"if(x > 3, log(-x), 2*x) + 1":     5,
		"if(x - 2, 1/(x - 2), 7)":         7,
		"atan2(-x, -x)":                   -0.75 * math.Pi,
		"atan2(x - 2, -1)":                math.Pi,
		"lgamma(x + 2)":                   math.Log(6),
		"cosh(x)^2 - sinh(x)^2":           1,
		"asin(1/x) + acos(1/x) + atan(0)": math.Pi / 2,
		"erf(x/2)":                        0.8427007929497149,
		"sum(if(i == 2, 10, i) for i in 1..if(2 > 1, 3, 4))": 14,
		// An input's value 1 stands for the first of its labels.
		`(sex == "male") + 2*(sex == "female") + 4*(sex != " MALE")` + "\ninput sex": 1,
		// The new words remain names where they cannot be anything else.
		"not - and*or\nnot = 1\nand = 1\nor = 1": 0,
		"if*when\nif = 1\nwhen = 1":              1,
	} {
		if got := rateAt(t, "x' = "+formula); math.Abs(got-want) > 1e-14 {
			t.Errorf("%s is %v, want %v", formula, got, want)
		}
	}
}

const dosed = `
u[i]' = -k*u[i] + feed(t - i*lag) for i in 1..2
at' = 1
at(0) = 0
at 2, lag every 12 until 40: u[i] = u[3 - i] for i in 1..2
before (lag + 1): at = 0; u[1] = 1
when (at > 3) and u[i] < 1: u[i] = 0 for i in 1..2
dose "the amount" to u[2] times 0.5 after lag over 2*k cmt 3
steady u
input feed held
estimate lag = 1 ~ gamma(2, 3)
estimate k = 1 each ~ lognormal
estimate a = 1 each ~ normal(lag*dose, 0.1)
estimate b = 1 each ~ normal(dose, 0.1)
dose = 3
correlated k, a
observe y = a*b*at averaged ~ laplace(k)
`

func sources(formulas ...*Formula) (all []string) {
	for _, f := range formulas {
		if f != nil {
			all = append(all, f.Source)
		}
	}
	return all
}

func TestJumpsDosesAndRandomEffects(t *testing.T) {
	s, err := Parse(dosed)
	if err != nil {
		t.Fatal(err)
	}
	var got []string
	for _, j := range s.Jumps {
		line := fmt.Sprint(sources(j.triggers()...), j.Early)
		for _, set := range j.Set {
			line += " " + set.Name.Text + "=" + set.Value.Source
		}
		got = append(got, line)
	}
	d, o := s.Doses[0], s.Observations[0]
	got = append(got, fmt.Sprint(d.Column.Text, sources(d.Times, d.After, d.Over), d.State.Text, d.Compartment))
	for _, input := range s.Inputs {
		got = append(got, fmt.Sprint(input.Name.Text, sources(input.Shift), input.Column.Text, input.Held))
	}
	for _, e := range s.Estimates {
		got = append(got, fmt.Sprint(e.Random, e.Log, sources(e.CentreFormula, e.SDFormula), e.Centre, e.SD, e.Shape))
	}
	got = append(got, fmt.Sprint(o.Span, sources(o.SD), o.Noise, len(s.Correlated[0]), s.Steady[0].Text))
	want := []string{
		"[2 lag 12 40] false u[1]=u[3 - 1] u[2]=u[3 - 2]",
		"[(lag + 1)] true at=0 u[1]=1",
		"[(at > 3) and u[1] < 1] false u[1]=0",
		"[(at > 3) and u[2] < 1] false u[2]=0",
		"the amount[0.5 lag 2*k]u[2]3",
		"feed[]feedtrue",
		"feed(t - 1*lag)[- 1*lag]feedtrue",
		"feed(t - 2*lag)[- 2*lag]feedtrue",
		"false false [] 2 3gamma",
		"true true [] 0 0",
		"true false [lag*dose 0.1] 0 0",
		"false false [] 3 0.1",
		"averaged[k]laplace2u",
	}
	if !slices.Equal(got, want) {
		t.Errorf("got\n%s", strings.Join(got, "\n"))
	}
}

func TestFaultsOfJumpsAndConditions(t *testing.T) {
	for line, says := range map[string]string{
		"at 3 x = 1":                       `":" should come`,
		"at 3: k = 1":                      "cannot jump",
		"at 3: x = 1; x = 2":               "twice",
		"at 3: x = 1, y = 2":               "cannot follow",
		"at 3: x = z":                      `"z" is not defined`,
		"when x = 1: x = 0":                `":" should come`,
		"dose amt x":                       `"to" should come`,
		"dose amt to x over 1 after 2":     "in that order",
		"dose amt to x cmt 0":              "compartment",
		"steady k":                         "not a state",
		"correlated k, x":                  "not a random effect",
		"estimate a = 1 ~ lognormal":       "random effect",
		"estimate a = 1 ~ normal(k, 1)":    "not a fixed number",
		"estimate a = 1 ~ gamma(0, 1)":     "positive",
		"y' = if(x, 1)":                    "three values",
		"y' = atan2(x, 1, 2)":              "two values",
		`y' = k == "a"`:                    "write input k",
		`y' = u < "a"`:                     "by == or !=",
		`y' = u*(u == "a")`:                "column of text",
		"y' = k(t - 1)":                    "only an input",
		"y' = step(t - 1)":                 "write (x > 0)",
		"y' = u(t - z)":                    `"z" is not defined`,
		"observe y = x ~ normal summed":    "cannot follow",
		"observe y = x summed averaged":    "cannot follow",
		"w[i]' = 1 for i in 1..(u==\"a\")": "neither an index",
	} {
		_, err := Parse("x' = -k*x\nestimate k = 1\ninput u\n" + line)
		if !errors.Is(err, fault.ErrInput) || !strings.Contains(err.Error(), "line 4") || !strings.Contains(err.Error(), says) {
			t.Errorf("%s: got %v, want %s", line, err, says)
		}
	}
	if _, err := Parse("x' = -x(t - 1)"); !errors.Is(err, fault.ErrUnsupported) || !strings.Contains(err.Error(), "delayed state") {
		t.Errorf("a delayed state gives %v", err)
	}
}
