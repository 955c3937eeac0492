package oos_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/assim/assim/internal/fixture/testcase"
	"github.com/assim/assim/oos"
)

// decayRuns returns a table of some runs of x' = -0.3·x from 4, 8 and so on, with model error of some deviation in each row.
func decayRuns(runs, rows int, drift float64) string {
	return seededDecayRuns(5, runs, rows, drift)
}

func seededDecayRuns(seed uint64, runs, rows int, drift float64) string {
	random, table := rand.New(rand.NewPCG(seed, 6)), "run,t,x,dose\n"
	for run := range runs {
		dose := 4 * float64(run+1)
		for row, x := 0, dose; row < rows; row++ {
			table += fmt.Sprintf("%c,%g,%g,%g\n", 'A'+run, float64(row)/2, x+0.15*random.NormFloat64(), dose)
			x = x*math.Exp(-0.15) + drift*random.NormFloat64()
		}
	}
	return table
}

func inferFrom(t *testing.T, text, table string, settings oos.StudySettings) *oos.Result {
	t.Helper()
	study, err := oos.ReadStudy(strings.NewReader(text), strings.NewReader(table))
	testcase.Check(t, err)
	result, err := oos.Assimilate(t.Context(), study, &settings)
	testcase.Check(t, err)
	return result
}

func TestCriteriaCountWhatWasEstimated(t *testing.T) {
	const decay = "x' = -k*x \n experiment run \n estimate k = 0.2"
	for name, c := range map[string]struct {
		text     string
		drift    float64
		fixed    bool
		unknowns float64
	}{
		"a rate, a level and two first states": {decay + "\n exact all", 0, false, 4},
		"model error that gains nothing":       {decay, 0, false, 4},
		"model error":                          {decay, 0.5, false, 5},
		"a rate for each run":                  {decay + " each \n exact all", 0, false, 5},
		"a held rate":                          {decay + "\n exact all", 0, true, 3},
		"a known start and level": {decay + "\n exact all \n input dose \n x(0) = dose \n observe x = x ~ normal(0.15)",
			0, false, 1},
	} {
		in := inferFrom(t, c.text, decayRuns(2, 30, c.drift), oos.StudySettings{Quick: true, Fixed: c.fixed}).Inference
		aic, bic := 2*in.NLL+2*c.unknowns, 2*in.NLL+c.unknowns*math.Log(60)
		if in.Values != 60 || !(math.Abs(in.AIC-aic) < 1e-9) || !(math.Abs(in.BIC-bic) < 1e-9) {
			t.Errorf("%s: %d values, AIC %v and BIC %v; want 60, %v and %v", name, in.Values, in.AIC, in.BIC, aic, bic)
		}
	}
}
