package main

import (
	"bytes"
	"context"
	"encoding/csv"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"image/png"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/assim/assim/internal/fixture/testcase"
)

// By least squares the line is 1.04 + 1.98 t, with a sum of squares of 0.036.
const (
	lineStudy = "x' = slope\nestimate slope = 1\nexact all\n"
	lineTable = "t,x\n0,1.1\n1,2.9\n2,5.0\n3,7.1\n4,8.9\n"
)

type summary struct {
	Params, Noise map[string]float64
	Intervals     map[string][2]*float64
	Correlations  map[string]map[string]float64
	RSS, NLL      *float64
	Curve         []struct{ OOS float64 }
	Warnings      []struct{ Kind, Message string }
	Complete      bool
}

func (s summary) warns(kind string) bool {
	return slices.ContainsFunc(s.Warnings, func(w struct{ Kind, Message string }) bool { return w.Kind == kind })
}

func store(t *testing.T, name, content string) string {
	path := filepath.Join(t.TempDir(), name)
	testcase.Check(t, os.WriteFile(path, []byte(content), 0o666))
	return path
}

// output runs the program with the table on standard input, which can be read only once and in order, as a pipe is.
func output(t *testing.T, study, table string, flags ...string) string {
	t.Helper()
	var out strings.Builder
	pipe := iotest.OneByteReader(strings.NewReader(table))
	testcase.Check(t, run(t.Context(), append(flags, store(t, "s.study", study), "-"), pipe, &out, io.Discard))
	return out.String()
}

func decode(t *testing.T, text string) (s summary) {
	t.Helper()
	testcase.Check(t, json.Unmarshal([]byte(text), &s))
	return s
}

func listing(t *testing.T, dir string) string {
	entries, err := os.ReadDir(dir)
	testcase.Check(t, err)
	var names []string
	for _, entry := range entries {
		names = append(names, entry.Name())
	}
	return strings.Join(names, " ")
}

func readCSV(t *testing.T, dir, name string) [][]string {
	content, err := os.ReadFile(filepath.Join(dir, name))
	testcase.Check(t, err)
	rows, err := csv.NewReader(bytes.NewReader(content)).ReadAll()
	testcase.Check(t, err)
	return rows
}

func TestEmbeddedStudyFindsItsTruth(t *testing.T) {
	var out, progress strings.Builder
	testcase.Check(t, run(t.Context(), []string{"-json"}, nil, &out, &progress))
	s := decode(t, out.String())
	for name, truth := range map[string]float64{"beta": 0.6, "gamma": 0.2, "I0": 5} {
		low, high := *s.Intervals[name][0], *s.Intervals[name][1]
		if !(low < truth && truth < high && high < 1.5*low) {
			t.Errorf("%s is in [%g, %g], and truly %g", name, low, high, truth)
		}
	}
	if math.Abs(s.Noise["sick"]-0.1) > 0.02 || len(s.Curve) == 0 || !s.Complete || !strings.Contains(progress.String(), "searching") {
		t.Errorf("got %s after the progress %s", &out, &progress)
	}
}

func TestLineMatchesLeastSquares(t *testing.T) {
	text := output(t, lineStudy, lineTable, "-json")
	s := decode(t, text)
	const rss, rows = 0.036, 5
	for name, c := range map[string][2]float64{
		"slope": {s.Params["slope"], 1.98},
		"noise": {s.Noise["x"], math.Sqrt(rss / rows)},
		"rss":   {*s.RSS, rss},
		"nll":   {*s.NLL, rows / 2.0 * (1 + math.Log(2*math.Pi*rss/rows))},
	} {
		if math.Abs(c[0]/c[1]-1) > 1e-3 {
			t.Errorf("%s is %g, want %g", name, c[0], c[1])
		}
	}
	for _, key := range []string{`"model_noise":{"x":0}`, `"best":{"logit":`, `"curve":[]`, `"warnings":[]`, `"seconds":`} {
		if !strings.Contains(text, key) {
			t.Errorf("%s lacks %s", text, key)
		}
	}
	// With known noise the interval is ± 1.96 · 0.1/√10.
	table := strings.Join(strings.Fields(output(t, lineStudy+"observe x = x ~ normal(0.1)", lineTable)), " ")
	for _, want := range []string{"95% interval slope 1.98 [1.918, 2.042]", "noise level x 0.1", "no model error"} {
		if !strings.Contains(table, want) {
			t.Errorf("%s lacks %s", table, want)
		}
	}
}

