package oos_test

import (
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/interp"
	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/oos"
)

// twin is a small study whose two states are amounts, with its equations written again in Go.
type twin struct {
	text  string
	field func(dst []float64, x, y float64)
	start [2]float64
	span  float64
}

var mangledTwins = []twin{
	{"x' = -a*x\ny' = a*x - b*y\nestimate a = 0.5 in [0, inf]\nestimate b = 0.5 in [0, inf]",
		func(dst []float64, x, y float64) { dst[0], dst[1] = -x, x-0.3*y }, [2]float64{40, 2}, 8},
	{"x' = a*x*(1 - x/60)\ny' = 0.2*x - b*y\nestimate a = 1 in [0, inf]\nestimate b = 1 in [0, inf]",
		func(dst []float64, x, y float64) { dst[0], dst[1] = 0.7*x*(1-x/60), 0.2*x-0.5*y }, [2]float64{4, 1}, 10},
	{"x' = -a*x*y/100\ny' = a*x*y/100 - b*y\nestimate a = 1 in [0, inf]\nestimate b = 0.3 in [0, inf]",
		func(dst []float64, x, y float64) { dst[0], dst[1] = -1.5*x*y/100, 1.5*x*y/100-0.4*y }, [2]float64{97, 3}, 12},
}

// simulate returns rows of t, x and y by the midpoint rule, with model error of a relative size, and without noise.
func (w twin) simulate(random *rand.Rand, rows int, modelError float64) (table [][3]float64) {
	const steps = 2000 // a row
	h, x, rates := w.span/float64(rows*steps), w.start, make([]float64, 2)
	for row := range rows {
		table = append(table, [3]float64{float64(row) * steps * h, x[0], x[1]})
		for range steps {
			w.field(rates, x[0], x[1])
			w.field(rates, x[0]+h/2*rates[0], x[1]+h/2*rates[1])
			for i, rate := range rates {
				x[i] += h*rate + modelError*x[i]*math.Sqrt(h)*random.NormFloat64()
			}
		}
	}
	return table
}

// A mangling changes noisy rows as people and instruments do. NaN is a gap.
type mangling struct {
	name  string
	noise float64
	apply func(random *rand.Rand, rows [][3]float64) [][3]float64
}

func eachValue(change func(random *rand.Rand, row, column int, v float64) float64) func(*rand.Rand, [][3]float64) [][3]float64 {
	return func(random *rand.Rand, rows [][3]float64) [][3]float64 {
		for k := range rows {
			rows[k][1], rows[k][2] = change(random, k, 0, rows[k][1]), change(random, k, 1, rows[k][2])
		}
		return rows
	}
}

var manglings = []mangling{
	{"as measured", 0.05, eachValue(func(_ *rand.Rand, _, _ int, v float64) float64 { return v })},
	{"no noise", 0, eachValue(func(_ *rand.Rand, _, _ int, v float64) float64 { return v })},
	{"rounded", 0.05, eachValue(func(_ *rand.Rand, _, _ int, v float64) float64 { return math.Round(v) })},
	{"small values as zeros", 0.05, eachValue(func(_ *rand.Rand, _, _ int, v float64) float64 {
		if v < 2 {
			return 0
		}
		return v
	})},
	{"a lone value", 0.05, eachValue(func(_ *rand.Rand, row, column int, v float64) float64 {
		if column == 0 && row != 3 {
			return math.NaN()
		}
		return v
	})},
	{"a constant column", 0.05, eachValue(func(_ *rand.Rand, _, column int, v float64) float64 {
		return [2]float64{v, 5}[column]
	})},
	{"a pasted row", 0.05, func(random *rand.Rand, rows [][3]float64) [][3]float64 {
		return append(rows, rows[random.IntN(len(rows))])
	}},
}

// mangledStudy draws a study and its table.
func mangledStudy(seed uint64) (text, table string, how mangling) {
	random := rand.New(rand.NewPCG(seed, 19))
	w, how := mangledTwins[random.IntN(len(mangledTwins))], manglings[seed%uint64(len(manglings))]
	text = w.text + "\ntime t\n"
	if random.IntN(2) == 0 {
		text += fmt.Sprintf("x(0) = %g\ny(0) = %g\n", w.start[0], w.start[1])
	}
	rows := w.simulate(random, 12+random.IntN(20), 0.1*float64(random.IntN(2)))
	rows = eachValue(func(random *rand.Rand, _, _ int, v float64) float64 {
		return v * math.Exp(how.noise*random.NormFloat64())
	})(random, rows)
	table = "t,x,y"
	for _, row := range how.apply(random, rows) {
		table += fmt.Sprintf("\n%.6g,%.6g,%.6g", row[0], row[1], row[2])
	}
	return text, table, how
}

