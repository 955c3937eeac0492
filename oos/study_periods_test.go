package oos_test

import (
	"bytes"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/fixture/testcase"
	"github.com/assim/assim/oos"
)

const halving = "x' = -log(2)*x\nx(0) = 0\nexact all\nobserve y = f*x ~ normal(0.01)\n"

func hasWarning(result *oos.Result, part string) bool {
	return slices.ContainsFunc(result.Warnings, func(w oos.Warning) bool { return strings.Contains(w.Message, part) })
}

func TestTimeMayStartAgainAtAReset(t *testing.T) {
	const text = halving + "dose amt to x\nexperiment id\nestimate f = 1"
	const table = "id,t,amt,evid,y\na,0,8,1,.\na,1,.,0,2\na,12,.,2,.\na,0,4,4,.\na,1,.,0,1\na,2,.,0,0.5\n" +
		"a,1,.,3,.\na,2,2,1,.\na,3,.,0,0.5\nb,0,1,1,."
	result, _ := fitText(t, text, table)
	checkNear(t, "f", result.Params[0].Value, 0.5, 1e-5)
	if !hasWarning(result, "starts again") || !hasWarning(result, "left out: b") {
		t.Errorf("the warnings are %v", result.Warnings)
	}
	f := readFitted(t, text)
	p := predicted(t, f, tableFor(t, f, table), oos.PredictSettings{})
	checkAll(t, "the times", p.Times, []float64{0, 1, 12, 20, 21, 22, 30, 31, 32, 0}, 0)
	checkAll(t, "the medians", p.States["x"].Median, []float64{8, 4, 1.0 / 512, 4, 2, 1, 0, 2, 1, 1}, 1e-6)
}

func TestALabelThatIsUsedForTwoSubjectsIsRefused(t *testing.T) {
	read := func(rows string) error {
		_, err := oos.ReadStudy(strings.NewReader(halving+"f = 1\ndose amt to x\nexperiment id"),
			strings.NewReader("id,t,amt,y\n1,0,5,.\n2,0,5,.\n2,1,.,1\n"+rows))
		return err
	}
	testcase.Check(t, read("1,1,.,2\n1,4,5,."))
	if err := read("1,0,5,.\n1,1,.,2"); err == nil || !strings.Contains(err.Error(), "another subject") {
		t.Errorf("got %v", err)
	}
}

func TestASimulatedTableCanBeFitted(t *testing.T) {
	const text = halving + "time TIME\nexperiment ID\ninput sex\ndose AMT to x times 1 + (sex == \"m\") + 2*(sex == \"other\")\n"
	f := readFitted(t, text+"f = 3")
	rows := tableFor(t, f, "ID,TIME,AMT,cmt,sex\n1,0,4,x,m\n1,1,,,\n2,0,4,x,f\n2,1,,,\n3,0,4,x,other\n3,1,,,")
	simulated, err := f.Simulate(t.Context(), rows, nil)
	testcase.Check(t, err)
	var table bytes.Buffer
	testcase.Check(t, f.WriteTable(&table, simulated))
	result, _ := fitText(t, text+"estimate f = 1", table.String())
	checkNear(t, "f from\n"+table.String(), result.Params[0].Value, 3, 0.01)
}

func TestACurveInItsInputsNeedsNoTimes(t *testing.T) {
	const text, table = "estimate a = 1\ninput c\nobserve y = a*c ~ normal(0.1)", "c,y\n2,6\n1,3\n2,6.1\n2,5.9"
	result, f := fitText(t, text, table)
	checkNear(t, "a", result.Params[0].Value, 3, 1e-3)
	p := predicted(t, f, tableFor(t, f, "c,y\n4,\n0,\n4,"), oos.PredictSettings{})
	checkAll(t, "the medians", p.Columns["y"].Median, []float64{12, 0, 12}, 0.01)
	_, err := oos.ReadStudy(strings.NewReader(strings.Replace(text, "a*c", "a*c*t", 1)), strings.NewReader(table))
	if err == nil || !strings.Contains(err.Error(), "time COLUMN") {
		t.Errorf("a curve in time gives %v", err)
	}
}

func TestAJumpBetweenTwoRowsHasThatGapForItsInterval(t *testing.T) {
	table := "t,amt,y\n0,1,"
	for _, at := range []float64{0.5, 1, 2, 3, 4} {
		y := 0.0
		if at > 1.3 {
			y = 5 * math.Pow(2, 1.3-at)
		}
		table += fmt.Sprintf("\n%v,,%v", at, y)
	}
	result := assimilateText(t, halving+"dose amt to x after lag\nestimate lag = 0.7 in [0, 9]\nestimate f = 1", table)
	checkAll(t, "the lag", result.Inference.Intervals[0][:], []float64{1, 2}, 0.05)
}

