package flow_test

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/fit/flow"
	"github.com/assim/assim/internal/fit/study"
	"github.com/assim/assim/internal/fixture/checked"
)

// run is the first experiment of a study, at its guesses.
type run struct {
	testing.TB
	*flow.Flow
	study  *study.Study
	path   *flow.Path
	params []float64
}

// newRun takes a text whose statements may be parted by |, and a table whose lines are parted by spaces.
func newRun(t testing.TB, text, table string) *run {
	t.Helper()
	s := checked.Study(t, strings.ReplaceAll(text, "|", "\n")+"\ntime t", strings.Join(strings.Fields(table), "\n"))
	return runOf(t, s)
}

func runOf(t testing.TB, s *study.Study) *run {
	r := &run{TB: t, Flow: flow.New(s), study: s, path: flow.NewPath(flow.NewGrid(s, &s.Experiments[0], nil))}
	for _, p := range s.Params {
		r.params = append(r.params, p.Guess)
	}
	r.Tolerance = 1e-10
	r.bind()
	return r
}

func (r *run) bind() { r.Bind(r.params, slices.Repeat([]float64{1}, r.path.Width)) }

func (r *run) must(err error) {
	r.Helper()
	if err != nil {
		r.Fatal(err)
	}
}

// means returns those of the observed values.
func (r *run) means() []float64 {
	r.Helper()
	r.bind()
	r.must(r.Shoot(r.Context(), r.path, false))
	r.must(r.Observe(r.path, false))
	return slices.Clone(r.path.Means)
}

func (r *run) near(what string, got, want []float64, tolerance float64) {
	r.Helper()
	if !slices.EqualFunc(got, want, func(a, b float64) bool { return math.Abs(a-b) <= tolerance*(1+math.Abs(b)) }) {
		r.Errorf("%s:\n got %.10g\nwant %.10g", what, got, want)
	}
}

// total returns the derivative of each mean by a parameter, given that of the state at each node.
func (r *run) total(param int, byParam func(node, state int) float64) (slopes []float64) {
	p := r.path
	r.must(r.Observe(p, true))
	for v, value := range p.Grid.Values {
		sum := p.MeanSlope(v)[p.Dim+param]
		for i := range p.Dim {
			sum += p.MeanSlope(v)[i] * byParam(p.Grid.Node[value.Row], i)
		}
		slopes = append(slopes, sum)
	}
	return slopes
}

// checkSlopes compares the derivatives of Respond, of the legs and of the adjoint with differences.
func (r *run) checkSlopes() {
	r.Helper()
	const h, tolerance = 1e-5, 3e-5
	p, n, params := r.path, r.path.Dim, len(r.params)
	for k, value := range r.params {
		r.params[k] = value + h
		want := r.means()
		r.params[k] = value - h
		sum := 0.0
		for v, below := range r.means() {
			want[v] = (want[v] - below) / (2 * h)
			sum += want[v]
		}
		r.params[k] = value
		r.bind()
		name, response := r.study.Params[k].Name, make([]float64, len(p.X)*params)
		r.must(r.Respond(r.Context(), p, nil, response))
		got := r.total(k, func(node, i int) float64 { return response[(node*n+i)*params+k] })
		r.near("the response to "+name, got, want, tolerance)

		r.must(r.Linearise(r.Context(), p, nil))
		chained := make([]float64, len(p.X))
		for at := range chained {
			row := p.Jacobian(at / n)[at%n*p.Width:]
			chained[at] = row[n+k]
			for j := 0; at >= n && j < n; j++ {
				chained[at] += row[j] * chained[(at/n-1)*n+j]
			}
		}
		r.near("the legs by "+name, r.total(k, func(node, i int) float64 { return chained[node*n+i] }), want, tolerance)

		var tape flow.Tape
		if r.must(r.Record(r.Context(), p, &tape)); tape.Broken {
			if len(r.study.Breaks.Pattern()) == 0 && !r.study.HasDelays() && len(r.study.TimedSwitches()) == 0 {
				r.Error("the tape is broken")
			}
			continue
		}
		r.must(r.Observe(p, true))
		gradient, err := r.Pull(r.Context(), p, &tape, func(node int, gradient []float64) {
			for v, value := range p.Grid.Values {
				for j := 0; p.Grid.Node[value.Row] == node && j < p.Width; j++ {
					gradient[j] += p.MeanSlope(v)[j]
				}
			}
		})
		r.must(err)
		r.near("the adjoint by "+name, gradient[n+k:][:1], []float64{sum}, tolerance)
	}
}

