package diagnose_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/assim/assim/internal/fit/diagnose"
	"github.com/assim/assim/internal/fixture/checked"
	"github.com/assim/assim/oos"
)

// rows makes one row of a table. It is called with k = 0 first, so it may keep a state from row to row.
type rows = func(k int, random *rand.Rand) []float64

// twin is a study with simulated data.
type twin struct {
	text, header string
	count        int
	row          rows
}

func (c twin) warnings(t *testing.T, seed uint64) []oos.Warning {
	t.Helper()
	return checked.Fit(t, c.text, checked.Table(c.header, c.count, seed, c.row), &oos.StudySettings{Quick: true}).Warnings
}

// with returns the twin with further statements.
func (c twin) with(statements string) twin {
	c.text += statements + "\n"
	return c
}

const decay = "x' = -rate*x\nexact all\nestimate rate = 0.1\n"

// decaying measures 50 exp(-t/20) at t = 0, 1, ...
func decaying(count int, measure func(k int, mean float64, random *rand.Rand) float64) twin {
	return twin{decay, "t,x", count, func(k int, random *rand.Rand) []float64 {
		return []float64{float64(k), measure(k, 50*math.Exp(-float64(k)/20), random)}
	}}
}

func white(_ int, mean float64, random *rand.Rand) float64 { return mean + random.NormFloat64() }

func spiked(k int, mean float64, random *rand.Rand) float64 {
	if k == 17 {
		mean += 15
	}
	return white(k, mean, random)
}

func drifting() twin {
	var noise float64
	return decaying(100, func(k int, mean float64, random *rand.Rand) float64 {
		noise = 0.8*noise*float64(min(k, 1)) + 0.6*random.NormFloat64()
		return mean + noise
	})
}

// counted draws Poisson counts about a multiple of the mean.
func counted(multiple func(k int, random *rand.Rand) float64) twin {
	return decaying(60, func(k int, mean float64, random *rand.Rand) float64 {
		return distuv.Poisson{Lambda: mean * multiple(k, random), Src: random}.Rand()
	}).with("observe x = x ~ poisson")
}

// replicated has several rows at each time, rounded to whole numbers or to hundredths.
func replicated(copies int, digit float64, pasted bool) twin {
	var row []float64
	return twin{decay, "t,x", 12 * copies, func(k int, random *rand.Rand) []float64 {
		if t := float64(k / copies * 3); !pasted || k%copies == 0 {
			row = []float64{t, math.Round(white(k, 50*math.Exp(-t/20), random)/digit) / math.Round(1/digit)}
		}
		return row
	}}
}

// driven integrates an input, whose true integral from zero is given.
func driven(step, level float64, input func(t float64, random *rand.Rand) float64, integral func(t float64) float64) twin {
	return twin{"x' = gain*u\nexact all\nestimate gain = 1\n", "t,x,u", 40, func(k int, random *rand.Rand) []float64 {
		t := step * float64(k)
		return []float64{t, 2*integral(t) + level*random.NormFloat64(), input(t, random)}
	}}
}

func switched() twin {
	return driven(1, 0.2, func(t float64, _ *rand.Rand) float64 { return math.Mod(math.Floor(t/5), 2) },
		func(t float64) float64 { return 5*math.Floor(t/10) + max(math.Mod(t, 10)-5, 0) })
}

func waving(step, level, inputNoise float64) twin {
	input := func(t float64, random *rand.Rand) float64 { return math.Cos(t) + inputNoise*random.NormFloat64() }
	return driven(step, level, input, math.Sin)
}

