package start_test

import (
	"context"
	"errors"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/engine/shooting"
	"github.com/assim/assim/internal/fit/estimate"
	"github.com/assim/assim/internal/fit/start"
	"github.com/assim/assim/internal/fit/start/initial"
	"github.com/assim/assim/internal/fixture/checked"
	"github.com/assim/assim/internal/fixture/testcase"
	"github.com/assim/assim/internal/fixture/textbook"
)

type proposer func(context.Context, start.Attempt) (*engine.Fit, error)

func (p proposer) Propose(ctx context.Context, a start.Attempt) (*engine.Fit, error) {
	return p(ctx, a)
}

// newPlan returns a plan whose starts descend by single shooting.
func newPlan(t *testing.T, text string, curve func(float64) float64) start.Plan {
	t.Helper()
	l := engine.NewLayout(checked.Study(t, text+"\nexact all", textbook.Table(40, 0.25, 0.05, curve)))
	guess, _ := initial.Path(t.Context(), l)
	shoot := func(ctx context.Context, a start.Attempt) (*engine.Fit, error) {
		from := guess.As(engine.Rough)
		from.Point = a.Point
		descent := estimate.Descent{Tolerance: 1e-3, MaxTrials: 50, MaxSteps: a.MaxSteps}
		return estimate.Descend(ctx, shooting.NewWorker(ctx, l), from, descent)
	}
	return start.Plan{Layout: l, Method: shooting.Method{}, Guess: guess, Proposers: []start.Proposer{proposer(shoot)}, Local: true}
}

const slope = "y' = a\ny(0) = 0\nestimate a = 1"

func line(t float64) float64 { return 3 * t }

// regress returns the slope of least squares, and the negative log-likelihood at any slope.
func regress(l *engine.Layout) (best float64, nll func(slope float64) float64) {
	e := l.Study.Experiments[0]
	var tt, ty, yy float64
	for row, t := range e.Times {
		tt, ty, yy = tt+t*t, ty+t*e.Values[row], yy+e.Values[row]*e.Values[row]
	}
	n := float64(len(e.Times))
	return ty / tt, func(a float64) float64 { return n / 2 * (1 + math.Log(2*math.Pi*(yy-2*a*ty+a*a*tt)/n)) }
}

func TestSearchEndsForItsReason(t *testing.T) {
	for _, c := range []struct {
		text     string
		curve    func(float64) float64
		settings start.Settings
		global   bool
		reason   start.Reason
		starts   int
	}{
		{text: slope, curve: line, reason: start.NoiseLeft, starts: 2},
		{text: slope, curve: line, settings: start.Settings{Starts: 7}, reason: start.NoiseLeft, starts: 7},
		{text: slope, curve: line, global: true, reason: start.Explained, starts: 1},
		{text: slope, curve: func(t float64) float64 { return line(t) + math.Sin(t) }, reason: start.StartsAgree, starts: 3},
		{text: slope, curve: math.Cos, reason: start.OutOfStarts, starts: 96},
		{text: "y' = 3\ny(0) = 0", curve: line, settings: start.Settings{Starts: 7}, reason: start.NothingToSearch, starts: 1},
	} {
		plan := newPlan(t, c.text, c.curve)
		plan.Local = !c.global
		got, err := start.Run(t.Context(), plan, c.settings)
		testcase.Check(t, err)
		if got.Reason != c.reason || got.Starts != c.starts || len(got.Ends) != c.starts {
			t.Errorf("got %q after %d starts with %d ends, want %q after %d", got.Reason, got.Starts, len(got.Ends), c.reason, c.starts)
		}
		a, nll := regress(plan.Layout)
		if c.reason == start.NothingToSearch {
			a = 3
		}
		if !slices.IsSorted(got.Ends) || !(math.Abs(got.Ends[0]-nll(a)) < 1e-4) || got.Ends[0] != got.Layout.NLL(got.Best) {
			t.Errorf("%s: got the ends %v, want the first at %g", c.reason, got.Ends, nll(a))
		}
		if (got.Shortfall > 0) != (c.reason == start.OutOfStarts) {
			t.Errorf("%s: got the shortfall %g", c.reason, got.Shortfall)
		}
	}
}

func TestStartThatNeverEndsLeavesTheGuess(t *testing.T) {
	plan := newPlan(t, slope, line)
	_, nll := regress(plan.Layout)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	wait := func(ctx context.Context, _ start.Attempt) (*engine.Fit, error) {
		<-ctx.Done()
		return nil, ctx.Err()
	}
	plan.Proposers = []start.Proposer{proposer(wait)}
	got, err := start.Run(ctx, plan, start.Settings{Deadline: time.Now()})
	if err != nil || got.Reason != start.OutOfTime || !(math.Abs(got.Ends[0]-nll(1)) < 0.02) {
		t.Errorf("at the deadline: got %+v and %v, want the nll %g of the guess", got, err, nll(1))
	}
	plan.Proposers[0] = proposer(func(ctx context.Context, a start.Attempt) (*engine.Fit, error) {
		cancel()
		return wait(ctx, a)
	})
	got, err = start.Run(ctx, plan, start.Settings{})
	if !errors.Is(err, context.Canceled) || got.Reason != start.Cancelled || !(math.Abs(got.Ends[0]-nll(1)) < 0.02) {
		t.Errorf("when cancelled: got %+v and %v, want the nll %g of the guess", got, err, nll(1))
	}
}

func TestDeadlineLiftsTheLimitOnStarts(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	const enough = 110
	settings := start.Settings{Deadline: time.Now().Add(time.Hour), Progress: func(starts int, _ *engine.Fit) {
		if starts == enough {
			cancel()
		}
	}}
	if got, _ := start.Run(ctx, newPlan(t, slope, math.Cos), settings); got.Starts < enough {
		t.Errorf("ended after %d starts, because %s", got.Starts, got.Reason)
	}
}

func TestSearchWithoutAFitNamesAFailure(t *testing.T) {
	plan := newPlan(t, slope, line)
	plan.Guess, plan.Proposers[0] = nil, proposer(func(context.Context, start.Attempt) (*engine.Fit, error) {
		return nil, fault.New(fault.ErrNonFinite, "a pole")
	})
	if got, err := start.Run(t.Context(), plan, start.Settings{Starts: 5}); got != nil || !errors.Is(err, fault.ErrNonFinite) {
		t.Errorf("got %+v and the error %v", got, err)
	}
}

func TestSignificantGains(t *testing.T) {
	// The one-sided quantiles of the normal distribution at 5% and 1%.
	for intensities, z := range map[int]float64{1: 1.644854, 5: 2.326348} {
		if got := start.Significant(intensities); !(math.Abs(got-z*z/2) < 1e-5) {
			t.Errorf("%d intensities: got %g, want %g", intensities, got, z*z/2)
		}
	}
}
