package main

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/examples/internal/results"
	"github.com/assim/assim/internal/fixture/testcase"
	"github.com/assim/assim/model"
	"github.com/assim/assim/model/series"
	"github.com/assim/assim/noise"
)

const (
	lorenz63 = "-data ../../internal/fixture/testcase/testdata/lorenz63-x.csv -model lorenz63 "
	lorenz96 = "-data ../../internal/fixture/testcase/testdata/lorenz96-10.csv -param F=8 "
	gaps     = "-data ../../internal/fixture/testcase/testdata/lorenz96-10-gaps.csv -model lorenz96 -dim 10 -param F=8 "
)

// summarise runs the program with -json. Further arguments may hold spaces.
func summarise(t *testing.T, flags string, more ...string) (s summary) {
	t.Helper()
	var out bytes.Buffer
	testcase.Check(t, run(t.Context(), append(strings.Fields("-json "+flags), more...), &out, io.Discard))
	testcase.Check(t, json.Unmarshal(out.Bytes(), &s))
	return s
}

func store(t *testing.T, s *series.Series) string {
	path := filepath.Join(t.TempDir(), "data.csv")
	testcase.Check(t, results.Create(path, func(w io.Writer) error { return series.WriteCSV(w, s) }))
	return path
}

func TestSolversAndSensitivities(t *testing.T) {
	point := testcase.All(t)[0].Points[0]
	for flags, c := range map[string]struct{ want, tolerance float64 }{
		"":                    {point.Sampled.Sensitivity, testcase.ScoreTolerance},
		"-solver collocation": {point.Interpolated.Sensitivity, testcase.ScoreTolerance},
		"-solver collocation -sensitivity first-order": {point.Interpolated.FirstOrder, testcase.ScoreTolerance},
		"-solver riccati -sensitivity probe":           {point.Sampled.Sensitivity, 0.15},
		"-solver krylov":                               {point.Sampled.Sensitivity, 0.15},
	} {
		s := summarise(t, lorenz63+fmt.Sprintf("-noise-var 0.5 -logit %g ", point.Logit)+flags)
		if math.Abs(s.Best.Sensitivity/c.want-1) > c.tolerance || len(s.Curve) != 1 || s.AtBound {
			t.Errorf("%q: got %+v, want the sensitivity %g", flags, s, c.want)
		}
	}
}

func TestJSONKeys(t *testing.T) {
	var out bytes.Buffer
	testcase.Check(t, run(t.Context(), strings.Fields(lorenz63+"-json"), &out, io.Discard))
	for _, key := range []string{`"best":{"logit":`, `"tracking":`, `"sensitivity":`, `"oos":`, `"curve":[{`,
		`"at_bound":false`, `"params":{}`, `"warnings":[]`, `"seconds":`} {
		if !strings.Contains(out.String(), key) {
			t.Errorf("%s lacks %s", &out, key)
		}
	}
}

func TestFilesAndTable(t *testing.T) {
	folder := filepath.Join(t.TempDir(), "new")
	var out, progress bytes.Buffer
	testcase.Check(t, run(t.Context(), append(strings.Fields(lorenz63+"-noise-var 0.5 -forecast 0.1 -out"), folder), &out, &progress))
	if !strings.Contains(out.String(), "<- best") || !strings.HasPrefix(progress.String(), "fit 1: logit") {
		t.Errorf("printed\n%s\nand\n%s", &out, &progress)
	}
	states, err := readSeries(filepath.Join(folder, "states.csv"), nil)
	testcase.Check(t, err)
	if !floats.Equal(states.Times, testcase.All(t)[0].Observations.Times) || strings.Join(states.Names, " ") != "x0 x1 x2" {
		t.Errorf("states.csv has %d times and the columns %v", len(states.Times), states.Names)
	}
	for _, name := range []string{"curve.csv", "states-sd.csv", "outputs.csv", "forecast.csv", "curve.png", "states.png", "outputs.png"} {
		if info, err := os.Stat(filepath.Join(folder, name)); err != nil || info.Size() == 0 {
			t.Errorf("%s: %v", name, err)
		}
	}

	// A run that would replace what it reads touches nothing.
	input := filepath.Join(folder, "outputs.csv")
	before, err := os.ReadFile(input)
	testcase.Check(t, err)
	err = run(t.Context(), []string{"-model", "lorenz63", "-data", input, "-out", folder}, io.Discard, io.Discard)
	after, _ := os.ReadFile(input)
	if err == nil || !strings.Contains(err.Error(), "replace the input outputs.csv") || !bytes.Equal(after, before) {
		t.Errorf("a run on its own results ends with %v", err)
	}

	// A run that fails removes the earlier results.
	err = run(t.Context(), []string{"-model", "absent", "-out", folder}, io.Discard, io.Discard)
	if left, _ := os.ReadDir(folder); err == nil || len(left) != 0 {
		t.Errorf("a run that ends with %v leaves %v", err, left)
	}
}

// interrupter cancels a run when it shows progress.
type interrupter func()

func (cancel interrupter) Write(line []byte) (int, error) {
	cancel()
	return len(line), nil
}

func TestInterruptPrintsTheWeightsSoFar(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	var out bytes.Buffer
	err := run(ctx, strings.Fields(lorenz63), &out, interrupter(cancel))
	if !errors.Is(err, context.Canceled) || !strings.Contains(out.String(), "out-of-sample\n    4.210 ") {
		t.Errorf("got %v and %s", err, &out)
	}
}

