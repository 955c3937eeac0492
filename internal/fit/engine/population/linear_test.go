package population_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/optimize"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distmv"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/assim/assim/internal/fixture/checked"
	"github.com/assim/assim/model"
	"github.com/assim/assim/oos"
)

// lines is a linear mixed model: each subject's x starts at a, rises at the rate b, and has Brownian model error.
type lines struct{ a, aSD, b, bSD, correlation, noise, intensity float64 }

const linesStudy = "x' = b\nx(0) = a\nestimate a = 1 each ~ normal\nestimate b = 1 each ~ normal\ncorrelated a, b\n" +
	"experiment id\ntime t\n"

type record struct{ times, values []float64 }

// density is that of a subject's values at some times, in closed form.
func (m lines) density(times []float64, source rand.Source) (*distmv.Normal, bool) {
	means, covariance := make([]float64, len(times)), mat.NewSymDense(len(times), nil)
	for i, s := range times {
		means[i] = m.a + m.b*s
		for j, t := range times {
			covariance.SetSym(i, j, m.aSD*m.aSD+m.bSD*m.bSD*s*t+m.correlation*m.aSD*m.bSD*(s+t)+m.intensity*min(s, t))
		}
	}
	for i := range times {
		covariance.SetSym(i, i, covariance.At(i, i)+m.noise*m.noise)
	}
	return distmv.NewNormal(means, covariance, source)
}

// simulate gives the subjects from least up to most values each.
func (m lines) simulate(subjects, least, most int, seed uint64) (records []record, table string) {
	random, text := rand.New(rand.NewPCG(seed, 1)), new(strings.Builder)
	text.WriteString("id,t,x\n")
	for e := range subjects {
		times := make([]float64, least+e%(most-least+1))
		for k := range times {
			times[k] = float64(k + 1)
		}
		density, _ := m.density(times, random)
		records = append(records, record{times, density.Rand(nil)})
		for k, y := range records[e].values {
			fmt.Fprintf(text, "%d,%v,%v\n", e+1, times[k], y)
		}
	}
	return records, text.String()
}

func (m lines) nll(records []record) (sum float64) {
	for _, r := range records {
		density, proper := m.density(r.times, nil)
		if !proper || math.Abs(m.correlation) > 1 {
			return math.Inf(1)
		}
		sum -= density.LogProb(r.values)
	}
	return sum
}

// lastState returns the mean and the deviation of x at a subject's last time. It is the last value less its noise.
func (m lines) lastState(r record) (mean, deviation float64) {
	density, _ := m.density(r.times, nil)
	var covariance mat.SymDense
	var precision mat.Dense
	density.CovarianceMatrix(&covariance)
	_ = precision.Inverse(&covariance) // it has the noise on its diagonal
	last, variance := len(r.times)-1, m.noise*m.noise
	misses := floats.SubTo(make([]float64, last+1), r.values, density.Mean(nil))
	mean = r.values[last] - variance*floats.Dot(precision.RawRowView(last), misses)
	return mean, math.Sqrt(variance - variance*variance*precision.At(last, last))
}

func place(t *testing.T, r *oos.Result, name string) int {
	t.Helper()
	k := slices.IndexFunc(r.Params, func(p model.Param) bool { return p.Name == name })
	if k < 0 {
		t.Fatalf("there is no parameter %s", name)
	}
	return k
}

func value(t *testing.T, r *oos.Result, name string) float64 {
	return r.Params[place(t, r, name)].Value
}

func near(t *testing.T, what string, got, want, within float64) {
	t.Helper()
	if !(math.Abs(got-want) <= within) {
		t.Errorf("%s is %.8g; want %.8g within %.2g", what, got, want, within)
	}
}

func linesOf(t *testing.T, r *oos.Result) lines {
	return lines{
		value(t, r, "a"), value(t, r, "a.sd"), value(t, r, "b"), value(t, r, "b.sd"), value(t, r, "a.b.cor"),
		r.Inference.Noise["x"], r.Inference.ModelNoise["x"],
	}
}

