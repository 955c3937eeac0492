package synchronise_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/engine/ensemble"
	"github.com/assim/assim/internal/fit/posterior"
	"github.com/assim/assim/internal/fit/start"
	"github.com/assim/assim/internal/fit/start/synchronise"
	"github.com/assim/assim/internal/fixture/checked"
)

func fit(t *testing.T, text, table string) *posterior.Posterior {
	t.Helper()
	outcome, err := synchronise.Run(t.Context(), engine.NewLayout(checked.Study(t, text, table)), start.Settings{})
	if err != nil {
		t.Fatal(err)
	}
	p, err := posterior.New(t.Context(), ensemble.Method{}, outcome.Layout, outcome, posterior.Settings{})
	if err != nil {
		t.Fatal(err)
	}
	return p
}

// checkParams wants each true value within three standard errors, and those below a share of it.
func checkParams(t *testing.T, p *posterior.Posterior, share float64, truth ...float64) {
	t.Helper()
	for k, param := range p.Params {
		value := p.Mode.Point[param.Index]
		if !(math.Abs(value-truth[k]) < 3*param.Error && param.Error < share*truth[k]) {
			t.Errorf("%s = %.5g ± %.2g, want %v", param.Name, value, param.Error, truth[k])
		}
		if width := (param.Interval[1] - param.Interval[0]) / param.Error; width < 3 || width > 5 {
			t.Errorf("the interval of %s is %.2f standard errors wide", param.Name, width)
		}
	}
}

// lorenz96 simulates 40 cells by Heun's method, with model error of an intensity, and observes every other one.
func lorenz96(intensity float64) (path []float64, table string) {
	const n, rows, spinUp, inner, h = 40, 300, 100, 25, 0.002
	random, x := rand.New(rand.NewPCG(5, 6)), make([]float64, n)
	euler := func(x []float64) []float64 {
		next := make([]float64, n)
		for i := range next {
			next[i] = x[i] + h*((x[(i+1)%n]-x[(i+n-2)%n])*x[(i+n-1)%n]-x[i]+8)
		}
		return next
	}
	var text strings.Builder
	text.WriteString("t")
	for i := range x {
		if x[i] = random.NormFloat64(); i%2 == 1 {
			fmt.Fprintf(&text, ",y%d", (i+1)/2)
		}
	}
	for row := -spinUp; row < rows; row++ {
		for range inner {
			for i, far := range euler(euler(x)) {
				x[i] = (x[i]+far)/2 + math.Sqrt(intensity*h)*random.NormFloat64()
			}
		}
		if row >= 0 {
			path = append(path, x...)
			fmt.Fprintf(&text, "\n%.2f", float64(row)*inner*h)
			for i := 1; i < n; i += 2 {
				fmt.Fprintf(&text, ",%.4f", x[i]+0.5*random.NormFloat64())
			}
		}
	}
	return path, text.String()
}

func TestFindsChaos(t *testing.T) {
	const text = `u[i]' = (u[i+1] - u[i-2])*u[i-1] - u[i] + F for i in 1..40
periodic u
estimate F = 6
observe y[i] = u[2*i] for i in 1..20
`
	for _, intensity := range []float64{0, 0.5} {
		path, table := lorenz96(intensity)
		p := fit(t, text, table)
		checkParams(t, p, 0.02, 8)
		level, q := math.Sqrt(p.Mode.Point[p.Slots.Level[0]]), p.Intensity(p.Mode, 0)
		if math.Abs(level-0.5) > 0.02 || math.Abs(q-intensity) > 0.01+intensity/2 {
			t.Errorf("the noise is %.3g and the intensity %.3g, want 0.5 and %v", level, q, intensity)
		}
		var squares, covered float64
		for k, x := range path {
			miss := p.Trajectories[0].States[k] - x
			if squares += miss * miss; math.Abs(miss) < 1.96*p.Trajectories[0].StateDeviations[k] {
				covered++
			}
		}
		// Half of the states are hidden, and yet all should be known better than one measurement tells.
		if rms, share := math.Sqrt(squares/float64(len(path))), covered/float64(len(path)); rms > 0.5 || share < 0.85 {
			t.Errorf("intensity %v: the error is %.3g, and the bands cover %.3g", intensity, rms, share)
		}
	}
}

// The study has a closed form, and an input, a breakpoint, a known start, a prior,
// a value in each experiment, gaps and lognormal noise.
func TestTakesARichStudy(t *testing.T) {
	const text = `x' = rate*(t < 2.05) - k*x
input rate held
experiment experiment
x(0) = first
positive x
exact all
estimate k = 1 in [0, 5] ~ lognormal(1, 2)
estimate first = 1 each
observe y = x ~ lognormal
`
	const k = 0.6
	random, lines := rand.New(rand.NewPCG(1, 2)), []string{"experiment,t,rate,y"}
	firsts := []float64{2, 0.5}
	for e, first := range firsts {
		rate := float64(1 + e)
		for row := range 50 {
			time := float64(row) / 10
			until := min(time, 2.05)
			y := (rate/k + (first-rate/k)*math.Exp(-k*until)) * math.Exp(-k*(time-until)+0.03*random.NormFloat64())
			if row%9 == 4 {
				y = math.NaN()
			}
			lines = append(lines, fmt.Sprintf("%d,%v,%v,%v", e, time, rate, y))
		}
	}
	checkParams(t, fit(t, text, strings.Join(lines, "\n")), 0.05, slices.Concat([]float64{k}, firsts)...)
}
