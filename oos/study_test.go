package oos

import (
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"reflect"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/fit/study"
	"github.com/assim/assim/model"
	"github.com/assim/assim/model/series"
)

const (
	doseText = `
		gut' = -ka*gut + drip
		body' = ka*gut - ke*body^2*(t > 1)
		ke = 0.2
		estimate ka = 1 in [0, 10] each ~ lognormal(1, 2)
		estimate V = 2 ~ normal(2, 1)
		estimate part = 0.1 in [0, inf]
		gut(-1) = dose/V
		input dose
		input drip = rate held
		observe conc = body/V ~ student(4, part*body + dose)
		observe left = gut ~ lognormal
		exact gut
		positive all
		time t
		experiment who`
	doseTable = "who,t,dose,rate,conc,left\nb,2,,,5,1\na,0,4,1,1,\nb,0,3,2,6,2\na,3,,5,2,3\na,1,,,.,4\nb,2,,,7,\n"
)

// switched adds a breakpoint, which the embedded WithParams knows nothing of.
type switched struct{ model.ParamFunc }

func (switched) BreakTimes() []float64 { return []float64{1} }

// doseInGo is doseText with no text in it.
func doseInGo() Study {
	nan := math.NaN()
	rates := func(dst []float64, t float64, x, p []float64) {
		dst[0], dst[1] = p[2]-p[1]*x[0], p[1]*x[0]
		if t > 1 {
			dst[1] -= p[0] * x[1] * x[1]
		}
	}
	parameters := []model.Param{{Name: "ke", Value: 0.2}, {Name: "ka", Value: 1}, {Name: "drip"}}
	return Study{
		Model: switched{model.ParamFunc{N: 2, Names: []string{"gut", "body"}, Parameters: parameters, F: rates}},
		Table: &series.Table{
			Times: []float64{2, 0, 0, 3, 1, 2}, Experiments: strings.Fields("b a b a a b"),
			Names: strings.Fields("dose rate conc left"),
			Values: mat.NewDense(6, 4, []float64{
				nan, nan, 5, 1, 4, 1, 1, nan, 3, 2, 6, 2, nan, 5, 2, 3, nan, nan, nan, 4, nan, nan, 7, nan,
			}),
		},
		Estimate: []Unknown{
			{Name: "ka", Bounds: [2]float64{0, 10}, Each: true, Prior: Prior{Centre: 1, SD: 2, Log: true}},
			{Name: "V", Guess: 2, Prior: Prior{Centre: 2, SD: 1}},
			{Name: "part", Guess: 0.1, Bounds: [2]float64{0, math.Inf(1)}},
		},
		Inputs:  []Input{{Name: "dose"}, {Name: "drip", Column: "rate", Held: true}},
		Start:   -1,
		Initial: map[string]Formula{"gut": {Func: func(_ float64, _, u, p []float64) float64 { return u[0] / p[1] }}},
		Observe: []Observation{
			{
				Column: "conc", Noise: NoiseStudent, Freedom: 4,
				Value: Formula{Func: func(_ float64, x, _, p []float64) float64 { return x[1] / p[1] }},
				SD:    Formula{Func: func(_ float64, x, u, p []float64) float64 { return p[2]*x[1] + u[0] }},
			},
			{Column: "4", Value: Formula{Text: "gut"}, Noise: NoiseLogNormal},
		},
		Exact: []string{"gut"}, Positive: []string{"all"},
	}
}

func functionsOf(s *study.Study) []study.Function {
	return []study.Function{s.Field, s.Means, s.Spreads, s.First, s.Breaks}
}

func TestRowsOfAStudy(t *testing.T) {
	var got string
	for _, e := range compileText(t, doseText, doseTable).Experiments {
		got += fmt.Sprintln(e.Label, e.Times, e.Values, e.Inputs)
	}
	const want = "b [0 2 2] [6 2 5 1 7 NaN] [3 2 3 2 3 2]\na [0 1 3] [1 NaN NaN 4 2 3] [4 1 4 1 4 5]\n"
	if got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	joined := compileText(t, "x' = u\ninput u", "t,u,x\n0,,1\n1,2,1\n2,,1\n5,10,1\n6,,1\n").Experiments[0].Inputs
	if !slices.Equal(joined, []float64{2, 2, 4, 10, 10}) {
		t.Errorf("the input is bridged as %v", joined)
	}
}

