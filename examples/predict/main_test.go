package main

import (
	"bufio"
	"bytes"
	"encoding/json"
	"io"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/assim/assim/internal/fixture/testcase"
)

// savedLine is the fit of x = 1.017 + 1.999 t, up to t = 7.
const savedLine = "../../oos/testdata/line-v1.json"

func studyFile(t *testing.T, text string) string {
	path := filepath.Join(t.TempDir(), "a.study")
	testcase.Check(t, os.WriteFile(path, []byte(text), 0o666))
	return path
}

func outputOf(t *testing.T, table string, args ...string) string {
	var out bytes.Buffer
	testcase.Check(t, run(t.Context(), append(args, "-"), strings.NewReader(table), &out, io.Discard))
	return out.String()
}

func TestJSONAndFiles(t *testing.T) {
	dir := t.TempDir()
	printed := outputOf(t, "t,new\n10,22\n11,\n", "-json", "-continue", "-column", "x=new", "-out", dir, savedLine)
	var got struct {
		T       []float64
		Columns map[string]struct{ Range [][2]float64 }
		Scores  map[string]map[string]float64
	}
	testcase.Check(t, json.Unmarshal([]byte(printed), &got))
	score := got.Scores["x"]
	if len(got.T) != 2 || len(got.Columns["x"].Range) != 2 || math.Abs(score["rmse"]-0.995) > 1e-3 || score["cover"] != 0 {
		t.Error(printed)
	}
	if file, _ := os.ReadFile(filepath.Join(dir, jsonFile)); string(file) != printed {
		t.Errorf("the file has %s", file)
	}
}

func TestNoiseIsSeeded(t *testing.T) {
	path := studyFile(t, "x' = 1\nx(0) = 0\nobserve y = x ~ normal(0.1)")
	first := outputOf(t, "t\n1\n2\n", "-noise", path)
	same, other := outputOf(t, "t\n1\n2\n", "-noise", path), outputOf(t, "t\n1\n2\n", "-noise", "-seed", "1", path)
	if !strings.HasPrefix(first, "t,y\n1,") || same != first || other == first {
		t.Error(first, same, other)
	}
}

func TestRowsAreAnsweredAsTheyArrive(t *testing.T) {
	path := studyFile(t, "x' = 0\nx(0) = 0\ndiffusion x = 1\nobserve y = x ~ normal(1)")
	stdin, feed := io.Pipe()
	answers, stdout := io.Pipe()
	go func() {
		_ = stdout.CloseWithError(run(t.Context(), []string{"-ahead", "0", path, "-"}, stdin, stdout, io.Discard))
	}()
	defer func() { _ = feed.Close() }()
	lines := bufio.NewScanner(answers)
	// Kalman's gains are 1/2 and 3/5.
	for _, c := range [][2]string{{"t,y\n1,4\n", "t,x,"}, {"", "1,2,"}, {"2,7\n", "2,5,"}} {
		if c[0] != "" {
			_, _ = io.WriteString(feed, c[0])
		}
		if !lines.Scan() || !strings.HasPrefix(lines.Text(), c[1]) {
			t.Fatalf("got %q, want %q: %v", lines.Text(), c[1], lines.Err())
		}
	}
}

func TestFaultsSayWhatToChange(t *testing.T) {
	for args, want := range map[string]string{
		"": "-given", "-ahead -1": "negative", "-continue": "before the end of the fit", "-column y=x": "to rename",
		"-column x=z": `"z"`, "-noise -json": "takes no", "-draws 3 -given 1": "at least 40", "other": "two files",
	} {
		err := run(t.Context(), append(strings.Fields(args), savedLine, "-"), strings.NewReader("t,x\n1,2\n2,3\n"), io.Discard,
			io.Discard)
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gives %v", args, err)
		}
	}
}

func TestSBMLIsSimulatedAsThePrintedStudyIs(t *testing.T) {
	model := studyFile(t, "\ufeff\n"+`<sbml level="3"><model><listOfParameters><parameter id="x" value="3"/></listOfParameters>
		<listOfRules><rateRule variable="x"><math><cn>2</cn></math></rateRule></listOfRules></model></sbml>`)
	var text bytes.Buffer
	testcase.Check(t, run(t.Context(), []string{"-study", model}, nil, &text, io.Discard))
	study := studyFile(t, text.String())
	direct, printed := outputOf(t, "t\n4\n", model), outputOf(t, "t\n4\n", study)
	if direct != printed || !strings.Contains(direct, "\n4,11,") {
		t.Error(direct, printed)
	}
	for want, args := range map[string][]string{"not XML": {"-study", study}, "no table": {"-study", model, "-"}} {
		if err := run(t.Context(), args, nil, io.Discard, io.Discard); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gave %v", args, err)
		}
	}
}

func TestAPEtabProblemIsSentToFit(t *testing.T) {
	err := run(t.Context(), []string{"problem.yaml", "-"}, strings.NewReader("time\n0\n"), io.Discard, io.Discard)
	if err == nil || !strings.Contains(err.Error(), "fit -out") {
		t.Errorf("got %v, want the advice to fit it", err)
	}
}