// rowsAt returns a table with a value of y at each time.
func rowsAt(times ...float64) string {
	table := "t,y"
	for _, t := range times {
		table += fmt.Sprintf(" %v,1", t)
	}
	return table
}

const decay = "x' = -k*x | x(0) = 0 | estimate k = 0.5 | observe y = x | "

// left is what remains of a unit bolus after a time, and infused of an infusion at a unit rate that began that long ago.
func left(t float64) float64 {
	if t < 0 {
		return 0
	}
	return math.Exp(-t / 2)
}

func infused(t, duration float64) float64 {
	if t < 0 {
		return 0
	}
	return 2 * (1 - left(min(t, duration))) * left(max(t-duration, 0))
}

// series sums a response over doses at first + k·interval, for k from one number to another.
func series(t, first, interval float64, from, to int, response func(float64) float64) (sum float64) {
	for k := from; k <= to; k++ {
		sum += response(t - first - float64(k)*interval)
	}
	return sum
}

func lasting(duration float64) func(float64) float64 {
	return func(t float64) float64 { return infused(t, duration) }
}

func at(f func(float64) float64, times ...float64) (values []float64) {
	for _, t := range times {
		values = append(values, f(t))
	}
	return values
}

// bounce is the height of a ball that falls from 1 with g = 2, and keeps 0.8 of its speed.
func bounce(t float64) float64 {
	if t < 1 {
		return 1 - t*t
	}
	t--
	speed := 1.6
	for ; t > speed; speed *= 0.8 {
		t -= speed
	}
	return t * (speed - t)
}

const ball = "h' = v | v' = -g | h(0) = top | v(0) = 0 | estimate g = 2 | estimate e = 0.8 | estimate top = 1 | " +
	"when h < 0: v = -e*v | observe y = h"

type jumpCase struct {
	name, text, table string
	// want is nil where only the derivatives are checked.
	want []float64
}