func TestGoSaysWhatTheTextSays(t *testing.T) {
	given := doseInGo()
	snapshot := func() string {
		return fmt.Sprint(given.Table.Times, given.Table.Values.RawMatrix().Data, given.Estimate, given.Inputs, given.Observe)
	}
	before := snapshot()
	inGo, inText := mustCompile(t, given), compileText(t, doseText, doseTable)
	if before != snapshot() {
		t.Error("the caller's study has changed")
	}
	inGo.Columns[1].Name = "left"
	facts := func(s *study.Study) string {
		return fmt.Sprint(s.States, s.Params, s.Inputs, s.Columns, s.Experiments, s.Start)
	}
	if facts(inGo) != facts(inText) || inGo.Concurrent || !inText.Concurrent {
		t.Errorf("in Go %s, but as text %s", facts(inGo), facts(inText))
	}
	// At the breakpoint the side decides, and ka lies on its bound.
	for _, side := range []float64{0.5, 1.5} {
		at, params := &study.Point{T: 1, Side: side, X: []float64{0.7, 1.3}, Inputs: []float64{3, 2}}, []float64{0, 2, 0.4}
		for k, f := range functionsOf(inGo) {
			values, jacobian := denseJacobian(f, params, at)
			want, wantJacobian := denseJacobian(functionsOf(inText)[k], params, at)
			if !floats.EqualApprox(values, want, 1e-14) ||
				!floats.EqualApprox(slices.Concat(jacobian...), slices.Concat(wantJacobian...), 1e-7) {
				t.Errorf("function %d at side %v: got %v and %v, want %v and %v", k, side, values, jacobian, want, wantJacobian)
			}
		}
	}
	checkSlopes(t, inGo)
	checkSlopes(t, inText)
}

func TestBreaksMoveWithParametersAndSteadyInputs(t *testing.T) {
	s := compileText(t, "x' = (t > at + lag) + (t > u)\nestimate lag = 1\ninput at\ninput u", "t,at,u,x\n0,3,1,1\n1,3,2,1\n")
	values, jacobian := denseJacobian(s.Breaks, []float64{2}, &study.Point{X: []float64{0}, Inputs: []float64{3, 1}})
	if !slices.Equal(values, []float64{5}) || !reflect.DeepEqual(jacobian, [][]float64{{0, 1}}) || s.Field.Switches() {
		t.Errorf("got %v and %v", values, jacobian)
	}
	if !compileText(t, "x' = x > 1", "t,x\n0,1\n1,1\n").Field.Switches() {
		t.Error("a threshold of a state is not reported")
	}
}

func TestNoDifferenceSpansAMovingBreakpoint(t *testing.T) {
	parsed, err := model.Parse("x' = (t > lag)*(10 + 3*lag)\nlag = 2")
	if err != nil {
		t.Fatal(err)
	}
	// The offset hides the text, so that the model is Go code like any other.
	data := &series.Series{Times: []float64{0, 5}, Values: mat.NewDense(2, 1, nil)}
	s := mustCompile(t, Study{Model: model.WithOffset(parsed), Data: data, Estimate: []Unknown{{Name: "lag"}}})
	for side, want := range map[float64]float64{1: 0, 3: 3} {
		_, jacobian := denseJacobian(s.Field, []float64{2}, &study.Point{T: 2, Side: side, X: []float64{0}})
		if got := jacobian[0][1]; !(math.Abs(got-want) < 1e-8) {
			t.Errorf("on the side of %v the slope is %v, want %v", side, got, want)
		}
	}
	checkSlopes(t, s)
}

