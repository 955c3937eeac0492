package oos_test

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"regexp"
	"strings"
	"testing"

	"github.com/assim/assim"
	"github.com/assim/assim/internal/fixture/testcase"
	"github.com/assim/assim/model"
	"github.com/assim/assim/oos"
)

var suggesting = oos.StudySettings{Quick: true, Suggest: true}

func firstSuggestion(t *testing.T, result *oos.Result) oos.Suggestion {
	t.Helper()
	if len(result.Inference.Suggestions) == 0 {
		t.Fatalf("there is no suggestion, and the warnings are %q", result.Warnings)
	}
	return result.Inference.Suggestions[0]
}

// The truth has -0.5·x³ in the equation of v.
func TestMissingCubicSpringIsSuggested(t *testing.T) {
	if testing.Short() {
		t.Skip("takes seconds")
	}
	t.Parallel()
	const path = "testdata/suggest/missing-term"
	got := firstSuggestion(t, inferFrom(t, fileText(t, path+".study"), fileText(t, path+".csv"), suggesting))
	if got.State != "v" || got.Term != "x^3" || math.Abs(got.Coefficient+0.5) > 0.03 {
		t.Errorf("got %+v", got)
	}
}

// forcedDecay is a solution of x' = -x + size·sin(2t) with noise.
func forcedDecay(size float64) string {
	random, table := rand.New(rand.NewPCG(3, 4)), "t,x"
	for row := range 60 {
		t := float64(row) / 4
		table += fmt.Sprintf("\n%g,%g", t, 3*math.Exp(-t)+size*(math.Sin(2*t)-2*math.Cos(2*t))/5+0.02*random.NormFloat64())
	}
	return table
}

func TestSuggestedLinesGiveTheGain(t *testing.T) {
	const equation = "x' = -a1*x"
	for _, rest := range []string{"\n estimate a1 = 0.5", "\n estimate a1 = 0.5 \n exact all"} {
		before := inferFrom(t, equation+rest, forcedDecay(0.5), suggesting)
		got := firstSuggestion(t, before)
		nearTwo := regexp.MustCompile(`^sin\((1\.99|2\.00)\d*\*t[+-][\d.e-]+\)$`)
		if !nearTwo.MatchString(got.Term) || math.Abs(got.Coefficient-0.5) > 0.03 {
			t.Errorf("got %+v", got)
		}
		after := inferFrom(t, got.Text+rest, forcedDecay(0.5), oos.StudySettings{Quick: true})
		if gain := before.Inference.NLL - after.Inference.NLL; math.Abs(gain-got.Gain) > 0.01 {
			t.Errorf("%s gains %v; want %v", got.Text, gain, got.Gain)
		}
		// The term with its numbers is the one that was fitted.
		numeric := fmt.Sprint(equation, "+", got.Coefficient, "*", got.Term, rest)
		held := inferFrom(t, numeric, forcedDecay(0.5), oos.StudySettings{Quick: true})
		if math.Abs(held.Inference.NLL-after.Inference.NLL) > 0.01 {
			t.Errorf("%s has the NLL %v; want %v", got.Term, held.Inference.NLL, after.Inference.NLL)
		}
	}
}

// A term is listed at the 5% level, so chance gives some data sets one.
func TestRightEquationsSeldomGetASuggestion(t *testing.T) {
	t.Parallel()
	const seeds = 100
	for _, drift := range []float64{0, 0.3} {
		suggested, warned := 0, 0
		for seed := range uint64(seeds) {
			result := inferFrom(t, decayText+"experiment run", seededDecayRuns(seed, 2, 30, drift), suggesting)
			suggested += min(len(result.Inference.Suggestions), 1)
			warned += min(len(result.Warnings), 1)
		}
		if suggested > seeds/10 || warned > seeds/20 {
			t.Errorf("with a drift of %v, %d of %d get a suggestion and %d a warning", drift, suggested, seeds, warned)
		}
	}
}

func TestTermIsSuggestedForAModelInGo(t *testing.T) {
	study, err := oos.ReadStudy(strings.NewReader("x' = 0 \n experiment run"), strings.NewReader(decayRuns(2, 30, 0)))
	testcase.Check(t, err)
	still := model.Func{N: 1, Names: []string{"x"}, F: func(dst []float64, _ float64, x []float64) { dst[0] = -0.1 * x[0] }}
	result, err := oos.Assimilate(t.Context(), oos.Study{Model: still, Table: study.Table}, &suggesting)
	testcase.Check(t, err)
	got := firstSuggestion(t, result)
	if got.Term != "x" || math.Abs(got.Coefficient+0.2) > 0.02 || !strings.HasPrefix(got.Text, "x' = ... + a1*x\n") {
		t.Errorf("got %+v", got)
	}
}

func TestSuggestionsAreRefusedBeforeTheFit(t *testing.T) {
	const many = "u[i]' = -u[i] for i in 1..25 \n observe x = u[1]"
	study, err := oos.ReadStudy(strings.NewReader(many), strings.NewReader(forcedDecay(0)))
	testcase.Check(t, err)
	if _, err := oos.Assimilate(t.Context(), study, &suggesting); !errors.Is(err, assim.ErrLimit) {
		t.Errorf("many states give %v", err)
	}
	if _, err := oos.Assimilate(t.Context(), study, &oos.StudySettings{Suggest: true, Fixed: true}); !errors.Is(err, assim.ErrInput) {
		t.Errorf("fixed parameters give %v", err)
	}
}