func TestALinearMixedModelHasItsClosedForm(t *testing.T) {
	for name, c := range map[string]struct {
		intensity float64
		exact     string
		estimated int
	}{"exact": {0, "exact all", 6}, "with model error": {0.5, "", 7}} {
		t.Run(name, func(t *testing.T) {
			truth := lines{5, 1.5, -2, 0.6, 0.5, 0.4, c.intensity}
			records, table := truth.simulate(40, 1, 12, 1)
			r := checked.Fit(t, linesStudy+c.exact, table, &oos.StudySettings{Quick: true})
			found := linesOf(t, r)
			near(t, "nll", r.Inference.NLL, found.nll(records), 1e-4)
			near(t, "aic", r.Inference.AIC, 2*found.nll(records)+2*float64(c.estimated), 1e-3)

			start := []float64{found.a, found.aSD, found.b, found.bSD, found.correlation, found.noise, found.intensity}
			best, err := optimize.Minimize(optimize.Problem{Func: func(x []float64) float64 {
				x = append(slices.Clone(x), 0)
				return lines{x[0], x[1], x[2], x[3], x[4], x[5], x[6]}.nll(records) - math.Log(x[5]) // the prior on the level
			}}, start[:c.estimated], &optimize.Settings{FuncEvaluations: 200}, &optimize.NelderMead{SimplexSize: 0.02})
			if err != nil {
				t.Fatal(err)
			}
			near(t, "the least value", best.F, r.Inference.NLL-math.Log(found.noise), 2e-3)
			for _, e := range []int{0, 5, 11} {
				mean, deviation := found.lastState(records[e])
				own, last := r.Inference.Experiments[e], len(records[e].times)-1
				near(t, "a last state", own.States.Values.At(last, 0), mean, 0.01*deviation)
				// The uncertainty of the population adds a little.
				near(t, "its deviation", own.StatesSD.Values.At(last, 0), 1.03*deviation, 0.03*deviation)
			}
			if (found.intensity > 0) != (c.intensity > 0) || len(r.Warnings) > 0 {
				t.Errorf("the intensity is %v, and the warnings are %v", found.intensity, r.Warnings)
			}
		})
	}
}

func TestExactEquationsStayExactInAPopulation(t *testing.T) {
	_, table := lines{5, 1.5, -2, 0.6, 0.5, 0.4, 0}.simulate(15, 3, 8, 2)
	exact, free := checked.Fit(t, linesStudy+"exact all", table, nil), checked.Fit(t, linesStudy, table, nil)
	near(t, "nll", free.Inference.NLL, exact.Inference.NLL, 1e-3)
	band := func(r *oos.Result) float64 { return r.Inference.Experiments[5].StatesSD.Values.At(3, 0) }
	if q := free.Inference.ModelNoise["x"]; q != 0 || !(band(free) > 1.05*band(exact)) {
		t.Errorf("q is %v, and a band is %v for %v; want no model error, and a band that allows for some", q, band(free), band(exact))
	}
}

const interceptStudy = "x' = 0\nx(0) = a\nexact all\nestimate a = 1 each ~ normal\n" +
	"report twice = 2*a\nexperiment id\ntime t\n"