// The size of a cell grows with noise, and halves at a threshold. Noise moves many of those events past a row.
func TestManyEventsWithModelError(t *testing.T) {
	const rate, kick, noise, rows, spacing, parts = 0.3, 0.06, 0.04, 80, 0.25, 200
	random, x, table := rand.New(rand.NewPCG(1, 2)), 1.2, "t,y"
	for k := range rows {
		table += fmt.Sprintf("\n%v,%v", spacing*float64(k), x+noise*random.NormFloat64())
		for range parts {
			if x += rate*x*spacing/parts + kick*math.Sqrt(spacing/parts)*random.NormFloat64(); x > 2 {
				x /= 2
			}
		}
	}
	const text = "x' = r*x\nwhen x > big: x = x/2\nestimate r = 0.25\nestimate big = 2.1\nobserve y = x"
	study, err := oos.ReadStudy(strings.NewReader(text), strings.NewReader(table))
	testcase.Check(t, err)
	result, err := oos.Assimilate(t.Context(), study, &oos.StudySettings{Quick: true})
	testcase.Check(t, err)
	checkNear(t, "r", result.Params[0].Value, rate, 0.03)
	checkNear(t, "big", result.Params[1].Value, 2, 0.15)
	checkNear(t, "the noise", result.Inference.Noise["y"], noise, noise/3)
	namesThreshold := func(w oos.Warning) bool {
		return w.Kind == oos.WarnApproximate && strings.Contains(w.Message, "depend on big,")
	}
	if !slices.ContainsFunc(result.Warnings, namesThreshold) {
		t.Errorf("the warnings are %v", result.Warnings)
	}

	// A filter on the wrong side of an event would miss the value by about half the jump.
	f := readFitted(t, "x' = 0.3*x\nx(0) = 1.2\ndiffusion x = 0.06\nwhen x > 2: x = x/2\nobserve y = x ~ normal(0.04)")
	filtered := tableFor(t, f, table)
	medians := predicted(t, f, filtered, oos.PredictSettings{Rolling: true}).Columns["y"].Median
	checkAll(t, "the filter", medians, mat.Col(nil, 0, filtered.Values), 3*noise)
}

func TestStartsThatAPredictionCannotHaveNameTheirCause(t *testing.T) {
	for _, c := range [][3]string{
		{"x' = 1\nsteady x\nobserve y = x", "t\n0\n1", "rest"},
		{"x' = -x\ndose amt to x\nobserve y = x", "t,amt,evid\n0,1,1\n1,1,4", "is a reset"},
	} {
		f := readFitted(t, c[0])
		if _, err := f.Predict(t.Context(), tableFor(t, f, c[1]), nil); err == nil || !strings.Contains(err.Error(), c[2]) {
			t.Errorf("%q gives %v", c[0], err)
		}
	}
}

// A pump fills a tank between two levels. Only the level is measured, so no value shows on which leg the pump switches.
func TestARelayWithModelError(t *testing.T) {
	const kick, noise, rows, spacing, parts, twins = 0.25, 0.1, 80, 0.25, 200, 4
	const text = "h' = fill*on - 1\non' = 0\non(0) = 0\nexact on\nwhen h < low: on = 1\nwhen h > high: on = 0\n" +
		"estimate fill = 2.5\nestimate low = 2.3\nestimate high = 4.6\nobserve y = h"
	means := make([]float64, 3)
	for twin := range uint64(twins) {
		random, h, on, table := rand.New(rand.NewPCG(twin, 2)), 4.0, 0.0, "t,y"
		for k := range rows {
			table += fmt.Sprintf("\n%v,%v", spacing*float64(k), h+noise*random.NormFloat64())
			for range parts {
				if h += (3*on-1)*spacing/parts + kick*math.Sqrt(spacing/parts)*random.NormFloat64(); h < 2 {
					on = 1
				} else if h > 5 {
					on = 0
				}
			}
		}
		result, _ := fitText(t, text, table)
		for k, param := range result.Params {
			means[k] += param.Value / twins
		}
	}
	checkNear(t, "the pump's rate", means[0], 3, 0.25)
	checkAll(t, "the levels", means[1:], []float64{2, 5}, 0.1)
}
