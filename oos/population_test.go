package oos_test

import (
	"bytes"
	"errors"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/fixture/checked"
	"github.com/assim/assim/model"
	"github.com/assim/assim/oos"
)

// decays has subjects whose level falls from about 20 times their weight, at a rate of about 0.3. The column u changes with time.
func decays(subjects int, seed uint64) string {
	times := []float64{0.5, 1, 2, 3, 5, 8}
	var weight, height, rate float64
	return checked.Table("id,t,w,u,y", subjects*len(times), seed, func(k int, random *rand.Rand) []float64 {
		if k%len(times) == 0 {
			weight = 0.5 + random.Float64()
			height, rate = 20*weight*math.Exp(0.2*random.NormFloat64()), 0.3*math.Exp(0.4*random.NormFloat64())
		}
		t := times[k%len(times)]
		return []float64{float64(k/len(times) + 1), t, weight, t, height*math.Exp(-rate*t) + 0.4*random.NormFloat64()}
	})
}

const decaysStudy = `x' = -k*x
x(0) = height
exact all
estimate k = 1 each ~ lognormal
estimate height = 10 each ~ lognormal(m*w, s)
estimate m = 10
estimate s = 0.5
input w
observe y = x
experiment id
time t
`

func TestAPopulationInGoAgreesWithItsText(t *testing.T) {
	table := decays(12, 1)
	want := checked.Fit(t, decaysStudy, table, nil)
	study, err := oos.ReadStudy(strings.NewReader(decaysStudy), strings.NewReader(table))
	if err != nil {
		t.Fatal(err)
	}
	study.Model = model.ParamFunc{
		N: 1, Names: []string{"x"}, Parameters: []model.Param{{Name: "k", Value: 1}},
		F: func(dst []float64, _ float64, x, p []float64) { dst[0] = -p[0] * x[0] },
	}
	study.Estimate[1].Random = &oos.RandomEffect{
		Log: true, SD: oos.Formula{Text: "s"},
		Centre: oos.Formula{Func: func(_ float64, _, inputs, p []float64) float64 { return p[2] * inputs[0] }},
	}
	got, err := oos.Assimilate(t.Context(), study, nil)
	if err != nil {
		t.Fatal(err)
	}
	for k, p := range want.Params {
		if got.Params[k].Name != p.Name || math.Abs(got.Params[k].Value-p.Value) > 0.02*want.Uncertainty.Params[k] {
			t.Errorf("got %v; want %v", got.Params[k], p)
		}
	}
	if names := want.Params[0].Name + " " + want.Params[1].Name + " " + want.Params[4].Name; names != "k k.sd k[1]" {
		t.Errorf("the names are %s", names)
	}
}

func TestFaultsOfAPopulation(t *testing.T) {
	for _, c := range []struct{ old, text, says string }{
		{"m*w,", "m*x,", "uses a state"},
		{"m*w,", "m*u,", `"u", which changes`},
		{"m*w,", "m*k,", `the random effect "k"`},
		{"m*w,", "m*(w - 1),", "positive if it is lognormal"},
		{"w, s)", "w, s - 1)", "not negative"},
		{"k = 1", "k = -1", "must be positive"},
		{"experiment id", "correlated k, k\nexperiment id", "two or more"},
		{"m*w, s)\nestimate m = 10\nestimate s = 0.5\ninput w\nobserve y = x\nexperiment id",
			"m, s)\nestimate m = 10\nestimate s = 0.5\nobserve y = x", "several experiments"},
	} {
		text := strings.Replace(decaysStudy, c.old, c.text, 1)
		if strings.Contains(text, "m*u") {
			text = strings.Replace(text, "input w", "input u", 1)
		}
		study, err := oos.ReadStudy(strings.NewReader(text), strings.NewReader(decays(6, 1)))
		if err == nil {
			_, err = oos.Assimilate(t.Context(), study, nil)
		}
		if !errors.Is(err, fault.ErrInput) || !strings.Contains(err.Error(), c.says) {
			t.Errorf("with %q, got %v; want a fault that says %q", c.text, err, c.says)
		}
	}
}