var jumpCases = []jumpCase{
	{"rows at one time", decay + "estimate f = 0.8 | dose amt to x times f", "t,amt,y 0,,1 0,10, 0,,1 2,,1 2,5, 2,,1 3,,1",
		[]float64{0, 8, 8 * left(2), 8*left(2) + 4, 8*left(3) + 4*left(1)}},
	{"a lag and additional doses", decay + "estimate lag = 1.3 | dose amt to x after lag",
		"t,amt,ii,addl,y 0,1,2,3, 1,,,,1 2,,,,1 6,,,,1 12,,,,1",
		at(func(t float64) float64 { return series(t, 1.3, 2, 0, 3, left) }, 1, 2, 6, 12)},
	{"an additional dose follows the trough", decay + "dose amt to x", "t,amt,ii,addl,y 0,1,0.1,20, 0.3,,,,1 0.8,,,,1",
		[]float64{series(0.3, 0, 0.1, 0, 2, left), series(0.8, 0, 0.1, 0, 7, left)}},
	{"overlapping infusions by duration",
		decay + "estimate d = 2.5 | estimate f = 0.5 | estimate lag = 0.2 | dose amt to x times f after lag over d",
		"t,amt,ii,addl,y 0,5,1,2, 1,,,,1 2,,,,1 3,,,,1 4,,,,1 9,,,,1",
		at(func(t float64) float64 { return series(t, 0.2, 1, 0, 2, lasting(2.5)) }, 1, 2, 3, 4, 9)},
	{"an infusion by rate", decay + "estimate f = 0.7 | dose amt to x times f", "t,amt,rate,y 1,10,2, 2,,,1 3,,,1 4,,,1 6,,,1",
		at(func(t float64) float64 { return 2 * infused(t-1, 3.5) }, 2, 3, 4, 6)},
	{"a rate that the model gives", decay + "estimate f = 0.7 | estimate r = 2 | dose amt to x times f rate r",
		"t,amt,rate,ii,ss,y 1,10,-1,6,1, 2,,,,,1 4,,,,,1 6,,,,,1",
		at(func(t float64) float64 { return 2 * series(t, 1, 6, -30, 0, lasting(3.5)) }, 2, 4, 6)},
	{"a reset ends all doses", "x' = -k*x | x(0) = a | estimate k = 0.5 | estimate a = 3 | observe y = x | dose amt to x",
		"t,evid,amt,rate,ii,addl,y 0,1,9,1,1,9, 2.5,3,,,,, 4,0,,,,,1 5,4,1,,,, 6,0,,,,,1", []float64{3 * left(1.5), 4 * left(1)}},
	{"a steady bolus with a long lag", decay + "estimate lag = 4.5 | dose amt to x after lag",
		"t,amt,ii,ss,y 0,7,,, 1,1,2,1, 1,,,,1 2,,,,1 4,,,,1 9,,,,1",
		at(func(t float64) float64 { return series(t, 5.5, 2, -90, 0, left) }, 1, 2, 4, 9)},
	{"steady infusions that overlap", decay + "estimate d = 2.5 | dose amt to x over d",
		"t,amt,ii,ss,y 0,2.5,2,1, 0,,,,1 1,,,,1 5,,,,1",
		at(func(t float64) float64 { return series(t, 0, 2, -90, 0, lasting(2.5)) }, 0, 1, 5)},
	{"two steady series", decay + "dose amt to x", "t,amt,ii,ss,y 0,1,4,1, 2,3,4,2, 3,,,,1",
		[]float64{series(3, 0, 4, -90, 0, left) + 3*series(3, 2, 4, -90, 0, left)}},
	{"an endless infusion", "x' = -top*x/(1 + x) | x(0) = 0 | estimate top = 4 | observe y = x | dose amt to x",
		"t,amt,rate,ss,y 0,0,3.9,1, 0,,,,1", []float64{39}},
	{"steady doses keep a conserved sum",
		"x' = -k*x | on' = x*off - on | off' = on - x*off | passed' = x | x(0) = 0 | on(0) = 0 | off(0) = all | passed(0) = 0 | " +
			"estimate k = 0.5 | estimate all = 2 | observe y = on + off + passed | observe z = x | dose amt to x",
		"t,amt,ii,ss,y,z 0,1,2,1,, 0,,,,1,1", []float64{2, 1 / (1 - left(2))}},
	{"jumps at the start and at rows", decay + "estimate a = 2 | before 0, 2: x = x + a | at 0, 3: x = 3*x", rowsAt(0, 2, 3, 4),
		[]float64{2, 6*left(2) + 2, 6*left(3) + 2*left(1), 18*left(4) + 6*left(2)}},
	{"a moving series", decay + "estimate first = 0.4 | estimate period = 1.1 | at first every period until 3: x = x + t",
		rowsAt(1, 2, 7), at(func(t float64) float64 { return 0.4*left(t-0.4) + 1.5*left(t-1.5) + 2.6*left(t-2.6) }, 1, 2, 7)},
	{"a swap at a moving switch",
		"x' = -x*z + (t > when1) | z' = x | x(0) = 1 | z(0) = 2 | estimate when1 = 0.7 | at when1: x = z^2; z = x | observe y = x*z",
		rowsAt(1, 2), nil},
	{"sums and averages", "x' = -k*x | x(0) = 1 | estimate k = 0.5 | observe y = x summed | observe z = x averaged",
		"t,y,z 1,1, 2,,1 2,1, 5,1,1", []float64{2 - 2*left(1), 1 - left(2), 2 * (left(1) - left(2)), 2 * (left(2) - left(5)),
			2 * (left(2) - left(5)) / 3}},
	{"a ball", ball, rowsAt(0.5, 2, 6.5, 8.1), at(bounce, 0.5, 2, 6.5, 8.1)},
	{"a neuron", "x' = drive - x | n' = 0 | x(0) = 0 | n(0) = 0 | estimate drive = 2 | estimate top = 1 | " +
		"when x >= top: x = 0; n = n + 1 | observe y = x + n", rowsAt(1, 10),
		at(func(t float64) float64 { return 2 - 2*math.Exp(-math.Mod(t, math.Ln2)) + math.Floor(t/math.Ln2) }, 1, 10)},
	{"brief crossings within a step", "p' = w | n' = 0 | p(0) = 0 | n(0) = 0 | estimate w = 1 | " +
		"when sin(p) > 0.9999: n = n + t | observe y = n", rowsAt(60),
		[]float64{10*math.Asin(0.9999) + 90*math.Pi}},
	{"conditions of time", "x' = 0 | x(0) = 0 | when t >= 5: x = x + 1 | when t > 5: x = x + 10 | when t > 0: x = x + 100 | " +
		"when t >= 0: x = x + 1000 | when t == 5.5: x = 2*x | when t >= 6: x = -x | observe y = x", rowsAt(0, 5, 6),
		[]float64{0, 101, -222}},
	{"an early jump and an event in their order", "x' = 0 | x(0) = 1 | when t >= 1: x = x + 1 | before 1, 2: x = 3*x | " +
		"when t >= 2: x = x + 1 | observe y = x", rowsAt(1, 3), []float64{6, 19}},
	{"conditions of an input", "x' = 0 | x(0) = 0 | input u | input w held | when u >= 0.3: x = x + 1 | when u > 0.3: x = x + 10 | " +
		"when w > 0: x = x + 100*t | observe y = x", "t,u,w,y 0,0,0,1 0.7,0.3,0,1 1,0,1,1 2,0.6,0,1", []float64{0, 1, 101, 112}},
	{"a condition that leaps", decay + "estimate period = 1.1 | when mod(t, period) < 0.001: x = x + 1", rowsAt(2, 5),
		at(func(t float64) float64 { return series(t, 0, 1.1, 1, 9, left) }, 2, 5)},
	{"a cascade from a dose", decay + "z' = 1 | z(0) = 0 | estimate lag = 0.5 | dose amt to x after lag | observe w = z | " +
		"when z < 0: x = x + 1 | when x > 1: z = -z | when x > 1: x = 2*x", "t,amt,y,w 0,2,, 0.75,,1,1",
		[]float64{6 * left(0.25), -0.25}},
	{"events that coincide", decay + "estimate a = 1 | estimate b = 1 | when t > a: x = x + 1 | when t > b: x = x + 2", rowsAt(2),
		[]float64{3 * left(1)}},
	{"a jump that turns the state back", "x' = 2 - x*z | z' = 2 - x*z | x(0) = 10 | z(0) = 20 | " +
		"when x < 0.75: z = 1 | observe y = z - x",
		rowsAt(0.1, 0.2, 0.5), []float64{10, 10, 0.25}},
	{"a stiff neuron", "x' = drive - x | fast' = 1e7*(x - fast) | x(0) = 0 | fast(0) = 0 | estimate drive = 2 | " +
		"when fast > 1: x = 0 | observe y = x", rowsAt(1, 3), nil},
	{"a counter of equal states", "a' = 1 | b' = s | n' = 0 | a(0) = 999 | b(0) = 1000 | n(0) = 0 | estimate s = 0.9 | " +
		"when a >= b: n = n + 1 | when a == 1003.1: n = n + 10 | observe y = n", rowsAt(5, 20), []float64{10, 11}},
}