var mangledSeeds = flag.Uint64("mangled", 21, "how many mangled studies to draw")

func TestMangledDataGiveSoundFits(t *testing.T) {
	seeds := []uint64{
		40,      // a profile has a second, worse valley
		94, 122, // a path is pressed against zero
		245, 381, // only the marginal likelihood favours model error
	}
	for seed := range *mangledSeeds {
		seeds = append(seeds, seed)
	}
	for _, seed := range seeds {
		text, table, how := mangledStudy(seed)
		t.Run(fmt.Sprint(seed, " ", how.name), func(t *testing.T) {
			if testing.Short() && seed >= uint64(len(manglings)) {
				t.Skip("one of each kind will do")
			}
			t.Parallel()
			exact, allowed := assimilateText(t, text+"exact all", table), assimilateText(t, text, table)
			checkNeverWorse(t, allowed, exact)
			for _, result := range []*oos.Result{exact, allowed} {
				checkBounded(t, result, how.noise > 0)
				checkIntervalsFollowProfiles(t, result)
			}
			// The exact fit may start below zero, but model error must not take an amount there.
			if least := mat.Min(allowed.States.Values); least < 0 && hasModelError(allowed) {
				t.Errorf("an amount falls to %g", least)
			}
		})
	}
}

func hasModelError(result *oos.Result) bool {
	return result.Inference.ModelNoise["x"] > 0 || result.Inference.ModelNoise["y"] > 0
}

func checkNeverWorse(t *testing.T, allowed, exact *oos.Result) {
	t.Helper()
	const rounding = 1e-3
	got, want := allowed.Inference.NLL, exact.Inference.NLL
	if !(got < want+rounding) || !hasModelError(allowed) && got < want-rounding {
		t.Errorf("with model error %v the nll is %.4f, and without %.4f", allowed.Inference.ModelNoise, got, want)
	}
}

// checkBounded looks for a spike of the likelihood: a noise level or an interval far below what the data could tell.
func checkBounded(t *testing.T, result *oos.Result, noisy bool) {
	t.Helper()
	// The values have six digits, and their noise is 5%.
	leastLevel, leastWidth := 1e-8, 1e-9
	if noisy {
		leastLevel, leastWidth = 1e-3, 1e-3
	}
	for name, level := range result.Inference.Noise {
		if !(level > leastLevel) {
			t.Errorf("the noise of %s is %g", name, level)
		}
	}
	for k, p := range result.Params {
		if interval := result.Inference.Intervals[k]; !(interval[1]-interval[0] > leastWidth*p.Value) {
			t.Errorf("%s = %g has the interval %v", p.Name, p.Value, interval)
		}
	}
}

// checkIntervalsFollowProfiles requires the profile to pass 1.92 within a tenth of each closed end's distance.
func checkIntervalsFollowProfiles(t *testing.T, result *oos.Result) {
	t.Helper()
	if kinds := kindsOf(result); slices.Contains(kinds, oos.WarnLocalMinimum) || slices.Contains(kinds, oos.WarnUnidentifiable) {
		return // those warnings say that the intervals may not be the profile's
	}
	for k, p := range result.Params {
		values, rises, err := result.Inference.Profile(t.Context(), k)
		if err != nil {
			t.Fatal(err)
		}
		var profile interp.PiecewiseLinear
		if len(slices.Compact(slices.Clone(values))) < max(len(values), 2) || !slices.IsSorted(values) {
			t.Fatalf("%s: the profile has the values %v", p.Name, values)
		}
		if err := profile.Fit(values, rises); err != nil {
			t.Fatal(err)
		}
		for _, end := range result.Inference.Intervals[k] {
			if end == 0 || math.IsInf(end, 1) {
				continue
			}
			inside, outside := profile.Predict(p.Value+0.9*(end-p.Value)), profile.Predict(p.Value+1.1*(end-p.Value))
			if !(inside < 1.92 && outside > 1.92) {
				t.Errorf("%s = %g: about the end %g the profile goes from %.2f to %.2f", p.Name, p.Value, end, inside, outside)
			}
		}
	}
}
