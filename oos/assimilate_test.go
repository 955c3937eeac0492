package oos_test

import (
	"context"
	"errors"
	"log/slog"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/assim/assim"
	"github.com/assim/assim/oos"
)

const halvingTable = "t,x\n0,16\n1,7\n2,4.2\n3,2.1\n4,0.8\n5,0.5"

func TestStudiesThatCannotBeFittedNameTheCause(t *testing.T) {
	cases := []struct{ text, table, want string }{
		{"x' = x^2\nx(0) = 1\nexact x", halvingTable, "blows up"},
		{"x' = log(-k*k - 1)\nestimate k = 1", halvingTable, "domain"},
		{"x' = -1\nx(0) = 1\nexact x\nobserve x = x ~ lognormal", halvingTable, "which its noise does not allow"},
		{"x' = k\nx(0) = 0\nestimate k = 1\nexact x\nobserve x = x ~ normal(0.1*x)", halvingTable, "noise level of x is 0 at t = 0"},
	}
	for _, c := range cases {
		study, err := oos.ReadStudy(strings.NewReader(c.text), strings.NewReader(c.table))
		if err != nil {
			t.Fatal(err)
		}
		result, err := oos.Assimilate(t.Context(), study, nil)
		if result != nil || !errors.Is(err, assim.ErrNonFinite) || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%q: got the error %v, want one that says %q", c.text, err, c.want)
		}
	}
	if _, err := oos.Assimilate(t.Context(), oos.Study{}, nil); !errors.Is(err, assim.ErrInput) {
		t.Errorf("an empty study: got the error %v", err)
	}
}

// The most likely level is the root mean square of the residuals, from any guess.
func TestGuessOfANoiseLevelDoesNotMatter(t *testing.T) {
	for _, guess := range []string{"0", "1e-9", "1e9"} {
		text := "x' = -k*x\nexact x\nestimate k = 1\nobserve x = x ~ normal(s)\nestimate s = " + guess + " in [0, inf]"
		result := assimilateText(t, text, halvingTable)
		if got, want := result.Params[1].Value, math.Sqrt(result.Inference.RSS/6); !(math.Abs(got/want-1) < 1e-3) {
			t.Errorf("from %s: got %g, want %g", guess, got, want)
		}
	}
}

func TestGuessAtWhichTheModelBlowsUp(t *testing.T) {
	// The data are 1/(1 - 0.1t).
	result := assimilateText(t, "x' = k*x^2\nx(0) = 1\nexact x\nestimate k = 100", "t,x\n1,1.11111111\n2,1.25\n5,2\n6,2.5\n8,5")
	if got := result.Params[0].Value; !(math.Abs(got-0.1) < 1e-7) {
		t.Errorf("got the rate %.9g, want 0.1", got)
	}
}

// With a constant state, a normal prior and known noise, the mode and the interval have closed forms.
func TestPriorOfAMean(t *testing.T) {
	text := "x' = 0\nx(0) = m\nexact x\nestimate m = 1 ~ normal(2, 0.5)\nobserve x = x ~ normal(1)"
	result := assimilateText(t, text, "t,x\n0,4\n1,6\n2,5\n3,4.6\n4,5.4")
	mode, deviation := (25+4*2)/9.0, 1/3.0
	got := []float64{result.Params[0].Value, result.Inference.Intervals[0][0], result.Inference.Intervals[0][1]}
	for k, want := range []float64{mode, mode - 1.96*deviation, mode + 1.96*deviation} {
		if !(math.Abs(got[k]-want) < 1e-3) {
			t.Errorf("got the mode and the ends %v; entry %d should be %g", got, k, want)
		}
	}
}

// cancelAt ends a context at the given record.
type cancelAt struct {
	slog.Handler
	left   *int
	cancel context.CancelFunc
}

func (cancelAt) Enabled(context.Context, slog.Level) bool { return true }

func (c cancelAt) Handle(context.Context, slog.Record) error {
	if *c.left--; *c.left == 0 {
		c.cancel()
	}
	return nil
}