func TestDatesSayTheirUnit(t *testing.T) {
	const dated = "date,x\n2024-01-15,1.1\n2024-01-16,2.9\n2024-01-17,5.0\n2024-01-18,7.1\n2024-01-19,8.9\n"
	for line, want := range map[string]string{"": "days since 2024-01-15.", "unit week": "weeks since 2024-01-15."} {
		if text := output(t, lineStudy+line, dated); !strings.HasPrefix(text, "Time is in "+want) {
			t.Errorf("with %q: %s", line, text)
		}
	}
}

func TestOpenEndsAreNull(t *testing.T) {
	const study = "x' = a + b\nestimate a = 1 in [0, inf]\nestimate b = 1\nexact all"
	s := decode(t, output(t, study, lineTable, "-json"))
	a, b := s.Intervals["a"], s.Intervals["b"]
	if a[0] == nil || *a[0] != 0 || a[1] != nil || b[0] != nil || !s.warns("unidentifiable") || s.Correlations["a"]["b"] > -0.99 {
		t.Errorf("got %+v", s)
	}
	text := output(t, study, lineTable)
	if !strings.Contains(text, "[0, inf]") || !strings.Contains(text, "warning (unidentifiable)") {
		t.Error(text)
	}
}

func TestStudyFromStandardInputAndFlagsLast(t *testing.T) {
	var out strings.Builder
	args := []string{"-", store(t, "line.csv", lineTable), "--json"}
	testcase.Check(t, run(t.Context(), args, strings.NewReader(lineStudy), &out, io.Discard))
	if slope := decode(t, out.String()).Params["slope"]; math.Abs(slope-1.98) > 1e-4 {
		t.Errorf("the slope is %g", slope)
	}
}

// The rows come backwards and twice, and a spreadsheet would run one of the labels.
func TestFilesOfExperiments(t *testing.T) {
	table := "run,t,\"@level, raw\"\n"
	for label, slope := range map[string]float64{"-7": 2, "=1+1": 3} {
		for time := 3.0; time >= 0; time-- {
			table += fmt.Sprintf("%s,%g,%g\n%[1]s,%[2]g,%[4]g\n", label, time, slope*time+0.1, slope*time-0.1)
		}
	}
	const study = "x' = slope\nunseen' = 0\nestimate slope = 1 each\nobserve \"@level, raw\" = 2*x\nexperiment run\nexact all"
	dir := filepath.Join(t.TempDir(), "new")
	if s := decode(t, output(t, study, table, "-json", "-out", dir)); math.Abs(s.Params["slope[-7]"]-1) > 1e-4 {
		t.Errorf("the parameters are %v", s.Params)
	}
	outputs, deviations := readCSV(t, dir, "outputs.csv"), readCSV(t, dir, "states-sd.csv")
	if header := strings.Join(outputs[0], "|"); header != "experiment|t|'@level, raw" || len(outputs) != 9 {
		t.Fatalf("outputs.csv has %q", outputs)
	}
	for k, row := range outputs[1:] {
		value, err := strconv.ParseFloat(row[2], 64)
		want := map[string]float64{"-7": 2, "'=1+1": 3}[row[0]] * float64(k%4)
		if err != nil || row[1] != strconv.Itoa(k%4) || math.Abs(value-want) > 1e-4 || deviations[k+1][3] != "Inf" {
			t.Errorf("row %d is %q with the deviations %q, want %g", k, row, deviations[k+1], want)
		}
	}
}

