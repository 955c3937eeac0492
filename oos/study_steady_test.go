package oos_test

import (
	"errors"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/assim/assim"
	"github.com/assim/assim/internal/fixture/checked"
	"github.com/assim/assim/internal/fixture/testcase"
	"github.com/assim/assim/oos"
)

// The supply u jumps at the first time, so that x goes from u/k before to u/k after.
const (
	steadyTurnover = "x' = u - k*x\nsteady x\ninput u held\nestimate k = 1 in [0, inf]\nobserve x = x ~ normal(0.01)\n"
	turnoverRate   = 0.4
)

func turnoverAt(t, before, after float64) float64 {
	return (after + (before-after)*math.Exp(-turnoverRate*t)) / turnoverRate
}

func turnoverTable() string {
	return checked.Table("t,x,u", 21, 1, func(k int, random *rand.Rand) []float64 {
		t, u := float64(max(k-1, 0))/2, 3.0
		if k == 0 {
			u = 1
		}
		return []float64{t, turnoverAt(t, 1, 3) + 0.01*random.NormFloat64(), u}
	})
}

func TestSteadyStartIsFittedAndPredicted(t *testing.T) {
	for _, errorOf := range []string{"exact all", "", "diffusion x = 0.01"} {
		result := checked.Fit(t, steadyTurnover+errorOf, turnoverTable(), &oos.StudySettings{Quick: true})
		k, first := result.Params[0].Value, result.Inference.Experiments[0].States.Values.At(0, 0)
		if math.Abs(k-turnoverRate) > 0.003 || math.Abs(first*k-1) > 1e-6 {
			t.Errorf("with %q, k = %v and x(0) = %v, want %v and 1/k", errorOf, k, first, turnoverRate)
		}
		fitted, err := result.Inference.Fitted(t.Context())
		testcase.Check(t, err)
		saved, err := fitted.MarshalJSON()
		testcase.Check(t, err)
		fitted, err = oos.ReadFitted(strings.NewReader(string(saved)), nil)
		testcase.Check(t, err)
		table, err := fitted.ReadTable(strings.NewReader("t,u\n0,5\n0,2\n2,2\n"), nil)
		testcase.Check(t, err)
		prediction, err := fitted.Predict(t.Context(), table, nil)
		testcase.Check(t, err)
		for row, time := range prediction.Times {
			if got, want := prediction.States["x"].Median[row], turnoverAt(time, 5, 2); math.Abs(got/want-1) > 0.01 {
				t.Errorf("with %q, a new run has x(%v) = %v, want %v", errorOf, time, got, want)
			}
		}
	}
}

// The rest point is 1/k, so stating that as the start must change nothing.
func TestSteadyStartWithModelErrorHasTheLikelihoodOfAStatedOne(t *testing.T) {
	const noisy = "diffusion x = 0.05\n"
	stated := strings.Replace(steadyTurnover, "steady x", "x(0) = 1/k", 1)
	settings := &oos.StudySettings{Quick: true}
	got := checked.Fit(t, steadyTurnover+noisy, turnoverTable(), settings)
	want := checked.Fit(t, stated+noisy, turnoverTable(), settings)
	if math.Abs(got.Inference.NLL-want.Inference.NLL) > 1e-4 {
		t.Errorf("nll = %v, want %v", got.Inference.NLL, want.Inference.NLL)
	}
	if interval, other := got.Inference.Intervals[0], want.Inference.Intervals[0]; math.Abs(interval[1]-other[1]) > 1e-5 {
		t.Errorf("the interval of k is %v, want %v", interval, other)
	}
}

func TestSystemThatNeverRestsIsAnErrorOfTheFit(t *testing.T) {
	text := strings.Replace(steadyTurnover, "u - k*x", "u + k", 1)
	study, err := oos.ReadStudy(strings.NewReader(text), strings.NewReader(turnoverTable()))
	testcase.Check(t, err)
	_, err = oos.Assimilate(t.Context(), study, nil)
	if !errors.Is(err, assim.ErrNoConvergence) || !strings.Contains(err.Error(), "never come to rest") {
		t.Errorf("got %v, want an error that says that x never comes to rest", err)
	}
}
