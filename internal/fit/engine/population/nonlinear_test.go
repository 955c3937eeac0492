package population_test

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"gonum.org/v1/gonum/integrate/quad"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/assim/assim/internal/calculus/trust"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/engine/population"
	"github.com/assim/assim/internal/fit/study"
	"github.com/assim/assim/internal/fixture/checked"
	"github.com/assim/assim/oos"
)

// subjectsTable has the columns id, t, w and y. Each subject has a weight w, and three standard normal values for its effects.
func subjectsTable(subjects int, times []float64, seed uint64, y func(t, w float64, z [3]float64, random *rand.Rand) float64) string {
	var w float64
	var z [3]float64
	return checked.Table("id,t,w,y", subjects*len(times), seed, func(k int, random *rand.Rand) []float64 {
		if k%len(times) == 0 {
			w, z = 0.5+random.Float64(), [3]float64{random.NormFloat64(), random.NormFloat64(), random.NormFloat64()}
		}
		t := times[k%len(times)]
		return []float64{float64(k/len(times) + 1), t, w, y(t, w, z, random)}
	})
}

const columns = "\nexperiment id\ntime t\n"

func TestOneEffectAgreesWithQuadrature(t *testing.T) {
	type noise interface {
		Rand() float64
		Prob(y float64) float64
	}
	for stated, noiseAt := range map[string]func(mean float64, source rand.Source) noise{
		"normal(0.1*x)": func(mean float64, s rand.Source) noise { return distuv.Normal{Mu: mean, Sigma: 0.1 * mean, Src: s} },
		"lognormal(0.1)": func(mean float64, s rand.Source) noise {
			return distuv.LogNormal{Mu: math.Log(mean), Sigma: 0.1, Src: s}
		},
		"poisson": func(mean float64, s rand.Source) noise { return distuv.Poisson{Lambda: mean, Src: s} },
	} {
		const subjects = 20
		times := []float64{1, 2, 4}
		var values []float64
		table := subjectsTable(subjects, times, 1, func(t, _ float64, z [3]float64, random *rand.Rand) float64 {
			values = append(values, noiseAt(100*math.Exp(-0.4*math.Exp(0.3*z[0])*t), random).Rand())
			return values[len(values)-1]
		})
		nll := func(median, spread float64) (sum float64) {
			for own := range slices.Chunk(values, len(times)) {
				sum -= math.Log(quad.Fixed(func(z float64) float64 {
					density := distuv.UnitNormal.Prob(z)
					for k, t := range times {
						density *= noiseAt(100*math.Exp(-median*math.Exp(spread*z)*t), nil).Prob(own[k])
					}
					return density
				}, -5, 5, 300, quad.Legendre{}, 0))
			}
			return sum
		}
		const decay = "x' = -k*x\nx(0) = 100\nexact all\nestimate k = 1 each ~ lognormal\nobserve y = x ~ "
		r := checked.Fit(t, decay+stated+columns, table, nil)
		median, spread := value(t, r, "k"), value(t, r, "k.sd")
		least := nll(median, spread)
		// Laplace's method misses about a hundredth for each subject.
		near(t, stated+": nll", r.Inference.NLL, least, 0.015*subjects)
		// The two estimates are all but independent, so the profile of the spread holds the median. The threshold is Student's.
		quantile := distuv.StudentsT{Sigma: 1, Nu: subjects - 1}.Quantile(0.975)
		threshold := subjects / 2 * math.Log1p(quantile*quantile/(subjects-1))
		for _, end := range r.Inference.Intervals[place(t, r, "k.sd")] {
			near(t, stated+": the rise at an end of k.sd", nll(median, end)-least, threshold, 0.15)
		}
		step := r.Uncertainty.Params[place(t, r, "k")] / 2
		near(t, stated+": the slope by k, in its errors", nll(median+step, spread)-nll(median-step, spread), 0, 0.1)
	}
}

// oral is the level after a dose of 100, with a clearance that grows with the weight.
func oral(t, w float64, z [3]float64, random *rand.Rand) float64 {
	ka, cl, v := 1.5*math.Exp(0.4*z[0]), 2*math.Pow(w, 0.75)*math.Exp(0.3*z[1]), 10*math.Exp(0.15*z[1]+0.2*z[2])
	level := 100 / v * ka / (ka - cl/v) * (math.Exp(-cl/v*t) - math.Exp(-ka*t))
	return level + (0.1+0.05*level)*random.NormFloat64()
}

