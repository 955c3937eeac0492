package wide_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/engine/shooting"
	"github.com/assim/assim/internal/fit/start"
	"github.com/assim/assim/internal/fit/start/search"
	"github.com/assim/assim/internal/fixture/checked"
	"github.com/assim/assim/internal/fixture/testcase"
)

// runs is the number of experiments. Each has a rate of its own, and all share the gain, the offset and the noise.
const runs = 13

func rate(run int) float64 { return 0.004 * math.Pow(1.3, float64(run)) }

// decays returns a study of one decay in each experiment, with guesses that are far from the truth.
func decays(t *testing.T, rows int) *engine.Layout {
	t.Helper()
	text := "experiment run\ninput which held\nx' = -k*x\nx(0) = 1\nexact all\nobserve y = b + g*x ~ normal(sd)\n"
	var terms []string
	for run := range runs {
		terms = append(terms, fmt.Sprintf("(which == %d)*k%d", run, run))
		text += fmt.Sprintf("estimate k%d = 100 in [1e-4, 1e3]\n", run)
	}
	for _, name := range []string{"b", "g", "sd"} {
		text += "estimate " + name + " = 1 in [1e-5, 1e5]\n"
	}
	table := checked.Table("run,which,t,y", runs*rows, 3, func(k int, random *rand.Rand) []float64 {
		run, time := k/rows, 100*float64(k%rows)/float64(rows)
		return []float64{float64(run), float64(run), time, 50 + 800*math.Exp(-rate(run)*time) + 2*random.NormFloat64()}
	})
	return engine.NewLayout(checked.Study(t, text+"k = "+strings.Join(terms, " + "), table))
}

func checkRates(t *testing.T, outcome *start.Outcome) {
	t.Helper()
	for run := range runs {
		if got := outcome.Best.Point[run]; !(math.Abs(got/rate(run)-1) < 0.03) {
			t.Errorf("got the rate %g in experiment %d, want %g", got, run, rate(run))
		}
	}
}

// At the guesses each decay is over before the second row, so a descent from them finds no slope.
func TestRatesWithoutEffectAreFoundOnAnyNumberOfCores(t *testing.T) {
	l := decays(t, 6)
	var outcomes []*start.Outcome
	for _, cores := range []int{1, 3} {
		before := runtime.GOMAXPROCS(cores)
		outcome, err := search.Run(t.Context(), l, start.Settings{})
		runtime.GOMAXPROCS(before)
		testcase.Check(t, err)
		outcomes = append(outcomes, outcome)
	}
	got := outcomes[0]
	checkRates(t, got)
	if got.Reason != start.StartsAgree || got.Unconfirmed || len(got.Ends) > got.Starts {
		t.Errorf("%d of %d starts agreed, with %d ends: %s", got.Agreed, got.Starts, len(got.Ends), got.Reason)
	}
	if other := outcomes[1]; !slices.Equal(got.Best.Point, other.Best.Point) || !slices.Equal(got.Ends, other.Ends) {
		t.Errorf("got %v on one core, and %v on three", got.Best.Point, other.Best.Point)
	}
}

func TestACancelledSearchGivesItsBestFit(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	lowest := math.Inf(1)
	outcome, err := search.Run(ctx, decays(t, 6), start.Settings{Progress: func(starts int, best *engine.Fit) {
		if lowest = best.Value; starts >= 3 {
			cancel()
		}
	}})
	if !errors.Is(err, context.Canceled) || outcome == nil {
		t.Fatalf("got the outcome %v and the error %v", outcome, err)
	}
	if outcome.Reason != start.Cancelled || outcome.Best.Value != lowest || outcome.Best.States == nil {
		t.Errorf("got %g, want %g with its paths: %s", outcome.Best.Value, lowest, outcome.Reason)
	}
}

func TestALongTableIsFittedOnAllItsRows(t *testing.T) {
	l := decays(t, 160)
	got, err := search.Run(t.Context(), l, start.Settings{})
	testcase.Check(t, err)
	checkRates(t, got)
	// The noise has a deviation of 2.
	if want := float64(l.Values) * engine.NormalValue(2, 4); !(math.Abs(got.Best.Value/want-1) < 0.02) {
		t.Errorf("got the value %g, want about %g", got.Best.Value, want)
	}
}

func TestStartsThatRunAtOnceSettleBeforeADeadline(t *testing.T) {
	got, err := search.Run(t.Context(), decays(t, 3), start.Settings{Deadline: time.Now().Add(time.Hour)})
	testcase.Check(t, err)
	if got.Reason != start.StartsAgree || got.Agreed < 2 {
		t.Errorf("%d of %d starts agreed: %s", got.Agreed, got.Starts, got.Reason)
	}
}

// claim is an explorer that reports one fit.
type claim struct {
	fit    *engine.Fit
	agreed int
}

func (c claim) Explore(context.Context, start.Settings, *start.Surveyed, func(*engine.Fit) bool) start.Survey {
	minima := []start.Surveyed{{Fit: c.fit, Starts: c.agreed}}
	return start.Survey{Minima: minima, Reason: start.OutOfWork, Starts: 9, Agreed: c.agreed}
}

func TestAFitIsInDoubtIfItIsReachedOnceOrLiesAboveAnEnd(t *testing.T) {
	l := decays(t, 6)
	truth := &engine.Fit{Objective: engine.Single, Scale: []float64{1}}
	for run := range runs {
		truth.Point = append(truth.Point, rate(run))
	}
	truth.Point = append(truth.Point, 50, 800, 2)
	for _, c := range []struct {
		agreed int
		value  float64
	}{{1, 1e3}, {2, 1e3}, {2, -1e3}} {
		truth.Value = c.value
		plan := start.Plan{Layout: l, Method: shooting.Method{}, Explorer: claim{truth, c.agreed}}
		got, err := start.Run(t.Context(), plan, start.Settings{})
		testcase.Check(t, err)
		if got.Unconfirmed != (c.agreed == 1) || got.Above != max(0, got.Best.Value-c.value) {
			t.Errorf("%+v: got Unconfirmed %t and Above %g", c, got.Unconfirmed, got.Above)
		}
	}
}