func TestCancelledStudyIsRightOrSaysThatItIsNot(t *testing.T) {
	for _, exact := range []string{"", "\nexact x"} {
		study, err := oos.ReadStudy(strings.NewReader("x' = -k*x\nestimate k = 1"+exact), strings.NewReader(halvingTable))
		if err != nil {
			t.Fatal(err)
		}
		data := slices.Clone(study.Table.Values.RawMatrix().Data)
		for stage := 1; ; stage++ {
			ctx, cancel := context.WithCancel(t.Context())
			left := stage
			result, err := oos.Assimilate(ctx, study, &oos.StudySettings{Logger: slog.New(cancelAt{slog.DiscardHandler, &left, cancel})})
			cancel()
			if left > 0 {
				break
			}
			if !errors.Is(err, context.Canceled) || result == nil {
				t.Fatalf("stage %d: got %v and the error %v, want a fit and the cancellation", stage, result, err)
			}
			_, err = result.Inference.At(t.Context(), 0, nil)
			if rate := result.Params[0].Value; !(math.Abs(rate-0.72) < 0.05) || !errors.Is(err, assim.ErrInput) {
				t.Errorf("stage %d: got the rate %g, and the error %v from At", stage, rate, err)
			}
		}
		if !slices.Equal(data, study.Table.Values.RawMatrix().Data) {
			t.Error("the data were changed")
		}
	}
}

func TestInferenceRefusesBadArguments(t *testing.T) {
	in := assimilateText(t, "x' = -k*x\nestimate k = 1", halvingTable).Inference
	var none *oos.Inference
	errs := make([]error, 8)
	_, errs[0] = in.At(t.Context(), 1, nil)
	_, errs[1] = in.At(t.Context(), 0, []float64{-1})
	_, errs[2] = in.At(t.Context(), 0, []float64{2, 1})
	_, errs[3] = in.At(t.Context(), 0, []float64{math.NaN()})
	_, errs[4] = in.Draw(t.Context(), 0, nil, nil)
	_, errs[5] = in.Correlation(t.Context(), 0, -1)
	_, _, errs[6] = in.Profile(t.Context(), 1)
	_, errs[7] = none.At(t.Context(), 0, nil)
	for k, err := range errs {
		if !errors.Is(err, assim.ErrInput) {
			t.Errorf("call %d: got the error %v", k, err)
		}
	}
}

func TestAsManyUnknownsAsValuesLeaveEverythingOpen(t *testing.T) {
	result := assimilateText(t, "x' = -k*x\nestimate k = 2\nexact all", "t,x\n0,1\n1,0.5\n")
	in := result.Inference
	if k := result.Params[0].Value; math.Abs(k-math.Ln2) > 1e-5 || in.Intervals[0] != [2]float64{math.Inf(-1), math.Inf(1)} {
		t.Errorf("got %g in %g, want log 2 and an open interval", k, in.Intervals[0])
	}
	if sd := in.Experiments[0].StatesSD.Values.At(1, 0); !math.IsInf(sd, 1) || result.Warnings[0].Kind != oos.WarnUnidentifiable {
		t.Errorf("got a deviation of %g and the warnings %v", sd, result.Warnings)
	}
}

func TestGuessOnAPole(t *testing.T) {
	result := assimilateText(t, "x' = -x/tau\nestimate tau = 0 in [0, inf]\nexact x", "t,x\n0,8\n100,4\n200,2\n300,1\n")
	if got, want := result.Params[0].Value, 100/math.Ln2; !(math.Abs(got/want-1) < 1e-5) {
		t.Errorf("got %g, want %g", got, want)
	}
}

func TestRunsThatAreNotToldApartAreRefused(t *testing.T) {
	const text, table = "x' = -x\nx(0) = dose\ninput dose\ntime t", "t,dose,x\n1,1,0.4\n1,2,0.7\n1,3,1.1\n2,3,0.4\n"
	study, err := oos.ReadStudy(strings.NewReader(text), strings.NewReader(table))
	if err == nil {
		_, err = oos.Assimilate(t.Context(), study, nil)
	}
	if !errors.Is(err, assim.ErrInput) || !strings.Contains(err.Error(), "write experiment COLUMN") {
		t.Errorf("got the error %v", err)
	}
}