var oralTimes = []float64{0.25, 0.5, 1, 2, 4, 8, 12}

const oralEquations = "gut' = -ka*gut\nbody' = ka*gut - cl/v*body\ngut(0) = 100\nbody(0) = 0\ninput w" + columns

func TestTheGradientAgreesWithDifferences(t *testing.T) {
	const effects = "estimate ka = 1.2 each ~ lognormal\nestimate cl = 2 each ~ lognormal(m*w^power, s*sqrt(w))\n" +
		"estimate m = 2.3\nestimate power = 0.5\nestimate s = 0.3\nestimate v = 11 each ~ normal\n"
	table := subjectsTable(4, oralTimes, 2, oral)
	for name, rest := range map[string]string{
		"a level that depends on the state": "exact all\nestimate a = 0.2\nestimate b = 0.1\nobserve y = body/v ~ normal(a + b*body/v)",
		"correlations and heavy tails":      "exact all\ncorrelated ka, cl, v\nobserve y = body/v ~ student(5)",
		"noise with a kink":                 "exact all\nobserve y = body/v ~ laplace(2)",
		"a gain for each subject":           "exact all\nestimate gain = 1 each ~ normal(1, 0.1)\nobserve y = gain*body/v ~ ar1",
		"model error":                       "exact gut\ncorrelated cl, v\nobserve y = body/v",
	} {
		l := engine.NewLayout(checked.Study(t, oralEquations+effects+rest, table))
		fit := &engine.Fit{Objective: engine.Single, Point: l.Guess(), Scale: []float64{100, 100}, Tolerance: 1e-10}
		for k, param := range l.Study.Params {
			if param.Role == study.ImpliedCorrelation {
				fit.Point[l.Slots.Param[k]] = 0.3
			}
		}
		for _, slot := range l.ErrorSlots() {
			fit.Objective, fit.Point[slot], fit.States = engine.Marginal, 1e-4, slices.Repeat([][]float64{make([]float64, 16)}, 4)
		}
		surface := population.NewWorker(t.Context(), l).Begin(fit, engine.Effort{})
		try := func(index int, step float64) float64 {
			point := slices.Clone(fit.Point)
			point[index] += step
			value, err := surface.Try(point)
			if err != nil {
				t.Fatal(name, err)
			}
			return value
		}
		var free []int
		for index := range surface.Unknowns {
			if u := &surface.Unknowns[index]; !u.Fixed {
				free, u.Fixed = append(free, index), true // a spread that is held has its true slope
			}
		}
		model := trust.NewQuadratic(l.Shape)
		if try(0, 0); surface.Accept(model) != nil {
			t.Fatal(name, "has no derivatives")
		}
		gradient, curvature := model.Totals()
		for _, index := range free {
			standardError := 1 / math.Sqrt(curvature[index])
			step := min(0.01*standardError, 0.01*cmp.Or(math.Abs(fit.Point[index]), 1))
			difference := (try(index, step) - try(index, -step)) / (2 * step)
			near(t, fmt.Sprintf("%s: slope %d", name, index), gradient[index], difference, 0.01/standardError)
		}
	}
}

func oralStudy(ka, cl, v float64) string {
	return oralEquations + fmt.Sprintf("exact all\nestimate ka = %v each ~ lognormal\nestimate cl = 1 each ~ lognormal(m*w^power, s)\n"+
		"estimate m = %v in [0, inf]\nestimate power = 0\nestimate s = 1\nestimate v = %v each ~ lognormal\n"+
		"estimate a = 1 in [0, inf]\nestimate b = 0.01 in [0, inf]\nobserve y = body/v ~ normal(a + b*body/v)\n", ka, cl, v)
}

