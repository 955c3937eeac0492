package model_test

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"sync"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/model"
)

func parse(t *testing.T, equations string) model.Parametric {
	t.Helper()
	m, err := model.Parse(equations)
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func rates(m model.Model, t float64, x ...float64) []float64 {
	dst := make([]float64, m.Dim())
	m.Field(dst, t, x)
	return dst
}

func TestParsedExpressions(t *testing.T) {
	for formula, want := range map[string]float64{
		"1 - 2 - 3": -4, "12/3/2": 2, "2^3^2": 512, "2**-1": 0.5, "-x^2": -9, "(-x)^2": 9, "x^-2": 1.0 / 9, "2*-x": -6, "+x": 3,
		"1 + 2*x^2": 19, "1.5e1 + .5 + 2.": 17.5, "t*pi": 2 * math.Pi, "x^0.5": math.Sqrt(3), "x^t": 9, "(-x)^(t + 1)": -27,
		"x < 3": 0, "x <= 3": 1, "x > 3": 0, "x >= 3": 1, "x + 1 > 2*t - 1": 1, "min(x, t, 5) + max(x, t)": 5,
		"log(exp(x))": 3, "log10(100*t*5)": 3, "abs(t - x)": 1, "sin(x)/cos(x) - tan(x)": 0, "tanh(x)": math.Tanh(3),
		"(t > 5)*log(t - 5)": 0, "x *\n  t": 6, "(\n x # a remark\n + t\n)": 5, "α_1*größe": 12, "step + time": 3,
	} {
		m := parse(t, "α_1 = 4\ngröße = x\nstep = 1\ntime = 2\nx' = "+formula)
		if got := rates(m, 2, 3)[0]; !(math.Abs(got-want) <= 1e-15*max(1, math.Abs(want))) {
			t.Errorf("%s is %v, want %v", formula, got, want)
		}
	}
}

func TestParsedRingIsLorenz96(t *testing.T) {
	var text strings.Builder
	for i := range ring.N {
		fmt.Fprintf(&text, "x%d' = x%d*(x%d - x%d) - x%[1]d + F\n", i, (i+ring.N-1)%ring.N, (i+1)%ring.N, (i+ring.N-2)%ring.N)
	}
	m := parse(t, text.String()+"F = 1").WithParams([]float64{ring.F})
	if got, want := rates(m, 0, state...), rates(ring, 0, state...); !floats.EqualApprox(got, want, 1e-14) {
		t.Errorf("got %v, want %v", got, want)
	}
	got, want := m.(model.Differentiable).Differentiate(), ring.Differentiate()
	slices.SortFunc(want.Sparsity, func(a, b [2]int) int { return slices.Compare(a[:], b[:]) })
	if !slices.Equal(got.Sparsity, want.Sparsity) || len(got.CurvatureSparsity) != len(want.CurvatureSparsity) {
		t.Errorf("the patterns are %v and %v", got.Sparsity, got.CurvatureSparsity)
	}
}

func TestParsedDerivativesPassTheCheck(t *testing.T) {
	for _, equations := range []string{
		"x' = y^n/(1 + y^n) - x*exp(-t*y)\ny' = sqrt(x)*tanh(y) - max(x, y)\nn = 2.5",
		"x' = -x + y\ny' = 2",
		"x' = 1\ny' = t",
	} {
		if err := model.Check(parse(t, equations), 0.5, []float64{0.8, 1.7}); err != nil {
			t.Errorf("%s: %v", equations, err)
		}
	}
}

func TestParsedBreakTimes(t *testing.T) {
	for formula, want := range map[string][]float64{
		"(t > lag)*(t < lag + 2)": {3, 5}, "2*t - 1 >= lag": {2}, "lag*t < 12": {4}, "max(0, t - lag)": {3}, "abs(t + 1)": {-1},
		"abs(t - lag) < 1": {2, 3, 4}, "(late > 0) + (3 < t)": {3}, "x > lag": {}, "sin(t)": {},
	} {
		m := parse(t, "lag = 1\nlate = t - lag\nx' = "+formula).WithParams([]float64{3})
		if got := m.(model.Piecewise).BreakTimes(); !slices.Equal(got, want) {
			t.Errorf("%s breaks at %v, want %v", formula, got, want)
		}
	}
}

func TestSimulateMeetsAParsedPulse(t *testing.T) {
	run, err := model.Simulate(t.Context(), parse(t, "x' = 1000*(t > 40)*(t < 40.001)"), []float64{0}, []float64{0, 100}, nil)
	if err != nil || math.Abs(run.Values.At(1, 0)-1) > 1e-6 {
		t.Errorf("got %v and %v, want the dose 1", run, err)
	}
}

func TestParsedParams(t *testing.T) {
	m := parse(t, "x' = a*u - b*x*twice\nestimate b = 3\ninput u\na = 2\ntwice = 2*a")
	if got := fmt.Sprint(m.Params(), model.Names(m)); got != "[{a 2} {b 3} {u NaN}] [x]" {
		t.Errorf("got %s", got)
	}
	refused(t, model.Validate(m, nil), `the input "u"`)
	refused(t, model.Validate(m.WithParams(nil), nil), "0 values")

	var group sync.WaitGroup
	for a := range 4 {
		group.Go(func() {
			own := m.WithParams([]float64{float64(a), 1, 5})
			for range 1000 {
				if got := rates(own, 0, 1)[0]; got != float64(3*a) {
					t.Errorf("a = %d gives %v", a, got)
					return
				}
			}
		})
	}
	group.Wait()
}

func ExampleParse() {
	pendulum, err := model.Parse(`
		angle' = speed
		speed' = -g*sin(angle)
		g = 9.81`)
	fmt.Println(model.Names(pendulum), pendulum.Params(), err)

	_, err = model.Parse("angle' = -sin(angel)")
	fmt.Println(strings.ReplaceAll(err.Error(), "? ", "?\n"))
	// Output:
	// [angle speed] [{g 9.81}] <nil>
	// invalid input: line 1, column 15: "angel" is not defined; did you mean "angle"?
	// If not, define it as a constant, an estimate or an input
}

// FuzzParse requires a fault to be of a known kind, and a model to be usable.
func FuzzParse(f *testing.F) {
	f.Add("S' = -b*S*I/N\nI' = b*S*I/N - g*I\nN = 763\nestimate b = 2 in [0, inf] each ~ lognormal(1, 2)\ng = 1\nS(0) = 762")
	f.Add("x' = (t > a)*min(x, t, 1)**-a + abs(t - 1)\na = pi\ninput u = \"a b\" held\nobserve 2 = x ~ student(4, u)\nexact all")
	f.Add("\ufeffx′ = −x\r\nlong k, v\r\nmissing -9, \"n\"\nseparator ;\nheader 2\nstep 1/2")
	f.Add("N = 4\nu[i]' = u[i-1] - b[i+1] + sum(j*u[j] for j in 1..i) for i in 1..N\n" +
		"b[i] = u[i]^2 for i in 1..N\nperiodic u, b\nexact u")
	f.Add("T[i,j]' = k[i]*T[i,j-1] for i in 1..2, j in 1..i\nT[i,0] = w[i] for i in 1..2\ninput w[i] smooth for i in 1..2\n" +
		"estimate k[i] = i in [0, inf] for i in 1..2\nT[1,1](0) = 0\ndiffusion T = T/2\n" +
		"observe y[i] = T[i,to[1]] for i in 1..2\nto[1] = 1\nclock mm:ss")
	f.Add("x' = if(s == \"a\" and not x < 1, atan2(x, u(t - d)), erf(x))\ninput u\ninput s\nestimate d = 1 each ~ normal\nsteady x")
	f.Add("x' = -x\nat 1, 2 every 3 until 9: x = 1\nwhen (x < 1) or t > 2: x = 2\ndose a to x times 2 after 1 over 1 cmt 2")
	f.Add("estimate a = 1 ~ gamma(1, 2)\nobserve y = a*t summed ~ laplace")
	f.Fuzz(func(t *testing.T, source string) {
		m, err := model.Parse(source)
		if err != nil {
			if !errors.Is(err, fault.ErrInput) && !errors.Is(err, fault.ErrLimit) && !errors.Is(err, fault.ErrUnsupported) {
				t.Fatal(err)
			}
			return
		}
		valid := m.WithParams(slices.Repeat([]float64{1}, len(m.Params())))
		err = model.Validate(valid, nil)
		if onlyForStudies := m.Dim() == 0 || errors.Is(err, fault.ErrUnsupported); onlyForStudies {
			return
		}
		if err != nil {
			t.Fatal(err)
		}
		x := rates(valid, 1, make([]float64, m.Dim())...)
		if d := valid.(model.Differentiable).Differentiate(); d.Curvature != nil {
			d.Jacobian(make([]float64, len(d.Sparsity)), 1, x)
			d.Curvature(make([]float64, len(d.CurvatureSparsity)), 1, x, x)
		}
	})
}