func TestEveryKindOfModelAndObserver(t *testing.T) {
	data := func(columns int) *series.Series {
		return &series.Series{Times: []float64{0, 1}, Values: mat.NewDense(2, columns, slices.Repeat([]float64{1}, 2*columns))}
	}
	square := model.ObserverFunc{N: 1, H: func(dst []float64, _ float64, x []float64) { dst[0] = x[0] * x[1] }}
	plain := model.Func{N: 1, F: func(dst []float64, _ float64, x []float64) { dst[0] = math.Sin(x[0]) }}
	for _, s := range []Study{
		{Model: plain, Data: data(1)},
		{Model: model.Lorenz96{N: 7, F: 8}, Data: data(7), Estimate: []Unknown{{Name: "F"}}},
		{Model: model.Lorenz63{}, Data: data(1), Observer: square, Estimate: []Unknown{{Name: "rho"}}},
		{Model: model.Lorenz63{}, Data: data(2), Observer: model.Select{2}, Inputs: []Input{{Name: "rho", Column: "1"}}},
		{Model: model.WithOffset(plain), Data: data(1), Observe: []Observation{{Column: "1", Value: Formula{Text: "exp(x0)"}}}},
	} {
		checkSlopes(t, mustCompile(t, s))
	}
}

func refuses(t *testing.T, err error, says string) {
	t.Helper()
	if !errors.Is(err, fault.ErrInput) || !strings.Contains(err.Error(), says) {
		t.Errorf("got %v, want bad input with %q", err, says)
	}
}

func TestBadStudiesInGo(t *testing.T) {
	nan := math.NaN()
	for says, spoil := range map[string]func(*Study){
		"no data":                 func(s *Study) { *s = Study{} },
		"both Data and Table":     func(s *Study) { s.Data = &series.Series{} },
		"no Values":               func(s *Study) { s.Table.Values = nil },
		"series":                  func(s *Study) { s.Table, s.Data = nil, &series.Series{} },
		"the model is nil":        func(s *Study) { s.Model = nil },
		"model is nil":            func(s *Study) { s.Model = (*model.Func)(nil) },
		"F is nil":                func(s *Study) { s.Model = model.Func{N: 1} },
		"observer is nil":         func(s *Study) { s.Observer = (*model.ObserverFunc)(nil) },
		"observer has 1 outputs":  func(s *Study) { s.Observer = model.Select{0} },
		"give only one":           func(s *Study) { s.Observer = model.Select{0, 1} },
		"has no Name":             func(s *Study) { s.Estimate[0].Name = "" },
		"listed twice":            func(s *Study) { s.Estimate[2].Name = "V" },
		"named as a state":        func(s *Study) { s.Estimate[0].Name = "gut" },
		"guess for \"V\" is NaN":  func(s *Study) { s.Estimate[1].Guess = nan },
		"outside its bounds":      func(s *Study) { s.Estimate[0].Guess = 11 },
		"bounds of \"V\"":         func(s *Study) { s.Estimate[1].Bounds[0] = nan },
		"the SD positive":         func(s *Study) { s.Estimate[1].Prior.SD = 0 },
		`did you mean "rate"`:     func(s *Study) { s.Inputs[1].Column = "rat" },
		`did you mean "body"`:     func(s *Study) { s.Exact[0] = "bdoy" },
		"has no formula":          func(s *Study) { s.Initial["body"] = Formula{} },
		`uses the state "gut"`:    func(s *Study) { s.Initial["body"] = Formula{Text: "gut"} },
		"declared positive":       func(s *Study) { s.Initial["body"] = Formula{Text: "-V"} },
		"after the first row":     func(s *Study) { s.Start = 0.5 },
		"Start is NaN":            func(s *Study) { s.Start = nan },
		"observed twice":          func(s *Study) { s.Observe[1].Column = "conc" },
		"both Text and Func":      func(s *Study) { s.Observe[0].Value.Text = "gut" },
		"column 5: \"gutt\"":      func(s *Study) { s.Observe[1].Value.Text = "2 * gutt" },
		"give its Value":          func(s *Study) { s.Observe[1].Value.Text = "" },
		`the noise "gauss"`:       func(s *Study) { s.Observe[1].Noise = "gauss" },
		"Freedom 0":               func(s *Study) { s.Observe[0].Freedom = 0 },
		"takes no SD":             func(s *Study) { s.Observe[0].Noise, s.Observe[0].Freedom = NoisePoisson, 0 },
		`is 0 at time 0 in exper`: func(s *Study) { s.Observe[1].SD.Text = "dose - 3" },
		"needs positive values":   func(s *Study) { s.Table.Values.Set(0, 3, 0) },
		`no value in experiment`:  func(s *Study) { s.Table.Values.Set(1, 0, nan) },
		"give it a label":         func(s *Study) { s.Table.Experiments[0] = "" },
	} {
		s := doseInGo()
		spoil(&s)
		_, err := s.compile()
		refuses(t, err, says)
	}
}