func TestPoorGuessesLeadToTheSameFit(t *testing.T) {
	table, quick := subjectsTable(20, oralTimes, 3, oral), &oos.StudySettings{Quick: true}
	want := checked.Fit(t, oralStudy(1.5, 2, 10), table, quick)
	for name, truth := range map[string]float64{"ka": 1.5, "m": 2, "power": 0.75, "s": 0.3, "v": 10, "v.sd": 0.25, "b": 0.05} {
		near(t, name, value(t, want, name), truth, 3*want.Uncertainty.Params[place(t, want, name)])
	}
	for _, guesses := range [][3]float64{{50, 0.02, 300}, {20, 100, 1000}, {1, 0.01, 8}} {
		got := checked.Fit(t, oralStudy(guesses[0], guesses[1], guesses[2]), table, quick)
		near(t, fmt.Sprint("nll from ", guesses), got.Inference.NLL, want.Inference.NLL, 0.01)
	}
}

func TestTheGuessesChooseTheSideOfAFlipFlopUnlessTheLikelihoodIsDecisive(t *testing.T) {
	const study = oralEquations + "exact all\nestimate ka = %v each ~ lognormal\nestimate cl = 2 each ~ lognormal\n" +
		"estimate v = %v each ~ lognormal\nobserve y = body/v ~ normal(0.1 + 0.05*body/v)\n"
	for _, c := range []struct {
		subjects int
		ka, v    float64
		fast     bool
		says     string
	}{
		{4, 1, 15, true, "mirror image"}, {4, 0.1, 1, false, "nearly as well"},
		{60, 1, 15, true, ""}, {60, 0.1, 1, true, "nearer the guesses"},
	} {
		table := subjectsTable(c.subjects, oralTimes, 4, func(t, _ float64, z [3]float64, random *rand.Rand) float64 {
			return oral(t, 1, z, random)
		})
		r := checked.Fit(t, fmt.Sprintf(study, c.ka, c.v), table, &oos.StudySettings{Quick: true})
		fast, warned := value(t, r, "ka") > value(t, r, "cl")/value(t, r, "v"), fmt.Sprint(r.Warnings)
		if fast != c.fast || !strings.Contains(warned, c.says) || c.says == "" && len(r.Warnings) > 0 {
			t.Errorf("with %+v, got %v and %s", c, r.Params[:6], warned)
		}
	}
}

// A pooled fit takes a subject's misses to be independent, so its best minimum need not lead to the population's.
func TestEachPlausiblePooledMinimumIsFollowed(t *testing.T) {
	const study = oralEquations + "exact all\nestimate ka = 1\nestimate cl = 1 each ~ lognormal(m*w^0.75, s)\nestimate m = 1\n" +
		"estimate s = 0.3\nestimate v = 2 each ~ lognormal\nobserve y = body/v ~ normal(0.1 + 0.05*body/v)"
	for seed := range uint64(6) {
		table := subjectsTable(10, oralTimes, seed, func(t, w float64, z [3]float64, random *rand.Rand) float64 {
			return oral(t, 1+(w-1)/4, [3]float64{0, z[1], z[2]}, random)
		})
		r := checked.Fit(t, study, table, &oos.StudySettings{Quick: true})
		near(t, fmt.Sprint("ka with the seed ", seed), value(t, r, "ka"), 1.5, 0.3)
	}
}

// Over some cycles, a subject's likelihood has a minimum for each cycle by which a wrong frequency slips.
func TestSubjectsThatDriftOutOfPhaseFindTheirOwnFrequencies(t *testing.T) {
	var times, truth []float64
	for k := range 40 {
		times = append(times, 0.75*float64(k+1))
	}
	table := subjectsTable(10, times, 5, func(t, _ float64, z [3]float64, random *rand.Rand) float64 {
		if t == times[0] {
			truth = append(truth, math.Exp(0.2*z[0]))
		}
		return math.Cos(math.Exp(0.2*z[0])*t) + 0.1*random.NormFloat64()
	})
	study := "x' = v\nv' = -f^2*x\nx(0) = 1\nv(0) = 0\nexact all\nestimate f = 1.2 each ~ lognormal\nobserve y = x"
	r := checked.Fit(t, study+columns, table, nil)
	for e, want := range truth {
		near(t, fmt.Sprint("the frequency of subject ", e+1), value(t, r, fmt.Sprintf("f[%d]", e+1)), want, 0.01)
	}
}

