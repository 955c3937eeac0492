package oosplot

import (
	"context"
	"errors"
	"fmt"
	"image/color"
	"log/slog"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/plot"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/fixture/testcase"
	"github.com/assim/assim/model/series"
	"github.com/assim/assim/oos"
)

func studyOf(t *testing.T, text, table string) oos.Study {
	t.Helper()
	study, err := oos.ReadStudy(strings.NewReader(text), strings.NewReader(table))
	testcase.Check(t, err)
	return study
}

func assimilated(t *testing.T, text, table string) *oos.Result {
	t.Helper()
	result, err := oos.Assimilate(t.Context(), studyOf(t, text, table), nil)
	testcase.Check(t, err)
	return result
}

// A spring is sampled only at its extremes and zeros, from a while after its start.
const (
	springStudy = "x' = pi/2*v\nv' = -pi/2*x\nx(0) = 0\nv(0) = size\nestimate size = 1 each\n" +
		"observe x = x ~ normal(0.5)\nexperiment run\nexact all"
	springTable = "run,t,x\na,1,3\na,2,0\na,3,-3\na,4,0\nb,1,6.5\nb,1,5.5\nb,2,0\nb,4,0"
)

func TestExperimentFollowsTheCurveAndItsBand(t *testing.T) {
	r := assimilated(t, springStudy, springTable)
	outputs, states, modelErrors, err := Experiment(t.Context(), r, 1)
	if err != nil || len(outputs) != 1 || len(states) != 2 || len(modelErrors) != 0 || states[1].Title.Text != "experiment b" {
		t.Fatalf("got %d, %d and %d plots, and %v", len(outputs), len(states), len(modelErrors), err)
	}
	p := drawn(t)(outputs[0], nil)
	p.expect(true, "the curve before the data", blue, 0.5, 6*math.Sqrt(0.5))
	p.expect(true, "the curve in a gap", blue, 3, -6)
	p.expect(true, "a repeated measurement", dotStyle.Color, 1, 5.5)
	p.expect(false, "the other experiment", dotStyle.Color, 3, -3)
	// Two values with a deviation of 0.5 give the amplitude, so the band is ± 0.69 at an extreme and nothing at a zero.
	p.expect(false, "paper", color.White, 3, -6+0.55)
	p.expect(true, "paper", color.White, 3, -6+0.8)
	drawn(t)(states[1], nil).expect(true, "the hidden state", blue, 1.5, -6*math.Sqrt(0.5))

	drawn(t)(State(r, 1)).expect(true, "the first experiment", blue, 1.5, -3*math.Sqrt(0.5))
	drawn(t)(Output(r, nil, 0)).expect(true, "the study's data", dotStyle.Color, 3, -3)
	other := &series.Series{Times: []float64{1, 3}, Names: []string{"dose", "x"}, Values: mat.NewDense(2, 2, []float64{9, 1, 9, 1})}
	p = drawn(t)(Output(r, other, 1))
	p.expect(true, "other data", dotStyle.Color, 3, 1)
	p.expect(true, "the output of that name", blue, 2.5, -3*math.Sqrt(0.5))
}

func TestOpenBandIsShaded(t *testing.T) {
	r := assimilated(t, "x' = 1\nunseen' = 0\nexact all", "t,x\n0,0.1\n1,0.9\n2,2.1\n3,2.9")
	for component, open := range []bool{false, true} {
		p := drawn(t)(State(r, component))
		p.expect(!open, "paper", color.White, 0.5, 0.9*p.plot.Y.Max+0.1*p.plot.Y.Min)
	}
	inf := math.Inf(1)
	got := openSpans(samples{[]float64{0, 1, 2, 3, 4, 5, 6}, []float64{inf, inf, 1, 1, math.NaN(), 1, inf}})
	if !slices.Equal(got, stretches{{0, 2}, {5, 6}}) {
		t.Errorf("the band is open in %v", got)
	}
}

