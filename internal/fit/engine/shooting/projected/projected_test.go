package projected_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/assim/assim/internal/calculus/trust"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/engine/shooting"
	"github.com/assim/assim/internal/fit/engine/shooting/projected"
	"github.com/assim/assim/internal/fixture/checked"
	"github.com/assim/assim/internal/fixture/testcase"
)

const rows = 30

// decay has the solution 1/(1 + k t).
const decay = "x' = -k*x^2\nx(0) = 1\nestimate k = 0.5 in [1e-3, 1e3]\nexact all\n"

// data returns a table of 2e5 + 7e6 x with noise, and its x and y.
func data() (table string, xs, ys []float64) {
	table = checked.Table("t,y", rows, 1, func(k int, random *rand.Rand) []float64 {
		x := 1 / (1 + 0.5*float64(k))
		xs, ys = append(xs, x), append(ys, (2e5+7e6*x)*math.Exp(0.05*random.NormFloat64()))
		return []float64{float64(k), ys[k]}
	})
	return table, xs, ys
}

// atGuess returns the likelihood of a study with its guesses kept, and the unknowns of a descent.
func atGuess(t *testing.T, text, table string) (*engine.Layout, *projected.Likelihood, []trust.Unknown) {
	t.Helper()
	l := engine.NewLayout(checked.Study(t, text, table))
	p, point := projected.New(t.Context(), l), l.Guess()
	for _, i := range l.Free {
		for _, index := range l.Indices(l.Slots.First[i]) {
			point[index] = 0.9
		}
	}
	p.Accuracy, p.Steps = 1e-8, 10_000
	unknowns := p.Begin(projected.Part{}, []float64{1})
	_, err := p.Try(point)
	testcase.Check(t, err)
	p.Keep()
	testcase.Check(t, p.Refine())
	return l, p, unknowns
}

func TestGainsOffsetsAndLevelsHaveTheirClosedForms(t *testing.T) {
	table, xs, ys := data()
	offset, gain := stat.LinearRegression(xs, ys, nil, false)
	var misses, logRatios, bounded []float64
	for k, x := range xs {
		misses, logRatios = append(misses, ys[k]-offset-gain*x), append(logRatios, math.Log(ys[k]/x))
		bounded = append(bounded, ys[k]-1e6*x)
	}
	logGain, logLevel := stat.PopMeanStdDev(logRatios, nil)
	boundOffset, boundLevel := stat.PopMeanStdDev(bounded, nil)
	const wide = " = 1e-3 in [1e-10, 1e10]\n"
	for _, c := range []struct {
		text string
		want map[string]float64
	}{
		{
			"observe y = b + g*x ~ normal(sd)\nestimate b" + wide + "estimate g" + wide + "estimate sd" + wide,
			map[string]float64{"b": offset, "g": gain, "sd": stat.PopStdDev(misses, nil)},
		},
		{"observe y = b + g*x\nestimate b = 0\nestimate g = -1", map[string]float64{"b": offset, "g": gain}},
		{
			"observe y = g*x ~ lognormal(sd)\nestimate g" + wide + "estimate sd" + wide,
			map[string]float64{"g": math.Exp(logGain), "sd": logLevel},
		},
		{
			"observe y = b + g*x ~ normal(sd)\nestimate b" + wide + "estimate g = 1 in [0, 1e6]\nestimate sd" + wide,
			map[string]float64{"b": boundOffset, "g": 1e6, "sd": boundLevel},
		},
		{
			// The level is in the units of the state, so the gain acts on both.
			"observe y = b + g*x ~ normal(g*sd)\nestimate b" + wide + "estimate g" + wide + "estimate sd" + wide,
			map[string]float64{"g": gain, "sd": stat.PopStdDev(misses, nil) / gain},
		},
	} {
		l, p, _ := atGuess(t, decay+c.text, table)
		for k, param := range l.Study.Params {
			got := p.Kept().Point[l.Slots.Param[k]]
			if want, listed := c.want[param.Name]; listed && !(math.Abs(got/want-1) < 5e-3) {
				t.Errorf("%s\ngot %s = %g, want %g", c.text, param.Name, got, want)
			}
		}
	}
}

func TestTheValueIsTheEnginesAndTheGradientThatOfDifferences(t *testing.T) {
	table := checked.Table("run,t,y", rows, 2, func(k int, random *rand.Rand) []float64 {
		run, time := float64(k/(rows/2)), float64(k%(rows/2))
		return []float64{run, time, (0.3 + 5/(1+(0.4+0.3*run)*time)) * math.Exp(0.05*random.NormFloat64())}
	})
	const common = "experiment run\nx' = -k*x^2 - c*x\nexact all\nestimate c = 0.02 ~ lognormal(0.01, 1)\n"
	for _, text := range []string{
		"x(0) = 1\nestimate k = 0.5\nobserve y = b + g*x ~ lognormal\nestimate b = 1 in [0, 10]\nestimate g = 1 ~ normal(4, 1)",
		"estimate k = 0.5 each\nobserve y = 5*x + k*b ~ normal(sd*x)\nestimate b = 1\nestimate sd = 1",
	} {
		l, p, unknowns := atGuess(t, common+text, table)
		model := trust.NewQuadratic(trust.Shape{Shared: len(unknowns), Blocks: 1})
		value, err := p.Linearise(model)
		testcase.Check(t, err)
		fit := p.Kept()
		want, err := shooting.NewWorker(t.Context(), l).Evaluate(fit)
		if testcase.Check(t, err); !(math.Abs(value-want) < 1e-5) {
			t.Errorf("%s\ngot the value %.7f, and the engine %.7f", text, value, want)
		}
		gradient, diagonal := model.Totals()
		for i, u := range unknowns {
			if u.Fixed {
				continue
			}
			step := 0.01 * fit.Point[i]
			at := func(change float64) float64 {
				point := slices.Clone(fit.Point)
				point[i] += change
				value, err := p.Try(point)
				testcase.Check(t, err)
				return value
			}
			// The slope's unit is that at one standard error from a minimum.
			want := (at(step) - at(-step)) / (2 * step)
			if !(math.Abs(gradient[i]-want) < 0.02*math.Sqrt(diagonal[i])+0.01*math.Abs(want)) {
				t.Errorf("%s\ngot the slope %g by unknown %d, want %g", text, gradient[i], i, want)
			}
		}
	}
}