func TestUnknownFirstStatesAreFoundForEachSubject(t *testing.T) {
	var heights []float64
	table := subjectsTable(15, []float64{0, 1, 2, 3, 5, 8}, 6, func(t, w float64, z [3]float64, random *rand.Rand) float64 {
		if t == 0 {
			heights = append(heights, 20*w)
		}
		return 20*w*math.Exp(-0.3*math.Exp(0.3*z[0])*t) + 0.2*random.NormFloat64()
	})
	const study = "x' = -k*x\nestimate k = 1 each ~ lognormal\nobserve y = x" + columns
	plain := checked.Fit(t, study+"exact all\nx(0) = height\nestimate height = 10 each", table, nil)
	for _, rest := range []string{"exact all", ""} {
		r := checked.Fit(t, study+rest, table, nil)
		near(t, "nll", r.Inference.NLL, plain.Inference.NLL, 1e-3)
		for e, want := range heights {
			own := r.Inference.Experiments[e]
			near(t, "a first state", own.States.Values.At(0, 0), want, 3.5*own.StatesSD.Values.At(0, 0))
		}
	}
}

func TestResultsDoNotDependOnTheCores(t *testing.T) {
	table := subjectsTable(9, oralTimes, 7, oral)
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	one := checked.Fit(t, oralStudy(1, 1, 20), table, nil)
	runtime.GOMAXPROCS(4)
	four := checked.Fit(t, oralStudy(1, 1, 20), table, nil)
	if !reflect.DeepEqual(one.Params, four.Params) || !reflect.DeepEqual(one.Inference.Intervals, four.Inference.Intervals) {
		t.Errorf("one core gives %v, and four give %v", one.Params, four.Params)
	}
}

func TestFixedHoldsTheCentresAndFindsTheSpreads(t *testing.T) {
	study := oralEquations + "exact all\nestimate ka = 1.4 each ~ lognormal\nestimate cl = 2 each ~ lognormal\n" +
		"estimate v = 10 each ~ lognormal\nobserve y = body/v"
	table := subjectsTable(12, oralTimes, 8, oral)
	fixed, free := checked.Fit(t, study, table, &oos.StudySettings{Fixed: true}), checked.Fit(t, study, table, nil)
	if gap := fixed.Inference.NLL - free.Inference.NLL; value(t, fixed, "ka") != 1.4 || gap < 0 || gap > 5 {
		t.Errorf("got %v, and an nll that is higher by %v", fixed.Params[:6], gap)
	}
	near(t, "cl[2]", value(t, fixed, "cl[2]"), value(t, free, "cl[2]"), 0.05)
}

func TestASearchThatIsCutShortHasAFit(t *testing.T) {
	table := subjectsTable(12, oralTimes, 8, oral)
	for _, study := range []string{oralStudy(1.5, 2, 10), strings.Replace(oralStudy(1.5, 2, 10), "exact all", "", 1)} {
		r := checked.Fit(t, study, table, &oos.StudySettings{Time: time.Nanosecond})
		if !(r.Inference.NLL < math.Inf(1)) || !(value(t, r, "ka[3]") > 0) || len(r.Warnings) == 0 {
			t.Errorf("nll is %v, the estimates are %v, and the warnings are %v", r.Inference.NLL, r.Params[:8], r.Warnings)
		}
	}
}

func TestCorrelationsOfThreeEffectsStayConsistentAlongTheirProfiles(t *testing.T) {
	table := subjectsTable(12, []float64{-2, -1, 0, 1, 2}, 9, func(t, _ float64, z [3]float64, random *rand.Rand) float64 {
		return z[0] + (z[0]+0.2*z[1])*t + (z[2]-z[0])*t*t + 0.5*random.NormFloat64()
	})
	const study = "estimate a = 1 each ~ normal\nestimate b = 1 each ~ normal\nestimate c = 1 each ~ normal\n" +
		"correlated a, b\ncorrelated b, c\nobserve y = a + b*t + c*t^2"
	r := checked.Fit(t, study+columns, table, nil)
	ab, ac, bc := value(t, r, "a.b.cor"), value(t, r, "a.c.cor"), value(t, r, "b.c.cor")
	if determinant := 1 + 2*ab*ac*bc - ab*ab - ac*ac - bc*bc; !(determinant > 0 && ab > 0.8) || len(r.Warnings) > 0 {
		t.Errorf("the correlations are %v, %v and %v, and the warnings are %v", ab, ac, bc, r.Warnings)
	}
}