func TestJumpsAgainstClosedFormsAndDifferences(t *testing.T) {
	for _, c := range jumpCases {
		// A term that is all but zero sends linear equations to the integrator.
		for _, text := range slices.Compact([]string{c.text, strings.Replace(c.text, "-k*x", "-k*x - 1e-30*x^2", 1)}) {
			t.Run(c.name, func(t *testing.T) {
				r := newRun(t, text, c.table)
				if c.want != nil {
					r.near("the means", r.means(), c.want, 1e-7)
				}
				r.checkSlopes()
			})
		}
	}
}

func TestNonlinearSteadyDosesAreTheLimitOfMany(t *testing.T) {
	const text = "gut' = -gut | x' = gut - top*x/(half + x) | gut(0) = 0 | x(0) = 0 | estimate top = 1.2 | estimate half = 2 | " +
		"estimate lag = 0.3 | dose amt to gut after lag | observe y = x"
	r := newRun(t, text, "t,amt,ii,ss,y 0,4,4,1, 0,,,,1 3,,,,1")
	r.near("the means", r.means(), newRun(t, text, "t,amt,ii,addl,y 0,4,4,900, 3600,,,,1 3603,,,,1").means(), 1e-7)
	r.checkSlopes()
}

func TestCovarianceGoesThroughJumps(t *testing.T) {
	built := func(t float64) float64 { return 1 - math.Exp(-t) } // by unit noise on the decay
	for _, c := range []struct {
		text string
		want float64
	}{
		{decay + "at 0.5: x = 3*x + 1", 9*built(0.5)*math.Exp(-1.5) + built(1.5)},
		{decay + "at 0.5: x = 1", built(1.5)},
		// The noise before the event moves its time, and the state then runs three times as fast.
		{"x' = 1 + 2*n | n' = 0 | x(0) = 0 | n(0) = 0 | when x > 1.5: n = 1 | observe y = x", 9*1.5 + 0.5},
	} {
		r := newRun(t, c.text, rowsAt(2))
		r.Sources = [][]float64{append([]float64{1}, make([]float64, r.path.Dim-1)...)}
		r.must(r.Linearise(t.Context(), r.path, nil))
		r.near(c.text, r.path.Covariance(1, 0)[:1], []float64{c.want}, 1e-7)
		replay := flow.NewPath(r.path.Grid)
		r.must(r.Linearise(t.Context(), replay, r.path))
		r.near("a replay of "+c.text, replay.Covariance(1, 0), r.path.Covariance(1, 0), 1e-12)
	}
}