func TestWithoutData(t *testing.T) {
	for _, scheme := range []string{"variational", "nudging"} {
		s := summarise(t, "-dim 8 -scheme "+scheme)
		if off := s.Best.OutOfSample - s.Best.Assimilation - 1; math.Abs(off) > 0.04 || s.AtBound {
			t.Errorf("%s: got %+v", scheme, s)
		}
	}
}

func TestParameters(t *testing.T) {
	// Forcing of 2 through -input, or an offset, makes up for F = 6.
	input := testcase.All(t)[2].Observations.Clone()
	input.Values.Apply(func(int, int, float64) float64 { return 2 }, input.Values)
	want := summarise(t, gaps+"-param F=6 -estimate f -positive all -logit 4")
	offset := summarise(t, gaps+"-param F=6 -offset all -logit 4")
	forced := summarise(t, gaps+"-estimate F -logit 4 -input", store(t, input))
	forcing := want.Params["F"]
	if math.Abs(forcing-8) > 4*want.ParamErrors["F"] || math.Abs(offset.Params["offset"]+6-forcing) > 1e-4 ||
		math.Abs(forced.Params["F"]+2-forcing) > 1e-4 {
		t.Errorf("got %v ± %v, %v and %v", want.Params, want.ParamErrors, offset.Params, forced.Params)
	}
}

func TestNonlinearObserverBackgroundAndGroups(t *testing.T) {
	logs := model.ObserverFunc{N: 2, H: func(dst []float64, _ float64, x []float64) { dst[0], dst[1] = math.Log(x[0]), math.Log(x[0]+x[1]) }}
	truth := model.LotkaVolterra{A: 0.6, B: 0.025, C: 0.8, D: 0.025}
	_, obs := testcase.Twin{Model: truth, Observer: logs, Start: []float64{30, 8}, Samples: 80, Step: 0.4, Diffusion: 0.5,
		Noise: noise.White{Variance: 0.001}}.Run(t)
	s := summarise(t, "-model lotka-volterra -observe log(hare),log(hare+lynx) -estimate a -criterion loo "+
		"-q 1,2 -group lynx -background 30,8 -background-weight 1e-4 -data", store(t, obs))
	if math.Abs(s.Params["a"]-0.6) > 0.02 || math.Abs(s.NoiseVariance/0.001-1) > 0.4 || len(s.Best.Groups) != 1 {
		t.Errorf("got %+v with %v and the variance %g", s.Best, s.Params, s.NoiseVariance)
	}
}

func TestMeasuredSeries(t *testing.T) {
	// The noise in the weekly record is a few tenths of a part per million.
	if s := summarise(t, "-model seasonal -data", testcase.MeasuredPath(t, "co2.csv")); s.NoiseVariance < 0.02 ||
		s.NoiseVariance > 0.2 || s.AtBound {
		t.Errorf("CO2: got %+v", s)
	}
	pelts := testcase.MeasuredPath(t, "hudson-bay-lynx-hare.csv")
	if s := summarise(t, "-model lotka-volterra -estimate all -data", pelts); math.Abs(s.Params["a"]/0.55-1) > 0.25 {
		t.Errorf("lynx and hare: got %v", s.Params)
	}
}

func TestBadInputNamesTheFlag(t *testing.T) {
	for flags, words := range map[string]string{
		"-colour red":                               "-h lists",
		"x.csv":                                     "after -data",
		"-data absent.csv":                          "absent.csv",
		"-model lorenz63":                           "-data",
		lorenz63 + "-dim 4":                         "-dim",
		lorenz63 + "-columns y":                     "-columns",
		lorenz63 + "-observe x7":                    "x0, x1, x2",
		lorenz63 + "-param F=8":                     "sigma, rho, beta",
		lorenz63 + "-criterion cp":                  "-noise-var",
		lorenz63 + "-noise-ar1 0.5":                 "-noise-var",
		lorenz63 + "-noise-var -1":                  "Variance",
		lorenz63 + "-logit NaN":                     "finite",
		lorenz96 + "-model lorenz":                  "lotka-volterra",
		lorenz96 + "-dim 6":                         "-observe",
		lorenz96 + "-scheme nudging -estimate F":    "-scheme variational",
		lorenz96 + "-solver krylov -criterion loo":  "riccati",
		lorenz96 + "-solver riccati -max-bytes 100": "MaxBytes",
		gaps + "-solver collocation":                "riccati",
	} {
		var out bytes.Buffer
		if err := run(t.Context(), strings.Fields(flags), &out, io.Discard); err == nil || !strings.Contains(err.Error(), words) || out.Len() > 0 {
			t.Errorf("%s: got %v, want a message with %q", flags, err, words)
		}
	}
}

func TestVerboseTracesTheIterations(t *testing.T) {
	for flag, want := range map[string]bool{"": false, "-v": true} {
		var stderr bytes.Buffer
		testcase.Check(t, run(t.Context(), strings.Fields(lorenz63+"-logit 3 "+flag), io.Discard, &stderr))
		if strings.Contains(stderr.String(), "iteration=1 cost=") != want {
			t.Errorf("%q: got %s", flag, &stderr)
		}
	}
}