func TestSubjectsBeyondTheBoundsOfTheirCentreAreNamed(t *testing.T) {
	bounded := strings.Replace(decaysStudy, "k = 1", "k = 0.3 in [0.01, 0.4]", 1)
	r := checked.Fit(t, bounded, decays(12, 1), &oos.StudySettings{Quick: true})
	if len(r.Warnings) != 1 || !strings.Contains(r.Warnings[0].Message, "hold only its centre") {
		t.Errorf("the warnings are %v", r.Warnings)
	}
}

// savedAndRead returns the fit of a study after it has been saved and read.
func savedAndRead(t *testing.T, r *oos.Result) *oos.Fitted {
	t.Helper()
	fitted, err := r.Inference.Fitted(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	file, err := fitted.MarshalJSON()
	if err == nil {
		fitted, err = oos.ReadFitted(bytes.NewReader(file), nil)
	}
	if err != nil {
		t.Fatal(err)
	}
	return fitted
}

func predictRows(t *testing.T, fitted *oos.Fitted, rows string, settings oos.PredictSettings) *oos.Prediction {
	t.Helper()
	table, err := fitted.ReadTable(strings.NewReader(rows), nil)
	if err != nil {
		t.Fatal(err)
	}
	p, err := fitted.Predict(t.Context(), table, &settings)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func TestANewSubjectIsDrawnFromThePopulation(t *testing.T) {
	r := checked.Fit(t, decaysStudy, decays(100, 2), &oos.StudySettings{Quick: true})
	// The label is that of a fitted subject, whose values only Continue keeps.
	x := predictRows(t, savedAndRead(t, r), "id,t,w\n1,0,2\n", oos.PredictSettings{}).States["x"]
	median, spread := 2*r.Params[2].Value, r.Params[3].Value
	for k, got := range []float64{x.Band[0][0], x.Median[0], x.Band[0][1]} {
		if want := median * math.Exp(1.96*spread*float64(k-1)); math.Abs(got/want-1) > 0.025 {
			t.Errorf("a quantile of the first state is %v; want %v", got, want)
		}
	}
}

func TestGivenRowsFitASubjectAsTheFitDid(t *testing.T) {
	table := decays(30, 3)
	for _, text := range []string{decaysStudy, strings.Replace(decaysStudy, "exact all", "diffusion x = 0.2", 1)} {
		r := checked.Fit(t, text, table, &oos.StudySettings{Quick: true})
		fitted, lines := savedAndRead(t, r), strings.Split(table, "\n")
		later := "1,10," + strings.Split(lines[1], ",")[2] + ",0,\n"
		given := predictRows(t, fitted, strings.Join(lines[:7], "\n")+"\n"+later, oos.PredictSettings{Given: 6}).States["x"]
		continued := predictRows(t, fitted, lines[0]+"\n"+later, oos.PredictSettings{Continue: true}).States["x"]
		own, err := r.Inference.At(t.Context(), 0, []float64{10})
		if err != nil {
			t.Fatal(err)
		}
		mean, deviation := own.States.Values.At(0, 0), own.StatesSD.Values.At(0, 0)
		for _, got := range [][2]float64{given.Band[6], continued.Band[0]} {
			if math.Abs(got[0]-mean+1.96*deviation) > 0.3*deviation || math.Abs(got[1]-mean-1.96*deviation) > 0.3*deviation {
				t.Errorf("the band is %v; want %v ± 1.96 × %v", got, mean, deviation)
			}
		}
	}
}

func TestRangesCoverNewSubjects(t *testing.T) {
	fitted := savedAndRead(t, checked.Fit(t, decaysStudy, decays(100, 4), &oos.StudySettings{Quick: true}))
	rmse := math.Inf(1)
	for _, given := range []int{0, 1, 3} {
		score := predictRows(t, fitted, decays(150, 5), oos.PredictSettings{Given: given, Draws: 200}).Scores["y"]
		if score.Cover < 0.91 || score.Cover > 0.98 || !(score.RMSE < rmse) {
			t.Errorf("with %d rows given, the score is %+v, after an RMSE of %v", given, score, rmse)
		}
		rmse = score.RMSE
	}
}