// The equation lacks a slope of 2 from time 4 to 6.
func TestModelErrorShowsWhereTheEquationFails(t *testing.T) {
	table := "t,x\n"
	for k := range 12 {
		table += fmt.Sprintf("%d,%g\n", k, float64(k+2*min(max(k-4, 0), 2))+0.01*math.Sin(float64(k*k)))
	}
	r := assimilated(t, "x' = 1\nclock' = 1\nclock(0) = 0\nexact clock\nobserve x = x ~ normal(0.01)", table)
	_, _, modelErrors, err := Experiment(t.Context(), r, 0)
	if err != nil || len(modelErrors) != 1 {
		t.Fatalf("got %d plots and %v", len(modelErrors), err)
	}
	p := drawn(t)(modelErrors[0], nil)
	p.expect(true, "the missing slope", vermilion, 4.5, 2)
	p.expect(false, "the missing slope", vermilion, 3.5, 2)
	if u, err := ModelError(r); err != nil || len(u.Values) != 11 || math.Abs(u.Values[5]-2) > 0.05 {
		t.Errorf("u is %v: %v", u.Values, err)
	}
	drawn(t)(TradeOff(r)).expect(true, "the criterion as it is", blue, r.Best.Logit, r.Best.OutOfSample)
}

func TestResidualsAndProfile(t *testing.T) {
	r := assimilated(t, springStudy, springTable)
	p := drawn(t)(Residuals(r, 0))
	p.expect(true, "a residual", dotStyle.Color, 1, 1)
	p.expect(true, "a residual", dotStyle.Color, 1, -1)
	p.expect(false, "a residual", dotStyle.Color, 2, 1)
	// The amplitude's variance is 1/8, so its profile is 4 (size - 6)².
	p = drawn(t)(Profile(t.Context(), r, 1))
	p.expect(true, "the profile", blue, 6.5, 1)
	p.expect(false, "paper", color.White, 6.65, 3.5)
	p.expect(true, "paper", color.White, 6.74, 3.5)
}

func TestTimesOverDecades(t *testing.T) {
	table := "t,x\n0,1\n"
	for power := -2.0; power <= 4; power++ {
		table += fmt.Sprintf("%g,%g\n", math.Pow(10, power), 1/(1+math.Pow(10, power)))
	}
	p := drawn(t)(Output(assimilated(t, "x' = -x^2\nx(0) = 1\nexact all\nobserve x = x ~ normal(0.01)", table), nil, 0))
	p.expect(true, "the curve", blue, 3, 0.25)
	if at := p.plot.X.Norm(1); at < 0.3 || at > 0.5 {
		t.Errorf("time 1 is at %g of the axis", at)
	}
}

// cancelling is a log that ends a fit when it begins to profile.
type cancelling func()

func (c cancelling) Write(line []byte) (int, error) {
	if strings.Contains(string(line), "profiling") {
		c()
	}
	return len(line), nil
}

func TestFitThatWasCutShortIsDrawnWithoutBand(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	settings := &oos.StudySettings{Logger: slog.New(slog.NewTextHandler(cancelling(cancel), nil))}
	r, err := oos.Assimilate(ctx, studyOf(t, springStudy, springTable), settings)
	if r == nil || err == nil {
		t.Fatalf("got %v and %v", r, err)
	}
	drawn(t)(State(r, 0)).expect(true, "the chord", blue, 1.5, 1.5)
	if _, err := Profile(t.Context(), r, 0); !errors.Is(err, fault.ErrInput) {
		t.Errorf("its profile: %v", err)
	}
}

func TestBadInputOfStudies(t *testing.T) {
	errorOf := func(_ any, err error) error { return err }
	last := func(_, _, _ []*plot.Plot, err error) error { return err }
	r, ctx := assimilated(t, springStudy, springTable), t.Context()
	unobserved := constant(3, 1)
	unobserved.Names = []string{"dose"}
	for name, err := range map[string]error{
		"nil result":         last(Experiment(ctx, nil, 0)),
		"result of Tune":     last(Experiment(ctx, flatCurve(), 0)),
		"no such experiment": last(Experiment(ctx, r, 2)),
		"empty inference":    errorOf(State(&oos.Result{Inference: &oos.Inference{}}, 0)),
		"no such state":      errorOf(State(r, 2)),
		"no such output":     errorOf(Output(r, nil, 1)),
		"unobserved column":  errorOf(Output(r, unobserved, 0)),
		"no such residuals":  errorOf(Residuals(r, -1)),
		"no such parameter":  errorOf(Profile(ctx, r, 2)),
		"no curve":           errorOf(TradeOff(r)),
		"no model error":     errorOf(ModelError(r)),
	} {
		if !errors.Is(err, fault.ErrInput) {
			t.Errorf("%s: %v", name, err)
		}
	}
}