func TestAnEventActsOnceWhereverANodeIsPut(t *testing.T) {
	bouncing := newRun(t, ball, rowsAt(1.001, 2))
	bouncing.must(bouncing.Sweep(t.Context(), bouncing.path, true, func(node int) {
		copy(bouncing.path.State(node), bouncing.path.End(node))
		bouncing.path.State(node)[0] -= 0.01
	}))
	bouncing.near("a ball that is put below the floor as it rises", bouncing.path.End(2)[:1], []float64{bounce(2) - 0.01}, 1e-8)
	for _, c := range []struct{ node, state float64 }{{0.99, 1.02}, {1.01, 0.98}} {
		r := newRun(t, "x' = 1 | n' = 0 | x(0) = 0 | n(0) = 0 | when x > 1: n = n + 1 | observe y = n", rowsAt(c.node, 2))
		r.must(r.Sweep(t.Context(), r.path, true, func(node int) {
			copy(r.path.State(node), r.path.End(node))
			r.path.State(node)[0] = c.state
		}))
		r.near(fmt.Sprint(c), r.path.End(2), []float64{c.state + 2 - c.node, 1}, 1e-9)
	}
}

func TestJumpsThatCannotBeFollowedGiveErrors(t *testing.T) {
	for _, c := range []struct {
		text, table, says string
		kind              error
	}{
		{ball, rowsAt(20), "pile up", fault.ErrLimit},
		{strings.Replace(ball, "e = 0.8", "e = 0.02", 1), rowsAt(20), "pile up", fault.ErrLimit},
		{decay + "at 1: x = 1 | when x > 0: x = -1 | when x < 0: x = 1", rowsAt(2), "set each other off", fault.ErrLimit},
		{decay + "at 0 every 1e-9: x = 1", rowsAt(2), "too many repeated", fault.ErrLimit},
		{decay + "at 0 every -k: x = 1", rowsAt(2), "period", fault.ErrNonFinite},
		{decay + "at 1: x = 1/x", rowsAt(2), "not finite", fault.ErrNonFinite},
		{decay + "dose amt to x after -k", "t,amt,y 0,1, 1,,1", "negative", fault.ErrNonFinite},
		{"x' = -x/(1 + x) | x(0) = 0 | observe y = x | dose amt to x", "t,amt,ii,ss,y 0,3,2,1, 1,,,,1", "no steady state",
			fault.ErrNoConvergence},
	} {
		r := newRun(t, c.text, c.table)
		if err := r.Shoot(t.Context(), r.path, true); !errors.Is(err, c.kind) || !strings.Contains(err.Error(), c.says) {
			t.Errorf("%s gives %v", c.text, err)
		}
	}
}

// compartments has three states, twelve rows, and some oral doses with a lag before the first of them.
func compartments(t testing.TB, doses int) (r *run, response []float64) {
	table := "t,amt,y"
	for k := range doses {
		table += fmt.Sprintf(" %d,100,", 12*k)
	}
	for _, t := range []float64{0.25, 0.6, 1.1, 2, 3.5, 5.1, 7, 9, 12.1, 18, 24.3, 36} {
		table += fmt.Sprintf(" %v,,1", float64(12*(doses-1))+t)
	}
	r = newRun(t, "gut' = -ka*gut | a' = ka*gut - (k + out)*a + back*b | b' = out*a - back*b | gut(0) = 0 | a(0) = 0 | b(0) = 0 | "+
		"estimate ka = 1.2 | estimate k = 0.1 | estimate out = 0.3 | estimate back = 0.2 | estimate lag = 0.1 | "+
		"dose amt to gut after lag | observe y = a", table)
	r.Tolerance = 1e-6
	return r, make([]float64, len(r.path.X)*len(r.params))
}

func TestDosesDoNotAllocate(t *testing.T) {
	r, response := compartments(t, 5)
	if count := testing.AllocsPerRun(3, func() { _ = r.Respond(t.Context(), r.path, nil, response) }); count > 0 {
		t.Errorf("a solution allocates %v times", count)
	}
}

func BenchmarkDoses(b *testing.B) {
	for _, doses := range []int{1, 100, 1000} {
		b.Run(fmt.Sprint(doses), func(b *testing.B) {
			r, response := compartments(b, doses)
			scale := []float64{100, 100, 100, 1, 1, 1, 1, 1}
			for b.Loop() {
				r.params[0] += 1e-9
				r.Bind(r.params, scale)
				if err := r.Respond(b.Context(), r.path, nil, response); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
