package oos_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/assim/assim/model"
	"github.com/assim/assim/oos"
)

// unitCase is a model that can be written in any units. Its column measures the first state.
type unitCase struct {
	name           string
	states, slopes []string
	start          []float64
	known          []bool
	truth          []model.Param
	noise, lines   string
	span, kick     float64
}

var unitCases = []unitCase{{
	name: "epidemic", states: []string{"i", "s"}, slopes: []string{"b*s*i - g*i", "-b*s*i"}, start: []float64{0.01, 0.99},
	known: []bool{false, true}, truth: []model.Param{{Name: "b", Value: 0.6}, {Name: "g", Value: 0.15}},
	noise: "lognormal", lines: "exact all\npositive all", span: 50,
}, {
	name: "pendulum", states: []string{"a", "v"}, slopes: []string{"v", "-k*sin(a) - d*v"}, start: []float64{2, 0},
	known: []bool{false, false}, truth: []model.Param{{Name: "k", Value: 2}, {Name: "d", Value: 0.1}},
	noise: "normal", lines: "exact all", span: 20,
}, {
	name: "driven pendulum", states: []string{"a", "v"}, slopes: []string{"v", "-k*sin(a) - d*v"}, start: []float64{1, 0},
	known: []bool{false, false}, truth: []model.Param{{Name: "k", Value: 2}, {Name: "d", Value: 0.3}},
	noise: "normal", lines: "exact A", span: 25, kick: 0.15,
}, {
	name: "predator", states: []string{"h", "l"}, slopes: []string{"(a - l)*h", "(h - c)*l"}, start: []float64{2, 0.5},
	known: []bool{false, false}, truth: []model.Param{{Name: "a", Value: 1}, {Name: "c", Value: 0.8}},
	noise: "normal", lines: "exact all", span: 20,
}}

// units holds the factor of each quantity, and the origin of time.
type units struct {
	time, origin, column float64
	states, params       [2]float64
}

// simulate returns noisy values of the first state. The second gets a random kick after each sample.
func (c unitCase) simulate(t *testing.T) (times, values []float64) {
	const rows = 64
	text := fmt.Sprintf("%s' = %s\n%s' = %s", c.states[0], c.slopes[0], c.states[1], c.slopes[1])
	for _, p := range c.truth {
		text += fmt.Sprintf("\n%s = %g", p.Name, p.Value)
	}
	system, err := model.Parse(text)
	if err != nil {
		t.Fatal(err)
	}
	random, x := rand.New(rand.NewPCG(3, 4)), slices.Clone(c.start)
	for k := range rows {
		times = append(times, c.span*float64(k)/rows)
		values = append(values, x[0]+0.05*random.NormFloat64()*map[string]float64{"normal": 1, "lognormal": x[0]}[c.noise])
		path, err := model.Simulate(t.Context(), system, x, []float64{0, c.span / rows}, nil)
		if err != nil {
			t.Fatal(err)
		}
		x = path.Values.RawRowView(1)
		x[1] += c.kick * random.NormFloat64()
	}
	return times, values
}

// fit states the study in some units. The capital of each name is its quantity in those.
func (c unitCase) fit(t *testing.T, u units) *oos.Result {
	var text, table strings.Builder
	for i, name := range c.states {
		big := strings.ToUpper(name)
		fmt.Fprintf(&text, "%s' = (%s)*%g\n%s = %[1]s/%[5]g\n", big, c.slopes[i], u.states[i]/u.time, name, u.states[i])
		if c.known[i] {
			fmt.Fprintf(&text, "%s(%g) = %g\n", big, u.origin, c.start[i]*u.states[i])
		}
	}
	for k, p := range c.truth {
		fmt.Fprintf(&text, "estimate P%s = %g in [0, inf]\n%[1]s = P%[1]s/%[3]g\n", p.Name, 2*p.Value*u.params[k], u.params[k])
	}
	fmt.Fprintf(&text, "observe y = %s*%g ~ %s\ntime clock\n%s", c.states[0], u.column, c.noise, c.lines)
	table.WriteString("clock,y")
	times, values := c.simulate(t)
	for k, time := range times {
		fmt.Fprint(&table, "\n", u.origin+time*u.time, ",", values[k]*u.column)
	}
	return assimilateText(t, text.String(), table.String())
}

var plainUnits = units{time: 1, column: 1, states: [2]float64{1, 1}, params: [2]float64{1, 1}}

func TestUnitsOfAStudyDoNotMatter(t *testing.T) {
	for index, c := range unitCases {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			want := c.fit(t, plainUnits)
			random := rand.New(rand.NewPCG(uint64(index), 0))
			factor := func() float64 { return math.Pow(10, 18*random.Float64()-9) }
			for trial := range 6 {
				u := units{factor(), 0, factor(), [2]float64{factor(), factor()}, [2]float64{factor(), factor()}}
				if trial == 0 {
					u.time, u.origin = 60, 1.7e9
				}
				compareUnits(t, c.fit(t, u), want, u)
			}
		})
	}
}

// compareUnits allows a fiftieth of a standard error, which is what the descents leave, and 3% in a width.
func compareUnits(t *testing.T, got, want *oos.Result, u units) {
	t.Helper()
	near := func(what string, got, want, tolerance float64) {
		t.Helper()
		if !(math.Abs(got-want) <= tolerance) {
			t.Fatalf("%s in the units %+v: got %g, want %g within %.2g", what, u, got, want, tolerance)
		}
	}
	for k, p := range want.Params {
		deviation := want.Uncertainty.Params[k]
		near(p.Name, got.Params[k].Value/u.params[k], p.Value, 0.02*deviation)
		for side, end := range want.Inference.Intervals[k] {
			near("an end of "+p.Name, got.Inference.Intervals[k][side]/u.params[k], end, 0.06*deviation)
		}
	}
	for row := range want.States.Times {
		for i, factor := range u.states {
			deviation := want.Uncertainty.States.Values.At(row, i)
			near("a state", got.States.Values.At(row, i)/factor, want.States.Values.At(row, i), 0.02*deviation+1e-12)
			near("a band", got.Uncertainty.States.Values.At(row, i)/factor, deviation, 0.03*deviation)
		}
	}
	name := want.States.Names[1]
	intensity := want.Inference.ModelNoise[name]
	near("the model error", got.Inference.ModelNoise[name]*u.time/(u.states[1]*u.states[1]), intensity, 0.01*intensity)
	if !slices.Equal(kindsOf(got), kindsOf(want)) {
		t.Errorf("in the units %+v: got the warnings %q, want %q", u, got.Warnings, want.Warnings)
	}
}

func TestCoresDoNotMatterToAStudy(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	for _, c := range unitCases {
		runtime.GOMAXPROCS(1)
		one := c.fit(t, plainUnits)
		runtime.GOMAXPROCS(4)
		four := c.fit(t, plainUnits)
		bands := func(r *oos.Result) []float64 { return r.Uncertainty.States.Values.RawMatrix().Data }
		if !slices.Equal(one.Params, four.Params) || !slices.Equal(one.Inference.Intervals, four.Inference.Intervals) ||
			!slices.Equal(bands(one), bands(four)) {
			t.Errorf("%s: got %v on one core and %v on four", c.name, one.Params, four.Params)
		}
	}
}