func TestBadStudiesAsText(t *testing.T) {
	const table = "t,x,flow\n0,1,1\n1,0.5,1\n"
	for source, says := range map[string]string{
		"x' = 1\nestimate k = 1":                 "line 2, column 10: nothing uses",
		"x' = k\nestimate k = 3 in [0, 2]":       "line 2, column 10: the guess",
		"x' = 1\ny' = x/V\nz' = y\nV = 0":        `line 2, column 1: the equation of "y" divides by 0`,
		"x' = x*log(k)\nk = -1":                  "line 1, column 1: the equation",
		"x' = 1\nobserve x = x ~ poisson":        "line 2, column 9: the column \"x\" is 0.5",
		"x' = 1\nobserve x = x ~ normal(flow)":   "line 2, column 24",
		"x' = 1\nobserve x = x ~ normal(0)":      "line 2, column 24: the SD",
		"x' = 1\nx(1) = 0":                       "line 2, column 1: the states are known at time 1",
		"x' = flwo\ninput flwo":                  `the nearest is "flow"`,
		"y' = flow\ninput flow":                  "write observe COLUMN = y",
		"T' = 1":                                 "observe COLUMN",
		"x' = 1\nobserve x = x\nexperiment runs": "experiment COLUMN",
	} {
		_, err := ReadStudy(strings.NewReader(source), strings.NewReader(table))
		refuses(t, err, says)
	}
	for _, absent := range []io.Reader{nil, (*os.File)(nil)} {
		_, err := ReadStudy(absent, strings.NewReader(table))
		refuses(t, err, "nil")
		_, err = ReadStudy(strings.NewReader("x' = 1"), absent)
		refuses(t, err, "nil")
	}
}

// TestManualStudies reads each study of the manual with the table that follows it.
func TestManualStudies(t *testing.T) {
	page, err := os.ReadFile("../docs/study.md")
	if err != nil {
		t.Fatal(err)
	}
	blocks := regexp.MustCompile("(?s)```study(.*?)```.*?```csv(.*?)```").FindAllStringSubmatch(string(page), -1)
	if len(blocks) == 0 || len(blocks) != strings.Count(string(page), "```study") {
		t.Fatalf("found %d studies with tables", len(blocks))
	}
	for _, block := range blocks {
		checkSlopes(t, compileText(t, block[1], block[2]))
	}
}

func manyExperiments(n int) string {
	var b strings.Builder
	b.WriteString("who,t,dose,rate,conc,left\n")
	for k := range 10 * n {
		fmt.Fprintf(&b, "s%d,%d,3,1,2,1\n", k%n, 10-k/n)
	}
	return b.String()
}

func TestMemoryIsLinearInExperiments(t *testing.T) {
	allocated := func(n int) uint64 {
		var before, after runtime.MemStats
		table := manyExperiments(n)
		runtime.ReadMemStats(&before)
		compileText(t, doseText, table)
		runtime.ReadMemStats(&after)
		return after.TotalAlloc - before.TotalAlloc
	}
	if few, many := allocated(100), allocated(1000); many > 12*few {
		t.Errorf("100 experiments take %d bytes, and 1000 take %d", few, many)
	}
}

func BenchmarkReadStudy(b *testing.B) {
	for _, n := range []int{100, 1000, 10000} {
		table := manyExperiments(n)
		b.Run(fmt.Sprint(n), func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				if _, err := ReadStudy(strings.NewReader(doseText), strings.NewReader(table)); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