// With equal designs, the subjects' means are independent normal values, and the estimates are those of the analysis of variance.
func TestARandomInterceptGivesStudentsIntervalAndTheBestLinearPredictions(t *testing.T) {
	const subjects, values = 8, 5
	records, table := lines{a: 5, aSD: 1, noise: 1}.simulate(subjects, values, values, 3)
	r := checked.Fit(t, interceptStudy, table, nil)
	var means []float64
	for _, own := range records {
		means = append(means, stat.Mean(own.values, nil))
	}
	mean, deviation := stat.MeanStdDev(means, nil)
	reach := distuv.StudentsT{Sigma: 1, Nu: subjects - 1}.Quantile(0.975) * deviation / math.Sqrt(subjects)
	k := place(t, r, "a")
	near(t, "a", r.Params[k].Value, mean, 2e-3)
	near(t, "its standard error", r.Uncertainty.Params[k], deviation/math.Sqrt(subjects), 2e-3)
	near(t, "its lower end", r.Inference.Intervals[k][0], mean-reach, 0.03*reach)
	near(t, "its upper end", r.Inference.Intervals[k][1], mean+reach, 0.03*reach)

	spread, noise := value(t, r, "a.sd"), r.Inference.Noise["x"]
	between, within := spread*spread, noise*noise/values
	near(t, "the variance of a subject's mean", between+within, stat.PopVariance(means, nil), 5e-3)
	weight := between / (between + within)
	near(t, "the shrinkage", r.Inference.Shrinkage["a"], 1-math.Sqrt(weight), 2e-3)
	for e, own := range means {
		k := place(t, r, fmt.Sprintf("a[%d]", e+1))
		near(t, r.Params[k].Name, r.Params[k].Value, mean+weight*(own-mean), 2e-3)
		// The uncertainty of the population adds to the error for given parameters.
		if ratio := r.Uncertainty.Params[k] / math.Sqrt(weight*within); ratio < 1.01 || ratio > 1.5 {
			t.Errorf("the error of %s is %v times that for a known population", r.Params[k].Name, ratio)
		}
		band := r.Inference.Experiments[e].StatesSD.Values.At(0, 0)
		near(t, "its band", 1.96*band, (r.Inference.Intervals[k][1]-r.Inference.Intervals[k][0])/2, 1e-3)
	}
	typical, last := r.Inference.Reports[0], r.Inference.Reports[subjects]
	if typical.Name != "twice" || last.Name != "twice[8]" || last.Value != 2*value(t, r, "a[8]") ||
		!floats.EqualApprox(typical.Interval[:], []float64{2 * r.Inference.Intervals[k][0], 2 * r.Inference.Intervals[k][1]}, 1e-9) {
		t.Errorf("the reports are %v", r.Inference.Reports)
	}
}

func TestASpreadOfZeroIsAResult(t *testing.T) {
	records, table := lines{a: 5, noise: 1}.simulate(10, 4, 4, 1)
	var all, means []float64
	for _, own := range records {
		all, means = append(all, own.values...), append(means, stat.Mean(own.values, nil))
	}
	if stat.PopVariance(means, nil) > 0.9*stat.PopVariance(all, nil)/4 {
		t.Fatal("the subjects of this seed differ by more than their noise")
	}
	r := checked.Fit(t, interceptStudy, table, nil)
	k := place(t, r, "a.sd")
	if interval := r.Inference.Intervals[k]; r.Params[k].Value != 0 || interval[0] != 0 || !(interval[1] > 0.2 && interval[1] < 1) {
		t.Errorf("a.sd is %v in %v", r.Params[k].Value, interval)
	}
	near(t, "a[3]", value(t, r, "a[3]"), stat.Mean(all, nil), 2e-3)
	near(t, "nll", r.Inference.NLL, lines{a: value(t, r, "a"), noise: r.Inference.Noise["x"]}.nll(records), 1e-6)
	if r.Inference.Shrinkage["a"] != 1 || len(r.Warnings) > 0 {
		t.Errorf("the shrinkage is %v, and the warnings are %v", r.Inference.Shrinkage, r.Warnings)
	}
}

func TestASpreadLeavesAGuessOfZero(t *testing.T) {
	_, table := lines{a: 5, aSD: 2, noise: 1}.simulate(10, 4, 4, 4)
	stated := strings.Replace(interceptStudy, "~ normal", "~ normal(m, s)\nestimate m = -3\nestimate s = 0", 1)
	got, want := checked.Fit(t, stated, table, nil), checked.Fit(t, interceptStudy, table, nil)
	near(t, "s", value(t, got, "s"), value(t, want, "a.sd"), 5e-3)
	near(t, "nll", got.Inference.NLL, want.Inference.NLL, 1e-3)
}

func TestDataWithHardlyAnyNoiseGiveTheMomentsOfTheSubjects(t *testing.T) {
	records, table := lines{5, 1.5, -2, 0.6, 0.5, 1e-6, 0}.simulate(12, 4, 4, 5)
	var slopes []float64
	for _, own := range records {
		slopes = append(slopes, own.values[1]-own.values[0])
	}
	r := checked.Fit(t, linesStudy+"exact all", table, nil)
	near(t, "b", value(t, r, "b"), stat.Mean(slopes, nil), 2e-3)
	near(t, "b.sd", value(t, r, "b.sd"), stat.PopStdDev(slopes, nil), 2e-3)
	if len(r.Warnings) > 0 {
		t.Error(r.Warnings)
	}
}