func TestEachFaultOfAStudyIsNamed(t *testing.T) {
	const start = "x(0) = 50\nexact all\n"
	withText := func(text string) twin { return twin{text, "t,x", 40, decaying(40, white).row} }
	for name, c := range map[string]struct {
		twin
		kind diagnose.Kind
		says string
	}{
		"an outlier":       {decaying(40, spiked), diagnose.Outlier, "t = 17"},
		"drifting noise":   {drifting(), diagnose.CorrelatedResiduals, "~ ar1"},
		"too low a level":  {decaying(40, white).with("observe x = x ~ normal(0.4)"), diagnose.NoiseLevel, "times the stated"},
		"too high a level": {decaying(40, white).with("observe x = x ~ normal(4)"), diagnose.NoiseLevel, "times the stated"},
		"dispersed counts": {
			counted(func(_ int, random *rand.Rand) float64 { return 0.2 + 1.6*random.Float64() }), diagnose.NoiseLevel, "~ negbinomial",
		},
		"only rounding": {
			decaying(9, func(int, float64, *rand.Rand) float64 { return 2.5 }),
			diagnose.NoiseLevel, "rounding",
		},
		"a lone value": {
			twin{decay + "estimate gain = 1\nobserve x = x\nobserve y = gain*x", "t,x,y", 20, func(k int, random *rand.Rand) []float64 {
				return append(decaying(20, white).row(k, random), []float64{7.3, math.NaN()}[min(k, 1)])
			}}, diagnose.NoiseLevel, "y has too few values",
		},
		"pasted rows":      {replicated(2, 0.01, true), diagnose.RepeatedRows, "12 of them"},
		"an input's steps": {switched().with("input u"), diagnose.Input, "`input u held`"},
		"a coarse input":   {waving(0.8, 0.01, 0).with("input u"), diagnose.Input, "`input u smooth`"},
		"a product":        {withText(start + "x' = -a*b*x\nestimate a = 1\nestimate b = 0.1"), diagnose.Unidentifiable, "a, b only"},
		"no effect": {
			withText(start + "x' = -(a + (t > 99)*b)*x\nestimate a = 0.1\nestimate b = 1"), diagnose.Unidentifiable, "leave b open",
		},
		"a hidden sink": {decaying(40, white).with("sink' = rate*x"), diagnose.Unidentifiable, "`sink(0) = VALUE`"},
		"two values":    {decaying(2, white), diagnose.Unidentifiable, "all 2 values"},
	} {
		for seed := range uint64(3) {
			got := c.warnings(t, seed)
			named := func(w oos.Warning) bool {
				return diagnose.Kind(w.Kind) == c.kind && strings.Contains(w.Message, c.says)
			}
			if !slices.ContainsFunc(got, named) {
				t.Errorf("%s, seed %d: the warnings are %q, want one of the kind %s with %q", name, seed, got, c.kind, c.says)
			}
		}
	}
}

// Each of three kinds of test may doubt 0.8% of right studies. At that rate, ten twins have over two warnings once in 600 times.
func TestRightStudiesSeldomWarn(t *testing.T) {
	const seeds = 10
	twins := map[string]twin{
		"white noise":        decaying(40, white),
		"a stated level":     decaying(40, white).with("observe x = x ~ normal(1)"),
		"student":            decaying(40, spiked).with("observe x = x ~ student(4)"),
		"ar1":                drifting().with("observe x = x ~ ar1"),
		"counts":             counted(func(int, *rand.Rand) float64 { return 1 }),
		"rounded triplicate": replicated(3, 1, false),
		"a held input":       switched().with("input u held"),
		"a smooth input":     waving(0.8, 0.05, 0).with("input u smooth"),
		"a fine input":       waving(0.1, 0.1, 0).with("input u"),
		"a noisy input":      waving(0.1, 0.3, 0.05).with("input u"),
	}
	var all []oos.Warning
	for name, c := range twins {
		var said []oos.Warning
		for seed := range uint64(seeds) {
			said = append(said, c.warnings(t, seed)...)
		}
		if all = append(all, said...); len(said) > 2 {
			t.Errorf("%s: %d runs give the warnings %q", name, seeds, said)
		}
	}
	if runs := seeds * len(twins); len(all) > runs/20 {
		t.Errorf("%d runs give the warnings %q", runs, all)
	}
}

func TestCountsAreNeverAdvisedAR1(t *testing.T) {
	got := counted(func(k int, _ *rand.Rand) float64 { return 1 + 0.5*math.Sin(float64(k)/3) }).warnings(t, 1)
	if !slices.ContainsFunc(got, func(w oos.Warning) bool { return w.Kind == oos.WarnCorrelatedResiduals }) ||
		slices.ContainsFunc(got, func(w oos.Warning) bool { return strings.Contains(w.Message, "ar1") }) {
		t.Errorf("the warnings are %q", got)
	}
}