func TestFolderHoldsOneRunAndOtherFiles(t *testing.T) {
	dir := filepath.Dir(store(t, "notes.txt", "mine"))
	const kinked = "t,x\n0,0\n1,1.02\n2,1.98\n3,3.01\n4,3.99\n5,4.02\n6,3.97\n7,4.01\n8,5\n9,6.02\n10,6.98\n"
	output(t, "x' = slope\nestimate slope = 1\nobserve x = x ~ normal(0.02)", kinked, "-out", dir, "-vector")
	if files := listing(t, dir); !strings.Contains(files, "outputs.pdf outputs.png outputs.svg") {
		t.Errorf("-vector leaves %s", files)
	}
	for _, name := range []string{"outputs", "states", "model-error", "model-error-by-state", "residuals", "profiles", "curve"} {
		content, err := os.ReadFile(filepath.Join(dir, name+".png"))
		testcase.Check(t, err)
		_, err = png.Decode(bytes.NewReader(content))
		testcase.Check(t, err)
	}

	output(t, lineStudy, lineTable, "-out", dir)
	want := ".fit.sha256 fit.json model-error.csv model.json notes.txt outputs-sd.csv outputs.csv outputs.png " +
		"predicted.png profiles.png report.html residuals.csv residuals.png starts.png states-sd.csv states.csv states.png"
	if got := listing(t, dir); got != want {
		t.Errorf("an exact fit leaves %s", got)
	}

	study := store(t, "s.study", lineStudy)
	err := run(t.Context(), []string{"-out", dir, study, filepath.Join(dir, "states.csv")}, nil, io.Discard, io.Discard)
	if err == nil || !strings.Contains(err.Error(), "replace the input") || listing(t, dir) != want {
		t.Errorf("with a result as its input: %v, and it leaves %s", err, listing(t, dir))
	}

	for _, name := range []string{"curve.png", "states.csv"} {
		testcase.Check(t, os.WriteFile(filepath.Join(dir, name), []byte("mine"), 0o666))
	}
	err = run(t.Context(), []string{"-out", dir, study, "-"}, strings.NewReader("t,y\n0,1\n"), io.Discard, io.Discard)
	if got := listing(t, dir); err == nil || got != "curve.png notes.txt states.csv" {
		t.Errorf("a run that ends with %v leaves %s", err, got)
	}
}

// interrupter cancels a run when its progress shows a word.
type interrupter struct {
	word   string
	cancel func()
}

func (i interrupter) Write(line []byte) (int, error) {
	if bytes.Contains(line, []byte(i.word)) {
		i.cancel()
	}
	return len(line), nil
}

func TestInterruptReportsWhatThereIs(t *testing.T) {
	for _, stage := range []string{"searching", "profiling", "drawing"} {
		ctx, cancel := context.WithCancel(t.Context())
		var out strings.Builder
		dir := t.TempDir()
		args := []string{"-json", "-out", dir, store(t, "s.study", lineStudy), "-"}
		err := run(ctx, args, strings.NewReader(lineTable), &out, interrupter{stage, cancel})
		cancel()
		s, files, complete := decode(t, out.String()), listing(t, dir), stage == "drawing"
		if !errors.Is(err, context.Canceled) || math.Abs(s.Params["slope"]-1.98) > 0.05 || s.Complete != complete {
			t.Errorf("%s: got %s and %v", stage, &out, err)
		}
		marked := s.warns("incomplete") && strings.Contains(files, "INCOMPLETE.txt") && s.Intervals["slope"][0] == nil
		if marked == complete || strings.Contains(files, ".png") || len(readCSV(t, dir, "states.csv")) != 6 {
			t.Errorf("%s: got %s and the files %s", stage, &out, files)
		}
	}
}

func TestMistakesAreNamed(t *testing.T) {
	study, table := store(t, "s.study", lineStudy), store(t, "d.csv", lineTable)
	for want, args := range map[string][]string{
		"give two files":      {study},
		"comes before":        {table, study},
		"only one":            {"-", "-"},
		"absent.csv":          {study, "absent.csv"},
		"the flags are":       {"-jsn", study, table},
		"followed by -json":   {"-out", "-json", study, table},
		"needs -out":          {"-vector", study, table},
		"another directory":   {"-out", table, study, table},
		"line 1, column 6":    {store(t, "typo.study", "x' = slop\nestimate slope = 1"), table},
		`"5 kg"`:              {study, store(t, "unit.csv", lineTable+"5,5 kg\n")},
		"check the equations": {store(t, "nan.study", "x' = log(-1 - x^2)"), table},
		flag.ErrHelp.Error():  {"-h"},
	} {
		var out strings.Builder
		err := run(t.Context(), args, nil, &out, io.Discard)
		if err == nil || !strings.Contains(err.Error(), want) || (out.Len() > 0) != errors.Is(err, flag.ErrHelp) {
			t.Errorf("%q: got %v and the output %q, want %s", args, err, &out, want)
		}
	}
}
